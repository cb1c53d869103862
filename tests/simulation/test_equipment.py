"""The simulated aisle and its crews, where there is shared equipment and steps may wait."""

from dataclasses import replace
from datetime import timedelta

import pytest

from smeltsched import plan, simulate
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.validation import parse_state
from smeltsched.aisle.windows import DownWindow
from smeltsched.report.comparison import notes, table_rows
from smeltsched.simulation import CautiousCrew, RandomScenario, RuleOfThumb, RuleOfThumbCrew
from smeltsched.simulation.measures import Tally
from smeltsched.simulation.rule_of_thumb import net_casts, tune, work_by_rule
from tests.aisles import at, case, down, minute, stage, started, step, tiny, window
from tests.simulation.test_crews import (
    DAY,
    ENFORCED,
    EXACT,
    EagerCrew,
    following,
    rules_broken,
    worked,
)

NAMES = ["one-blowing", "anode-furnaces", "acid-plant", "two-wheels"]
AT_ONCE = RuleOfThumb(lead_minutes=10, gap_minutes=0, max_open_cycles=9)


def real_aisle(name):
    return case(f"real-aisles/{name}")


class OneCycleCrew(EagerCrew):
    """Gives each converter one ladle, and starts each task as soon as the aisle allows."""

    def act(self, aisle):
        for name, converter in aisle.converters.items():
            aisle.start_step(converter)
            aisle.pour(converter)
            if not (converter.stage or converter.cycle_minutes):
                aisle.tap(aisle.furnaces["F"], converter, name)


class FedEagerCrew(EagerCrew):
    def act(self, aisle):
        for furnace in aisle.furnaces.values():
            furnace.feed_ladles_per_h = 2
        super().act(aisle)


def eager(_):
    return OneCycleCrew()


def by(rule):
    return lambda aisle: RuleOfThumbCrew(aisle, rule)


def starts(aisle, task):
    return [minute(each.start_at) for each in aisle.tasks if each.task == task]


def sharing(equipment, *steps, names="AB", limits=(), plant=(), **rest):
    """A tiny aisle whose converters each make one cycle. A is charged by 20, and B by 30."""
    converters = {"names": list(names), "standby_minutes": 900, "max_cycle_minutes": 900}
    settings = {"equipment": equipment, "converters": converters | dict(limits)} | dict(plant)
    return tiny(names, recipe=[stage(*steps)], settings=settings, **rest)


def with_anode_furnace(**rest):
    """A's cast runs from 40 to 50 and holds the furnace until 150. A cast may wait 15 minutes."""
    cast = step("cast", 10, may_wait_minutes=15, holds={"anode": 100})
    return sharing({"anode": 1}, step("blow", 20, emits=True), cast, **rest)


@pytest.mark.parametrize(("capacity", "second_at"), [(0.3, 30), (0.29, 40)])
def test_a_step_waits_until_its_amount_fits(capacity, second_at):
    steps = step("blow", 20, uses={"gas": 0.15}), step("cast", 5)
    aisle = worked(*sharing({"gas": capacity}, *steps), EXACT, eager, 60)
    assert starts(aisle, "blow") == [20, second_at]


@pytest.mark.parametrize(("casters", "second_at"), [(1, 80), (2, 30)])
def test_each_caster_takes_one_cast(casters, second_at):
    aisle = worked(*sharing({"caster": casters}, step("cast", 60)), EXACT, eager, 100)
    assert starts(aisle, "cast") == [20, second_at]


def test_no_cast_starts_on_any_caster_before_they_are_free():
    plant, start = sharing({"caster": 2}, step("cast", 60), caster_free_at=at(44))
    assert starts(worked(plant, start, EXACT, eager, 100), "cast") == [44, 44]


def test_a_tap_and_a_pour_take_turns_on_one_crane():
    plant, start = sharing({"crane": 1}, step("cast", 5))
    furnace = plant.furnaces[0].model_copy(update={"tap_uses": {"crane": 1}})
    recipe = plant.recipe[0].model_copy(update={"charge_uses": {"crane": 1}})
    plant = plant.model_copy(update={"furnaces": (furnace,), "recipe": (recipe,)})
    aisle = worked(plant, start, EXACT, by(AT_ONCE), 60)
    assert (starts(aisle, "tap"), starts(aisle, "charge")) == ([0, 20], [10, 30])


@pytest.mark.parametrize(
    "cut", [window("capacity", 25, 70, unit="gas", value=0.5), down("gas", 25, 70)]
)
def test_a_cut_lets_a_running_step_finish_and_none_start(cut):
    steps = step("blow", 20, uses={"gas": 1}), step("cast", 5)
    aisle = worked(*sharing({"gas": 2}, *steps, windows=[cut]), EXACT, eager, 100)
    blows = [(minute(t.start_at), minute(t.end_at)) for t in aisle.tasks if t.task == "blow"]
    assert blows == [(20, 40), (70, 90)]


def test_a_hold_outlasts_its_step_and_enters_the_state_once_its_stage_is_over():
    casting, held, after = (worked(*with_anode_furnace(), EXACT, eager, m) for m in (45, 55, 155))
    assert casting.state().held_until == after.state().held_until == {}
    assert held.state().held_until == {"anode": (at(150),)}
    assert starts(after, "cast") == [40, 150]


@pytest.mark.parametrize(
    "given",
    [
        {"held_until": {"anode": [at(105)]}},
        {"converters": {"B": {"underway": [{"charge": 1, "tasks": [
            started("charge", -35, -25), started("blow", -25, -5), started("cast", -5, 5)
        ]}]}}},
    ],
)  # fmt: skip
def test_a_hold_from_before_the_start_is_kept(given):
    assert starts(worked(*with_anode_furnace(**given), EXACT, eager, 110), "cast")[-1] == 105


def test_a_suspended_step_keeps_its_hold_until_after_its_rest():
    # A's cast stops at 45, and does its last 5 minutes from 200.
    scenario = replace(EXACT, breakdowns=(DownWindow(unit="A", start_at=at(45), end_at=at(200)),))
    aisle = worked(*with_anode_furnace(), scenario, eager, 310)
    assert starts(aisle, "cast") == [40, 200, 305]


@pytest.mark.parametrize(("limit", "since"), [(60, at(20)), (None, None)])
def test_the_state_says_since_when_a_converter_waits_if_that_is_limited(limit, since):
    converters = {"names": ["A"], "standby_minutes": 0, "max_cycle_minutes": 900}
    settings = {"converters": converters | {"max_wait_minutes": limit}}
    plant, start = tiny(recipe=[stage(), stage(step("cast", 10))], gap=99, settings=settings)
    assert worked(plant, start, EXACT, eager, 50).state().converters["A"].waiting_since == since


@pytest.mark.parametrize(
    ("minutes", "long_waits", "stood"), [(65, 0, 15), (70, 1, 20), (200, 1, 100)]
)
def test_a_long_wait_is_counted_once_it_is_over_its_limit(minutes, long_waits, stood):
    # B's blow ends at 50, and its cast waits until 150.
    tally = Tally.of(worked(*with_anode_furnace(), EXACT, eager, minutes))
    assert (tally.long_waits, tally.standing_minutes) == (long_waits, stood)


def test_tonnes_and_waits_are_measured_only_where_the_plant_gives_them():
    weighed = with_anode_furnace(plant={"ladle_tonnes": 30, "cast_tonnes": 12})
    rates = Tally.of(worked(*weighed, EXACT, by(AT_ONCE), DAY / 2)).rates()
    assert (rates["matte_tonnes_per_day"], rates["cast_tonnes_per_day"]) == (2 * 60, 2 * 24)
    plain = Tally.of(worked(*tiny(), EXACT, eager, 100)).rates()
    assert rates.keys() - plain.keys() == {
        "matte_tonnes_per_day",
        "cast_tonnes_per_day",
        "long_waits_per_week",
        "standing_minutes_per_cast",
    }


def test_the_rule_of_thumb_starts_no_blow_whose_anode_furnace_cannot_be_free_in_time():
    # B's cast can start at 150, so its blow may end no sooner than 135.
    aisle = worked(*with_anode_furnace(), EXACT, by(AT_ONCE), 200)
    assert (starts(aisle, "blow"), starts(aisle, "cast")) == ([20, 115], [40, 150])


def test_a_rule_that_looks_ahead_does_not_charge_a_converter_only_to_let_it_stand():
    rule = replace(AT_ONCE, expected_wait_minutes=5)
    aisle = worked(*with_anode_furnace(), EXACT, by(rule), 200)
    assert (starts(aisle, "tap"), starts(aisle, "cast")) == ([0, 105], [40, 150])
    assert Tally.of(aisle).standing_minutes == 5


def test_the_rule_of_thumb_starts_no_steps_that_would_run_into_an_announced_cut():
    steps = step("warm", 5), step("blow", 20, uses={"gas": 1}), step("cast", 5)
    cut = window("capacity", 40, 70, unit="gas", value=0)
    aisle = worked(*sharing({"gas": 1}, *steps, names="A", windows=[cut]), EXACT, by(AT_ONCE), 99)
    assert (starts(aisle, "warm"), starts(aisle, "blow")) == ([65], [70])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "crew", [lambda _: FedEagerCrew(), CautiousCrew, by(replace(AT_ONCE, lead_minutes=25))]
)
def test_every_crew_works_a_real_aisle_within_its_equipment(name, crew):
    plant, start = real_aisle(name)
    drawn = RandomScenario.draw(plant, start, at(3 * DAY), seed=8)
    scenario = replace(drawn, cuts=(), breakdowns=drawn.long_standbys)
    aisle = worked(plant, start, scenario, crew, 3 * DAY)
    assert aisle.record().casts >= 6
    assert not rules_broken(aisle) & {*ENFORCED, "equipment"}
    told, true = aisle.state(), aisle.record().state_at(aisle.now)
    assert parse_state(told.model_dump(), plant).held_until == true.held_until
    for converter in plant.converters.names:
        assert told.converter(converter).waiting_since == true.converter(converter).waiting_since


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("since", [0, 397])
def test_with_nothing_left_to_chance_a_plan_is_followed_to_the_second(name, since):
    plant, start = real_aisle(name)
    planned = plan(plant, start, horizon_hours=14, work_limit=1)
    if since:
        start = state_at(planned, start.as_of + timedelta(minutes=since))
        planned = plan(plant, start, horizon_hours=12, work_limit=1)
    aisle = worked(plant, start, EXACT, following(planned), minute(planned.horizon.horizon_end))
    assert any(task.task == "cast" for task in planned.tasks)
    assert {(t.key, t.unit, t.end_at) for t in aisle.tasks} == {
        (t.key, t.unit, t.end_at) for t in planned.tasks
    }
    assert aisle.record().breaches() == ()


def test_the_plans_crew_keeps_a_step_waiting_until_its_cue():
    plant, start = sharing({}, step("blow", 20), step("cast", 10, may_wait_minutes=30), names="A")
    planned = plan(plant, start, horizon_hours=2)
    tasks = (replace(t, earliest_at=at(57)) if t.task == "cast" else t for t in planned.tasks)
    aisle = worked(plant, start, EXACT, following(replace(planned, tasks=tuple(tasks))), 99)
    assert starts(aisle, "cast") == [57]


@pytest.mark.slow
def test_the_tuned_rule_beats_one_that_opens_every_cycle_at_once():
    plant, start = real_aisle("one-blowing")
    rules = tune(plant, start, days=1), replace(AT_ONCE, lead_minutes=25)
    tuned, hasty = ([work_by_rule(plant, start, 3, rule, seed=1)] for rule in rules)
    assert net_casts(tuned) > net_casts(hasty)
    assert tuned[0].long_waits < hasty[0].long_waits


@pytest.mark.slow
def test_a_comparison_tells_of_waits_and_tonnes():
    plant, start = with_anode_furnace(plant={"cast_tonnes": 12})
    result = simulate(plant, start, days=0.2, seeds=1, policies=["default", "rule-of-thumb"])
    headings = {row[0] for row in table_rows(result)}
    assert {"Tonnes cast a day", "Long waits of a converter a week"} <= headings
    assert "Tonnes of matte a day" not in headings
    assert [run.failures for each in result.policies for run in each.runs] == [0, 0]
    assert "for equipment" in list(notes(result))[-1]
