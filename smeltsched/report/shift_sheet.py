"""The shift sheet: a shift's work as lists that the crew can follow."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import accumulate
from math import ceil, inf

from smeltsched.aisle.breach_wording import late_ladles, lost_ladles
from smeltsched.aisle.cue_wording import Cue, cues_in_words
from smeltsched.aisle.equipment import claims_of, recipe_steps
from smeltsched.aisle.equipment_wording import crane_equipment
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.plant import CHARGE
from smeltsched.aisle.shortages import waits_of
from smeltsched.aisle.wording import Clock, duration, equipment_name, number

FIRST_TASKS_SHOWN = 4
# A column of more lines does not fit on a page, even in the smallest type.
MAX_LINES = 74
# About how many letters a line holds on paper, in each kind of cell.
STEP_LETTERS, REMARK_LETTERS, CRANE_CUE_LETTERS, TONNES_LETTERS = 10, 25, 34, 6


@dataclass(frozen=True)
class FeedChange:
    """A feed rate to set at a time. `before` is the rate until then, or None if it is unknown."""

    at: datetime
    ladles_per_h: float
    before: float | None


@dataclass(frozen=True)
class ShiftSheet:
    """A shift's work: the cranes' tasks, each converter's tasks, each furnace's feed.

    `cues` is empty if the plan has none, and its tasks then start by the clock. `late` gives the
    minutes by which a tap's or a pour's ladle waits too long, and `lost` the taps written off.
    `waits` has the words for the pause before a step, and `holds` for what a step leaves held.
    """

    cranes: list[Task]
    converters: dict[str, list[Task]]
    feed: dict[str, list[FeedChange]]
    cues: dict[Task, Cue]
    late: dict[Task, float]
    lost: set[Task]
    waits: dict[Task, str] = field(default_factory=dict)
    holds: dict[Task, str] = field(default_factory=dict)
    ladle_tonnes: float | None = None
    cast_tonnes: float | None = None

    @property
    def first_tasks(self) -> list[Task]:
        """The first few tasks that have yet to start, on any unit."""
        steps = (task for tasks in self.converters.values() for task in tasks if task.is_step)
        tasks = dict.fromkeys((*self.cranes, *steps))
        to_start = (task for task in tasks if task.status != "underway")
        return sorted(to_start, key=lambda task: task.start_at)[:FIRST_TASKS_SHOWN]

    @property
    def lines(self) -> int:
        """About how many lines its longest column takes on paper, which sets the size of its type.

        The cranes have one column, and the converters and the feed share at least two.
        """
        cranes = self._crane_lines(with_steps=self.prints_crane_steps)
        tables = [len(changes) for changes in self.feed.values()]
        tables = [*(sum(map(self._unit_lines, own)) for own in self.converters.values()), *tables]
        # A caption, the headings and the gap below take about four lines, and no table is split.
        ends = list(accumulate(rows + 4 for rows in tables))
        return max(cranes, min(max(end, ends[-1] - end) for end in ends))

    def _unit_lines(self, task: Task) -> int:
        cue = self.cues.get(task)
        when = cue.when if cue and not cue.is_routine else ""
        remarks = when, self.waits.get(task, ""), self.holds.get(task, "")
        name = _lines(task.task, STEP_LETTERS)
        return name + sum(_lines(remark, REMARK_LETTERS) for remark in remarks)

    @property
    def prints_crane_steps(self) -> bool:
        """Whether paper has room for the cranes' steps in their list, and not only by converter."""
        has_none = not any(task.is_step for task in self.cranes)
        return has_none or self._crane_lines(with_steps=True) <= MAX_LINES

    def _crane_lines(self, *, with_steps: bool) -> int:
        rows = [task for task, _ in self.crane_jobs] if self.cues else self.cranes
        rows = [task for task in rows if with_steps or not task.is_step]
        cues = (c for t in rows if (c := self.cues.get(t)) and not (t.is_step and c.is_routine))
        letters = CRANE_CUE_LETTERS - (TONNES_LETTERS if self.ladle_tonnes else 0)
        return len(rows) + sum(_lines(cue.when, letters) for cue in cues) + len(self.late) + 4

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
    lifted = crane_steps(plan)
    return ShiftSheet(
        cranes=[task for task in tasks if not task.is_step or task in lifted],
        converters={
            name: [task for task in tasks if task.unit == name]
            for name in plan.plant.converters.names
        },
        feed={name: _feed_changes(plan, name) for name in plan.plant.furnace_names},
        cues=cues_in_words(plan),
        late=late_ladles(plan),
        lost=lost_ladles(plan),
        waits=dict(_waits(plan)),
        holds=dict(_holds(plan)),
        ladle_tonnes=plan.plant.ladle_tonnes,
        cast_tonnes=plan.plant.cast_tonnes,
    )


def crane_steps(plan: Plan) -> set[Task]:
    """The steps that use equipment which the plant names as cranes."""
    names = crane_equipment(plan.plant)
    claims = claims_of(plan.plant, plan.state, plan.tasks if names else ())
    return {task for name in names for c in claims[name] for task in c.tasks if task.is_step}


def _waits(plan: Plan) -> Iterator[tuple[Task, str]]:
    """The planned pause before each step, in a plant that limits such pauses."""
    clock = Clock.of(plan)
    for task, (pause, longest) in waits_of(plan).items() if plan.plant.has_waits else ():
        minutes = clock.minutes_between(pause.since, task.start_at)
        if not (minutes and task.is_step) or task.status == "underway":
            continue
        is_limited = 0 < longest < inf
        if not task.earliest_at:
            yield task, f"wait {minutes} min{f' (max {number(longest, 0)})' if is_limited else ''}"
        elif is_limited:  # The cue says when the wait is over.
            yield task, f"may wait up to {duration(longest)}"


def _lines(text: str, letters: int) -> int:
    return ceil(len(text) / letters)


def _holds(plan: Plan) -> Iterator[tuple[Task, str]]:
    clock = Clock.of(plan)
    for step, (*_, last) in recipe_steps(plan.plant, plan.state, plan.tasks):
        held = [
            f"{equipment_name(name).removeprefix('the ')}: 1 held to "
            f"{clock.near(last.end_at + timedelta(minutes=minutes), last.end_at)}"
            for name, minutes in step.holds.items()
        ]
        if held:
            yield last, "; ".join(held)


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
