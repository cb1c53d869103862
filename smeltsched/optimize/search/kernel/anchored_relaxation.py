"""The anchored relaxation: a tighter bound, which also respects the rules that limit a wait.

`max_cycle` ties a cast to its cycle's first pour, and a block of steps is tied to the block before.
Those earlier times are the anchors. When the later move is held up, its anchor must follow, and so
must everything that came after the anchor. A merged label has no one sequence to time again, so it
carries the time lags from each anchor instead.

An anchored label is several rows, each laid out as a relaxed label. Its own row comes first. Each
anchor then has a row: the label that the moves since would give if the anchor were at ANCHOR_AT
and nothing else held them up. When an anchor must be later, its row says what that delays. If the
anchor would delay itself, the sequence fails. Every row is a lower bound, so dominance and merging
stay sound.
"""

from smeltsched.aisle.plan import EPSILON
from smeltsched.optimize.search.kernel import inlined, inner
from smeltsched.optimize.search.kernel.dominance import normalise
from smeltsched.optimize.search.kernel.extension import extend
from smeltsched.optimize.search.kernel.resources import fed_by
from smeltsched.optimize.search.kernel.tables import (
    BLOCK,
    CONVERTERS,
    CRANES,
    HIGHEST,
    NEVER,
    POUR,
    PRUNING_TOLERANCE,
    TAP,
    Floats,
    Ints,
    Record,
    Tables,
)

# A minute so late that nothing which does not follow from the anchor comes near it.
ANCHOR_AT = 1e5
# After its own row, a label has one for each converter's cycle, and then one for each one's block.
OWN_ROW, FIRST_ANCHOR_ROW = range(2)


def anchor_count(converters: int) -> int:
    """Count the anchors of a label: each converter's first pour, and its last block."""
    return 2 * converters


@inner
def extend_anchors(
    tables: Tables,
    lag_tables: Tables,
    move_index: int,
    furnace: int,
    points: Ints,
    label: Floats,
    report: Floats,
    ends: Floats,
) -> bool:
    """Make the move that a label's own row has just made on its anchors' rows, and tie them up.

    `lag_tables` have no calendar. `ends` is scratch space for the move's end in each row. Returns
    False if no timing of the sequence keeps the limits on waiting.
    """
    aisle, move = tables.aisle[0], lag_tables.moves[move_index]
    cycle_row = FIRST_ANCHOR_ROW + move.converter
    block_row = cycle_row + aisle.converters
    ends[OWN_ROW] = _end_of(move, report)
    # A cycle that opens within `max_cycle` of the horizon's end cannot last too long.
    can_overrun = report[POUR] < aisle.end - aisle.max_cycle_minutes
    sets_anchor = move.opens_cycle and not move.carried and can_overrun
    for row in range(FIRST_ANCHOR_ROW, len(ends)):
        ends[row] = 0.0
        is_new = sets_anchor and row == cycle_row
        if is_new or _is_in_use(aisle, label, row):
            pour_at = ANCHOR_AT if is_new else 0.0
            ends[row] = _extend_row(
                lag_tables, move, furnace, points, label, row, report, pour_at, block_at=0.0
            )
    if move.stage < 0:
        return True
    if move.block_minutes and not move.is_first_block:
        both_blocks = move.block_minutes + move.previous_block_minutes
        if not _limit_lag(tables, label, ends, block_row, both_blocks):
            return False
        _clear_row(aisle, label, block_row)
    if not _limit_lag(tables, label, ends, cycle_row, aisle.max_cycle_minutes):
        return False
    if move.casts:
        _clear_row(aisle, label, cycle_row)
    elif _is_in_use(aisle, label, cycle_row):
        # A cycle too slow to cast in time can only be one that is still open at the horizon's end.
        due_at = ANCHOR_AT + aisle.max_cycle_minutes
        too_slow = ends[cycle_row] + move.cycle_left_minutes > due_at + PRUNING_TOLERANCE
        cast_at = aisle.end if too_slow else min(aisle.end, ends[OWN_ROW] + move.cycle_left_minutes)
        _propagate(tables, label, ends, OWN_ROW, cycle_row, cast_at - aisle.max_cycle_minutes)
    if move.block_follows:
        _extend_row(
            lag_tables, move, furnace, points, label, block_row, report, 0.0, block_at=ANCHOR_AT
        )
    _sort_furnaces(tables, label, len(ends))
    in_time = ends[OWN_ROW] <= aisle.end + PRUNING_TOLERANCE
    return bool(in_time and normalise(tables, points, 0.0, label, report))


@inlined
def _extend_row(
    lag_tables: Tables,
    move: Record,
    furnace: int,
    points: Ints,
    label: Floats,
    row: int,
    report: Floats,
    pour_at: float,
    block_at: float,
) -> float:
    """Make the move on one row, no sooner than the given times, and give its end.

    A row that cannot make the move has nothing more to tell, and is cleared.
    """
    aisle = lag_tables.aisle[0]
    parts = label[row * aisle.relaxed_size : (row + 1) * aisle.relaxed_size]
    if max(pour_at, block_at) == ANCHOR_AT:
        # Nothing is known of a furnace's level at a new anchor.
        for each in range(aisle.furnaces):
            parts[aisle.dry + each] = -NEVER
    report[TAP], report[POUR], report[BLOCK] = 0.0, pour_at, block_at
    if not extend(lag_tables, move, furnace, 0, points, parts, report):
        _clear_row(aisle, label, row)
        return 0.0
    return _end_of(move, report)


@inlined
def _end_of(move: Record, report: Floats) -> float:
    """Give the time at which a move ends, from its report."""
    if move.block_minutes:
        return float(report[BLOCK] + move.block_minutes)
    return float(report[POUR] + move.pour_minutes)


@inner
def _is_in_use(aisle: Record, label: Floats, row: int) -> bool:
    """Whether a row has an anchor, which shows in its own converter being near ANCHOR_AT."""
    converter = (row - FIRST_ANCHOR_ROW) % aisle.converters
    return bool(label[row * aisle.relaxed_size + CONVERTERS + converter] > ANCHOR_AT / 2)


@inner
def _clear_row(aisle: Record, label: Floats, row: int) -> None:
    """Forget a row's anchor."""
    for part in range(row * aisle.relaxed_size, (row + 1) * aisle.relaxed_size):
        label[part] = 0.0


@inner
def _limit_lag(
    tables: Tables, label: Floats, ends: Floats, anchor: int, max_minutes: float
) -> bool:
    """Let the move end at most so long after an anchor, by pulling the anchor along in every row.

    Returns False if the moves since the anchor take longer than that by themselves.
    """
    aisle = tables.aisle[0]
    if not _is_in_use(aisle, label, anchor):
        return True
    if ends[anchor] > ANCHOR_AT + max_minutes + PRUNING_TOLERANCE:
        return False
    for row in range(len(ends)):
        if row != anchor and (row == OWN_ROW or _is_in_use(aisle, label, row)):
            _propagate(tables, label, ends, row, anchor, ends[row] - max_minutes)
    return True


@inner
def _propagate(
    tables: Tables, label: Floats, ends: Floats, row: int, anchor: int, anchor_at: float
) -> None:
    """Raise one row to what follows if an anchor is no earlier than `anchor_at`."""
    aisle, shift = tables.aisle[0], anchor_at - ANCHOR_AT - EPSILON
    raised, anchored = row * aisle.relaxed_size, anchor * aisle.relaxed_size
    ends[row] = max(ends[row], ends[anchor] + shift)
    for part in range(aisle.times_size):
        if label[anchored + part] < NEVER:
            label[raised + part] = max(label[raised + part], label[anchored + part] + shift)
    for furnace in range(aisle.furnaces):
        rate = tables.furnaces[furnace].top_rate
        dry = label[anchored + aisle.dry + furnace] + rate * shift
        if row == OWN_ROW:
            # An anchor's row has the top rate at all times. The real feed falls ever further short
            # of that, and so by no more at any of the row's taps than when its cranes come free.
            until = max(0.0, label[anchored + CRANES] + shift)
            dry -= rate * until - fed_by(tables.feed, furnace, HIGHEST, until)
        label[raised + aisle.dry + furnace] = max(label[raised + aisle.dry + furnace], dry)


@inner
def _sort_furnaces(tables: Tables, label: Floats, rows: int) -> None:
    """Sort like furnaces by the label's own row, and give every other row the same order."""
    aisle = tables.aisle[0]
    for furnace in range(aisle.furnaces):
        for other in range(furnace):
            alike = tables.furnaces[other].kind == tables.furnaces[furnace].kind
            if alike and label[aisle.dry + other] > label[aisle.dry + furnace]:
                for row_start in range(0, rows * aisle.relaxed_size, aisle.relaxed_size):
                    for part in (row_start + aisle.dry, row_start + aisle.full):
                        one, two = part + furnace, part + other
                        label[one], label[two] = label[two], label[one]
