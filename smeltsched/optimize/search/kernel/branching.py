"""One layer of the graph from the layer before: every move that the queue and the horizon allow."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smeltsched.optimize.search.kernel.compiling import entry, inner
from smeltsched.optimize.search.kernel.tables import EPSILON, Floats, Ints, Record, Records
from smeltsched.optimize.search.moves import POUR_WASHOUT, TAP_AND_POUR

# A node's key is a point for each converter, then each one's rank in the queue, and then these.
WASHOUTS, MILLIONTHS_MADE = -2, -1
# What a path to a node has used up.
TAPS, LADLES, BLOWN_MINUTES = range(3)
SOURCE, MOVE, TARGET = range(3)


class Network(NamedTuple):
    """The lanes, and the limits on a path through them. `available` bounds what it has used."""

    moves: Records
    points: Records
    exits: Ints
    in_rotation: NDArray[np.bool_]
    available: Floats
    washouts: int
    most_open: int
    transfer_max: float


@entry
def branch(network: Network, keys: Ints, used: Floats) -> tuple[Ints, Floats, Ints]:
    """The next layer's keys, the least used on the way to each, and the edges that lead there."""
    vessels = len(network.in_rotation)
    most = len(keys) * vessels * network.exits.shape[1] + 1
    new_keys, new_used = np.empty((most, keys.shape[1]), np.int64), np.empty((most, 3))
    edges, slots = np.empty((most, 3), np.int64), np.zeros(2 * most, np.int64)
    nodes = found = 0
    for source in range(len(keys)):
        for vessel in range(vessels):
            for number in network.exits[keys[source, vessel]]:
                if number < 0 or not _allowed(network, keys[source], network.moves[number]):
                    continue
                move = network.moves[number]
                _make(move, keys[source], used[source], new_keys[nodes], new_used[nodes])
                if _might_fit(network, move, new_keys[nodes], new_used[nodes]):
                    target = _merged(slots, new_keys, new_used, nodes)
                    edges[found, SOURCE], edges[found, MOVE] = source, number
                    edges[found, TARGET] = target
                    nodes, found = max(nodes, target + 1), found + 1
    return new_keys[:nodes].copy(), new_used[:nodes].copy(), edges[:found].copy()


@inner
def _allowed(network: Network, key: Ints, move: Record) -> bool:
    """Whether the queue, the rotation and the washouts on hand allow the move."""
    vessels = len(network.in_rotation)
    rotates = move.takes_turn and not move.carried and network.in_rotation[move.vessel]
    for other in range(vessels):
        ahead = key[vessels + other] < key[vessels + move.vessel]
        # A new cycle joins the back of the queue, behind every cycle that is open.
        if (ahead or move.takes_turn) and network.points[key[other]].place <= move.waits_for:
            return False
        if rotates and ahead and network.in_rotation[other] and network.exits[key[other], 0] >= 0:
            return False
    return bool(move.pour != POUR_WASHOUT or key[WASHOUTS] < network.washouts)


@inner
def _make(move: Record, key: Ints, used: Floats, new_key: Ints, new_used: Floats) -> None:
    vessels = (len(key) + WASHOUTS) // 2
    rank = key[vessels + move.vessel]
    for other in range(vessels):
        moves_up = move.takes_turn and key[vessels + other] > rank
        new_key[other], new_key[vessels + other] = key[other], key[vessels + other] - moves_up
    new_key[move.vessel] = move.target
    new_key[vessels + move.vessel] = vessels - 1 if move.takes_turn else rank
    new_key[WASHOUTS] = key[WASHOUTS] + (move.pour == POUR_WASHOUT)
    new_key[MILLIONTHS_MADE] = key[MILLIONTHS_MADE] + round(move.weight * 1e6)
    new_used[TAPS] = used[TAPS] + (move.pour == TAP_AND_POUR)
    new_used[LADLES] = used[LADLES] + move.ladles
    new_used[BLOWN_MINUTES] = used[BLOWN_MINUTES] + move.blown_minutes


@inner
def _might_fit(network: Network, move: Record, key: Ints, used: Floats) -> bool:
    """Rule out a node that needs more time, crane, matte or stack than the horizon has."""
    for kind in range(len(used)):
        if used[kind] > network.available[kind] + EPSILON:
            return False
    now = network.points[move.source].earliest
    if now + move.pour_minutes + move.block_minutes > move.ends_by + EPSILON:
        return False
    # Moves are made in order of time, give or take a ladle's wait, so a deadline can pass unmet.
    now, open_cycles = max(now, move.pour_from) - network.transfer_max, 0
    for vessel in range(len(network.in_rotation)):
        point = network.points[key[vessel]]
        open_cycles += point.is_open
        if move.pour_minutes and not point.may_stop and now > point.last_chance + EPSILON:
            return False
    return bool(open_cycles <= network.most_open or not move.takes_turn)


@inner
def _merged(slots: Ints, keys: Ints, used: Floats, last: int) -> int:
    """The first node with the last one's key. `slots` is a hash table of nodes, counted from 1."""
    slot = 0
    for part in keys[last]:
        slot = (slot * 1_000_003 + part) & 0xFFFFFFFFFF
    slot %= len(slots)
    while slots[slot]:
        node = slots[slot] - 1
        for part in range(keys.shape[1]):
            if keys[node, part] != keys[last, part]:
                break
        else:
            for kind in range(used.shape[1]):
                used[node, kind] = min(used[node, kind], used[last, kind])
            return int(node)
        slot = (slot + 1) % len(slots)
    slots[slot] = last + 1
    return last
