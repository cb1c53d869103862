"""A quick set of odd aisles. `relations.py` has the command that sweeps thousands."""

from functools import cache

import pytest

from tests.metamorphic.odd_aisles import FIRST_REAL_SEED
from tests.metamorphic.relations import RELATIONS, Trial

pytestmark = pytest.mark.slow

# Each of these once showed a fault.
TELLING_SEEDS = (33, 244, 300, 2754, 12250)
LONG_SEED = 26
# Aisles with waits and equipment that are quick to solve.
REAL_SEEDS = tuple(FIRST_REAL_SEED + n for n in (1, 2, 5, 6, 8, 9, 15, 17, 18, 20, 22, 24, 25, 27))
SEEDS = (*range(12), LONG_SEED, *TELLING_SEEDS, *REAL_SEEDS)

trial = cache(Trial)


@pytest.mark.parametrize("relation", RELATIONS, ids=lambda relation: relation.__name__)
@pytest.mark.parametrize("seed", SEEDS)
def test_the_relation_holds(seed, relation):
    assert list(relation(trial(seed))) == []


def test_pins_get_a_valid_plan_though_the_search_takes_the_whole_work_limit():
    assert list(Trial(6450).pinning_under_new_ids_keeps_the_value()) == []


def test_the_search_gets_its_own_work_limit_when_it_takes_over():
    assert list(Trial(10011).no_queue_loses_nothing()) == []


def test_pinned_taps_order_the_cycles_where_a_ladle_may_wait_out_a_whole_one():
    assert list(Trial(14636).pinning_under_new_ids_keeps_the_value()) == []


def test_a_cycle_with_a_pinned_tap_goes_ahead_of_one_that_would_not_be_over_in_time():
    assert list(Trial(911719).pinning_under_new_ids_keeps_the_value()) == []


def test_the_seeds_hold_every_oddity():
    trials = list(map(trial, SEEDS))
    plants, states = [each.plant for each in trials], [each.state for each in trials]
    stages = [stage for plant in plants for stage in plant.recipe]
    assert {1, 8} <= {len(plant.recipe) for plant in plants}
    assert any(len({each.tap_minutes for each in plant.furnaces}) > 1 for plant in plants)
    assert any(stage.charge_minutes % 1 for stage in stages)
    assert any(stage.ladles % 1 for stage in stages)
    assert any(stage.weight == 0 for stage in stages)
    assert any(plant.cranes.tap_gap_minutes == 0 for plant in plants)
    assert any(each.underway for state in states for each in state.converters.values())
    assert max(each.hours for each in trials) > 24


def test_the_seeds_hold_every_setting_of_waits_and_equipment():
    trials = list(map(trial, REAL_SEEDS))
    plants, states = [each.plant for each in trials], [each.state for each in trials]
    steps = [step for plant in plants for step in plant.steps]
    assert all(any(getattr(s, key) for s in steps) for key in ("uses", "holds", "may_wait_minutes"))
    assert any(each.tap_uses for plant in plants for each in plant.furnaces)
    assert any(stage.charge_uses for plant in plants for stage in plant.recipe)
    assert any(plant.converters.max_wait_minutes for plant in plants)
    assert any(plant.capacities["caster"] > 1 for plant in plants)
    assert any(plant.objective.timing == "least_waiting" for plant in plants)
    assert any(window.kind == "capacity" for state in states for window in state.windows)
