"""The method `thesis`: Chapter 3's bound, MILP, LP and QP, as the four stages of a solve."""

import logging
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from math import inf

import pyomo.environ as pyo

from smeltsched.aisle.cycles import production
from smeltsched.aisle.levels import FeedSpan, drawn_ladles, feed_rows, taps_of
from smeltsched.aisle.plan import FeedRow, Horizon, Task
from smeltsched.aisle.plant import Furnace
from smeltsched.aisle.shifts import minutes_between
from smeltsched.errors import NoPlanError
from smeltsched.optimize.bounds import MILP_TOLERANCE, counted_bound, round_down
from smeltsched.optimize.budget import Budget, Progress
from smeltsched.optimize.draft import Draft
from smeltsched.optimize.lexicographic import LexicographicSolver
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.solvers import MilpResult, Model, maximise
from smeltsched.thesis.model import (
    FurnaceSlot,
    feed_model,
    is_stricter,
    rates_in_order,
    relaxed_model,
    valid_model,
)
from smeltsched.thesis.schedule import fix_binaries, read_tasks, taps_in_order
from smeltsched.thesis.symbols import Symbols

# Shares of the time limit: the most for a merged furnace, and what is left to the LP and the QP.
BOUND_SHARE = 0.25
REFINING_SHARE = 0.1
# In units of weight. A bound this close to the production differs by the solver's noise alone.
MAX_OPTIMAL_GAP = 2e-5
# The timing LP drives levels onto their limits, and its times are then rounded to the microsecond.
# The feed QP widens the limits by this much, so that it stays feasible.
LEVEL_SLACK_LADLES = 1e-5


def bound(draft: Draft) -> Draft:
    """Bound production by solving with the furnaces merged into one (section 3.3.2)."""
    budget = Budget(BOUND_SHARE * draft.options.time_limit)
    proved = _maximise(relaxed_model(_symbols(draft).aggregated()), draft, budget).bound
    problem = _problem(draft)
    return replace(draft, bound=round_down(problem, min(proved, counted_bound(problem))))


def solve(draft: Draft, progress: Progress | None = None) -> Draft:
    """Maximise production (3.71), capped by the bound, and then the washouts used."""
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
        m.cap = pyo.Constraint(expr=m.eq_3_71.expr <= cap + MILP_TOLERANCE)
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
    if proved is not None and abs(proved - made) <= MAX_OPTIMAL_GAP:
        proved = made
    budget.report(made, proved)
    return replace(draft, tasks=tasks, bound=proved, engine="thesis")


def timing(draft: Draft) -> Draft:
    """With the binaries fixed, start everything as early as it can (3.72)."""
    d = _symbols(draft)
    m = valid_model(d)
    fix_binaries(m, d, draft.state, draft.horizon, draft.tasks)
    m.eq_3_71.deactivate()
    if not LexicographicSolver(m).minimise(m.eq_3_72.expr, last=True):
        raise NoPlanError("The thesis's timing LP found no times for the stages chosen.")
    return replace(draft, tasks=read_tasks(m, d, draft.state, draft.horizon))


def feed(draft: Draft) -> tuple[FeedRow, ...]:
    """With the times fixed, change the feed rates as little as possible (3.80)."""
    d = _symbols(draft)
    # 3.80 has no term that joins two furnaces, so each is solved by itself.
    return tuple(row for furnace in d.plant.furnaces for row in _feed_of(furnace, d, draft))


def _maximise(m: Model, draft: Draft, budget: Budget) -> MilpResult:
    result = maximise(m, draft.options.solver, budget.seconds_left)
    if result.infeasible:
        raise NoPlanError(
            "No plan keeps every equation of the thesis's model, and it has no recovery. "
            "The method auto gives the plan that breaks least."
        )
    return result


def _use_washouts(m: Model, d: Symbols, draft: Draft, budget: Budget) -> None:
    """Use as many washouts as cost no production, since the corrected 3.7 does not force them."""
    used = sum(m.w.values())
    if round(pyo.value(used)) == d.L_CW or budget.seconds_left <= 0:
        return
    m.no_worse = pyo.ConstraintList()
    m.no_worse.add(m.eq_3_71.expr >= pyo.value(m.eq_3_71) - MILP_TOLERANCE)
    m.no_worse.add(used >= round(pyo.value(used)))
    m.eq_3_71.deactivate()
    m.washouts_used = pyo.Objective(expr=used, sense=pyo.maximize)
    maximise(m, draft.options.solver, budget.seconds_left, warm=True)


def _symbols(draft: Draft) -> Symbols:
    return Symbols.of(draft.plant, draft.state, draft.horizon)


def _problem(draft: Draft) -> Problem:
    return Problem.of(draft.plant, draft.state, draft.horizon)


def _feed_of(furnace: Furnace, d: Symbols, draft: Draft) -> list[FeedRow]:
    """One furnace's feed rows, which break at each slot's ends and at the period's end."""
    f, horizon = d.furnaces[furnace.name], draft.horizon
    slots = _slots_of(d, furnace.name, horizon, draft.tasks)
    rates = _rates(d, furnace.name, slots)
    minutes = [0, *(at for slot in slots for at in (slot.start, slot.end))]
    changes = [horizon.as_of + timedelta(minutes=at) for at in minutes]
    breaks = sorted({*changes, horizon.period_end, horizon.horizon_end})
    taps = taps_of(furnace, draft.tasks)
    spans = [
        FeedSpan(start, end, drawn_ladles(taps, start, end), f.FR_min, f.FR_max)
        for start, end in pairwise(breaks)
    ]
    in_force = [rates[bisect_right(changes, span.start_at) - 1] for span in spans]
    return list(feed_rows(furnace, draft.state, spans, in_force))


def _slots_of(
    d: Symbols, furnace: str, horizon: Horizon, tasks: Sequence[Task]
) -> list[FurnaceSlot]:
    """A furnace's N slots, from a plan's taps.

    The tasks do not show the empty slots. They are put as early as they can be, as 3.72 does.
    """
    slots, ended, free = [], 0.0, 0.0
    for tap in taps_in_order(tasks):
        start, ended = (minutes_between(horizon.as_of, at) for at in (tap.start_at, tap.end_at))
        if tap.unit == furnace:
            slots.append(FurnaceSlot(start, ended, tap.ladles or 0))
        else:
            slots.append(FurnaceSlot(free, free, 0))
        free = ended + d.plant.cranes.tap_gap_minutes
    return slots + [FurnaceSlot(ended, ended, 0)] * (d.slot_count - len(slots))


def _rates(d: Symbols, j: str, slots: Sequence[FurnaceSlot]) -> list[float]:
    """The steadiest rates of furnace j, in the order of `rates_in_order`."""
    f = d.furnaces[j]
    if f.FR_min == f.FR_max:
        return [f.FR_min] * (2 * len(slots) + 1)
    widened = replace(f, M_min=f.M_min - LEVEL_SLACK_LADLES, M_max=f.M_max + LEVEL_SLACK_LADLES)
    numbered = {(j, n): slot for n, slot in enumerate(slots, start=1)}
    m = feed_model(replace(d, furnaces={j: widened}), numbered)
    solver = LexicographicSolver(m)
    if not solver.minimise(m.eq_3_80.expr, last=True):
        if not solver.minimise(-m.MH[j], last=True):
            raise NoPlanError(f"The thesis's feed QP found no rates for {j}.")
        logging.getLogger(__name__).warning("The feed of %s is valid, but not the steadiest.", j)
    return [min(max(round(rate.value, 9), f.FR_min), f.FR_max) for rate in rates_in_order(m, j)]
