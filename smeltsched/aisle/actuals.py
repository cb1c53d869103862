"""Actuals: the tasks as they really ran, and which task of a plan each of them was."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from typing import Literal

from smeltsched.aisle.cycles import Cycle, cycles_by_converter
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.plant import CAST, CHARGE, WASHOUT

WaitedFor = Literal["ladle", "blow", "caster", "step", "equipment"]
# A task's place in its cycle: its charge, its name, and its occurrence in the stage.
Place = tuple[int | None, str, int]


@dataclass(frozen=True)
class ActualTask:
    """One task as the historian shows it. The archive's table `actuals` explains most fields.

    `occurrence` tells a stage's second skim from its first. `cycle_started_at` is when the cycle's
    first ladle was poured.
    """

    unit: str
    task: str
    start_at: datetime
    end_at: datetime | None
    converter: str | None = None
    cycle_id: str | None = None
    cycle_started_at: datetime | None = None
    charge: int | None = None
    occurrence: int = 1
    emits: bool = False
    resumed: bool = False
    doubtful: bool = False
    recipe_minutes: float | None = None
    waited_minutes: float = 0
    waited_for: WaitedFor | None = None
    down_minutes: float = 0


def count_casts(actuals: Iterable[ActualTask]) -> int:
    """How many casts begin among these tasks. One that is resumed does not begin again."""
    return sum(each.task == CAST and each.occurrence == 1 and not each.resumed for each in actuals)


def as_planned(actuals: Sequence[ActualTask], plan: Plan) -> dict[ActualTask, Task]:
    """The plan's task for each actual one that it has, among those from the plan's start on.

    A historian knows no cycle ids, so each converter's cycles are paired in order.
    """
    planned_cycles = cycles_by_converter(plan.plant, plan.state, plan.horizon, plan.tasks)
    found: dict[ActualTask, Task] = {}
    for name, cycles in planned_cycles.items():
        own = [each for each in actuals if each.converter == name and each.charge]
        for actual_cycle, cycle in _paired_cycles(_by_cycle(own), cycles, plan):
            to_start = _to_start(cycle)
            for actual in actual_cycle:
                place = actual.charge, _kind(actual.task), actual.occurrence
                if task := to_start.pop(place, None):
                    found[actual] = task
    return found


def _by_cycle(actuals: Iterable[ActualTask]) -> list[list[ActualTask]]:
    """One converter's tasks, cycle by cycle. A cycle that has only its first tap comes last."""
    cycles: dict[datetime | None, list[ActualTask]] = {}
    for actual in sorted(actuals, key=lambda each: each.start_at):
        cycles.setdefault(actual.cycle_started_at, []).append(actual)
    return [cycles[at] for at in (*sorted(filter(None, cycles)), None) if at in cycles]


def _paired_cycles(
    actual: list[list[ActualTask]], planned: list[Cycle], plan: Plan
) -> Iterator[tuple[list[ActualTask], Cycle]]:
    """Pair the cycles in order, less one that only the floor or only the plan had left open."""
    planned = [cycle for cycle in planned if _to_start(cycle)]
    if actual and planned:
        as_of = plan.horizon.as_of
        began_at, was_to_begin_at = actual[0][0].cycle_started_at, planned[0].started_at
        first, second = sorted((began_at or as_of, was_to_begin_at or as_of))
        half_a_cycle = timedelta(minutes=plan.plant.shortest_cycle_minutes / 2)
        if first < as_of <= second and second - first > half_a_cycle:
            actual, planned = (actual[1:], planned) if first == began_at else (actual, planned[1:])
    return zip(actual, planned, strict=False)


def _to_start(cycle: Cycle) -> dict[Place, Task]:
    """The tasks of a planned cycle that were still to start. A split step has its first part."""
    found: dict[Place, Task] = {}
    for stage in cycle.stages:
        seen: Counter[str] = Counter()
        for name, parts in groupby(stage.tasks, key=lambda task: _kind(task.task)):
            seen[name] += 1
            if task := next((part for part in parts if part.status != "underway"), None):
                found[stage.charge, name, seen[name]] = task
    return found


def _kind(task: str) -> str:
    """A task's name, with a washout taken as the charge that it replaces."""
    return CHARGE if task == WASHOUT else task
