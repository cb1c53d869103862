"""A plan's rows, gathered into the stages and cycles that the rules speak of."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

from smeltsched.aisle.plan import Horizon, Task
from smeltsched.aisle.plant import CAST, CHARGE, TAP, WASHOUT, Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.underway import is_written_off, open_cycle, stages_underway
from smeltsched.aisle.windows import down_windows


@dataclass(frozen=True)
class StageTasks:
    """The tasks of one stage, earliest first. `begun` is true for a stage under way."""

    charge: int
    tasks: tuple[Task, ...]
    begun: bool

    @property
    def taps(self) -> list[Task]:
        return [task for task in self.tasks if task.is_tap]

    @property
    def pours(self) -> list[Task]:
        return [task for task in self.tasks if task.is_pour]

    @property
    def steps(self) -> list[Task]:
        return [task for task in self.tasks if task.is_step]

    @property
    def washout(self) -> bool:
        return any(task.task == WASHOUT for task in self.tasks)

    @property
    def end_at(self) -> datetime:
        return max(task.end_at for task in self.tasks)


@dataclass(frozen=True)
class Cycle:
    """`started_at` is None until a ladle is poured. A carried cycle began before the plan."""

    converter: str
    cycle_id: str
    stages: tuple[StageTasks, ...]
    charges_done_before: int
    started_at: datetime | None
    carried: bool

    @property
    def tasks(self) -> list[Task]:
        return [task for stage in self.stages for task in stage.tasks]

    @property
    def cast(self) -> Task | None:
        """The cycle's cast, or its last part if it was suspended."""
        return next((task for task in reversed(self.tasks) if task.task == CAST), None)


def written_off(plant: Plant, state: State, horizon: Horizon, tasks: Sequence[Task]) -> list[Task]:
    """The taps whose ladles never reach their converter, since it is down."""
    known = {
        fact.key: stage.written_off
        for stage in stages_underway(plant, state, horizon)
        for fact in stage.facts
    }
    return [
        tap
        for tap in tasks
        if tap.is_tap
        and (
            known.get(tap.key, is_written_off(plant, state, tap) and not _poured(tap, tasks))
            or _passed_over(state, tap, tasks)
        )
    ]


def _poured(tap: Task, tasks: Sequence[Task]) -> bool:
    """In a chain of plans, the converter may have failed once the charge had begun."""
    later = (t for t in tasks if t.key[:3] == tap.key[:3] and t.start_at > tap.start_at)
    following = min(later, key=lambda task: task.start_at, default=None)
    return following is not None and following.task == CHARGE


def _passed_over(state: State, tap: Task, tasks: Sequence[Task]) -> bool:
    """In a chain of plans: a ladle that one kept waiting, and a later one wrote off."""
    outages = [w for w in down_windows(state.windows, tap.converter) if w.end_at > tap.end_at]
    if not outages:
        return False
    later = [t for t in tasks if t.converter == tap.converter and t.start_at >= tap.start_at]
    own = Counter(task.task for task in later if task.key[:3] == tap.key[:3])
    went_on = any(task.is_pour and task.start_at >= outages[0].end_at for task in later)
    return went_on and own[TAP] > own[CHARGE]


def cycles_by_converter(
    plant: Plant, state: State, horizon: Horizon, tasks: Iterable[Task]
) -> dict[str, list[Cycle]]:
    """Each converter's cycles in order, a carried one first even if the plan leaves it alone."""
    rows = sorted(tasks, key=lambda task: (task.start_at, task.end_at))
    lost = set(written_off(plant, state, horizon, rows))
    begun = {
        (stage.converter, stage.cycle_id, stage.charge)
        for stage in stages_underway(plant, state, horizon)
        if not stage.written_off
    }
    grouped: dict[tuple[str, str], dict[int, list[Task]]] = defaultdict(lambda: defaultdict(list))
    carried = {name: open_cycle(state, name) for name in plant.converters.names}
    for name, held in carried.items():
        if held:
            grouped[name, held.cycle_id] = defaultdict(list)
    for task in rows:
        if task not in lost:
            grouped[task.converter, task.cycle_id][task.charge].append(task)

    cycles: dict[str, list[Cycle]] = {name: [] for name in plant.converters.names}
    for (name, cycle_id), by_charge in grouped.items():
        stages = tuple(
            StageTasks(charge, tuple(by_charge[charge]), (name, cycle_id, charge) in begun)
            for charge in sorted(by_charge)
        )
        if (held := carried[name]) and held.cycle_id == cycle_id:
            cycle = Cycle(name, cycle_id, stages, held.charges_done, held.started_at, True)
        else:
            poured_at = min((pour.start_at for s in stages for pour in s.pours), default=None)
            cycle = Cycle(name, cycle_id, stages, 0, poured_at, stages[0].begun)
        cycles[name].append(cycle)
    return cycles


def production(plant: Plant, state: State, horizon: Horizon, tasks: Iterable[Task]) -> float:
    """The weight of the stages planned. Those under way have earned theirs already (3.71)."""
    total = sum(
        plant.weight(stage.charge, nth)
        for cycles in cycles_by_converter(plant, state, horizon, tasks).values()
        for nth, cycle in enumerate(cycles, start=1)
        for stage in cycle.stages
        if not stage.begun
    )
    return round(float(total), 6)
