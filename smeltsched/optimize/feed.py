"""The feed QP: with the times fixed, change the feed rates as little as possible.

It follows the thesis's equations 3.73 to 3.80.
"""

import logging
from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import inf

import pyomo.core as pyo

from smeltsched.aisle.levels import FeedSpan, feed_rows, feed_spans
from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, FeedRow, Horizon, Task
from smeltsched.aisle.plant import Furnace, Plant
from smeltsched.aisle.state import FurnaceState, State
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.feed_steps import SpanLimits, stepped_rates
from smeltsched.optimize.lexicographic import LexicographicSolver

# Times are rounded to the second, which can leave a level over its limit by less than this.
_OVERFLOW_TOLERANCE_LADLES = 0.9 * LEVEL_TOLERANCE_LADLES
# How far the QP's solution can miss a limit, in the matte fed over one span.
_QP_NOISE_LADLES = 2e-4

_LOG = logging.getLogger(__name__)


def steady_feed(
    plant: Plant, state: State, horizon: Horizon, tasks: Sequence[Task], seconds: float = inf
) -> tuple[FeedRow, ...]:
    """Every furnace's feed rows for a plan's tasks, with the steadiest rates that are valid.

    The feed is cut below its range only where the furnace would otherwise overflow. If the plant
    gives a least change, the QP's rates are then replaced by a few steps of at least that size.
    After `seconds`, the rates are still valid, but may be less steady.
    """
    rows, budget = [], Budget(seconds)
    for furnace in plant.furnaces:
        spans, now = feed_spans(furnace, state, horizon, tasks), state.furnaces[furnace.name]
        limits = _least_cut_limits(furnace, now, spans)
        margin = min(
            plant.objective.level_margin_ladles, (furnace.max_ladles - furnace.min_ladles) / 2
        )
        rates = _steadiest_rates(furnace, now, spans, limits, margin, budget)
        if rates is None:
            _LOG.warning("The feed of %s keeps the rules, but is not the steadiest.", furnace.name)
            rates = _held_rates(now, spans, limits)
        rates = list(map(_without_noise, rates, spans, limits))
        if (least := plant.objective.least_feed_change_ladles_per_h) and not budget.is_spent:
            rates = stepped_rates(
                furnace, now, spans, limits, rates, margin=margin, least_change=least
            )
        rows += feed_rows(furnace, state, spans, rates)
    return tuple(rows)


def any_feed(
    plant: Plant, state: State, horizon: Horizon, tasks: Sequence[Task]
) -> tuple[FeedRow, ...]:
    """Feed rows that keep the rules wherever `steady_feed`'s do, but need no solver."""
    rows = []
    for furnace in plant.furnaces:
        spans, now = feed_spans(furnace, state, horizon, tasks), state.furnaces[furnace.name]
        rates = _held_rates(now, spans, _least_cut_limits(furnace, now, spans))
        rows += feed_rows(furnace, state, spans, rates)
    return tuple(rows)


def _least_cut_limits(
    furnace: Furnace, now: FurnaceState, spans: Sequence[FeedSpan]
) -> list[SpanLimits]:
    """Each span's limits, which let the feed be cut only if the furnace would overflow."""
    return _limits(furnace, now, spans, may_cut=False) or _limits(furnace, now, spans, may_cut=True)


def _limits(
    furnace: Furnace, now: FurnaceState, spans: Sequence[FeedSpan], may_cut: bool
) -> list[SpanLimits]:
    """Each span's limits, with those on the level widened where no feed could keep them.

    The list is empty if the furnace overflows unless the feed is cut, and `may_cut` is false.
    """
    # The lowest and the highest level that the furnace can have reached so far.
    low = high = now.level_ladles
    overfull = low > furnace.max_ladles + LEVEL_TOLERANCE_LADLES
    limits = []
    for span in spans:
        overfull = overfull and low > furnace.max_ladles
        slowest = 0 if overfull or may_cut else span.feed_min_ladles_per_h
        fastest = 0 if overfull else span.feed_max_ladles_per_h
        low += slowest * span.hours - span.drawn_ladles
        high += fastest * span.hours - span.drawn_ladles
        if low > furnace.max_ladles + _OVERFLOW_TOLERANCE_LADLES and not (overfull or may_cut):
            return []
        lowest, highest = min(furnace.min_ladles, high), max(furnace.max_ladles, low)
        limits.append(SpanLimits(slowest, fastest, lowest, highest))
        low, high = max(low, lowest), min(high, highest)
    return limits


def _steadiest_rates(
    furnace: Furnace,
    now: FurnaceState,
    spans: Sequence[FeedSpan],
    limits: Sequence[SpanLimits],
    margin: float,
    budget: Budget,
) -> list[float] | None:
    """Minimise the feed cut, then how far levels go into the margin, then the changes in rate.

    None if HiGHS finds no rates in time.
    """
    if all(allowed.slowest == allowed.fastest for allowed in limits):
        return [allowed.slowest for allowed in limits]
    if budget.is_spent:
        return None
    model, index = pyo.ConcreteModel(), range(len(spans))
    model.rate = pyo.Var(index, bounds=lambda _, n: (limits[n].slowest, limits[n].fastest))
    model.level = pyo.Var(index, bounds=lambda _, n: (limits[n].lowest, limits[n].highest))
    model.into_margin = pyo.Var(index, bounds=(0, None))
    model.cut = pyo.VarList(bounds=(0, None))
    model.rules = pyo.ConstraintList()
    for n, span in enumerate(spans):
        level, fed = model.level[n], model.rate[n] * span.hours
        model.rules.add(
            level == (model.level[n - 1] if n else now.level_ladles) + fed - span.drawn_ladles
        )
        model.rules.add(level + model.into_margin[n] >= furnace.min_ladles + margin)
        model.rules.add(level - model.into_margin[n] <= furnace.max_ladles - margin)
        if limits[n].slowest < span.feed_min_ladles_per_h:
            model.rules.add(fed + model.cut.add() >= span.feed_min_ladles_per_h * span.hours)
    solver = LexicographicSolver(model, budget)
    if not all(solver.minimise(sum(each.values())) for each in (model.cut, model.into_margin)):
        return None
    current = [] if now.feed_ladles_per_h is None else [now.feed_ladles_per_h]
    changes = pairwise([*current, *model.rate.values()])
    squared_changes = sum((after - before) ** 2 for before, after in changes)
    if not solver.minimise(squared_changes, last=True):
        # HiGHS can cycle among equal ways to share out the slacks, so settle on the LP's.
        solver.forget()
        for slack in (*model.into_margin.values(), *model.cut.values()):
            slack.fix(slack.value + _QP_NOISE_LADLES / 10)
        if not solver.minimise(squared_changes, last=True):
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
        *(allowed.fastest - rate for allowed, rate in zip(limits, rates, strict=True)),
    )
    return [rate + max(0, rise) for rate in rates]


def _held_rates(
    now: FurnaceState, spans: Sequence[FeedSpan], limits: Sequence[SpanLimits]
) -> list[float]:
    """Valid rates that need no solver: each is held until the limits force it to change."""
    # Backward: the levels at each span's end from which all the later limits can be kept.
    ranges, low, high = [], -inf, inf
    for span, allowed in zip(reversed(spans), reversed(limits), strict=True):
        low, high = max(low, allowed.lowest), min(high, allowed.highest)
        ranges.append((low, high))
        low += span.drawn_ladles - allowed.fastest * span.hours
        high += span.drawn_ladles - allowed.slowest * span.hours
    rates, level, rate = [], now.level_ladles, now.feed_ladles_per_h or 0
    for span, allowed, (low, high) in zip(spans, limits, reversed(ranges), strict=True):
        unfed = level - span.drawn_ladles
        rate = max(rate, span.feed_min_ladles_per_h, (low - unfed) / span.hours)
        rate = max(min(rate, (high - unfed) / span.hours, allowed.fastest), allowed.slowest)
        rates.append(rate)
        level = unfed + rate * span.hours
    return rates


def _without_noise(rate: float, span: FeedSpan, allowed: SpanLimits) -> float:
    """A rate without the solver's noise, so that one at the end of its range is exactly there."""
    rate = min(max(round(rate, 6), allowed.slowest), allowed.fastest)
    least = span.feed_min_ladles_per_h
    cut_ladles = (least - rate) * span.hours
    return float(least if allowed.fastest and 0 < cut_ladles < _QP_NOISE_LADLES else rate)
