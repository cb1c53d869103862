"""The solvers and the bounds against the enumeration, on aisles with waits and shared equipment."""

from functools import cache

import pytest

from smeltsched.analysis.overrides import apply_settings
from tests.aisle.written import CONVERTERS, begun, capacity
from tests.aisles import at, blows, down, furnace, stage, step, tiny
from tests.crosscheck.enumeration import enumerate_best
from tests.crosscheck.equipped_aisles import equipped_aisle
from tests.crosscheck.examination import CHECKS, Examination

# For each setting taken away, seeds whose optimum that changes.
BINDING = {
    "recipe.*.steps.*.may_wait_minutes=none": (181, 221, 281),
    "converters.max_wait_minutes=none": (35, 141, 173, 182, 233),
    "recipe.*.steps.*.uses={}": (66, 122, 153, 250, 299),
    "recipe.*.charge_uses={}": (22, 59),
    "furnaces.*.tap_uses={}": (10, 76),
    "recipe.*.steps.*.holds={}": (119, 232),
    "equipment.caster=1": (104, 235, 290),
    "held_until={}": (10, 76, 189),
    "windows=[]": (66, 145, 191, 216, 276),
}
SEEDS = sorted({seed for seeds in BINDING.values() for seed in seeds})


@cache
def examined(seed):
    return Examination(*equipped_aisle(seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_solvers_agree_with_the_enumeration(seed):
    assert [fault for check in CHECKS for fault in check(examined(seed))] == []


@pytest.mark.parametrize("removal", BINDING)
def test_each_setting_decides_the_optimum_of_its_seeds(removal):
    for seed in BINDING[removal]:
        plant, state, hours = examined(seed).aisle
        without = enumerate_best(*apply_settings(plant, state, [removal]), hours)
        assert (without and without[:2]) != examined(seed).optimum


def aisle(names="AB", equipment=(), blow=(), cast=(), pour=(), longest=None, **state):
    """`tiny`, with more keys for its blow, its cast and its stage."""
    steps = step("blow", 20, emits=True) | dict(blow), step("cast", 10) | dict(cast)
    converters = CONVERTERS | {
        "names": list(names),
        "max_cycle_minutes": 990,
        "max_wait_minutes": longest,
    }
    settings = {"equipment": dict(equipment), "converters": converters}
    return tiny(names, settings=settings, **{"recipe": [stage(*steps, **dict(pour))]} | state)


def held(vessels, **state):
    return aisle(equipment={"vessels": vessels}, cast={"holds": {"vessels": 30}}, **state)


def on_gas(limit, **state):
    return aisle(equipment={"gas": limit}, blow={"uses": {"gas": 45}}, **state)


def waiting(may_wait, **changes):
    """A must have blown by minute 40, and cannot cast before 60."""
    windows = [blows(0, 40, 990), down("caster", 0, 60)]
    return aisle("A", cast={"may_wait_minutes": may_wait}, windows=windows, **changes)


def paused(may_wait):
    """A finished its blow 10 minutes ago, and cannot cast for 10 more."""
    converters = begun("charge -40 -30, blow -30 -10")
    cast = {"may_wait_minutes": may_wait}
    return aisle("A", cast=cast, converters=converters, windows=[down("caster", 0, 10)])


def standing(minutes):
    """A has stood so long after the first of two stages. Its next ladle can be there in 10 more."""
    since = {"charges_done": 1, "cycle_started_at": at(-40), "waiting_since": at(-minutes)}
    return aisle(
        "A", longest=20, recipe=[stage(), stage(step("cast", 10))], converters={"A": since}
    )


HOIST, LONG_CASTS = {"hoist": 1}, [stage(step("cast", 30))]
# With nothing in the way, casts end at minutes 50 and 90 on A, and at 60 and 100 on B.
COUNTED = {
    "room for both blows": (on_gas(90), 4),
    "room for one blow": (on_gas(89), 3),
    "no gas until 70": (on_gas(90, windows=[capacity("gas", 44, 0, 70)]), 1),
    # B's first tap waits for A's charge, so B's casts would end at 70 and 110.
    "one hoist taps and pours": (
        aisle(
            equipment=HOIST, pour={"charge_uses": HOIST}, furnaces=[furnace() | {"tap_uses": HOIST}]
        ),
        3,
    ),
    "a cast every 40 minutes": (held(1), 2),
    "held until 90": (held(1, held_until={"vessels": [at(90)]}), 1),
    "the last hold would reach 130": (held(4, windows=[down("vessels", 120, 990)]), 3),
    # On one caster, casts end at 50 and 80. On two, they end as usual.
    "one caster": (aisle(recipe=LONG_CASTS), 2),
    "two casters": (aisle(recipe=LONG_CASTS, equipment={"caster": 2}), 4),
    "a cast that may wait 20": (waiting(20), 1),
    "a cast that may wait 10": (waiting(10), 0),
    "a longest wait of 10": (waiting(20, longest=10), 0),
    # After its cast from 10 to 20, A has time for two more cycles.
    "paused, and in time": (paused(20), 2),
    "paused, and too late": (paused(10), None),
    # It casts at 30, 60 and 90, and takes one more first charge.
    "standing, and in time": (standing(10), 6),
    "standing, and too late": (standing(20), 0),
}


@pytest.mark.parametrize("name", COUNTED)
def test_the_enumeration_and_the_solvers_give_what_counting_does(name):
    inputs, production = COUNTED[name]
    examination = Examination(*inputs, 100 / 60)
    assert (examination.best and examination.best.production) == production
    assert [fault for check in CHECKS for fault in check(examination)] == []
