"""The robust solve: a schedule that leaves as much of its margins as the start state allows."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.plan import Breach, FeedRow, Margins, Plan, Task
from smeltsched.errors import NoPlanError
from smeltsched.optimize.feed import steady_feed
from smeltsched.optimize.margins import margins_to_try, tightened, with_level_margin
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.solution import tasks_of
from smeltsched.optimize.timing import retime
from smeltsched.optimize.worth import Candidate


class Schedule(NamedTuple):
    """Tasks and their feed, with the margins that they leave and the limits that they break."""

    tasks: tuple[Task, ...]
    feed: tuple[FeedRow, ...]
    margins: Margins
    breaches: tuple[Breach, ...]
    rejected: tuple[str, ...] = ()

    @classmethod
    def of(cls, problem: Problem, tasks: tuple[Task, ...], margins: Margins) -> "Schedule":
        """Choose the tasks' feed, and find their breaches of the problem's own limits."""
        state, horizon = problem.timeline.state, problem.timeline.horizon
        feed = steady_feed(with_level_margin(problem.plant, margins), state, horizon, tasks)
        unjudged = Plan(problem.plant, state, horizon, tasks, feed, "feasible", 0, None)
        return cls(tasks, feed, margins, find_breaches(unjudged))


def solve_with_margins(
    problem: Problem, choose: Callable[[Problem], Candidate | None]
) -> Schedule | None:
    """Solve with the whole margins, and with smaller ones only where that avoids a breach.

    `choose` gives a sequence for a tightened problem. None if it gives none at any margins.
    """
    best = None
    for margins in margins_to_try(problem.plant, problem.timeline.state):
        if not (chosen := choose(tightened(problem, margins))):
            continue
        with suppress(NoPlanError):
            timed = retime(chosen.problem, chosen.incumbent.placements)
            tried = Schedule.of(problem, tasks_of(chosen.problem, timed), margins)
            is_allowed = all(breach.is_soft for breach in tried.breaches)
            if is_allowed and (not best or len(tried.breaches) < len(best.breaches)):
                best = tried._replace(rejected=chosen.rejected)
        # Breaches that the search did not choose come from the start state, at any margins.
        if best and not (best.breaches and any(chosen.incumbent.breaches)):
            break
    return best
