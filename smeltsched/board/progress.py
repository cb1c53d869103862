"""How far a shift has got: what is next, what each converter is doing, and how late it is."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from math import inf

from smeltsched.aisle.breach_wording import late_ladles
from smeltsched.aisle.cue_wording import Cue, cues_in_words
from smeltsched.aisle.plan import StageKey, Task, first_casts
from smeltsched.aisle.plant import CAST, CHARGE
from smeltsched.aisle.revision import by_identity
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.shortages import AllowedPause, Shortages, waits_of
from smeltsched.aisle.underway import open_cycle, stages_underway
from smeltsched.aisle.windows import down_windows
from smeltsched.archive.plan_files import in_order
from smeltsched.pipeline.looking import Look
from smeltsched.reactive.situation import Backlog
from smeltsched.report.shift_sheet import crane_steps, shift_sheet

# What a task lacks this long before its planned start is what it waits for.
JUST_BEFORE = timedelta(seconds=30)


@dataclass(frozen=True)
class NextTask:
    """A task of the plan in force that has not begun.

    It `is_called` if someone must call for it: any other follows from the task before it. A tap
    has its `pour` if that needs no call of its own. A step may have one that it `follows` at once.
    """

    task: Task
    cue: Cue | None
    is_called: bool
    pour: Task | None
    follows: Task | None
    overdue_minutes: float
    ladle_late_minutes: float | None
    is_pinned: bool


@dataclass(frozen=True)
class ConverterNow:
    """What a converter is doing, and until when.

    `activity` is a task's name, or else `down`, `standby`, `waiting` or `empty`. `charge` is that
    of the running task or of the next. `minutes_late` is against the shift's first plan, and is
    None if that plan does not have this work. One that is waiting may name what it is
    `waiting_for`, and the time that it `must_start_by`.
    """

    name: str
    activity: str
    charge: int | None
    until: datetime | None
    minutes_late: float | None
    running: Task | None
    next: Task | None
    waiting_for: str | None = None
    must_start_by: datetime | None = None


@dataclass(frozen=True)
class CastCount:
    """The casts that start in the shift. One that is running is still `to_go`."""

    done: int
    to_go: int
    first_planned: int


class Progress:
    """A look at the aisle, set against its plans. `begun` are the tasks that have started."""

    def __init__(self, look: Look, begun: Sequence[Task]) -> None:
        self.at, self.plan, self.first_plan = look.at, look.shift.plan, look.shift.plans[0]
        self.begun, self._period = begun, look.shift.in_force
        backlog = Backlog.of(self.plan, look.state)
        self.state = backlog.state
        stages = stages_underway(self.plan.plant, self.state, self.plan.horizon)
        self._stages = [stage for stage in stages if not stage.written_off]
        self._facts = by_identity(fact for stage in self._stages for fact in stage.facts)
        self._planned = by_identity(self.plan.tasks)
        # A backlog leaves out the steps that are tied to a running one.
        unfinished = {stage.key for stage in self._stages if stage.steps_left}
        tied = (
            task
            for key, task in self._planned.items()
            if task.is_step and task.stage_key in unfinished and key not in self._facts
        )
        self.to_come = in_order({*backlog.tasks, *tied})

    @property
    def facts(self) -> list[Task]:
        """The tasks of the stages under way that have begun."""
        return list(self._facts.values())

    @property
    def running(self) -> list[Task]:
        """The tasks that are running, each with the end that is now expected."""
        return [fact for fact in self._facts.values() if fact.end_at > self.at]

    @property
    def in_transit(self) -> set[StageKey]:
        """The stages whose ladle is tapped, or being tapped, and not yet poured."""
        return {stage.key for stage in self._stages if not stage.pour}

    @cached_property
    def running_on_cranes(self) -> list[Task]:
        """The running taps and pours, and the running steps that use the cranes."""
        lifted = crane_steps(replace(self.plan, state=self.state, tasks=tuple(self.facts)))
        return [task for task in self.running if not task.is_step or task in lifted]

    @cached_property
    def next(self) -> list[NextTask]:
        """The tasks to come, earliest first."""
        cues, late = cues_in_words(self.plan), late_ladles(self.plan)
        cranes = [task for task in self.to_come if not task.is_step]
        jobs = dict(replace(shift_sheet(self.plan), cranes=cranes).crane_jobs)
        ending_at = {(task.unit, task.end_at): task for task in self.plan.tasks}
        waiting = {each.next for each in self.converters if not each.running}
        has_waits = self.plan.plant.has_waits

        def is_called(task: Task) -> bool:
            if not task.is_step:
                return task in jobs
            has_own_cue = task in cues and not cues[task].is_routine
            pause = self._waits[task].pause if has_waits and task in self._waits else None
            follows_a_wait = pause is not None and pause.minutes >= 1
            return has_own_cue or follows_a_wait or task.task == CAST or task in waiting

        return [
            NextTask(
                task,
                cues.get(task),
                is_called(task),
                jobs.get(task),
                ending_at.get((task.unit, task.start_at)) if task.is_step else None,
                max(0, minutes_between(task.start_at, self.at)),
                late.get(task),
                any(map(task.keeps, self.plan.state.pins)),
            )
            for task in self.to_come
        ]

    @cached_property
    def crane_jobs(self) -> list[NextTask]:
        """The taps and pours to come that need a call, and the steps that use the cranes."""
        lifted = crane_steps(self.plan)
        return [e for e in self.next if (e.task in lifted if e.task.is_step else e.is_called)]

    @cached_property
    def converters(self) -> list[ConverterNow]:
        """Each converter, in the plant's order."""
        return [self._converter(name) for name in self.plan.plant.converters.names]

    @property
    def latest(self) -> ConverterNow | None:
        """The converter that is furthest behind the shift's first plan."""
        known = [each for each in self.converters if each.minutes_late is not None]
        return max(known, key=lambda each: each.minutes_late or 0, default=None)

    @property
    def casts(self) -> CastCount:
        """The shift's casts, done and to go."""
        start_at, end_at = self._period.period_start, self._period.period_end

        def of_shift(tasks: Iterable[Task]) -> list[Task]:
            return [cast for cast in first_casts(tasks) if start_at <= cast.start_at < end_at]

        facts = self.facts
        casting = {fact.cycle_key for fact in facts if fact.task == CAST}
        to_start = of_shift(task for task in self.to_come if task.cycle_key not in casting)
        running = len(of_shift(facts))
        done = max(0, len(of_shift(self.begun)) - running)
        return CastCount(done, running + len(to_start), len(of_shift(self.first_plan.tasks)))

    def _converter(self, name: str) -> ConverterNow:
        running = next((task for task in self.running if task.unit == name), None)
        following = next((task for task in self.to_come if task.unit == name), None)
        holds_matte = bool(open_cycle(self.state, name))
        ready_at = self.state.converter(name).ready_at
        until: datetime | None
        if back_at := self._back_at(name):
            activity, until = "down", back_at
        elif running:
            activity, until = running.task, running.end_at
        elif ready_at and ready_at > self.at:
            activity, until = "standby", ready_at
        else:
            activity = "waiting" if holds_matte else "empty"
            until = following.start_at if following else None
        task = running or following
        late = self._minutes_late(task, is_running=bool(running)) if task else None
        charge = task.charge if task else None
        now = ConverterNow(name, activity, charge, until, late, running, following)
        if activity != "waiting" or running or not following:
            return now
        return replace(
            now, waiting_for=self._lacks(following), must_start_by=self._deadline(following)
        )

    def _lacks(self, task: Task) -> str | None:
        """What a task would lack if it began now, or else what the plan has it wait for."""
        at_once = replace(task, start_at=self.at, end_at=self.at + (task.end_at - task.start_at))
        horizon = replace(self.plan.horizon, as_of=self.at)
        now = replace(self.plan, state=self.state, horizon=horizon, tasks=(*self.facts, at_once))
        lacks = Shortages(now).of(at_once, self.at)
        if not lacks and task.start_at > self.at:
            lacks = Shortages(self.plan).of(task, task.start_at - JUST_BEFORE)
        # A pour that has no ladle yet waits for that, whatever else is taken.
        has_no_ladle = task.task == CHARGE and task.stage_key not in self.in_transit
        return lacks.what if lacks and not has_no_ladle else None

    def _deadline(self, task: Task) -> datetime | None:
        """When a waiting converter's next task must start, counted from when its wait began."""
        ends = (fact.end_at for fact in self.facts if fact.unit == task.unit)
        since = max(ends, default=self.state.converter(task.unit).waiting_since)
        if not (since and (wait := self._waits.get(task)) and 0 < wait.longest_minutes < inf):
            return None
        return since + timedelta(minutes=wait.longest_minutes)

    @cached_property
    def _waits(self) -> dict[Task, AllowedPause]:
        return waits_of(self.plan)

    def _back_at(self, unit: str) -> datetime | None:
        """When a unit that is down is back. One outage may run into the next."""
        at = self.at
        for outage in down_windows(self.state.windows, unit):
            at = outage.end_at if outage.covers(at) else at
        return at if at > self.at else None

    def _minutes_late(self, task: Task, *, is_running: bool) -> float | None:
        """By the end of the running task, or else of the next, which cannot start before now."""
        among = self._facts if is_running else self._planned
        key = next(key for key, each in among.items() if each == task)
        # It may be the rest of a step that an outage split, or a washout in a charge's place.
        alike = (
            each
            for each in self.first_plan.tasks
            if each.stage_key == task.stage_key
            and (each.task == task.task or (each.is_pour and task.is_pour))
        )
        if not (first := self._first_planned.get(key) or next(alike, None)):
            return None
        overdue = 0 if is_running else self._overdue_minutes(task.converter)
        return minutes_between(first.end_at, task.end_at) + overdue

    def _overdue_minutes(self, converter: str) -> float:
        due = (task.start_at for task in self.to_come if task.converter == converter)
        return max(0, minutes_between(next(due, self.at), self.at))

    @cached_property
    def _first_planned(self) -> dict[object, Task]:
        return by_identity(self.first_plan.tasks)
