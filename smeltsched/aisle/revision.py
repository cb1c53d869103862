"""What a repair changed in a plan, and why."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from smeltsched.aisle.plan import TIME_TOLERANCE, CycleKey, Plan, Task
from smeltsched.aisle.shifts import minutes_between

Action = Literal["keep", "shift", "retime", "replan"]


@dataclass(frozen=True)
class Move:
    """A task that starts at another time, or a tap that has gone to another furnace."""

    before: Task
    after: Task

    @property
    def later_minutes(self) -> float:
        return minutes_between(self.before.start_at, self.after.start_at)


@dataclass(frozen=True)
class Revision:
    """`reason` is what called for the repair. `rejected` says why each milder action failed.

    `longest_delay_minutes` is the most that retiming could absorb, if it was tried and can.
    """

    action: Action
    reason: str
    moved: tuple[Move, ...] = ()
    added: tuple[Task, ...] = ()
    dropped: tuple[Task, ...] = ()
    rejected: tuple[str, ...] = ()
    longest_delay_minutes: float | None = None


def compare(
    old: Plan, new: Plan, action: Action, reason: str, rejected: Sequence[str] = ()
) -> Revision:
    """The tasks that differ, earliest first. Work that was due before the new plan is history."""
    before, after = by_identity(old.tasks, _renamed(old, new)), by_identity(new.tasks)
    pairs = (Move(before[key], task) for key, task in after.items() if key in before)
    gone = (task for key, task in before.items() if key not in after)
    return Revision(
        action,
        reason,
        moved=tuple(move for move in pairs if _differ(move.before, move.after)),
        added=tuple(task for key, task in after.items() if key not in before),
        dropped=tuple(task for task in gone if task.start_at >= new.horizon.as_of),
        rejected=tuple(rejected),
    )


def _differ(before: Task, after: Task) -> bool:
    return before.unit != after.unit or abs(after.start_at - before.start_at) > TIME_TOLERANCE


def _renamed(old: Plan, new: Plan) -> dict[CycleKey, CycleKey]:
    """A solve names its cycles afresh, so pair those without a namesake in converter order."""
    to_come = _cycles(task for task in old.tasks if task.start_at >= new.horizon.as_of)
    known, planned = _cycles(old.tasks), _cycles(new.tasks)
    renamed: dict[CycleKey, CycleKey] = {}
    for name in new.plant.converters.names:
        lost = (cycle for cycle in to_come if cycle[0] == name and cycle not in planned)
        fresh = (cycle for cycle in planned if cycle[0] == name and cycle not in known)
        renamed.update(zip(lost, fresh, strict=False))
    return renamed


def _cycles(tasks: Iterable[Task]) -> list[CycleKey]:
    return list(dict.fromkeys(task.cycle_key for task in _in_order(tasks)))


def by_identity(
    tasks: Iterable[Task], renamed: Mapping[CycleKey, CycleKey] | None = None
) -> dict[object, Task]:
    """Each task under what stays the same when it moves: its stage, its name and its turn."""
    seen: Counter[object] = Counter()
    identified: dict[object, Task] = {}
    for task in _in_order(tasks):
        # A stage may have two steps of one name, which only their order tells apart.
        name = ((renamed or {}).get(task.cycle_key, task.cycle_key), task.charge, task.task)
        seen[name] += 1
        identified[name, seen[name]] = task
    return identified


def _in_order(tasks: Iterable[Task]) -> list[Task]:
    return sorted(tasks, key=lambda task: (task.start_at, task.unit))
