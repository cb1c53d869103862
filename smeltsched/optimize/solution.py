"""What a solver returns, and how that converts to a plan's tasks and back."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple

from smeltsched.aisle.plan import Engine, Task
from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateStage

# The soft rules, in the order in which a recovery keeps their breaches small.
BREACH_ORDER = ("transfer", "feed_range", "max_cycle")
# A wait that is too long gives way together with a cycle that is, minute for minute.
COUNTED_WITH = {"max_wait": "max_cycle", "recipe": "max_cycle"}
# Breaches that differ by less than this, in minutes or in ladles, are equal.
BREACH_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Placement:
    """A solver's decision for one stage: matte or a washout, which furnace, and when.

    Times are the starts of the tap, the pour and the first step, in minutes from `as_of`. Each is
    None if the stage has no such part, or has already begun it. `waits` are the minutes of pause
    before each block of steps after the first. With none, all the steps run back to back.
    """

    candidate: CandidateStage
    washout: bool
    furnace: str | None = None
    tap_at: float | None = None
    pour_at: float | None = None
    steps_at: float | None = None
    waits: tuple[float, ...] = ()

    @property
    def blocks_at(self) -> list[float]:
        """When each of its blocks of steps starts."""
        if self.steps_at is None:
            return []
        offsets, blocks = self.candidate.offsets(self.washout), self.candidate.blocks
        waited = accumulate(self.waits or [0] * len(blocks), initial=0.0)
        return [self.steps_at + offsets[b.start] + w for b, w in zip(blocks, waited, strict=False)]

    @property
    def end_at(self) -> float:
        """When the last of its tasks on the converter ends."""
        stage = self.candidate
        if self.steps_at is None:
            return (self.pour_at or 0) + stage.recipe.charge_minutes
        return self.steps_at + stage.offsets(self.washout)[-1] + sum(self.waits)

    def with_blocks_at(self, starts: Sequence[float]) -> "Placement":
        """A copy whose blocks of steps start at these times. With none, it has no steps."""
        stage = self.candidate
        waits = tuple(
            later - start - stage.block_minutes(self.washout, block)
            for block, (start, later) in zip(stage.blocks, pairwise(starts), strict=False)
        )
        return replace(self, steps_at=starts[0] if starts else None, waits=waits)


class ObjectiveValue(NamedTuple):
    """How good a plan is. More production is better, and more washouts break a tie."""

    production: float
    washouts: int


@dataclass(frozen=True)
class Incumbent:
    """The best plan that has been found so far, and the engine that found it.

    `breaches` are zero unless it is a recovery. They are the minutes for which ladles wait past
    their limit, the ladles of feed that are cut, and the minutes by which open cycles and stages
    run late.
    """

    placements: tuple[Placement, ...]
    objective: ObjectiveValue
    breaches: tuple[float, ...] = (0, 0, 0)
    engine: Engine = "search"

    @property
    def is_late(self) -> bool:
        """Whether a ladle or an open cycle waits too long, rather than only the feed being cut."""
        frozen_minutes, _, late_minutes = self.breaches
        return bool(frozen_minutes or late_minutes)

    @property
    def rank(self) -> tuple[float, ...]:
        """A key that is higher for the better plan: smaller breaches first, then the objective."""
        return (*(-size for size in self.breaches), *self.objective)


@dataclass(frozen=True)
class SolveResult:
    """What a solver ends with: its best plan, if it has one, and a bound.

    No plan under the queue makes more than `bound`, which is None if none keeps every rule.
    """

    incumbent: Incumbent | None
    bound: float | None

    @property
    def proved(self) -> bool:
        """Whether the incumbent reaches the bound, and so is optimal."""
        return bool(
            self.incumbent
            and self.bound is not None
            and self.incumbent.objective.production >= self.bound
        )


def objective_of(problem: Problem, placements: Sequence[Placement]) -> ObjectiveValue:
    """The production of these placements, and the washout ladles that they use."""
    washouts = sum(each.washout and not each.candidate.begun for each in placements)
    return ObjectiveValue(problem.production([each.candidate for each in placements]), washouts)


def tasks_of(problem: Problem, placements: Iterable[Placement]) -> tuple[Task, ...]:
    """A plan's tasks, earliest first: those that are fixed, and those of the placements."""
    placed = (task for placement in placements for task in _tasks(problem, placement))
    return tuple(sorted((*problem.fixed, *placed), key=lambda task: (task.start_at, task.unit)))


def _tasks(problem: Problem, placement: Placement) -> Iterator[Task]:
    stage, timeline = placement.candidate, problem.timeline

    def task(name: str, unit: str, start: float, minutes: float, emits: bool = False) -> Task:
        start_at = timeline.instant(start)
        return Task(
            unit=unit,
            task=name,
            converter=stage.converter,
            cycle_id=stage.cycle_id,
            charge=stage.charge,
            start_at=start_at,
            end_at=timeline.instant(start + minutes),
            ladles=stage.recipe.ladles if name in {TAP, CHARGE} else None,
            emits=emits,
            status=timeline.horizon.status_of(start_at),
        )

    if placement.furnace and placement.tap_at is not None:
        minutes = problem.plant.furnace(placement.furnace).tap_minutes
        yield task(TAP, placement.furnace, placement.tap_at, minutes)
    if placement.pour_at is not None:
        name = WASHOUT if placement.washout else CHARGE
        yield task(name, stage.converter, placement.pour_at, stage.recipe.charge_minutes)
    for block, block_at in zip(stage.blocks, placement.blocks_at, strict=False):
        for index, (offset, _) in stage.step_intervals(placement.washout, block).items():
            step = stage.recipe.steps[index]
            minutes = step.lasts_minutes(placement.washout)
            yield task(step.task, stage.converter, block_at + offset, minutes, step.emits)


def placements_of(problem: Problem, tasks: Iterable[Task]) -> list[Placement]:
    """The placements that a plan's tasks stand for, in the order of `problem.stages`."""
    fixed, minute = {task.key for task in problem.fixed}, problem.timeline.minute
    by_stage = defaultdict(list)
    for task in sorted(tasks, key=lambda task: task.start_at):
        if task.key not in fixed:
            by_stage[task.converter, task.cycle_id, task.charge].append(task)
    placements = []
    for stage in problem.stages:
        if own := by_stage.get((stage.converter, stage.cycle_id, stage.charge)):
            tap = next((task for task in own if task.is_tap), None)
            pour = next((task for task in own if task.is_pour), None)
            placement = Placement(
                stage,
                washout=pour.task == WASHOUT if pour else stage.washouts[0],
                furnace=tap.unit if tap else None,
                tap_at=minute(tap.start_at) if tap else None,
                pour_at=minute(pour.start_at) if pour else None,
            )
            steps_at = [minute(task.start_at) for task in own if task.is_step]
            starts = [
                steps_at[block.start] for block in stage.blocks if block.start < len(steps_at)
            ]
            placements.append(placement.with_blocks_at(starts))
    return placements
