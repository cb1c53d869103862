"""The stages of a solve: bound, solve, timing, feed, check. Each may run in its own process."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Protocol

from smeltsched.aisle.checker import check, find_breaches
from smeltsched.aisle.cycles import production
from smeltsched.aisle.plan import FeedRow, Horizon, Plan, PlanStatus
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.validation import doubts, require_match
from smeltsched.errors import NoPlanError
from smeltsched.optimize import compact
from smeltsched.optimize.budget import Progress
from smeltsched.optimize.draft import Draft, Method, SolveOptions
from smeltsched.optimize.problem.size import require_plannable_size
from smeltsched.optimize.solvers import require_solver
from smeltsched.optimize.warm_up import load_search
from smeltsched.thesis import stages as printed


class Formulation(Protocol):
    """What a method has to provide."""

    def bound(self, draft: Draft) -> Draft: ...

    def solve(self, draft: Draft, progress: Progress | None = None) -> Draft: ...

    def timing(self, draft: Draft) -> Draft: ...

    def feed(self, draft: Draft) -> tuple[FeedRow, ...]: ...


FORMULATIONS: dict[Method, Formulation] = {"auto": compact, "milp": compact, "thesis": printed}


def plan(
    plant: Plant,
    state: State,
    horizon_hours: float = 24,
    time_limit: float = 60,
    method: Method = "auto",
    *,
    solver: str = "highs",
    work_limit: float | None = None,
    progress: Progress | None = None,
) -> Plan:
    """The best plan that `time_limit` seconds can find, checked against every rule.

    `work_limit` stops the search by work done, and so at the same plan on any machine.
    `progress` is called now and then with the best production so far and the bound.
    """
    draft = start(plant, state, SolveOptions(horizon_hours, time_limit, method, solver, work_limit))
    return confirm(feed(timing(solve(bound(draft), progress))))


def start(plant: Plant, state: State, options: SolveOptions) -> Draft:
    require_match(plant, state)
    for doubt in doubts(plant):
        logging.getLogger(__name__).warning("Warning: %s", doubt)
    require_solver(options.solver)
    horizon = Horizon.ahead(plant, state.as_of, options.horizon_hours)
    require_plannable_size(plant, horizon)
    if options.method == "thesis":
        printed.require_expressible(plant, state, horizon)
    return Draft(plant, state, horizon, options)


def bound(draft: Draft) -> Draft:
    """Bound production by merging the furnaces into one (3.3.2)."""
    if draft.options.method == "auto":
        load_search()
    return _timed("bound", FORMULATIONS[draft.options.method].bound, draft)


def solve(draft: Draft, progress: Progress | None = None) -> Draft:
    """Choose the stages, their furnaces and their order."""
    if draft.options.method == "auto":
        load_search()
    formulation = FORMULATIONS[draft.options.method]
    return _timed("solve", partial(formulation.solve, progress=progress), draft)


def timing(draft: Draft) -> Draft:
    """Start everything as early as it can, and tap just in time."""
    return _timed("timing", FORMULATIONS[draft.options.method].timing, draft)


def feed(draft: Draft) -> Plan:
    """Steady the feed, which completes the plan, and list what it breaks."""
    began, inputs = perf_counter(), (draft.plant, draft.state, draft.horizon, draft.tasks)
    made = production(*inputs)
    plan = Plan(
        *inputs, FORMULATIONS[draft.options.method].feed(draft), "feasible", made, bound=None
    )
    breaches = tuple(breach for breach in find_breaches(plan) if breach.is_soft)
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


def _timed(name: str, stage: Callable[[Draft], Draft], draft: Draft) -> Draft:
    began = perf_counter()
    return replace(stage(draft), seconds=_seconds(draft.seconds, name, began))


def _seconds(so_far: Mapping[str, float], stage: str, began: float) -> dict[str, float]:
    return {**so_far, stage: round(perf_counter() - began, 4)}
