"""The CP-SAT model's matte balance, which needs no variable for the feed.

Some feed keeps a furnace within its limits if two things hold. Both are stated on an axis that
counts the matte fed so far.

- The fastest feed makes good every tap, one after another. It cannot begin on a tap's matte before
  the tap starts, and must finish before the furnace has run dry.
- Each tap comes before the slowest feed has filled the room that the start, or some earlier tap,
  has left.
"""

from collections.abc import Callable
from itertools import pairwise
from math import ceil, floor

from ortools.sat.python.cp_model import IntVar

from smeltsched.optimize.cp_sat.grid import NOISE
from smeltsched.optimize.cp_sat.model import CpSatModel, Linear, StageChoices
from smeltsched.optimize.problem.furnaces import OVERFLOW_LADLES, FeedRange, FurnaceData, merged

# Matte is counted in parts of a ladle, so that each feed rate is a whole number of them a tick.
# These are the steps that a rate may have, in ladles an hour. The coarsest that fits is used.
RATE_STEPS = (1e-2, 1e-3, 1e-4, 1e-5)


def furnace_level(model: CpSatModel) -> None:
    """Fed within its range, each furnace stays inside its limits. A recovery may cut the feed."""
    furnaces = model.problem.furnaces
    for furnace in furnaces:
        taps = {stage: stage.furnaces[furnace.name] for stage in model.taps}
        balance = _MatteBalance(model, furnace, taps)
        balance.never_dry()
        balance.never_overflowing()
    are_alike = len({furnace.tap_minutes for furnace in furnaces}) == 1
    if len(furnaces) > 1 and are_alike and not any(each.starts_over for each in furnaces):
        # This follows from the above, but it binds before any tap's furnace is chosen.
        taps = {stage: stage.tapped for stage in model.taps}
        _MatteBalance(model, merged(furnaces), taps).never_dry()


class _MatteBalance:
    """The constraints on one furnace's level. `taps` says which stages draw on it.

    As on the time grid, every figure is rounded so as to allow more.
    """

    def __init__(
        self, model: CpSatModel, furnace: FurnaceData, taps: dict[StageChoices, IntVar]
    ) -> None:
        self.model, self.cp, self.furnace, self.taps = model, model.cp, furnace, taps
        rates = [60 * rate for each in furnace.feed for rate in (each.least, each.most)]
        fitting = (s for s in RATE_STEPS if all(abs(r / s - round(r / s)) < NOISE for r in rates))
        ticks_per_hour = 60 * model.grid.ticks_per_minute
        self.parts = round(ticks_per_hour / next(fitting, RATE_STEPS[-1]))
        self.tick_minutes = model.grid.minute(1)
        self.tap_ticks = model.grid.at_most(furnace.tap_minutes)
        # By stage, the literal that says it taps this furnace once the feed has started.
        self.fed_taps = dict(taps)
        self.fed_from, self.drawn_unfed = self._first_feed()

    def never_dry(self) -> None:
        """The fastest feed makes good one tap after another, each before the furnace runs dry."""
        cp, furnace = self.cp, self.furnace
        fed_by, error = self._feed_curve(lambda each: self._up(each.most * self.tick_minutes))
        level = furnace.first_levels[1]
        first = fed_by(self.fed_from) + self._down(furnace.max_ladles - level) + self.drawn_unfed
        capacity = self._up(furnace.capacity_ladles) + error
        most = (
            self._up(furnace.most_fed(self.model.problem.end) + furnace.max_ladles) + 2 * capacity
        )
        refills, drawn = [], []
        for stage, refilled in self.fed_taps.items():
            start, size = self.model.number(-error, most), self._down(stage.candidate.recipe.ladles)
            cp.add(start >= first).only_enforce_if(refilled)
            cp.add(start >= fed_by(stage.tap_at)).only_enforce_if(refilled)
            in_time = start + size <= fed_by(stage.tap_at + self.tap_ticks) + capacity
            cp.add(in_time).only_enforce_if(refilled)
            refills.append(cp.new_optional_fixed_size_interval_var(start, size, refilled, ""))
            drawn.append(size * refilled)
        cp.add_no_overlap(refills)
        if not furnace.starts_over:
            # This follows from the above, but it tightens the LP relaxation.
            ladles = level - furnace.min_ladles + furnace.most_fed(self.model.problem.end)
            cp.add(sum(drawn) <= max(0, self._up(ladles)) + error)

    def never_overflowing(self) -> None:
        """Each tap, and the horizon's end, comes before the slowest feed has filled the furnace."""
        cp, furnace, model = self.cp, self.furnace, self.model
        fed_by, error = self._feed_curve(lambda each: self._down(each.least * self.tick_minutes))
        spare = error + self._up(OVERFLOW_LADLES)
        room = self._up(furnace.max_ladles - furnace.first_levels[0]) + spare
        total = self._up(furnace.least_fed(model.problem.end)) + error
        if total <= room and not furnace.starts_over:
            return
        if model.recovering and furnace.starts_over:
            model.breaches["feed_range"].append((fed_by(self.fed_from), 1 / self.parts))
        # What the slowest feed may have added before an overflow: at first, and after each tap.
        first = fed_by(self.fed_from) + room + self.drawn_unfed
        full_at = {stage: model.number(0, total) for stage in self.taps}

        def has_room(at: Linear, stage: StageChoices | None) -> Linear:
            """Rest on the start or on some earlier tap, and give the `full_at` that it leaves."""
            limit, cut = model.number(0, total), self._cut(total + max(0, -room))
            supports = [model.flag()]
            cp.add(limit <= first + cut).only_enforce_if(supports[0])
            for earlier, on in self.fed_taps.items():
                if stage and not model.order.may_precede(earlier.candidate, stage.candidate):
                    continue
                supports.append(support := model.flag())
                cp.add_implication(support, on)
                cp.add(limit <= full_at[earlier] + cut).only_enforce_if(support)
                cp.add(earlier.tap_at + self.tap_ticks <= at + 1).only_enforce_if(support)
            cp.add_bool_or(supports).only_enforce_if([self.fed_taps[stage]] if stage else [])
            cp.add(fed_by(at) <= limit)
            return limit

        for stage in self.taps:
            size = self._up(stage.candidate.recipe.ladles)
            emptied = fed_by(stage.tap_at + self.tap_ticks) + self._up(furnace.capacity_ladles)
            cp.add(full_at[stage] <= has_room(stage.tap_at, stage) + size)
            cp.add(full_at[stage] <= emptied + spare)
        has_room(model.end, None)

    def _cut(self, most: int) -> Linear:
        """The parts by which the feed is cut below its range, which only a recovery may do."""
        if not self.model.recovering:
            return 0
        cut = self.model.number(0, most)
        self.model.breaches["feed_range"].append((cut, 1 / self.parts))
        return cut

    def _first_feed(self) -> tuple[Linear, Linear]:
        """When the feed starts, and the parts that the plan's taps have drawn by then.

        A furnace that starts over its limit gets no feed until taps have brought it back. Only a
        recovery can start so.
        """
        cp, furnace, model = self.cp, self.furnace, self.model
        tapped_until = model.grid.at(furnace.tapped_until)
        if not furnace.starts_over:
            return tapped_until, 0
        cp.add(model.recovering)
        fed_from, drawn, is_fed = model.number(tapped_until, model.end), [], model.flag()
        for stage, on in self.taps.items():
            fed, unfed = model.flag(), model.flag()
            self.fed_taps[stage] = fed
            cp.add(fed + unfed == on)
            cp.add(stage.tap_at + self.tap_ticks <= fed_from).only_enforce_if(unfed)
            cp.add(stage.tap_at >= fed_from).only_enforce_if(fed)
            drawn.append(self._up(stage.candidate.recipe.ladles) * unfed)
        cp.add(sum(drawn) <= max(0, self._up(furnace.level_ladles - furnace.min_ladles)))
        excess = self._down(furnace.level_ladles - furnace.max_ladles)
        cp.add(sum(drawn) >= excess).only_enforce_if(is_fed)
        cp.add(fed_from == model.end).only_enforce_if(~is_fed)
        return fed_from, sum(drawn)

    def _feed_curve(
        self, rate_of: Callable[[FeedRange], int]
    ) -> tuple[Callable[[Linear], Linear], int]:
        """The parts that a feed has added by a time, and the grid's greatest error in that."""
        model, feed = self.model, self.furnace.feed
        changes = [
            (model.grid.at(piece.start), rate_of(piece) - rate_of(before))
            for before, piece in pairwise(feed)
            if rate_of(piece) != rate_of(before)
        ]

        def since(time: Linear, start: int) -> Linear:
            ticks = model.number(0, model.end + self.tap_ticks)
            self.cp.add_max_equality(ticks, [0, time - start])
            return ticks

        def fed_by(time: Linear) -> Linear:
            return rate_of(feed[0]) * time + sum(by * since(time, at) for at, by in changes)

        return fed_by, 2 * max(map(rate_of, feed)) + sum(abs(by) for _, by in changes)

    def _up(self, ladles: float) -> int:
        return ceil(ladles * self.parts - NOISE)

    def _down(self, ladles: float) -> int:
        return floor(ladles * self.parts + NOISE)
