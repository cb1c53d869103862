"""The backward pass: how late a label may be at each node, if it is still to reach a goal.

Deadlines apply to a label's summary: when the cranes, the caster and each converter are free, and
two sums. Each deadline is the latest over all paths to all goals, taken by itself, so a label that
misses even one is hopeless. The pass may ignore any rule. That leaves deadlines loose, but safe.
"""

import numpy as np

from smeltsched.optimize.search.kernel import entry, inlined, inner
from smeltsched.optimize.search.kernel.resources import fed_by, feed_is_steady, time_to_feed
from smeltsched.optimize.search.kernel.tables import (
    CASTER,
    CASTER_ROW,
    CONVERTERS,
    CRANES,
    END,
    HIGHEST,
    NEVER,
    NO_POUR,
    PRUNING_TOLERANCE,
    ROUNDING_LADLES,
    START,
    TAP_AND_POUR,
    Flags,
    Floats,
    LayeredGraph,
    Record,
    Tables,
)

# The last entries of a summary: the sums of the furnaces' `dry` parts, and of the slots' times.
DRY_SUM, SLOT_SUM = -2, -1


def summary_size(converters: int) -> int:
    """Count the entries of a summary, and so of a node's deadlines."""
    return CONVERTERS + converters + len((DRY_SUM, SLOT_SUM))


@entry
def sweep_backward(
    tables: Tables,
    graph: LayeredGraph,
    goals: Flags,
    earliest: Floats,
    deadlines: Floats,
    useful: Flags,
) -> None:
    """Fill in each node's `deadlines`, and mark as `useful` the edges that can lead to a goal.

    No label at a node has a summary below its row of `earliest`.
    """
    before = np.empty(deadlines.shape[1])
    for node in range(len(goals)):
        for part in range(len(before)):
            deadlines[node, part] = NEVER if goals[node] else -NEVER
    for node in range(len(goals) - 1, 0, -1):
        if not meets_deadlines(earliest[node], deadlines[node]):
            continue
        for edge in range(graph.first_edge[node], graph.first_edge[node + 1]):
            source = graph.edge_source[edge]
            _move_back(tables, tables.moves[graph.edge_move[edge]], deadlines[node], before)
            useful[edge] = meets_deadlines(earliest[source], before)
            if useful[edge]:
                for part in range(len(before)):
                    deadlines[source, part] = max(deadlines[source, part], before[part])


@inner
def summarise(aisle: Record, label: Floats, summary: Floats) -> None:
    """Write a label's summary, which is the form that deadlines have."""
    for part in range(CONVERTERS + aisle.converters):
        summary[part] = label[part]
    summary[DRY_SUM] = summary[SLOT_SUM] = 0.0
    for furnace in range(aisle.furnaces):
        summary[DRY_SUM] += label[aisle.dry + furnace]
    for slot in range(aisle.blow_slots):
        summary[SLOT_SUM] += label[aisle.slots + slot]


@inner
def meets_deadlines(summary: Floats, deadlines: Floats) -> bool:
    """Whether no entry of a summary is past its deadline."""
    for part in range(len(deadlines)):
        if summary[part] > deadlines[part] + PRUNING_TOLERANCE:
            return False
    return True


@inlined
def _move_back(tables: Tables, move: Record, after: Floats, before: Floats) -> None:
    """Write the deadlines `before` a move, given those `after` it."""
    aisle, converter = tables.aisle[0], move.converter
    for part in range(len(after)):
        before[part] = after[part]
    if move.stage < 0:
        return
    # Moves are made in order of time, so this one starts by the other converters' deadlines.
    others = NEVER
    for other in range(aisle.converters):
        if other != converter:
            others = min(others, after[CONVERTERS + other])
    standby = aisle.standby_minutes if move.casts else 0.0
    latest = min(after[CONVERTERS + converter] - standby, move.ends_by)
    if move.block_minutes:
        if aisle.fine and move.pour == NO_POUR:
            latest = min(latest, others + move.block_minutes)
        latest = _block_back(tables, move, latest, after, before)
    if move.pour != NO_POUR:
        latest = min(
            latest - move.pour_minutes, move.pour_until, others if aisle.orders_pours else NEVER
        )
        latest = _last_gap(tables.busy, aisle.pour_rows + converter, latest, move.pour_minutes)
    if move.pour == TAP_AND_POUR:
        latest = _tap_back(tables, move, latest, after, before)
    is_possible = latest >= move.pour_from - PRUNING_TOLERANCE
    before[CONVERTERS + converter] = latest if is_possible else -NEVER


@inlined
def _block_back(tables: Tables, move: Record, end: float, after: Floats, before: Floats) -> float:
    """Give the latest start of a block that is over by `end`, and set its resources' deadlines."""
    aisle, busy = tables.aisle[0], tables.busy
    # With several casters, the cast after this one takes another.
    next_cast = NEVER if move.casts and aisle.casters > 1 else after[CASTER]
    if move.casts:
        end = min(end, next_cast)
    start = min(end - move.block_minutes, move.block_until)
    start = _last_gap(busy, aisle.step_rows + move.converter, start, move.block_minutes)
    if move.cast_in >= 0:
        start = _last_gap(busy, CASTER_ROW, start + move.cast_in, move.cast_minutes) - move.cast_in
        before[CASTER] = min(next_cast, start + move.cast_in)
    if aisle.blow_slots and move.emits_minutes:
        # The blow adds at least its own length to the sum of the slots' times.
        spare = after[SLOT_SUM] - move.emits_minutes
        if aisle.fine:
            # Blows are placed in order, so afterwards no slot is free before this one's start.
            start = min(start, spare / aisle.blow_slots)
        # One slot is free when the blow starts, and the others by the horizon's end.
        before[SLOT_SUM] = min(spare, start + move.emits_in + (aisle.blow_slots - 1) * aisle.end)
    return float(start) if start >= move.block_from - PRUNING_TOLERANCE else -NEVER


@inlined
def _tap_back(tables: Tables, move: Record, pour_at: float, after: Floats, before: Floats) -> float:
    """Give the latest pour that a tap allows, and set the cranes' and furnaces' deadlines."""
    aisle, feed, capacity = tables.aisle[0], tables.feed, 0.0
    for furnace in range(aisle.furnaces):
        capacity += tables.furnaces[furnace].capacity
    all_furnaces = aisle.furnaces
    end = min(
        pour_at - aisle.transfer_min_minutes,
        after[CRANES] - aisle.tap_gap_minutes,
        move.tap_until + aisle.longest_tap_minutes,
    )
    # Matte that would have overflowed by the time of the tap is lost to the taps after it.
    spare = after[DRY_SUM] - move.ladles
    if after[DRY_SUM] < NEVER and feed_is_steady(feed):
        full_at = time_to_feed(feed, all_furnaces, HIGHEST, spare + capacity + ROUNDING_LADLES)
        end = min(end, full_at + aisle.longest_tap_minutes)
    fed = fed_by(feed, all_furnaces, HIGHEST, end) + aisle.starved_ladles + ROUNDING_LADLES
    before[DRY_SUM] = min(spare, fed - move.ladles)
    before[CRANES] = end - aisle.shortest_tap_minutes
    return float(min(pour_at, end + aisle.transfer_max_minutes))


@inlined
def _last_gap(busy: Floats, row: int, start: float, minutes: float) -> float:
    """Find the last time, up to `start`, at which a task meets none of a row's intervals."""
    for interval in range(busy.shape[1] - 1, -1, -1):
        if busy[row, interval, END] > start + PRUNING_TOLERANCE:
            start = min(start, busy[row, interval, START] - minutes)
    return start
