"""`explain` and `stress` on aisles with waits and shared equipment."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from smeltsched import stages
from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.plant import Spread
from smeltsched.analysis.explain import explain, resource_use
from smeltsched.analysis.overrides import apply_settings
from smeltsched.analysis.relaxations import relaxations
from smeltsched.analysis.replay import Replay
from smeltsched.analysis.stress import draw_overruns, stress
from smeltsched.cli.commands.explain import _doubt
from smeltsched.stages import plan
from tests.aisle.written import BLOW, CAST, CONVERTERS, ONE, capacity, cycle, equipped, written
from tests.aisles import down, stage, step, tiny
from tests.analysis.plans import cued, solved
from tests.analysis.test_commands import planned
from tests.analysis.test_cures import breaches, cure_of, planned_again
from tests.analysis.test_stress import NO_SPREAD, as_run, overrun
from tests.crosscheck.equipped_aisles import equipped_aisle
from tests.crosscheck.test_waits_and_equipment import HOIST, SEEDS, aisle, held, on_gas, waiting


@cache
def seeded(seed):
    return plan(*equipped_aisle(seed))


# explain


@pytest.mark.parametrize(
    ("inputs", "limit", "unit", "change", "gain"),
    [
        # In 100 minutes, two converters with nothing in their way make four casts.
        (held(1), "equipment", "vessels", "one more of the vessels (2, not 1)", 2),
        (on_gas(80), "equipment", "gas", "the gas at 100, not 80", 1),
        (
            aisle(equipment=HOIST, blow={"uses": HOIST}),
            *("equipment", "hoist", "one more hoist (2, not 1)", 1),
        ),
        (
            aisle(equipment={"caster": 1}, recipe=[stage(step("cast", 30))]),
            *("caster", None, "one more caster (2, not 1)", 2),
        ),
        (
            on_gas(90, windows=[capacity("gas", 10, 0, 999)]),
            *("equipment", "gas", "no cut on the gas from Mon 5 Jan 07:00", 4),
        ),
    ],
)
def test_any_equipment_can_be_the_bottleneck(inputs, limit, unit, change, gain):
    found = explain(solved(inputs, 100))
    best = found.what_ifs[0]
    assert (found.limit, found.unit) == (limit, unit)
    assert (best.change, best.gain, best.proved) == (change, gain, True)


@pytest.mark.parametrize("inputs", [waiting(16), waiting(99, longest=16), waiting(16, longest=16)])
def test_longer_waits_are_tried(inputs):
    # The cast has to wait 20 minutes.
    gains = {each.limit: each.gain for each in explain(solved(inputs, 100)).what_ifs}
    assert gains["waits"] == 1


def test_more_equipment_raises_its_windows_too():
    made = equipped(ONE, blow={"uses": HOIST}, windows=[capacity("hoist", 0, 50, 60)])
    more = next(each for each in relaxations(made) if each.unit == "hoist")
    assert more.settings == ("equipment.hoist=2", "windows[1].value=1")


@pytest.mark.parametrize("seed", SEEDS)
def test_each_relaxation_is_a_valid_change(seed):
    inputs = seeded(seed).plant, seeded(seed).state
    for relaxation in relaxations(seeded(seed)):
        assert apply_settings(*inputs, relaxation.settings) != inputs


def test_the_critical_path_and_the_slack_name_the_equipment():
    # The first cast holds the vessel until 80, when the second starts.
    found = explain(solved(held(1), 100))
    assert [(each.task.task, each.rule, each.unit) for each in found.chain[-2:]] == [
        ("cast", "recipe", None),
        ("cast", "equipment", "vessels"),
    ]
    # The blow ends at 40, and the gas is cut at 45.
    cut = solved(aisle("A", {"gas": 1}, {"uses": {"gas": 1}}, windows=[down("gas", 45, 99)]), 60)
    cut = replace(cut, tasks=tuple(task for task in cut.tasks if task.task != "cast"))
    slack = next(each for each in explain(cut).slack if each.task.task == "blow")
    assert (slack.minutes, slack.limited_by, slack.unit) == (5, "equipment", "gas")


def test_use_is_the_load_against_the_capacity_inside_the_horizon():
    # Of 240 minutes, the casts hold a hoist from 40 to 80 and from 220 on. For 60 there is but one.
    made = equipped(
        ONE + cycle("B", 1, 180),
        cast={"holds": {"hoist": 30}},
        equipment={"hoist": 2, "caster": 2},
        windows=[capacity("hoist", 1, 0, 60), down("caster", 100, 160)],
    )
    uses = {each.resource: each for each in resource_use(made)}
    hoist, caster = uses["equipment"], uses["caster"]
    assert (hoist.used, hoist.available, hoist.peak, hoist.full_minutes) == (0.25, 1.75, 1, 20)
    assert (caster.used, caster.available, caster.full_minutes) == (0.083, 1.5, 60)


def test_an_answer_that_the_solves_do_not_prove_says_so():
    found = explain(solved(held(1), 100))
    best = found.what_ifs[0]
    assert _doubt(found, best) == ""
    loose = replace(found.usual, solved=replace(found.usual.solved, status="feasible", bound=4))
    unproved = replace(best, proved=False, least_gain=None)
    assert "might reach 4, against 2 now" in _doubt(replace(found, usual=loose), unproved)
    no_gain = replace(unproved, gain=0, relaxed=loose)
    assert "1 change could still gain" in _doubt(replace(found, what_ifs=(no_gain,)), None)


@pytest.mark.parametrize(("bound", "proved"), [(2, True), (3, False)])
def test_a_solve_that_stops_short_of_the_plan_is_no_loss(bound, proved, monkeypatch):
    def stopped(plant, state, *_, **__):
        found = {"tasks": (), "status": "feasible", "objective": 0, "bound": bound}
        return replace(made, plant=plant, state=state, **found)

    made = solved(held(1), 100)
    monkeypatch.setattr(stages, "plan", stopped)
    found = explain(made)
    assert {(each.gain, each.casts_gain, each.proved) for each in found.what_ifs} == {
        (0, 0, proved)
    }


def test_the_commands_give_the_equipment_and_the_tonnes(smeltsched, tmp_path):
    inputs = apply_settings(*held(1), ["cast_tonnes=300", "ladle_tonnes=25"])
    folder = planned(smeltsched, tmp_path, inputs, 100 / 60)
    out = " ".join(smeltsched("explain", folder, "--details").out.split())
    assert out.startswith(
        "The limit is the vessels. With one more of the vessels (2, not 1), a plan gains 2. "
        "That is 4 casts (1,200 t) in 1.67 h, not 2 (600 t)."
    )
    assert "ladles (50 t of 1,250 t)" in out
    assert "Casts a day" not in out
    found = json.loads(smeltsched("explain", folder, "--json").out)
    assert (found["unit"], found["what_ifs"][0]["relaxed"]["solved"]["tonnes"]) == ("vessels", 1200)
    assert "Vessels" in smeltsched("stress", folder, "--no-cures").out


# stress


@pytest.mark.parametrize("seed", SEEDS)
def test_no_spread_reproduces_the_plan(seed):
    replay = Replay(seeded(seed))
    assert not replay.delays(next(draw_overruns(replay, NO_SPREAD, 3, seed))).any()
    found = stress(seeded(seed), 3, spread=NO_SPREAD)
    assert found.breaches + found.queues == ()


@pytest.mark.parametrize("with_cues", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_checker_finds_no_overload_or_long_wait_that_a_replay_misses(seed, with_cues):
    made = cued(seeded(seed), 16) if with_cues else seeded(seed)
    replay = Replay(made)
    late = replay.delays(next(draw_overruns(replay, Spread(default=0.3), 10, seed)))
    missed = replay.breaches(late)
    for run in range(10):
        reported = {rule for (rule, _), minutes in missed.items() if minutes[run] > 1e-9}
        for breach in find_breaches(as_run(made, replay, late[:, run])):
            # Every duration is off the recipe's, so of that rule only the waits count.
            is_wait = breach.rule == "recipe" and " waits " in breach.message
            if is_wait or breach.rule in {"equipment", "caster", "max_wait"}:
                assert breach.rule in reported


def test_a_planned_wait_absorbs_a_delay():
    made = equipped(cycle("A", 1, 0, cast=50), cast={"may_wait_minutes": 20})
    assert overrun(made, ("blow", "A", 20), 10) == ({}, {})
    assert overrun(made, ("blow", "A", 20), 13) == ({("cast", "A", 50): 3}, {})


def test_a_step_waits_for_the_clock_only_as_long_as_it_may():
    made = equipped(cycle("A", 1, 0), cast={"may_wait_minutes": 5})
    assert overrun(made, ("blow", "A", 20), -5) == ({}, {})
    assert overrun(made, ("blow", "A", 20), -8) == ({("cast", "A", 40): -3}, {})


def behind_a_hold(may_wait, longest=None):
    """B has blown by 50, and waits until 60 for the hoist that A's cast holds."""
    settings = {"equipment": HOIST, "converters": CONVERTERS | {"max_wait_minutes": longest}}
    recipe = [stage(BLOW, CAST | {"holds": {"hoist": 10}, "may_wait_minutes": may_wait})]
    return written(ONE + cycle("B", 1, 10, cast=60), recipe=recipe, settings=settings)


@pytest.mark.parametrize(
    ("made", "rule"), [(behind_a_hold(15), "recipe"), (behind_a_hold(99, 15), "max_wait")]
)
def test_a_wait_for_equipment_is_a_breach_only_past_its_limit(made, rule):
    cast = ("cast", "B", 60)
    assert overrun(made, ("cast", "A", 40), 5) == ({cast: 5}, {})
    assert overrun(made, ("cast", "A", 40), 8) == ({cast: 8}, {(rule, cast): 3})


@pytest.mark.parametrize(("overruns", "minutes"), [({"A": 8}, 8), ({"A": 8, "B": 13}, 5), ({}, 0)])
def test_only_the_wait_that_equipment_adds_is_its_queue(overruns, minutes):
    # B's blow has 10 minutes in hand, so 13 more on it would delay the cast by 3 anyway.
    replay = Replay(behind_a_hold(99))
    tasks = replay.sequence.tasks
    longer = np.array([[overruns.get(t.unit, 0) * (t.task == "blow")] for t in tasks], float)
    waits = replay.equipment_waits(replay.delays(longer), longer)
    assert [(name, each[0]) for name, each in waits] == [("hoist", minutes)]


def test_a_hold_that_starts_late_runs_into_a_cut():
    made = equipped(ONE, cast={"holds": {"hoist": 30}}, windows=[capacity("hoist", 0, 83, 99)])
    assert overrun(made, ("blow", "A", 20), 8)[1] == {("equipment", ("cast", "A", 40)): 5}


def test_the_cure_for_long_waits_lowers_them():
    # The early timing charges B at once, to stand until A's cast lets the vessel go.
    blow, cast = step("blow", 60), step("cast", 10, holds={"vessels": 30}, may_wait_minutes=30)
    inputs = tiny(
        "AB", recipe=[stage(blow, cast)], standby=999, settings={"equipment": {"vessels": 1}}
    )
    made = solved(inputs, 200)
    cure = cure_of(made, "recipe")
    again = planned_again(made, cure)
    assert again.objective == made.objective
    assert breaches(again, "recipe", made.plant.spread) < breaches(made, "recipe") / 2
