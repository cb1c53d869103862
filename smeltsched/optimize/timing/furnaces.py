"""The timing LP's matte balance: each furnace's level at the start and the end of each tap."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from smeltsched.optimize.problem.furnaces import FurnaceData
from smeltsched.optimize.solvers import Expression

if TYPE_CHECKING:
    from smeltsched.optimize.timing import TimingModel

# The most that a pinned tap may lack, since pins are rounded to the second.
PIN_TOLERANCE_LADLES = 4e-3


class _Checkpoint(NamedTuple):
    """A time at which a furnace's level is a variable.

    `minute` is where the sequence has that time. `drawn` is tapped since the checkpoint before,
    and the level is at least `min_level`, where one is given.
    """

    time: Expression
    minute: float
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
                feed = furnace.range_at(point.minute)
                yield from (point.time >= feed.start, point.time <= feed.end)
        level = timing.add_amount()
        level.bounds = furnace.first_levels
        excess = furnace.level_ladles - furnace.max_ladles
        for since, until in pairwise(checkpoints):
            before, level = level, timing.add_amount()
            level.bounds = until.min_level, None if excess > 0 else furnace.max_ladles
            fed = level - before + until.drawn
            least, most = _feed_between(furnace, since, until)
            yield fed + timing.add_breach("feed_range") >= least
            yield from [fed == 0] if excess > 0 else [fed >= 0, fed <= most]
            excess -= until.drawn


def _checkpoints(timing: "TimingModel", furnace: FurnaceData) -> Iterator[_Checkpoint]:
    """The end of any tap that is running, each tap's start and end, and the horizon's end."""
    yield _Checkpoint(furnace.tapped_until, furnace.tapped_until)
    taps = [
        (stage.placement.tap_at, stage)
        for stage in timing.stages
        if stage.placement.furnace == furnace.name and stage.placement.tap_at is not None
    ]
    for minute, stage in sorted(taps, key=lambda each: each[0]):
        candidate, lasts = stage.placement.candidate, furnace.tap_minutes
        may_lack = 0 if candidate.pinned.tap_at is None else PIN_TOLERANCE_LADLES
        yield _Checkpoint(stage.tap, minute)
        yield _Checkpoint(
            stage.tap + lasts,
            minute + lasts,
            candidate.recipe.ladles,
            furnace.min_ladles - may_lack,
        )
    yield _Checkpoint(timing.problem.end, timing.problem.end)


def _feed_between(
    furnace: FurnaceData, since: _Checkpoint, until: _Checkpoint
) -> tuple[Expression, Expression]:
    """The least and the most that the feed's range adds between two checkpoints, in ladles."""
    first, last = furnace.range_at(since.minute), furnace.range_at(until.minute)
    if first == last:
        minutes = until.time - since.time
        return first.least * minutes, first.most * minutes
    # From the start of the first range to the start of the last, corrected at both ends.
    least = furnace.least_fed(last.start) - furnace.least_fed(first.start)
    most = furnace.most_fed(last.start) - furnace.most_fed(first.start)
    into_first, into_last = since.time - first.start, until.time - last.start
    return (
        least - first.least * into_first + last.least * into_last,
        most - first.most * into_first + last.most * into_last,
    )
