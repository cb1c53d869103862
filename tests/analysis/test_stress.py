from dataclasses import replace
from datetime import timedelta
from math import log, log1p, sqrt
from statistics import NormalDist

import numpy as np
import pytest

from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.plant import Spread
from smeltsched.analysis import stress as stress_module
from smeltsched.analysis.replay import Replay
from smeltsched.analysis.stress import draw_overruns, stress
from smeltsched.errors import BadInputError
from smeltsched.simulation.aisle import SimulatedAisle
from smeltsched.simulation.crews import PlanCrew
from smeltsched.simulation.scenario import RandomScenario
from tests.aisles import at, blows, case, down, furnace, minute, stage, started, step, tiny
from tests.analysis.plans import RANDOM, brief, cued, half_day, random_plan, solved

NO_SPREAD = Spread(default=0)
WAITED_FOR = {"crane_gap", "standby", "caster", "washout"}


def overrun(plan, task, minutes):
    """The delay of each start that moves, and the breaches, when one task takes longer."""
    replay = Replay(plan)
    tasks = replay.sequence.tasks
    late = replay.delays(np.array([[minutes * (brief(each) == task)] for each in tasks], float))
    moved = {brief(each): by for each, by in zip(tasks, late[1::2, 0], strict=True) if by}
    missed = {(rule, brief(each)): by[0] for (rule, each), by in replay.breaches(late).items()}
    return moved, {key: round(by, 1) for key, by in missed.items() if by > 0}


def as_run(plan, replay, late):
    """One run as a plan, for the checker."""
    tasks = (
        replace(
            task,
            start_at=task.start_at + timedelta(minutes=start),
            end_at=task.end_at + timedelta(minutes=end),
        )
        for task, (start, end) in zip(replay.sequence.tasks, late[1:].reshape(-1, 2), strict=True)
    )
    return replace(plan, tasks=tuple(tasks))


@pytest.mark.parametrize(("seed", "trouble"), RANDOM)
def test_no_spread_reproduces_the_plan_exactly(seed, trouble):
    plan = random_plan(seed, trouble)
    replay = Replay(plan)
    assert not replay.delays(next(draw_overruns(replay, NO_SPREAD, 3, seed))).any()
    found = stress(plan, 3, spread=NO_SPREAD)
    assert found.casts.chances == {plan.casts: 1}
    assert found.committed_casts.chances == {plan.committed_casts: 1}
    assert found.breaches == ()


@pytest.mark.parametrize("with_cues", [False, True])
@pytest.mark.parametrize(("seed", "trouble"), RANDOM)
def test_the_checker_finds_no_breach_that_a_replay_misses(seed, trouble, with_cues):
    plan = cued(random_plan(seed, trouble), 16) if with_cues else random_plan(seed, trouble)
    replay = Replay(plan)
    late = replay.delays(next(draw_overruns(replay, Spread(default=0.3), 20, seed)))
    missed = replay.breaches(late)
    # Every duration is off the recipe's, and the feed rows' levels are those of the plan.
    excused = {"recipe", "horizon", "furnace_level", *(breach.rule for breach in plan.breaches)}
    for run in range(20):
        reported = {rule for (rule, _), minutes in missed.items() if minutes[run] > 1e-9}
        checked = {breach.rule for breach in find_breaches(as_run(plan, replay, late[:, run]))}
        assert checked - excused <= reported - WAITED_FOR


def test_a_seed_gives_the_same_result_twice_however_the_runs_are_batched(monkeypatch):
    first = stress(half_day(), 60, seed=7)
    assert stress(half_day(), 60, seed=8).cast_delays != first.cast_delays
    monkeypatch.setattr(stress_module, "BATCH_CELLS", 2000)
    assert stress(half_day(), 60, seed=7) == first


def test_later_work_waits_and_the_next_tap_is_held():
    # The second cycle is tapped at 70, by when the long blow is known.
    moved, missed = overrun(solved(tiny(standby=30), 120), ("blow", "A", 20), 8)
    later = [("cast", 40), ("tap", 70), ("charge", 80), ("blow", 90), ("cast", 110)]
    assert moved == {(task, "A", start): 8 for task, start in later}
    assert missed == {("horizon", ("cast", "A", 110)): 8}


def test_a_ladle_tapped_before_the_delay_is_known_waits_too_long():
    moved, missed = overrun(solved(tiny(transfer=(0, 5)), 110), ("cast", "A", 40), 8)
    assert ("tap", "A", 40) not in moved
    assert missed == {("transfer", ("charge", "A", 50)): 3}


def test_steps_follow_straight_on_from_one_that_is_short():
    assert overrun(solved(tiny(standby=30), 130), ("blow", "A", 20), -5) == (
        {("cast", "A", 40): -5},
        {},
    )


@pytest.mark.parametrize(
    ("aisle", "broken"),
    [
        (tiny(max_cycle=43), ("max_cycle", ("cast", "A", 40))),
        (tiny(windows=[blows(0, 43, 99)]), ("emission", ("blow", "A", 20))),
        (tiny(windows=[down("caster", 53, 99)]), ("down", ("cast", "A", 40))),
    ],
)
def test_a_deadline_is_broken_by_what_its_margin_does_not_cover(aisle, broken):
    assert overrun(solved(aisle, 70), ("blow", "A", 20), 8)[1] == {broken: 5}


def test_a_late_tap_lets_the_furnace_overfill():
    # At a ladle an hour, the furnace is full again at minute 72, and is to be tapped at 70.
    aisle = tiny(furnaces=[furnace(high=5, least=1, most=1)], level=4.8, standby=30)
    _, missed = overrun(solved(aisle, 130), ("blow", "A", 20), 8)
    assert missed == {("furnace_level", ("tap", "A", 70)): 5.4}  # The check allows 0.6 min's feed.


def test_only_the_rest_of_a_task_under_way_can_vary():
    begun = {"charge": 1, "tasks": [started("charge", -25, -15), started("blow", -15, 5)]}
    replay = Replay(solved(tiny(level=0, converters={"A": {"underway": [begun]}}), 60))
    assert [replay.open_minutes(task) for task in replay.sequence.tasks] == [0, 5, 10]


def test_the_chances_are_those_of_a_log_normal_blow():
    # Only the blow varies, and the cast is lost if that takes over 25 minutes, not 20.
    found = stress(solved(tiny(), 55), 20_000, spread=Spread(default=0, tasks={"blow": 0.25}))
    variance = log1p(0.25**2)
    lost = 1 - NormalDist(-variance / 2, sqrt(variance)).cdf(log(25 / 20))
    assert found.casts.chances[0] == pytest.approx(lost, abs=0.01)
    assert [(each.rule, each.chance) for each in found.breaches] == [
        ("horizon", found.casts.chances[0])
    ]


def test_the_tasks_that_delay_two_casts_hurt_most():
    # A's cast has 5 minutes in hand before B's, so 15 more on A's work cost 15 + 10.
    plan = solved(tiny("AB", standby=99, converters={"B": {"ready_at": at(25)}}), 70)
    sensitivities = stress(plan, 1, spread=NO_SPREAD).sensitivities
    assert [(h.task.converter, h.cast_delay_minutes) for h in sensitivities] == (
        [("A", 25)] * 4 + [("B", 15)] * 4
    )
    assert {each.casts_lost for each in sensitivities} == {1}


@pytest.mark.parametrize(("runs", "seed"), [(0, 0), (10**7, 0), (10, -1)])
def test_bad_runs_or_seed_are_refused(runs, seed):
    with pytest.raises(BadInputError):
        stress(half_day(), runs, seed)


# A crew that works from cues


def two_stages(skim=10, **aisle):
    """A blows from 20 to 80 and skims. Its second ladle takes 10 to tap, and may wait 5."""
    first = stage(step("blow", 60), *[step("skim", skim)] * bool(skim))
    aisle = tiny(recipe=[first, stage(step("cast", 10))], transfer=(0, 5), standby=999, **aisle)
    return solved(aisle, 130)


def start_of(plan, task, charge, overruns=()):
    """The minute at which a task starts, when the tasks of some names take so much longer."""
    replay = Replay(plan)
    tasks = replay.sequence.tasks
    late = replay.delays(np.array([[dict(overruns).get(each.task, 0)] for each in tasks], float))
    found = next(each for each in tasks if (each.task, each.charge) == (task, charge))
    start = replay.sequence.start(found)
    return start.minute + late[start.node, 0]


@pytest.mark.parametrize(
    ("lead", "overruns", "tapped_at"),
    [
        # The lead falls in the skim, which starts when the blow really ends.
        (8, {}, 82),
        (8, {"blow": -20}, 62),
        (8, {"blow": 20}, 102),
        (8, {"skim": 20}, 82),
        (8, {"skim": -9}, 81),
        # A running blow is always expected to take 6 minutes more, so its end is waited for.
        (15, {}, 80),
        (15, {"blow": 20}, 100),
        # No lead is longer than the 15 minutes after which the ladle would freeze.
        (40, {"blow": 20}, 100),
        (None, {"blow": 20}, 100),
        # The tap was planned for 80, and may be at most 30 minutes early.
        (15, {"blow": -45}, 50),
    ],
)
def test_a_tap_waits_for_its_lead_and_its_earliest_time(lead, overruns, tapped_at):
    assert start_of(cued(two_stages(), lead), "tap", 2, overruns) == pytest.approx(tapped_at)


def test_a_lead_counts_the_standby():
    # The cast ends at 50 and 8 late, so A is free at 88.
    plan = cued(solved(tiny(standby=30, transfer=(0, 5)), 130), 12)
    moved, missed = overrun(plan, ("cast", "A", 40), 8)
    assert (moved["tap", "A", 70], missed) == (88 - 12 - 70, {})


def test_a_lead_counts_an_outage_that_is_known():
    plan = cued(solved(tiny(transfer=(0, 5), windows=[down("A", 0, 60)]), 100), 12)
    assert start_of(plan, "tap", 1) == 48


def test_time_that_is_gained_is_kept_only_with_cues():
    plan = two_stages()
    assert start_of(plan, "cast", 2, {"blow": -20}) == 100
    assert start_of(cued(plan, 15), "cast", 2, {"blow": -20}) == 80


def test_an_early_tap_waits_for_its_matte():
    # The furnace has the second ladle at minute 75, less 0.75 for the check's tolerance.
    plan = cued(two_stages(furnaces=[furnace(least=0.8, most=0.8)], level=1), 15)
    assert start_of(plan, "tap", 2, {"blow": -40}) == pytest.approx(64.25)


def test_a_cycle_that_opens_early_can_be_too_long_at_the_horizon():
    recipe = [stage(step("blow", 20)), stage(step("cast", 60), ladles=99)]
    plan = solved(tiny(recipe=recipe, max_cycle=100), 130)
    _, missed = overrun(cued(plan, early=8), ("blow", "A", 40), 0)
    assert missed == {("max_cycle", ("charge", "A", 30)): 8}


@pytest.mark.parametrize(("lead", "longest_blow"), [(15, 60), (10, 65), (6, 69), (5.9, 1e9)])
def test_the_chance_of_a_late_ladle_is_that_of_a_blow_that_outlasts_the_lead(lead, longest_blow):
    # The ladle is tapped `lead` before the blow should end, and has to be poured 15 later. A lead
    # under a tenth of the blow waits for its real end, and so is never late.
    spread = Spread(default=0, tasks={"blow": 0.1})
    found = stress(cued(two_stages(skim=0), lead), 20_000, spread=spread)
    variance = log1p(0.1**2)
    late = 1 - NormalDist(-variance / 2, sqrt(variance)).cdf(log(longest_blow / 60))
    risks = [risk for risk in found.breaches if risk.rule == "transfer"]
    assert sum(risk.chance for risk in risks) == pytest.approx(late, abs=0.012)
    # The first of the two ladles never waits.
    assert all((r.tasks_at_risk, r.share) == (2, pytest.approx(r.chance / 2)) for r in risks)


def test_a_recovery_s_own_breach_is_not_new_to_a_crew_with_cues():
    old = {"A": {"charges_done": 1, "cycle_started_at": at(-995)}}
    plan = cued(two_stages(converters=old), 15)
    assert [breach.rule for breach in plan.breaches] == ["max_cycle"]
    assert stress(plan, 3, spread=NO_SPREAD).breaches == ()
    assert overrun(plan, ("cast", "A", 20), 4)[1] == {("max_cycle", ("cast", "A", 20)): 4}


@pytest.mark.parametrize("lead", [12, 16.5, 23, None])
@pytest.mark.parametrize("seed", range(3))
def test_a_replay_agrees_with_the_simulated_crew_where_no_order_can_change(seed, lead):
    recipe = case("base")[0].model_dump()["recipe"]
    aisle = tiny(recipe=recipe, standby=120, gap=20, transfer=(5, 15))
    plan = cued(solved(aisle, 1320), lead)
    floor = SimulatedAisle(plan.plant, plan.state, RandomScenario(seed, 0.15, 0.15, 0, 0))
    floor.run_until(at(2000), PlanCrew(plan, floor))
    replay = Replay(plan)
    tasks, real = replay.sequence.tasks, sorted(floor.tasks, key=lambda task: task.start_at)
    planned = sorted(tasks, key=lambda task: (task.stage_key, task.task))
    real = dict(zip(planned, sorted(real, key=lambda t: (t.stage_key, t.task)), strict=True))
    late = replay.delays(np.array([[real[task].minutes - task.minutes] for task in tasks]))
    moved = [minute(real[task].start_at) - minute(task.start_at) for task in tasks]
    assert late[1::2, 0].tolist() == pytest.approx(moved, abs=0.1)
