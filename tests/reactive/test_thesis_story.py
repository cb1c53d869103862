"""Chapter 5 of the thesis, on the half-day case: a fault at minute 125, and three repairs."""

from datetime import timedelta

import pytest

from smeltsched import check
from smeltsched.errors import NoPlanError
from smeltsched.reactive.ladder import replan
from tests.aisles import at
from tests.reactive.plans import joined_breaches, solved

FAULT = at(125)


@pytest.fixture
def nominal():
    return solved("half-day")


def test_a_shift_of_40_minutes_works_with_the_horizon_extended(nominal):
    repair = replan(nominal, FAULT, delay_minutes=40, extend_minutes=60, only="shift")
    assert check(repair).passed
    assert {move.later_minutes for move in repair.revision.moved} == {40}
    assert (repair.revision.added, repair.revision.dropped) == ((), ())
    assert repair.casts == nominal.casts
    assert repair.horizon.period_end == nominal.horizon.period_end
    assert repair.horizon.horizon_end == nominal.horizon.horizon_end + timedelta(minutes=60)
    # As in the thesis, a ladle that is on its way has to wait. The plan says so.
    assert joined_breaches(nominal, repair) == {b.rule for b in repair.breaches} <= {"transfer"}


def test_the_same_shift_fails_in_the_old_horizon(nominal):
    with pytest.raises(NoPlanError, match=r"shift fails: work would run .* past the plan's end"):
        replan(nominal, FAULT, delay_minutes=40, only="shift")


def test_retiming_absorbs_its_longest_delay_and_not_a_minute_more(nominal):
    undelayed = replan(nominal, FAULT, only="retime")
    longest = undelayed.revision.longest_delay_minutes
    assert (undelayed.revision.moved, longest > 0) == ((), True)

    repair = replan(nominal, FAULT, delay_minutes=longest, only="retime", latest_starts=True)
    assert (repair.status, repair.objective) == ("feasible", undelayed.objective)
    chosen = [t for t in repair.tasks if t.start_at >= FAULT and not t.is_step]
    assert min(task.start_at for task in chosen) == FAULT + timedelta(minutes=longest)
    assert joined_breaches(nominal, repair) == set()

    with pytest.raises(NoPlanError, match=f"can absorb a delay of {longest:g} min"):
        replan(nominal, FAULT, delay_minutes=longest + 1, only="retime")


def test_a_cut_to_one_blow_needs_a_full_replan(nominal):
    repair = replan(nominal, FAULT, max_blows=1)
    assert (repair.action, repair.status) == ("replan", "optimal")
    assert [why.split()[0] for why in repair.revision.rejected] == ["keep", "shift", "retime"]
    assert repair.revision.dropped
    assert joined_breaches(nominal, repair) == set()
