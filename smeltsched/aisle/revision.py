"""What a repair changed in a plan, and why."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal

from smeltsched.aisle.plan import TIME_TOLERANCE, CycleKey, Plan, Task
from smeltsched.aisle.progress import finished_tasks
from smeltsched.aisle.repair_cost import RepairCost, repair_cost
from smeltsched.aisle.shifts import minutes_between

Action = Literal["keep", "shift", "retime", "replan"]

# A smaller move is no news to a crew.
NEWS_MINUTES = 2.5
# A smaller or a briefer difference in a feed rate is not a change worth recording.
LEAST_FEED_CHANGE_LADLES_PER_H = 0.05
LEAST_FEED_CHANGE_TIME = timedelta(minutes=2)


@dataclass(frozen=True)
class Move:
    """A task that starts at another time, or a tap that has gone to another furnace."""

    before: Task
    after: Task

    @property
    def later_minutes(self) -> float:
        """How much later the task starts. It is negative for a task that starts earlier."""
        return minutes_between(self.before.start_at, self.after.start_at)

    @property
    def is_news(self) -> bool:
        """Whether a crew would notice it: it is by over a minute or two, or to another furnace."""
        return abs(self.later_minutes) >= NEWS_MINUTES or self.before.unit != self.after.unit


@dataclass(frozen=True)
class FeedMove:
    """The first time at which a repair feeds a furnace at another rate than the old plan did."""

    furnace: str
    at: datetime
    before_ladles_per_h: float
    after_ladles_per_h: float


@dataclass(frozen=True)
class Revision:
    """What a repair changed: its action, and the tasks that it moved, added and dropped.

    `reason` is what called for the repair. `rejected` says why each milder action failed.
    `longest_delay_minutes` is the longest delay that retiming could absorb, or None if retiming was
    not tried or cannot work. `feed` says where each furnace's feed first differs. `cost` is None in
    a revision that an earlier release stored.
    """

    action: Action
    reason: str
    moved: tuple[Move, ...] = ()
    added: tuple[Task, ...] = ()
    dropped: tuple[Task, ...] = ()
    rejected: tuple[str, ...] = ()
    longest_delay_minutes: float | None = None
    feed: tuple[FeedMove, ...] = ()
    cost: RepairCost | None = field(default=None, compare=False)


def compare(
    old: Plan, new: Plan, action: Action, reason: str, rejected: Sequence[str] = ()
) -> Revision:
    """Find the tasks that a new plan moves, adds and drops, and what that costs.

    Parameters
    ----------
    old, new
        The plans. Work that was due before `new` starts, or was done early, is not dropped.
    action
        The repair that made `new`: `keep`, `shift`, `retime` or `replan`.
    reason
        What called for it.
    rejected
        Why each milder action failed.

    Returns
    -------
    Revision
        The differences, each kind earliest first.
    """
    finished = finished_tasks(old, new)
    left = [task for task in old.tasks if task not in finished]
    before, after = by_identity(left, _renamed(old, left, new)), by_identity(new.tasks)
    pairs = (Move(before[key], task) for key, task in after.items() if key in before)
    gone = (task for key, task in before.items() if key not in after)
    return Revision(
        action,
        reason,
        moved=tuple(move for move in pairs if _differ(move.before, move.after)),
        added=tuple(task for key, task in after.items() if key not in before),
        dropped=tuple(task for task in gone if task.start_at >= new.horizon.as_of),
        rejected=tuple(rejected),
        feed=tuple(_feed_moves(old, new)),
        cost=repair_cost(old, new),
    )


def _feed_moves(old: Plan, new: Plan) -> Iterator[FeedMove]:
    for furnace in new.plant.furnace_names:
        before, after = ([row for row in p.feed if row.furnace == furnace] for p in (old, new))
        differences = (
            FeedMove(furnace, at, was.feed_ladles_per_h, now.feed_ladles_per_h)
            for now in after
            for was in before
            if abs(now.feed_ladles_per_h - was.feed_ladles_per_h) >= LEAST_FEED_CHANGE_LADLES_PER_H
            and min(now.end_at, was.end_at) - (at := max(now.start_at, was.start_at))
            >= LEAST_FEED_CHANGE_TIME
        )
        if first := next((move for move in differences if _is_news(move, new)), None):
            yield first


def _is_news(move: FeedMove, new: Plan) -> bool:
    """A feed that is left as it runs, near what was planned, asks nothing of the crew."""
    running = new.state.furnaces[move.furnace].feed_ladles_per_h
    least = new.plant.objective.least_feed_change_ladles_per_h
    is_left = running is not None and round(running, 2) == round(move.after_ladles_per_h, 2)
    return not (is_left and abs(move.after_ladles_per_h - move.before_ladles_per_h) < least)


def _differ(before: Task, after: Task) -> bool:
    return before.unit != after.unit or abs(after.start_at - before.start_at) > TIME_TOLERANCE


def _renamed(old: Plan, left: Sequence[Task], new: Plan) -> dict[CycleKey, CycleKey]:
    """Old cycles matched to new ones. A solve gives new ids, so these pair up in order."""
    to_come = _cycles(task for task in left if task.start_at >= new.horizon.as_of)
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
    """The tasks by a key that survives a move: the stage, the name and its occurrence."""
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
