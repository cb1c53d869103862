"""The third tier: the feed QP, and its rates as a plan's feed rows."""

import logging
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

from smeltsched.aisle.levels import FeedSpan, drawn_ladles, feed_rows, taps_of
from smeltsched.aisle.plan import FeedRow, Horizon, Task
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import State
from smeltsched.errors import NoPlanError
from smeltsched.optimize.lexicographic import LexicographicSolver
from smeltsched.thesis.model import Slot, feed_model, rates_in_order
from smeltsched.thesis.schedule import taps_in_order
from smeltsched.thesis.symbols import Symbols

# The second tier drives levels onto their limits, and its times are then rounded.
ROUNDING_LADLES = 1e-5


def steadiest_feed(
    d: Symbols, state: State, horizon: Horizon, tasks: Sequence[Task]
) -> tuple[FeedRow, ...]:
    """3.80 has no term that joins two furnaces, so each is solved by itself."""
    rows = []
    for furnace in d.plant.furnaces:
        f, slots = d.furnaces[furnace.name], slots_of(d, furnace.name, horizon, tasks)
        rates = _rates(d, furnace.name, slots)
        minutes = [0, *(at for slot in slots for at in (slot.start, slot.end))]
        changes = [horizon.as_of + timedelta(minutes=at) for at in minutes]
        breaks = sorted({*changes, horizon.period_end, horizon.horizon_end})
        taps = taps_of(furnace, tasks)
        spans = [
            FeedSpan(start, end, drawn_ladles(taps, start, end), f.FR_min, f.FR_max)
            for start, end in pairwise(breaks)
        ]
        in_force = [rates[bisect_right(changes, span.start_at) - 1] for span in spans]
        rows += feed_rows(furnace, state, spans, in_force)
    return tuple(rows)


def slots_of(d: Symbols, furnace: str, horizon: Horizon, tasks: Sequence[Task]) -> list[Slot]:
    """A furnace's N slots. Tasks do not show the empty ones, which 3.72 puts as early as it can."""
    slots, ended, free = [], 0.0, 0.0
    for tap in taps_in_order(tasks):
        start, ended = (minutes_between(horizon.as_of, at) for at in (tap.start_at, tap.end_at))
        own = tap.unit == furnace
        slots.append(Slot(start, ended, tap.ladles or 0) if own else Slot(free, free, 0))
        free = ended + d.plant.cranes.tap_gap_minutes
    return slots + [Slot(ended, ended, 0)] * (d.slot_count - len(slots))


def _rates(d: Symbols, j: str, slots: Sequence[Slot]) -> list[float]:
    f = d.furnaces[j]
    if f.FR_min == f.FR_max:
        return [f.FR_min] * (2 * len(slots) + 1)
    eased = replace(f, M_min=f.M_min - ROUNDING_LADLES, M_max=f.M_max + ROUNDING_LADLES)
    numbered = {(j, n): slot for n, slot in enumerate(slots, start=1)}
    m = feed_model(replace(d, furnaces={j: eased}), numbered)
    solver = LexicographicSolver(m)
    if not solver.minimise(m.eq_3_80.expr, last=True):
        if not solver.minimise(-m.MH[j], last=True):
            raise NoPlanError(f"The thesis's feed QP found no rates for {j}.")
        logging.getLogger(__name__).warning("The feed of %s is valid, but not the steadiest.", j)
    return [min(max(round(rate.value, 9), f.FR_min), f.FR_max) for rate in rates_in_order(m, j)]
