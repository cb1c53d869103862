"""The solve of an aisle with waits or shared equipment, which only CP-SAT can express.

The search does not see those settings. Its plan is a first one if the timing LP can make it valid,
and its bound is true wherever leaving them out takes no plan away.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from math import inf

from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.plan import Engine, Plan
from smeltsched.aisle.plant import CASTER
from smeltsched.aisle.windows import capacity_windows
from smeltsched.errors import NoPlanError
from smeltsched.optimize.bounds import counted_bound
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.feed import any_feed
from smeltsched.optimize.overtaking import with_overtaking
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.timeline import EmissionLimit
from smeltsched.optimize.search.portfolio import Portfolio
from smeltsched.optimize.solution import Incumbent, SolveResult, tasks_of
from smeltsched.optimize.timing import retime
from smeltsched.optimize.warm_up import load_search

# The search and CP-SAT take turns, with this many million steps each. In every other turn CP-SAT
# interleaves its strategies.
TURNS_WORK = ((1, 8), (0, 10), (30, 40), (0, 40), (0, inf))
# With no plan in hand, CP-SAT gets this many million steps whatever the limits. They take about
# this many seconds.
FIRST_PLAN_WORK, FIRST_PLAN_SECONDS = 5, 1
# Operators are waiting, so each further try for a valid plan gets only this many million steps. So
# does each try for a recovery.
FURTHER_TRY_WORK = 30
RECOVERY_WORK = 30
# Pins may leave no plan at all. Before that is said, CP-SAT gets this long, whatever the limits.
PINS_SECONDS = 60


def relaxation(problem: Problem) -> Problem | None:
    """A problem whose bound from the search holds for this one. None if there is none.

    Equipment and limits on a wait only take plans away, unless a window adds casters. Steps that
    may wait add plans, but closing each wait from the front leaves every cast where it was. The
    blows then move, so the emission limit has to go, and no outage of the converter, pin or washout
    may depend on their times.
    """
    usual, windows = problem.plant.capacities[CASTER], problem.timeline.state.windows
    if not usual or any(window.value > usual for window in capacity_windows(windows, CASTER)):
        return None
    if not (waiting := [stage for stage in problem.stages if len(stage.blocks) > 1]):
        return problem
    if any(converter.down for converter in problem.converters) or any(
        stage.pinned.steps_at or len(stage.washouts) > 1 or True in stage.washouts
        for stage in waiting
    ):
        return None
    unlimited = (EmissionLimit(0, problem.end, len(problem.converters)),)
    return replace(problem, max_blows=unlimited, spare_blows=unlimited)


def best_plan(
    problem: Problem, budget: Budget, known: SolveResult, engines: Collection[Engine]
) -> SolveResult:
    """The best valid plan, or else a recovery. It has no incumbent if the pins cannot be kept."""
    result, with_cp_sat = known, "cp-sat" in engines
    if known.bound is not None:
        result = _in_turns(problem, budget, known, "search" in engines, with_cp_sat)
    if not with_cp_sat:
        return result if result.incumbent else SolveResult(None, counted_bound(problem))
    if result.incumbent:
        return with_overtaking(problem, budget, result)
    return _without_queue(problem, budget, result) or SolveResult(
        least_breaking(problem, budget), counted_bound(problem)
    )


def _in_turns(
    problem: Problem, budget: Budget, known: SolveResult, with_search: bool, with_cp_sat: bool
) -> SolveResult:
    """Let the search lower the bound and offer its plans, and CP-SAT close the rest of the gap."""
    result, portfolio = known, None
    if with_search and (relaxed := relaxation(problem)):
        load_search()
        portfolio = Portfolio(relaxed, budget, inf)
    for turn, (search_work, cp_sat_work) in enumerate(TURNS_WORK):
        if portfolio and search_work and not portfolio.is_settled:
            portfolio.learn(result)
            with budget.silenced(), budget.limited_to(share=0.5):
                result = _with_found(problem, result, portfolio.solve(search_work), budget)
        if _is_settled(problem, result) or not with_cp_sat:
            break
        from smeltsched.optimize import cp_sat

        # With no plan in hand, some time is kept for a recovery.
        with budget.limited_to(cp_sat_work, 1 if result.incumbent else 0.75):
            own = budget if result.incumbent else _enough_for_a_plan(budget)
            result = cp_sat.best_valid(problem, own, result, interleaved=turn % 2 == 1)
        if result.proved or result.bound is None or budget.is_spent or own is not budget:
            break
    return result


def _enough_for_a_plan(budget: Budget) -> Budget:
    """The budget, unless it is too small for a first plan: a late plan is better than none."""
    has_work = budget.max_work - budget.work >= FIRST_PLAN_WORK * 1_000_000
    has_time = budget.seconds_left >= FIRST_PLAN_SECONDS
    return budget if has_work and has_time else Budget(work_limit=FIRST_PLAN_WORK)


def _is_settled(problem: Problem, result: SolveResult) -> bool:
    """Whether no valid plan exists, or none could be better, in its washouts either."""
    if result.incumbent and result.proved:
        return result.incumbent.objective.washouts == len(problem.washouts_at)
    return result.bound is None


def _with_found(
    problem: Problem, known: SolveResult, found: SolveResult, budget: Budget
) -> SolveResult:
    """What is known, with the relaxation's bound, and its plan if better and it can be valid."""
    best, offered = known.incumbent, found.incumbent
    if offered and (not best or offered.objective > best.objective):
        best = _made_valid(problem, offered, budget) or best
    if found.bound is None or known.bound is None:
        return SolveResult(best, best.objective.production if best else None)
    budget.report(best.objective.production if best else None, min(known.bound, found.bound))
    return SolveResult(best, min(known.bound, found.bound))


def _made_valid(problem: Problem, offered: Incumbent, budget: Budget) -> Incumbent | None:
    """The plan at times that keep every rule, if its order of work has any."""
    with suppress(NoPlanError):
        placements = retime(problem, offered.placements, max(1, budget.seconds_left))
        plant, state, horizon = problem.plant, problem.timeline.state, problem.timeline.horizon
        inputs = (plant, state, horizon, tasks_of(problem, placements))
        if not find_breaches(Plan(*inputs, any_feed(*inputs), "feasible", 0, None)):
            return replace(offered, placements=tuple(placements))
    return None


def _without_queue(problem: Problem, budget: Budget, queued: SolveResult) -> SolveResult | None:
    """A valid plan in which the open cycles overtake, or else any do. None if none is found."""
    from smeltsched.optimize import cp_sat

    freer = [problem.unqueued()] * problem.queues_carried + [problem.without_queue()]
    for each in freer:
        own = Budget(budget.seconds_left / 2, work_limit=FURTHER_TRY_WORK)
        found = cp_sat.best_valid(each, own, SolveResult(None, counted_bound(problem)))
        if found.incumbent:
            return SolveResult(found.incumbent, max(queued.bound or 0, found.bound or 0))
    # With no bound left, it is proved that no plan at all keeps every rule.
    budget.report(None, found.bound)
    return None


def least_breaking(problem: Problem, budget: Budget) -> Incumbent | None:
    """CP-SAT's recovery. Open cycles overtake if that breaks less. None if the pins conflict."""
    from smeltsched.optimize import cp_sat

    def recovery(variant: Problem, insist_seconds: float = 0) -> Incumbent | None:
        own = Budget(budget.seconds_left / 2, work_limit=RECOVERY_WORK)
        return cp_sat.least_breaking(variant, _enough_for_a_plan(own), insist_seconds)

    best = recovery(problem)
    if best and problem.queues_carried and best.is_late and not budget.is_spent:
        found = recovery(problem.unqueued())
        best = found if found and found.rank > best.rank else best
    return best or recovery(problem.without_queue(), PINS_SECONDS)


def good_plan(problem: Problem, budget: Budget) -> Incumbent | None:
    """CP-SAT's plan within a work limit, with no proof. It is a recovery if none is valid.

    It has the timing LP's times, so that it can be weighed against another. Returns None only if
    it finds none that keeps the pins and the held taps.
    """
    from smeltsched.optimize import cp_sat

    held = [c for c in problem.cycles if any(each.tap_turn is not None for each in c.stages)]
    # Held taps are exempt from the queue, but they seldom need to be, and it speeds the solve.
    exempt = [*held, *(cycle for cycle in problem.cycles if cycle.carried)]
    variants = [problem, *([problem.exempting(exempt, in_turn=False)] if exempt else [])]
    start = SolveResult(None, counted_bound(problem))
    valid = (cp_sat.best_valid(variant, budget.renewed(), start).incumbent for variant in variants)
    recoveries = (cp_sat.least_breaking(variant, budget.renewed()) for variant in variants)
    for found in filter(None, chain(valid, recoveries)):
        with suppress(NoPlanError):
            timed = retime(problem, found.placements, max(1, budget.seconds_left))
            return replace(found, placements=tuple(timed))
    return None
