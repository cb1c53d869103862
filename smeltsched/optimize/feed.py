"""The feed QP (3.73-3.80): with the times fixed, change the feed rates as little as possible."""

import logging
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import pyomo.environ as pyo

from smeltsched.aisle.levels import FeedSpan, feed_rows, feed_spans
from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, FeedRow, Horizon, Task
from smeltsched.aisle.plant import Furnace, Plant
from smeltsched.aisle.state import FurnaceState, State
from smeltsched.errors import NoPlanError
from smeltsched.optimize.lexicographic import LexicographicSolver

# Times are rounded to the second, which can leave a level over its limit by less than this.
TRACE_LADLES = 0.9 * LEVEL_TOLERANCE_LADLES
NOISE_LADLES = 2e-4

_LOG = logging.getLogger(__name__)


class Room(NamedTuple):
    """A span's range of rates, and of levels at its end."""

    slowest: float
    fastest: float
    lowest: float
    highest: float


def steady_feed(
    plant: Plant, state: State, horizon: Horizon, tasks: Sequence[Task]
) -> tuple[FeedRow, ...]:
    rows = []
    for furnace in plant.furnaces:
        spans, now = feed_spans(furnace, state, horizon, tasks), state.furnaces[furnace.name]
        rooms = _rooms(furnace, now, spans, may_cut=False) or _rooms(
            furnace, now, spans, may_cut=True
        )
        margin = min(
            plant.objective.level_margin_ladles, (furnace.max_ladles - furnace.min_ladles) / 2
        )
        rates = _steadiest(furnace, now, spans, rooms, margin)
        rows += feed_rows(furnace, state, spans, list(map(_tidied, rates, spans, rooms)))
    return tuple(rows)


def _rooms(
    furnace: Furnace, now: FurnaceState, spans: Sequence[FeedSpan], may_cut: bool
) -> list[Room]:
    """The limits, eased where no feed could keep them. Empty if the feed has to be cut."""
    low = high = now.level_ladles
    over = low > furnace.max_ladles + LEVEL_TOLERANCE_LADLES
    rooms = []
    for span in spans:
        over = over and low > furnace.max_ladles
        slowest = 0 if over or may_cut else span.feed_min_ladles_per_h
        fastest = 0 if over else span.feed_max_ladles_per_h
        low += slowest * span.hours - span.drawn_ladles
        high += fastest * span.hours - span.drawn_ladles
        if low > furnace.max_ladles + TRACE_LADLES and not (over or may_cut):
            return []
        rooms.append(
            Room(slowest, fastest, min(furnace.min_ladles, high), max(furnace.max_ladles, low))
        )
        low, high = max(low, rooms[-1].lowest), min(high, rooms[-1].highest)
    return rooms


def _steadiest(
    furnace: Furnace,
    now: FurnaceState,
    spans: Sequence[FeedSpan],
    rooms: Sequence[Room],
    margin: float,
) -> list[float]:
    """The least feed cut, then the least inroad on the margin, then the least change in rate."""
    if all(room.slowest == room.fastest for room in rooms):
        return [room.slowest for room in rooms]
    model, index = pyo.ConcreteModel(), range(len(spans))
    model.rate = pyo.Var(index, bounds=lambda _, n: (rooms[n].slowest, rooms[n].fastest))
    model.level = pyo.Var(index, bounds=lambda _, n: (rooms[n].lowest, rooms[n].highest))
    model.inroad = pyo.Var(index, bounds=(0, None))
    model.cut = pyo.VarList(bounds=(0, None))
    model.rules = pyo.ConstraintList()
    for n, span in enumerate(spans):
        level, fed = model.level[n], model.rate[n] * span.hours
        model.rules.add(
            level == (model.level[n - 1] if n else now.level_ladles) + fed - span.drawn_ladles
        )
        model.rules.add(level + model.inroad[n] >= furnace.min_ladles + margin)
        model.rules.add(level - model.inroad[n] <= furnace.max_ladles - margin)
        if rooms[n].slowest < span.feed_min_ladles_per_h:
            model.rules.add(fed + model.cut.add() >= span.feed_min_ladles_per_h * span.hours)
    solver = LexicographicSolver(model)
    if not all(solver.minimise(sum(each.values())) for each in (model.cut, model.inroad)):
        raise NoPlanError(f"The feed LP found no rates for {furnace.name}.")
    current = [] if now.feed_ladles_per_h is None else [now.feed_ladles_per_h]
    changes = pairwise([*current, *model.rate.values()])
    roughness = sum((after - before) ** 2 for before, after in changes)
    if not solver.minimise(roughness, last=True):
        # HiGHS can cycle among equal ways to share out the inroads, so settle on the LP's.
        solver.forget()
        for slack in (*model.inroad.values(), *model.cut.values()):
            slack.fix(slack.value + NOISE_LADLES / 10)
        if not solver.minimise(roughness, last=True):
            _LOG.warning(
                "The feed of %s keeps the rules, but may not be the steadiest.", furnace.name
            )
    rates = [pyo.value(rate) for rate in model.rate.values()]
    if current:
        return rates
    # With no current rate, raising all rates alike is no less steady, and leaves more matte.
    headroom = [furnace.max_ladles - margin - pyo.value(level) for level in model.level.values()]
    hours = accumulate(span.hours for span in spans)
    rise = min(
        *(ladles / elapsed for ladles, elapsed in zip(headroom, hours, strict=True)),
        *(room.fastest - rate for room, rate in zip(rooms, rates, strict=True)),
    )
    return [rate + max(0, rise) for rate in rates]


def _tidied(rate: float, span: FeedSpan, room: Room) -> float:
    """A rate without the solver's noise, so that one at the end of its range is exactly there."""
    rate = min(max(round(rate, 6), room.slowest), room.fastest)
    least = span.feed_min_ladles_per_h
    return float(least if room.fastest and 0 < (least - rate) * span.hours < NOISE_LADLES else rate)
