"""The simulated converters and furnaces: what each holds, and what a crew can see of it."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from smeltsched.aisle.plan import FeedRow, Task
from smeltsched.aisle.plant import WASHOUT, Furnace, Plant, Step
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import ConverterState, FurnaceState, StartedStage, StartedTask
from smeltsched.historian.intervals import expected_end

HOUR = timedelta(hours=1)


@dataclass
class SimulatedTask:
    """A task that has begun.

    `task.end_at` is its true end, which a crew must not read while it runs: a crew expects
    `usual_minutes`. `left_minutes` is the work that was left when a breakdown suspended it.
    """

    task: Task
    usual_minutes: float
    left_minutes: float = 0

    def expected_end_at(self, now: datetime) -> datetime:
        """When it ended, or else when a crew would expect it to."""
        if self.task.end_at <= now:
            return self.task.end_at
        return expected_end(self.task.start_at, self.usual_minutes, now)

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
    """One converter, with the ladle that is on its way to it.

    Attributes
    ----------
    ready_at
        The end of its latest standby.
    ladle
        The tap of a ladle that is not yet poured. There is at most one.
    stage
        The tasks begun of the stage that it holds. It is empty between stages.
    steps_left
        The steps of that stage that have not begun, each with its usual minutes.
    stages_poured, steps_begun
        Counts over the whole run, which number the scenario's draws.
    """

    name: str
    plant: Plant
    ready_at: datetime
    charges_done: int = 0
    cycle_id: str | None = None
    cycle_started_at: datetime | None = None
    ladle: SimulatedTask | None = None
    stage: list[SimulatedTask] = field(default_factory=list)
    steps_left: list[tuple[Step, float]] = field(default_factory=list)
    stages_poured: int = 0
    steps_begun: int = 0

    @property
    def latest(self) -> Task | None:
        """The latest pour or step of the stage that it holds."""
        return self.stage[-1].task if self.stage else None

    @property
    def next_charge(self) -> int:
        """The number of the charge that it takes next."""
        return (self.charges_done + bool(self.stage)) % len(self.plant.recipe) + 1

    @property
    def ladle_arrives_at(self) -> datetime | None:
        """The first time at which the ladle on its way can be poured."""
        if not self.ladle:
            return None
        return self.ladle.task.end_at + timedelta(minutes=self.plant.cranes.transfer_min_minutes)

    def running(self, now: datetime) -> Task | None:
        """The pour or step that it is in the middle of."""
        latest = self.latest
        return latest if latest and latest.end_at > now else None

    def expected_stage_end_at(self, now: datetime) -> datetime:
        """When a crew would expect its stage to end, if no step has to wait."""
        rest = timedelta(minutes=sum(minutes for _, minutes in self.steps_left))
        return max(now, self.stage[-1].expected_end_at(now)) + rest

    def expected_free_at(self, now: datetime) -> datetime:
        """When a crew would expect it to be able to take its next charge."""
        if not self.stage:
            return max(now, self.ready_at)
        standby_minutes = self.plant.converters.standby_minutes if self.next_charge == 1 else 0
        return self.expected_stage_end_at(now) + timedelta(minutes=standby_minutes)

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
        self.stage = [self.ladle, pour] if self.ladle else [pour]
        self.ladle = None
        self.stages_poured += 1
        steps = self.plant.stage(task.charge).steps
        self.steps_left = [(step, step.lasts_minutes(task.task == WASHOUT)) for step in steps]
        if task.charge == 1:
            self.cycle_id, self.cycle_started_at = task.cycle_id, task.start_at

    def begin_step(self, step: SimulatedTask) -> None:
        """Start on the first of its `steps_left`."""
        self.stage.append(step)
        self.steps_begun += 1
        del self.steps_left[0]

    def suspend(self, now: datetime) -> None:
        """Stop the running step, and put the rest of it first among the steps left."""
        if task := self.running(now):
            stopped, steps = self.stage[-1], self.plant.stage(task.charge).steps
            left = max(1, stopped.usual_minutes - minutes_between(task.start_at, now))
            stopped.task, stopped.left_minutes = replace(task, end_at=now), left
            self.steps_left.insert(0, (steps[len(steps) - len(self.steps_left) - 1], left))

    def end_stage_if_done(self, now: datetime) -> None:
        """Close a stage whose last task has ended. After the cast, standby begins."""
        if not self.stage or self.steps_left or self.running(now):
            return
        self.stage = []
        self.charges_done = (self.charges_done + 1) % len(self.plant.recipe)
        if not self.charges_done:
            self.cycle_id = self.cycle_started_at = None
            self.ready_at = now + timedelta(minutes=self.plant.converters.standby_minutes)

    def state(self, now: datetime) -> ConverterState:
        """The converter as a planner would be told of it."""
        stages = [self.stage, [self.ladle] if self.ladle else []]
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
        )


@dataclass
class SimulatedFurnace:
    """One furnace's level, and the feed that it has had.

    A crew sets `feed_ladles_per_h`. It may also lower `full_ladles`, the level at which the feed
    is throttled so that the furnace rises no further.
    """

    settings: Furnace
    level_ladles: float
    full_ladles: float
    feed_ladles_per_h: float = 0
    rows: list[FeedRow] = field(default_factory=list)

    def can_give(self, ladles: float) -> bool:
        """Whether a tap that starts now would leave the level at its minimum or above."""
        fed = self.settings.feed_min_ladles_per_h * self.settings.tap_minutes / 60
        return self.level_ladles + fed - ladles >= self.settings.min_ladles

    def advance(
        self, start_at: datetime, end_at: datetime, ladles_per_h: float, drawn_ladles: float
    ) -> None:
        """Feed it from one time to the next, while a tap draws on it evenly."""
        hours, before = (end_at - start_at) / HOUR, self.level_ladles
        rate = max(0, min(ladles_per_h, (self.full_ladles - before + drawn_ladles) / hours))
        self.level_ladles = before + rate * hours - drawn_ladles
        row = FeedRow(self.settings.name, start_at, end_at, rate, before, self.level_ladles)
        if self.rows and _slopes(self.rows[-1]) == _slopes(row):
            row = replace(self.rows.pop(), end_at=end_at, level_end_ladles=self.level_ladles)
        self.rows.append(row)

    def state(self) -> FurnaceState:
        """The furnace as a planner would be told of it."""
        rate = self.rows[-1].feed_ladles_per_h if self.rows else None
        return FurnaceState(level_ladles=max(0.0, self.level_ladles), feed_ladles_per_h=rate)


def _slopes(row: FeedRow) -> tuple[float, float]:
    """The feed rate and the level's rise per hour. Rows that agree in both are one row."""
    hours = (row.end_at - row.start_at) / HOUR
    return row.feed_ladles_per_h, round((row.level_end_ladles - row.level_start_ladles) / hours, 6)
