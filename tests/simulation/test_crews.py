"""The one aisle under different crews: what it refuses, and what it gives them all alike."""

from collections import defaultdict
from dataclasses import replace
from datetime import timedelta

import pytest

from smeltsched import plan
from smeltsched.aisle.windows import BlowWindow, DownWindow
from smeltsched.simulation import PlanCrew, RandomScenario, RuleOfThumbCrew, SimulatedAisle
from tests.aisles import at, case

DAY = 1440
EXACT = RandomScenario(seed=0, step_spread=0, overrun_chance=0, feed_spread=0)
# The rules that no crew can break, as long as no cut comes in the middle of a blow.
ENFORCED = {"crane_gap", "standby", "emission", "caster", "washout", "down"}


class EagerCrew:
    """Tries everything at every chance, so that only the aisle holds it back."""

    def act(self, aisle):
        for name, converter in aisle.converters.items():
            cycle_id = f"{name}-{converter.stages_poured // len(aisle.plant.recipe)}"
            aisle.start_step(converter)
            aisle.pour(converter)
            aisle.pour_washout(converter, cycle_id)
            for furnace in aisle.furnaces.values():
                aisle.tap(furnace, converter, cycle_id)

    def look_times(self, aisle):
        return [aisle.now + timedelta(minutes=3)]


def worked(plant, start, scenario, make_crew, minutes):
    aisle = SimulatedAisle(plant, start, scenario)
    aisle.run_until(at(minutes), make_crew(aisle))
    return aisle


def following(planned):
    return lambda aisle: PlanCrew(planned, aisle)


def rules_broken(aisle):
    return {breach.rule for breach in aisle.record().breaches()}


@pytest.mark.parametrize("name", ["two-blows", "thesis-1", "washouts"])
def test_the_aisle_holds_even_an_eager_crew_to_its_rules(name):
    plant, start = case(name)
    drawn = RandomScenario.draw(plant, start, at(4 * DAY), seed=8)
    scenario = replace(drawn, cuts=(), step_spread=0.1)
    assert scenario.breakdowns
    aisle = worked(plant, start, scenario, lambda _: EagerCrew(), 4 * DAY)
    assert aisle.record().casts >= 8
    assert not rules_broken(aisle) & (ENFORCED | {"furnace_level"})
    assert "transfer" in rules_broken(aisle)


@pytest.mark.parametrize("name", ["half-day", "washouts"])
def test_with_nothing_left_to_chance_a_plan_is_followed_to_the_second(name):
    plant, start = case(name)
    planned = plan(plant, start, horizon_hours=12)
    aisle = worked(plant, start, EXACT, following(planned), 720)
    assert {(t.key, t.unit, t.end_at) for t in aisle.tasks} == {
        (t.key, t.unit, t.end_at) for t in planned.tasks
    }


def test_every_crew_meets_the_same_durations():
    plant, start = case("half-day")
    scenario = RandomScenario(seed=1, step_spread=0.2, ladle_spread=0.2)

    def minutes_by_task(make_crew):
        minutes = defaultdict(list)
        for task in worked(plant, start, scenario, make_crew, 720).tasks:
            minutes[task.converter, task.task].append(task.minutes)
        return minutes

    by_plan = minutes_by_task(following(plan(plant, start, horizon_hours=12)))
    by_rule = minutes_by_task(RuleOfThumbCrew)
    pairs = [pair for key in by_rule for pair in zip(by_plan[key], by_rule[key], strict=False)]
    assert len(set(pairs)) > 20
    assert all(one == other for one, other in pairs)


def test_the_rule_of_thumb_works_through_surprises():
    plant, start = case("two-blows")
    scenario = RandomScenario.draw(plant, start, at(7 * DAY), seed=8)
    aisle = worked(plant, start, scenario, RuleOfThumbCrew, 7 * DAY)
    assert aisle.record().casts >= 5 * 7
    assert not rules_broken(aisle) & (ENFORCED - {"emission"})


def test_the_state_tells_of_an_announced_cut_but_not_of_a_surprise_to_come():
    plant, start = case("two-blows")
    announced = BlowWindow(value=1, start_at=at(600), end_at=at(700))
    surprise = BlowWindow(value=1, start_at=at(100), end_at=at(200))
    start = start.model_copy(update={"windows": (announced,)})
    before, during = (
        worked(plant, start, replace(EXACT, cuts=(surprise,)), RuleOfThumbCrew, minutes).state()
        for minutes in (99, 100)
    )
    assert (before.max_blows, during.max_blows) == (2, 1)
    assert before.windows == during.windows == (announced,)


def test_a_breakdown_suspends_a_blow_which_then_does_what_it_had_left():
    # A is tapped at 60 and 90, takes its second charge from 105 to 115, and then blows for 60.
    breakdown = DownWindow(unit="A", start_at=at(135), end_at=at(200))
    scenario = replace(EXACT, breakdowns=(breakdown,))
    aisle = worked(*case("two-blows"), scenario, RuleOfThumbCrew, 250)
    blows = [(t.start_at, t.end_at) for t in aisle.tasks if (t.unit, t.task) == ("A", "blow")]
    assert blows == [(at(115), at(135)), (at(200), at(240))]


def test_the_state_gives_the_end_of_the_last_cast():
    aisle = worked(*case("base"), EXACT, RuleOfThumbCrew, DAY)
    ends = [task.end_at for task in aisle.tasks if task.task == "cast" and task.end_at <= aisle.now]
    assert aisle.state().caster_free_at == max(ends)
