"""The four steps of the repair ladder: `keep`, `shift`, `Retiming` and `plan_afresh`.

Each makes a plan from a `Situation`, or raises an error that says why it cannot.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from math import floor

from smeltsched import stages
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.levels import feed_rows, feed_spans
from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, CycleKey, FeedRow, Plan, Task
from smeltsched.aisle.wording import count, number
from smeltsched.errors import NoPlanError
from smeltsched.optimize.bounds import counted_bound
from smeltsched.optimize.budget import Progress
from smeltsched.optimize.draft import Draft, SolveOptions
from smeltsched.optimize.feed import steady_feed
from smeltsched.optimize.solution import Placement, placements_of, tasks_of
from smeltsched.optimize.solvers import Expression
from smeltsched.optimize.timing import TimingModel, stage_key
from smeltsched.reactive.situation import WAIT_RULES, Situation, StepFailedError

# Enough to put a task that is due now behind the work that is running.
NUDGE_MINUTES = 1e-3
# Above the LP's noise, so that a longest delay of 39.9999999 min is not rounded down to 39.99.
LP_TOLERANCE_MINUTES = 1e-5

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
    tasks = _shifted(situation)
    feed = steady_feed(situation.plant, situation.state, situation.horizon, tasks)
    plan = situation.plan_of(tasks, feed)
    beyond = situation.allowance.beyond(plan.breaches)
    situation.require_none([b for b in beyond if not (b.is_soft and b.rule in WAIT_RULES)])
    return plan


def _shifted(situation: Situation) -> tuple[Task, ...]:
    """The tasks moved by the delay. The step fails if they break a rule that no feed could mend."""
    delay = timedelta(minutes=situation.disruption.delay_minutes)
    tasks = situation.with_fixed(
        replace(task, start_at=task.start_at + delay, end_at=task.end_at + delay)
        for task in situation.backlog
    )
    unfed = situation.plan_of(tasks, feed=()).breaches
    situation.require_none([b for b in unfed if not (b.is_soft or b.rule in _FEED_RULES)])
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
        self.situation, self.targets = situation, Targets(situation)
        self.longest_delay_minutes: float | None = None

    def plan(self, *, latest_starts: bool = False) -> Plan:
        """Move the tasks least, or else start them as late as they can, as the thesis does."""
        situation, delay = self.situation, self.situation.disruption.delay_minutes
        self._require_same_work()
        most = self._longest_delay()
        self.longest_delay_minutes = floor((most + LP_TOLERANCE_MINUTES) * 100) / 100
        if delay > self.longest_delay_minutes:
            longest = number(self.longest_delay_minutes)
            raise StepFailedError(f"it can absorb a delay of {longest} min, not {number(delay)}.")
        self._timing.require(start >= min(delay, most) for start in self._first_starts())
        goal = self._earliness() if latest_starts else self.targets.minutes_moved(self._timing)
        if (placements := self._timing.solve(goal)) is None:
            raise StepFailedError("no times keep this sequence within the rules.")
        tasks = self.targets.with_old_ids(tasks_of(situation.problem, placements))
        feed = steady_feed(situation.plant, situation.state, situation.horizon, tasks)
        return situation.accepted(situation.plan_of(tasks, feed))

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
            if lag.rule in WAIT_RULES and (task := task_of(lag.earlier) or task_of(lag.later)):
                yield breach <= allowance.minutes[lag.rule, task.converter]

    def _longest_delay(self) -> float:
        timing = self._timing
        if not timing.stages:
            return max(timing.problem.end, self.situation.disruption.delay_minutes)
        delay = timing.add_amount()
        timing.require(start >= delay for start in self._first_starts())
        if not timing.solver.minimise(-delay, last=True):
            raise StepFailedError("no times keep this sequence within the rules.")
        return max(0.0, float(delay.value))

    def _first_starts(self) -> list[Expression]:
        """The start of the first task that each stage has still to do."""
        return [start for stage in self._timing.stages for start in stage.starts[:1]]

    def _earliness(self) -> Expression:
        return -sum(start for stage in self._timing.stages for start in stage.starts)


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
    """Solve in full from the current state, and time it to move the old tasks least (5.2.4).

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
    disruption = situation.disruption
    delay = 0 if disruption.already_lost else min(disruption.delay_minutes, situation.problem.end)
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


class Targets:
    """The old plan's times for the work still to start, as targets for the timing LP.

    A problem gives its new cycles fresh ids. They are paired with the old plan's cycles in order,
    and `placements` holds the old times under the fresh ids.
    """

    def __init__(self, situation: Situation) -> None:
        self._old_ids = dict(_paired_cycles(situation))
        new_ids = {(name, old): new for (name, new), old in self._old_ids.items()}
        self.placements = placements_of(situation.problem, _renamed(situation.backlog, new_ids))

    def with_old_ids(self, tasks: Iterable[Task]) -> tuple[Task, ...]:
        """The tasks, with each paired cycle under the id that the old plan gave it."""
        return tuple(_renamed(tasks, self._old_ids))

    def minutes_moved(self, timing: TimingModel) -> Expression:
        """The sum over the old plan's tasks of how far each one's start moves, either way."""
        old = {stage_key(placement.candidate): placement for placement in self.placements}
        moves = []
        for stage in timing.stages:
            candidate = stage.placement.candidate
            if not (was := old.get(stage_key(candidate))):
                continue
            for start, target, tasks in (
                (stage.tap, was.tap_at, 1),
                (stage.pour, was.pour_at, 1),
                (stage.steps, was.steps_at, len(candidate.recipe.steps)),
            ):
                if start is not None and target is not None:
                    later, sooner = timing.add_amount(), timing.add_amount()
                    timing.require([start == target + later - sooner])
                    moves.append(tasks * (later + sooner))
        return sum(moves)


def _paired_cycles(situation: Situation) -> Iterator[tuple[CycleKey, str]]:
    """Each of the problem's new cycles, with the id of the old cycle that it stands for.

    Carried and pinned cycles have their ids already, and keep their positions in the order.
    """
    old_ids: dict[str, dict[str, None]] = defaultdict(dict)
    for task in situation.backlog:
        old_ids[task.converter][task.cycle_id] = None
    pinned = {(pin.converter, pin.cycle_id) for pin in situation.state.pins}
    for converter in situation.problem.converters:
        ids = [cycle.cycle_id for cycle in converter.cycles]
        named = {
            cycle.cycle_id
            for cycle in converter.cycles
            if cycle.carried or (converter.name, cycle.cycle_id) in pinned
        }
        for old in old_ids[converter.name]:
            if old in named:
                if old in ids:
                    del ids[: ids.index(old) + 1]
            elif new := next((each for each in ids if each not in named), None):
                del ids[: ids.index(new) + 1]
                yield (converter.name, new), old


def _renamed(tasks: Iterable[Task], ids: Mapping[CycleKey, str]) -> Iterator[Task]:
    for task in tasks:
        yield replace(task, cycle_id=ids.get(task.cycle_key, task.cycle_id))
