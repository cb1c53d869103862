"""One move made on a label, and the last look at a label whose plan stops there."""

from numpy import int64
from numpy.typing import NDArray

from smeltsched.optimize.search.kernel.blowing import run_block
from smeltsched.optimize.search.kernel.calendar import LEAST, MOST, ask, fed_by
from smeltsched.optimize.search.kernel.compiling import inlined, inner
from smeltsched.optimize.search.kernel.pouring import keeps_room, pour
from smeltsched.optimize.search.kernel.tables import (
    ASK_MOVE,
    BLOCK,
    CASTER,
    CRANES,
    EPSILON,
    POUR,
    RECOVERING,
    RELAXED,
    VESSELS,
    Floats,
    Record,
    Tables,
)
from smeltsched.optimize.search.moves import NO_POUR


@inner
def advance(
    tables: Tables,
    move: Record,
    furnace: int,
    depth: int,
    points: NDArray[int64],
    label: Floats,
    report: Floats,
) -> bool:
    """Make the sequence's move number `depth`, which leads to `points`. False if it cannot be."""
    aisle, vessel = tables.aisle[0], move.vessel
    report[ASK_MOVE], now = -1, 0.0
    if move.pour != NO_POUR:
        if not pour(tables, move, furnace, depth, label, report):
            return False
        now = report[POUR] if aisle.orders_pours else 0.0
    if move.block_minutes:
        if not run_block(tables, move, depth, label, report):
            return False
        if aisle.fine and move.pour == NO_POUR:
            now = report[BLOCK]
    elif move.leaves_place and aisle.cycle_places:
        label[aisle.holds + vessel] = move.block_from
    ended_at = label[VESSELS + vessel]
    if move.job >= 0 and ended_at > move.ends_by + EPSILON:
        return False
    label[VESSELS + vessel] += aisle.standby * move.casts
    if not settle(tables, points, now, label, report):
        return False
    if aisle.mode == RELAXED:
        return True
    if move.casts and not _casts_in_time(
        tables, vessel, ended_at, True, move.carried, label, report
    ):
        return False
    return _open_cycles_in_time(tables, points, False, label, report)


@inner
def stop(tables: Tables, points: NDArray[int64], label: Floats, report: Floats) -> bool:
    """Whether the aisle can be left as it is until the horizon's end."""
    aisle = tables.aisle[0]
    report[ASK_MOVE] = -1
    for furnace in range(aisle.furnaces):
        if not keeps_room(tables, furnace, aisle.end, label, report):
            return False
    for vessel in range(aisle.vessels if aisle.mode == RECOVERING else 0):
        point = tables.points[points[vessel]]
        label[aisle.breaches] += point.frozen_minutes
        label[aisle.breaches + 2] += point.unfinished * aisle.end
    return aisle.mode == RELAXED or _open_cycles_in_time(tables, points, True, label, report)


@inlined
def _open_cycles_in_time(
    tables: Tables, points: NDArray[int64], stopping: bool, label: Floats, report: Floats
) -> bool:
    """Each cycle that is open stays so until its earliest cast, or to the horizon's end."""
    aisle = tables.aisle[0]
    for vessel in range(aisle.vessels):
        point = tables.points[points[vessel]]
        cast_at = (
            aisle.end
            if stopping
            else min(aisle.end, label[VESSELS + vessel] + point.cycle_left_minutes)
        )
        if point.is_open and not _casts_in_time(
            tables, vessel, cast_at, stopping, point.carried, label, report
        ):
            return False
    return True


@inlined
def _casts_in_time(
    tables: Tables,
    vessel: int,
    cast_at: float,
    final: bool,
    carried: bool,
    label: Floats,
    report: Floats,
) -> bool:
    """A cycle that would last too long, or into an outage, must have been opened later."""
    aisle = tables.aisle[0]
    opened_at, opened_by = label[aisle.opened_at + vessel], label[aisle.opened_by + vessel]
    due_at = min(aisle.end, opened_at + aisle.max_cycle)
    label[aisle.due + vessel] = -aisle.end if final else -due_at
    for span in range(0 if carried else tables.busy.shape[1]):
        start, end = tables.busy[1 + vessel, span, 0], tables.busy[1 + vessel, span, 1]
        if opened_at < end - EPSILON and start < cast_at - EPSILON:
            return ask(report, opened_by, POUR, end, end - opened_at)
    late = cast_at - due_at
    if late <= EPSILON:
        return True
    if opened_by < 0 and aisle.mode == RECOVERING:
        label[aisle.breaches + 2] += late * final
        return True
    return ask(report, opened_by, POUR, opened_at + late, late)


@inlined
def settle(
    tables: Tables, points: NDArray[int64], now: float, label: Floats, report: Floats
) -> bool:
    """Raise each part to where it could first matter, so that more labels compare as equal."""
    aisle = tables.aisle[0]
    first = first_cast = aisle.end
    for vessel in range(aisle.vessels):
        point = tables.points[points[vessel]]
        free_at = max(label[VESSELS + vessel], now)
        if point.taps_next:
            free_at = max(free_at, label[CRANES] + aisle.shortest_tap + aisle.transfer_min)
        if free_at > point.last_chance + EPSILON:
            if not point.may_stop:
                return False
            free_at = aisle.end + aisle.standby
        label[VESSELS + vessel] = free_at
        first = min(first, free_at)
        first_cast = min(first_cast, free_at + point.cycle_left_minutes - aisle.cast_minutes)
    label[CASTER] = max(label[CASTER], first_cast)
    label[CRANES] = max(label[CRANES], first - aisle.transfer_max - aisle.longest_tap)
    for place in range(aisle.blows, aisle.dry):
        label[place] = max(label[place], first)
    return _settle_furnaces(tables, label, report)


@inlined
def _settle_furnaces(tables: Tables, label: Floats, report: Floats) -> bool:
    aisle = tables.aisle[0]
    next_tap = min(label[CRANES], aisle.end)
    for furnace in range(aisle.furnaces):
        if not keeps_room(tables, furnace, next_tap, label, report):
            return False
        brimful = fed_by(tables.feed, furnace, MOST, next_tap) - tables.furnaces[furnace].capacity
        label[aisle.dry + furnace] = max(label[aisle.dry + furnace], brimful)
        enough_room = -fed_by(tables.feed, furnace, LEAST, aisle.end)
        label[aisle.full + furnace] = max(label[aisle.full + furnace], enough_room)
        for other in range(0 if aisle.anchored else furnace):
            alike = tables.furnaces[other].kind == tables.furnaces[furnace].kind
            if alike and label[aisle.dry + other] > label[aisle.dry + furnace]:
                _swap_furnaces(aisle, label, furnace, other)
    return True


@inlined
def _swap_furnaces(aisle: Record, label: Floats, one: int, other: int) -> None:
    parts = (aisle.dry, aisle.full, aisle.which, aisle.excess, aisle.emptied_at, aisle.emptied_by)
    for part in parts:
        if part < len(label):
            label[part + one], label[part + other] = label[part + other], label[part + one]
