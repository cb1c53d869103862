"""The rules about feed and level."""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby

from smeltsched.aisle import windows
from smeltsched.aisle.checker.view import View
from smeltsched.aisle.levels import drawn_between, taps_of
from smeltsched.aisle.plan import (
    FEED_TOLERANCE_LADLES_PER_H,
    LEVEL_TOLERANCE_LADLES,
    TIME_TOLERANCE,
    Breach,
    FeedRow,
)
from smeltsched.aisle.plant import Furnace
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.wording import number

HOUR = timedelta(hours=1)


def feed_range(view: View) -> Iterator[Breach]:
    """Each furnace is fed without a break, at a rate inside its range (3.44-3.47)."""
    for furnace in view.plant.furnaces:
        rows = _rows(view, furnace)
        ends = [view.as_of, *(row.end_at for row in rows)]
        for ended_at, start_at in zip(ends, [*(r.start_at for r in rows), view.end], strict=True):
            if abs(start_at - ended_at) > TIME_TOLERANCE:
                size = abs(minutes_between(ended_at, start_at))
                message = f"the feed rows leave a gap or overlap of {number(size)} min."
                yield Breach("feed_range", furnace.name, ended_at, size, "minutes", message)
        yield from _rates(view, furnace)


def _rates(view: View, furnace: Furnace) -> Iterator[Breach]:
    def beyond(row: FeedRow) -> float:
        lowest, highest = windows.feed_range(view.state.windows, furnace, row.start_at)
        excess = row.feed_ladles_per_h - min(max(row.feed_ladles_per_h, lowest), highest)
        return 0 if abs(excess) <= FEED_TOLERANCE_LADLES_PER_H else excess

    for side, group in groupby(_balance(view, furnace), key=lambda row: _side(beyond(row))):
        run = list(group)
        if side and run[-1].end_at - run[0].start_at > TIME_TOLERANCE:
            ladles = sum(abs(beyond(row)) * ((row.end_at - row.start_at) / HOUR) for row in run)
            minutes = number(minutes_between(run[0].start_at, run[-1].end_at))
            message = f"the feed is {side} its range for {minutes} min, by {number(ladles)} ladles."
            cut = side == "below" and all(row.feed_ladles_per_h >= 0 for row in run)
            yield Breach(
                "feed_range", furnace.name, run[0].start_at, ladles, "ladles", message, cut
            )


def furnace_level(view: View) -> Iterator[Breach]:
    """The level is what feed and taps make it, and stays inside the limits (3.37-3.43)."""
    for furnace in view.plant.furnaces:
        balance = _balance(view, furnace)
        levels = {row.start_at: row.level_start_ladles for row in balance}
        levels.update((row.end_at, row.level_end_ladles) for row in balance)
        yield from _misstated(view, furnace, levels)
        yield from _out_of_limits(view, furnace, balance, levels)


def _misstated(view: View, furnace: Furnace, levels: dict[datetime, float]) -> Iterator[Breach]:
    """The first feed row whose stated level is not the one that the balance gives."""
    for row in _rows(view, furnace):
        for at, stated in (
            (row.start_at, row.level_start_ladles),
            (row.end_at, row.level_end_ladles),
        ):
            if not (error := abs(stated - levels.get(at, stated))) <= LEVEL_TOLERANCE_LADLES:
                message = (
                    f"the level is given as {number(stated)}, but comes to {number(levels[at])}."
                )
                yield Breach("furnace_level", furnace.name, at, error, "ladles", message)
                return


def _out_of_limits(
    view: View, furnace: Furnace, balance: list[FeedRow], levels: dict[datetime, float]
) -> Iterator[Breach]:
    def beyond(at: datetime) -> float:
        excess = levels[at] - min(max(levels[at], furnace.min_ladles), furnace.max_ladles)
        return 0 if abs(excess) <= LEVEL_TOLERANCE_LADLES else excess

    taps = taps_of(furnace, view.tasks)
    given_until = max([view.as_of, *(tap.end_at for tap in taps if view.is_fact(tap))])
    fed_from = {row.start_at for row in balance if row.feed_ladles_per_h > 0}
    tapped_by = {tap.end_at for tap in taps if not view.is_fact(tap)}
    for side, group in groupby(sorted(levels), key=lambda at: _side(beyond(at))):
        run = list(group)
        if not side:
            continue
        # A level that starts out of bounds is no fault of the plan, unless the plan adds to it.
        if side == "above":
            given = run[0] == view.as_of and fed_from.isdisjoint(run)
        else:
            given = run[0] <= given_until and tapped_by.isdisjoint(run)
        size = max(abs(beyond(at)) for at in run)
        message = f"the level is {side} its limit, by up to {number(size)} ladles."
        yield Breach("furnace_level", furnace.name, run[0], size, "ladles", message, given)


def _side(excess: float) -> str:
    return "" if excess == 0 else "below" if excess < 0 else "above"


def _rows(view: View, furnace: Furnace) -> list[FeedRow]:
    rows = (row for row in view.plan.feed if row.furnace == furnace.name)
    return sorted(rows, key=lambda row: row.start_at)


def _balance(view: View, furnace: Furnace) -> list[FeedRow]:
    """The plan's feed rows with their levels recomputed, split at each tap and `feed` window."""
    taps, rows = taps_of(furnace, view.tasks), _rows(view, furnace)
    ranges = windows.feed_windows(view.state.windows, furnace.name)
    changes = set(windows.edges(ranges, view.as_of, view.end))
    changes.update(at for tap in taps for at in (tap.start_at, tap.end_at))
    times = sorted(changes.union(at for row in rows for at in (row.start_at, row.end_at)))
    drawn = drawn_between(taps, times)
    level, pieces = view.state.furnaces[furnace.name].level_ladles, []
    for row in rows:
        for n in range(bisect_left(times, row.start_at), bisect_left(times, row.end_at)):
            start_at, end_at, rate = times[n], times[n + 1], row.feed_ladles_per_h
            before, level = level, level + rate * ((end_at - start_at) / HOUR) - drawn[n]
            pieces.append(FeedRow(furnace.name, start_at, end_at, rate, before, level))
    return pieces


RULES = (feed_range, furnace_level)
