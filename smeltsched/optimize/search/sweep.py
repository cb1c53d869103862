"""Runs one sweep of the kernel: gives it memory as it grows, and charges its work to the budget."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from smeltsched.optimize.budget import Budget
from smeltsched.optimize.search.kernel.anchored_relaxation import FIRST_ANCHOR_ROW, anchor_count
from smeltsched.optimize.search.kernel.backward_pass import summary_size, sweep_backward
from smeltsched.optimize.search.kernel.dominance import LayerLabels
from smeltsched.optimize.search.kernel.forward_pass import (
    RANK_SIZE,
    CandidateLabels,
    SweepResult,
    SweepState,
    sweep_forward,
)
from smeltsched.optimize.search.kernel.retiming import LINK_RECORD, TimedPath
from smeltsched.optimize.search.kernel.tables import (
    COUNTS_RECORD,
    NEVER,
    RELAXED,
    REPORT_SIZE,
    Flags,
    Floats,
    LayeredGraph,
    Records,
    SweepCounts,
)
from smeltsched.optimize.search.packing import PackedProblem

# The work of allocating a sweep's arrays.
SETUP_WORK = 1_500
# At first a layer has room for this many full nodes, and the history for this many in each layer.
FIRST_LAYER_NODES = 16
FIRST_HISTORY_NODES = 2


class FinishedSweep(NamedTuple):
    """What a sweep collected, and what else it learnt on the way."""

    result: SweepResult
    # From a relaxed sweep: for each node, a summary that no label there is below.
    earliest: Floats
    # Whether every node had room for all its labels.
    is_exact: bool


def run_sweep(
    packed: PackedProblem,
    graph: LayeredGraph,
    goals: Flags,
    earliest: Floats,
    width: int,
    budget: Budget,
) -> FinishedSweep:
    """Make the backward pass from the goals, and then the forward pass at this width.

    `earliest` is what earlier relaxed sweeps have learnt. The budget stops the sweep by raising
    `OutOfTimeError`, or `TooWideError` if its labels need too much memory.
    """
    deadlines, useful = np.empty_like(earliest), np.zeros(len(graph.edge_move), bool)
    sweep_backward(packed.tables, graph, goals, earliest, deadlines, useful)
    # The backward pass takes about half a unit of work for a node, and two for a useful edge.
    budget.spend(SETUP_WORK + len(goals) // 2 + 2 * int(np.count_nonzero(useful)))

    state = _first_state(packed, graph, deadlines, useful, width)
    even, odd = _first_layers(packed, len(goals), width)
    candidates, path = _candidates(packed, graph, width), _path(packed, graph, state.counts)
    result, counts, finished = _empty_result(graph, goals), state.counts[0], False
    while not finished:
        budget.hold(even.rows.nbytes + odd.rows.nbytes + state.history.nbytes)
        finished, lacks_rows, lacks_history = sweep_forward(
            packed.tables, graph, state, (even, odd), candidates, path, result
        )
        budget.spend(int(counts["work"]))
        counts["work"] = 0
        if lacks_rows:
            even, odd = _with_more_rows(even), _with_more_rows(odd)
        if lacks_history:
            state = state._replace(history=_doubled(state.history))
    return FinishedSweep(result, state.earliest, is_exact=not counts["surplus"])


def _first_state(
    packed: PackedProblem, graph: LayeredGraph, deadlines: Floats, useful: Flags, width: int
) -> SweepState:
    """Start a forward pass at the first node, which has the first label."""
    nodes, parts = deadlines.shape
    is_relaxed = packed.tables.aisle[0]["mode"] == RELAXED
    # A node that gets no label stays later than any deadline. A beam does not use this array.
    earliest = np.full((nodes if is_relaxed else 1, parts), 2 * NEVER)
    earliest[0] = -NEVER
    history = np.zeros(FIRST_HISTORY_NODES * width * len(graph.first_node), LINK_RECORD)
    counts = np.array([SweepCounts(labels=1)], COUNTS_RECORD)
    return SweepState(
        width, packed.lag_tables, packed.weights, deadlines, useful, earliest, history, counts
    )


def _first_layers(packed: PackedProblem, nodes: int, width: int) -> tuple[LayerLabels, LayerLabels]:
    """Make room for the labels of the even layers and of the odd ones."""
    rows, parts = FIRST_LAYER_NODES * width, len(packed.first_label)
    first, last = np.zeros((2, nodes), int)
    even = LayerLabels(np.zeros((rows, parts)), np.full(rows, -1), first, last)
    odd = LayerLabels(np.zeros((rows, parts)), np.full(rows, -1), first, last)
    even.rows[0], last[0] = packed.first_label, 1
    return even, odd


def _candidates(packed: PackedProblem, graph: LayeredGraph, width: int) -> CandidateLabels:
    """Make room for the most candidates that any node can have."""
    converters, most_edges = graph.points.shape[1], int(np.diff(graph.first_edge).max())
    rows = 1 + width * len(packed.tables.furnaces) * most_edges
    return CandidateLabels(
        rows=np.empty((rows, len(packed.first_label))),
        links=np.zeros(rows, LINK_RECORD),
        scores=np.empty(rows),
        order=np.empty(rows, int),
        needs_retiming=np.empty(rows, bool),
        report=np.zeros(REPORT_SIZE),
        summary=np.empty(summary_size(converters)),
        anchor_ends=np.empty(FIRST_ANCHOR_ROW + anchor_count(converters)),
    )


def _path(packed: PackedProblem, graph: LayeredGraph, counts: Records) -> TimedPath:
    """Make room for the longest sequence of moves, and for stopping after it."""
    length = len(graph.first_node)
    return TimedPath(
        links=np.zeros(length, LINK_RECORD),
        labels=np.tile(packed.first_label, (length + 1, 1)),
        reports=np.zeros((length, REPORT_SIZE)),
        loaded_from=np.full(length, -1),
        counts=counts,
    )


def _empty_result(graph: LayeredGraph, goals: Flags) -> SweepResult:
    length = len(graph.first_node)
    return SweepResult(
        goals,
        reached=np.zeros_like(goals),
        rank=np.full(RANK_SIZE, np.inf),
        move_count=np.full(1, -1),
        links=np.zeros(length, LINK_RECORD),
        reports=np.zeros((length, REPORT_SIZE)),
    )


def _with_more_rows(layer: LayerLabels) -> LayerLabels:
    return layer._replace(rows=_doubled(layer.rows), link=_doubled(layer.link))


def _doubled(array: NDArray[Any]) -> NDArray[Any]:
    """Copy an array into the first half of one that is twice as long."""
    bigger = np.zeros((2 * len(array), *array.shape[1:]), array.dtype)
    bigger[: len(array)] = array
    return bigger
