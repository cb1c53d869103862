"""A solver's answer for one stage, and the tasks that it stands for."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from smeltsched.aisle.plan import Task
from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateStage


@dataclass(frozen=True, eq=False)
class Placement:
    """Start times in minutes. Each is None if that part is not the plan's to place."""

    candidate: CandidateStage
    washout: bool
    furnace: str | None = None
    tap_at: float | None = None
    pour_at: float | None = None
    steps_at: float | None = None


def tasks_of(problem: Problem, placements: Iterable[Placement]) -> tuple[Task, ...]:
    """The fixed tasks and the placed ones, earliest first."""
    placed = (task for placement in placements for task in _tasks(problem, placement))
    return tuple(sorted((*problem.fixed, *placed), key=lambda task: (task.start_at, task.unit)))


def _tasks(problem: Problem, placement: Placement) -> Iterator[Task]:
    job, timeline = placement.candidate, problem.timeline

    def task(name: str, unit: str, start: float, minutes: float, emits: bool = False) -> Task:
        start_at = timeline.instant(start)
        return Task(
            unit=unit,
            task=name,
            converter=job.converter,
            cycle_id=job.cycle_id,
            charge=job.charge,
            start_at=start_at,
            end_at=timeline.instant(start + minutes),
            ladles=job.recipe.ladles if name in {TAP, CHARGE} else None,
            emits=emits,
            status=timeline.horizon.status_of(start_at),
        )

    if placement.furnace and placement.tap_at is not None:
        minutes = problem.plant.furnace(placement.furnace).tap_minutes
        yield task(TAP, placement.furnace, placement.tap_at, minutes)
    if placement.pour_at is not None:
        name = WASHOUT if placement.washout else CHARGE
        yield task(name, job.converter, placement.pour_at, job.recipe.charge_minutes)
    if placement.steps_at is not None:
        for step, offset in zip(job.recipe.steps, job.offsets(placement.washout), strict=False):
            minutes = step.lasts_minutes(placement.washout)
            yield task(step.task, job.converter, placement.steps_at + offset, minutes, step.emits)


def placements_of(problem: Problem, tasks: Iterable[Task]) -> list[Placement]:
    """The reverse of `tasks_of`, in the order of the problem's jobs."""
    fixed, minute = {task.key for task in problem.fixed}, problem.timeline.minute
    by_stage = defaultdict(list)
    for task in sorted(tasks, key=lambda task: task.start_at):
        if task.key not in fixed:
            by_stage[task.converter, task.cycle_id, task.charge].append(task)
    placements = []
    for job in problem.stages:
        if own := by_stage.get((job.converter, job.cycle_id, job.charge)):
            tap = next((task for task in own if task.is_tap), None)
            pour = next((task for task in own if task.is_pour), None)
            placements.append(
                Placement(
                    job,
                    washout=pour.task == WASHOUT if pour else job.washouts[0],
                    furnace=tap.unit if tap else None,
                    tap_at=minute(tap.start_at) if tap else None,
                    pour_at=minute(pour.start_at) if pour else None,
                    steps_at=next((minute(task.start_at) for task in own if task.is_step), None),
                )
            )
    return placements
