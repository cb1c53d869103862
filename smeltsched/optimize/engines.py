"""Which engine is tried when, and what is done if no plan keeps every rule."""

import logging

from smeltsched.optimize import search
from smeltsched.optimize.bounds import counted_bound
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.draft import SolveOptions
from smeltsched.optimize.milp import solve_milp
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.solution import SolveResult

# With more candidate stages or less time than this, the MILP cannot pay back its building.
MAX_MILP_STAGES = 100
MIN_MILP_SECONDS = 2
# With no plan in hand a recovery may still be needed, and operators are waiting.
MAX_MILP_SECONDS_WITHOUT_A_PLAN = 5


def best_valid(
    problem: Problem, options: SolveOptions, budget: Budget, bound: float | None
) -> SolveResult:
    """The best plan that keeps every rule and the queue, from the search, the MILP or both.

    `bound` is that of the merged furnace, or None if even that has no valid plan.
    """
    result = SolveResult(None, bound)
    if result.bound is not None and options.method == "milp":
        budget.report(None, result.bound)
        result = solve_milp(problem, options.solver, budget, result)
        if not result.incumbent:
            logging.getLogger(__name__).warning("The MILP found no plan, so the search takes over.")
    if result.bound is not None and not result.incumbent:
        result = search.best_valid(problem, budget, result.bound)
        if options.method == "auto" and _milp_may_help(problem, options, budget, result):
            if not result.incumbent:
                budget = Budget(min(budget.seconds_left / 2, MAX_MILP_SECONDS_WITHOUT_A_PLAN))
            result = solve_milp(problem, options.solver, budget, result)
    return result


def _milp_may_help(
    problem: Problem, options: SolveOptions, budget: Budget, known: SolveResult
) -> bool:
    # Only the clock can stop a MILP, so it is left out under a work limit.
    affordable = len(problem.stages) <= MAX_MILP_STAGES and not options.work_limit
    unsettled = known.bound is not None and not known.proved
    return unsettled and affordable and budget.seconds_left > MIN_MILP_SECONDS


def recover(problem: Problem, budget: Budget, bound: float | None) -> SolveResult:
    """Free the carried cycles from the queue and, if that is not enough, break soft rules."""
    if problem.queues_carried:
        free = search.best_valid(problem.unqueued(), budget, counted_bound(problem))
        if free.incumbent:
            return SolveResult(free.incumbent, max(bound or 0, free.bound or 0))
    return SolveResult(search.least_breaking(problem, budget), counted_bound(problem))
