"""The shift sheet: a shift's work as lists that the crew can follow."""

from dataclasses import dataclass
from datetime import datetime

from smeltsched.aisle.breach_wording import late_ladles, lost_ladles
from smeltsched.aisle.cue_wording import Cue, cues_in_words
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.plant import CHARGE
from smeltsched.aisle.wording import Clock

FIRST_TASKS_SHOWN = 4


@dataclass(frozen=True)
class FeedChange:
    """A feed rate to set at a time. `before` is the rate until then, or None if it is unknown."""

    at: datetime
    ladles_per_h: float
    before: float | None


@dataclass(frozen=True)
class ShiftSheet:
    """A shift's work: the cranes' taps and pours, each converter's tasks, each furnace's feed.

    `cues` is empty if the plan has none, and its tasks then start by the clock. `late` gives the
    minutes by which a tap's or a pour's ladle waits too long, and `lost` the taps written off.
    """

    cranes: list[Task]
    converters: dict[str, list[Task]]
    feed: dict[str, list[FeedChange]]
    cues: dict[Task, Cue]
    late: dict[Task, float]
    lost: set[Task]

    @property
    def first_tasks(self) -> list[Task]:
        """The first few tasks that have yet to start, on any unit."""
        steps = (task for tasks in self.converters.values() for task in tasks if task.is_step)
        to_start = (task for task in (*self.cranes, *steps) if task.status != "underway")
        return sorted(to_start, key=lambda task: task.start_at)[:FIRST_TASKS_SHOWN]

    @property
    def lines(self) -> int:
        """About how many lines its longest column takes on paper, which sets the size of its type.

        The cranes have one column, and the converters and the feed share at least two.
        """
        cranes = 2 * len(self.crane_jobs) if self.cues else len(self.cranes)
        tables = [len(changes) for changes in self.feed.values()]
        for tasks in self.converters.values():
            cued = sum(not cue.is_routine for task in tasks if (cue := self.cues.get(task)))
            tables.append(len(tasks) + cued)
        # A caption, the headings and the gap below take about four lines, and no table is split.
        units = sum(rows + 4 for rows in tables) / 2 + max(tables) / 4
        return round(max(cranes + len(self.late) + 4, units))

    @property
    def crane_jobs(self) -> list[tuple[Task, Task | None]]:
        """The cranes' tasks, each tap with its pour. A pour with a cue of its own stands alone."""
        routine = [t for t in self.cranes if t.is_pour and (c := self.cues.get(t)) and c.is_routine]
        pours = {pour.stage_key: pour for pour in routine if pour.task == CHARGE}
        # If a stage is tapped again for a ladle that was lost, the pour is the later tap's.
        taps = {task.stage_key: task for task in self.cranes if task.is_tap}
        pour_of = {tap: pours[stage] for stage, tap in taps.items() if stage in pours}
        return [(task, pour_of.get(task)) for task in self.cranes if task not in pour_of.values()]


def shift_sheet(plan: Plan) -> ShiftSheet:
    """List a plan's committed work, with the tasks that are still running when it starts."""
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
        cues=cues_in_words(plan),
        late=late_ladles(plan),
        lost=lost_ladles(plan),
    )


def _feed_changes(plan: Plan, furnace: str) -> list[FeedChange]:
    """The rate to start with, then each change that shows in whole minutes and two decimals."""
    clock, current = Clock.of(plan), plan.state.furnaces[furnace].feed_ladles_per_h
    rate = None if current is None else round(current, 2)
    changes: list[FeedChange] = []
    for row in sorted(plan.feed, key=lambda row: row.start_at):
        if row.furnace != furnace or row.start_at >= plan.horizon.period_end:
            continue
        lasts_a_minute = clock.day_and_time(row.start_at) != clock.day_and_time(row.end_at)
        wanted = round(row.feed_ladles_per_h, 2) + 0  # Adding zero turns -0.0 into 0.0.
        if lasts_a_minute and (wanted != rate or not changes):
            changes.append(FeedChange(row.start_at, wanted, rate))
            rate = wanted
    return changes
