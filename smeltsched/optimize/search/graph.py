"""Every way in which the converters can advance together under the queue, leaving time aside.

A node is one point for each converter, their order in the queue, and the washouts used. An edge
is one move. Layer n holds the nodes that n moves reach, so edges run from one layer to the next.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.timeline import EPSILON
from smeltsched.optimize.search.lanes import Lanes
from smeltsched.optimize.search.moves import POUR_WASHOUT, TAP_AND_POUR

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

MOST_NODES = 800_000


class Graph(NamedTuple):
    """Edges are sorted by target: those into node n are `first_edge[n]:first_edge[n + 1]`."""

    points: Ints
    washouts: Ints
    first_edge: Ints
    edge_source: Ints
    edge_move: Ints


@dataclass(frozen=True)
class Progress:
    """A graph that is not `whole` lacks some nodes, so it can give plans but no bound."""

    graph: Graph
    first_node: Ints
    production: Floats
    may_stop: Flags
    whole: bool


class _Layer(NamedTuple):
    """`used` holds the least taps, ladles and minutes of blowing that reach each node."""

    points: Ints
    rank: Ints
    washouts: Ints
    production: Floats
    used: Floats

    def rows(self, chosen: Ints | Flags) -> "_Layer":
        return _Layer(*(column[chosen] for column in self))  # type: ignore[arg-type]


def explore(
    problem: Problem,
    lanes: Lanes,
    tick: Callable[[], None],
    most_per_layer: int,
    most_open: int | None,
) -> Progress:
    """Build the graph layer by layer, calling `tick` before each.

    With `most_open`, no cycle is opened while that many are.
    """
    rank = np.array([[vessel.rank for vessel in problem.vessels]])
    layer = _Layer(np.array([lanes.starts]), rank, np.zeros(1, int), np.zeros(1), np.zeros((1, 3)))
    layers, edges, first_node, whole = [layer], [np.zeros((3, 0), int)], [0, 1], not most_open
    most_per_layer = min(most_per_layer, MOST_NODES // max(1, _most_moves(problem, lanes)))
    while True:
        tick()
        source, move = _allowed_moves(problem, lanes, layer)
        after = _make_moves(lanes, layer.rows(source), move)
        fits = _might_fit(problem, lanes, after, move)
        if most_open:
            crowded = lanes.points["is_open"][after.points].sum(axis=1) > most_open
            fits &= ~(crowded & lanes.moves["takes_turn"][move])
        if not fits.any():
            break
        layer, target = _distinct(after.rows(fits))
        found = np.stack([source[fits] + first_node[-2], move[fits], target])
        if len(layer.points) > most_per_layer:
            layer, found, whole = *_thinned(lanes, layer, found, most_per_layer), False
        found[2] += first_node[-1]
        layers.append(layer)
        edges.append(found[:, np.argsort(found[2], kind="stable")])
        first_node.append(first_node[-1] + len(layer.points))
    nodes = _Layer(*map(np.concatenate, zip(*layers, strict=True)))
    source, move, target = np.ascontiguousarray(np.concatenate(edges, axis=1))
    first_edge = np.searchsorted(target, np.arange(first_node[-1] + 1))
    return Progress(
        Graph(nodes.points, nodes.washouts, first_edge, source, move),
        np.array(first_node),
        nodes.production,
        np.asarray(lanes.points["may_stop"][nodes.points].all(axis=1)),
        whole,
    )


def _most_moves(problem: Problem, lanes: Lanes) -> int:
    """About how many layers there will be: the moves of one path through each lane."""
    return len(lanes.moves) // max(len(job.washouts) for job in problem.jobs) if problem.jobs else 0


def _allowed_moves(problem: Problem, lanes: Lanes, layer: _Layer) -> tuple[Ints, Ints]:
    """The pairs of a node and a move that the queue and the rotation allow."""
    exits = lanes.exits[layer.points].reshape(len(layer.points), -1)
    source, column = np.nonzero(exits >= 0)
    move, moves = exits[source, column], lanes.moves
    vessel, rank = moves["vessel"][move], layer.rank[source]
    ahead = rank < rank[np.arange(len(move)), vessel, None]
    not_past = lanes.points["place"][layer.points[source]] <= moves["waits_for"][move, None]
    takes_turn = moves["takes_turn"][move]
    # A new cycle joins the back of the queue, behind every cycle that is open.
    overtakes = (not_past & (ahead | takes_turn[:, None])).any(axis=1)
    in_rotation = np.array([each.in_rotation for each in problem.vessels])
    out_of_turn = takes_turn & ~moves["carried"][move] & in_rotation[vessel]
    out_of_turn &= (ahead & in_rotation & (lanes.exits[layer.points[source], 0] >= 0)).any(axis=1)
    no_ladle = (moves["pour"][move] == POUR_WASHOUT) & (
        layer.washouts[source] >= len(problem.washouts_at)
    )
    allowed = ~(overtakes | out_of_turn | no_ladle)
    return source[allowed], move[allowed]


def _make_moves(lanes: Lanes, before: _Layer, move: Ints) -> _Layer:
    moves, row = lanes.moves, np.arange(len(move))
    vessel, pour, takes_turn = moves["vessel"][move], moves["pour"][move], moves["takes_turn"][move]
    points, rank = before.points, before.rank
    points[row, vessel] = moves["target"][move]
    rank -= takes_turn[:, None] & (rank > rank[row, vessel, None])
    rank[row[takes_turn], vessel[takes_turn]] = rank.shape[1] - 1
    uses = np.stack(
        [pour == TAP_AND_POUR, moves["ladles"][move], moves["blown_minutes"][move]], axis=1
    )
    production = np.round(before.production + moves["weight"][move], 6)
    return _Layer(
        points, rank, before.washouts + (pour == POUR_WASHOUT), production, before.used + uses
    )


def _might_fit(problem: Problem, lanes: Lanes, layer: _Layer, move: Ints) -> Flags:
    """Rule out nodes that need more time, crane, matte or stack than the horizon has."""
    supplies, points, moves = problem.supplies, lanes.points, lanes.moves
    gap = problem.plant.cranes.tap_gap_minutes
    taps = (problem.end - problem.cranes_free_at + gap) / (
        gap + min(s.tap_minutes for s in supplies)
    )
    blowing = sum((limit.end - limit.start) * limit.blows for limit in problem.spare_blows)
    fits = (
        layer.used <= np.array([max(0, taps), problem.most_ladles + 0.01, blowing]) + EPSILON
    ).all(axis=1)
    now = points["earliest"][moves["source"][move]]
    fits &= (
        now + moves["pour_minutes"][move] + moves["block_minutes"][move]
        <= moves["ends_by"][move] + EPSILON
    )
    # Moves are made in order of time, give or take a ladle's wait, so a deadline can pass unmet.
    now = np.maximum(now, moves["pour_from"][move]) - problem.plant.cranes.transfer_max_minutes
    due_at = np.where(points["may_stop"], np.inf, points["last_chance"])[layer.points].min(axis=1)
    return np.asarray(fits & ((moves["pour_minutes"][move] == 0) | (now <= due_at + EPSILON)))


def _distinct(layer: _Layer) -> tuple[_Layer, Ints]:
    """The layer with equal nodes made one, and the node that each row became."""
    identity = np.column_stack([layer.points, layer.rank, layer.washouts, layer.production])
    as_bytes = identity.view(np.dtype((np.void, identity.itemsize * identity.shape[1]))).ravel()
    _, first, became = np.unique(as_bytes, return_index=True, return_inverse=True)
    distinct = layer.rows(first)
    np.minimum.at(distinct.used, became, layer.used)
    return distinct, became


def _thinned(lanes: Lanes, layer: _Layer, edges: Ints, keep: int) -> tuple[_Layer, Ints]:
    """Keep the nodes in which the converters are spread most evenly over the recipe."""
    left = np.sort(lanes.points["cycle_left_minutes"][layer.points], axis=1)
    unevenness = np.square(np.diff(left, axis=1)).sum(axis=1)
    latest = lanes.points["earliest"][layer.points].max(axis=1)
    kept = np.sort(np.argsort(np.sqrt(unevenness) + latest, kind="stable")[:keep])
    edges = edges[:, np.isin(edges[2], kept)]
    edges[2] = np.searchsorted(kept, edges[2])
    return layer.rows(kept), edges
