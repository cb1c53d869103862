"""The labels of one node, from those of the nodes before it.

A node keeps at most `width` labels. For a plan, the rest are dropped. For a bound, each is merged
into its nearest neighbour by taking the better of every part, so no possibility is lost.
"""

from typing import NamedTuple

import numpy as np

from smeltsched.optimize.search.kernel.anchoring import advance_anchors
from smeltsched.optimize.search.kernel.compiling import inner
from smeltsched.optimize.search.kernel.deadlines import meets, summarise
from smeltsched.optimize.search.kernel.replaying import (
    Replay,
    copy,
    follow,
    recall,
    remember,
    retime,
)
from smeltsched.optimize.search.kernel.tables import (
    ASK_MOVE,
    EPSILON,
    NEVER,
    RELAXED,
    Flags,
    Floats,
    Graph,
    Ints,
    Records,
    Tables,
)
from smeltsched.optimize.search.moves import TAP_AND_POUR


class Labels(NamedTuple):
    """The labels of node n are rows `first[n]:last[n]`. `link` is each one's in the history."""

    rows: Floats
    link: Ints
    first: Ints
    last: Ints


class Sweep(NamedTuple):
    """`weights` turn a label into the minutes by which labels are ranked and told apart."""

    width: int
    lags: Tables
    weights: Floats
    deadlines: Floats
    useful: Flags
    earliest: Floats
    history: Records
    tally: Ints


class Candidates(NamedTuple):
    rows: Floats
    links: Records
    scores: Floats
    order: Ints
    delayed: Flags
    summary: Floats
    ends: Floats


# The entries of a sweep's tally.
LINKS, ROWS, SQUEEZED, WORK, NODE, DEPTH, TALLIES = range(7)
# A unit of work is one move made on a label, or this many labels compared.
COMPARISONS_PER_MOVE = 16


@inner
def label_node(
    tables: Tables,
    graph: Graph,
    sweep: Sweep,
    before: Labels,
    after: Labels,
    candidates: Candidates,
    replay: Replay,
) -> None:
    """Label the node at which the sweep stands."""
    node, depth = sweep.tally[NODE], sweep.tally[DEPTH] - 1
    found = _extend(tables, graph, sweep, depth, node, before, candidates, replay.reports[-1])
    after.first[node] = after.last[node] = sweep.tally[ROWS]
    order = _sorted(candidates.scores, candidates.order[:found])
    if tables.aisle[0].mode == RELAXED:
        _keep_relaxed(tables, sweep, node, order, candidates, after)
    else:
        _keep_valid(tables, graph, sweep, depth, node, order, candidates, after, replay)
    sweep.tally[ROWS] = after.last[node]
    sweep.tally[WORK] += found * (after.last[node] - after.first[node]) // COMPARISONS_PER_MOVE


@inner
def _sorted(scores: Floats, order: Ints) -> Ints:
    """Shell's sort, since NumPy's would allocate at every node."""
    gap = 1
    for place in range(len(order)):
        order[place] = place
        gap = 3 * gap + 1 if 9 * gap < place else gap
    while gap:
        for place in range(gap, len(order)):
            candidate, hole = order[place], place
            while hole >= gap and scores[order[hole - gap]] > scores[candidate]:
                order[hole] = order[hole - gap]
                hole -= gap
            order[hole] = candidate
        gap //= 3
    return order


@inner
def _extend(
    tables: Tables,
    graph: Graph,
    sweep: Sweep,
    depth: int,
    node: int,
    before: Labels,
    candidates: Candidates,
    report: Floats,
) -> int:
    """Make each move into the node on each label before it, and count those still in time."""
    aisle, found = tables.aisle[0], 0
    for edge in range(graph.first_edge[node], graph.first_edge[node + 1]):
        if not sweep.useful[edge]:
            continue
        move, source = tables.moves[graph.edge_move[edge]], graph.edge_source[edge]
        for row in range(before.first[source], before.last[source]):
            for furnace in range(aisle.furnaces if move.pour == TAP_AND_POUR else 1):
                if move.furnace >= 0 and move.furnace != furnace:
                    continue
                label, link = candidates.rows[found], candidates.links[found]
                link.before, link.edge, link.node, link.furnace = (
                    before.link[row],
                    edge,
                    node,
                    furnace,
                )
                copy(before.rows[row], label)
                fits = follow(tables, graph, link, depth, label, report)
                sweep.tally[WORK] += 1
                if fits and aisle.anchored:
                    sweep.tally[WORK] += aisle.vessels
                    summarise(aisle, label, candidates.summary)
                    fits = meets(candidates.summary, sweep.deadlines[node]) and advance_anchors(
                        tables,
                        sweep.lags,
                        graph.edge_move[edge],
                        furnace,
                        graph.points[node],
                        label,
                        report,
                        candidates.ends,
                    )
                if fits:
                    summarise(aisle, label, candidates.summary)
                    if meets(candidates.summary, sweep.deadlines[node]):
                        candidates.scores[found] = _score(sweep.weights, label)
                        candidates.delayed[found] = report[ASK_MOVE] >= 0
                        found += 1
    return found


@inner
def _score(weights: Floats, label: Floats) -> float:
    score = 0.0
    for part in range(len(weights)):
        score += weights[part] * label[part]
    return score


@inner
def _is_dominated(label: Floats, size: int, kept: Labels, node: int) -> bool:
    for row in range(kept.last[node] - 1, kept.first[node] - 1, -1):
        for part in range(size):
            if kept.rows[row, part] > label[part] + EPSILON:
                break
        else:
            return True
    return False


@inner
def _keep_relaxed(
    tables: Tables, sweep: Sweep, node: int, order: Ints, candidates: Candidates, kept: Labels
) -> None:
    size, earliest = len(sweep.weights), sweep.earliest[node]
    for part in range(len(earliest)):
        earliest[part] = 2 * NEVER
    for candidate in order:
        label = candidates.rows[candidate]
        if _is_dominated(label, size, kept, node):
            continue
        summarise(tables.aisle[0], label, candidates.summary)
        for part in range(len(earliest)):
            earliest[part] = min(earliest[part], candidates.summary[part])
        if kept.last[node] - kept.first[node] < sweep.width:
            copy(label, kept.rows[kept.last[node]])
            kept.last[node] += 1
            continue
        nearest = _nearest(label, sweep.weights, kept, node)
        for part in range(size):
            kept.rows[nearest, part] = min(kept.rows[nearest, part], label[part])
        sweep.tally[SQUEEZED] += 1


@inner
def _nearest(label: Floats, weights: Floats, kept: Labels, node: int) -> int:
    """The kept label whose merger with this one gives the least away."""
    nearest, least = kept.first[node], np.inf
    for row in range(kept.first[node], kept.last[node]):
        gift = 0.0
        for part in range(len(weights)):
            gift += weights[part] * max(0.0, kept.rows[row, part] - label[part])
        if gift < least:
            nearest, least = row, gift
    return int(nearest)


@inner
def _keep_valid(
    tables: Tables,
    graph: Graph,
    sweep: Sweep,
    depth: int,
    node: int,
    order: Ints,
    candidates: Candidates,
    kept: Labels,
    replay: Replay,
) -> None:
    """A candidate that asks for a delay is timed anew only when its turn comes."""
    size, retimes_left = len(sweep.weights), 8 + 4 * sweep.width
    for candidate in order:
        label, first_changed = candidates.rows[candidate], depth
        if _is_dominated(label, size, kept, node):
            continue
        delayed = candidates.delayed[candidate]
        if kept.last[node] - kept.first[node] == sweep.width or (delayed and not retimes_left):
            sweep.tally[SQUEEZED] += 1
            if kept.last[node] - kept.first[node] == sweep.width:
                break
            continue
        replay.path[depth] = candidates.links[candidate]
        replay.timed[0] = min(replay.timed[0], depth)
        if delayed:
            retimes_left -= 1
            recall(sweep.history, replay.path[depth].before, depth, replay)
            first_changed = min(depth, retime(tables, graph, replay, depth + 1, False))
            label = replay.labels[depth + 1]
            summarise(tables.aisle[0], label, candidates.summary)
            in_time = first_changed >= 0 and meets(candidates.summary, sweep.deadlines[node])
            if not in_time or _is_dominated(label, size, kept, node):
                continue
        copy(label, kept.rows[kept.last[node]])
        kept.link[kept.last[node]] = remember(
            sweep.history, sweep.tally, replay, first_changed, depth + 1
        )
        kept.last[node] += 1
