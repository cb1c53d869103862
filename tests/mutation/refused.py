"""Plans that each break one rule, by a minute where they can. A name begins with its rule."""

from tests.aisles import at, down, feed, furnace, stage, started, step, window
from tests.mutation.plans import (
    BLOW,
    CAST,
    ONE_POT,
    TWO_STAGES,
    WAITING_CAST,
    WASHABLE,
    Case,
    Times,
    pinned,
    waiting_at_most,
)

LADLE_ON_ITS_WAY = {
    "A": {"cycle_id": "mine", "underway": [{"charge": 1, "tasks": [started("tap", -2, 8, "F")]}]}
}
HALF_DONE = {
    "recipe": [stage(), stage(BLOW, CAST)],
    "converters": {"A": {"cycle_id": "mine", "charges_done": 1}},
}
ONE_WASHOUT = {"recipe": WASHABLE, "washouts": [at(0)]}
# A washout that leaves the steps as long as they were keeps the converters in rotation.
IN_ROTATION = ONE_WASHOUT | {"recipe": [stage(step("blow", 20), CAST, washout=True)]}
TWO_FURNACES = [furnace("F"), furnace("G")]
FEED_OFF = {"furnaces": [furnace(most=6)], "windows": [feed("F", 0, 0, 0, 30)]}
TWO_CYCLES = {"names": ["A"], "standby_minutes": 0, "max_cycle_minutes": 999, "max_cycles": 2}
SHORT_BLOW = step("blow", 10, emits=True)


def in_any_order(names):
    """After an outage, the plan and not the rotation says whose cycle is next in the queue."""
    return {"names": names, "recipe": TWO_STAGES, "windows": [down(n, 0, 1) for n in names]}


def blowing_in_turn(names, *starts):
    return [Times(name, 10 * n, steps=starts[n]) for n, name in enumerate(names)]


REFUSED = {
    "horizon: leaves a stage under way": Case(converters=LADLE_ON_ITS_WAY),
    "horizon: ends late": Case(Times("A", 101), **ONE_WASHOUT),
    "recipe: skips a stage": Case(
        Times("A", pour=60, charge=2, washout=True),
        recipe=[stage(BLOW), stage(CAST, washout=True)],
        washouts=[at(0)],
    ),
    "recipe: pours during the blow": Case(
        Times("A", 20), Times("A", 49, charge=2), recipe=TWO_STAGES
    ),
    "recipe: blows during the pour": Case(Times("A", 20, steps=39)),
    "slots: pours without a tap": Case(Times("A", pour=100)),
    "slots: taps out of turn": Case(Times("A", 10), Times("B", 0, 30), names="AB", **IN_ROTATION),
    "slots: two taps at once": Case(
        Times("A", 0, 20),
        Times("B", 0, 30, furnace="G"),
        furnaces=TWO_FURNACES,
        **in_any_order("AB"),
    ),
    "transfer: too soon": Case(Times("A", 20, 34), transfer=(5, 15)),
    "transfer: frozen": Case(Times("A", 20, 46), transfer=(5, 15)),
    "transfer: too soon, once tapped": Case(
        Times("A", pour=12, cycle="mine"), transfer=(5, 15), converters=LADLE_ON_ITS_WAY
    ),
    "transfer: frozen, once tapped": Case(
        Times("A", pour=24, cycle="mine"), transfer=(5, 15), converters=LADLE_ON_ITS_WAY
    ),
    "crane_gap: too soon": Case(Times("A", 20), Times("B", 34), names="AB", gap=5),
    "standby: too soon": Case(Times("A", 10), Times("A", 54, cycle=2), standby=5),
    "standby: never casts": Case(
        Times("A", 0),
        Times("A", pour=90, cycle=2, washout=True),
        recipe=[stage(BLOW, washout=True), stage(CAST)],
        washouts=[at(0)],
    ),
    "max_cycle: casts late": Case(Times("A", 0, steps=26), max_cycle=45),
    "max_cycle: stays open": Case(Times("A", 39), recipe=TWO_STAGES, max_cycle=100),
    "max_cycles: one too many around a pin": Case(
        Times("A", 0),
        Times("A", 40, cycle="mine"),
        Times("A", 80, cycle=2),
        pins=pinned("tap", 40),
        settings={"converters": TWO_CYCLES},
    ),
    "caster: in the queue": Case(*blowing_in_turn("AB", 25, 34), names="AB"),
    "caster: in either order": Case(*blowing_in_turn("AB", 25, 34), names="AB", **ONE_WASHOUT),
    "caster: still busy": Case(Times("A", 0), caster_free_at=at(41)),
    "emission: A then B": Case(*blowing_in_turn("AB", 40, 59), max_blows=1, **in_any_order("AB")),
    "emission: B then A": Case(*blowing_in_turn("BA", 40, 59), max_blows=1, **in_any_order("AB")),
    "emission: A, B and C": Case(
        *blowing_in_turn("ABC", 60, 61, 62), max_blows=2, **in_any_order("ABC")
    ),
    "emission: C, B and A": Case(
        *blowing_in_turn("CBA", 60, 61, 62), max_blows=2, **in_any_order("ABC")
    ),
    "emission: by the cycle": Case(
        *blowing_in_turn("AB", 20, 69),
        names="AB",
        recipe=[stage(SHORT_BLOW, step("skim", 30), SHORT_BLOW, CAST)],
        max_blows=1,
        settings={"emissions": {"counting": "cycle"}},
    ),
    "washout: too soon": Case(
        Times("A", pour=29, washout=True), recipe=WASHABLE, washouts=[at(30)]
    ),
    "washout: used twice": Case(
        Times("A", pour=0, washout=True), Times("A", pour=50, cycle=2, washout=True), **ONE_WASHOUT
    ),
    "furnace_level: drained": Case(Times("A", 0), level=0.9),
    "furnace_level: overflows": Case(furnaces=[furnace(high=52.4, least=1, most=1)]),
    "furnace_level: starts over": Case(
        Times("A", pour=8, cycle="mine"), level=100.5, converters=LADLE_ON_ITS_WAY
    ),
    "furnace_level: tapped while still low": Case(
        Times("A", 9), furnaces=[furnace(low=3, most=6)], level=2
    ),
    "furnace_level: drained in a window": Case(Times("A", 10), level=0.9, **FEED_OFF),
    "furnace_level: drained after a window": Case(Times("A", 29), level=0, **FEED_OFF),
    "furnace_level: overflows after a window": Case(
        furnaces=[furnace(high=52, least=1, most=1)], windows=[feed("F", 0, 0, 0, 29)]
    ),
    "down: a pour": Case(Times("A", 0), windows=[down("cranes", 19, 30)]),
    "down: a new cycle": Case(Times("A", 0), windows=[down("A", 49, 60)]),
    "down: a carried cycle's steps": Case(
        Times("A", 0, cycle="mine", charge=2), windows=[down("A", 49, 60)], **HALF_DONE
    ),
    "tap_outages: the cranes": Case(Times("A", 20), windows=[down("cranes", 0, 21)]),
    "tap_outages: the furnace": Case(Times("A", 20), windows=[down("F", 0, 21)]),
    "pin: an early pour": Case(Times("A", 0, 29, cycle="mine"), pins=pinned("charge", 30)),
    "pin: a late pour": Case(Times("A", 0, 31, cycle="mine"), pins=pinned("charge", 30)),
    "pin: an early step": Case(Times("A", 0, steps=29, cycle="mine"), pins=pinned("cast", 50)),
    "pin: a late step": Case(Times("A", 0, steps=31, cycle="mine"), pins=pinned("cast", 50)),
    "tap_pins: early": Case(Times("A", 29, cycle="mine"), pins=pinned("tap", 30)),
    "tap_pins: late": Case(Times("A", 31, cycle="mine"), pins=pinned("tap", 30)),
    "tap_pins: another furnace": Case(
        Times("A", 30, cycle="mine"), furnaces=TWO_FURNACES, pins=pinned("tap", 30, furnace="G")
    ),
    "queue: goes alone": Case(Times("B", pour=50, washout=True), names="AB", **IN_ROTATION),
    "queue: pours first": Case(Times("A", 0, 31), Times("B", 10, 30, 55), names="AB"),
    "queue: blows first": Case(*blowing_in_turn("AB", 41, 40), names="AB", recipe=TWO_STAGES),
    "queue: changes places": Case(*blowing_in_turn("AB", 41, 40), **in_any_order("AB")),
}


GAS = {"recipe": [stage(step("blow", 20, uses={"gas": 2}), CAST)], "names": "AB"}
HOIST = {"hoist": 1}
# These need settings that the MILP cannot express.
REFUSED_BY_CP_SAT = {
    "recipe: waits too long": Case(Times("A", 0, waits=(16,)), recipe=WAITING_CAST),
    "recipe: a first step waits too long": Case(
        Times("A", 0, steps=26), recipe=[stage(step("blow", 20, may_wait_minutes=5), CAST)]
    ),
    "max_wait: before a step": Case(Times("A", 0, steps=41), settings=waiting_at_most(20)),
    "max_wait: before a later step": Case(
        Times("A", 0, waits=(11,)), recipe=WAITING_CAST, settings=waiting_at_most(10)
    ),
    "max_wait: before a charge": Case(
        Times("A", 0), Times("A", 51, charge=2), recipe=TWO_STAGES, settings=waiting_at_most(20)
    ),
    "max_wait: since before the plan": Case(
        Times("A", 1, cycle="mine", charge=2),
        recipe=TWO_STAGES,
        converters={"A": {"cycle_id": "mine", "charges_done": 1, "waiting_since": at(-10)}},
        settings=waiting_at_most(20),
    ),
    "caster: three on two wheels": Case(
        *blowing_in_turn("ABC", 40, 45, 49), names="ABC", settings={"equipment": {"caster": 2}}
    ),
    "equipment: too much gas": Case(
        *blowing_in_turn("AB", 20, 39), settings={"equipment": {"gas": 3}}, **GAS
    ),
    "equipment: in a cut": Case(
        Times("A", 0),
        windows=[window("capacity", 39, 60, unit="gas", value=1)],
        settings={"equipment": {"gas": 3}},
        **GAS,
    ),
    "equipment: a tap during a charge": Case(
        Times("A", 0),
        Times("B", 19),
        names="AB",
        furnaces=[furnace() | {"tap_uses": HOIST}],
        recipe=[stage(BLOW, CAST, charge_uses=HOIST)],
        settings={"equipment": HOIST},
    ),
    "equipment: still held": Case(*blowing_in_turn("AB", 20, 74), names="AB", **ONE_POT),
    "equipment: held from before": Case(Times("A", 0), held_until={"pot": [at(41)]}, **ONE_POT),
    "equipment: held into an outage past the horizon": Case(
        Times("A", 100), windows=[down("pot", 194, 300)], **ONE_POT
    ),
}
