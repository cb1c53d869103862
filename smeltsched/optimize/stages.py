"""The stages of a solve: bound, solve, timing, feed, check. Each may run in its own process."""

from collections.abc import Mapping
from dataclasses import replace
from time import perf_counter
from typing import Any

from smeltsched.aisle.checker import check, find_breaches
from smeltsched.aisle.cycles import production
from smeltsched.aisle.plan import Horizon, Plan, PlanStatus
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.validation import require_match
from smeltsched.errors import NoPlanError
from smeltsched.optimize import search
from smeltsched.optimize.ceiling import counted_bound
from smeltsched.optimize.conflicts import keeps_pins, pin_conflict
from smeltsched.optimize.draft import Draft, Method, SolveOptions
from smeltsched.optimize.effort import Effort, Progress
from smeltsched.optimize.feed import steady_feed
from smeltsched.optimize.full_solve import full_solve
from smeltsched.optimize.milp import milp_bound
from smeltsched.optimize.placement import placements_of, tasks_of
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.solvers import require_solver
from smeltsched.optimize.timing import retime
from smeltsched.optimize.warm_up import load_search

# Shares of the time limit: the most for the bound, and what the solve leaves to the later stages.
BOUND_SHARE = 0.25
REFINING_SHARE = 0.05


def plan(
    plant: Plant,
    state: State,
    horizon_hours: float = 24,
    time_limit: float = 60,
    method: Method = "auto",
    *,
    solver: str = "highs",
    progress: Progress | None = None,
) -> Plan:
    """The best plan that `time_limit` seconds can find, checked against every rule.

    `progress` is called now and then with the best production so far and the bound.
    """
    draft = start(plant, state, SolveOptions(horizon_hours, time_limit, method, solver))
    return confirm(feed(timing(solve(bound(draft), progress))))


def start(plant: Plant, state: State, options: SolveOptions) -> Draft:
    require_match(plant, state)
    require_solver(options.solver)
    return Draft(plant, state, Horizon.ahead(plant, state.as_of, options.horizon_hours), options)


def bound(draft: Draft) -> Draft:
    """Bound production by merging the furnaces into one (3.3.2)."""
    if draft.options.method == "auto":
        load_search()
    began, problem = perf_counter(), _problem(draft)
    effort, ceiling = Effort(BOUND_SHARE * draft.options.time_limit), counted_bound(problem)
    if draft.options.method == "milp":
        value = milp_bound(problem, draft.options.solver, effort, ceiling)
    else:
        value = search.aggregated_bound(problem, effort, ceiling)
    return _after(draft, "bound", began, bound=value)


def solve(draft: Draft, progress: Progress | None = None) -> Draft:
    """Choose the stages, their furnaces and their order."""
    if draft.options.method == "auto":
        load_search()
    began, problem = perf_counter(), _problem(draft)
    effort = Effort(draft.seconds_left - REFINING_SHARE * draft.options.time_limit, progress)
    outcome = full_solve(problem, draft.options, effort, draft.bound)
    tasks = tasks_of(problem, outcome.found.placements if outcome.found else ())
    if not keeps_pins(draft.state, draft.horizon, tasks):
        raise pin_conflict(
            draft.plant, draft.state, draft.horizon, Effort(draft.options.time_limit)
        )
    return _after(draft, "solve", began, tasks=tasks, bound=outcome.bound)


def timing(draft: Draft) -> Draft:
    """Start everything as early as it can, and tap just in time."""
    began, problem = perf_counter(), _problem(draft)
    tasks = tasks_of(problem, retime(problem, placements_of(problem, draft.tasks)))
    return _after(draft, "timing", began, tasks=tasks)


def feed(draft: Draft) -> Plan:
    """Steady the feed, which completes the plan, and list what it breaks."""
    began, inputs = perf_counter(), (draft.plant, draft.state, draft.horizon, draft.tasks)
    made = production(*inputs)
    plan = Plan(*inputs, steady_feed(*inputs), "feasible", made, bound=None)
    breaches = tuple(breach for breach in find_breaches(plan) if breach.may_give_way)
    status: PlanStatus = "recovery"
    if not breaches:
        status = "optimal" if draft.bound is not None and made >= draft.bound else "feasible"
    seconds = _seconds(draft.seconds, "feed", began)
    return replace(
        plan,
        status=status,
        bound=None if breaches else draft.bound,
        breaches=breaches,
        seconds=seconds,
    )


def confirm(plan: Plan) -> Plan:
    """Let through only a plan that passes the checker."""
    began, verdict = perf_counter(), check(plan)
    if not verdict.passed:
        raise NoPlanError("\n  ".join(["The plan failed its check:", *verdict.faults]))
    seconds = _seconds(plan.seconds, "check", began)
    seconds.pop("total", None)
    return replace(plan, seconds={**seconds, "total": round(sum(seconds.values()), 4)})


def _problem(draft: Draft) -> Problem:
    return Problem.of(draft.plant, draft.state, draft.horizon).delayed(draft.delay_minutes)


def _after(draft: Draft, stage: str, began: float, **changes: Any) -> Draft:
    return replace(draft, seconds=_seconds(draft.seconds, stage, began), **changes)


def _seconds(so_far: Mapping[str, float], stage: str, began: float) -> dict[str, float]:
    return {**so_far, stage: round(perf_counter() - began, 4)}
