"""The search, the MILP, CP-SAT and the bounds against the enumeration of every plan."""

from functools import cache

import pytest

from tests.aisles import blows, down, furnace, tiny
from tests.crosscheck.enumeration import enumerate_best
from tests.crosscheck.examination import CHECKS, Examination
from tests.crosscheck.tiny_aisles import tiny_aisle

# Each of these once showed a fault.
TELLING_SEEDS = (89, 274, 276, 1074, 1102)
SEEDS = (*range(7, 24), *range(26, 44), *TELLING_SEEDS)


@cache
def examined(seed):
    return Examination(*tiny_aisle(seed))


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
@pytest.mark.parametrize("seed", SEEDS)
def test_the_solvers_agree_with_the_enumeration(seed, check):
    assert list(check(examined(seed))) == []


def test_the_seeds_hold_every_feature():
    aisles = [examined(seed).aisle for seed in SEEDS if examined(seed).best]
    plants, states = [aisle[0] for aisle in aisles], [aisle[1] for aisle in aisles]
    held = [each for state in states for each in state.converters.values()]
    assert {w.kind for state in states for w in state.windows} == {"down", "feed", "max_blows"}
    assert {p.emissions.counting for p, s, _ in aisles if s.max_blows == 1} == {"blow", "cycle"}
    assert any(len({each.tap_minutes for each in plant.furnaces}) > 1 for plant in plants)
    assert any(plant.objective.cycle_growth for plant in plants)
    assert any(plant.converters.max_cycles for plant in plants)
    for feature in "underway", "charges_done", "ready_at":
        assert any(getattr(each, feature) for each in held)
    assert any(examined(seed).best.washouts for seed in SEEDS if examined(seed).best)
    assert not all(examined(seed).best for seed in SEEDS)


@pytest.mark.parametrize(
    ("aisle", "casts"),
    [
        # Casts end at minutes 50 and 90 on one converter, and at 60 and 100 on the other.
        (tiny("AB"), 4),
        (tiny("AB", standby=10), 3),
        (tiny("AB", gap=60), 1),
        (tiny("AB", level=3), 3),
        (tiny("AB", max_blows=1), 3),
        (tiny("AB", windows=[blows(0, 0, 70)]), 1),
        (tiny("AB", windows=[down("caster", 0, 80)]), 2),
        (tiny("AB", windows=[down("B", 40, 50)]), 3),
        (tiny("AB", max_cycle=40, transfer=(20, 20)), 2),
        (tiny("AB", level=3, furnaces=[furnace(high=3, least=6, most=6)]), None),
    ],
)
def test_the_enumeration_gives_what_counting_does(aisle, casts):
    best = enumerate_best(*aisle, hours=100 / 60)
    assert (best and best.production) == casts
