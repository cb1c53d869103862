"""The links that a furnace's limits put on its taps."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise
from math import inf, isfinite

from smeltsched.aisle.levels import drawn_ladles, taps_of
from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, Task
from smeltsched.aisle.plant import Furnace
from smeltsched.aisle.windows import edges, feed_range, feed_windows
from smeltsched.analysis.network.events import ORIGIN, Events, Link

RULE = "furnace_level"
# Each tap is linked to this many before it, which keeps a month's network small.
TAPS_BACK = 32
TRACE_LADLES = 1e-6


class Inflow:
    """The ladles fed since `as_of`, from the minutes that each rate lasts until."""

    def __init__(self, rates: Iterable[tuple[float, float]]) -> None:
        self.minutes, self.ladles = [0.0], [0.0]
        for until, ladles_per_h in rates:
            self.ladles.append(self.ladles[-1] + ladles_per_h * (until - self.minutes[-1]) / 60)
            self.minutes.append(until)

    def by(self, minute: float) -> float:
        piece = min(max(1, bisect_left(self.minutes, minute)), len(self.minutes) - 1)
        return _between(self.minutes, self.ladles, piece, max(0, minute))

    def reaches(self, ladles: float) -> float:
        """The first minute by which that much has been fed."""
        return self._minute(bisect_left(self.ladles, ladles), ladles)

    def passes(self, ladles: float) -> float:
        """The last minute by which no more than that has been fed."""
        return self._minute(bisect_right(self.ladles, ladles), ladles)

    def _minute(self, piece: int, ladles: float) -> float:
        if not 0 < piece < len(self.ladles):
            return inf if piece else -inf
        return _between(self.ladles, self.minutes, piece, ladles)


def _between(xs: list[float], ys: list[float], piece: int, x: float) -> float:
    share = (x - xs[piece - 1]) / (xs[piece] - xs[piece - 1])
    return ys[piece - 1] + share * (ys[piece] - ys[piece - 1])


def fed_as_planned(events: Events) -> Iterator[Link]:
    """The feed keeps to the plan, whatever the taps do."""
    for furnace in events.plant.furnaces:
        rows = (row for row in events.plan.feed if row.furnace == furnace.name)
        fed = Inflow(sorted((events.minute(row.end_at), row.feed_ladles_per_h) for row in rows))
        links = _from_the_start(events, furnace, fed, fed, LEVEL_TOLERANCE_LADLES)
        yield from (link for link in links if isfinite(link.minutes))


def fed_as_needed(events: Events) -> Iterator[Link]:
    """The feed may be anywhere in its range. Near a `feed` window, lags are the plan's own."""
    for furnace in events.plant.furnaces:
        windows = feed_windows(events.state.windows, furnace.name)
        spans = list(pairwise(edges(windows, events.state.as_of, events.plan.horizon.horizon_end)))
        least, most = (
            Inflow((events.minute(b), feed_range(windows, furnace, a)[side]) for a, b in spans)
            for side in (0, 1)
        )
        links = (
            *_from_the_start(events, furnace, least, most, TRACE_LADLES),
            *_between_taps(events, furnace, least, most),
        )
        yield from (link for link in links if isfinite(link.minutes))


def _taps(events: Events, furnace: Furnace) -> tuple[list[Task], list[float]]:
    """The taps that have still to draw, and the ladles drawn before each and after the last."""
    as_of = events.state.as_of
    taps = [tap for tap in taps_of(furnace, events.tasks) if tap.end_at > as_of]
    return taps, list(accumulate((drawn_ladles([t], as_of, t.end_at) for t in taps), initial=0.0))


def _from_the_start(
    events: Events, furnace: Furnace, least: Inflow, most: Inflow, tolerance: float
) -> Iterator[Link]:
    """A tap ends once its matte is there, and starts before the furnace overflows."""
    taps, drawn = _taps(events, furnace)
    level = events.state.furnaces[furnace.name].level_ladles
    for n, tap in enumerate(taps):
        lacking = drawn[n + 1] - (level - furnace.min_ladles)
        room = max(0, furnace.max_ladles - level + drawn[n])
        yield Link(ORIGIN, events.end(tap), most.reaches(lacking - tolerance), RULE)
        yield Link(events.start(tap), ORIGIN, -least.passes(room + tolerance), RULE)


def _between_taps(events: Events, furnace: Furnace, least: Inflow, most: Inflow) -> Iterator[Link]:
    """A furnace is at most full when one tap starts, and at least at its minimum when it ends."""
    taps, drawn = _taps(events, furnace)
    holds = furnace.max_ladles - furnace.min_ladles
    for i, tap in enumerate(taps):
        start, end = events.start(tap), events.end(tap)
        started, ended = events.planned[start], events.planned[end]
        for n, later in enumerate(taps[i + 1 : i + 1 + TAPS_BACK], start=i + 1):
            if (lacking := drawn[n + 1] - drawn[i] - holds) > TRACE_LADLES and started >= 0:
                enough = most.reaches(most.by(started) + lacking - TRACE_LADLES)
                yield Link(start, events.end(later), enough - started, RULE)
            full = least.passes(least.by(ended) + holds + drawn[n] - drawn[i + 1] + TRACE_LADLES)
            yield Link(events.start(later), end, ended - full, RULE)
        # What is fed after this tap must fit in, up to the horizon's end.
        room = holds + drawn[-1] - drawn[i + 1] + TRACE_LADLES
        yield Link(ORIGIN, end, least.reaches(least.ladles[-1] - room), RULE)
