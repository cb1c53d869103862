"""Backward from the goals: how late each unit may be at each node, if any goal is to be reached.

Each part is the latest over all paths, taken separately, so a label that misses one is hopeless.
"""

import numpy as np

from smeltsched.optimize.search.kernel.calendar import MOST, fed_by, time_to_feed
from smeltsched.optimize.search.kernel.compiling import entry, inlined, inner
from smeltsched.optimize.search.kernel.tables import (
    CASTER,
    CRANES,
    NEVER,
    TRACE_LADLES,
    VESSELS,
    Flags,
    Floats,
    Graph,
    Record,
    Tables,
)
from smeltsched.optimize.search.moves import NO_POUR, TAP_AND_POUR

# After the cranes, the caster and the converters: the sums over furnaces and over emission places.
MATTE, BLOWS = -2, -1
LEEWAY = 1e-4


@inner
def summarise(aisle: Record, label: Floats, summary: Floats) -> None:
    """A label in the form that deadlines have."""
    for part in range(VESSELS + aisle.vessels):
        summary[part] = label[part]
    summary[MATTE] = summary[BLOWS] = 0.0
    for furnace in range(aisle.furnaces):
        summary[MATTE] += label[aisle.dry + furnace]
    for place in range(aisle.blow_places):
        summary[BLOWS] += label[aisle.blows + place]


@inner
def meets(summary: Floats, deadline: Floats) -> bool:
    for part in range(len(deadline)):  # noqa: SIM110
        if summary[part] > deadline[part] + LEEWAY:
            return False
    return True


@entry
def sweep_back(
    tables: Tables,
    graph: Graph,
    goals: Flags,
    earliest: Floats,
    deadlines: Floats,
    useful: Flags,
) -> None:
    """Fill in `deadlines` per node and `useful` per edge. No label is earlier than `earliest`."""
    before = np.empty(deadlines.shape[1])
    for node in range(len(goals)):
        for part in range(len(before)):
            deadlines[node, part] = NEVER if goals[node] else -NEVER
    for node in range(len(goals) - 1, 0, -1):
        if not meets(earliest[node], deadlines[node]):
            continue
        for edge in range(graph.first_edge[node], graph.first_edge[node + 1]):
            source = graph.edge_source[edge]
            _step_back(tables, tables.moves[graph.edge_move[edge]], deadlines[node], before)
            useful[edge] = meets(earliest[source], before)
            if useful[edge]:
                for part in range(len(before)):
                    deadlines[source, part] = max(deadlines[source, part], before[part])


@inlined
def _step_back(tables: Tables, move: Record, after: Floats, before: Floats) -> None:
    aisle = tables.aisle[0]
    for part in range(len(after)):
        before[part] = after[part]
    if move.job < 0:
        return
    others = NEVER
    for vessel in range(aisle.vessels):
        if vessel != move.vessel:
            others = min(others, after[VESSELS + vessel])
    latest = min(after[VESSELS + move.vessel] - aisle.standby * move.casts, move.ends_by)
    if move.block_minutes:
        latest = (
            min(latest, others + move.block_minutes)
            if aisle.fine and move.pour == NO_POUR
            else latest
        )
        latest = _block_back(tables, move, latest, after, before)
    if move.pour != NO_POUR:
        latest = min(
            latest - move.pour_minutes, move.pour_until, others if aisle.orders_pours else NEVER
        )
        latest = _last_gap(tables.busy, 1 + aisle.vessels + move.vessel, latest, move.pour_minutes)
    if move.pour == TAP_AND_POUR:
        latest = _tap_back(tables, move, latest, after, before)
    before[VESSELS + move.vessel] = latest if latest >= move.pour_from - LEEWAY else -NEVER


@inlined
def _block_back(tables: Tables, move: Record, end: float, after: Floats, before: Floats) -> float:
    aisle = tables.aisle[0]
    start = min(
        (min(end, after[CASTER]) if move.casts else end) - move.block_minutes, move.block_until
    )
    start = _last_gap(tables.busy, 1 + move.vessel, start, move.block_minutes)
    if move.cast_in >= 0:
        start = _last_gap(tables.busy, 0, start + move.cast_in, move.cast_minutes) - move.cast_in
        before[CASTER] = min(after[CASTER], start + move.cast_in)
    if aisle.blow_places and move.emits_minutes:
        spare = after[BLOWS] - move.emits_minutes
        if aisle.fine:
            start = min(start, spare / aisle.blow_places)
        before[BLOWS] = min(spare, start + move.emits_in + (aisle.blow_places - 1) * aisle.end)
    return float(start) if start >= move.block_from - LEEWAY else -NEVER


@inlined
def _tap_back(tables: Tables, move: Record, pour_at: float, after: Floats, before: Floats) -> float:
    aisle, capacity = tables.aisle[0], 0.0
    for furnace in range(aisle.furnaces):
        capacity += tables.furnaces[furnace].capacity
    end = min(
        pour_at - aisle.transfer_min,
        after[CRANES] - aisle.tap_gap,
        move.tap_until + aisle.longest_tap,
    )
    # Matte that would have overflowed by the time of the tap is lost to the taps after it.
    spare = after[MATTE] - move.ladles
    if after[MATTE] < NEVER and tables.feed.shape[2] == 1:
        full_at = time_to_feed(tables.feed, aisle.furnaces, MOST, spare + capacity + TRACE_LADLES)
        end = min(end, full_at + aisle.longest_tap)
    fed = fed_by(tables.feed, aisle.furnaces, MOST, end) + aisle.starved_ladles + TRACE_LADLES
    before[MATTE] = min(spare, fed - move.ladles)
    before[CRANES] = end - aisle.shortest_tap
    return float(min(pour_at, end + aisle.transfer_max))


@inlined
def _last_gap(busy: Floats, channel: int, start: float, minutes: float) -> float:
    for span in range(busy.shape[1] - 1, -1, -1):
        if busy[channel, span, 1] > start + LEEWAY:
            start = min(start, busy[channel, span, 0] - minutes)
    return start
