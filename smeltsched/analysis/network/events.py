"""A plan's starts and ends, as numbered events in minutes from `as_of`."""

from datetime import datetime
from typing import NamedTuple

from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.underway import stages_underway

# The event that stands for `as_of`. A link from or to it is a fixed time.
ORIGIN = 0


class Link(NamedTuple):
    """Event `later` is at least `minutes` after event `earlier`. A deadline has minus minutes."""

    earlier: int
    later: int
    minutes: float
    rule: str


class Events:
    """`tasks` are in order of start. The n-th has events 2n + 1 and 2n + 2."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.plant, self.state = plan, plan.plant, plan.state
        self.tasks = sorted(plan.tasks, key=lambda task: (task.start_at, task.end_at, task.unit))
        times = (at for task in self.tasks for at in (task.start_at, task.end_at))
        self.planned = [0.0, *map(self.minute, times)]
        self.horizon_minutes = self.minute(plan.horizon.horizon_end)
        self.by_converter = cycles_by_converter(plan.plant, plan.state, plan.horizon, plan.tasks)
        self.cycles = [cycle for cycles in self.by_converter.values() for cycle in cycles]
        underway = stages_underway(plan.plant, plan.state, plan.horizon)
        self._facts = {fact.key for stage in underway for fact in stage.facts}
        self._starts = {task: 2 * n + 1 for n, task in enumerate(self.tasks)}

    def minute(self, at: datetime) -> float:
        return minutes_between(self.state.as_of, at)

    def start(self, task: Task) -> int:
        return self._starts[task]

    def end(self, task: Task) -> int:
        return self._starts[task] + 1

    def task_of(self, event: int) -> Task | None:
        return None if event == ORIGIN else self.tasks[(event - 1) // 2]

    def has_begun(self, task: Task) -> bool:
        return task.key in self._facts

    def after(self, earlier: Task, later: Task, minutes: float, rule: str) -> Link:
        return Link(self.end(earlier), self.start(later), minutes, rule)

    def not_before(self, event: int, at: datetime, rule: str) -> Link:
        return Link(ORIGIN, event, self.minute(at), rule)

    def not_after(self, event: int, at: datetime, rule: str) -> Link:
        return Link(event, ORIGIN, -self.minute(at), rule)
