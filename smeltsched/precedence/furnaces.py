"""The furnaces' limits as time lags on their taps, for `explain` and `stress`.

A tap cannot end before its matte has been fed, and must start before its furnace overflows. When
that is depends on the feed, so there are two rules: `fed_as_planned` and `fed_as_needed`. The
timing LP reads neither. It chooses the levels too, with the exact rows in `optimize/timing/`.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from math import inf, isfinite

from smeltsched.aisle.levels import drawn_ladles, taps_of
from smeltsched.aisle.plan import EPSILON, LEVEL_TOLERANCE_LADLES, FeedRow, Task
from smeltsched.aisle.plant import Furnace
from smeltsched.aisle.windows import edges, feed_range, feed_windows
from smeltsched.precedence.sequence import Event, TaskSequence, TimeLag, within

RULE = "furnace_level"
# Each tap is tied to this many of the taps after it, which keeps a month's network small.
MAX_TAPS_AHEAD = 32


def fed_as_planned(sequence: TaskSequence, feed: Sequence[FeedRow]) -> Iterator[TimeLag]:
    """The time lags if the feed keeps to the plan, whatever the taps do."""
    for furnace in sequence.plant.furnaces:
        rows = (row for row in feed if row.furnace == furnace.name)
        fed = Inflow(sorted((sequence.minute(row.end_at), row.feed_ladles_per_h) for row in rows))
        yield from _finite(_from_the_start(sequence, furnace, fed, fed, LEVEL_TOLERANCE_LADLES))


def fed_as_needed(sequence: TaskSequence) -> Iterator[TimeLag]:
    """The time lags if the feed may be anywhere in its range.

    Near a `feed` window, the lag between two taps depends on when they are. It is then the lag
    that holds at their planned times.
    """
    horizon = sequence.horizon
    for furnace in sequence.plant.furnaces:
        windows = feed_windows(sequence.state.windows, furnace.name)
        ranges = [
            (sequence.minute(until), *feed_range(windows, furnace, since))
            for since, until in pairwise(edges(windows, horizon.as_of, horizon.horizon_end))
        ]
        slowest = Inflow((until, least) for until, least, _ in ranges)
        fastest = Inflow((until, most) for until, _, most in ranges)
        yield from _finite(_from_the_start(sequence, furnace, slowest, fastest, EPSILON))
        yield from _finite(_between_taps(sequence, furnace, slowest, fastest))


class Inflow:
    """The ladles fed to a furnace since `as_of`, as a piecewise linear function of time.

    It is built from pairs: the minute until which a rate lasts, and the rate in ladles per hour.
    """

    def __init__(self, rates: Iterable[tuple[float, float]]) -> None:
        self.minutes, self.ladles = [0.0], [0.0]
        for until, ladles_per_h in rates:
            self.ladles.append(self.ladles[-1] + ladles_per_h * (until - self.minutes[-1]) / 60)
            self.minutes.append(until)

    def by(self, minute: float) -> float:
        """The ladles fed by that minute."""
        piece = min(max(1, bisect_left(self.minutes, minute)), len(self.minutes) - 1)
        return _interpolated(self.minutes, self.ladles, piece, max(0, minute))

    def reaches(self, ladles: float) -> float:
        """The first minute by which that much has been fed. Infinite if outside the horizon."""
        return self._minute(bisect_left(self.ladles, ladles), ladles)

    def passes(self, ladles: float) -> float:
        """The last minute by which no more than that has been fed. Likewise infinite."""
        return self._minute(bisect_right(self.ladles, ladles), ladles)

    def _minute(self, piece: int, ladles: float) -> float:
        if not 0 < piece < len(self.ladles):
            return inf if piece else -inf
        return _interpolated(self.ladles, self.minutes, piece, ladles)


def _interpolated(xs: list[float], ys: list[float], piece: int, x: float) -> float:
    share = (x - xs[piece - 1]) / (xs[piece] - xs[piece - 1])
    return ys[piece - 1] + share * (ys[piece] - ys[piece - 1])


def _finite(lags: Iterable[TimeLag]) -> Iterator[TimeLag]:
    """Leave out the limits that the horizon never reaches."""
    return (lag for lag in lags if isfinite(lag.earlier.minute + lag.minutes - lag.later.minute))


def _taps(sequence: TaskSequence, furnace: Furnace) -> tuple[list[Task], list[float]]:
    """The taps that have still to draw, and the ladles drawn before each and after the last."""
    as_of = sequence.state.as_of
    taps = [tap for tap in taps_of(furnace, sequence.tasks) if tap.end_at > as_of]
    return taps, list(accumulate((drawn_ladles([t], as_of, t.end_at) for t in taps), initial=0.0))


def _from_the_start(
    sequence: TaskSequence, furnace: Furnace, slowest: Inflow, fastest: Inflow, tolerance: float
) -> Iterator[TimeLag]:
    """Counting from the state's level: a tap ends once its matte is there, and starts in time."""
    taps, drawn = _taps(sequence, furnace)
    level = sequence.state.furnaces[furnace.name].level_ladles
    for n, tap in enumerate(taps):
        lacking = drawn[n + 1] - (level - furnace.min_ladles)
        room = max(0, furnace.max_ladles - level + drawn[n])
        yield TimeLag(RULE, Event(fastest.reaches(lacking - tolerance)), sequence.end(tap))
        yield TimeLag(RULE, sequence.start(tap), Event(slowest.passes(room + tolerance)))


def _between_taps(
    sequence: TaskSequence, furnace: Furnace, slowest: Inflow, fastest: Inflow
) -> Iterator[TimeLag]:
    """Counting from each tap: the furnace is at most full before it, and at least empty after.

    Empty means at its minimum. So a later tap can be neither too soon nor too late.
    """
    taps, drawn = _taps(sequence, furnace)
    capacity = furnace.max_ladles - furnace.min_ladles + EPSILON
    for i, tap in enumerate(taps):
        start, end = sequence.intervals[tap]
        for n, later in enumerate(taps[i + 1 : i + 1 + MAX_TAPS_AHEAD], start=i + 1):
            if (lacking := drawn[n + 1] - drawn[i] - capacity) > 0 and start.minute >= 0:
                enough_at = fastest.reaches(fastest.by(start.minute) + lacking)
                yield TimeLag(RULE, start, sequence.end(later), enough_at - start.minute)
            full_at = slowest.passes(slowest.by(end.minute) + capacity + drawn[n] - drawn[i + 1])
            yield within(RULE, end, sequence.start(later), full_at - end.minute)
        # What is fed after this tap must fit in, up to the horizon's end.
        room = capacity + drawn[-1] - drawn[i + 1]
        yield TimeLag(RULE, Event(slowest.reaches(slowest.ladles[-1] - room)), end)
