"""What one sequence is worth beside another, and the choice of a sequence by its worth.

Production within the horizon moves in steps of a whole stage, and so turns on what just fits in
tomorrow. On the floor, it matters more how soon all the work is done.
"""

from collections.abc import Iterable, Sequence
from math import inf
from typing import NamedTuple

from smeltsched.aisle.plan import Engine
from smeltsched.aisle.variability import cycle_deviation_minutes
from smeltsched.optimize import search, waits_and_equipment
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.dispatch import oldest_first
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.holding import HeldTap, holding
from smeltsched.optimize.solution import Incumbent, Placement

# What a breach costs, in minutes by which all production comes later: for each minute that a ladle
# waits too long, each ladle of feed that is cut, and each minute by which an open cycle is late.
BREACH_COSTS_MINUTES = (2, 15, 1)
# The priority rule orders the taps in this share of the horizon, and the search orders the rest.
DISPATCHED_SHARE = 0.5
# For a good sequence CP-SAT needs this many times the search's work, up to this many million steps.
CP_SAT_WORK_FACTOR, MAX_CP_SAT_WORK = 20, 100


class Candidate(NamedTuple):
    """A sequence with its times, and the problem whose stages it places.

    `rejected` says why sequences that change less were not chosen.
    """

    problem: Problem
    incumbent: Incumbent
    rejected: tuple[str, ...] = ()

    @property
    def held_until(self) -> float:
        """The minute by which the stages of all its held taps are under way."""
        held = (each for each in self.incumbent.placements if each.candidate.tap_turn is not None)
        return max(map(_working_at, held), default=0)

    def gain_minutes(self, other: "Candidate", until: float = inf) -> float:
        """How much sooner production comes than in `other`, on average, and net of breaches.

        It compares the areas under their curves of production so far, up to the minute `until`.
        """
        until = min(until, self.problem.end)
        own, others = self._stages_by(until), other._stages_by(until)
        weight = max(sum(weight for weight, _ in stages) for stages in (own, others)) or 1
        areas = [sum(weight * (until - at) for weight, at in stages) for stages in (own, others)]
        return (areas[0] - areas[1]) / weight + other._breach_minutes() - self._breach_minutes()

    def _stages_by(self, until: float) -> list[tuple[float, float]]:
        """Each stage's weight and time. One under way counts too, as its steps may be held up."""
        stages = ((p.candidate.recipe.weight, _working_at(p)) for p in self.incumbent.placements)
        return [(weight, at) for weight, at in stages if at <= until]

    def _breach_minutes(self) -> float:
        sizes = zip(BREACH_COSTS_MINUTES, self.incumbent.breaches, strict=True)
        return sum(cost * size for cost, size in sizes)


def _working_at(placement: Placement) -> float:
    """When a stage's steps begin, or its pour if it has none."""
    return placement.steps_at or placement.pour_at or 0


def searched(problem: Problem, held: Sequence[HeldTap], budget: Budget) -> Candidate | None:
    """The engine's sequence that begins with the held taps. None if it finds none."""
    if not (restricted := holding(problem, held)):
        return None
    if problem.suits_search:
        found = search.good_plan(restricted, budget.renewed())
    else:
        work_limit = min(MAX_CP_SAT_WORK, CP_SAT_WORK_FACTOR * budget.max_work / 1_000_000)
        own = Budget(budget.seconds_left, work_limit=work_limit)
        found = waits_and_equipment.good_plan(restricted, own)
    return Candidate(restricted, found) if found else None


def margins_engine(problem: Problem) -> Engine:
    """The engine that `searched` asks."""
    return "search" if problem.suits_search else "cp-sat"


def dispatched(problem: Problem, held: Sequence[HeldTap], budget: Budget) -> Candidate | None:
    """The priority rule's sequence that begins with the held taps.

    None with no spread, when the search's is better. None too with pins, waits or equipment, which
    the rule ignores.
    """
    if not (problem.plant.has_spread and problem.suits_search) or problem.timeline.state.pins:
        return None
    return searched(problem, oldest_first(problem, held, DISPATCHED_SHARE * problem.end), budget)


def best_sequence(problem: Problem, held: Sequence[HeldTap], budget: Budget) -> Candidate | None:
    """The sequence worth most that begins with the held taps. Each search gets the whole `budget`.

    The search fits its order to the usual times. So under a spread it must beat the priority rule
    by more than a cycle's standard deviation, or its gain is taken for chance.
    """
    by_rule, found = dispatched(problem, held, budget), searched(problem, held, budget)
    return first_unless_beaten([(by_rule, 0), (found, cycle_deviation_minutes(problem.plant))])


def first_unless_beaten(
    candidates: Iterable[tuple[Candidate | None, float]],
) -> Candidate | None:
    """Choose a candidate. Each comes with the minutes that it must gain on those before it."""
    chosen = None
    for candidate, least_gain_minutes in candidates:
        if candidate and (not chosen or candidate.gain_minutes(chosen) > least_gain_minutes):
            chosen = candidate
    return chosen
