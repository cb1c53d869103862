"""A valid plan written out by rows, then broken in one way at a time."""

from dataclasses import replace

import pytest

from smeltsched.aisle import checker
from smeltsched.aisle.checker import check, find_breaches
from smeltsched.aisle.levels import feed_rows, feed_spans
from smeltsched.aisle.plan import Horizon, Plan, Task
from tests.aisles import at, blows, down, feed, furnace, stage, started, step, tiny

RECIPE = [stage(step("blow", 20, emits=True, washout_minutes=5), step("cast", 10), washout=True)]


def cycle(converter, number, tap, charge=None, blow=None, cast=None):
    """The rows of one cycle. Each time defaults to the end of the task before."""
    charge = tap + 10 if charge is None else charge
    blow = charge + 10 if blow is None else blow
    cast = blow + 20 if cast is None else cast
    rows = [("F", "tap", tap, 10, 1), (converter, "charge", charge, 10, 1)]
    rows += [(converter, "blow", blow, 20, None), (converter, "cast", cast, 10, None)]
    return [
        Task(
            unit,
            name,
            converter,
            f"{converter}{number}",
            1,
            at(start),
            at(start + minutes),
            ladles,
            name == "blow",
            "committed",
        )
        for unit, name, start, minutes, ladles in rows
    ]


def washout_cycle(converter, start):
    _, charge, blow, cast = cycle(converter, 1, start - 10, cast=start + 15)
    return [replace(charge, task="washout", ladles=None), replace(blow, end_at=cast.start_at), cast]


def written(tasks, rate=0.0, **aisle):
    plant, state = tiny("AB", **{"recipe": RECIPE} | aisle)
    horizon = Horizon.ahead(plant, state.as_of, 4)
    spans = feed_spans(plant.furnaces[0], state, horizon, tasks)
    rows = feed_rows(plant.furnaces[0], state, spans, [rate] * len(spans))
    made = len({task.cycle_id for task in tasks})
    return Plan(plant, state, horizon, tuple(tasks), tuple(rows), "feasible", made, None)


def changed(tasks, index, **changes):
    return [replace(task, **changes) if n == index else task for n, task in enumerate(tasks)]


ONE = cycle("A", 1, 0)
TWO = ONE + cycle("B", 1, 10)
CONVERTERS = {"names": ["A", "B"], "standby_minutes": 0, "max_cycle_minutes": 99}
RUNNING = {
    "A": {"underway": [{"charge": 1, "tasks": [started("tap", -5, 5, "F")]}], "cycle_id": "A1"}
}
TWO_BLOWS = [
    stage(
        step("blow", 20, emits=True),
        step("skim", 30),
        step("blow", 20, emits=True),
        step("cast", 10),
    )
]

BROKEN = {
    "horizon: ends late": written(cycle("A", 1, 195)),
    "horizon: starts early": written(changed(cycle("A", 1, -5), 0, status="underway")),
    "horizon: wrong status": written(changed(ONE, 3, status="outlook")),
    "horizon: drops a fact": written([], converters=RUNNING),
    "recipe: waits between steps": written(cycle("A", 1, 0, cast=45)),
    "recipe: blows during the charge": written(cycle("A", 1, 0, blow=15)),
    "recipe: no tap": written(ONE[1:]),
    "recipe: no cast": written(ONE[:3]),
    "recipe: short tap": written(changed(ONE, 0, start_at=at(2))),
    "recipe: long cast": written(changed(ONE, 3, end_at=at(55))),
    "recipe: wrong ladles": written(changed(ONE, 1, ladles=2)),
    "recipe: hides a blow": written(changed(ONE, 2, emits=False)),
    "recipe: unknown furnace": written(changed(ONE, 0, unit="G")),
    "recipe: skips a stage": written(
        [replace(t, charge=2) for t in ONE], recipe=[stage(), *RECIPE]
    ),
    "transfer: too soon": written(ONE, transfer=(5, 15)),
    "transfer: frozen": written(cycle("A", 1, 0, charge=26), transfer=(5, 15)),
    "crane_gap: between taps": written(TWO, gap=1),
    "crane_gap: after the last tap": written(ONE, gap=5, last_tap_ended_at=at(-4)),
    "standby: between cycles": written(ONE + cycle("A", 2, 45), standby=6),
    "standby: before ready_at": written(ONE, converters={"A": {"ready_at": at(11)}}),
    "max_cycle: a whole cycle": written(ONE, max_cycle=39),
    "max_cycle: a carried one left open": written(
        [], recipe=[stage(), *RECIPE], max_cycle=239, converters={"A": {"charges_done": 1}}
    ),
    "max_cycles: one too many": written(
        ONE + cycle("A", 2, 40), settings={"converters": CONVERTERS | {"max_cycles": 1}}
    ),
    "caster: two at once": written(cycle("A", 1, 0, blow=25) + cycle("B", 1, 10)),
    "caster: still busy": written(ONE, caster_free_at=at(41)),
    "emission: two at once": written(TWO, max_blows=1),
    "emission: none allowed": written(ONE, max_blows=0),
    "emission: the lowest window": written(ONE, windows=[blows(2, 0, 99), blows(0, 39, 99)]),
    "washout: none on hand": written(washout_cycle("A", 10)),
    "washout: not yet available": written(washout_cycle("A", 10), washouts=[at(11)]),
    "washout: used twice": written(
        washout_cycle("A", 10) + washout_cycle("B", 30), washouts=[at(0)]
    ),
    "feed_range: too fast": written(ONE, rate=0.1),
    "feed_range: too slow": written(ONE, furnaces=[furnace(least=1, most=2)]),
    "feed_range: in a window": written(ONE, windows=[feed("F", 1, 2, 60, 90)]),
    "feed_range: a gap": replace(written(ONE), feed=written(ONE).feed[:-1]),
    "furnace_level: drained": written(ONE, level=0.9),
    "furnace_level: overflows": written(ONE, rate=1.0, furnaces=[furnace(high=52.9, most=1)]),
    "furnace_level: misstated": replace(written(ONE), feed=written([]).feed),
    "down: a furnace": written(ONE, windows=[down("F", 9, 20)]),
    "down: the cranes": written(ONE, windows=[down("cranes", 15, 30)]),
    "down: the caster": written(ONE, windows=[down("caster", 49, 60)]),
    "down: spanned": written(cycle("A", 1, 0, blow=40), windows=[down("A", 25, 35)]),
    "pin: moved": written(
        ONE,
        pins=[
            {"task": "cast", "converter": "A", "cycle_id": "A1", "charge": 1, "start_at": at(41)}
        ],
    ),
}


@pytest.mark.parametrize("name", BROKEN)
def test_a_breach_is_caught_under_its_own_rule_alone(name):
    assert {breach.rule for breach in find_breaches(BROKEN[name])} == {name.split(":")[0]}
    assert not check(BROKEN[name])


def test_every_rule_has_a_breach_here():
    assert {name.split(":")[0] for name in BROKEN} == {rule.__name__ for rule in checker.RULES}


@pytest.mark.parametrize(
    "valid",
    [
        written([]),
        written(TWO, max_blows=2),
        written(washout_cycle("A", 10), washouts=[at(10)]),
        written(ONE, windows=[blows(0, 40, 99), down("caster", 0, 40), down("A", 50, 99)]),
        written(cycle("A", 1, 0, charge=10 + 1 / 60)),
        written(ONE, level=0.991),
    ],
    ids=["idle", "two cycles", "washout", "touching windows", "one second", "a trace of matte"],
)
def test_a_valid_plan_passes(valid):
    assert check(valid).faults == ()


def test_counting_by_the_cycle_covers_the_pause_between_blows():
    def rows(converter, tap):
        *head, blow, cast = cycle(converter, 1, tap, cast=tap + 90)
        skim = replace(blow, task="skim", emits=False, start_at=blow.end_at, end_at=at(tap + 70))
        return [*head, blow, skim, replace(blow, start_at=skim.end_at, end_at=cast.start_at), cast]

    aisle = {"recipe": TWO_BLOWS, "max_blows": 1}
    tasks = rows("A", 0) + rows("B", 25)
    assert check(written(tasks, **aisle))
    (breach,) = find_breaches(
        written(tasks, **aisle, settings={"emissions": {"counting": "cycle"}})
    )
    assert (breach.rule, breach.unit, breach.at) == ("emission", "A, B", at(45))


def test_a_fault_names_the_rule_the_unit_and_the_local_time():
    assert check(BROKEN["caster: still busy"]).faults == (
        "caster: A at 2026-01-05 07:40 EST: the cast of A's charge 1 starts 1 min too early: "
        "the caster is busy.",
    )


def as_recovery(plan):
    return replace(plan, status="recovery", breaches=find_breaches(plan))


def test_a_recovery_passes_only_with_exactly_its_breaches_listed():
    cut = as_recovery(BROKEN["feed_range: too slow"])
    (breach,) = cut.breaches
    assert (check(cut).listed, breach.size) == ((breach,), pytest.approx(4))
    assert not check(replace(cut, breaches=(replace(breach, size=3),)))
    assert not check(replace(written(ONE), status="recovery", breaches=(breach,)))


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
        "down: a furnace",
    ],
)
def test_listing_a_breach_excuses_only_what_may_give_way(name):
    assert not check(as_recovery(BROKEN[name]))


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
