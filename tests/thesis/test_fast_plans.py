"""The printed model, with its binaries fixed, accepts the fast solver's plans."""

from dataclasses import replace
from functools import cache

import pyomo.environ as pyo
import pytest

from smeltsched import check, plan
from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.optimize.draft import Draft, SolveOptions
from smeltsched.optimize.solvers import maximise
from smeltsched.thesis import stages
from smeltsched.thesis.model import schedule_model
from smeltsched.thesis.schedule import fix_binaries, taps_in_order
from smeltsched.thesis.symbols import CHG, STEPS, Symbols
from tests.aisles import EXPECTED, case, minute
from tests.thesis.aisles import finish

pytestmark = pytest.mark.slow


@cache
def fast_plan(name):
    return plan(*case(name), time_limit=600)


def fixed_model(made):
    """3.69 is left out: it can cut off good plans, and the aisle's queue lacks it."""
    d = Symbols.of(made.plant, made.state, made.horizon)
    m = schedule_model(d)
    m.eq_3_69.deactivate()
    fix_binaries(m, d, made.state, made.horizon, made.tasks)
    return m, d


def fix_times(m, d, made):
    for n, tap in enumerate(taps_in_order(made.tasks), start=1):
        near(m.TS_furn[tap.unit, n], tap)
    cycles = cycles_by_converter(made.plant, made.state, made.horizon, made.tasks)
    for z in m.Z:
        for cycle in cycles[d.converter(z)][d.cycle(z) - 1 : d.cycle(z)]:
            for stage in cycle.stages:
                near(m.TS[CHG[stage.charge], z], stage.pours[0])
                if stage.steps:
                    near(m.TS[STEPS[stage.charge], z], stage.steps[0])


def near(variable, task):
    """The fast solver rounds its times to the second."""
    variable.bounds = (minute(task.start_at) - 1 / 60, minute(task.start_at) + 1 / 60)


@pytest.mark.parametrize("name", [f"thesis-{n}" for n in range(1, 6)])
def test_the_printed_model_accepts_the_choices_and_even_the_times(name):
    made = fast_plan(name)
    m, d = fixed_model(made)
    fix_times(m, d, made)
    assert maximise(m, "highs", 600).solved
    assert pyo.value(m.eq_3_71) == made.objective == float(EXPECTED[name]["best_known_objective"])


def test_it_refuses_a_plan_that_blows_too_freely():
    free = fast_plan("thesis-1")
    m, _ = fixed_model(replace(free, state=case("thesis-4")[1]))
    assert maximise(m, "highs", 600).infeasible


def test_the_later_stages_turn_a_whole_days_choices_into_a_valid_plan():
    made = fast_plan("thesis-2")
    draft = Draft(made.plant, made.state, made.horizon, SolveOptions(), made.bound, made.tasks)
    retimed = finish(stages.timing(draft))
    assert (check(retimed).faults, retimed.objective) == ((), made.objective)
