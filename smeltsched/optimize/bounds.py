"""An upper bound on production that needs no solver, and the rounding that all bounds share."""

from typing import NamedTuple

from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateStage

# In units of weight. A MILP solver's binaries are only nearly whole, so its production and its
# bound may be out by a little. Two figures that are this close count as equal.
MILP_TOLERANCE = 1e-4
# The share by which the floating-point arithmetic of a knapsack may fall short.
KNAPSACK_ERROR = 1e-13


class _KnapsackItem(NamedTuple):
    """One or more consecutive stages of a cycle: what they produce, and what they use up."""

    production: float
    use: float


def counted_bound(problem: Problem) -> float:
    """A quick bound on production, from counting what the horizon has room for.

    The cranes' taps, the furnaces' matte and the minutes of blowing under the emission limit each
    allow only some of the candidate stages. The lowest of the three bounds is returned.
    """
    stages, washouts = problem.stages, len(problem.washouts_at)
    biggest_charge = max(stage.ladles for stage in problem.plant.recipe)
    taps = dict.fromkeys(stages, 1.0)
    ladles = {stage: float(stage.recipe.ladles) for stage in stages}
    blown_minutes = {stage: stage.least_blown_minutes for stage in stages}
    bound = min(
        _knapsack_bound(problem, taps, problem.most_taps + washouts),
        _knapsack_bound(problem, ladles, problem.most_ladles + biggest_charge * washouts),
        _knapsack_bound(problem, blown_minutes, problem.most_blown_minutes),
    )
    return round_down(problem, bound * (1 + KNAPSACK_ERROR))


def round_down(problem: Problem, bound: float) -> float:
    """Round a bound down to a whole number if all weights are whole, since production then is."""
    whole = all(not (stage.weight % 1 or stage.growth % 1) for stage in problem.stages)
    return float(int(bound + MILP_TOLERANCE)) if whole else problem.weights.rounded(bound)


def _knapsack_bound(problem: Problem, uses: dict[CandidateStage, float], available: float) -> float:
    """The most that one resource allows, as a fractional knapsack.

    A stage needs the one before it, so one that yields more for what it uses is joined to that one.
    """
    items: list[_KnapsackItem] = []
    for cycle in problem.cycles:
        own: list[_KnapsackItem] = []
        for stage in cycle.stages:
            item = _KnapsackItem(stage.weight, 0 if stage.begun else uses[stage])
            while own and item.production * own[-1].use > own[-1].production * item.use:
                earlier = own.pop()
                item = _KnapsackItem(item.production + earlier.production, item.use + earlier.use)
            own.append(item)
        items += own
    total = sum(item.production for item in items if not item.use)
    competing = [item for item in items if item.use]
    for item in sorted(competing, key=lambda item: -item.production / item.use):
        total += item.production * min(1, max(0, available) / item.use)
        available -= item.use
    return total
