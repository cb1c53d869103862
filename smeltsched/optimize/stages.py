"""The methods `auto`, `cp-sat` and `milp`, as the four stages of a solve."""

from dataclasses import replace
from datetime import timedelta
from functools import partial

from smeltsched.aisle.cycles import production
from smeltsched.aisle.plan import FeedRow, Task
from smeltsched.errors import NoPlanError
from smeltsched.optimize import search
from smeltsched.optimize.baseline import Baseline
from smeltsched.optimize.bounds import counted_bound
from smeltsched.optimize.budget import Budget, Progress
from smeltsched.optimize.draft import Draft
from smeltsched.optimize.engines import best_plan
from smeltsched.optimize.fallback import engines_left
from smeltsched.optimize.feed import steady_feed
from smeltsched.optimize.margins import NO_MARGINS, margins_to_try, with_level_margin
from smeltsched.optimize.milp import milp_bound
from smeltsched.optimize.pin_conflicts import pin_conflict
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.resequencing import resequenced
from smeltsched.optimize.robust import Schedule, solve_with_margins
from smeltsched.optimize.solution import (
    Incumbent,
    SolveResult,
    objective_of,
    placements_of,
    tasks_of,
)
from smeltsched.optimize.stability import around_pins, keeps_pins
from smeltsched.optimize.waits_and_equipment import relaxation
from smeltsched.optimize.warm_up import load_search
from smeltsched.optimize.worth import best_sequence, margins_engine

# Shares of the time limit: the most for `bound`, and what `solve` leaves to `timing` and `feed`.
BOUND_SHARE = 0.25
REFINING_SHARE = 0.05
# Under a spread, `solve` leaves this share, since `timing` then solves again.
MARGINS_SHARE = 0.5
# The LP and the QP each get this long even if the time is up. It is enough for any ordinary plan.
MIN_REFINING_SECONDS = 1

# Under a spread, the exact solve only shows what the margins cost, so it gets a work limit. So does
# each search for a sequence with margins. Both are in millions of steps for a day of the horizon.
YARDSTICK_WORK_PER_DAY = 25
MARGINS_WORK_PER_DAY = 1
# So does the solve without the pins, which finds again the plan that the planner saw.
UNPINNED_WORK_PER_DAY = 20


def bound(draft: Draft) -> Draft:
    """Bound production by solving with the furnaces merged into one."""
    problem, options = _problem(draft), draft.options
    budget, counted = Budget(BOUND_SHARE * options.time_limit), counted_bound(problem)
    if options.method == "cp-sat" or draft.failed_engines:
        # The merged furnace's bound rests on the queue, and on the engine that proves it.
        return replace(draft, bound=counted)
    if options.method == "milp":
        return replace(draft, bound=milp_bound(problem, options.solver, budget, counted))
    relaxed = problem if problem.suits_search else relaxation(problem)
    return replace(
        draft, bound=search.aggregated_bound(relaxed, budget, counted) if relaxed else counted
    )


def solve(draft: Draft, progress: Progress | None = None) -> Draft:
    """Choose the stages, their furnaces and their order.

    If no plan keeps every rule, the result is a recovery. If none keeps the pins, `NoPlanError`
    names those that conflict. With pins, it stays close to the plan that there is without them.
    """
    budget = Budget(draft.seconds_left)
    # Under a spread, it is `timing` that has the last word on the sequence.
    if draft.plant.has_spread or not (seen := _unpinned(draft, budget.seconds_left / 2)):
        return solve_freely(draft, progress)
    is_kept = keeps_pins(draft.state, draft.horizon, seen.tasks)
    if is_kept and seen.bound == production(seen.plant, seen.state, seen.horizon, seen.tasks):
        # Pins that ask for nothing new change nothing.
        return replace(draft, tasks=seen.tasks, bound=seen.bound, engine=seen.engine)
    pinned = solve_freely(draft, progress, budget.seconds_left, seen if is_kept else None)
    return around_pins(pinned, seen, budget)


def solve_freely(
    draft: Draft,
    progress: Progress | None = None,
    seconds: float | None = None,
    start: Draft | None = None,
) -> Draft:
    """`solve`, with no regard for any other plan than one to `start` from, if that is given."""
    problem, options = _problem(draft), draft.options
    seconds = draft.seconds_left if seconds is None else seconds
    if _wants_margins(draft) and not options.work_limit and options.method == "auto":
        options = replace(options, work_limit=YARDSTICK_WORK_PER_DAY * _days(draft))
    share = MARGINS_SHARE if _wants_margins(draft) else REFINING_SHARE
    budget = Budget(seconds - share * options.time_limit, progress, options.work_limit)
    known = SolveResult(None, draft.bound)
    if start and (given := _incumbent(problem, start)):
        known = SolveResult(given, max(draft.bound or 0, given.objective.production))
    result = best_plan(problem, options, budget, known, engines_left(draft))
    best = result.incumbent
    tasks = tasks_of(problem, best.placements if best else ())
    if not keeps_pins(draft.state, draft.horizon, tasks):
        raise pin_conflict(draft.plant, draft.state, draft.horizon, Budget(options.time_limit))
    return replace(draft, tasks=tasks, bound=result.bound, engine=best.engine if best else "idle")


def _incumbent(problem: Problem, solved: Draft) -> Incumbent | None:
    """Another draft's tasks as a plan for this problem, if they are valid."""
    if Schedule.of(problem, solved.tasks, NO_MARGINS).breaches:
        return None
    placements = Baseline(problem, [t for t in solved.tasks if t not in problem.fixed]).placements
    objective = objective_of(problem, placements)
    return Incumbent(tuple(placements), objective, engine=solved.engine or "search")


def timing(draft: Draft) -> Draft:
    """Set the start times with the timing LP, keeping the stages that `solve` chose.

    Under a spread, the times must also leave margins, and that may take another order.
    """
    budget, timed = Budget(draft.seconds_left), time_freely(draft)
    if draft.plant.has_spread and (seen := _unpinned(timed, budget.seconds_left)):
        return around_pins(timed, seen, budget)
    return timed


def time_freely(draft: Draft) -> Draft:
    """`timing`, with no regard for any other plan."""
    problem = _problem(draft)
    if draft.plant.has_spread:
        return _with_margins(draft, problem)
    return replace(draft, tasks=_timed_tasks(draft, problem, _seconds(draft)))


def _timed_tasks(draft: Draft, problem: Problem, seconds: float) -> tuple[Task, ...]:
    """The draft's tasks at the timing LP's times."""
    try:
        placements = placements_of(problem, draft.tasks)
        return tasks_of(problem, resequenced(problem, placements, seconds))
    except NoPlanError:
        # The LP is exact, so it may miss a plan that is within the checker's tolerance. And it may
        # run out of time. The engine's own times then stand, if they pass.
        if not all(each.is_soft for each in Schedule.of(problem, draft.tasks, NO_MARGINS).breaches):
            raise
        return draft.tasks


def _unpinned(pinned: Draft, seconds: float) -> Draft | None:
    """The plan without the pins, which the planner has seen. None if there is no call for it."""
    state, options = pinned.state, pinned.options
    has_pins = any(pin.start_at < pinned.horizon.horizon_end for pin in state.pins)
    if not has_pins or options.method != "auto" or pinned.failed_engines or seconds <= 0:
        return None
    options = replace(options, time_limit=seconds)
    if not _wants_margins(pinned):
        work_limit = options.work_limit or UNPINNED_WORK_PER_DAY * _days(pinned)
        options = replace(options, work_limit=work_limit)
    unpinned = Draft(pinned.plant, state.model_copy(update={"pins": ()}), pinned.horizon, options)
    return time_freely(solve_freely(bound(unpinned)))


def _with_margins(exact: Draft, problem: Problem) -> Draft:
    """The draft with a schedule that leaves margins, unless only the exact one avoids a breach."""
    inputs, best, engine = (exact.plant, exact.state, exact.horizon), None, exact.engine
    budget = Budget(_seconds(exact), work_limit=MARGINS_WORK_PER_DAY * _days(exact))
    if _wants_margins(exact):
        load_search()
        choose = partial(best_sequence, held=(), budget=budget)
        robust = solve_with_margins(problem, choose, _seconds(exact))
        if robust and robust.margins.share:
            best, engine = robust, margins_engine(problem)
    if not best or best.breaches:
        *_, none = margins_to_try(exact.plant, exact.state)
        seconds = max(MIN_REFINING_SECONDS, budget.seconds_left)
        without = Schedule.of(problem, _timed_tasks(exact, problem, seconds), none, seconds)
        if not best or len(without.breaches) < len(best.breaches):
            best, engine = without, exact.engine
    # The exact solve may have been cut short, and it alone keeps the queue that the bound assumes.
    made, made_without = (production(*inputs, tasks) for tasks in (best.tasks, exact.tasks))
    margins = replace(best.margins, objective_without=max(made, made_without))
    bound = None if exact.bound is None else max(exact.bound, made)
    return replace(exact, tasks=best.tasks, margins=margins, bound=bound, engine=engine)


def _wants_margins(draft: Draft) -> bool:
    """Whether the plant asks for margins, and the engine that makes them has not failed."""
    if not (draft.plant.has_spread and draft.plant.objective.safety_factor > 0):
        return False
    return all(each.engine != margins_engine(_problem(draft)) for each in draft.failed_engines)


def _days(draft: Draft) -> float:
    """The horizon's length in days, but at least 1."""
    return max(1, (draft.horizon.horizon_end - draft.horizon.as_of) / timedelta(days=1))


def feed(draft: Draft) -> tuple[FeedRow, ...]:
    """Choose the steadiest feed rates for the tasks, with the feed QP."""
    plant = with_level_margin(draft.plant, draft.margins)
    return steady_feed(plant, draft.state, draft.horizon, draft.tasks, _seconds(draft))


def _seconds(draft: Draft) -> float:
    """The time that the timing LP or the feed QP may take."""
    return max(MIN_REFINING_SECONDS, draft.seconds_left)


def _problem(draft: Draft) -> Problem:
    return Problem.of(draft.plant, draft.state, draft.horizon).delayed(draft.delay_minutes)
