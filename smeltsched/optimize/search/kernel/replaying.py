"""Whole sequences, timed again from the start.

Labels only look forward. The rules that limit a wait (`max_cycle`, steps back to back, overflow)
can call for an earlier move to be held back, and then all that follows it is timed anew. This
finds the longest paths of the sequence's difference constraints, with the calendar included.
"""

from typing import NamedTuple

import numpy as np

from smeltsched.optimize.search.kernel.advancing import advance, stop
from smeltsched.optimize.search.kernel.compiling import inlined, inner
from smeltsched.optimize.search.kernel.tables import (
    ASK_MOVE,
    ASK_SIZE,
    ASK_UNTIL,
    ASK_WHICH,
    EPSILON,
    POUR,
    Floats,
    Graph,
    Ints,
    Record,
    Records,
    Tables,
)
from smeltsched.optimize.search.moves import POUR_WASHOUT

MOST_DELAYS = 24

# One move of a sequence, the move before it, and the three times that it has to wait for.
LINK = np.dtype(
    [
        ("before", np.int32),
        ("edge", np.int32),
        ("node", np.int32),
        ("furnace", np.int32),
        ("waits", np.float64, 3),
    ],
    align=True,
)


class Replay(NamedTuple):
    """Scratch space. `labels[n]` is the label before move n, so `labels[0]` is the start.

    The path's first `timed[0]` moves are timed as the history has them, at the indexes `recalled`.
    `work[0]` is the sweep's own count of moves made.
    """

    path: Records
    labels: Floats
    reports: Floats
    recalled: Ints
    timed: Ints
    work: Ints


@inlined
def copy(source: Floats, target: Floats) -> None:
    for part in range(len(target)):
        target[part] = source[part]


@inlined
def follow(
    tables: Tables, graph: Graph, link: Record, depth: int, label: Floats, report: Floats
) -> bool:
    move = tables.moves[graph.edge_move[link.edge]]
    for which in range(3):
        report[which] = link.waits[which]
    if move.pour == POUR_WASHOUT:
        report[POUR] = max(report[POUR], tables.washouts_at[graph.washouts[link.node] - 1])
    return advance(tables, move, link.furnace, depth, graph.points[link.node], label, report)


@inner
def recall(history: Records, last: int, moves: int, replay: Replay) -> None:
    """Fill the path with the `moves` links that end at `last`.

    Sequences mostly share their past, so what the last replay timed of it is kept.
    """
    depth = moves
    while depth and not (depth <= replay.timed[0] and replay.recalled[depth - 1] == last):
        depth -= 1
        replay.path[depth] = history[last]
        replay.recalled[depth] = last
        last = history[last].before
    replay.timed[0], replay.recalled[moves] = depth, -1


@inner
def retime(tables: Tables, graph: Graph, replay: Replay, moves: int, stopping: bool) -> int:
    """Time the path, holding moves back as asked. Gives the first changed, or -1 if it fails."""
    depth, first_changed, delays = replay.timed[0], moves, 0
    last_asker, last_size = -1, 0.0
    while depth < moves + stopping:
        label, report = replay.labels[depth + 1], replay.reports[depth]
        copy(replay.labels[depth], label)
        replay.work[0] += 1
        if depth < moves:
            fits = follow(tables, graph, replay.path[depth], depth, label, report)
        else:
            fits = stop(
                tables, graph.points[replay.path[moves - 1].node if moves else 0], label, report
            )
        if not fits:
            return -1
        if report[ASK_MOVE] < 0:
            depth += 1
            replay.timed[0] = min(depth, first_changed)
            continue
        # A breach that a delay left just as large is a positive cycle, which no delay mends.
        delays += 1
        if delays > MOST_DELAYS or (
            depth == last_asker and abs(report[ASK_SIZE] - last_size) < EPSILON
        ):
            return -1
        last_asker, last_size, depth = depth, report[ASK_SIZE], int(report[ASK_MOVE])
        replay.path[depth].waits[int(report[ASK_WHICH])] = report[ASK_UNTIL]
        replay.timed[0] = first_changed = min(first_changed, depth)
    return first_changed


@inner
def remember(history: Records, count: Ints, replay: Replay, first: int, moves: int) -> int:
    """Add the path's links from `first` on to the history, and give the last one's index."""
    last = replay.path[first].before
    for depth in range(first, moves):
        history[count[0]] = replay.path[depth]
        history[count[0]].before = last
        last = count[0]
        count[0] += 1
    return int(last)
