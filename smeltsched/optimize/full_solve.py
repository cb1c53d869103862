"""The full solve: which solver is tried when, and what happens if no plan keeps every rule."""

import logging

from smeltsched.optimize import search
from smeltsched.optimize.ceiling import counted_bound
from smeltsched.optimize.draft import SolveOptions
from smeltsched.optimize.effort import Effort
from smeltsched.optimize.milp import solve_milp
from smeltsched.optimize.outcome import Outcome
from smeltsched.optimize.problem import Problem

# Past this many possible stages, building the MILP takes longer than it could pay back.
MOST_MILP_JOBS = 100
LEAST_MILP_SECONDS = 2
DOUBT_SECONDS = 5


def full_solve(
    problem: Problem, options: SolveOptions, effort: Effort, bound: float | None
) -> Outcome:
    """`bound` is that of the aggregated furnace, or None if even that has no valid plan."""
    outcome = Outcome(None, bound)
    if outcome.bound is not None and options.method == "milp":
        effort.report(None, outcome.bound)
        outcome = solve_milp(problem, options.solver, effort, outcome)
        if not outcome.found:
            logging.getLogger(__name__).warning("The MILP found no plan, so the search takes over.")
    if outcome.bound is not None and not outcome.found:
        outcome = search.best_valid(problem, effort, outcome.bound)
        if options.method == "auto" and _milp_may_help(problem, options, effort, outcome):
            # With no plan in hand, a recovery may still be needed, and operators are waiting.
            share = effort if outcome.found else Effort(min(effort.seconds_left / 2, DOUBT_SECONDS))
            outcome = solve_milp(problem, options.solver, share, outcome)
    return outcome if outcome.found else _recover(problem, effort, outcome.bound)


def _milp_may_help(problem: Problem, options: SolveOptions, effort: Effort, known: Outcome) -> bool:
    # Only the clock can stop a MILP, so it has no place under a work limit.
    affordable = len(problem.jobs) <= MOST_MILP_JOBS and not options.work_limit
    unsettled = known.bound is not None and not known.proved
    return unsettled and affordable and effort.seconds_left > LEAST_MILP_SECONDS


def _recover(problem: Problem, effort: Effort, bound: float | None) -> Outcome:
    """Drop the queue, and only then a rule."""
    if problem.queues_carried:
        free = search.best_valid(problem.unqueued(), effort, counted_bound(problem))
        if free.found:
            return Outcome(free.found, max(bound or 0, free.bound or 0))
    return Outcome(search.least_breaking(problem, effort), counted_bound(problem))
