"""The records that the compiled search reads: a converter's moves, and the points between them."""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# How a move gets its matte.
NO_POUR, TAP_AND_POUR, POUR_WASHOUT, POUR_TAPPED = range(4)
# A point's place in the recipe is stage * STAGE + the moves made in that stage.
STAGE = 100
NOT_IN_QUEUE = 10**6


class Move(NamedTuple):
    """A pour, a block of steps, both, or neither (a cycle left out, a place given up).

    Times named `_in` count from the block's start. A negative one means that there is none.
    """

    vessel: int
    source: int
    target: int = -1
    job: int = -1
    washout: bool = False
    weight: float = 0.0
    # The cycles ahead in the queue must be past this place in the recipe.
    waits_for: int = -1
    opens_cycle: bool = False
    takes_turn: bool = False
    carried: bool = False

    pour: int = NO_POUR
    ladles: float = 0.0
    pour_minutes: float = 0.0
    pour_from: float = 0.0
    pour_until: float = inf
    frozen_at: float = inf
    tap_from: float = 0.0
    tap_until: float = inf
    furnace: int = -1

    block_minutes: float = 0.0
    block_from: float = 0.0
    block_until: float = inf
    starts_steps: bool = False
    # The length of the block before this one in its stage, and whether one comes after.
    tied_minutes: float = 0.0
    block_follows: bool = False
    emits_in: float = -1.0
    emits_minutes: float = 0.0
    blown_minutes: float = 0.0
    cast_in: float = -1.0
    cast_minutes: float = 0.0
    casts: bool = False
    takes_place: bool = False
    leaves_place: bool = False
    # The least time that the cycle still needs after this move.
    cycle_left_minutes: float = 0.0
    ends_by: float = inf


class Point(NamedTuple):
    """Where a converter stands between two moves.

    A plan that stops here leaves ladles `frozen_minutes` late, and perhaps a stage `unfinished`.
    """

    place: int = NOT_IN_QUEUE
    may_stop: bool = True
    is_open: bool = False
    carried: bool = False
    unfinished: bool = False
    frozen_minutes: float = 0.0
    cycle_left_minutes: float = 0.0
    # Filled in once the moves are known.
    taps_next: bool = False
    earliest: float = inf
    last_chance: float = -inf


def records(kind: type[Move] | type[Point], rows: list[Move] | list[Point]) -> NDArray[np.void]:
    return np.array(rows, dtype=np.dtype(list(kind.__annotations__.items()), align=True))
