"""Which engine is tried when, and what is done if no plan keeps every rule.

There are three engines: the search, CP-SAT and the MILP. A method names the one that starts.
`waits_and_equipment` has the solve of the aisles that only CP-SAT can express.
"""

import logging
from collections.abc import Collection
from dataclasses import replace
from math import inf

from smeltsched.aisle.plan import Engine
from smeltsched.optimize import search, waits_and_equipment
from smeltsched.optimize.bounds import counted_bound
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.draft import SolveOptions
from smeltsched.optimize.fallback import NAMES
from smeltsched.optimize.milp import solve_milp
from smeltsched.optimize.overtaking import with_overtaking
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.search.portfolio import Portfolio
from smeltsched.optimize.solution import Incumbent, SolveResult
from smeltsched.optimize.waits_and_equipment import PINS_SECONDS
from smeltsched.optimize.warm_up import load_search

# The search and CP-SAT take turns at a gap, with this many million steps each. Most days are
# proved within the search's first turn, so OR-Tools is never loaded.
TURNS_WORK = ((30, 8), (100, 40), (inf, inf))
# If the search has no bound of its own after this many, it may be unable to give one.
FIRST_BOUND_WORK = 3
# With more candidate stages or less time than this, CP-SAT cannot pay back its building.
MAX_CP_SAT_STAGES = 200
MIN_CP_SAT_SECONDS = 1
# With no plan in hand a recovery may still be needed, and operators are waiting. So each further
# try for a valid plan gets only this many million steps. A planner who pins tasks can wait longer.
WORK_WITHOUT_A_PLAN, PINS_WORK = 4, 40
# Pins can make the search's first graph take a whole work limit. This much is then left for them.
MIN_PINS_WORK = 8
# With more stages than this, dropping the whole queue seldom gives one, unless pins ask for it.
MAX_UNQUEUED_STAGES = 50

_LOG = logging.getLogger(__name__)


def best_plan(
    problem: Problem,
    options: SolveOptions,
    budget: Budget,
    known: SolveResult,
    engines: list[Engine],
) -> SolveResult:
    """The best valid plan that these engines find, in this order, or else a recovery.

    `known` has the bound of the merged furnace, or None if even that has no valid plan, and
    perhaps a plan to start from. The result has no incumbent only if no engine can keep the pins,
    or none is left.
    """
    result = known
    if not problem.suits_search:
        if options.method == "cp-sat" and "cp-sat" in engines:
            if (result := by_cp_sat(problem, budget)).incumbent:
                return result
            known = SolveResult(None, result.bound)
        return waits_and_equipment.best_plan(problem, budget, known, engines)
    if engines[:1] == ["cp-sat"]:
        result = by_cp_sat(problem, budget)
        if result.bound is None and (recovery := _recovery(problem, budget, ["cp-sat"])):
            return SolveResult(recovery, counted_bound(problem))
    elif engines[:1] == ["milp"] and known.bound is not None:
        budget.report(None, known.bound)
        result = solve_milp(problem, options.solver, budget, known)
        if result.incumbent and "search" in engines:
            result = with_overtaking(problem, budget, result)
    if result.incumbent and engines[:1] != ["search"]:
        return result
    if "search" in engines:
        if engines[0] != "search" and result.bound is not None:
            _LOG.warning("%s found no plan, so the search takes over.", NAMES[engines[0]])
            budget = budget.renewed()
        result = _by_search(problem, budget, result, "cp-sat" in engines[1:])
    if result.incumbent:
        return result
    recovery = _recovery(problem, budget, engines)
    return SolveResult(recovery, counted_bound(problem))


def _by_search(
    problem: Problem, budget: Budget, known: SolveResult, with_cp_sat: bool
) -> SolveResult:
    """The search's plan under the queue, or a better one in which carried cycles overtake."""
    load_search()
    result = known
    if known.bound is not None:
        result = _in_turns(problem, budget, known, with_cp_sat)
    if result.incumbent:
        return with_overtaking(problem, budget, result)
    if problem.queues_carried:
        free = search.best_valid(problem.unqueued(), budget, counted_bound(problem))
        if free.incumbent:
            return SolveResult(free.incumbent, max(result.bound or 0, free.bound or 0))
    found = _without_queue(problem, budget) if with_cp_sat else None
    return found if found and found.incumbent else result


def _without_queue(problem: Problem, budget: Budget) -> SolveResult | None:
    """CP-SAT's last try for a valid plan before a recovery, or None if it is not worth making."""
    has_pins = any(stage.required for stage in problem.stages)
    if has_pins:
        work_left = (budget.max_work - budget.work) / 1_000_000
        budget = Budget(budget.seconds_left, work_limit=max(work_left, MIN_PINS_WORK))
    is_worth_a_try = has_pins or len(problem.stages) <= MAX_UNQUEUED_STAGES
    if not (is_worth_a_try and _cp_sat_may_help(problem, budget)):
        return None
    from smeltsched.optimize import cp_sat

    with budget.limited_to(PINS_WORK if has_pins else WORK_WITHOUT_A_PLAN, share=0.5):
        loose = SolveResult(None, counted_bound(problem))
        return cp_sat.best_valid(problem.without_queue(), budget, loose)


def _in_turns(
    problem: Problem, budget: Budget, known: SolveResult, with_cp_sat: bool
) -> SolveResult:
    """Let the search and CP-SAT take turns, each from the best plan and bound of the two."""
    portfolio = Portfolio(problem, budget, inf)
    portfolio.learn(known)
    portfolio.solve(FIRST_BOUND_WORK)
    for turn, (search_work, cp_sat_work) in enumerate(TURNS_WORK if with_cp_sat else ()):
        result = portfolio.solve(search_work if turn or portfolio.open is not None else 0)
        if portfolio.is_settled or result.proved or not _cp_sat_may_help(problem, budget):
            break
        from smeltsched.optimize import cp_sat

        work, share = (cp_sat_work, 1) if result.incumbent else (WORK_WITHOUT_A_PLAN, 0.5)
        with budget.limited_to(work, share):
            portfolio.learn(cp_sat.best_valid(problem, budget, result))
        if not portfolio.incumbent:
            break
    return portfolio.solve()


def _cp_sat_may_help(problem: Problem, budget: Budget) -> bool:
    has_budget = budget.seconds_left > MIN_CP_SAT_SECONDS and budget.work < budget.max_work
    return has_budget and len(problem.stages) <= MAX_CP_SAT_STAGES


def by_cp_sat(problem: Problem, budget: Budget) -> SolveResult:
    """CP-SAT's plan and bound with no queue. It starts under the queue, where plans come sooner."""
    from smeltsched.optimize import cp_sat

    result = SolveResult(None, counted_bound(problem))
    with budget.limited_to(share=0.5), budget.silenced():
        result = replace(result, incumbent=cp_sat.best_valid(problem, budget, result).incumbent)
    with budget.limited_to(share=1 if result.incumbent else 0.5):
        return cp_sat.best_valid(problem.without_queue(), budget, result)


def _recovery(problem: Problem, budget: Budget, engines: Collection[Engine]) -> Incumbent | None:
    """A plan that breaks soft rules. Only CP-SAT is sure to find one that keeps the pins."""
    found = search.least_breaking(problem, budget) if "search" in engines else None
    if found or "cp-sat" not in engines:
        return found
    from smeltsched.optimize import cp_sat

    return cp_sat.least_breaking(problem.without_queue(), budget, insist_seconds=PINS_SECONDS)
