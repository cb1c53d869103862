"""A full solve from the current state, timed to move the old plan's tasks least (5.2.4)."""

from dataclasses import replace

from smeltsched import stages
from smeltsched.aisle.plan import Plan, Task
from smeltsched.errors import NoPlanError
from smeltsched.optimize.budget import Progress
from smeltsched.optimize.ceiling import counted_bound
from smeltsched.optimize.draft import Draft, SolveOptions
from smeltsched.optimize.placement import placements_of, tasks_of
from smeltsched.optimize.timing import TimingModel
from smeltsched.reactive.movement import Targets
from smeltsched.reactive.situation import Situation


def plan_afresh(situation: Situation, options: SolveOptions, progress: Progress | None) -> Plan:
    """Pins are let go if no plan keeps them, since the aisle needs a plan in any case."""
    try:
        return _solved(situation, options, progress)
    except NoPlanError:
        if not situation.state.pins:
            raise
    unpinned = replace(situation.upset, state=situation.state.model_copy(update={"pins": ()}))
    return _solved(Situation.of(situation.old, replace(unpinned, down={})), options, progress)


def _solved(situation: Situation, options: SolveOptions, progress: Progress | None) -> Plan:
    upset = situation.upset
    delay = 0 if upset.already_lost else min(upset.delay_minutes, situation.problem.end)
    bounded = stages.bound(Draft(situation.plant, situation.state, situation.horizon, options))
    solved = stages.solve(replace(bounded, delay_minutes=delay), progress)
    bound = _undelayed_bound(situation, bounded, solved) if delay else solved.bound
    return stages.feed(replace(solved, tasks=_least_moved(situation, solved), bound=bound))


def _undelayed_bound(situation: Situation, bounded: Draft, solved: Draft) -> float:
    """The plan's state does not show the delay, so its bound has to hold without one."""
    if bounded.bound is not None and solved.bound is not None and solved.bound <= bounded.bound:
        return bounded.bound
    return counted_bound(situation.problem)  # The queue was dropped, and with it that bound.


def _least_moved(situation: Situation, solved: Draft) -> tuple[Task, ...]:
    """Work that the old plan did not have starts early, and is tapped just in time."""
    problem, targets = situation.problem.delayed(solved.delay_minutes), Targets(situation)
    timing = TimingModel(problem, placements_of(problem, solved.tasks))
    if (timed := timing.solve(targets.minutes_moved(timing), *timing.promptness())) is None:
        return targets.with_old_ids(stages.timing(solved).tasks)
    return targets.with_old_ids(tasks_of(problem, timed))
