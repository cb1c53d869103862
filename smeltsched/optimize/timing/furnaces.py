"""The timing LP's matte balance."""

from collections.abc import Generator, Iterator

from smeltsched.optimize.problem.furnaces import FurnaceData
from smeltsched.optimize.solvers import Expression
from smeltsched.optimize.timing.model import Times
from smeltsched.optimize.timing.moments import Moment, Stretch

# The most that a pinned tap may lack, since pins are rounded to the second.
TRACE_LADLES = 4e-3


def furnace_level(timing: Times) -> Iterator[Expression]:
    for supply in timing.problem.furnaces:
        tapped = [s for s in timing.stages if s.tapping and s.placement.furnace == supply.name]
        level = timing.model.amounts.add()
        level.setlb(supply.first_levels[0])
        level.setub(supply.first_levels[1])
        since, excess = Moment.fixed(supply.tapped_until), supply.level_ladles - supply.max_ladles
        for stage in sorted(tapped, key=lambda stage: stage.tap or since):
            assert stage.tapping
            for until, drawn in (
                (stage.tapping.start, 0),
                (stage.tapping.end, stage.candidate.recipe.ladles),
            ):
                level = yield from _fill(
                    timing, supply, level, Stretch(since, until), drawn, excess
                )
                since = until
            excess -= stage.candidate.recipe.ladles
            level.setlb(
                supply.min_ladles - TRACE_LADLES * (stage.candidate.pinned.tap_at is not None)
            )
        rest = Stretch(since, Moment.fixed(timing.problem.end))
        yield from _fill(timing, supply, level, rest, 0, excess)


def _fill(
    timing: Times,
    supply: FurnaceData,
    level: Expression,
    stretch: Stretch,
    drawn: float,
    excess: float,
) -> Generator[Expression, None, Expression]:
    """Feed a furnace over a stretch, and give its level after. One over its limit gets none."""
    least, most = 0.0, 0.0
    for sign, moment in (-1, stretch.start), (1, stretch.end):
        # Each time stays within the feed range that it has in the draft, where the feed is linear.
        piece = supply.range_at(moment.draft)
        if len(supply.feed) > 1:
            yield from (moment.time >= piece.start, moment.time <= piece.end)
        least += sign * (supply.least_fed(piece.start) - piece.least * piece.start)
        most += sign * (supply.most_fed(piece.start) - piece.most * piece.start)
        least += sign * piece.least * moment.time
        most += sign * piece.most * moment.time
    after = timing.model.amounts.add()
    after.bounds = None, None if excess > 0 else supply.max_ladles
    fed = after - level + drawn
    yield fed + timing.slack(timing.cut) >= least
    yield from [fed == 0] if excess > 0 else [fed >= 0, fed <= most]
    return after
