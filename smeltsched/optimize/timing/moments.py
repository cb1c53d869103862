"""Times in the timing LP. Each is a variable that remembers where the draft had it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from typing import NamedTuple

from smeltsched.optimize.placement import Placement
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.timeline import Limit
from smeltsched.optimize.solvers import Expression

# Minutes by which a draft may be out, from a MILP's tolerances or from rounding to the second.
NOISE = 0.02


@dataclass(frozen=True, order=True)
class Moment:
    draft: float
    time: Expression = field(compare=False)

    @classmethod
    def fixed(cls, minute: float) -> "Moment":
        return cls(minute, minute)

    @property
    def is_fixed(self) -> bool:
        return isinstance(self.time, int | float)

    def after(self, minutes: float) -> "Moment":
        return Moment(self.draft + minutes, self.time + minutes)


class Stretch(NamedTuple):
    start: Moment
    end: Moment


class TimedStage:
    """A placed stage's three times, and the stretches that follow from them."""

    def __init__(
        self, problem: Problem, placement: Placement, new_time: Callable[[], Expression]
    ) -> None:
        self.placement, self.candidate = placement, placement.candidate
        self.tap, self.pour, self.steps = (
            None if at is None else Moment(at, new_time())
            for at in (placement.tap_at, placement.pour_at, placement.steps_at)
        )
        self.tapping: Stretch | None = None
        self.casting: Stretch | None = None
        self.blows: list[Stretch] = []
        if self.tap and placement.furnace:
            minutes = problem.plant.furnace(placement.furnace).tap_minutes
            self.tapping = Stretch(self.tap, self.tap.after(minutes))
        if self.pour:
            self.end = self.pour.after(self.candidate.recipe.charge_minutes)
        if steps := self.steps:
            offsets = self.candidate.offsets(placement.washout)
            self.end = steps.after(offsets[-1])
            self.blows = [
                Stretch(*map(steps.after, burst))
                for burst in self.candidate.bursts(placement.washout)
            ]
            if self.candidate.charge == len(problem.plant.recipe):
                self.casting = Stretch(steps.after(offsets[-2]), self.end)


def in_turn(stretches: Iterable[Stretch], gap: float = 0) -> Iterator[Expression]:
    """One at a time, in the order that the draft has."""
    for earlier, later in pairwise(sorted(stretches)):
        yield later.start.time >= earlier.end.time + gap


def share_places(claims: Sequence[Stretch], limits: Sequence[Limit]) -> list[Expression]:
    """Line the claims up in emission places, each behind whichever ended first in the draft.

    A lower limit is a fixed claim on the places that it takes away. A claim that finds no place
    free, as one may in a repair, waits for the first.
    """
    never = Moment.fixed(-inf)
    places = [Stretch(never, never)] * max(1, *(limit.blows for limit in limits))
    taken_away = [
        Stretch(Moment.fixed(limit.start), Moment.fixed(limit.end))
        for limit in limits
        for _ in range(len(places) - limit.blows)
    ]
    order = []
    for claim in sorted(each for each in (*claims, *taken_away) if each.start < each.end):
        holder = places.pop(min(range(len(places)), key=lambda place: places[place].end))
        free, wait = holder.end, max(0, holder.end.draft - claim.start.draft)
        if wait > NOISE and claim.start.is_fixed and holder.start.is_fixed:
            # The start is over the limit already, so no line-up exists. Leave the claims alone.
            return [moment.time == moment.draft for each in claims for moment in each]
        if free.draft > -inf:
            order.append(claim.start.time >= free.time)
        if wait > NOISE and not claim.start.is_fixed:
            claim = Stretch(claim.start, Moment(claim.end.draft + wait, claim.end.time))
        places.append(claim)
    return order
