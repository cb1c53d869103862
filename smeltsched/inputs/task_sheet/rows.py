"""The task sheet's columns, and its rows as they are read back.

A spreadsheet may drop a time's seconds and reorder its date. So each row carries its exact times
as text, in `ref`, and a time that still shows what was exported is read as the exact one.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import NamedTuple

from smeltsched.aisle.checker import describe
from smeltsched.aisle.checker.view import unknown_rows
from smeltsched.aisle.plan import Plan, StageKey, Task
from smeltsched.aisle.plant import CHARGE, MAX_STEPS, TAP, WASHOUT, Plant
from smeltsched.errors import BadInputError
from smeltsched.tabular.cells import Cell, CellError, name_of, text_of
from smeltsched.tabular.dates import spelling_of
from smeltsched.tabular.local_times import LocalTimes
from smeltsched.tabular.numbers import NumberStyle
from smeltsched.tabular.tables import InputRow, InputTable

# Each column in the order of export, with the other headings that it may have.
COLUMNS: dict[str, tuple[str, ...]] = {
    "pin": ("pinned",),
    "unit": (),
    "task": (),
    "converter": (),
    "charge": (),
    "step": (),
    "start_at": ("start",),
    "end_at": ("end",),
    "ladles": (),
    "status": (),
    "cycle_id": (),
    "ref": (),
}
REQUIRED = ("unit", "task", "converter", "charge", "start_at", "cycle_id")
MAX_CYCLE_ID_LETTERS = 200

# What is added to a time before its seconds are dropped, by a spreadsheet that cuts or rounds.
_CUTTING, _ROUNDING = timedelta(0), timedelta(seconds=30)


class TaskId(NamedTuple):
    """Which task a row is, whenever it starts. Two steps of one stage may share it."""

    converter: str
    cycle_id: str
    charge: int
    task: str

    @classmethod
    def of(cls, task: Task) -> "TaskId":
        """The id of a plan's task."""
        return cls(task.converter, task.cycle_id, task.charge, task.task)

    @property
    def stage_key(self) -> StageKey:
        """The stage that the task belongs to."""
        return self.converter, self.cycle_id, self.charge


class ExportedTimes(NamedTuple):
    """A task's exact times when the sheet was written, as its `ref` cell holds them."""

    start_at: datetime
    end_at: datetime

    def __str__(self) -> str:
        return "/".join(at.astimezone(UTC).isoformat().replace("+00:00", "Z") for at in self)

    @classmethod
    def read(cls, cell: Cell) -> "ExportedTimes":
        """The times in a `ref` cell. Nobody types one, so only the form of `str` is read."""
        try:
            start_at, end_at = map(datetime.fromisoformat, text_of(cell).upper().split("/"))
        except ValueError:
            raise CellError("which is not as it was exported. Restore it, or empty it") from None
        return cls(*(at.replace(tzinfo=at.tzinfo or UTC) for at in (start_at, end_at)))


@dataclass(frozen=True)
class TaskRow:
    """One task as the sheet gives it, read from the row `source`.

    `step` is a step's position in its stage, from 1. `end_at` is None if its cell was emptied.
    """

    source: InputRow
    task_id: TaskId
    unit: str
    step: int | None
    start_at: datetime
    end_at: datetime | None
    exported: ExportedTimes | None


def require_known_rows(plan: Plan) -> None:
    """Refuse a plan with tasks that its plant does not have, which no sheet could mend."""
    if unknown := [describe(plan, breach) for breach in unknown_rows(plan)]:
        raise BadInputError.listing("The plan", unknown)


def step_positions(plant: Plant, task_id: TaskId) -> list[int]:
    """Where in its stage the recipe has a step of this task's name, counting from 1."""
    steps = plant.stage(task_id.charge).steps
    return [position for position, step in enumerate(steps, start=1) if step.task == task_id.task]


def read_rows(
    table: InputTable,
    rows: Iterable[InputRow],
    plant: Plant,
    as_of: datetime,
    planned_times: Callable[[TaskId], ExportedTimes | None] = lambda _: None,
) -> list[TaskRow]:
    """Read `rows` of `table` as tasks. A row with a fault notes it, and is left out.

    `planned_times` stands in for a `ref` cell that is empty.
    """
    numbers = NumberStyle.learned(table.cells("charge", "step", "ladles"))
    identified = []
    for row in rows:
        task_id, ref = _task_id(row, plant, numbers), row.optional("ref", ExportedTimes.read)
        identified.append((row, task_id, ref or (planned_times(task_id) if task_id else None)))
    times = _SheetTimes.learned(table, plant, as_of, [(row, ref) for row, _, ref in identified])
    tasks = []
    for row, task_id, ref in identified:
        exported_start, exported_end = ref or (None, None)
        start_at = row.required("start_at", partial(times.read, exported=exported_start))
        end_at = row.optional("end_at", partial(times.read, exported=exported_end))
        if task_id is None:
            continue
        unit, step = _unit(row, task_id, plant), _step(row, task_id, plant, numbers)
        if unit and start_at and not row.faults:
            tasks.append(TaskRow(row, task_id, unit, step, start_at, end_at, ref))
    return tasks


def _task_id(row: InputRow, plant: Plant, numbers: NumberStyle) -> TaskId | None:
    steps = dict.fromkeys(step.task for stage in plant.recipe for step in stage.steps)
    task = row.required("task", partial(name_of, known=(TAP, CHARGE, WASHOUT, *steps)))
    converter = row.required("converter", partial(name_of, known=plant.converters.names))
    charge = row.required(
        "charge", partial(numbers.whole_number, lowest=1, highest=len(plant.recipe))
    )
    cycle_id = row.required("cycle_id", _cycle_id)
    if task and converter and charge and cycle_id:
        return TaskId(converter, cycle_id, charge, task)
    return None


def _cycle_id(cell: Cell) -> str:
    if not 0 < len(cycle_id := text_of(cell).removeprefix("'")) <= MAX_CYCLE_ID_LETTERS:
        raise CellError(f"but should have 1 to {MAX_CYCLE_ID_LETTERS} characters")
    return cycle_id


def _unit(row: InputRow, task_id: TaskId, plant: Plant) -> str | None:
    if task_id.task == TAP:
        return row.required("unit", partial(name_of, known=plant.furnace_names))
    unit = row.optional("unit", partial(name_of, known=plant.converters.names))
    if unit not in {None, task_id.converter}:
        row.refuse("unit", f"but converter is {task_id.converter}. Change both or neither")
    return task_id.converter


def _step(row: InputRow, task_id: TaskId, plant: Plant, numbers: NumberStyle) -> int | None:
    given = row.optional("step", partial(numbers.whole_number, lowest=1, highest=MAX_STEPS))
    positions = step_positions(plant, task_id)
    if len(positions) == 1:
        return positions[0]
    return given if given in positions else None


@dataclass(frozen=True)
class _SheetTimes:
    """Reads the sheet's times, giving the exact one where a cell still shows what was exported."""

    times: LocalTimes
    rounding: timedelta

    @classmethod
    def learned(
        cls,
        table: InputTable,
        plant: Plant,
        as_of: datetime,
        rows: list[tuple[InputRow, ExportedTimes | None]],
    ) -> "_SheetTimes":
        """The reader under which the most rows still show their exported start."""
        known = [as_of, as_of + timedelta(days=1), *(at for _, ref in rows for at in ref or ())]
        days = {at.astimezone(plant.zone).date() for at in known}
        cells = table.cells("start_at", "end_at")
        times = LocalTimes.learned(plant.zone, cells, table.headings, expected=days)
        for row in table.rows[:1]:
            with suppress(CellError):  # The exported times then show whether the plant's zone fits.
                times = times.as_stated(row.headings.get("start_at", "")) or times
        starts = [(row.cells.get("start_at", ""), ref.start_at) for row, ref in rows if ref]
        return max(
            (cls(times, _CUTTING), cls(times, _ROUNDING)),
            key=lambda reader: sum(reader.shows(cell, exported) for cell, exported in starts),
        )

    def read(self, cell: Cell, exported: datetime | None) -> datetime:
        """The time that was `exported` if the cell still shows it, or else the cell's own."""
        return exported if exported and self.shows(cell, exported) else self.times.instant(cell)

    def shows(self, cell: Cell, exported: datetime) -> bool:
        """Whether the cell shows the time that was `exported`, to the second or to the minute."""
        try:
            spelling = spelling_of(cell)
            shown = self.times.instant(cell) if spelling.zone else self.times.wall_clock(spelling)
        except CellError:
            return False
        to_the_second = exported.replace(microsecond=0)
        forms = [to_the_second, (to_the_second + self.rounding).replace(second=0)]
        if not spelling.zone:
            forms = [form.astimezone(self.times.zone).replace(tzinfo=None) for form in forms]
        return shown in forms
