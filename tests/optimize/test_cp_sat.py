"""What only CP-SAT does: no queue, bounds from a grid, and its own recoveries."""

import pytest

from smeltsched import plan
from smeltsched.aisle.plan import Horizon
from smeltsched.optimize import cp_sat
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.problem import Problem
from tests.aisles import blows, case, furnace, stage, step, tiny
from tests.optimize.random_aisles import random_aisle


def test_its_problem_has_no_queue():
    # Under the queue, B could not work while A stands idle.
    plant, state = tiny("AB")
    problem = Problem.of(plant, state, Horizon.ahead(plant, state.as_of, 1)).without_queue()
    built = cp_sat.CpSat(problem)
    first, second = (built.model.stages[each.cycles[0].stages[0]] for each in problem.converters)
    built.model.cp.add_bool_and(second.done, ~first.done)
    assert built.maximise(0, Budget())[0]


@pytest.mark.parametrize("minutes", [10.001, 10 + 1 / 3, 9.9999])
def test_the_bound_holds_for_a_plan_that_lies_off_the_grid(minutes):
    # Three cycles fit with less than a second to spare.
    aisle = tiny(recipe=[stage(step("cast", minutes))])
    seconds = int(60 * (10 + 3 * (10 + minutes))) + 1
    assert plan(*aisle, seconds / 3600, method="cp-sat").objective == 3


def test_the_bound_holds_where_the_feed_puts_a_tap_between_ticks():
    # The ladle is there after 60 / 7 minutes, and the cast then ends 2,914.3 seconds in.
    aisle = tiny(furnaces=[furnace(most=7, tap_minutes=5)], level=0)
    assert plan(*aisle, 2915 / 3600, method="cp-sat").objective == 1
    assert plan(*aisle, 2912 / 3600, method="cp-sat").objective == 0


@pytest.mark.parametrize("seed", range(30))
def test_its_recoveries_are_valid_and_come_only_where_the_search_has_one(seed):
    plant, state, hours = random_aisle(seed, trouble=True)
    own = plan(plant, state, hours, method="cp-sat")
    assert (own.provenance.engine, own.provenance.failed_engines) == ("cp-sat", ())
    assert own.status != "recovery" or plan(plant, state, hours).status == "recovery"


def test_a_recovery_cuts_the_feed_no_more_than_it_must():
    # Nothing can blow, so of the 6 ladles that are fed, only the 2 of room are kept.
    plant, state = tiny(furnaces=[furnace(high=52, least=3, most=3)], windows=[blows(0, 0, 999)])
    problem = Problem.of(plant, state, Horizon.ahead(plant, state.as_of, 2))
    assert cp_sat.least_breaking(problem, Budget()).breaches == pytest.approx((0, 4, 0), abs=0.02)


def test_a_work_limit_gives_the_same_plan_each_time():
    first, second = (plan(*case("base"), 18, method="cp-sat", work_limit=2) for _ in range(2))
    assert (first.provenance.engine, first.status) == ("cp-sat", "feasible")
    assert first.tasks == second.tasks
