"""The product's own formulation, stage by stage: methods "auto" and "milp"."""

from dataclasses import replace

from smeltsched.aisle.plan import FeedRow
from smeltsched.optimize import search
from smeltsched.optimize.budget import Budget, Progress
from smeltsched.optimize.ceiling import counted_bound
from smeltsched.optimize.conflicts import keeps_pins, pin_conflict
from smeltsched.optimize.draft import Draft
from smeltsched.optimize.feed import steady_feed
from smeltsched.optimize.full_solve import full_solve
from smeltsched.optimize.milp import milp_bound
from smeltsched.optimize.placement import placements_of, tasks_of
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.timing import retime

# Shares of the time limit: the most for the bound, and what the solve leaves to the later stages.
BOUND_SHARE = 0.25
REFINING_SHARE = 0.05


def bound(draft: Draft) -> Draft:
    problem, options = _problem(draft), draft.options
    budget, ceiling = Budget(BOUND_SHARE * options.time_limit), counted_bound(problem)
    if options.method == "milp":
        return replace(draft, bound=milp_bound(problem, options.solver, budget, ceiling))
    return replace(draft, bound=search.aggregated_bound(problem, budget, ceiling))


def solve(draft: Draft, progress: Progress | None = None) -> Draft:
    problem, options = _problem(draft), draft.options
    seconds = draft.seconds_left - REFINING_SHARE * options.time_limit
    outcome = full_solve(
        problem, options, Budget(seconds, progress, options.work_limit), draft.bound
    )
    tasks = tasks_of(problem, outcome.incumbent.placements if outcome.incumbent else ())
    if not keeps_pins(draft.state, draft.horizon, tasks):
        raise pin_conflict(draft.plant, draft.state, draft.horizon, Budget(options.time_limit))
    return replace(draft, tasks=tasks, bound=outcome.bound)


def timing(draft: Draft) -> Draft:
    problem = _problem(draft)
    placements = retime(problem, placements_of(problem, draft.tasks))
    return replace(draft, tasks=tasks_of(problem, placements))


def feed(draft: Draft) -> tuple[FeedRow, ...]:
    return steady_feed(draft.plant, draft.state, draft.horizon, draft.tasks)


def _problem(draft: Draft) -> Problem:
    return Problem.of(draft.plant, draft.state, draft.horizon).delayed(draft.delay_minutes)
