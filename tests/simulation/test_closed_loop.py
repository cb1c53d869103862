"""The closed loop: when it plans and revises, and what it counts."""

from dataclasses import replace
from functools import partial

import pytest

from smeltsched import check, plan
from smeltsched.aisle.plant import Spread
from smeltsched.errors import NoPlanError
from smeltsched.simulation import RandomScenario, SimulatedAisle
from smeltsched.simulation.closed_loop import ClosedLoop
from tests.aisles import at, case, furnace, minute, tiny

DAY = 1440
EXACT = RandomScenario(seed=0, step_spread=0, overrun_chance=0, feed_spread=0)
PLANT, START = tiny(furnaces=[furnace("F"), furnace("G")], standby=60)
plan_tiny = partial(plan, PLANT, horizon_hours=13, work_limit=1)


def run(loop, minutes):
    return loop.run(SimulatedAisle(PLANT, START, EXACT), at(minutes))


def test_it_plans_at_each_shift_start_and_revises_every_five_minutes_between():
    planned, revised = [], []
    loop = ClosedLoop(
        lambda state: planned.append(minute(state.as_of)) or plan_tiny(state),
        lambda old, state: revised.append(minute(state.as_of)) or old,
    )
    tally = run(loop, 735)
    assert planned == [0, 720]
    assert revised == [*range(5, 720, 5), 725, 730]
    assert (tally.revisions, tally.reorderings) == (0, 0)


@pytest.mark.parametrize(("place", "reorderings"), [(4, 1), (5, 0)])
def test_a_reordering_is_a_change_among_the_next_four_taps(place, reorderings):
    # The first tap has begun by the first look.
    def with_another_furnace(old, _):
        tap = [task for task in old.tasks if task.is_tap][place]
        moved = replace(tap, unit="F" if tap.unit == "G" else "G")
        return replace(old, tasks=tuple(moved if task is tap else task for task in old.tasks))

    tally = run(ClosedLoop(plan_tiny, with_another_furnace), 10)
    assert (tally.revisions, tally.reorderings) == (1, reorderings)


def test_when_the_planner_fails_the_crew_keeps_its_plan_and_the_failure_is_counted():
    def fail(*_):
        raise NoPlanError("No luck.")

    tally = run(loop := ClosedLoop(plan_tiny, fail), 60)
    assert (tally.cycles, tally.failures, loop.failures[0]) == (1, 11, (at(5), "No luck."))


def test_the_ladder_plans_with_no_margins_whatever_the_plant_gives():
    planned = ClosedLoop.ladder(PLANT.model_copy(update={"spread": Spread()})).plan(START)
    assert (planned.plant.has_spread, planned.plant.repairs.policy) == (False, "ladder")


@pytest.mark.slow
def test_the_ladder_keeps_a_valid_plan_in_force_through_mishaps():
    (plant, start), end_at = case("two-blows"), at(2 * DAY)
    scenario = RandomScenario.draw(plant, start, end_at, seed=3)
    assert scenario.cuts
    assert scenario.long_standbys
    loop, plans = ClosedLoop.ladder(plant), set()
    revise = loop.revise

    def checked(old, state):
        if (new := revise(old, state)) is not old:
            plans.add(new.action)
            assert check(new).passed
        return new

    loop.revise = checked
    aisle = SimulatedAisle(plant, start, scenario)
    tally = loop.run(aisle, end_at)
    assert plans >= {"shift", "replan"}
    assert tally.failures == 0
    assert tally.casts >= 6 * 2
    kept = {"caster", "crane_gap", "standby", "down"}
    assert [breach for breach in aisle.record().breaches() if breach.rule in kept] == []
