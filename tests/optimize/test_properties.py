"""Whatever the aisle, the windows and the start, a plan is valid and chains with the next."""

from dataclasses import replace

import pytest
from hypothesis import HealthCheck, assume, example, given, settings
from hypothesis import strategies as st

from smeltsched import check, plan
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.plant import Emissions
from tests.aisles import at
from tests.chain import check_chain
from tests.optimize.random_aisles import random_aisle

SEEDS = st.integers(0, 10**6)
QUICK = settings(
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.filter_too_much],
)


def period_minutes(seed):
    return 10 + seed % 97


def two_plans(plant, state, hours, seed):
    first = plan(plant, state, hours, work_limit=0.5)
    second = plan(plant, state_at(first, at(period_minutes(seed))), hours, work_limit=0.5)
    assert check(first)
    assert check(second)
    return first, second


def counted(plant, counting):
    return plant.model_copy(update={"emissions": Emissions(counting=counting)})


def returning_cycles(first, second):
    """The uncast cycles that gave up their emission slot in the first plan, and blow again."""
    handover = second.horizon.as_of
    blows_again = {task.cycle_key for task in second.tasks if task.emits}
    by_converter = cycles_by_converter(first.plant, first.state, first.horizon, first.tasks)
    for cycle in (cycle for cycles in by_converter.values() for cycle in cycles):
        blows = [task for task in cycle.tasks if task.emits]
        done_before = first.plant.recipe[: cycle.charges_done_before]
        has_blown = blows or any(stage.emits for stage in done_before)
        gave_up = has_blown and not cycle.cast and all(blow.end_at <= handover for blow in blows)
        if gave_up and cycle.key in blows_again:
            yield cycle


def assert_chain(first, second):
    """The joined plan is valid. The manual's one exception may break only the count by cycle."""
    if verdict := check_chain([first, second]):
        return
    assert first.plant.emissions.counting == "cycle", verdict.faults
    returning = {cycle.converter for cycle in returning_cycles(first, second)}
    for fault in verdict.faults:
        rule, units = fault.partition(" at ")[0].split(": ")
        assert rule == "emission", fault
        assert returning.intersection(units.split(", ")), fault
    by_blow = counted(first.plant, "blow")
    assert check_chain([replace(first, plant=by_blow), replace(second, plant=by_blow)])


@QUICK
@given(SEEDS)
@example(145)
@example(481)
def test_calm_aisles(seed):
    assert_chain(*two_plans(*random_aisle(seed, trouble=False), seed))


@QUICK
@given(SEEDS)
@example(33)
@example(71)
@example(255)
@example(351)
def test_aisles_in_trouble(seed):
    assert_chain(*two_plans(*random_aisle(seed, trouble=True), seed))


@settings(QUICK, max_examples=30)
@given(SEEDS, st.booleans())
def test_counting_by_the_cycle_chains_when_the_horizon_covers_the_cycles(seed, trouble):
    plant, state, _ = random_aisle(seed, trouble)
    hours = (period_minutes(seed) + plant.converters.max_cycle_minutes) / 60
    assume(hours < 8)  # Longer ones prove no more, and are slow.
    first, second = two_plans(counted(plant, "cycle"), state, hours, seed)
    assume(all(breach.rule != "max_cycle" for breach in first.breaches))
    assert check_chain([first, second])


@pytest.mark.parametrize(("seed", "trouble"), [(481, False), (351, True)])
def test_a_short_horizon_lets_a_cycle_give_up_its_slot_and_return(seed, trouble):
    first, second = two_plans(*random_aisle(seed, trouble), seed)
    assert [cycle.converter for cycle in returning_cycles(first, second)] == ["B"]
    (fault,) = check_chain([first, second]).faults
    assert fault.startswith("emission: A, B")
