"""A plan's tasks grouped into stages and cycles, and the production that they add up to."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from smeltsched.aisle.plan import CycleKey, Horizon, Task, TaskKey
from smeltsched.aisle.plant import CAST, WASHOUT, Plant
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import State
from smeltsched.aisle.underway import open_cycle, stages_underway, written_off_taps
from smeltsched.aisle.weights import Weights


@dataclass(frozen=True)
class StageTasks:
    """The tasks of one stage, earliest first. `begun` is true for a stage under way."""

    charge: int
    tasks: tuple[Task, ...]
    begun: bool

    @property
    def taps(self) -> list[Task]:
        """Its taps. A valid stage has at most one."""
        return [task for task in self.tasks if task.is_tap]

    @property
    def pours(self) -> list[Task]:
        """Its charges and washouts. A valid stage has at most one."""
        return [task for task in self.tasks if task.is_pour]

    @property
    def steps(self) -> list[Task]:
        """The blows, skims and other steps that follow the pour."""
        return [task for task in self.tasks if task.is_step]

    @property
    def washout(self) -> bool:
        """Whether a washout ladle replaces its matte."""
        return any(task.task == WASHOUT for task in self.tasks)

    @property
    def end_at(self) -> datetime:
        """When its last task ends."""
        return max(task.end_at for task in self.tasks)


@dataclass(frozen=True)
class Cycle:
    """One batch of matte on one converter, with the stages of it that a plan holds.

    `started_at` is None until a ladle is poured. A `carried` cycle began before the plan.
    """

    converter: str
    cycle_id: str
    stages: tuple[StageTasks, ...]
    charges_done_before: int
    started_at: datetime | None
    carried: bool

    @property
    def key(self) -> CycleKey:
        """Its converter and id, which identify it from one plan to the next."""
        return self.converter, self.cycle_id

    @property
    def tasks(self) -> list[Task]:
        """Its tasks, stage by stage."""
        return [task for stage in self.stages for task in stage.tasks]

    @property
    def cast(self) -> Task | None:
        """The cycle's cast, or its last part if it was suspended."""
        return next((task for task in reversed(self.tasks) if task.task == CAST), None)

    def pauses(self, state: State) -> list["Pause"]:
        """The time before each of its tasks on the converter in which that stands with matte."""
        work = [task for task in self.tasks if not task.is_tap]
        pauses = [Pause(before.end_at, task, before) for before, task in pairwise(work)]
        if work and self.charges_done_before:
            since = state.converter(self.converter).waiting_since
            pauses.insert(0, Pause(since or min(state.as_of, work[0].start_at), work[0]))
        return pauses


class Pause(NamedTuple):
    """A charged converter's wait for `task`, `since` the end of the one before it.

    That one is `after`, or None if it belongs to a stage that was over before the plan.
    """

    since: datetime
    task: Task
    after: Task | None = None

    @property
    def minutes(self) -> float:
        """Its length, which is 0 where the tasks run back to back."""
        return minutes_between(self.since, self.task.start_at)


def cycles_by_converter(
    plant: Plant,
    state: State,
    horizon: Horizon,
    tasks: Iterable[Task],
    written_off: Collection[TaskKey] | None = None,
) -> dict[str, list[Cycle]]:
    """Each converter's cycles in order, a carried one first even if the plan leaves it alone.

    The taps `written_off` are in no cycle. By default they are those that the state writes off.
    """
    rows = sorted(tasks, key=lambda task: (task.start_at, task.end_at))
    underway = stages_underway(plant, state, horizon)
    lost = written_off_taps(underway) if written_off is None else written_off
    begun = {stage.key for stage in underway if stage.facts[0].key not in lost}
    grouped: dict[CycleKey, dict[int, list[Task]]] = defaultdict(lambda: defaultdict(list))
    carried = {name: open_cycle(state, name) for name in plant.converters.names}
    for name, opened in carried.items():
        if opened:
            grouped[name, opened.cycle_id] = defaultdict(list)
    for task in rows:
        if task.key not in lost:
            grouped[task.cycle_key][task.charge].append(task)

    cycles: dict[str, list[Cycle]] = {name: [] for name in plant.converters.names}
    for (name, cycle_id), by_charge in grouped.items():
        stages = tuple(
            StageTasks(charge, tuple(by_charge[charge]), (name, cycle_id, charge) in begun)
            for charge in sorted(by_charge)
        )
        if (opened := carried[name]) and opened.cycle_id == cycle_id:
            cycle = Cycle(name, cycle_id, stages, opened.charges_done, opened.started_at, True)
        else:
            poured_at = min((pour.start_at for s in stages for pour in s.pours), default=None)
            cycle = Cycle(name, cycle_id, stages, 0, poured_at, any(each.begun for each in stages))
        cycles[name].append(cycle)
    # A ladle can be tapped before the washout that opens the cycle ahead, so the pours decide.
    for own in cycles.values():
        own.sort(key=lambda cycle: (not cycle.carried, cycle.started_at or horizon.horizon_end))
    return cycles


def production(plant: Plant, state: State, horizon: Horizon, tasks: Iterable[Task]) -> float:
    """The objective: the weights of the planned stages, not counting those under way (3.71)."""
    weights = Weights(plant)
    total = sum(
        weights.of(stage.charge, nth)
        for cycles in cycles_by_converter(plant, state, horizon, tasks).values()
        for nth, cycle in enumerate(cycles, start=1)
        for stage in cycle.stages
        if not stage.begun
    )
    return weights.rounded(total)
