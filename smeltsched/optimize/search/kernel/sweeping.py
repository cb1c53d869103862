"""Forward through the graph, a layer at a time, noting the goals at which a plan can stop."""

from typing import NamedTuple

from smeltsched.optimize.search.kernel.advancing import stop
from smeltsched.optimize.search.kernel.compiling import entry, inner
from smeltsched.optimize.search.kernel.labelling import (
    DEPTH,
    LINKS,
    NODE,
    ROWS,
    WORK,
    Candidates,
    Labels,
    Sweep,
    label_node,
)
from smeltsched.optimize.search.kernel.replaying import Replay, copy, recall, retime
from smeltsched.optimize.search.kernel.tables import (
    RECOVERING,
    RELAXED,
    Flags,
    Floats,
    Graph,
    Ints,
    Record,
    Records,
    Tables,
)

# The sweep hands back to Python after this much work, so that the clock is read.
WORK_PER_CALL = 100_000
# A plan's rank is three breaches, then production and washouts, both negated. Less is better.
BREACHES = 3


class Harvest(NamedTuple):
    """A relaxed sweep marks the goals `reached`. A beam keeps its best plan, `moves[0]` long."""

    goals: Flags
    reached: Flags
    rank: Floats
    moves: Ints
    path: Records
    reports: Floats


@entry
def sweep_on(
    tables: Tables,
    graph: Graph,
    sweep: Sweep,
    layers: tuple[Labels, Labels],
    candidates: Candidates,
    replay: Replay,
    harvest: Harvest,
) -> bool:
    """Go on until the sweep is over, which is True, or needs more room, or has done its share."""
    tally = sweep.tally
    while tally[WORK] < WORK_PER_CALL:
        node, depth = tally[NODE], tally[DEPTH]
        before, after = layers[1 - depth % 2], layers[depth % 2]
        if node == graph.first_node[depth + 1]:
            if not tally[ROWS] or node == len(harvest.goals):
                return True
            tally[DEPTH], tally[ROWS] = depth + 1, 0
            continue
        rows, links = tally[ROWS] + sweep.width, tally[LINKS] + sweep.width * depth
        if rows > len(after.rows) or links > len(sweep.history):
            break
        if depth:
            label_node(tables, graph, sweep, before, after, candidates, replay)
        if harvest.goals[node]:
            _reap(tables, graph, sweep, after, replay, harvest)
        tally[NODE] += 1
    return False


@inner
def _reap(
    tables: Tables, graph: Graph, sweep: Sweep, labels: Labels, replay: Replay, harvest: Harvest
) -> None:
    aisle, node, depth = tables.aisle[0], sweep.tally[NODE], sweep.tally[DEPTH]
    for row in range(labels.first[node], labels.last[node]):
        if aisle.mode == RELAXED:
            if stop(tables, graph.points[node], labels.rows[row], replay.reports[-1]):
                harvest.reached[node] = True
                return
        elif _beats(aisle, graph, node, labels.rows[row], harvest.rank):
            recall(sweep.history, labels.link[row], depth, replay)
            timed = retime(tables, graph, replay, depth, True) >= 0
            if timed and _beats(aisle, graph, node, replay.labels[depth + 1], harvest.rank):
                for part in range(len(harvest.rank)):
                    harvest.rank[part] = _rank(aisle, graph, node, replay.labels[depth + 1], part)
                for move in range(depth):
                    harvest.path[move] = replay.path[move]
                    copy(replay.reports[move], harvest.reports[move])
                harvest.moves[0] = depth


@inner
def _beats(aisle: Record, graph: Graph, node: int, label: Floats, best: Floats) -> bool:
    for part in range(len(best)):
        own = _rank(aisle, graph, node, label, part)
        if own != best[part]:
            return bool(own < best[part])
    return False


@inner
def _rank(aisle: Record, graph: Graph, node: int, label: Floats, part: int) -> float:
    if part == BREACHES:
        return -float(graph.production[node])
    if part > BREACHES:
        return -float(graph.washouts[node])
    if aisle.mode != RECOVERING:
        return 0.0
    return round(100 * float(label[aisle.breaches + part])) / 100
