"""The robust solve: a schedule that leaves as much of its margins as the start state allows."""

from collections.abc import Callable
from contextlib import suppress
from math import inf
from typing import NamedTuple

from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.plan import Breach, FeedRow, Margins, Plan, Task
from smeltsched.errors import NoPlanError
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.feed import any_feed, steady_feed
from smeltsched.optimize.margins import margins_to_try, tightened, with_level_margin
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.resequencing import resequenced
from smeltsched.optimize.solution import tasks_of
from smeltsched.optimize.worth import Candidate


class Schedule(NamedTuple):
    """Tasks, with the margins that they leave and the limits that they break."""

    tasks: tuple[Task, ...]
    margins: Margins
    breaches: tuple[Breach, ...]
    rejected: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, problem: Problem, tasks: tuple[Task, ...], margins: Margins, seconds: float = inf
    ) -> "Schedule":
        """Find the tasks' breaches of the problem's own limits, given the feed that they get."""
        plant, state, horizon = problem.plant, problem.timeline.state, problem.timeline.horizon

        def breaches_with(feed: tuple[FeedRow, ...]) -> tuple[Breach, ...]:
            return find_breaches(Plan(plant, state, horizon, tasks, feed, "feasible", 0, None))

        breaches = breaches_with(any_feed(plant, state, horizon, tasks))
        if any(breach.rule == "feed_range" for breach in breaches):
            # Only where the feed is cut does it matter which rates are chosen.
            with_margin = with_level_margin(plant, margins)
            breaches = breaches_with(steady_feed(with_margin, state, horizon, tasks, seconds))
        return cls(tasks, margins, breaches)


def solve_with_margins(
    problem: Problem, choose: Callable[[Problem], Candidate | None], seconds: float = inf
) -> Schedule | None:
    """Solve with the whole margins, and with smaller ones only where that avoids a breach.

    `choose` gives a sequence for a tightened problem. None if it gives none at any margins that are
    tried within the `seconds`.
    """
    best, budget = None, Budget(seconds)
    for margins in margins_to_try(problem.plant, problem.timeline.state):
        if budget.is_spent:
            break
        if not (chosen := choose(tightened(problem, margins))):
            continue
        with suppress(NoPlanError):
            timed = resequenced(chosen.problem, chosen.incumbent.placements, budget.seconds_left)
            tried = Schedule.of(
                problem, tasks_of(chosen.problem, timed), margins, budget.seconds_left
            )
            is_allowed = all(breach.is_soft for breach in tried.breaches)
            if is_allowed and (not best or len(tried.breaches) < len(best.breaches)):
                best = tried._replace(rejected=chosen.rejected)
        # Breaches that the search did not choose come from the start state, at any margins.
        if best and not (best.breaches and any(chosen.incumbent.breaches)):
            break
    return best
