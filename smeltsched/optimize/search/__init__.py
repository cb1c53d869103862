"""The search over sequences of moves. docs/search.md says how it works and why its bound holds."""

from contextlib import suppress

from smeltsched.optimize.effort import Effort, OutOfTimeError, TooWideError
from smeltsched.optimize.outcome import Found, Outcome
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.search.diagram import Diagram
from smeltsched.optimize.search.ladder import Ladder, relaxes

BOUND_WIDTH = 8
RECOVERY_WIDTH = 16
# A recovery needs no proof, so its graphs may be thinned to this many nodes a layer.
RECOVERY_NODES = 400


def aggregated_bound(problem: Problem, effort: Effort, ceiling: float) -> float | None:
    """The most that the aisle could make from one merged furnace. None if it has no valid plan."""
    if not relaxes(problem, fine=False):
        return ceiling
    with suppress(OutOfTimeError, TooWideError):
        diagram = Diagram(problem.aggregated(), effort, fine=False)
        if diagram.whole:
            diagram.rule_out(BOUND_WIDTH)
            return min(ceiling, diagram.worths()[0].production) if diagram.goals.any() else None
    return ceiling


def best_valid(problem: Problem, effort: Effort, ceiling: float) -> Outcome:
    """The best plan under the queue that keeps every rule."""
    return Ladder(problem, effort, ceiling).climb()


def least_breaking(problem: Problem, effort: Effort) -> Found | None:
    """The least breaches that a beam can find, and then the most made. Only pins forbid a plan."""
    best = None
    for fine in (False, True) if problem.limits_blows else (False,):
        for variant in (problem, problem.unqueued()) if problem.queues_carried else (problem,):
            effort.insists = best is None
            with suppress(OutOfTimeError, TooWideError):
                diagram = Diagram(
                    variant, effort, fine=fine, recovering=True, most_per_layer=RECOVERY_NODES
                )
                found = diagram.find(RECOVERY_WIDTH).found
                best = max(filter(None, (best, found)), key=lambda each: each.rank, default=None)
    effort.insists = False
    return best


def any_plan(problem: Problem, effort: Effort) -> Found | None:
    """Quickly, some plan that keeps the pins, whatever else has to give way."""
    effort.insists = True
    for fine in (False, True) if problem.limits_blows else (False,):
        diagram = Diagram(
            problem.unqueued(), effort, fine=fine, recovering=True, most_per_layer=RECOVERY_NODES
        )
        if found := diagram.find(BOUND_WIDTH).found:
            return found
    return None
