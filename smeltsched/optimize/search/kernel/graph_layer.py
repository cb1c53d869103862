"""Builds a layer of the graph from the one before, with every move that could be part of a plan.

A node is known by its key: a point for each converter, then each converter's rank in the queue,
then the washouts used and the production.
"""

from typing import NamedTuple

import numpy as np

from smeltsched.aisle.plan import EPSILON
from smeltsched.optimize.search.kernel import entry, inner
from smeltsched.optimize.search.kernel.tables import (
    POUR_WASHOUT,
    TAP_AND_POUR,
    Flags,
    Floats,
    Ints,
    Record,
    Records,
)

# The last two entries of a key.
WASHOUTS, PRODUCTION = -2, -1
# What a path to a node has used up.
TAPS, LADLES, BLOWN_MINUTES, RESOURCES = range(4)
# The columns of an edge.
SOURCE, MOVE, TARGET, EDGE_SIZE = range(4)


class GraphRules(NamedTuple):
    """The lanes, and the limits on a path through them."""

    moves: Records
    points: Records
    exits: Ints
    # By converter: whether it takes new cycles only in its turn.
    in_rotation: Flags
    # The most of each of the RESOURCES that a path may use.
    available: Floats
    washouts: int
    max_open_cycles: int
    transfer_max_minutes: float


@entry
def next_layer(rules: GraphRules, keys: Ints, used: Floats) -> tuple[Ints, Floats, Ints]:
    """Make every allowed move from the nodes with these keys.

    Returns the new nodes' keys, the least that any path to each has used, and the edges that lead
    there. An edge's source and target count from the start of their own layers.
    """
    converters = len(rules.in_rotation)
    room = len(keys) * converters * rules.exits.shape[1] + 1
    new_keys, new_used = np.empty((room, keys.shape[1]), np.int64), np.empty((room, RESOURCES))
    edges, buckets = np.empty((room, EDGE_SIZE), np.int64), np.zeros(2 * room, np.int64)
    node_count = edge_count = 0
    for source in range(len(keys)):
        for converter in range(converters):
            for index in rules.exits[keys[source, converter]]:
                if index < 0 or not _is_allowed(rules, keys[source], rules.moves[index]):
                    continue
                move, new = rules.moves[index], node_count
                _advance_key(converters, move, keys[source], new_keys[new])
                _add_use(move, used[source], new_used[new])
                if _might_fit(rules, move, new_keys[new], new_used[new]):
                    target = _find_or_add(buckets, new_keys, new_used, new)
                    edges[edge_count, SOURCE], edges[edge_count, MOVE] = source, index
                    edges[edge_count, TARGET] = target
                    node_count, edge_count = max(node_count, target + 1), edge_count + 1
    return new_keys[:node_count].copy(), new_used[:node_count].copy(), edges[:edge_count].copy()


@inner
def _is_allowed(rules: GraphRules, key: Ints, move: Record) -> bool:
    """Whether the held taps, the queue, the rotation and the washouts on hand allow the move."""
    converters, held_taps = len(rules.in_rotation), 0
    for converter in range(converters):
        held_taps += rules.points[key[converter]].held_taps
    if move.held_taps_before >= 0 and move.held_taps_before != held_taps:
        return False
    if move.is_held:
        return True
    ranks = key[converters:]
    takes_turn = move.joins_queue and not move.carried and rules.in_rotation[move.converter]
    for other in range(converters):
        ahead = ranks[other] < ranks[move.converter]
        # A new cycle joins the back of the queue, behind every cycle that is open.
        if (ahead or move.joins_queue) and rules.points[key[other]].position <= move.waits_for:
            return False
        # It is not this converter's turn while one that is ahead of it has a move left.
        if takes_turn and ahead and rules.in_rotation[other] and rules.exits[key[other], 0] >= 0:
            return False
    return bool(move.pour != POUR_WASHOUT or key[WASHOUTS] < rules.washouts)


@inner
def _advance_key(converters: int, move: Record, key: Ints, new_key: Ints) -> None:
    """Write the key of the node that the move leads to."""
    ranks, new_ranks = key[converters:], new_key[converters:]
    for other in range(converters):
        moves_up = move.joins_queue and ranks[other] > ranks[move.converter]
        new_key[other], new_ranks[other] = key[other], ranks[other] - moves_up
    new_key[move.converter] = move.target
    if move.joins_queue:
        new_ranks[move.converter] = converters - 1
    new_key[WASHOUTS] = key[WASHOUTS] + (move.pour == POUR_WASHOUT)
    new_key[PRODUCTION] = key[PRODUCTION] + move.weight


@inner
def _add_use(move: Record, used: Floats, new_used: Floats) -> None:
    """Write what a path has used once it has made the move."""
    new_used[TAPS] = used[TAPS] + (move.pour == TAP_AND_POUR)
    new_used[LADLES] = used[LADLES] + move.ladles
    new_used[BLOWN_MINUTES] = used[BLOWN_MINUTES] + move.blown_minutes


@inner
def _might_fit(rules: GraphRules, move: Record, key: Ints, used: Floats) -> bool:
    """Whether the horizon could have the time, taps, matte and blowing that the new node needs."""
    for resource in range(len(used)):
        if used[resource] > rules.available[resource] + EPSILON:
            return False
    now = rules.points[move.source].earliest
    if now + move.pour_minutes + move.block_minutes > move.ends_by + EPSILON:
        return False
    # Moves are made in order of time, give or take a ladle's wait. So a converter that has to move
    # again may already have missed its last chance.
    now, open_cycles = max(now, move.pour_from) - rules.transfer_max_minutes, 0
    for converter in range(len(rules.in_rotation)):
        point = rules.points[key[converter]]
        open_cycles += point.is_open
        if move.pour_minutes and not point.may_stop and now > point.last_chance + EPSILON:
            return False
    return bool(open_cycles <= rules.max_open_cycles or not move.joins_queue)


@inner
def _find_or_add(buckets: Ints, keys: Ints, used: Floats, new: int) -> int:
    """Find the node that has the same key as the row `new`, or else make that row a node.

    `buckets` is a hash table with linear probing. It holds each node plus one, so zero is empty.
    """
    bucket = 0
    for part in keys[new]:
        # A polynomial hash, cut to 40 bits so that it cannot overflow.
        bucket = (bucket * 1_000_003 + part) & 0xFFFFFFFFFF
    bucket %= len(buckets)
    while buckets[bucket]:
        node = buckets[bucket] - 1
        for part in range(keys.shape[1]):
            if keys[node, part] != keys[new, part]:
                break
        else:
            for resource in range(used.shape[1]):
                used[node, resource] = min(used[node, resource], used[new, resource])
            return int(node)
        bucket = (bucket + 1) % len(buckets)
    buckets[bucket] = new + 1
    return new
