"""The four steps of the repair ladder: `keep`, `shift`, `Retiming` and `plan_afresh`.

Each makes a plan from a `Situation`, or raises an error that says why it cannot.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from math import floor

from smeltsched import stages
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.levels import feed_rows, feed_spans
from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, WAIT_RULES, FeedRow, Plan, Task
from smeltsched.aisle.wording import count, number
from smeltsched.errors import NoPlanError
from smeltsched.optimize.baseline import Baseline
from smeltsched.optimize.bounds import counted_bound
from smeltsched.optimize.budget import Budget, Progress
from smeltsched.optimize.draft import Draft, SolveOptions
from smeltsched.optimize.expressible import require_within_scope
from smeltsched.optimize.margins import tightened
from smeltsched.optimize.solution import Placement, placements_of, tasks_of
from smeltsched.optimize.solvers import Expression
from smeltsched.optimize.stability import least_disturbing, problem_within_margins
from smeltsched.optimize.stages import solve_freely, time_freely
from smeltsched.optimize.timing import TimingModel, retime
from smeltsched.reactive.situation import Situation, StepFailedError

# Enough to put a task that is due now behind the work that is running.
NUDGE_MINUTES = 1e-3
# Above the LP's noise, so that a longest delay of 39.9999999 min is not rounded down to 39.99.
LP_TOLERANCE_MINUTES = 1e-5

NO_TIMES = "whatever the times, this order of work breaks a rule."

_FEED_RULES = ("feed_range", "furnace_level")


def keep(situation: Situation) -> Plan:
    """Keep the same tasks at the same times, and the same feed."""
    if (delay := situation.disruption.delay_minutes) and situation.backlog:
        raise StepFailedError(f"work is delayed by {number(delay)} min.")
    tasks = _shifted(situation)
    expected = state_at(situation.old, situation.horizon.as_of).furnaces
    for name, furnace in situation.state.furnaces.items():
        drift = abs(furnace.level_ladles - expected[name].level_ladles)
        if drift > LEVEL_TOLERANCE_LADLES:
            raise StepFailedError(f"{name}'s level is {count(drift, 'ladle')} off the plan.")
    if situation.disruption.extend_minutes:
        raise StepFailedError("its feed does not cover the longer horizon.")
    return situation.accepted(situation.plan_of(tasks, list(_old_feed(situation, tasks))))


def shift(situation: Situation) -> Plan:
    """Move all unstarted work later by exactly the delay, and choose a new feed (5.2.2).

    The plan may break `WAIT_RULES` beyond the allowance. The ladder then prefers a retiming.
    """
    plan = situation.fed(_shifted(situation))
    beyond, waits = situation.allowance.beyond(plan.breaches), (*WAIT_RULES, "recipe")
    situation.require_none(plan, [b for b in beyond if not (b.is_soft and b.rule in waits)])
    return plan


def _shifted(situation: Situation) -> tuple[Task, ...]:
    """The tasks moved by the delay. The step fails if they break a rule that no feed could mend."""
    delay = timedelta(minutes=situation.disruption.delay_minutes)
    tasks = situation.with_fixed(
        replace(task, start_at=task.start_at + delay, end_at=task.end_at + delay)
        for task in situation.backlog
    )
    unfed = situation.plan_of(tasks, feed=())
    hard = [b for b in unfed.breaches if not (b.is_soft or b.rule in _FEED_RULES)]
    situation.require_none(unfed, hard)
    return tasks


def _old_feed(situation: Situation, tasks: tuple[Task, ...]) -> Iterator[FeedRow]:
    """The old plan's rates, in rows that start from the repair's state."""
    for furnace in situation.plant.furnaces:
        rows = [row for row in situation.old.feed if row.furnace == furnace.name]
        spans = feed_spans(furnace, situation.state, situation.horizon, tasks)
        rates = [
            next(row.feed_ladles_per_h for row in rows if span.start_at < row.end_at)
            for span in spans
        ]
        yield from feed_rows(furnace, situation.state, spans, rates)


class Retiming:
    """The step that keeps the sequence and the production, and chooses new times (5.2.3).

    One LP is asked first for `longest_delay_minutes`, the most that the sequence can absorb, and
    then for the times.
    """

    def __init__(self, situation: Situation) -> None:
        self.situation, self.targets = situation, Baseline(situation.problem, situation.backlog)
        self.longest_delay_minutes: float | None = None

    def plan(self, *, latest_starts: bool = False) -> Plan:
        """Move the tasks least, or else start them as late as they can, as the thesis does.

        The old plan's margins are kept if the sequence has room for them.
        """
        situation, delay = self.situation, self.situation.disruption.delay_minutes
        self._require_same_work()
        most = self._longest_delay()
        self.longest_delay_minutes = floor((most + LP_TOLERANCE_MINUTES) * 100) / 100
        if delay > self.longest_delay_minutes:
            longest = number(self.longest_delay_minutes)
            absorbs = f"this order of work can absorb a delay of {longest} min"
            raise StepFailedError(f"{absorbs}, not {number(delay)}.")
        delay = min(delay, most)
        if (margins := situation.old.margins) and margins.share:
            tight = tightened(situation.problem, margins)
            baseline = Baseline(tight, situation.backlog)
            timing = TimingModel(tight, _none_overdue(baseline.placements))
            with suppress(StepFailedError):
                return self._timed(timing, baseline, delay, latest_starts)
        return self._timed(self._timing, self.targets, delay, latest_starts)

    def _timed(
        self, timing: TimingModel, baseline: Baseline, delay: float, latest_starts: bool
    ) -> Plan:
        timing.require(start >= delay for start in _first_starts(timing))
        goal = _earliness(timing) if latest_starts else baseline.minutes_moved(timing)
        if (placements := timing.solve(goal)) is None:
            raise StepFailedError(NO_TIMES)
        tasks = baseline.with_old_ids(tasks_of(timing.problem, placements))
        return self.situation.accepted(self.situation.fed(tasks))

    def _require_same_work(self) -> None:
        problem, placements = self.situation.problem, self.targets.placements
        if {task.key for task in problem.fixed} & {task.key for task in self.situation.backlog}:
            raise StepFailedError("a ladle is written off, so its stage has to be planned again.")
        if len(tasks_of(problem, placements)) - len(problem.fixed) != len(self.situation.backlog):
            raise StepFailedError("the planned work no longer fits in the horizon.")
        if not all(map(_is_whole, placements)):
            raise StepFailedError("the work under way is not what the plan has.")

    @cached_property
    def _timing(self) -> TimingModel:
        timing = TimingModel(self.situation.problem, _none_overdue(self.targets.placements))
        timing.require(self._within_allowance(timing))
        return timing

    def _within_allowance(self, timing: TimingModel) -> Iterator[Expression]:
        allowance, task_of = self.situation.allowance, timing.sequence.task_of
        yield sum(timing.breaches["feed_range"]) <= allowance.cut_ladles
        for lag, breach in timing.soft_lags:
            if lag.rule in (*WAIT_RULES, "recipe") and (
                task := task_of(lag.earlier) or task_of(lag.later)
            ):
                yield breach <= allowance.minutes[lag.rule, task.converter]

    def _longest_delay(self) -> float:
        timing = self._timing
        if not timing.stages:
            return max(timing.problem.end, self.situation.disruption.delay_minutes)
        delay = timing.add_amount()
        timing.require(start >= delay for start in _first_starts(timing))
        if not timing.solver.minimise(-delay, last=True):
            raise StepFailedError(NO_TIMES)
        return max(0.0, float(delay.value))


def _first_starts(timing: TimingModel) -> list[Expression]:
    """The start of the first task that each stage has still to do."""
    return [start for stage in timing.stages for start in stage.starts[:1]]


def _earliness(timing: TimingModel) -> Expression:
    return -sum(start for stage in timing.stages for start in stage.starts)


def _is_whole(placement: Placement) -> bool:
    """Whether it places just those parts of its stage that have not begun."""
    stage = placement.candidate
    return (
        (placement.tap_at is None) == (stage.begun or placement.washout)
        and (placement.pour_at is None) == stage.poured
        and not (placement.washout and stage.tapped_at is not None)
    )


def _none_overdue(placements: Sequence[Placement]) -> list[Placement]:
    """The placements, moved together until all are after `as_of`.

    The LP reads the sequence from their times, and overdue work still comes after the work running.
    """
    times = (at for p in placements for at in (p.tap_at, p.pour_at, p.steps_at) if at is not None)
    overdue = max(0, NUDGE_MINUTES - min(times, default=0))

    def later(at: float | None) -> float | None:
        return None if at is None else at + overdue

    return [
        replace(p, tap_at=later(p.tap_at), pour_at=later(p.pour_at), steps_at=later(p.steps_at))
        for p in placements
    ]


def plan_afresh(situation: Situation, options: SolveOptions, progress: Progress | None) -> Plan:
    """Solve in full from the current state, and disturb the old plan least (5.2.4).

    Pins are let go if no plan keeps them, since the aisle needs a plan in any case.
    """
    try:
        return _solved(situation, options, progress)
    except NoPlanError:
        if not situation.state.pins:
            raise
    # This state has the disruption's outages already.
    unpinned = situation.state.model_copy(update={"pins": ()})
    disruption = replace(situation.disruption, state=unpinned, down={})
    return _solved(Situation.of(situation.old, disruption), options, progress)


def _solved(situation: Situation, options: SolveOptions, progress: Progress | None) -> Plan:
    disruption, budget = situation.disruption, Budget(options.time_limit)
    require_within_scope(situation.plant, situation.state, situation.horizon, options.method)
    delay = min(disruption.wait_minutes, situation.problem.end)
    bounded = stages.bound(Draft(situation.plant, situation.state, situation.horizon, options))
    solved = solve_freely(replace(bounded, delay_minutes=delay), progress)
    if situation.plant.has_spread or not situation.problem.suits_search:
        solved = time_freely(solved)
    solved = least_disturbing(solved, situation.backlog, budget)
    bound = _undelayed_bound(situation, bounded, solved) if delay else solved.bound
    plan = stages.feed(replace(solved, tasks=_least_moved(situation, solved), bound=bound))
    return situation.with_shift_so_far(plan)


def _undelayed_bound(situation: Situation, bounded: Draft, solved: Draft) -> float:
    """The plan's state does not show the delay, so its bound has to hold without one."""
    if bounded.bound is not None and solved.bound is not None and solved.bound <= bounded.bound:
        return bounded.bound
    return counted_bound(situation.problem)  # The queue was dropped, and with it that bound.


def _least_moved(situation: Situation, solved: Draft) -> tuple[Task, ...]:
    """Work that the old plan did not have starts early, and is tapped just in time."""
    problem = problem_within_margins(solved)
    baseline, placements = (
        Baseline(problem, situation.backlog),
        placements_of(problem, solved.tasks),
    )
    timing = TimingModel(problem, placements)
    timed = timing.solve(baseline.minutes_moved(timing), *timing.promptness())
    return baseline.with_old_ids(tasks_of(problem, timed or retime(problem, placements)))
