"""The search over sequences of moves. docs/search.md says how it works and why its bound holds."""

from contextlib import suppress

from smeltsched.optimize.budget import Budget, OutOfTimeError, TooWideError
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.search.diagram import Diagram
from smeltsched.optimize.search.ladder import Ladder, relaxes
from smeltsched.optimize.solution import Incumbent, SolveResult

BOUND_WIDTH = 8
RECOVERY_WIDTH = 16
# A recovery needs no proof, so its graphs may be thinned to this many nodes a layer.
RECOVERY_NODES = 400


def aggregated_bound(problem: Problem, budget: Budget, ceiling: float) -> float | None:
    """The most that the aisle could make from one merged furnace. None if it has no valid plan."""
    if not relaxes(problem, fine=False):
        return ceiling
    with suppress(OutOfTimeError, TooWideError):
        diagram = Diagram(problem.aggregated(), budget, fine=False)
        if diagram.whole:
            diagram.rule_out(BOUND_WIDTH)
            return min(ceiling, diagram.worths()[0].production) if diagram.goals.any() else None
    return ceiling


def best_valid(problem: Problem, budget: Budget, ceiling: float) -> SolveResult:
    """The best plan under the queue that keeps every rule."""
    return Ladder(problem, budget, ceiling).climb()


def least_breaking(problem: Problem, budget: Budget) -> Incumbent | None:
    """The least breaches that a beam can find, and then the most made. Only pins forbid a plan."""
    best = None
    for fine in (False, True) if problem.limits_blows else (False,):
        for variant in (problem, problem.unqueued()) if problem.queues_carried else (problem,):
            budget.insists = best is None
            with suppress(OutOfTimeError, TooWideError):
                diagram = Diagram(
                    variant, budget, fine=fine, recovering=True, most_per_layer=RECOVERY_NODES
                )
                found = diagram.find(RECOVERY_WIDTH).found
                best = max(filter(None, (best, found)), key=lambda each: each.rank, default=None)
    budget.insists = False
    return best


def any_plan(problem: Problem, budget: Budget) -> Incumbent | None:
    """Quickly, some plan that keeps the pins, whatever else has to give way."""
    budget.insists = True
    for fine in (False, True) if problem.limits_blows else (False,):
        diagram = Diagram(
            problem.unqueued(), budget, fine=fine, recovering=True, most_per_layer=RECOVERY_NODES
        )
        if found := diagram.find(BOUND_WIDTH).found:
            return found
    return None
