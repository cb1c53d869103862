"""The first half of a move: the tap and the pour, each as early as it can be."""

from smeltsched.optimize.search.kernel.calendar import (
    LEAST,
    MOST,
    ask,
    fed_by,
    first_gap,
    time_to_feed,
)
from smeltsched.optimize.search.kernel.compiling import inlined
from smeltsched.optimize.search.kernel.tables import (
    CRANES,
    EPSILON,
    POUR,
    RECOVERING,
    RELAXED,
    TAP,
    TRACE_LADLES,
    USED_FURNACE,
    VESSELS,
    Floats,
    Record,
    Tables,
)
from smeltsched.optimize.search.moves import TAP_AND_POUR


@inlined
def pour(
    tables: Tables, move: Record, furnace: int, depth: int, label: Floats, report: Floats
) -> bool:
    """`report` comes in with the times that the move must wait for, and leaves with its own."""
    aisle, vessel = tables.aisle[0], move.vessel
    pour_at = max(report[POUR], label[VESSELS + vessel], move.pour_from)
    if move.pour != TAP_AND_POUR:
        pour_at = _first_pour(tables, move, pour_at)
    else:
        tap_minutes = tables.furnaces[furnace].tap_minutes
        tap_at = max(
            report[TAP], _matte_at(tables, move, furnace, label), label[CRANES], move.tap_from
        )
        while True:
            tap_at = max(tap_at, pour_at - aisle.transfer_max - tap_minutes)
            tap_at = first_gap(tables.busy, 1 + 2 * aisle.vessels + furnace, tap_at, tap_minutes)
            pour_at = _first_pour(
                tables, move, max(pour_at, tap_at + tap_minutes + aisle.transfer_min)
            )
            if (
                pour_at <= tap_at + tap_minutes + aisle.transfer_max + EPSILON
                or pour_at > aisle.end
            ):
                break
        report[TAP] = tap_at
        if tap_at > move.tap_until + EPSILON or not _draw(
            tables, move, furnace, depth, label, report
        ):
            return False
        label[CRANES] = tap_at + tap_minutes + aisle.tap_gap
    report[POUR] = pour_at
    label[VESSELS + vessel] = pour_at + move.pour_minutes
    if aisle.mode == RECOVERING:
        label[aisle.breaches] += max(0.0, pour_at - move.frozen_at)
    if aisle.mode != RELAXED and move.opens_cycle:
        label[aisle.opened_at + vessel] = pour_at
        label[aisle.opened_by + vessel] = -1 if move.carried and aisle.mode == RECOVERING else depth
    return bool(pour_at <= move.pour_until + EPSILON)


@inlined
def _matte_at(tables: Tables, move: Record, furnace: int, label: Floats) -> float:
    """When a tap can start, if the furnace is to hold enough at its end."""
    needed = label[tables.aisle[0].dry + furnace] + move.ladles
    if move.tap_until < tables.aisle[0].end:
        needed -= TRACE_LADLES
    return time_to_feed(tables.feed, furnace, MOST, needed) - float(
        tables.furnaces[furnace].tap_minutes
    )


@inlined
def _first_pour(tables: Tables, move: Record, pour_at: float) -> float:
    aisle = tables.aisle[0]
    while True:
        pour_at = first_gap(
            tables.busy, 1 + aisle.vessels + move.vessel, pour_at, move.pour_minutes
        )
        if move.carried or not move.opens_cycle:
            return pour_at
        # A new cycle may not span an outage, and it lasts at least this long.
        shortest = move.pour_minutes + move.block_minutes + move.cycle_left_minutes
        clear_at = first_gap(tables.busy, 1 + move.vessel, pour_at, shortest)
        if clear_at == pour_at:
            return pour_at
        pour_at = clear_at


@inlined
def _draw(
    tables: Tables, move: Record, furnace: int, depth: int, label: Floats, report: Floats
) -> bool:
    """Take the ladles from the furnace, between the least and the most that it can hold."""
    aisle, capacity = tables.aisle[0], tables.furnaces[furnace].capacity
    start, end = report[TAP], report[TAP] + tables.furnaces[furnace].tap_minutes
    dry, full = aisle.dry + furnace, aisle.full + furnace
    most_by_end = fed_by(tables.feed, furnace, MOST, end)
    if not keeps_room(tables, furnace, start, label, report):
        return False
    label[dry] = max(label[dry], fed_by(tables.feed, furnace, MOST, start) - capacity) + move.ladles
    label[full] -= move.ladles
    if aisle.mode == RELAXED:
        # With one feed range, a tap that is too big for the furnace is so at any time.
        return bool(tables.feed.shape[2] > 1 or label[dry] <= most_by_end + TRACE_LADLES + EPSILON)
    report[USED_FURNACE] = label[aisle.which + furnace]
    least_by_end, excess = fed_by(tables.feed, furnace, LEAST, end), label[aisle.excess + furnace]
    if excess > 0:
        # A furnace over its limit has had no feed, so its level is known.
        label[dry] = most_by_end - (capacity + excess - move.ladles)
        label[full] = -(least_by_end + max(0.0, move.ladles - excess))
        label[aisle.excess + furnace] = max(0.0, excess - move.ladles)
    elif least_by_end + capacity < -label[full]:
        label[full] = -(least_by_end + capacity)
        label[aisle.emptied_at + furnace], label[aisle.emptied_by + furnace] = end, depth
    return bool(label[dry] <= most_by_end + TRACE_LADLES + EPSILON)


@inlined
def keeps_room(tables: Tables, furnace: int, until: float, label: Floats, report: Floats) -> bool:
    """Whether the furnace can go untapped until a time. A recovery cuts its feed instead."""
    aisle = tables.aisle[0]
    overflow = fed_by(tables.feed, furnace, LEAST, until) + label[aisle.full + furnace]
    if overflow <= TRACE_LADLES:
        return True
    if aisle.mode == RELAXED:
        return False
    if aisle.mode == RECOVERING:
        label[aisle.breaches + 1] += overflow
        label[aisle.full + furnace] -= overflow
        return True
    # Had its last emptying tap come later, the furnace could be lower now.
    fed = fed_by(tables.feed, furnace, LEAST, label[aisle.emptied_at + furnace]) + overflow
    tap_at = time_to_feed(tables.feed, furnace, LEAST, fed) - tables.furnaces[furnace].tap_minutes
    return ask(report, label[aisle.emptied_by + furnace], TAP, tap_at, overflow)
