"""The shift's work as lists to follow: for the cranes, each converter and each furnace."""

from dataclasses import dataclass
from datetime import datetime

from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.wording import Clock


@dataclass(frozen=True)
class FeedChange:
    """`before` is None where the rate at the start of the plan is not known."""

    at: datetime
    ladles_per_h: float
    before: float | None


@dataclass(frozen=True)
class ShiftSheet:
    cranes: list[Task]
    converters: dict[str, list[Task]]
    feed: dict[str, list[FeedChange]]


def shift_sheet(plan: Plan) -> ShiftSheet:
    """The committed tasks, and those still running when the plan starts."""
    tasks = sorted(
        (t for t in plan.tasks if t.status != "outlook" and t.end_at > plan.horizon.as_of),
        key=lambda task: (task.start_at, task.end_at, task.unit),
    )
    return ShiftSheet(
        cranes=[task for task in tasks if not task.is_step],
        converters={
            name: [task for task in tasks if task.unit == name]
            for name in plan.plant.converters.names
        },
        feed={name: _feed_changes(plan, name) for name in plan.plant.furnace_names},
    )


def _feed_changes(plan: Plan, furnace: str) -> list[FeedChange]:
    """The rate to start with, then each change that shows in whole minutes and two decimals."""
    clock, current = Clock.of(plan), plan.state.furnaces[furnace].feed_ladles_per_h
    rate = None if current is None else round(current, 2)
    changes: list[FeedChange] = []
    for row in sorted(plan.feed, key=lambda row: row.start_at):
        if row.furnace != furnace or row.start_at >= plan.horizon.period_end:
            continue
        lasts = clock.day_and_time(row.start_at) != clock.day_and_time(row.end_at)
        wanted = round(row.feed_ladles_per_h, 2) + 0
        if lasts and (wanted != rate or not changes):
            changes.append(FeedChange(row.start_at, wanted, rate))
            rate = wanted
    return changes
