"""Retiming: a whole sequence of moves timed again, with some of them held back.

Label extension only looks forward. But a rule that limits a wait (`max_cycle`, steps back to back,
a furnace's overflow) can call for an earlier move to start later, and then all that follows that
move is timed anew. This finds the longest paths through the sequence's time lags, with the calendar
included.
"""

from typing import NamedTuple

import numpy as np

from smeltsched.aisle.plan import EPSILON
from smeltsched.optimize.search.kernel import inlined, inner
from smeltsched.optimize.search.kernel.extension import extend, stop_plan
from smeltsched.optimize.search.kernel.tables import (
    DELAY_BREACH,
    DELAY_DEPTH,
    DELAY_UNTIL,
    DELAY_WHICH,
    POUR,
    POUR_WASHOUT,
    START_TIMES,
    Floats,
    Ints,
    LayeredGraph,
    Record,
    Records,
    Tables,
)

# A sequence that asks for more delays than this in one retiming is given up.
MAX_DELAYS = 24

# A link is one move of a sequence. A beam keeps the links of all its labels in its history.
LINK_RECORD = np.dtype(
    [
        # The index in the history of the link before this one.
        ("before", np.int32),
        ("edge", np.int32),
        # The node that the edge leads to.
        ("node", np.int32),
        ("furnace", np.int32),
        # The times until which its TAP, POUR and BLOCK are held back.
        ("waits", np.float64, START_TIMES),
    ],
    align=True,
)


class TimedPath(NamedTuple):
    """The sequence that is being timed, by depth. One such buffer serves a whole sweep."""

    links: Records
    # `labels[n]` is the label before move n, so `labels[0]` is the first label.
    labels: Floats
    reports: Floats
    # The index in the history from which each link came.
    loaded_from: Ints
    # The sweep's own `SweepCounts`.
    counts: Records


@inner
def retime(tables: Tables, graph: LayeredGraph, path: TimedPath, moves: int, stopping: bool) -> int:
    """Time the path's first `moves` moves, holding earlier ones back as later ones ask.

    If `stopping`, the plan ends after them. Returns the depth of the first move that was held back,
    which is `moves` if none was, or -1 if the sequence cannot be timed.
    """
    counts = path.counts[0]
    depth, first_changed = counts.timed_moves, moves
    delays, last_asker, last_breach = 0, -1, 0.0
    while depth < (moves + 1 if stopping else moves):
        label, report = path.labels[depth + 1], path.reports[depth]
        copy(path.labels[depth], label)
        counts.work += 1
        if depth < moves:
            fits = follow_link(tables, graph, path.links[depth], depth, label, report)
        else:
            node = path.links[moves - 1].node if moves else 0
            fits = stop_plan(tables, graph.points[node], label, report)
        if not fits:
            return -1
        if report[DELAY_DEPTH] < 0:
            depth += 1
            counts.timed_moves = min(depth, first_changed)
            continue
        delays += 1
        # If a delay left the breach just as large, the time lags form a loop that no delay mends.
        is_loop = depth == last_asker and abs(report[DELAY_BREACH] - last_breach) < EPSILON
        if is_loop or delays > MAX_DELAYS:
            return -1
        last_asker, last_breach, depth = depth, report[DELAY_BREACH], int(report[DELAY_DEPTH])
        path.links[depth].waits[int(report[DELAY_WHICH])] = report[DELAY_UNTIL]
        counts.timed_moves = first_changed = min(first_changed, depth)
    return int(first_changed)


@inlined
def follow_link(
    tables: Tables, graph: LayeredGraph, link: Record, depth: int, label: Floats, report: Floats
) -> bool:
    """Extend a label by a link's move, no sooner than its waits and its washout ladle allow."""
    move = tables.moves[graph.edge_move[link.edge]]
    for which in range(START_TIMES):
        report[which] = link.waits[which]
    if move.pour == POUR_WASHOUT:
        report[POUR] = max(report[POUR], tables.washouts_at[graph.washouts[link.node] - 1])
    return extend(tables, move, link.furnace, depth, graph.points[link.node], label, report)


@inner
def load_path(history: Records, last: int, moves: int, path: TimedPath) -> None:
    """Fill the path with the `moves` links of the history that end at the index `last`.

    Sequences mostly share their past, so the part that is already loaded and timed is kept.
    """
    counts, depth = path.counts[0], moves
    while depth and not (depth <= counts.timed_moves and path.loaded_from[depth - 1] == last):
        depth -= 1
        path.links[depth] = history[last]
        path.loaded_from[depth] = last
        last = history[last].before
    counts.timed_moves, path.loaded_from[moves] = depth, -1


@inner
def store_path(history: Records, path: TimedPath, first: int, moves: int) -> int:
    """Add the path's links from depth `first` on to the history, and give the last one's index."""
    counts, last = path.counts[0], path.links[first].before
    for depth in range(first, moves):
        history[counts.links] = path.links[depth]
        history[counts.links].before = last
        last = counts.links
        counts.links += 1
    return int(last)


@inlined
def copy(source: Floats, target: Floats) -> None:
    """Copy one row into another. Assigning to a slice would need Numba's runtime."""
    for part in range(len(target)):
        target[part] = source[part]
