"""The furnaces as the solvers see them: sources of matte, with limits on level and feed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import NamedTuple

from smeltsched.aisle.levels import drawn_ladles, taps_of
from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, Task
from smeltsched.aisle.plant import Furnace
from smeltsched.aisle.windows import edges, feed_range, feed_windows
from smeltsched.optimize.problem.timeline import Interval, Timeline

# The search lets a level pass its upper limit by this much, for rounding. The other engines do too,
# or their bounds would not hold for its plans.
OVERFLOW_LADLES = 2e-3


class FeedRange(NamedTuple):
    """The least and the most that a furnace may be fed over an interval, in ladles per minute."""

    start: float
    end: float
    least: float
    most: float


@dataclass(frozen=True)
class FurnaceData:
    """A furnace as the solvers see it, with times in minutes from `as_of`.

    A tap that is running ends at `tapped_until`, and all that it has yet to draw is already taken
    off `level_ladles`. A furnace that `starts_over` its upper limit gets no feed until taps have
    brought it back.
    """

    name: str
    min_ladles: float
    max_ladles: float
    level_ladles: float
    tap_minutes: float
    feed: tuple[FeedRange, ...]
    down: tuple[Interval, ...] = ()
    tapped_until: float = 0
    starts_over: bool = False

    @property
    def capacity_ladles(self) -> float:
        """The matte between the lower limit and the upper one."""
        return self.max_ladles - self.min_ladles

    @property
    def first_levels(self) -> tuple[float, float]:
        """The lowest and the highest that the level can be at `tapped_until`."""
        if self.starts_over:
            return self.level_ladles, self.level_ladles
        highest = min(self.max_ladles, self.level_ladles + self.most_fed(self.tapped_until))
        lowest = max(self.min_ladles, self.level_ladles + self.least_fed(self.tapped_until))
        return min(lowest, highest), highest

    def range_at(self, minute: float) -> FeedRange:
        """The feed range that is in force at a time."""
        return next((each for each in self.feed if minute < each.end), self.feed[-1])

    def least_fed(self, minute: float) -> float:
        """The ladles that the slowest feed has added by a time."""
        return sum(r.least * max(0, min(minute, r.end) - r.start) for r in self.feed)

    def most_fed(self, minute: float) -> float:
        """The ladles that the fastest feed has added by a time."""
        return sum(r.most * max(0, min(minute, r.end) - r.start) for r in self.feed)


def furnace_data(furnace: Furnace, timeline: Timeline, fixed: Sequence[Task]) -> FurnaceData:
    """Combine a furnace's settings, its state, its windows and its running tap."""
    state, horizon = timeline.state, timeline.horizon
    taps = taps_of(furnace, fixed)
    tapped_until = min(max([0, *(timeline.minute(tap.end_at) for tap in taps)]), timeline.end)
    level = state.furnaces[furnace.name].level_ladles
    over = level > furnace.max_ladles + LEVEL_TOLERANCE_LADLES
    level = level if over else min(level, furnace.max_ladles)
    windows = feed_windows(state.windows, furnace.name)
    return FurnaceData(
        name=furnace.name,
        min_ladles=furnace.min_ladles,
        max_ladles=furnace.max_ladles,
        level_ladles=level - drawn_ladles(taps, horizon.as_of, horizon.horizon_end),
        tap_minutes=furnace.tap_minutes,
        feed=tuple(
            FeedRange(
                timeline.minute(start_at),
                timeline.minute(end_at),
                *(per_h / 60 for per_h in feed_range(windows, furnace, start_at)),
            )
            for start_at, end_at in pairwise(edges(windows, horizon.as_of, horizon.horizon_end))
        ),
        down=timeline.down(furnace.name),
        tapped_until=tapped_until,
        starts_over=over,
    )


def merged(furnaces: Sequence[FurnaceData]) -> FurnaceData:
    """One furnace that can do whatever the given ones can together: a relaxation of them."""
    # A shorter tap draws sooner or later than the real one, so no upper limit holds for it.
    alike = len({furnace.tap_minutes for furnace in furnaces}) == 1
    times = sorted({at for furnace in furnaces for r in furnace.feed for at in (r.start, r.end)})
    return FurnaceData(
        name="all furnaces",
        # A furnace that starts below its minimum may stay there, and takes nothing from the rest.
        min_ladles=sum(min(furnace.min_ladles, furnace.level_ladles) for furnace in furnaces),
        max_ladles=sum(max(f.max_ladles, f.level_ladles) for f in furnaces) if alike else inf,
        level_ladles=sum(furnace.level_ladles for furnace in furnaces),
        tap_minutes=min(furnace.tap_minutes for furnace in furnaces),
        feed=tuple(
            FeedRange(
                start,
                end,
                sum(furnace.range_at(start).least for furnace in furnaces),
                sum(furnace.range_at(start).most for furnace in furnaces),
            )
            for start, end in pairwise(times)
        ),
        tapped_until=max(furnace.tapped_until for furnace in furnaces),
    )
