"""Every way in which the converters can advance together under the queue, leaving time aside.

A node is one point for each converter, their order in the queue, and the washouts used. An edge
is one move. Layer n holds the nodes that n moves reach, so edges run from one layer to the next.
"""

from collections.abc import Callable

import numpy as np

from smeltsched.optimize.problem import Problem
from smeltsched.optimize.search.kernel.branching import (
    MILLIONTHS_MADE,
    SOURCE,
    TARGET,
    WASHOUTS,
    Network,
    branch,
)
from smeltsched.optimize.search.kernel.tables import Graph, Ints
from smeltsched.optimize.search.lanes import Lanes

MOST_NODES = 800_000


def explore(
    problem: Problem,
    lanes: Lanes,
    tick: Callable[[], None],
    most_per_layer: int,
    most_open: int | None,
) -> tuple[Graph, bool]:
    """The graph, and whether it is whole. One that lacks nodes can give plans but no bound.

    `tick` is called before each layer. With `most_open`, no cycle is opened while that many are.
    """
    vessels, network = len(problem.converters), _network(problem, lanes, most_open)
    most_per_layer = min(most_per_layer, MOST_NODES // max(1, _most_moves(problem, lanes)))
    keys = np.array([[*lanes.starts, *(vessel.rank for vessel in problem.converters), 0, 0]])
    used, whole = np.zeros((1, len(network.available))), not most_open
    layers, edges, first_node = [], [], [0]
    while len(keys):
        tick()
        layers.append(keys)
        first_node.append(first_node[-1] + len(keys))
        keys, used, found = branch(network, keys, used)
        if len(keys) > most_per_layer:
            kept, whole = _most_even(lanes, keys[:, :vessels], most_per_layer), False
            keys, used, found = keys[kept], used[kept], found[np.isin(found[:, TARGET], kept)]
            found[:, TARGET] = np.searchsorted(kept, found[:, TARGET])
        found[:, SOURCE] += first_node[-2]
        found[:, TARGET] += first_node[-1]
        edges.append(found)
    keys, found = np.concatenate(layers), np.concatenate(edges)
    source, move, target = found[np.argsort(found[:, TARGET], kind="stable")].T.copy()
    graph = Graph(
        points=keys[:, :vessels].copy(),
        washouts=keys[:, WASHOUTS].copy(),
        production=keys[:, MILLIONTHS_MADE] / 1e6,
        first_node=np.array(first_node),
        first_edge=np.searchsorted(target, np.arange(len(keys) + 1)),
        edge_source=source,
        edge_move=move,
    )
    return graph, whole


def _network(problem: Problem, lanes: Lanes, most_open: int | None) -> Network:
    return Network(
        lanes.moves,
        lanes.points,
        lanes.exits,
        in_rotation=np.array([vessel.in_rotation for vessel in problem.converters]),
        available=np.array(
            [problem.most_taps, problem.most_ladles, problem.most_blown_minutes], float
        ),
        washouts=len(problem.washouts_at),
        most_open=most_open or len(problem.converters),
        transfer_max=float(problem.plant.cranes.transfer_max_minutes),
    )


def _most_moves(problem: Problem, lanes: Lanes) -> int:
    """About how many layers there will be: the moves of one path through each lane."""
    return (
        len(lanes.moves) // max(len(job.washouts) for job in problem.stages)
        if problem.stages
        else 0
    )


def _most_even(lanes: Lanes, points: Ints, keep: int) -> Ints:
    """The nodes in which the converters are spread most evenly over the recipe."""
    left = np.sort(lanes.points["cycle_left_minutes"][points], axis=1)
    unevenness = np.square(np.diff(left, axis=1)).sum(axis=1)
    latest = lanes.points["earliest"][points].max(axis=1)
    return np.sort(np.argsort(np.sqrt(unevenness) + latest, kind="stable")[:keep])
