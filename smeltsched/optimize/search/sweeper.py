"""Drives one sweep from Python: owns its memory, and watches the clock."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from smeltsched.optimize.budget import Budget
from smeltsched.optimize.search.kernel.deadlines import sweep_back
from smeltsched.optimize.search.kernel.labelling import (
    DEPTH,
    LINKS,
    ROWS,
    SQUEEZED,
    TALLIES,
    WORK,
    Candidates,
    Labels,
    Sweep,
)
from smeltsched.optimize.search.kernel.replaying import LINK, Replay
from smeltsched.optimize.search.kernel.sweeping import BREACHES, Harvest, sweep_on
from smeltsched.optimize.search.kernel.tables import (
    NEVER,
    RELAXED,
    REPORT_SIZE,
    Flags,
    Floats,
    Graph,
    Ints,
)
from smeltsched.optimize.search.packing import Packed

# The work that setting up a sweep is worth, beside the pass back through its graph.
SETUP_WORK = 1_500


class Swept(NamedTuple):
    """An `exact` sweep had room for every label. A relaxed one has the `earliest` at each node."""

    harvest: Harvest
    earliest: Floats
    exact: bool


def sweep(
    packed: Packed, graph: Graph, goals: Flags, earliest: Floats, width: int, budget: Budget
) -> Swept:
    """Back from the goals for deadlines, and then forward. No label is earlier than `earliest`."""
    layers = len(graph.first_node)
    state, labels = _start(packed, graph, goals, earliest, width), _layers(packed, goals, width)
    harvest, tally, over = _harvest(goals, layers), state.tally, False
    scratch = _candidates(packed, graph, width, earliest.shape[1]), _replay(packed, layers, tally)
    budget.spend(SETUP_WORK + len(goals) // 2 + 2 * int(np.count_nonzero(state.useful)))
    while not over:
        if tally[ROWS] + width > len(labels[0].rows):
            labels = _roomier(labels[0]), _roomier(labels[1])
        if tally[LINKS] + width * tally[DEPTH] > len(state.history):
            state = state._replace(history=_doubled(state.history))
        budget.hold(2 * labels[0].rows.nbytes + state.history.nbytes)
        over = sweep_on(packed.tables, graph, state, labels, *scratch, harvest)
        work, tally[WORK] = int(tally[WORK]), 0
        budget.spend(work)
    return Swept(harvest, state.earliest, exact=not tally[SQUEEZED])


def _start(packed: Packed, graph: Graph, goals: Flags, earliest: Floats, width: int) -> Sweep:
    deadlines, useful = np.empty_like(earliest), np.zeros(len(graph.edge_move), bool)
    sweep_back(packed.tables, graph, goals, earliest, deadlines, useful)
    relaxed = packed.tables.aisle[0]["mode"] == RELAXED
    seen = np.full((len(goals) if relaxed else 1, earliest.shape[1]), 2 * NEVER)
    seen[0] = -NEVER
    history, tally = np.zeros(2 * width * len(graph.first_node), LINK), np.zeros(TALLIES, int)
    tally[ROWS] = 1
    return Sweep(width, packed.lags, packed.weights, deadlines, useful, seen, history, tally)


def _layers(packed: Packed, goals: Flags, width: int) -> tuple[Labels, Labels]:
    """Even and odd layers take turns in these."""
    first, last = np.zeros((2, len(goals)), int)
    even, odd = (
        Labels(np.zeros((16 * width, len(packed.start))), np.full(16 * width, -1), first, last)
        for _ in range(2)
    )
    even.rows[0], last[0] = packed.start, 1
    return even, odd


def _candidates(packed: Packed, graph: Graph, width: int, summary_size: int) -> Candidates:
    most = 1 + width * len(packed.tables.furnaces) * int(np.diff(graph.first_edge).max())
    return Candidates(
        rows=np.empty((most, len(packed.start))),
        links=np.zeros(most, LINK),
        scores=np.empty(most),
        order=np.empty(most, int),
        delayed=np.empty(most, bool),
        summary=np.empty(summary_size),
        ends=np.empty(1 + 2 * graph.points.shape[1]),
    )


def _replay(packed: Packed, layers: int, tally: Ints) -> Replay:
    return Replay(
        path=np.zeros(layers, LINK),
        labels=np.tile(packed.start, (layers + 1, 1)),
        reports=np.zeros((layers + 1, REPORT_SIZE)),
        recalled=np.full(layers, -1),
        timed=np.zeros(1, int),
        work=tally[WORK:],
    )


def _harvest(goals: Flags, layers: int) -> Harvest:
    return Harvest(
        goals,
        reached=np.zeros_like(goals),
        rank=np.full(BREACHES + 2, np.inf),
        moves=np.full(1, -1),
        path=np.zeros(layers, LINK),
        reports=np.zeros((layers, REPORT_SIZE)),
    )


def _roomier(labels: Labels) -> Labels:
    return labels._replace(rows=_doubled(labels.rows), link=_doubled(labels.link))


def _doubled(array: NDArray[Any]) -> NDArray[Any]:
    bigger = np.zeros((2 * len(array), *array.shape[1:]), array.dtype)
    bigger[: len(array)] = array
    return bigger
