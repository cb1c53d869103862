"""Dominance: which labels of a node are worth keeping, and how two are merged for a bound.

A label dominates another if none of its compared parts is higher. Whatever moves the other can go
on to make, it can make as early.
"""

from typing import NamedTuple

import numpy as np

from smeltsched.aisle.plan import EPSILON
from smeltsched.optimize.search.kernel import inlined, inner
from smeltsched.optimize.search.kernel.resources import fed_by, stays_below_limit
from smeltsched.optimize.search.kernel.tables import (
    CASTER,
    CONVERTERS,
    CRANES,
    HIGHEST,
    LOWEST,
    Floats,
    Ints,
    Record,
    Tables,
)


class LayerLabels(NamedTuple):
    """The labels that are kept in one layer. Those of node n are `rows[first[n] : last[n]]`."""

    rows: Floats
    # By row: the link in the history that made the label.
    link: Ints
    first: Ints
    last: Ints


@inner
def is_dominated(label: Floats, size: int, kept: LayerLabels, node: int) -> bool:
    """Whether a label that the node keeps is nowhere above this one, in its first `size` parts."""
    for row in range(kept.last[node] - 1, kept.first[node] - 1, -1):
        for part in range(size):
            if kept.rows[row, part] > label[part] + EPSILON:
                break
        else:
            return True
    return False


@inner
def merge_into_nearest(label: Floats, weights: Floats, kept: LayerLabels, node: int) -> None:
    """Lower one of the node's labels, part by part, until it dominates this one too.

    The label chosen is the one that has to be lowered least, which loosens the bound least.
    """
    nearest, least = kept.first[node], np.inf
    for row in range(kept.first[node], kept.last[node]):
        lowering = 0.0
        for part in range(len(weights)):
            lowering += weights[part] * max(0.0, kept.rows[row, part] - label[part])
        if lowering < least:
            nearest, least = row, lowering
    for part in range(len(weights)):
        kept.rows[nearest, part] = min(kept.rows[nearest, part], label[part])


@inner
def score(weights: Floats, label: Floats) -> float:
    """Sum a label's compared parts by their weights. The lower the score, the more promising."""
    total = 0.0
    for part in range(len(weights)):
        total += weights[part] * label[part]
    return total


@inner
def sort_by_score(scores: Floats, order: Ints) -> Ints:
    """Fill `order` with the first indexes of `scores`, lowest score first, and return it.

    This is Shell's sort with gaps of 1, 4, 13 and so on. NumPy's would allocate at every node.
    """
    gap = 1
    for index in range(len(order)):
        order[index] = index
        gap = 3 * gap + 1 if 9 * gap < index else gap
    while gap:
        for index in range(gap, len(order)):
            candidate, hole = order[index], index
            while hole >= gap and scores[order[hole - gap]] > scores[candidate]:
                order[hole] = order[hole - gap]
                hole -= gap
            order[hole] = candidate
        gap //= 3
    return order


@inlined
def normalise(tables: Tables, points: Ints, now: float, label: Floats, report: Floats) -> bool:
    """Raise each part of a label to the value at which it could first hold a move up.

    This changes no future, but labels that differed only in what cannot matter now compare as
    equal. No later move starts before `now`. Returns False if the label turns out to have no
    future: a converter has missed its last chance to move, or a furnace must overflow.
    """
    aisle = tables.aisle[0]
    first_move = first_cast = aisle.end
    for converter in range(aisle.converters):
        point = tables.points[points[converter]]
        free_at = max(label[CONVERTERS + converter], now)
        if point.taps_next:
            first_ladle = label[CRANES] + aisle.shortest_tap_minutes + aisle.transfer_min_minutes
            free_at = max(free_at, first_ladle)
        if free_at > point.last_chance + EPSILON:
            if not point.may_stop:
                return False
            # It will not move again, so it gets the latest time that any label can have.
            free_at = aisle.end + aisle.standby_minutes
        label[CONVERTERS + converter] = free_at
        first_move = min(first_move, free_at)
        cast_at = free_at + point.cycle_left_minutes - aisle.longest_cast_minutes
        first_cast = min(first_cast, cast_at)
    label[CASTER] = max(label[CASTER], first_cast)
    for caster in range(aisle.other_casters, aisle.slots):
        label[caster] = max(label[caster], first_cast)
    first_tap = first_move - aisle.transfer_max_minutes - aisle.longest_tap_minutes
    label[CRANES] = max(label[CRANES], first_tap)
    for slot_or_hold in range(aisle.slots, aisle.times_size):
        label[slot_or_hold] = max(label[slot_or_hold], first_move)
    return _normalise_furnaces(tables, label, report)


@inlined
def _normalise_furnaces(tables: Tables, label: Floats, report: Floats) -> bool:
    """Forget matte and room that can never be used, and sort like furnaces, fullest first."""
    aisle, feed, furnaces = tables.aisle[0], tables.feed, tables.furnaces
    next_tap = min(label[CRANES], aisle.end)
    for furnace in range(aisle.furnaces):
        if not stays_below_limit(tables, furnace, next_tap, label, report):
            return False
        brimful = fed_by(feed, furnace, HIGHEST, next_tap) - furnaces[furnace].capacity
        label[aisle.dry + furnace] = max(label[aisle.dry + furnace], brimful)
        enough_room = -fed_by(feed, furnace, LOWEST, aisle.end)
        label[aisle.full + furnace] = max(label[aisle.full + furnace], enough_room)
        if aisle.anchored:
            # All the rows of an anchored label are sorted together, once each has made the move.
            continue
        for other in range(furnace):
            alike = furnaces[other].kind == furnaces[furnace].kind
            if alike and label[aisle.dry + other] > label[aisle.dry + furnace]:
                _swap_furnaces(aisle, label, furnace, other)
    return True


@inlined
def _swap_furnaces(aisle: Record, label: Floats, one: int, other: int) -> None:
    """Exchange all that a label holds about two furnaces."""
    for part in (
        aisle.dry,
        aisle.full,
        aisle.real_furnace,
        aisle.excess,
        aisle.emptied_at,
        aisle.emptied_by,
    ):
        # A relaxed label has only the first two.
        if part < len(label):
            label[part + one], label[part + other] = label[part + other], label[part + one]
