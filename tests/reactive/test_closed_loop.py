"""The simulated plant follows the plans for a week, with delays, cuts and breakdowns."""

from datetime import timedelta
from itertools import pairwise

import pytest

from benchmarks.closed_loop.loop import Loop, breaches_of, casts_of
from smeltsched import check
from smeltsched.aisle.windows import blow_windows, down_windows
from smeltsched.optimize.draft import SolveOptions
from smeltsched.reactive.triggers import Tolerances, find_deviation
from tests.aisles import at, case

DAYS, SEED = 7, 8


@pytest.mark.slow
def test_the_loop_never_ends_without_a_plan():
    loop = Loop(SolveOptions(horizon_hours=14, work_limit=1), look_every=timedelta(minutes=15))
    record = loop.run(*case("two-blows"), DAYS, SEED)

    assert blow_windows(record.start.windows)
    assert down_windows(record.start.windows)
    assert loop.actions.keys() >= {"shift", "retime", "replan"}

    assert all(check(plan).passed for plan in loop.plans)
    assert all(a.horizon.period_end >= b.horizon.as_of for a, b in pairwise(loop.plans))
    assert loop.plans[-1].horizon.period_end == record.end_at == at(DAYS * 24 * 60)
    assert not any(find_deviation(plan, plan.state, Tolerances()) for plan in loop.repairs)

    # An undisturbed day casts about 6 times.
    assert casts_of(record) >= 5 * DAYS
    assert breaches_of(record, ("caster", "crane_gap", "standby", "down")) == []
