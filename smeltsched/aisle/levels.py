"""A furnace's matte balance: level = start level + feed - taps."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from smeltsched.aisle.plan import FEED_TOLERANCE_LADLES_PER_H, FeedRow, Horizon, Task
from smeltsched.aisle.plant import Furnace
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import edges, feed_range, feed_windows


@dataclass(frozen=True)
class FeedSpan:
    """An interval with one feed range and an even draw, in which the level is a straight line."""

    start_at: datetime
    end_at: datetime
    drawn_ladles: float
    feed_min_ladles_per_h: float
    feed_max_ladles_per_h: float

    @property
    def hours(self) -> float:
        """Its length in hours."""
        return (self.end_at - self.start_at) / timedelta(hours=1)


def taps_of(furnace: Furnace, tasks: Iterable[Task]) -> list[Task]:
    """The tasks that tap this furnace."""
    return [task for task in tasks if task.is_tap and task.unit == furnace.name]


def drawn_ladles(taps: Iterable[Task], start_at: datetime, end_at: datetime) -> float:
    """The matte that the taps draw between two times. A tap draws evenly while it lasts."""
    return sum(
        (tap.ladles or 0) * (overlap / (tap.end_at - tap.start_at))
        for tap in taps
        if (overlap := min(tap.end_at, end_at) - max(tap.start_at, start_at)) > timedelta(0)
    )


def drawn_between(taps: Iterable[Task], times: Sequence[datetime]) -> list[float]:
    """The ladles drawn between each pair of neighbouring times, which must be in order."""
    drawn = [0.0] * (len(times) - 1)
    for tap in taps:
        first, last = bisect_right(times, tap.start_at), bisect_left(times, tap.end_at)
        for n in range(max(0, first - 1), min(last, len(drawn))):
            drawn[n] += drawn_ladles([tap], times[n], times[n + 1])
    return drawn


def feed_spans(
    furnace: Furnace, state: State, horizon: Horizon, tasks: Iterable[Task]
) -> list[FeedSpan]:
    """The horizon, split at the furnace's taps, its `feed` windows and the period's end."""
    taps = taps_of(furnace, tasks)
    windows = feed_windows(state.windows, furnace.name)
    breaks = {horizon.period_end, *edges(windows, horizon.as_of, horizon.horizon_end)}
    breaks.update(at for tap in taps for at in (tap.start_at, tap.end_at))
    inside = sorted(at for at in breaks if horizon.as_of <= at <= horizon.horizon_end)
    return [
        FeedSpan(start, end, drawn, *feed_range(windows, furnace, start))
        for (start, end), drawn in zip(pairwise(inside), drawn_between(taps, inside), strict=True)
    ]


def feed_rows(
    furnace: Furnace, state: State, spans: Sequence[FeedSpan], rates: Sequence[float]
) -> list[FeedRow]:
    """The feed rows, with their levels, that result from one rate in ladles an hour per span."""
    level = state.furnaces[furnace.name].level_ladles
    rows = []
    for span, rate in zip(spans, rates, strict=True):
        before, level = level, level + rate * span.hours - span.drawn_ladles
        rows.append(
            FeedRow(
                furnace.name, span.start_at, span.end_at, rate, round(before, 9), round(level, 9)
            )
        )
    return rows


def feed_changes(
    rows: Iterable[FeedRow], furnace: str, present_rate: float | None = None
) -> list[tuple[datetime, float, float]]:
    """Each change in a furnace's feed rate: its time, the rate before and the rate after.

    The first row is a change only if it differs from a `present_rate` that is given.
    """
    changes, before = [], present_rate
    for row in sorted((r for r in rows if r.furnace == furnace), key=lambda row: row.start_at):
        if before is not None and abs(row.feed_ladles_per_h - before) > FEED_TOLERANCE_LADLES_PER_H:
            changes.append((row.start_at, before, row.feed_ladles_per_h))
        before = row.feed_ladles_per_h
    return changes
