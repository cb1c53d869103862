"""A better order for the stages that an engine has chosen, where the timing LP alone falls short.

CP-SAT's first order makes the most, but may start work needlessly late. Any engine's order may
charge a converter long before it can go on. Each cure is a short CP-SAT solve, and is kept only if
the timing LP then shows a gain.
"""

from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

import pyomo.core as pyo

from smeltsched.aisle.plan import EPSILON
from smeltsched.aisle.windows import edges
from smeltsched.errors import NoPlanError
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.solution import BREACH_TOLERANCE, Incumbent, Placement, objective_of
from smeltsched.optimize.timing import NO_TIMES, TimingModel

# In millions of steps, for each solve.
WORK_LIMIT = 3
# An order is left as it is unless some converter stands for longer than this.
LONG_WAIT_MINUTES = 90
# Another order gains most on a day with a cut or an outage, and costs least where CP-SAT is in use.
LONG_WAIT_NEAR_WINDOWS_MINUTES, LONG_WAIT_ON_CP_SAT_MINUTES = 30, 10


class _Timed(NamedTuple):
    """A sequence at its best times, with the timing LP's sums of its starts and of its waits."""

    incumbent: Incumbent
    starts: float
    waiting: float


def resequenced(
    problem: Problem, placements: Sequence[Placement], seconds: float = inf
) -> list[Placement]:
    """The same stages at their best times, in a better order if one is found.

    It raises `NoPlanError` if the timing LP finds no times for the order that is given.
    """
    budget = Budget(seconds, work_limit=WORK_LIMIT)
    if not (best := _timed(problem, placements, budget)):
        raise NoPlanError(NO_TIMES)
    if not problem.suits_search:
        from smeltsched.optimize.cp_sat.sequencing import earliest

        best = _improved(problem, best, earliest, budget, lambda timed: timed.starts)
    if problem.plant.objective.timing != "early" and _waits_long(problem, best.incumbent):
        from smeltsched.optimize.cp_sat.sequencing import least_waiting

        best = _improved(problem, best, least_waiting, budget, lambda timed: timed.waiting)
    return list(best.incumbent.placements)


def _improved(
    problem: Problem,
    best: _Timed,
    solve: Callable[[Problem, Incumbent, Budget], Incumbent | None],
    budget: Budget,
    objective: Callable[[_Timed], float],
) -> _Timed:
    """The order that `solve` finds, if it breaks no more and has less of that objective."""
    own = Budget(budget.seconds_left / 2, work_limit=WORK_LIMIT)
    found = None if own.is_spent else solve(problem, best.incumbent, own)
    if not (found and (tried := _timed(problem, found.placements, budget))):
        return best
    sizes = zip(tried.incumbent.breaches, best.incumbent.breaches, strict=True)
    breaks_no_more = all(size <= most + BREACH_TOLERANCE for size, most in sizes)
    is_better = objective(tried) < objective(best) - EPSILON
    return tried if breaks_no_more and is_better else best


def _timed(problem: Problem, placements: Sequence[Placement], budget: Budget) -> _Timed | None:
    timing = TimingModel(problem, placements, budget.seconds_left)
    if (timed := timing.solve(*timing.promptness())) is None:
        return None
    incumbent = Incumbent(tuple(timed), objective_of(problem, timed), timing.breach_sizes())
    return _Timed(incumbent, pyo.value(timing.starts()), pyo.value(timing.waiting()))


def _waits_long(problem: Problem, plan: Incumbent) -> bool:
    """Whether a cycle that the plan opens stands for so long that another order is worth a try."""
    placed, waits = {each.candidate: each for each in plan.placements}, [0.0]
    for cycle in (cycle for cycle in problem.cycles if cycle.started_at is None):
        ended_at = None
        for placement in (placed[each] for each in cycle.stages if each in placed):
            pour_at = placement.pour_at or 0
            poured_at = pour_at + placement.candidate.recipe.charge_minutes
            waits += (pour_at - (ended_at or pour_at), (placement.steps_at or 0) - poured_at)
            waits += placement.waits
            ended_at = placement.end_at
        if ended_at and cycle.stages[-1] not in placed and problem.has_ban_after(ended_at):
            waits.append(problem.end - ended_at)
    if not problem.suits_search:
        return max(waits) > LONG_WAIT_ON_CP_SAT_MINUTES
    state, horizon = problem.timeline.state, problem.timeline.horizon
    has_windows = len(edges(state.windows, horizon.as_of, horizon.horizon_end)) > 2
    return max(waits) > (LONG_WAIT_NEAR_WINDOWS_MINUTES if has_windows else LONG_WAIT_MINUTES)
