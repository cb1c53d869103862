"""A feed for tasks that a planner has moved, found without a solver.

The levels that a furnace can reach at each break form an interval. Carrying that interval forward
shows whether any feed keeps the limits, and walking back through it picks one.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from smeltsched.aisle.levels import FeedSpan, feed_rows, feed_spans, taps_of
from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, FeedRow, Plan, Task
from smeltsched.aisle.plant import Furnace

Interval = tuple[float, float]


def feed_for(plan: Plan, tasks: Sequence[Task]) -> tuple[FeedRow, ...]:
    """The plan's own feed where it still works, or else one near it that keeps the levels.

    If there is none, the feed stays in its range and a level leaves its limits only once it must.
    """
    return tuple(row for furnace in plan.plant.furnaces for row in _feed(plan, furnace, tasks))


def _feed(plan: Plan, furnace: Furnace, tasks: Sequence[Task]) -> list[FeedRow]:
    old = [row for row in plan.feed if row.furnace == furnace.name]
    if _draws(furnace, tasks) == _draws(furnace, plan.tasks):
        return old
    spans = feed_spans(furnace, plan.state, plan.horizon, tasks)
    old_rates = [_mean_rate(old, span) for span in spans]
    wanted = feed_rows(furnace, plan.state, spans, old_rates)
    start_level = wanted[0].level_start_ladles
    reach = _reachable(furnace, start_level, spans)
    if not _keeps_limits(furnace, reach):
        # A recovery may have cut the feed below its range, and that cut may still be needed.
        spans = [
            replace(span, feed_min_ladles_per_h=min(span.feed_min_ladles_per_h, rate))
            for span, rate in zip(spans, old_rates, strict=True)
        ]
        reach = _reachable(furnace, start_level, spans)
    return feed_rows(furnace, plan.state, spans, _rates(spans, reach, wanted))


def _draws(furnace: Furnace, tasks: Sequence[Task]) -> list[object]:
    taps = taps_of(furnace, tasks)
    return [*sorted((tap.start_at, tap.end_at, tap.ladles) for tap in taps)]


def _mean_rate(rows: Sequence[FeedRow], span: FeedSpan) -> float:
    return sum(
        row.feed_ladles_per_h * (overlap / (span.end_at - span.start_at))
        for row in rows
        if (overlap := min(row.end_at, span.end_at) - max(row.start_at, span.start_at))
        > timedelta(0)
    )


def _rise(span: FeedSpan) -> Interval:
    """The least and the most by which the level can rise over a span."""
    least, most = span.feed_min_ladles_per_h, span.feed_max_ladles_per_h
    return least * span.hours - span.drawn_ladles, most * span.hours - span.drawn_ladles


def _reachable(furnace: Furnace, level: float, spans: Sequence[FeedSpan]) -> list[Interval]:
    """The levels at each break that are inside the limits, or else the one nearest to them."""
    reach = [(level, level)]
    for least, most in map(_rise, spans):
        possible = (reach[-1][0] + least, reach[-1][1] + most)
        reach.append(
            (_nearest(furnace.min_ladles, possible), _nearest(furnace.max_ladles, possible))
        )
    return reach


def _keeps_limits(furnace: Furnace, reach: Sequence[Interval]) -> bool:
    limits = (furnace.min_ladles, furnace.max_ladles)
    return all(abs(low - _nearest(low, limits)) <= LEVEL_TOLERANCE_LADLES for low, _ in reach)


def _rates(
    spans: Sequence[FeedSpan], reach: Sequence[Interval], wanted: Sequence[FeedRow]
) -> list[float]:
    level, rates = _nearest(wanted[-1].level_end_ladles, reach[-1]), []
    for span, possible, row in reversed(list(zip(spans, reach, wanted, strict=False))):
        least, most = _rise(span)
        before = _nearest(_nearest(row.level_start_ladles, possible), (level - most, level - least))
        rate = (level - before + span.drawn_ladles) / span.hours
        rates.append(_nearest(rate, (span.feed_min_ladles_per_h, span.feed_max_ladles_per_h)))
        level = before
    return rates[::-1]


def _nearest(value: float, interval: Interval) -> float:
    return min(max(value, interval[0]), interval[1])
