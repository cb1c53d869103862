"""A tighter relaxation, which also knows the rules that limit a wait.

`max_cycle` ties a cast to its cycle's first pour, and a block of steps is tied to the block before.
Call those earlier times anchors. Besides its own row, an anchored label has one row per anchor: the
label that the moves since would give if the anchor were at ANCHOR_AT and nothing else held them up.
When an anchor must be later, its row says what that delays. If the anchor would delay itself, the
sequence fails. Every row is a lower bound, so dominance and merging stay sound.
"""

from numpy import int64
from numpy.typing import NDArray

from smeltsched.optimize.search.kernel.advancing import advance, settle
from smeltsched.optimize.search.kernel.calendar import MOST
from smeltsched.optimize.search.kernel.compiling import inlined, inner
from smeltsched.optimize.search.kernel.tables import (
    BLOCK,
    EPSILON,
    NEVER,
    POUR,
    RATE,
    VESSELS,
    Floats,
    Record,
    Tables,
)

ANCHOR_AT = 1e5
# Noise in a row grows with ANCHOR_AT.
LEEWAY = 100 * EPSILON


@inner
def advance_anchors(
    tables: Tables,
    lags: Tables,
    number: int,
    furnace: int,
    points: NDArray[int64],
    label: Floats,
    report: Floats,
    ends: Floats,
) -> bool:
    """Follow a move that the label's own row has made. `lags` are the tables with no calendar.

    Row 1 + v is anchored at converter v's first pour, and row 1 + vessels + v at its last block.
    """
    aisle, move, size = tables.aisle[0], lags.moves[number], tables.aisle[0].relaxed_size
    cycle_row, block_row = 1 + move.vessel, 1 + aisle.vessels + move.vessel
    ends[0] = (
        report[BLOCK] + move.block_minutes
        if move.block_minutes
        else report[POUR] + move.pour_minutes
    )
    opens = move.opens_cycle and not move.carried and report[POUR] < aisle.end - aisle.max_cycle
    for row in range(1, len(ends)):
        ends[row] = 0.0
        if _is_live(aisle, label, row) or (opens and row == cycle_row):
            pour_at = ANCHOR_AT if opens and row == cycle_row else 0.0
            ends[row] = _run(
                lags,
                move,
                furnace,
                points,
                label[row * size : (row + 1) * size],
                pour_at,
                0.0,
                report,
            )
    if move.job < 0:
        return True
    if move.block_minutes and not move.starts_steps:
        if not _pull(tables, label, ends, block_row, move.block_minutes + move.tied_minutes):
            return False
        _drop(label, block_row, size)
    if not _pull(tables, label, ends, cycle_row, aisle.max_cycle):
        return False
    if move.casts:
        _drop(label, cycle_row, size)
    elif _is_live(aisle, label, cycle_row):
        # A cycle too slow to cast in time can only be one that is still open at the horizon's end.
        too_slow = ends[cycle_row] + move.cycle_left_minutes > ANCHOR_AT + aisle.max_cycle + LEEWAY
        cast_at = aisle.end if too_slow else min(aisle.end, ends[0] + move.cycle_left_minutes)
        _join(tables, label, ends, 0, cycle_row, cast_at - aisle.max_cycle)
    if move.block_follows:
        _run(
            lags,
            move,
            furnace,
            points,
            label[block_row * size : (block_row + 1) * size],
            0.0,
            ANCHOR_AT,
            report,
        )
    _sort_furnaces(tables, label, len(ends))
    return ends[0] <= aisle.end + LEEWAY and settle(tables, points, 0.0, label, report)


@inner
def _is_live(aisle: Record, label: Floats, row: int) -> bool:
    return bool(
        label[row * aisle.relaxed_size + VESSELS + (row - 1) % aisle.vessels] > ANCHOR_AT / 2
    )


@inner
def _drop(label: Floats, row: int, size: int) -> None:
    for part in range(row * size, (row + 1) * size):
        label[part] = 0.0


@inlined
def _run(
    lags: Tables,
    move: Record,
    furnace: int,
    points: NDArray[int64],
    row: Floats,
    pour_at: float,
    block_at: float,
    report: Floats,
) -> float:
    """Make the move on one row, and give its end. A row that cannot make it tells nothing more."""
    report[0], report[POUR], report[BLOCK] = 0.0, pour_at, block_at
    if not advance(lags, move, furnace, 0, points, row, report):
        _drop(row, 0, len(row))
        return 0.0
    return float(
        report[BLOCK] + move.block_minutes
        if move.block_minutes
        else report[POUR] + move.pour_minutes
    )


@inner
def _pull(tables: Tables, label: Floats, ends: Floats, anchor: int, most_minutes: float) -> bool:
    """The move ends at most this long after the anchor, so in each row the anchor follows it."""
    aisle = tables.aisle[0]
    if not _is_live(aisle, label, anchor):
        return True
    if ends[anchor] > ANCHOR_AT + most_minutes + LEEWAY:
        return False
    for row in range(len(ends)):
        if row != anchor and (row == 0 or _is_live(aisle, label, row)):
            _join(tables, label, ends, row, anchor, ends[row] - most_minutes)
    return True


@inner
def _join(
    tables: Tables, label: Floats, ends: Floats, row: int, anchor: int, anchor_at: float
) -> None:
    """Raise one row to what the anchor's row gives when the anchor is at that time."""
    aisle, shift = tables.aisle[0], anchor_at - ANCHOR_AT - EPSILON
    own, anchored = row * aisle.relaxed_size, anchor * aisle.relaxed_size
    ends[row] = max(ends[row], ends[anchor] + shift)
    for part in range(aisle.dry):
        if label[anchored + part] < NEVER:
            label[own + part] = max(label[own + part], label[anchored + part] + shift)
    for furnace in range(aisle.furnaces if tables.feed.shape[2] == 1 else 0):
        part, fed = aisle.dry + furnace, tables.feed[furnace, MOST, 0, RATE] * shift
        label[own + part] = max(label[own + part], label[anchored + part] + fed)


@inner
def _sort_furnaces(tables: Tables, label: Floats, rows: int) -> None:
    """As in a plain label, but in every row at once."""
    aisle = tables.aisle[0]
    for furnace in range(aisle.furnaces):
        for other in range(furnace):
            alike = tables.furnaces[other].kind == tables.furnaces[furnace].kind
            if alike and label[aisle.dry + other] > label[aisle.dry + furnace]:
                for row in range(0, rows * aisle.relaxed_size, aisle.relaxed_size):
                    for part in (row + aisle.dry, row + aisle.full):
                        label[part + furnace], label[part + other] = (
                            label[part + other],
                            label[part + furnace],
                        )
