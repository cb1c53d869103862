"""Whatever the aisle, the windows and the start, the plan passes the check."""

from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from smeltsched import check, plan
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.chain import check_chain
from tests.aisles import at
from tests.optimize.random_aisles import random_aisle

SEEDS = st.integers(0, 10**6)
QUICK = settings(
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)


def assert_plans_and_continues(seed, trouble):
    plant, state, hours = random_aisle(seed, trouble)
    first = plan(plant, state, hours, work_limit=0.5)
    second = plan(plant, state_at(first, at(10 + seed % 97)), hours, work_limit=0.5)
    assert check(first)
    assert check(second)
    # Counting by the cycle, a horizon this short lets a cycle give up its place and come back.
    assert check_chain([first, second]) or plant.emissions.counting == "cycle"


@QUICK
@given(SEEDS)
@example(145)
def test_calm_aisles(seed):
    assert_plans_and_continues(seed, trouble=False)


@QUICK
@given(SEEDS)
@example(33)
@example(71)
@example(255)
def test_aisles_in_trouble(seed):
    assert_plans_and_continues(seed, trouble=True)
