"""The full solve: which solver is tried when, and what happens if no plan keeps every rule."""

import logging

from smeltsched.optimize import search
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.ceiling import counted_bound
from smeltsched.optimize.draft import SolveOptions
from smeltsched.optimize.milp import solve_milp
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.solution import SolveResult

# Past this many possible stages, building the MILP takes longer than it could pay back.
MOST_MILP_JOBS = 100
LEAST_MILP_SECONDS = 2
DOUBT_SECONDS = 5


def full_solve(
    problem: Problem, options: SolveOptions, budget: Budget, bound: float | None
) -> SolveResult:
    """`bound` is that of the aggregated furnace, or None if even that has no valid plan."""
    outcome = SolveResult(None, bound)
    if outcome.bound is not None and options.method == "milp":
        budget.report(None, outcome.bound)
        outcome = solve_milp(problem, options.solver, budget, outcome)
        if not outcome.incumbent:
            logging.getLogger(__name__).warning("The MILP found no plan, so the search takes over.")
    if outcome.bound is not None and not outcome.incumbent:
        outcome = search.best_valid(problem, budget, outcome.bound)
        if options.method == "auto" and _milp_may_help(problem, options, budget, outcome):
            # With no plan in hand, a recovery may still be needed, and operators are waiting.
            share = (
                budget if outcome.incumbent else Budget(min(budget.seconds_left / 2, DOUBT_SECONDS))
            )
            outcome = solve_milp(problem, options.solver, share, outcome)
    return outcome if outcome.incumbent else _recover(problem, budget, outcome.bound)


def _milp_may_help(
    problem: Problem, options: SolveOptions, budget: Budget, known: SolveResult
) -> bool:
    # Only the clock can stop a MILP, so it has no place under a work limit.
    affordable = len(problem.stages) <= MOST_MILP_JOBS and not options.work_limit
    unsettled = known.bound is not None and not known.proved
    return unsettled and affordable and budget.seconds_left > LEAST_MILP_SECONDS


def _recover(problem: Problem, budget: Budget, bound: float | None) -> SolveResult:
    """Drop the queue, and only then a rule."""
    if problem.queues_carried:
        free = search.best_valid(problem.unqueued(), budget, counted_bound(problem))
        if free.incumbent:
            return SolveResult(free.incumbent, max(bound or 0, free.bound or 0))
    return SolveResult(search.least_breaking(problem, budget), counted_bound(problem))
