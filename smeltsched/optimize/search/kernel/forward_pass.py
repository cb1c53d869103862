"""The forward pass: labels every node from the nodes before it, and collects the goals reached.

A node keeps at most `width` labels. A beam drops the rest, so each label that it keeps is a real
sequence of moves. A relaxed sweep merges them into those that it keeps, so no possibility is lost.
"""

from typing import NamedTuple

from smeltsched.optimize.search.kernel import entry, inner
from smeltsched.optimize.search.kernel.anchored_relaxation import extend_anchors
from smeltsched.optimize.search.kernel.backward_pass import meets_deadlines, summarise
from smeltsched.optimize.search.kernel.dominance import (
    LayerLabels,
    is_dominated,
    merge_into_nearest,
    score,
    sort_by_score,
)
from smeltsched.optimize.search.kernel.extension import stop_plan
from smeltsched.optimize.search.kernel.retiming import (
    TimedPath,
    copy,
    follow_link,
    load_path,
    retime,
    store_path,
)
from smeltsched.optimize.search.kernel.tables import (
    BREACH_KINDS,
    DELAY_DEPTH,
    NEVER,
    RECOVERING,
    RELAXED,
    TAP_AND_POUR,
    Flags,
    Floats,
    Ints,
    LayeredGraph,
    Record,
    Records,
    Tables,
)

# A unit of work is one move made on a label, or this many pairs of labels compared.
COMPARISONS_PER_MOVE = 16
# The pass hands back to Python after this much work, so that the clock is read.
WORK_PER_CALL = 100_000
# Retiming is slow, so a node does only this much of it, plus this much for each unit of width.
RETIMES_PER_NODE, RETIMES_PER_WIDTH = 8, 4
# A plan's rank is its breaches, then its production and its washouts, both negated. Less is better.
RANK_PRODUCTION, RANK_WASHOUTS, RANK_SIZE = range(BREACH_KINDS, BREACH_KINDS + 3)
# Breaches are ranked in hundredths of a minute or ladle, so that noise breaks no tie.
BREACH_SCALE = 100


class SweepState(NamedTuple):
    """What a forward pass is given, and what it carries from one node to the next."""

    width: int
    # The tables without the calendar, for the anchored relaxation.
    lag_tables: Tables
    # The minutes that a unit of each compared part of a label is worth.
    weights: Floats
    # From the backward pass: each node's deadlines, and whether each edge can lead to a goal.
    deadlines: Floats
    useful: Flags
    # Written by a relaxed sweep: for each node, a summary that no label there is below.
    earliest: Floats
    # A beam's links.
    history: Records
    # A single record of `SweepCounts`.
    counts: Records


class CandidateLabels(NamedTuple):
    """The new labels of one node, before some are chosen. One such buffer serves a whole sweep."""

    rows: Floats
    links: Records
    scores: Floats
    order: Ints
    # Whether each asks for an earlier move to be held back.
    needs_retiming: Flags
    # Scratch rows for the candidate in hand.
    report: Floats
    summary: Floats
    anchor_ends: Floats


class SweepResult(NamedTuple):
    """What a forward pass has collected at its `goals`."""

    goals: Flags
    # From a relaxed sweep: the goals at which some label can stop.
    reached: Flags
    # From a beam: its best plan, of `move_count[0]` moves. That count is -1 until there is one.
    rank: Floats
    move_count: Ints
    links: Records
    reports: Floats


@entry
def sweep_forward(
    tables: Tables,
    graph: LayeredGraph,
    sweep: SweepState,
    layers: tuple[LayerLabels, LayerLabels],
    candidates: CandidateLabels,
    path: TimedPath,
    result: SweepResult,
) -> tuple[bool, bool, bool]:
    """Label nodes until the pass is finished, or has done WORK_PER_CALL, or needs more memory.

    Even and odd layers take turns in `layers`. Returns whether the pass is finished, whether
    `layers` must grow before the next call, and whether the history must.
    """
    counts = sweep.counts[0]
    while counts.work < WORK_PER_CALL:
        node, depth = counts.node, counts.depth
        before, after = layers[1 - depth % 2], layers[depth % 2]
        if node == graph.first_node[depth + 1]:
            if not counts.labels or node == len(result.goals):
                return True, False, False
            counts.depth, counts.labels = depth + 1, 0
            continue
        if _lacks_rows(sweep, after) or _lacks_history(sweep):
            break
        if depth:
            _label_node(tables, graph, sweep, before, after, candidates, path)
        if result.goals[node]:
            _collect(tables, graph, sweep, after, candidates.report, path, result)
        counts.node += 1
    return False, _lacks_rows(sweep, layers[0]), _lacks_history(sweep)


@inner
def _lacks_rows(sweep: SweepState, layer: LayerLabels) -> bool:
    """Whether the next node's labels might not fit in their layer."""
    return bool(sweep.counts[0].labels + sweep.width > len(layer.rows))


@inner
def _lacks_history(sweep: SweepState) -> bool:
    """Whether the next node's links might not fit. A retimed label can store its whole path."""
    counts = sweep.counts[0]
    return bool(counts.links + sweep.width * counts.depth > len(sweep.history))


@inner
def _label_node(
    tables: Tables,
    graph: LayeredGraph,
    sweep: SweepState,
    before: LayerLabels,
    after: LayerLabels,
    candidates: CandidateLabels,
    path: TimedPath,
) -> None:
    """Give the next node its labels: extend those before it, and keep the most promising."""
    counts = sweep.counts[0]
    node, depth = counts.node, counts.depth - 1
    found = _extend_into(tables, graph, sweep, depth, node, before, candidates)
    after.first[node] = after.last[node] = counts.labels
    order = sort_by_score(candidates.scores, candidates.order[:found])
    if tables.aisle[0].mode == RELAXED:
        _keep_or_merge(tables, sweep, node, order, candidates, after)
    else:
        _keep_or_drop(tables, graph, sweep, depth, node, order, candidates, after, path)
    counts.labels = after.last[node]
    counts.work += found * (after.last[node] - after.first[node]) // COMPARISONS_PER_MOVE


@inner
def _extend_into(
    tables: Tables,
    graph: LayeredGraph,
    sweep: SweepState,
    depth: int,
    node: int,
    before: LayerLabels,
    candidates: CandidateLabels,
) -> int:
    """Extend every label along every edge into the node, once for each furnace that it could tap.

    Those that meet the node's deadlines become candidates. Returns how many there are.
    """
    aisle, counts, found = tables.aisle[0], sweep.counts[0], 0
    report, summary = candidates.report, candidates.summary
    for edge in range(graph.first_edge[node], graph.first_edge[node + 1]):
        if not sweep.useful[edge]:
            continue
        move, source = tables.moves[graph.edge_move[edge]], graph.edge_source[edge]
        for row in range(before.first[source], before.last[source]):
            for furnace in range(aisle.furnaces if move.pour == TAP_AND_POUR else 1):
                if move.pinned_furnace >= 0 and move.pinned_furnace != furnace:
                    continue
                label, link = candidates.rows[found], candidates.links[found]
                link.before, link.edge = before.link[row], edge
                link.node, link.furnace = node, furnace
                copy(before.rows[row], label)
                fits = follow_link(tables, graph, link, depth, label, report)
                counts.work += 1
                if fits and aisle.anchored:
                    # Anchors are slow to extend, so the deadlines are tried before as well.
                    counts.work += aisle.converters
                    summarise(aisle, label, summary)
                    fits = meets_deadlines(summary, sweep.deadlines[node]) and extend_anchors(
                        tables,
                        sweep.lag_tables,
                        graph.edge_move[edge],
                        furnace,
                        graph.points[node],
                        label,
                        report,
                        candidates.anchor_ends,
                    )
                if fits:
                    summarise(aisle, label, summary)
                    if meets_deadlines(summary, sweep.deadlines[node]):
                        candidates.scores[found] = score(sweep.weights, label)
                        candidates.needs_retiming[found] = report[DELAY_DEPTH] >= 0
                        found += 1
    return found


@inner
def _keep_or_merge(
    tables: Tables,
    sweep: SweepState,
    node: int,
    order: Ints,
    candidates: CandidateLabels,
    kept: LayerLabels,
) -> None:
    """Choose a relaxed sweep's labels, so that some label that is kept dominates each candidate."""
    counts, size, earliest = sweep.counts[0], len(sweep.weights), sweep.earliest[node]
    for part in range(len(earliest)):
        earliest[part] = 2 * NEVER
    for candidate in order:
        label = candidates.rows[candidate]
        if is_dominated(label, size, kept, node):
            continue
        summarise(tables.aisle[0], label, candidates.summary)
        for part in range(len(earliest)):
            earliest[part] = min(earliest[part], candidates.summary[part])
        if kept.last[node] - kept.first[node] < sweep.width:
            copy(label, kept.rows[kept.last[node]])
            kept.last[node] += 1
        else:
            merge_into_nearest(label, sweep.weights, kept, node)
            counts.surplus += 1


@inner
def _keep_or_drop(
    tables: Tables,
    graph: LayeredGraph,
    sweep: SweepState,
    depth: int,
    node: int,
    order: Ints,
    candidates: CandidateLabels,
    kept: LayerLabels,
    path: TimedPath,
) -> None:
    """Choose a beam's labels, best first. One that needs retiming gets it only in its turn."""
    counts, size = sweep.counts[0], len(sweep.weights)
    retimes_left = RETIMES_PER_NODE + RETIMES_PER_WIDTH * sweep.width
    for candidate in order:
        label, first_changed = candidates.rows[candidate], depth
        if is_dominated(label, size, kept, node):
            continue
        if kept.last[node] - kept.first[node] == sweep.width:
            counts.surplus += 1
            break
        needs_retiming = candidates.needs_retiming[candidate]
        if needs_retiming and not retimes_left:
            counts.surplus += 1
            continue
        path.links[depth] = candidates.links[candidate]
        counts.timed_moves = min(counts.timed_moves, depth)
        if needs_retiming:
            retimes_left -= 1
            load_path(sweep.history, path.links[depth].before, depth, path)
            first_changed = min(depth, retime(tables, graph, path, depth + 1, stopping=False))
            if first_changed < 0:
                continue
            label = path.labels[depth + 1]
            summarise(tables.aisle[0], label, candidates.summary)
            in_time = meets_deadlines(candidates.summary, sweep.deadlines[node])
            if not in_time or is_dominated(label, size, kept, node):
                continue
        copy(label, kept.rows[kept.last[node]])
        kept.link[kept.last[node]] = store_path(sweep.history, path, first_changed, depth + 1)
        kept.last[node] += 1


@inner
def _collect(
    tables: Tables,
    graph: LayeredGraph,
    sweep: SweepState,
    labels: LayerLabels,
    report: Floats,
    path: TimedPath,
    result: SweepResult,
) -> None:
    """Try to stop a plan at the goal that has just been labelled, and note it in the result."""
    aisle, node, depth = tables.aisle[0], sweep.counts[0].node, sweep.counts[0].depth
    for row in range(labels.first[node], labels.last[node]):
        if aisle.mode == RELAXED:
            if stop_plan(tables, graph.points[node], labels.rows[row], report):
                result.reached[node] = True
                return
        elif _beats(aisle, graph, node, labels.rows[row], result.rank):
            load_path(sweep.history, labels.link[row], depth, path)
            can_stop = retime(tables, graph, path, depth, stopping=True) >= 0
            # Stopping can add to a recovery's breaches, so the plan is ranked again.
            stopped = path.labels[depth + 1]
            if can_stop and _beats(aisle, graph, node, stopped, result.rank):
                for part in range(RANK_SIZE):
                    result.rank[part] = _rank_part(aisle, graph, node, stopped, part)
                for move in range(depth):
                    result.links[move] = path.links[move]
                    copy(path.reports[move], result.reports[move])
                result.move_count[0] = depth


@inner
def _beats(aisle: Record, graph: LayeredGraph, node: int, label: Floats, best: Floats) -> bool:
    """Whether a plan that stops with this label ranks before `best`, lexicographically."""
    for part in range(RANK_SIZE):
        own = _rank_part(aisle, graph, node, label, part)
        if own != best[part]:
            return bool(own < best[part])
    return False


@inner
def _rank_part(aisle: Record, graph: LayeredGraph, node: int, label: Floats, part: int) -> float:
    """Give one entry of the rank of a plan that stops with this label."""
    if part == RANK_PRODUCTION:
        return -float(graph.production[node])
    if part == RANK_WASHOUTS:
        return -float(graph.washouts[node])
    if aisle.mode != RECOVERING:
        return 0.0
    return round(BREACH_SCALE * float(label[aisle.breaches + part])) / BREACH_SCALE
