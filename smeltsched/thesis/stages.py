"""The method `thesis`: Chapter 3's bound and three tiers, as the four stages of a solve."""

from dataclasses import replace
from math import inf

import pyomo.environ as pyo

from smeltsched.aisle.cycles import production
from smeltsched.aisle.plan import FeedRow
from smeltsched.errors import NoPlanError
from smeltsched.optimize.budget import Budget, Progress
from smeltsched.optimize.ceiling import counted_bound, round_down
from smeltsched.optimize.draft import Draft
from smeltsched.optimize.lexicographic import LexicographicSolver
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.solvers import Model, Result, maximise
from smeltsched.thesis.bridge import is_stricter, relaxed_model, valid_model
from smeltsched.thesis.expressible import require_expressible
from smeltsched.thesis.feed import steadiest_feed
from smeltsched.thesis.schedule import fix_binaries, read_tasks
from smeltsched.thesis.symbols import Symbols

__all__ = ["bound", "feed", "require_expressible", "solve", "timing"]

# Shares of the time limit: the most for an aggregated furnace, and what is left to the later tiers.
BOUND_SHARE = 0.25
REFINING_SHARE = 0.1
# What a MILP solver's tolerances may add to production.
NOISE = 1e-5


def bound(draft: Draft) -> Draft:
    """Bound production by merging the furnaces into one (3.3.2)."""
    budget = Budget(BOUND_SHARE * draft.options.time_limit)
    proved = _maximise(relaxed_model(_symbols(draft).aggregated()), draft, budget).bound
    problem = _problem(draft)
    return replace(draft, bound=round_down(problem, min(proved, counted_bound(problem))))


def solve(draft: Draft, progress: Progress | None = None) -> Draft:
    """The first tier (3.71), capped by the aggregated furnace."""
    d, limit = _symbols(draft), draft.options.time_limit
    budget = Budget(draft.seconds_left - REFINING_SHARE * limit, progress)
    budget.report(None, draft.bound)
    cap = inf if draft.bound is None else draft.bound
    if is_stricter(d):
        # The printed model's own cap, which may be too low to be the aisle's bound.
        share = Budget(BOUND_SHARE * budget.seconds_left)
        cap = min(cap, _maximise(valid_model(d.aggregated()), draft, share).bound)
    m = valid_model(d)
    if cap < inf:
        m.cap = pyo.Constraint(expr=m.eq_3_71.expr <= cap + NOISE)
    result = _maximise(m, draft, budget)
    if not result.solved:
        raise NoPlanError(
            f"The thesis's model found no plan in {limit:g} s. It can take hours: "
            "raise the time limit, shorten the horizon or use the method auto."
        )
    _use_washouts(m, d, draft, budget)
    tasks = read_tasks(m, d, draft.state, draft.horizon)
    made = production(draft.plant, draft.state, draft.horizon, tasks)
    proved = draft.bound
    if not is_stricter(d) and (least := min(cap, result.bound)) < inf:
        proved = round_down(_problem(draft), least)
    if proved is not None and abs(proved - made) <= 2 * NOISE:
        proved = made
    budget.report(made, proved)
    return replace(draft, tasks=tasks, bound=proved)


def timing(draft: Draft) -> Draft:
    """The second tier (3.72): with the binaries fixed, start everything as early as it can."""
    d = _symbols(draft)
    m = valid_model(d)
    fix_binaries(m, d, draft.state, draft.horizon, draft.tasks)
    m.eq_3_71.deactivate()
    if not LexicographicSolver(m).minimise(m.eq_3_72.expr, last=True):
        raise NoPlanError("The thesis's timing LP found no times for the stages chosen.")
    return replace(draft, tasks=read_tasks(m, d, draft.state, draft.horizon))


def feed(draft: Draft) -> tuple[FeedRow, ...]:
    """The third tier (3.80): with the times fixed, change the feed as little as possible."""
    return steadiest_feed(_symbols(draft), draft.state, draft.horizon, draft.tasks)


def _maximise(m: Model, draft: Draft, budget: Budget) -> Result:
    result = maximise(m, draft.options.solver, budget.seconds_left)
    if result.infeasible:
        raise NoPlanError(
            "No plan keeps every equation of the thesis's model, and it has no recovery. "
            "The method auto gives the plan that breaks least."
        )
    return result


def _use_washouts(m: Model, d: Symbols, draft: Draft, budget: Budget) -> None:
    """3.7 no longer forces them, so use as many as cost no production, in the time that is left."""
    used = sum(m.w.values())
    if round(pyo.value(used)) == d.L_CW or budget.seconds_left <= 0:
        return
    m.no_worse = pyo.ConstraintList()
    m.no_worse.add(m.eq_3_71.expr >= pyo.value(m.eq_3_71) - NOISE)
    m.no_worse.add(used >= round(pyo.value(used)))
    m.eq_3_71.deactivate()
    m.washouts_used = pyo.Objective(expr=used, sense=pyo.maximize)
    maximise(m, draft.options.solver, budget.seconds_left, warm=True)


def _symbols(draft: Draft) -> Symbols:
    return Symbols.of(draft.plant, draft.state, draft.horizon)


def _problem(draft: Draft) -> Problem:
    return Problem.of(draft.plant, draft.state, draft.horizon)
