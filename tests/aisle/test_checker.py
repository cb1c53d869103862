"""Valid plans, and plans that are broken in one way at a time, by a minute where they can be."""

from dataclasses import replace

import pytest

from smeltsched.aisle import checker
from smeltsched.aisle.checker import check, find_breaches
from tests.aisle.written import (
    BLOW,
    BY_THE_CYCLE,
    CAST,
    CONVERTERS,
    ONE,
    RECIPE,
    TWO,
    TWO_STAGES,
    begun,
    capacity,
    changed,
    cycle,
    equipped,
    going_on,
    rows,
    with_last_feed,
    written,
)
from tests.aisles import at, blows, down, feed, furnace, stage, started, step

SECOND = 1 / 60
WASHED = "washout 10 20, blow 20 25, cast 25 35"
FIRST_STAGE = rows("tap 0 10, charge 10 20, blow 20 40")
TWO_FURNACES = [furnace("F"), furnace("G")]
ONE_CYCLE_EACH = {"converters": CONVERTERS | {"max_cycles": 1}}
SECOND_STAGE = rows("tap 40 50, charge 50 60, cast 60 70", charge=2)
HOIST = {"hoist": 1}
USES, POUR_USES, HOLDS = {"uses": HOIST}, {"charge_uses": HOIST}, {"holds": {"hoist": 30}}
TAP_USES = [furnace() | {"tap_uses": HOIST}]
MAY_WAIT = {"may_wait_minutes": 5}
# Three converters' casts all run from minute 60 to 70.
CASTS_AT_ONCE = [cycle(name, 1, 10 * n, blow=40) for n, name in enumerate("ABC")]


def longest_wait(minutes):
    return {"settings": {"converters": CONVERTERS | {"max_wait_minutes": minutes}}}


def standing(since):
    """A state's converters, of which A has finished its first stage."""
    return {"A": begun("", charge=2)["A"] | {"waiting_since": since}}


def two_casters(cycles, **state):
    settings = {"equipment": {"caster": 2}, "converters": CONVERTERS | {"names": list("ABC")}}
    return written([task for each in cycles for task in each], settings=settings, **state)


def cast_pinned_at(minute):
    pin = {"task": "cast", "converter": "A", "cycle_id": "A1", "charge": 1}
    return [pin | {"start_at": at(minute)}]


BROKEN = {
    "horizon: ends late": written(cycle("A", 1, 191)),
    "horizon: starts early": written(cycle("A", 1, -1)),
    "horizon: wrong status": written(changed(ONE, 3, status="outlook")),
    "horizon: drops a fact": written([], converters=begun("tap -5 5")),
    "horizon: moves a fact": written(
        changed(cycle("A", 1, -5), 0, unit="G"), converters=begun("tap -5 5"), furnaces=TWO_FURNACES
    ),
    "horizon: lengthens a fact": written(
        rows("charge -5 6, blow 6 26, cast 26 36"), converters=begun("charge -5 5")
    ),
    "recipe: waits between steps": written(cycle("A", 1, 0, cast=41)),
    "recipe: waits longer than it may": equipped(cycle("A", 1, 0, cast=46), cast=MAY_WAIT),
    "recipe: a first step waits too long": equipped(cycle("A", 1, 0, blow=26), blow=MAY_WAIT),
    "recipe: a first step may not wait": equipped(
        cycle("A", 1, 0, blow=21), blow={"may_wait_minutes": 0}
    ),
    "recipe: only the step before may wait": equipped(cycle("A", 1, 0, cast=41), blow=MAY_WAIT),
    "recipe: has waited since before the plan": equipped(
        rows("charge -33 -23, blow -23 -3, cast 3 13"),
        cast=MAY_WAIT,
        converters=begun("charge -33 -23, blow -23 -3"),
    ),
    "recipe: blows during the charge": written(cycle("A", 1, 0, blow=19)),
    "recipe: pours during the blow": written(
        FIRST_STAGE + rows("tap 29 39, charge 39 49, cast 49 59", charge=2), recipe=TWO_STAGES
    ),
    "recipe: no tap": written(ONE[1:]),
    "recipe: no cast": written(ONE[:3]),
    "recipe: short tap": written(changed(ONE, 0, start_at=at(1))),
    "recipe: short charge": written(changed(ONE, 1, end_at=at(19))),
    "recipe: long cast": written(changed(ONE, 3, end_at=at(51))),
    "recipe: wrong ladles": written(changed(ONE, 1, ladles=1.02)),
    "recipe: hides a blow": written(changed(ONE, 2, emits=False)),
    "recipe: a charge that emits": written(changed(ONE, 1, emits=True)),
    "recipe: a tap for a washout": written(rows(f"tap 0 10, {WASHED}"), washouts=[at(0)]),
    "recipe: skips a stage": written(
        [replace(t, charge=2) for t in ONE], recipe=[stage(), *RECIPE]
    ),
    "transfer: too soon": written(ONE, transfer=(1, 15)),
    "transfer: frozen": written(cycle("A", 1, 0, charge=26), transfer=(5, 15)),
    "crane_gap: between taps": written(TWO, gap=1),
    "crane_gap: after the last tap": written(ONE, gap=5, last_tap_ended_at=at(-4)),
    "standby: between cycles": written(ONE + cycle("A", 2, 45), standby=6),
    "standby: before ready_at": written(ONE, converters={"A": {"ready_at": at(11)}}),
    "standby: before any cast": written(FIRST_STAGE + cycle("A", 2, 50)[:3], recipe=TWO_STAGES),
    "max_cycle: a whole cycle": written(ONE, max_cycle=39),
    "max_cycle: a carried one left open": written(
        [], recipe=TWO_STAGES, max_cycle=239, converters=begun("", charge=2)
    ),
    "max_wait: before a first step": written(cycle("A", 1, 0, blow=30), **longest_wait(9)),
    "max_wait: before a step that may wait longer": written(
        cycle("A", 1, 0, cast=45), recipe=[stage(BLOW, CAST | MAY_WAIT)], **longest_wait(4)
    ),
    "max_wait: between stages": written(
        FIRST_STAGE + SECOND_STAGE, recipe=TWO_STAGES, **longest_wait(9)
    ),
    "max_wait: since the state's time": written(
        SECOND_STAGE, recipe=TWO_STAGES, converters=standing(at(-10)), **longest_wait(59)
    ),
    "max_wait: since the plan's start": written(
        SECOND_STAGE, recipe=TWO_STAGES, converters=standing(None), **longest_wait(49)
    ),
    "max_wait: since a pour before the plan": going_on(
        "charge -20 -10", "blow 0 20, cast 20 30", **longest_wait(9)
    ),
    "max_cycles: one too many": written(ONE + cycle("A", 2, 40), settings=ONE_CYCLE_EACH),
    "caster: two at once": written(cycle("A", 1, 0, blow=21) + cycle("B", 1, 10)),
    "caster: still busy": written(ONE, caster_free_at=at(41)),
    "caster: three on two": two_casters(CASTS_AT_ONCE),
    "caster: one of two is away": two_casters(
        CASTS_AT_ONCE[:2], windows=[capacity("caster", 1, 69, 99)]
    ),
    "caster: used by a blow": equipped(TWO, blow={"uses": {"caster": 1}}),
    "equipment: two steps": equipped(ONE + cycle("B", 1, 19), blow=USES),
    "equipment: a flow": equipped(TWO, blow={"uses": {"gas": 45}}, equipment={"gas": 89}),
    "equipment: a charge": equipped(ONE + cycle("B", 1, 39), cast=USES, pour=POUR_USES),
    "equipment: a washout": equipped(
        ONE + rows("washout 49 59, blow 59 64, cast 64 74", "B"),
        cast=USES,
        pour=POUR_USES,
        washouts=[at(0)],
    ),
    "equipment: a tap": equipped(ONE + cycle("B", 1, 19), pour=POUR_USES, furnaces=TAP_USES),
    "equipment: held after a cast": equipped(ONE + cycle("B", 1, 39), cast=HOLDS),
    "equipment: held from a step's start": equipped(TWO, blow={"holds": {"hoist": 0}}),
    "equipment: held by the state": equipped(ONE, cast=USES, held_until={"hoist": [at(41)]}),
    "equipment: held by a stage under way": equipped(
        rows("charge -35 -25, blow -25 -5, cast -5 5") + cycle("B", 1, 0, blow=34),
        blow=USES,
        cast=HOLDS,
        converters=begun("charge -35 -25, blow -25 -5, cast -5 5"),
    ),
    "equipment: held past the horizon": equipped(
        cycle("A", 1, 190), cast=HOLDS, windows=[down("hoist", 269, 999)]
    ),
    "equipment: down": equipped(ONE, blow=USES, windows=[down("hoist", 39, 99)]),
    "equipment: a lower capacity": equipped(
        ONE, blow=USES, windows=[capacity("hoist", 0.9, 0, 21)]
    ),
    "equipment: the lowest window": equipped(
        TWO, blow=USES, windows=[capacity("hoist", 1, 39, 99), capacity("hoist", 3, 0, 99)]
    ),
    "equipment: down in a higher capacity": equipped(
        ONE, blow=USES, windows=[down("hoist", 39, 99), capacity("hoist", 3, 0, 99)]
    ),
    "emission: two at once": written(ONE + cycle("B", 1, 19), max_blows=1),
    "emission: none allowed": written(ONE, max_blows=0),
    "emission: the lowest window": written(ONE, windows=[blows(2, 0, 99), blows(0, 39, 99)]),
    "washout: none on hand": written(rows(WASHED)),
    "washout: not yet available": written(rows(WASHED), washouts=[at(11)]),
    "washout: in the wrong stage": written(
        rows(WASHED), washouts=[at(0)], recipe=[stage(BLOW, CAST)]
    ),
    "washout: used twice": written(
        rows(WASHED) + rows("washout 30 40, blow 40 45, cast 45 55", "B"), washouts=[at(0)]
    ),
    "feed_range: too fast": written(ONE, rate=0.001),
    "feed_range: too slow": written(ONE, furnaces=[furnace(least=1, most=2)]),
    "feed_range: in a window": written(ONE, windows=[feed("F", 1, 2, 60, 61)]),
    "feed_range: a gap": with_last_feed(written(ONE), end_at=at(239)),
    "furnace_level: drained": written(ONE, level=0.98),
    "furnace_level: overflows": written(ONE, rate=1.0, furnaces=[furnace(high=52.98, most=1)]),
    "furnace_level: misstated": with_last_feed(written(ONE), level_end_ladles=49.02),
    "down: a furnace": written(ONE, windows=[down("F", 9, 20)]),
    "down: the cranes": written(ONE, windows=[down("cranes", 19, 30)]),
    "down: the caster": written(ONE, windows=[down("caster", 49, 60)]),
    "down: spanned": written(cycle("A", 1, 0, blow=40), windows=[down("A", 25, 26)]),
    "pin: moved": written(ONE, pins=cast_pinned_at(41)),
}


def test_every_rule_has_a_breach_here():
    assert {name.split(":")[0] for name in BROKEN} == {rule.__name__ for rule in checker.RULES}


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_plan_fails_until_its_rule_is_taken_out(name, monkeypatch):
    broken = name.split(":")[0]
    assert {breach.rule for breach in find_breaches(BROKEN[name])} == {broken}
    assert not check(BROKEN[name])
    monkeypatch.setattr(checker, "RULES", [r for r in checker.RULES if r.__name__ != broken])
    assert find_breaches(BROKEN[name]) == ()


@pytest.mark.parametrize(
    "name",
    [
        "transfer: frozen",
        "feed_range: too fast",
        "max_cycle: a whole cycle",
        "emission: two at once",
        "furnace_level: overflows",
        "furnace_level: drained",
        "recipe: waits between steps",
        "recipe: no cast",
        "recipe: waits longer than it may",
        "max_wait: between stages",
        "equipment: two steps",
        "equipment: held by the state",
        "caster: three on two",
        "down: a furnace",
    ],
)
def test_listing_a_breach_excuses_only_what_may_give_way(name):
    plan = BROKEN[name]
    assert not check(replace(plan, status="recovery", breaches=find_breaches(plan)))


SAID = {
    "is for a converter that the plant does not have": written(cycle("C", 1, 0)),
    "cannot be done by G": written(changed(ONE, 0, unit="G")),
    "is not among the recipe's 1 stages": written(changed(ONE, 3, charge=2)),
    "the plant has no such furnace": with_last_feed(written(ONE), furnace="G"),
    ": A's charge 1 moves 1.02 ladles, not 1": BROKEN["recipe: wrong ladles"],
    "moves 0 ladles, not 1": written(changed(ONE, 1, ladles=None)),
    "is one too many": written(ONE + rows("tap 60 70")),
    "has no charge in its stage": written(ONE[:1], windows=[down("A", 50, 60)]),
    "is written off": written(
        changed(rows("tap -5 5"), 0, ladles=None),
        converters=begun("tap -5 5"),
        windows=[down("A", 0, 99)],
    ),
    "the blow of A's charge 1 has no charge": written(ONE[2:]),
    "comes where the recipe has blow (emits: True)": BROKEN["recipe: hides a blow"],
    "comes where the recipe has nothing": written(ONE + rows("skim 50 60")),
    "follows a stage that is not finished": written(ONE[:2] + SECOND_STAGE, recipe=TWO_STAGES),
    "charge 2 follows a stage": written(ONE[:1] + SECOND_STAGE, recipe=[stage(), stage(CAST)]),
    "waits 6 min after the blow, and may wait 5 min": BROKEN["recipe: waits longer than it may"],
    "A's charge 2 comes after a wait 1 min too long": BROKEN["max_wait: between stages"],
    "the load is 90 against a capacity of 89 for 10 min": BROKEN["equipment: a flow"],
    "B's charge 1 starts 5 min too early": written(TWO, caster_free_at=at(55)),
}


@pytest.mark.parametrize("said", SAID)
def test_a_fault_says_what_is_wrong(said):
    assert said in "\n".join(check(SAID[said]).faults)


def test_a_fault_names_the_rule_the_unit_and_the_local_time():
    assert check(BROKEN["caster: still busy"]).faults == (
        "caster: A at 2026-01-05 07:40 EST: the cast of A's charge 1 starts 1 min too early: "
        "the caster is busy.",
    )


CASTING = begun("charge -35 -25, blow -25 -5, cast -5 5")["A"]
NEXT_LADLE = {"charge": 1, "cycle_id": "A2", "tasks": [started("tap", -5, 5, "F")]}
VALID = {
    "idle": written([]),
    "two cycles": written(TWO, max_blows=2),
    "two furnaces": written(ONE, furnaces=TWO_FURNACES),
    "a washout": written(rows(WASHED), washouts=[at(10)]),
    "two stages": written(FIRST_STAGE + SECOND_STAGE, recipe=TWO_STAGES),
    "a stage with no steps": written(ONE[:2] + SECOND_STAGE, recipe=[stage(), stage(CAST)]),
    "touching windows": written(
        ONE, windows=[blows(0, 40, 99), down("caster", 0, 40), down("A", 50, 99)]
    ),
    "a tap before ready_at": written(ONE, converters={"A": {"ready_at": at(10)}}),
    "a pin kept": written(ONE, pins=cast_pinned_at(40)),
    "a pin past the horizon": written([], pins=cast_pinned_at(240)),
    "a second late": written(cycle("A", 1, 0, charge=10 + SECOND)),
    "a second of two blows": written(ONE + cycle("B", 1, 20 - SECOND), max_blows=1),
    "a second of another range": written(ONE, windows=[feed("F", 1, 2, 60, 60 + SECOND)]),
    "a trace of matte": written(ONE, level=0.991),
    "a trace of feed": written(ONE, rate=5e-5),
    "facts that broke rules": going_on(
        "tap -40 -25, charge -5 7", "blow 7 27, cast 27 37", last_tap_ended_at=at(-25)
    ),
    "a charge whose tap nobody saw": going_on("charge -5 5", "blow 5 25, cast 25 35"),
    "two stages under way": written(
        rows("charge -20 -10, blow -10 10, cast 10 20") + cycle("B", 1, -5),
        converters=begun("charge -20 -10, blow -10 10") | begun("tap -5 5", "B"),
    ),
    "a washout after a tapped ladle": written(
        cycle("A", 1, -5) + rows(WASHED, "B"), converters=begun("tap -5 5"), washouts=[at(0)]
    ),
    "a carried cycle across an outage": going_on(
        "charge -5 5", "blow 30 50, cast 50 60", windows=[down("A", 10, 20)]
    ),
    "carried cycles past max_cycles": written(
        rows("charge -35 -25, blow -25 -5, cast -5 5") + cycle("A", 2, -5),
        converters={"A": CASTING | {"underway": [*CASTING["underway"], NEXT_LADLE]}},
        settings=ONE_CYCLE_EACH,
    ),
    "a step's longest wait": equipped(cycle("A", 1, 0, cast=45), cast=MAY_WAIT),
    "a first step's longest wait": equipped(cycle("A", 1, 0, blow=25), blow=MAY_WAIT),
    "the longest wait between stages": written(
        FIRST_STAGE + SECOND_STAGE, recipe=TWO_STAGES, **longest_wait(10)
    ),
    "the longest wait since the state's time": written(
        SECOND_STAGE, recipe=TWO_STAGES, converters=standing(at(-10)), **longest_wait(60)
    ),
    "a wait after the last task": written(FIRST_STAGE, recipe=TWO_STAGES, **longest_wait(0)),
    "a wait between cycles": written(ONE + cycle("A", 2, 99), **longest_wait(0)),
    "a wait that was over before the plan": going_on(
        "charge -60 -50, blow -10 10", "cast 10 20", **longest_wait(0)
    ),
    "two on two casters": two_casters(CASTS_AT_ONCE[:2]),
    "a second caster for a while": written(
        CASTS_AT_ONCE[0] + CASTS_AT_ONCE[1], windows=[capacity("caster", 2, 60, 70)]
    ),
    "equipment handed straight on": equipped(ONE + cycle("B", 1, 20), blow=USES),
    "a flow at its capacity": equipped(TWO, blow={"uses": {"gas": 45}}, equipment={"gas": 90}),
    "fractions that add up to the capacity": equipped(
        ONE + cycle("B", 1, 20),
        blow={"uses": {"gas": 0.1}},
        cast={"uses": {"gas": 0.2}},
        equipment={"gas": 0.3},
    ),
    "a hold that has just ended": equipped(ONE + cycle("B", 1, 40), cast=HOLDS),
    "the state's hold has just ended": equipped(ONE, cast=USES, held_until={"hoist": [at(40)]}),
    "a hold past the horizon": equipped(
        cycle("A", 1, 190), cast=HOLDS, windows=[down("hoist", 270, 999)]
    ),
    "a higher capacity": equipped(TWO, blow=USES, windows=[capacity("hoist", 2, 30, 40)]),
    "equipment down around its use": equipped(
        ONE, blow=USES, windows=[down("hoist", 0, 20), capacity("hoist", 0, 40, 99)]
    ),
    "a cycle that never blows": written(ONE[:2], recipe=[stage(), *RECIPE], **BY_THE_CYCLE),
}


@pytest.mark.parametrize("name", VALID)
def test_a_valid_plan_has_no_breach(name):
    assert find_breaches(VALID[name]) == ()


def test_counting_by_the_cycle_covers_the_pause_between_blows():
    recipe = [stage(BLOW, step("skim", 30), BLOW, CAST)]
    tasks = rows("tap 0 10, charge 10 20, blow 20 40, skim 40 70, blow 70 90, cast 90 100")
    tasks += rows("tap 25 35, charge 35 45, blow 45 65, skim 65 95, blow 95 115, cast 115 125", "B")
    assert check(written(tasks, recipe=recipe, max_blows=1))
    (breach,) = find_breaches(written(tasks, recipe=recipe, **BY_THE_CYCLE))
    assert (breach.rule, breach.unit, breach.at) == ("emission", "A, B", at(45))


@pytest.mark.parametrize(
    "plan",
    [
        BROKEN["max_wait: since the state's time"],
        BROKEN["recipe: has waited since before the plan"],
        equipped([], cast=HOLDS, held_until={"hoist": [at(20), at(30)]}),
        going_on(
            "charge -35 -25, blow -25 -5, cast -5 5", "", windows=[capacity("caster", 0, 2, 99)]
        ),
        # The blow runs while the hoist is overloaded, but takes none of it.
        equipped(ONE, blow={"uses": {"hoist": 0}}, held_until={"hoist": [at(30), at(30)]}),
    ],
)
def test_a_wait_or_an_overload_that_the_state_brings_may_be_listed(plan):
    (breach,) = find_breaches(plan)
    assert not check(plan)
    assert check(replace(plan, status="recovery", breaches=(breach,))).listed == (breach,)


def test_a_true_summary_passes():
    assert check(replace(written(ONE), status="optimal", bound=1))


@pytest.mark.parametrize(
    "claim",
    [
        {"objective": 2},
        {"bound": 0},
        {"status": "optimal"},
        {"status": "optimal", "bound": 2},
        {"status": "recovery"},
    ],
)
def test_a_false_summary_fails(claim):
    (fault,) = check(replace(written(ONE), **claim)).faults
    assert fault.startswith("summary: ")
