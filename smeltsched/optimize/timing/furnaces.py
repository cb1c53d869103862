"""The timing LP's matte balance: each furnace's level at the start and the end of each tap."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Literal, NamedTuple

from smeltsched.optimize.problem.furnaces import FurnaceData
from smeltsched.optimize.solvers import Expression

if TYPE_CHECKING:
    from smeltsched.optimize.timing import TimingModel

# The most that a pinned tap may lack, since pins are rounded to the second.
PIN_TOLERANCE_LADLES = 4e-3


class _Checkpoint(NamedTuple):
    """A time at which a furnace's level is a variable: `offset` minutes after `tap_start`.

    A clock time has 0 for `tap_start`. `minute` is where the sequence has the time. `drawn` is
    tapped since the checkpoint before, and the level is at least `min_level`, where one is given.
    """

    minute: float
    tap_start: Expression
    offset: float
    drawn: float = 0
    min_level: float | None = None


def furnace_level(timing: "TimingModel") -> Iterator[Expression]:
    """Levels stay within their limits, on a feed within its range.

    A recovery may cut the feed below its range. A furnace that starts over its limit gets no feed
    until taps have brought it back.
    """
    for furnace in timing.problem.furnaces:
        checkpoints = list(_checkpoints(timing, furnace))
        if len(furnace.feed) > 1:
            # A time stays within the feed range that it starts in, where the feed is linear.
            for point in checkpoints:
                feed, time = furnace.range_at(point.minute), point.tap_start + point.offset
                yield from (time >= feed.start, time <= feed.end)
        level = timing.add_amount()
        level.bounds = furnace.first_levels
        excess = furnace.level_ladles - furnace.max_ladles
        for since, until in pairwise(checkpoints):
            before, level = level, timing.add_amount()
            level.bounds = until.min_level, None if excess > 0 else furnace.max_ladles
            fed, cut = level - before + until.drawn, timing.add_breach("feed_range")
            yield _over_limit(fed + cut, furnace, since, until, "least") >= 0
            if excess > 0:
                yield fed == 0
            else:
                yield from (fed >= 0, _over_limit(fed, furnace, since, until, "most") <= 0)
            excess -= until.drawn


def _checkpoints(timing: "TimingModel", furnace: FurnaceData) -> Iterator[_Checkpoint]:
    """The end of any tap that is running, each tap's start and end, and the horizon's end."""
    yield _Checkpoint(furnace.tapped_until, 0, furnace.tapped_until)
    taps = [
        (stage.placement.tap_at, stage)
        for stage in timing.stages
        if stage.placement.furnace == furnace.name and stage.placement.tap_at is not None
    ]
    for minute, stage in sorted(taps, key=lambda each: each[0]):
        candidate, lasts = stage.placement.candidate, furnace.tap_minutes
        may_lack = 0 if candidate.pinned.tap_at is None else PIN_TOLERANCE_LADLES
        min_level = furnace.min_ladles - may_lack
        yield _Checkpoint(minute, stage.tap, 0)
        yield _Checkpoint(minute + lasts, stage.tap, lasts, candidate.recipe.ladles, min_level)
    yield _Checkpoint(timing.problem.end, 0, timing.problem.end)


def _over_limit(
    ladles: Expression,
    furnace: FurnaceData,
    since: _Checkpoint,
    until: _Checkpoint,
    limit: Literal["least", "most"],
) -> Expression:
    """The ladles, less what the least or the most feed adds between two checkpoints.

    Terms are added one by one, since Pyomo reads a flat sum several times faster than a nested one.
    """
    for sign, point in (1, since), (-1, until):
        feed = furnace.range_at(point.minute)
        if limit == "least":
            rate, fed_before = feed.least, furnace.least_fed(feed.start)
        else:
            rate, fed_before = feed.most, furnace.most_fed(feed.start)
        ladles = ladles + sign * rate * point.tap_start
        ladles = ladles + sign * (fed_before + rate * (point.offset - feed.start))
    return ladles
