"""The simulated converters and furnaces: what each holds, and what a crew can see of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from math import inf

from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, FeedRow, Task
from smeltsched.aisle.plant import WASHOUT, Furnace, Plant, Stage, Step
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import ConverterState, FurnaceState, StartedStage, StartedTask, State
from smeltsched.aisle.underway import StageUnderway, open_cycle
from smeltsched.aisle.variability import OVERRUN_SHARE

SECOND, MINUTE, HOUR = timedelta(seconds=1), timedelta(minutes=1), timedelta(hours=1)


def longest_wait_minutes(plant: Plant, stage: Stage | None = None, index: int = 0) -> float:
    """The longest that a charged converter may stand before a stage's step, or else any task."""
    most = plant.converters.max_wait_minutes
    return min(inf if most is None else most, stage.may_wait_minutes(index) if stage else inf)


@dataclass
class SimulatedTask:
    """A task that has begun.

    `task.end_at` is its true end, which a crew must not read while it runs: a crew expects
    `usual_minutes`. `left_minutes` is the work that was left when an outage suspended it.
    """

    task: Task
    usual_minutes: float
    left_minutes: float = 0

    def __post_init__(self) -> None:
        self._usual_end_at = self.task.start_at + self.usual_minutes * MINUTE
        self._least_left = round(self.usual_minutes * OVERRUN_SHARE * 60) * SECOND

    def expected_end_at(self, now: datetime) -> datetime:
        """When it ended, or else the later of its usual end and a tenth of its time from now."""
        if self.task.end_at <= now:
            return self.task.end_at
        return max(self._usual_end_at, now + self._least_left)

    def state(self, now: datetime) -> StartedTask:
        """The task as a planner would be told of it."""
        return StartedTask(
            task=self.task.task,
            furnace=self.task.unit if self.task.is_tap else None,
            start_at=self.task.start_at,
            end_at=self.expected_end_at(now),
            left_minutes=self.left_minutes,
        )


@dataclass
class SimulatedConverter:
    """One converter, with the ladles that are on their way to it.

    Attributes
    ----------
    ready_at
        The end of its latest standby.
    ladles
        The taps of the ladles that are not yet poured, in order.
    stage
        The tasks begun of the stage that it holds. It is empty between stages.
    steps_left
        The steps of that stage that have not begun, each with its usual minutes.
    stages_poured, steps_begun
        Counts over the whole run, which number the scenario's draws.
    wait_minutes, cycle_minutes
        How long each ladle waited from its tap's end to its pour, and each finished cycle lasted.
        A ladle that was written off waited for ever.
    stage_ended_at
        The end of its open cycle's last finished stage.
    pauses
        For each task that followed another of its cycle, the minutes that the converter stood
        before it, and the most that the plant allows.
    """

    name: str
    plant: Plant
    ready_at: datetime
    charges_done: int = 0
    cycle_id: str | None = None
    cycle_started_at: datetime | None = None
    ladles: list[SimulatedTask] = field(default_factory=list)
    stage: list[SimulatedTask] = field(default_factory=list)
    steps_left: list[tuple[Step, float]] = field(default_factory=list)
    stages_poured: int = 0
    steps_begun: int = 0
    wait_minutes: list[float] = field(default_factory=list)
    cycle_minutes: list[float] = field(default_factory=list)
    stage_ended_at: datetime | None = None
    pauses: list[tuple[float, float]] = field(default_factory=list)

    def take_over(self, start: State, underway: Sequence[StageUnderway]) -> None:
        """Begin as a state finds it, with these stages. Running tasks end when the state says."""
        given = start.converter(self.name)
        self.ready_at = max(start.as_of, given.ready_at or start.as_of)
        if cycle := open_cycle(start, self.name):
            self.cycle_id, self.cycle_started_at = cycle.cycle_id, cycle.started_at
            self.charges_done = cycle.charges_done
            if cycle.charges_done:
                self.stage_ended_at = given.waiting_since or start.as_of
        for stage, started in zip(underway, given.underway, strict=True):
            facts = zip(stage.facts, started.tasks, strict=True)
            tasks = [SimulatedTask(fact, fact.minutes, each.left_minutes) for fact, each in facts]
            if stage.pour:
                self.stage = tasks
                self.steps_left = [(left.step, left.minutes) for left in stage.steps_left]
            else:
                self.ladles += tasks

    @property
    def latest(self) -> Task | None:
        """The latest pour or step of the stage that it holds."""
        return self.stage[-1].task if self.stage else None

    @property
    def ladle(self) -> SimulatedTask | None:
        """The tap of the ladle that it takes next, if that has begun."""
        return self.ladles[0] if self.ladles else None

    @property
    def suspended(self) -> SimulatedTask | None:
        """The part of a step that an outage has stopped, until the rest of it begins."""
        return self.stage[-1] if self.stage and self.stage[-1].left_minutes else None

    @property
    def step_index(self) -> int:
        """The index of its next step in the stage that it holds."""
        return len(self.plant.stage(self.stage[-1].task.charge).steps) - len(self.steps_left)

    @property
    def is_before_block(self) -> bool:
        """Whether its next task is a step that may wait, and not the rest of a suspended one."""
        if not self.steps_left or self.suspended:
            return False
        return not self.step_index or bool(self.steps_left[0][0].may_wait_minutes)

    @property
    def next_charge(self) -> int:
        """The number of the charge that it takes next."""
        return (self.charges_done + bool(self.stage)) % len(self.plant.recipe) + 1

    @property
    def charge_to_tap(self) -> int:
        """The number of its first charge for which no ladle has been tapped."""
        return (self.next_charge - 1 + len(self.ladles)) % len(self.plant.recipe) + 1

    @property
    def ladle_arrives_at(self) -> datetime | None:
        """The first time at which the next ladle can be poured."""
        return self.ladles[0].task.end_at + self._transfer if self.ladles else None

    @cached_property
    def _transfer(self) -> timedelta:
        return timedelta(minutes=self.plant.cranes.transfer_min_minutes)

    @cached_property
    def _standby(self) -> timedelta:
        return timedelta(minutes=self.plant.converters.standby_minutes)

    @cached_property
    def _stage_minutes(self) -> list[float]:
        return [each.charge_minutes + each.steps_minutes(False) for each in self.plant.recipe]

    @cached_property
    def work_minutes(self) -> float:
        """The usual minutes of all a cycle's pours and steps."""
        return sum(self._stage_minutes)

    def running(self, now: datetime) -> Task | None:
        """The pour or step that it is in the middle of."""
        if self.stage and (latest := self.stage[-1].task).end_at > now:
            return latest
        return None

    def pause(self, now: datetime) -> tuple[float, float] | None:
        """If it stands with matte in it, the minutes that it has, and the most that it may."""
        since = self.stage[-1].task.end_at if self.stage else self.stage_ended_at
        if since is None or since > now:
            return None
        if not self.steps_left or self.suspended:
            return minutes_between(since, now), longest_wait_minutes(self.plant)
        stage = self.plant.stage(self.stage[-1].task.charge)
        return minutes_between(since, now), longest_wait_minutes(self.plant, stage, self.step_index)

    def expected_stage_end_at(self, now: datetime) -> datetime:
        """When a crew would expect its stage to end, if no step has to wait."""
        rest = sum([minutes for _, minutes in self.steps_left]) * MINUTE
        return max(now, self.stage[-1].expected_end_at(now)) + rest

    def expected_free_at(self, now: datetime) -> datetime:
        """When a crew would expect it to be able to take a ladle that is not yet tapped."""
        at, last = max(now, self.ready_at), len(self.plant.recipe)
        if self.stage:
            end_at = self.expected_stage_end_at(now)
            at = max(at, end_at + self._standby if self.charges_done + 1 == last else end_at)
        for ladle in self.ladles:
            at = max(at, ladle.expected_end_at(now) + self._transfer)
            at += self._stage_minutes[ladle.task.charge - 1] * MINUTE
            if ladle.task.charge == last:
                at += self._standby
        return at

    def minutes_done(self, now: datetime) -> float:
        """How far its open cycle has come, in the usual minutes of the recipe's pours and steps."""
        done = sum(self._stage_minutes[: self.charges_done])
        if self.stage:
            left = minutes_between(now, self.expected_stage_end_at(now))
            done += max(0, self._stage_minutes[self.charges_done] - left)
        return done

    def cycles_done(self, now: datetime) -> float:
        """The cycles that it has finished, plus the share of its open cycle that is done."""
        return len(self.cycle_minutes) + self.minutes_done(now) / self.work_minutes

    def has_blown(self) -> bool:
        """Whether an emitting step of its open cycle has begun."""
        stages_done = self.plant.recipe[: self.charges_done]
        return any(s.emits for s in stages_done) or any(each.task.emits for each in self.stage)

    def has_blows_left(self, now: datetime) -> bool:
        """Whether an emitting step of its open cycle is running, or is still to come."""
        running = self.running(now)
        later_stages = self.plant.recipe[self.charges_done + bool(self.stage) :]
        return (
            bool(running and running.emits)
            or any(step.emits for step, _ in self.steps_left)
            or any(stage.emits for stage in later_stages)
        )

    def begin_stage(self, pour: SimulatedTask) -> None:
        """Take the ladle, or a washout, as its next charge."""
        task = pour.task
        self._end_pause(task.start_at)
        self.stage = [pour]
        if self.ladles:
            self.stage.insert(0, self.ladles.pop(0))
            self.wait_minutes.append(minutes_between(self.stage[0].task.end_at, task.start_at))
        self.stages_poured += 1
        steps = self.plant.stage(task.charge).steps
        self.steps_left = [(step, step.lasts_minutes(task.task == WASHOUT)) for step in steps]
        if task.charge == 1:
            self.cycle_id, self.cycle_started_at = task.cycle_id, task.start_at

    def begin_step(self, step: SimulatedTask) -> None:
        """Start on the first of its `steps_left`."""
        self._end_pause(step.task.start_at)
        self.stage.append(step)
        self.steps_begun += 1
        del self.steps_left[0]

    def _end_pause(self, now: datetime) -> None:
        if pause := self.pause(now):
            self.pauses.append(pause)

    def suspend(self, now: datetime) -> None:
        """Stop the running step, and put the rest of it first among the steps left."""
        if (task := self.running(now)) and task.is_step:
            stopped, steps = self.stage[-1], self.plant.stage(task.charge).steps
            left = max(1, stopped.usual_minutes - minutes_between(task.start_at, now))
            if stopped.left_minutes:
                left += self.steps_left.pop(0)[1]
            stopped.task, stopped.left_minutes = replace(task, end_at=now), left
            self.steps_left.insert(0, (steps[len(steps) - len(self.steps_left) - 1], left))
            # The rest shares the step's draw, so that later steps keep theirs.
            self.steps_begun -= 1

    def write_off_ladles(self) -> None:
        """Give up the ladles on their way, whose stages must then be tapped again."""
        self.wait_minutes += [float("inf")] * len(self.ladles)
        self.ladles = []

    def end_stage_if_done(self, now: datetime) -> bool:
        """Close a stage whose last task has ended, and say whether a standby has then begun."""
        if not self.stage or self.steps_left or self.running(now):
            return False
        end_at, self.stage = self.stage[-1].task.end_at, []
        self.charges_done = (self.charges_done + 1) % len(self.plant.recipe)
        self.stage_ended_at = end_at if self.charges_done else None
        if self.charges_done:
            return False
        self.cycle_minutes.append(minutes_between(self.cycle_started_at or end_at, end_at))
        self.cycle_id = self.cycle_started_at = None
        self.ready_at = max(self.ready_at, end_at + self._standby)
        return True

    def state(self, now: datetime) -> ConverterState:
        """The converter as a planner would be told of it."""
        stages = [self.stage, *([ladle] for ladle in self.ladles)]
        has_max_wait = self.plant.converters.max_wait_minutes is not None
        return ConverterState(
            charges_done=self.charges_done,
            cycle_started_at=self.cycle_started_at,
            cycle_id=self.cycle_id,
            ready_at=self.ready_at if self.ready_at > now else None,
            underway=tuple(
                StartedStage(
                    charge=tasks[0].task.charge,
                    cycle_id=tasks[0].task.cycle_id,
                    tasks=tuple(each.state(now) for each in tasks),
                )
                for tasks in stages
                if tasks
            ),
            waiting_since=self.stage_ended_at if has_max_wait else None,
        )


@dataclass
class SimulatedFurnace:
    """One furnace's level, and the feed that it has had. Nothing stops it from overflowing.

    Attributes
    ----------
    feed_range
        The least and the most feed that is allowed now, in ladles an hour.
    feed_ladles_per_h
        The rate that the crew has set. The furnace takes the nearest rate in its range.
    may_cut_feed
        Set by a crew whose rate is to hold even below that range.
    full_ladles
        Set by a crew that throttles the feed at this level, so that the furnace rises no further.
    cut_ladles
        How much less it has been fed than its range allows.
    """

    settings: Furnace
    level_ladles: float
    feed_range: tuple[float, float] = (0, 0)
    feed_ladles_per_h: float = 0
    may_cut_feed: bool = False
    full_ladles: float = float("inf")
    cut_ladles: float = 0

    def __post_init__(self) -> None:
        # Where each feed row starts: the time, the level, and the rates of feed and of rise.
        self._turns: list[tuple[datetime, float, tuple[float, float]]] = []

    def rate(self, feed_share: float = 1) -> float:
        """The ladles an hour that it takes, if it gets this share of the rate that was set."""
        least, most = self.feed_range
        if self.may_cut_feed:
            least = min(least, self.feed_ladles_per_h)
        return min(max(self.feed_ladles_per_h * feed_share, least), most)

    def level_to_tap(self, ladles: float) -> float:
        """The lowest level from which a tap leaves it at its minimum, at the present feed."""
        fed = self.rate() * self.settings.tap_minutes / 60
        return self.settings.min_ladles - LEVEL_TOLERANCE_LADLES + ladles - fed

    def reaches_at(self, level_ladles: float, now: datetime) -> datetime | None:
        """When the present feed lifts it past a level. None if it is there, or not within a day."""
        short, rate = level_ladles - self.level_ladles, self.rate()
        return now + (int(3600 * short / rate) + 1) * SECOND if 0 < short < 24 * rate else None

    def advance(
        self, start_at: datetime, end_at: datetime, feed_share: float, drawn_ladles: float
    ) -> None:
        """Feed it from one time to the next, while a tap draws on it evenly."""
        hours, before = (end_at - start_at) / HOUR, self.level_ladles
        room = self.full_ladles - before + drawn_ladles
        rate = max(0, min(self.rate(feed_share), room / hours))
        self.level_ladles = before + rate * hours - drawn_ladles
        if rate < self.feed_range[0]:
            self.cut_ladles += (self.feed_range[0] - rate) * hours
        slopes = rate, round((self.level_ladles - before) / hours, 6)
        if not self._turns or self._turns[-1][2] != slopes:
            self._turns.append((start_at, before, slopes))

    def rows(self, now: datetime) -> list[FeedRow]:
        """The feed so far, with a new row wherever the rate or the level's slope changes."""
        ends = [*((at, level) for at, level, _ in self._turns[1:]), (now, self.level_ladles)]
        return [
            FeedRow(self.settings.name, start_at, end_at, rate, before, after)
            for (start_at, before, (rate, _)), (end_at, after) in zip(
                self._turns, ends, strict=False
            )
        ]

    def state(self, first: FurnaceState) -> FurnaceState:
        """The furnace as a planner would be told of it, in a run that began from `first`."""
        if not self._turns:
            return first
        _, _, (rate, _) = self._turns[-1]
        return FurnaceState(level_ladles=max(0.0, self.level_ladles), feed_ladles_per_h=rate)
