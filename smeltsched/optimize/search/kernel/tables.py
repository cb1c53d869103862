"""The aisle as the compiled search sees it, and the layout of a label.

A label is one vector that sums up a sequence of moves. In its leading part, less is better: a
label that is nowhere above another can do all that the other can.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Records = NDArray[np.void]
Record = Any

EPSILON = 1e-6
# Plans are rounded to the second, so a level may come back over its limit by a trace.
TRACE_LADLES = 2e-3
NEVER = 1e9

# What a sweep computes: a bound, a plan that keeps every rule, or one that breaks least.
RELAXED, VALID, RECOVERING = range(3)
# A move's three times.
TAP, POUR, BLOCK = range(3)
# The columns of a feed curve: a time, the ladles fed by then, and the rate from then on.
AT, FED, RATE = range(3)

CRANES, CASTER, VESSELS = range(3)

_NUMBERS = (
    "end tap_gap transfer_min transfer_max shortest_tap longest_tap standby max_cycle cast_minutes "
    "starved_ladles"
)
_COUNTS = "mode vessels furnaces blow_places cycle_places"
_FLAGS = "fine anchored orders_pours limit_varies"
# Where each part of a label begins. CRANES, CASTER and VESSELS, when each is next free, come first.
_PARTS = (
    "blows",  # per emission place, ascending: when it is next free
    "holds",  # per converter, counting by the cycle: when it gives its place up
    "dry",  # per furnace: the most feed so far at which it is just at its minimum
    "full",  # per furnace, negated: the least feed so far at which it overflows
    "relaxed_size",
    "due",  # per converter, negated: when its open cycle must have cast
    "breaches",  # in a recovery: minutes frozen, ladles of feed cut, minutes late
    "compared_size",
    "opened_at",  # per converter: the start of its cycle,
    "opened_by",  # and the move that opened it, or -1 if it was carried
    "block_end",  # per converter: the end of its last block,
    "block_start",  # its start,
    "block_by",  # and its move
    "held_from",  # per converter: the span for which it has held a place,
    "held_to",
    "held_by",  # and the move that took the place, or -1
    "which",  # per furnace: which real furnace this is, since like ones are kept sorted
    "excess",  # per furnace: the ladles by which it is over its limit
    "emptied_at",  # per furnace: the end of the last tap that could leave it at its minimum,
    "emptied_by",  # and that move, or -1
    "size",
)
AISLE = np.dtype(
    [
        *((name, np.float64) for name in _NUMBERS.split()),
        *((name, np.int64) for name in (*_COUNTS.split(), *_PARTS)),
        *((name, np.bool_) for name in _FLAGS.split()),
    ],
    align=True,
)
FURNACE = np.dtype(
    [("tap_minutes", np.float64), ("capacity", np.float64), ("kind", np.int64)], align=True
)


class Tables(NamedTuple):
    """`aisle` has one record. Furnaces of one `kind` differ in nothing but their level.

    `busy[channel]` lists spans in order, padded with NEVER. The channels are the caster, each
    converter's steps, each converter's pours, and each furnace's taps. `feed[f, 0]` and
    `feed[f, 1]` are a furnace's least and most feed; one more furnace holds their sum.
    `limits` has rows of start, end, spare blows and `max_blows`.
    """

    aisle: Records
    moves: Records
    points: Records
    furnaces: Records
    feed: Floats
    busy: Floats
    limits: Floats
    washouts_at: Floats


class Graph(NamedTuple):
    """Layer n is the nodes `first_node[n]:first_node[n + 1]`, and `first_edge` likewise gives the
    edges into each node."""

    points: Ints
    washouts: Ints
    production: Floats
    first_node: Ints
    first_edge: Ints
    edge_source: Ints
    edge_move: Ints


# A move reports its three times and its furnace in a scratch row. If it finds that an earlier move
# came too soon, it also asks for that move's WHICH time to wait UNTIL, to mend a breach of SIZE.
USED_FURNACE, ASK_MOVE, ASK_WHICH, ASK_UNTIL, ASK_SIZE, REPORT_SIZE = range(3, 9)
