"""One simulated converter, with the ladles that are bound for it."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from smeltsched.aisle.plan import Task
from smeltsched.aisle.plant import Plant, Step
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import ConverterState, StartedStage, StartedTask
from smeltsched.historian.spells import expected_end


@dataclass
class Work:
    """A task with its true end, which no one knows while it runs. They expect `usual_minutes`."""

    task: Task
    usual_minutes: float
    left_minutes: float = 0

    def seen_at(self, at: datetime) -> StartedTask:
        task = self.task
        over = task.end_at <= at
        return StartedTask(
            task=task.task,
            furnace=task.unit if task.is_tap else None,
            start_at=task.start_at,
            end_at=task.end_at if over else expected_end(task.start_at, self.usual_minutes, at),
            left_minutes=self.left_minutes,
        )


@dataclass
class Vessel:
    """`stages` are those under way. `steps` are those left of the first, once it is poured."""

    plant: Plant
    ready_at: datetime
    charges_done: int = 0
    cycle_id: str | None = None
    started_at: datetime | None = None
    stages: list[list[Work]] = field(default_factory=list)
    steps: list[tuple[Step, float]] = field(default_factory=list)
    steps_run: int = 0

    @property
    def latest(self) -> Task | None:
        """The converter's own latest task in the stage under way."""
        task = self.stages[0][-1].task if self.stages else None
        return None if task is None or task.is_tap else task

    def running(self, at: datetime) -> Task | None:
        return self.latest if self.latest and self.latest.end_at > at else None

    def free_at(self, at: datetime) -> datetime:
        """When the crew expects it to be able to take its next ladle."""
        if not self.latest:
            return max(at, self.ready_at)
        minutes = sum(minutes for _, minutes in self.steps)
        if self.latest.charge == len(self.plant.recipe):
            minutes += self.plant.converters.standby_minutes
        return max(at, self.stages[0][-1].seen_at(at).end_at) + timedelta(minutes=minutes)

    def pour(self, work: Work) -> None:
        task, washout = work.task, not self.stages
        self.stages[:1] = [[*(self.stages[0] if self.stages else ()), work]]
        steps = self.plant.stage(task.charge).steps
        self.steps = [(step, step.lasts_minutes(washout)) for step in steps]
        if task.charge == 1:
            self.cycle_id, self.started_at = task.cycle_id, task.start_at

    def suspend(self, at: datetime) -> None:
        if task := self.running(at):
            work, steps = self.stages[0][-1], self.plant.stage(task.charge).steps
            left = max(1, work.usual_minutes - minutes_between(task.start_at, at))
            work.task, work.left_minutes = replace(task, end_at=at), left
            self.steps.insert(0, (steps[len(steps) - len(self.steps) - 1], left))

    def finish_stage(self, at: datetime) -> None:
        if not self.latest or self.running(at) or self.steps:
            return
        self.charges_done = (self.charges_done + 1) % len(self.plant.recipe)
        del self.stages[0]
        if not self.charges_done:
            self.cycle_id = self.started_at = None
            self.ready_at = at + timedelta(minutes=self.plant.converters.standby_minutes)

    def seen_at(self, at: datetime) -> ConverterState:
        return ConverterState(
            charges_done=self.charges_done,
            cycle_started_at=self.started_at,
            cycle_id=self.cycle_id,
            ready_at=self.ready_at if self.ready_at > at else None,
            underway=tuple(
                StartedStage(
                    charge=stage[0].task.charge,
                    cycle_id=stage[0].task.cycle_id,
                    tasks=tuple(work.seen_at(at) for work in stage),
                )
                for stage in self.stages
            ),
        )
