"""The simulated plant follows the plans for a week, with delays, cuts and breakdowns."""

from datetime import timedelta
from itertools import pairwise

import pytest

from smeltsched import check
from smeltsched.aisle.windows import blow_windows, down_windows
from smeltsched.optimize.draft import SolveOptions
from smeltsched.reactive.triggers import Tolerances, find_deviation
from smeltsched.simulation import RandomScenario, SimulatedAisle
from smeltsched.simulation.closed_loop import ClosedLoop
from tests.aisles import at, case

DAYS, SEED = 7, 8


@pytest.mark.slow
def test_the_loop_never_ends_without_a_plan():
    loop = ClosedLoop(
        SolveOptions(horizon_hours=14, work_limit=1), look_every=timedelta(minutes=15)
    )
    (plant, start), end_at = case("two-blows"), at(DAYS * 24 * 60)
    aisle = SimulatedAisle(plant, start, RandomScenario.draw(plant, start, end_at, SEED))
    loop.run(aisle, end_at)
    record = aisle.record()

    assert blow_windows(record.start.windows)
    assert down_windows(record.start.windows)
    assert loop.actions.keys() >= {"shift", "retime", "replan"}

    assert all(check(plan).passed for plan in loop.plans)
    assert all(a.horizon.period_end >= b.horizon.as_of for a, b in pairwise(loop.plans))
    assert loop.plans[-1].horizon.period_end == record.end_at == at(DAYS * 24 * 60)
    assert not any(find_deviation(plan, plan.state, Tolerances()) for plan in loop.repairs)

    # An undisturbed day casts about 6 times.
    assert record.casts >= 5 * DAYS
    kept = {"caster", "crane_gap", "standby", "down"}
    assert [breach for breach in record.breaches() if breach.rule in kept] == []
