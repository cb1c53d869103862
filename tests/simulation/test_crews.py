"""The one aisle under different crews: what it refuses, and what it gives them all alike."""

from collections import defaultdict
from dataclasses import replace
from datetime import timedelta

import pytest

from smeltsched import plan
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.plant import Spread
from smeltsched.aisle.windows import BlowWindow, DownWindow
from smeltsched.simulation import CautiousCrew, PlanCrew, RandomScenario, SimulatedAisle
from smeltsched.simulation.measures import Tally
from tests.aisles import at, case, down, furnace, minute, stage, started, step, tiny

DAY = 1440
EXACT = RandomScenario(seed=0, step_spread=0, overrun_chance=0, feed_spread=0)
# The rules that no crew can break, as long as no cut comes in the middle of a blow.
ENFORCED = {"crane_gap", "standby", "emission", "caster", "washout", "down"}


class EagerCrew:
    """Tries everything at every chance, so that only the aisle holds it back."""

    def act(self, aisle):
        for name, converter in aisle.converters.items():
            aisle.start_step(converter)
            aisle.pour(converter)
            cycle_id = f"{name}-{converter.stages_poured // len(aisle.plant.recipe)}"
            aisle.pour_washout(converter, cycle_id)
            for source in aisle.furnaces.values():
                aisle.tap(source, converter, cycle_id)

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
    scenario = replace(drawn, cuts=(), breakdowns=drawn.long_standbys, ladle_spread=0)
    assert scenario.breakdowns
    aisle = worked(plant, start, scenario, lambda _: EagerCrew(), 4 * DAY)
    assert aisle.record().casts >= 8
    assert not rules_broken(aisle) & ENFORCED
    lowest = min(row.level_end_ladles for row in aisle.record().feed)
    assert lowest >= plant.furnaces[0].min_ladles - 0.011
    assert "transfer" in rules_broken(aisle)


@pytest.mark.parametrize(
    "name", ["half-day", "washouts", "six-converters", "carried", "caster-down", "converter-down"]
)
@pytest.mark.parametrize("since", [0, 197])
def test_with_nothing_left_to_chance_a_plan_is_followed_to_the_second(name, since):
    plant, start = case(name)
    planned = plan(plant, start, horizon_hours=12, work_limit=1)
    start = state_at(planned, start.as_of + timedelta(minutes=since))
    if since:
        assert any(converter.underway for converter in start.converters.values())
        planned = plan(plant, start, horizon_hours=9, work_limit=1)
    aisle = worked(plant, start, EXACT, following(planned), minute(planned.horizon.horizon_end))
    assert {(t.key, t.unit, t.end_at) for t in aisle.tasks} == {
        (t.key, t.unit, t.end_at) for t in planned.tasks
    }
    last_levels = {row.furnace: row.level_end_ladles for row in planned.feed}
    levels = {name: each.level_ladles for name, each in aisle.furnaces.items()}
    assert levels == pytest.approx(last_levels)


def cued(planned, **cues):
    """The plan, with every task free to start at once, and these cues on its taps."""
    tasks = (replace(task, earliest_at=at(0)) for task in planned.tasks)
    return replace(planned, tasks=tuple(replace(t, **cues) if t.is_tap else t for t in tasks))


@pytest.mark.parametrize(
    ("lead_minutes", "tapped_at"),
    # The first blow runs from 20 to 120. A ladle freezes 10 + 30 minutes after its tap starts. A
    # running blow always has a tenth left, so a lead of 9 is met only when it ends.
    [(15, 105), (None, 80), (60, 80), (9, 120)],
)
def test_a_tap_waits_for_its_lead_and_is_never_expected_to_freeze(lead_minutes, tapped_at):
    recipe = [stage(step("blow", 100)), stage(step("cast", 10))]
    plant, start = tiny(recipe=recipe, transfer=(0, 30))
    planned = cued(plan(plant, start, horizon_hours=2.5), lead_minutes=lead_minutes)
    aisle = worked(plant, start, EXACT, following(planned), 150)
    assert [minute(task.start_at) for task in aisle.tasks if task.is_tap] == [0, tapped_at]


@pytest.mark.parametrize(("held", "first"), [(3, 3), (4, None)])
def test_a_tap_may_go_ahead_only_from_among_the_next_four(held, first):
    plant, start = tiny("ABCDE", standby=500)
    planned = plan(plant, start, horizon_hours=2)
    taps = [task for task in planned.tasks if task.is_tap]
    tasks = (replace(t, earliest_at=at(99 if t in taps[:held] else 0)) for t in planned.tasks)
    aisle = worked(plant, start, EXACT, following(replace(planned, tasks=tuple(tasks))), 5)
    assert [task.converter for task in aisle.tasks] == ([taps[first].converter] if first else [])


def test_a_second_ladle_can_be_on_its_way_before_the_first_is_poured():
    plant, start = tiny(recipe=[stage(), stage(step("cast", 10))], transfer=(30, 30))
    planned = plan(plant, start, horizon_hours=1.2)
    aisle = worked(plant, start, EXACT, following(planned), 25)
    assert [each.charge for each in aisle.state().converters["A"].underway] == [1, 2]


def test_a_ladle_for_a_converter_that_is_down_is_written_off_and_tapped_again():
    on_its_way = {"underway": [{"charge": 1, "tasks": [started("tap", -5, 5, "F")]}]}
    plant, start = tiny(converters={"A": on_its_way}, windows=[down("A", 0, 60)])
    aisle = worked(plant, start, EXACT, following(plan(plant, start, horizon_hours=1.7)), 102)
    tally = Tally.of(aisle)
    assert (tally.ladles, tally.late_ladles, tally.cycles) == (2, 1, 1)


def test_an_announced_outage_suspends_a_step_that_runs_into_it():
    tasks = [started("charge", -15, -5), started("blow", -5, 15)]
    blowing = {"underway": [{"charge": 1, "tasks": tasks}]}
    plant, start = tiny(converters={"A": blowing}, windows=[down("A", 5, 60)])
    aisle = worked(plant, start, EXACT, following(plan(plant, start, horizon_hours=1.5)), 90)
    blows = [(minute(t.start_at), minute(t.end_at)) for t in aisle.tasks if t.task == "blow"]
    assert blows == [(-5, 5), (60, 70)]


def test_a_breakdown_lengthens_the_next_standby_and_is_unknown_until_then():
    # The first cast ends at 50.
    plant, start = tiny(standby=30)
    scenario = replace(EXACT, long_standbys=(DownWindow(unit="A", start_at=at(5), end_at=at(65)),))
    crew = following(plan(plant, start, horizon_hours=3))
    before, after = (worked(plant, start, scenario, crew, m).state() for m in (49, 50))
    assert (before.windows, before.converters["A"].ready_at) == ((), None)
    assert after.converters["A"].ready_at == at(50 + 30 + 60)


@pytest.mark.parametrize(("usual", "cut_to"), [(None, {3}), (2, {1}), (1, set()), (0, set())])
def test_a_surprise_cut_takes_one_blow_but_never_the_last(usual, cut_to):
    scenario = RandomScenario.draw(*case("base", max_blows=usual), at(30 * DAY), seed=1)
    assert {cut.value for cut in scenario.cuts} == cut_to


def test_each_task_takes_its_own_spread_from_the_plant():
    plant, start = case("base")
    plant = plant.model_copy(update={"spread": Spread(default=0, tasks={"tap": 0.2, "skim": 0.2})})
    scenario = RandomScenario.draw(plant, start, at(DAY), seed=1)
    minutes = defaultdict(set)
    for task in worked(plant, start, scenario, CautiousCrew, DAY).tasks:
        minutes[task.task].add(task.minutes)
    assert {name for name in minutes if len(minutes[name]) > 1} == {"tap", "skim"}


def test_a_furnace_overflows_unless_its_feed_is_cut_and_either_is_counted():
    # With its converter down, the furnace has room for 1 of the 4 ladles that it must be fed.
    plant, start = tiny(furnaces=[furnace(high=51, least=2, most=3)], windows=[down("A", 0, 1000)])
    planned = plan(plant, start, horizon_hours=2)
    cut = Tally.of(worked(plant, start, EXACT, following(planned), 120))
    spilt = Tally.of(worked(plant, start, EXACT, lambda _: EagerCrew(), 120))
    assert (spilt.overflows, spilt.feed_cut_ladles) == (1, 0)
    assert spilt.overflow_ladles == pytest.approx(3)
    assert (cut.overflows, cut.feed_cut_ladles) == (0, pytest.approx(3, abs=0.01))


def test_every_crew_meets_the_same_durations():
    plant, start = case("half-day")
    scenario = RandomScenario(seed=1, step_spread=0.2, ladle_spread=0.2)

    def minutes_by_task(make_crew):
        minutes = defaultdict(list)
        for task in worked(plant, start, scenario, make_crew, 720).tasks:
            minutes[task.converter, task.task].append(task.minutes)
        return minutes

    by_plan = minutes_by_task(following(plan(plant, start, horizon_hours=12)))
    by_rule = minutes_by_task(CautiousCrew)
    pairs = [pair for key in by_rule for pair in zip(by_plan[key], by_rule[key], strict=False)]
    assert len(set(pairs)) > 20
    assert all(one == other for one, other in pairs)


def test_the_cautious_crew_works_through_surprises():
    plant, start = case("two-blows")
    scenario = RandomScenario.draw(plant, start, at(7 * DAY), seed=8)
    aisle = worked(plant, start, scenario, CautiousCrew, 7 * DAY)
    assert aisle.record().casts >= 5 * 7
    assert not rules_broken(aisle) & (ENFORCED - {"emission"})


def test_the_state_tells_of_an_announced_cut_but_not_of_a_surprise_to_come():
    plant, start = case("two-blows")
    announced = BlowWindow(value=1, start_at=at(600), end_at=at(700))
    surprise = BlowWindow(value=1, start_at=at(100), end_at=at(200))
    start = start.model_copy(update={"windows": (announced,)})
    before, during = (
        worked(plant, start, replace(EXACT, cuts=(surprise,)), CautiousCrew, minutes).state()
        for minutes in (99, 100)
    )
    assert (before.max_blows, during.max_blows) == (2, 1)
    assert before.windows == during.windows == (announced,)


def test_a_breakdown_suspends_a_blow_which_then_does_what_it_had_left():
    # A is tapped at 60 and 90, takes its second charge from 105 to 115, and then blows for 60.
    breakdown = DownWindow(unit="A", start_at=at(135), end_at=at(200))
    scenario = replace(EXACT, breakdowns=(breakdown,))
    aisle = worked(*case("two-blows"), scenario, CautiousCrew, 250)
    blows = [(t.start_at, t.end_at) for t in aisle.tasks if (t.unit, t.task) == ("A", "blow")]
    assert blows == [(at(115), at(135)), (at(200), at(240))]


def test_the_state_gives_the_end_of_the_last_cast():
    aisle = worked(*case("base"), EXACT, CautiousCrew, DAY)
    ends = [task.end_at for task in aisle.tasks if task.task == "cast" and task.end_at <= aisle.now]
    assert aisle.state().caster_free_at == max(ends)
