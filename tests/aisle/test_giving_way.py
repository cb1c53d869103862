"""What a recovery may break, and how exactly it has to own up."""

from dataclasses import replace

import pytest

from smeltsched.aisle.checker import check, find_breaches
from tests.aisle.written import (
    BLOW,
    BY_THE_CYCLE,
    CAST,
    ONE,
    RECIPE,
    begun,
    cycle,
    going_on,
    rows,
    written,
)
from tests.aisles import at, down, furnace, minute, stage, step

SKIM = step("skim", 10)
BLOWING = "charge -20 -10, blow -10 10"
OVERFULL = {"level": 101, "furnaces": [furnace(most=1)]}
LOW = {"level": 2, "furnaces": [furnace(low=3)]}


def both_blowing(**aisle):
    tasks = rows(BLOWING) + rows(BLOWING, "B")
    converters = begun(BLOWING) | begun(BLOWING, "B")
    return written(tasks, converters=converters, recipe=[stage(BLOW), *RECIPE], **aisle)


def beside_a_place_held(tasks, converters, first_stage=(SKIM, BLOW)):
    """B blew before the plan and blows again from 100 to 120, so it holds the one place."""
    recipe = [stage(*first_stage), stage(BLOW), stage(BLOW, CAST)]
    tasks = tasks + rows("tap 80 90, charge 90 100, blow 100 120, cast 120 130", "B", charge=3)
    return written(tasks, converters=converters | begun("", "B", 3), recipe=recipe, **BY_THE_CYCLE)


# Each plan, with the rule, the minute and the size of its one breach.
GIVES_WAY = {
    "a ladle left waiting": (
        going_on("tap -5 5", "", windows=[down("A", 50, 60)]),
        "transfer",
        5,
        235,
    ),
    "a ladle written off": (going_on("tap -5 5", "", windows=[down("A", 0, 99)]), "transfer", 5, 1),
    "a washout in its place": (
        going_on(
            "tap -5 5",
            "washout 99 109, blow 109 114, cast 114 124",
            windows=[down("A", 0, 99)],
            washouts=[at(0)],
        ),
        *("transfer", 5, 1),
    ),
    "a feed cut": (written(ONE, furnaces=[furnace(least=1, most=2)]), "feed_range", 0, 4),
    "a carried cycle": (going_on(BLOWING, "cast 10 20", max_cycle=39), "max_cycle", 19, 1),
    "a running stage that waits": (going_on(BLOWING, "cast 15 25"), "recipe", 10, 5),
    "a running stage left open": (going_on(BLOWING, ""), "recipe", 10, 230),
    "a start over the limit": (written([], **OVERFULL), "furnace_level", 0, 1),
    "a start under the limit": (written([], **LOW), "furnace_level", 0, 1),
    "a running tap that drains": (
        going_on("tap -5 5", "charge 5 15, blow 15 35, cast 35 45", level=0.2),
        *("furnace_level", 5, 0.3),
    ),
    "a running pour in an outage": (
        going_on("charge -5 5", "blow 5 25, cast 25 35", windows=[down("cranes", -9, 9)]),
        *("down", 0, 5),
    ),
    "running blows": (both_blowing(max_blows=1), "emission", 0, 1),
    "running blows, by the cycle": (both_blowing(**BY_THE_CYCLE), "emission", 0, 1),
    "a blow tied to a running step": (
        beside_a_place_held(
            rows("charge -15 -5, skim -5 5, blow 5 25"), begun("charge -15 -5, skim -5 5")
        ),
        *("emission", 5, 1),
    ),
}
STANDS = {
    "feeding an overfull furnace": (written([], rate=0.5, **OVERFULL), "furnace_level"),
    "tapping a low furnace": (written(ONE, **LOW), "furnace_level"),
    "a feed below zero": (written([], rate=-1.0), "feed_range"),
    "draining by such a feed": (written([], rate=-1.0, level=1), "furnace_level"),
    "a blow after a running pour": (
        beside_a_place_held(rows("charge -5 5, skim 5 15, blow 15 35"), begun("charge -5 5")),
        "emission",
    ),
    "a blow in the stage after a running step": (
        beside_a_place_held(
            rows("charge -15 -5, skim -5 5") + rows("tap 0 10, charge 10 20, blow 20 40", charge=2),
            begun("charge -15 -5, skim -5 5"),
            first_stage=[SKIM],
        ),
        "emission",
    ),
    "two cycles with places that blow at once": (
        beside_a_place_held(
            rows("tap 70 80, charge 80 90, blow 90 110", charge=2), begun("", charge=2)
        ),
        "emission",
    ),
}


@pytest.mark.parametrize("name", GIVES_WAY)
def test_what_the_start_or_the_feed_forces_may_give_way(name):
    plan, rule, when, size = GIVES_WAY[name]
    (breach,) = find_breaches(plan)
    assert (breach.rule, minute(breach.at), breach.size) == (rule, when, pytest.approx(size))
    assert breach.is_soft


@pytest.mark.parametrize("name", STANDS)
def test_what_the_plan_adds_may_not(name):
    plan, rule = STANDS[name]
    assert any(breach.rule == rule and not breach.is_soft for breach in find_breaches(plan))


CUT = GIVES_WAY["a feed cut"][0]
LATE = replace(GIVES_WAY["a carried cycle"][0], objective=0)


def listing(plan, **changes):
    (breach,) = find_breaches(plan)
    return replace(plan, status="recovery", breaches=(replace(breach, **changes),))


@pytest.mark.parametrize("plan", [listing(CUT, size=4.009), listing(LATE, size=1.015)])
def test_a_recovery_passes_with_its_breaches_listed_to_the_tolerance(plan):
    verdict = check(plan)
    assert (verdict.faults, verdict.listed) == ((), find_breaches(plan))


@pytest.mark.parametrize(
    "plan",
    [
        CUT,
        listing(CUT, size=4.015),
        listing(LATE, size=2),
        listing(CUT, at=at(1)),
        listing(CUT, unit="G"),
        replace(written(cycle("A", 1, 0)), status="recovery", breaches=find_breaches(CUT)),
        replace(listing(CUT), bound=1),
    ],
    ids=["unlisted", "ladles", "minutes", "time", "unit", "not done", "with a bound"],
)
def test_a_recovery_fails_if_its_list_is_out(plan):
    assert not check(plan)
