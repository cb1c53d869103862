"""The problem, the graph and a label, as the arrays and records that the kernel reads.

Times are in minutes from the start of the plan. Converters, furnaces, stages, moves and points are
known by their indexes, and an index of -1 means that there is none.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from smeltsched.aisle.plant import Converters, Cranes

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Records = NDArray[np.void]
# One element of `Records`. Compiled code reads its fields as attributes, and Python by their names.
Record = Any

# A time or a quantity beyond any real one. Unlike infinity, it can be subtracted from itself.
NEVER = 1e9
# Plans are rounded to the second, so a level may come back past its limit by this many ladles.
ROUNDING_LADLES = 2e-3
# Minutes or ladles by which a label must miss a deadline to be pruned. It is well above EPSILON,
# since deadlines are long sums made backward, and an anchor's row holds large numbers.
PRUNING_TOLERANCE = 1e-4


def _record_type(fields: type) -> np.dtype[np.void]:
    """Make the NumPy record type that has the fields of a named tuple."""
    return np.dtype(list(fields.__annotations__.items()), align=True)


# Lanes: what one converter can do.

# How a move gets its matte. POUR_TAPPED pours a ladle that was tapped before the plan began.
NO_POUR, TAP_AND_POUR, POUR_WASHOUT, POUR_TAPPED = range(4)
# A cycle's position in the recipe is its charge times this, plus the moves made in that stage.
POSITIONS_PER_STAGE = 100
# The position of a converter that no other has to wait for.
NOT_IN_QUEUE = 10**6


class LaneMove(NamedTuple):
    """One advance of one converter, from the point `source` of its lane to the point `target`.

    A move is a pour, a block of steps, or a pour and then a block. A move of no `stage` is neither:
    it leaves a cycle out, or gives up an emission slot. Fields named `_from` and `_until` bound a
    start. Those named `_in` count from the block's start, and are negative if there is no such
    thing.
    """

    converter: int
    source: int
    target: int = -1
    stage: int = -1
    washout: bool = False
    # The production that it earns, as a whole number of `Weights.unit`.
    weight: int = 0
    # The cycles ahead in the queue must be past this position.
    waits_for: int = -1
    opens_cycle: bool = False
    joins_queue: bool = False
    # How many held taps come before its tap, or -1 if it has no tap. See `problem/holding.py`.
    held_taps_before: int = -1
    is_held: bool = False
    # Whether its cycle began before the plan.
    carried: bool = False

    pour: int = NO_POUR
    ladles: float = 0.0
    pour_minutes: float = 0.0
    pour_from: float = 0.0
    pour_until: float = inf
    # When a ladle that is already tapped will have waited too long.
    frozen_at: float = inf
    tap_from: float = 0.0
    tap_until: float = inf
    pinned_furnace: int = -1

    block_minutes: float = 0.0
    block_from: float = 0.0
    block_until: float = inf
    # The blocks of a stage run back to back.
    is_first_block: bool = False
    steps_before_minutes: float = 0.0
    previous_block_minutes: float = 0.0
    block_follows: bool = False
    # From the start of the block's first blow to the end of its last, and how much of that blows.
    emits_in: float = -1.0
    emits_minutes: float = 0.0
    blown_minutes: float = 0.0
    # Every block of a cycle's last stage looks ahead to the cast, but only the last one `casts`.
    cast_in: float = -1.0
    cast_minutes: float = 0.0
    casts: bool = False
    # Counting by the cycle: whether it has the cycle's first blow, and whether its last.
    takes_slot: bool = False
    leaves_slot: bool = False
    # The least time that the cycle still needs after this move.
    cycle_left_minutes: float = 0.0
    ends_by: float = inf


class LanePoint(NamedTuple):
    """Where a converter stands between two moves."""

    position: int = NOT_IN_QUEUE
    # Whether a plan may leave the converter here until the horizon's end.
    may_stop: bool = True
    # Whether the converter holds matte, and whether that cycle began before the plan.
    is_open: bool = False
    carried: bool = False
    # What a recovery breaks by stopping here: a stage that is poured but not finished, and the
    # minutes by which ladles that are already tapped wait too long.
    unfinished: bool = False
    frozen_minutes: float = 0.0
    cycle_left_minutes: float = 0.0
    # Filled in once the moves are known: the held taps made on the way here, whether every move
    # from here begins with a tap, the earliest that the point is reached, and the latest that it
    # can be left.
    held_taps: int = 0
    taps_next: bool = False
    earliest: float = inf
    last_chance: float = -inf


MOVE_RECORD, POINT_RECORD = _record_type(LaneMove), _record_type(LanePoint)


class LayeredGraph(NamedTuple):
    """Every way in which the converters can advance together under the queue, leaving time aside.

    A node is one point for each converter, their order in the queue, and the washouts used. An edge
    is one move. Layer n holds the nodes that n moves reach, so edges run from a layer to the next.
    """

    # By node.
    points: Ints
    washouts: Ints
    production: Floats
    # Layer n is the nodes `first_node[n] : first_node[n + 1]`.
    first_node: Ints
    # The edges into node n are `first_edge[n] : first_edge[n + 1]`.
    first_edge: Ints
    edge_source: Ints
    edge_move: Ints


# Labels: what a sequence of moves leaves behind.

# A label begins with when the cranes, the next caster and then each converter are free.
CRANES, CASTER, CONVERTERS = range(3)
# The breaches of a recovery, most serious first: minutes by which tapped ladles wait too long,
# ladles of feed cut, and minutes by which cycles and stages under way are late.
FROZEN_MINUTES, CUT_LADLES, LATE_MINUTES, BREACH_KINDS = range(4)


class LabelLayout(NamedTuple):
    """Where each further part of a label begins, so that `label[aisle.dry + 1]` is furnace 1's.

    A label is one vector that sums up a sequence of moves. Up to `compared_size`, less is better: a
    label that is nowhere above another can do all that the other can. A part in which more would
    be better is negated. The fields named `_size` mark a boundary, and hold nothing.
    """

    # When each caster after the one at CASTER is next free. Casts take them in rotation.
    other_casters: int
    # For each emission slot, in ascending order: when it is next free.
    slots: int
    # For each converter, counting by the cycle: when it gives its slot up.
    holds: int
    # The parts up to here are all times.
    times_size: int
    # For each furnace: the ladles that its highest feed must have added since the start for it to
    # be at its minimum, and, negated, those that its lowest feed may add before it overflows.
    dry: int
    full: int
    # A relaxed label ends here.
    relaxed_size: int
    # For each converter, negated: when its open cycle must have cast.
    due: int
    # In a recovery, one for each of BREACH_KINDS.
    breaches: int
    # The parts after this say which earlier move to hold back when something has waited too long.
    # Those named `_by` give that move's depth in the sequence, or -1 if it was before the plan.
    compared_size: int
    # For each converter: the first pour of its cycle,
    opened_at: int
    opened_by: int
    # its last block,
    block_end: int
    block_start: int
    block_by: int
    # and, counting by the cycle, the interval for which it has held a slot.
    held_from: int
    held_to: int
    held_by: int
    # For each furnace: its index in the problem, since like furnaces are kept sorted,
    real_furnace: int
    # the ladles by which it is over its limit,
    excess: int
    # and the end of the last tap that could leave it at its minimum.
    emptied_at: int
    emptied_by: int
    size: int


# The entries of a report, the row in which a move says what it did.
(
    # Its start times. On the way in, these hold the times that it has to wait for.
    TAP,
    POUR,
    BLOCK,
    USED_FURNACE,
    # If an earlier move came too soon: its depth (or else -1), which of its start times must be
    # later, until when, and the size of the breach that this is to mend.
    DELAY_DEPTH,
    DELAY_WHICH,
    DELAY_UNTIL,
    DELAY_BREACH,
    REPORT_SIZE,
) = range(9)
START_TIMES = len((TAP, POUR, BLOCK))


# The aisle.

# What a sweep computes: a bound, a plan that keeps every rule, or a plan that breaks the least.
RELAXED, VALID, RECOVERING = range(3)


class AisleConstants(NamedTuple):
    """What is the same for every move of a sweep."""

    # The horizon's end.
    end: float
    shortest_tap_minutes: float
    longest_tap_minutes: float
    longest_cast_minutes: float
    # The ladles by which furnaces start below their minimum.
    starved_ladles: float
    mode: int
    converters: int
    furnaces: int
    casters: int
    # The most blows at once, and the most cycles that hold a slot at once. Zero means no limit.
    blow_slots: int
    cycle_slots: int
    # The rows of `Tables.busy` for the first converter's steps and pours, and the first furnace's.
    step_rows: int
    pour_rows: int
    tap_rows: int
    fine: bool
    anchored: bool
    # Whether a beam ignores `max_cycle`, steps back to back, and outages in a new cycle.
    may_wait: bool
    # Whether pours are made in the order of their moves.
    orders_pours: bool
    # Whether the emission limit changes, or more cycles hold a slot at the start than it allows.
    limit_varies: bool


# Each setting in minutes of `[cranes]` and `[converters]` that always has a value is a field of the
# aisle's record, under its name in plant.toml. So a new rule can read it with no more packing.
PLANT_SETTINGS = tuple(
    name
    for section in (Cranes, Converters)
    for name, field in section.model_fields.items()
    if name.endswith("_minutes") and field.annotation is float
)
AISLE_RECORD = np.dtype(
    [
        *((name, float) for name in PLANT_SETTINGS),
        *AisleConstants.__annotations__.items(),
        *LabelLayout.__annotations__.items(),
    ],
    align=True,
)
# Furnaces of one `kind` differ in nothing but their level.
# `top_rate` is the highest feed at any time, in ladles per minute.
FURNACE_RECORD = np.dtype(
    [("tap_minutes", float), ("capacity", float), ("top_rate", float), ("kind", int)], align=True
)

# A furnace's two feed curves, and the columns of each piece of one: a time, the ladles fed by then,
# and the ladles per minute from then on.
LOWEST, HIGHEST = range(2)
AT, FED, RATE = range(3)
# The columns of `Tables.limits`. An interval of `Tables.busy` has the first two. SPARE_BLOWS is
# MAX_BLOWS less the blows that are already fixed.
START, END, SPARE_BLOWS, MAX_BLOWS = range(4)
CASTER_ROW = 0


class Tables(NamedTuple):
    """A problem as arrays."""

    # A single record: the PLANT_SETTINGS, the `AisleConstants` and the `LabelLayout`.
    aisle: Records
    moves: Records
    points: Records
    furnaces: Records
    # By furnace, curve, piece and column. One more furnace at the end holds the sum of them all.
    feed: Floats
    # By row, interval and column: when a kind of task cannot run, in order and padded with NEVER.
    # The rows are the casts, each converter's steps, each one's pours, and each furnace's taps.
    busy: Floats
    # The emission limit, by interval and column.
    limits: Floats
    # When each washout ladle is ready, in order.
    washouts_at: Floats


class SweepCounts(NamedTuple):
    """How far a forward pass has got. It is kept as a record, so that the pass can be resumed."""

    # The next node to label, and its layer.
    node: int = 0
    depth: int = 0
    # The labels in this layer so far, and the links in the history.
    labels: int = 0
    links: int = 0
    # How many moves at the head of the `TimedPath` still have valid times.
    timed_moves: int = 0
    # How often a label was dropped or merged for lack of room.
    surplus: int = 0
    # The work done since it was last charged to the budget.
    work: int = 0


COUNTS_RECORD = _record_type(SweepCounts)
