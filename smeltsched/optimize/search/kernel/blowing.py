"""The second half of a move: a block of steps, as early as the stack and the caster allow."""

from smeltsched.optimize.search.kernel.calendar import (
    ask,
    first_free_place,
    first_gap,
    first_room_to_blow,
)
from smeltsched.optimize.search.kernel.compiling import inlined, inner
from smeltsched.optimize.search.kernel.tables import (
    BLOCK,
    CASTER,
    EPSILON,
    NEVER,
    RECOVERING,
    RELAXED,
    VESSELS,
    Floats,
    Record,
    Tables,
)


@inlined
def run_block(tables: Tables, move: Record, depth: int, label: Floats, report: Floats) -> bool:
    aisle, vessel = tables.aisle[0], move.vessel
    start = _first_start(
        tables, move, label, max(report[BLOCK], label[VESSELS + vessel], move.block_from)
    )
    end = start + move.block_minutes
    if start > move.block_until + EPSILON or end > move.ends_by + EPSILON:
        return False
    report[BLOCK], label[VESSELS + vessel] = start, end
    if move.casts:
        label[CASTER] = end
    if aisle.mode != RELAXED:
        wait = start - label[aisle.block_end + vessel]
        if wait > EPSILON and not move.starts_steps:
            # Steps run back to back, so the block before must wait as long.
            ask(
                report,
                label[aisle.block_by + vessel],
                BLOCK,
                label[aisle.block_start + vessel] + wait,
                wait,
            )
        label[aisle.block_start + vessel], label[aisle.block_end + vessel] = start, end
        label[aisle.block_by + vessel] = depth
    if not (aisle.blow_places and move.emits_minutes):
        return True
    blow_end = start + move.emits_in + move.emits_minutes
    place = aisle.blows
    while place + 1 < aisle.blows + aisle.blow_places and label[place + 1] < blow_end:
        label[place] = label[place + 1]
        place += 1
    label[place] = blow_end
    return not aisle.cycle_places or _hold_place(tables, move, depth, label, report)


@inlined
def _first_start(tables: Tables, move: Record, label: Floats, start: float) -> float:
    aisle = tables.aisle[0]
    if move.cast_in >= 0:
        start = max(start, label[CASTER] - move.cast_in)
    if move.takes_place and aisle.cycle_places:
        start = max(start, first_free_place(aisle, label, move.vessel) - move.emits_in)
    while start < aisle.end:
        tried = start
        start = first_gap(tables.busy, 1 + move.vessel, start, move.block_minutes)
        if move.cast_in >= 0:
            start = (
                first_gap(tables.busy, 0, start + move.cast_in, move.cast_minutes) - move.cast_in
            )
        if aisle.blow_places and move.emits_minutes:
            blow_at = first_room_to_blow(
                tables, aisle, label, start + move.emits_in, move.emits_minutes
            )
            start = blow_at - move.emits_in
        if start <= tried + EPSILON:
            break
    return start


@inlined
def _hold_place(tables: Tables, move: Record, depth: int, label: Floats, report: Floats) -> bool:
    """Counting by the cycle, a place is held from the first blow to the last."""
    aisle, vessel = tables.aisle[0], move.vessel
    start = report[BLOCK] + move.emits_in
    end = start + move.emits_minutes
    if move.takes_place:
        for other in range(aisle.vessels):
            label[aisle.holds + other] = max(label[aisle.holds + other], start)
    label[aisle.holds + vessel] = end if move.leaves_place else NEVER
    if aisle.mode == RELAXED:
        return True
    if move.takes_place:
        label[aisle.held_from + vessel], label[aisle.held_by + vessel] = start, depth
    label[aisle.held_to + vessel] = end
    if aisle.limit_varies:
        for row in range(len(tables.limits)):
            for other in range(aisle.vessels):
                at = max(tables.limits[row, 0], label[aisle.held_from + other])
                held = (
                    label[aisle.held_from + vessel]
                    <= at
                    < min(end, tables.limits[row, 1]) - EPSILON
                )
                if held and not _within_limit(tables, row, at, label, report):
                    return False
    return True


@inner
def _within_limit(tables: Tables, row: int, at: float, label: Floats, report: Floats) -> bool:
    """If too many hold a place at a time, ask the last comer to wait for the first to leave."""
    aisle, holders, last = tables.aisle[0], 0, -1
    for vessel in range(aisle.vessels):
        if label[aisle.held_from + vessel] <= at < label[aisle.held_to + vessel] - EPSILON:
            holders += 1
            if last < 0 or label[aisle.held_by + vessel] > label[aisle.held_by + last]:
                last = vessel
    if holders <= tables.limits[row, 3]:
        return True
    if label[aisle.held_by + last] < 0:
        return bool(aisle.mode == RECOVERING)
    until = tables.limits[row, 1]
    for vessel in range(aisle.vessels):
        if (
            vessel != last
            and label[aisle.held_from + vessel] <= at < label[aisle.held_to + vessel] - EPSILON
        ):
            until = min(until, label[aisle.held_to + vessel])
    return ask(
        report, label[aisle.held_by + last], BLOCK, until, until - label[aisle.held_from + last]
    )
