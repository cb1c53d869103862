"""The task sheet's rows, written and read.

A spreadsheet may drop a time's seconds and reorder its date. So each row carries its exact times
as text, in `ref`, and a time that still shows what was exported is read as the exact one.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import NamedTuple

from smeltsched.aisle.checker import describe
from smeltsched.aisle.checker.view import unknown_rows
from smeltsched.aisle.plan import Plan, StageKey, Task
from smeltsched.aisle.plant import CHARGE, MOST_STEPS, TAP, WASHOUT, Plant
from smeltsched.errors import BadInputError
from smeltsched.inputs.cells import Cell, CellError, count_of, name_of, text_of
from smeltsched.inputs.dates import spelling_of
from smeltsched.inputs.local_times import LocalTimes
from smeltsched.inputs.tables import Row, Table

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
MOST_ID_LETTERS = 200
HALF_MINUTE = timedelta(seconds=30)


class Exported(NamedTuple):
    """A task's times when the sheet was written."""

    start_at: datetime
    end_at: datetime

    def __str__(self) -> str:
        return "/".join(at.astimezone(UTC).isoformat().replace("+00:00", "Z") for at in self)

    @classmethod
    def read(cls, cell: Cell) -> "Exported":
        try:
            start_at, end_at = map(datetime.fromisoformat, text_of(cell).upper().split("/"))
        except ValueError:
            raise CellError("which is not as it was exported. Restore it, or empty it") from None
        return cls(*(at.replace(tzinfo=at.tzinfo or UTC) for at in (start_at, end_at)))


class Whose(NamedTuple):
    converter: str
    cycle_id: str
    charge: int
    task: str

    @classmethod
    def of(cls, task: Task) -> "Whose":
        return cls(task.converter, task.cycle_id, task.charge, task.task)

    @property
    def stage_key(self) -> StageKey:
        return self.converter, self.cycle_id, self.charge


@dataclass(frozen=True)
class TaskRow:
    """`step` is a step's place in its stage, from 1. `end_at` is None if its cell was emptied."""

    row: Row
    whose: Whose
    unit: str
    step: int | None
    start_at: datetime
    end_at: datetime | None
    exported: Exported | None


def require_known_rows(plan: Plan) -> None:
    """A plan that breaks a rule can be mended in a sheet. One for another plant cannot."""
    if unknown := [describe(plan, breach) for breach in unknown_rows(plan)]:
        raise BadInputError.listing("The plan", unknown)


def read_rows(
    table: Table,
    rows: Iterable[Row],
    plant: Plant,
    as_of: datetime,
    recall: Callable[[Whose], Exported | None],
) -> list[TaskRow]:
    """The sound ones of `rows`. The others get their faults. `recall` stands in for a lost ref."""
    named = [(row, _whose(row, plant)) for row in rows]
    refs = [row.optional("ref", Exported.read) or (who and recall(who)) for row, who in named]
    known = [as_of, as_of + timedelta(days=1), *(at for ref in refs for at in ref or ())]
    expected: set[date] = {at.astimezone(plant.zone).date() for at in known}
    cells = table.cells("start_at", "end_at")
    times = LocalTimes.learned(plant.zone, cells, table.headings, expected)
    starts = [(row.cells.get("start_at"), ref) for (row, _), ref in zip(named, refs, strict=True)]
    nudge = _rounding(times, [(cell, ref.start_at) for cell, ref in starts if cell and ref])

    def time_of(cell: Cell, was: datetime | None) -> datetime:
        return was if was and _shows(times, cell, was, nudge) else times.instant(cell)

    read = []
    for (row, whose), ref in zip(named, refs, strict=True):
        start_at = row.required("start_at", partial(time_of, was=ref and ref.start_at))
        end_at = row.optional("end_at", partial(time_of, was=ref and ref.end_at))
        unit, step = (_unit(row, whose, plant), _step(row, whose, plant)) if whose else (None, None)
        if whose and unit and start_at and not row.faults:
            read.append(TaskRow(row, whose, unit, step, start_at, end_at, ref))
    return read


def _whose(row: Row, plant: Plant) -> Whose | None:
    steps = dict.fromkeys(step.task for stage in plant.recipe for step in stage.steps)
    task = row.required("task", partial(name_of, known=(TAP, CHARGE, WASHOUT, *steps)))
    converter = row.required("converter", partial(name_of, known=plant.converters.names))
    charge = row.required("charge", partial(count_of, least=1, most=len(plant.recipe)))
    cycle_id = row.required("cycle_id", _cycle_id)
    if task and converter and charge and cycle_id:
        return Whose(converter, cycle_id, charge, task)
    return None


def _cycle_id(cell: Cell) -> str:
    if not 0 < len(cycle_id := text_of(cell).removeprefix("'")) <= MOST_ID_LETTERS:
        raise CellError(f"but should have 1 to {MOST_ID_LETTERS} characters")
    return cycle_id


def _unit(row: Row, whose: Whose, plant: Plant) -> str | None:
    if whose.task == TAP:
        return row.required("unit", partial(name_of, known=plant.furnace_names))
    unit = row.optional("unit", partial(name_of, known=plant.converters.names))
    if unit not in {None, whose.converter}:
        row.refuse("unit", f"but converter is {whose.converter}. Change both or neither")
    return whose.converter


def _step(row: Row, whose: Whose, plant: Plant) -> int | None:
    given = row.optional("step", partial(count_of, least=1, most=MOST_STEPS))
    places = step_places(plant, whose)
    return given if given in places else places[0] if len(places) == 1 else None


def step_places(plant: Plant, whose: Whose) -> list[int]:
    """Where in its stage the recipe has a step of this name."""
    steps = plant.stage(whose.charge).steps
    return [place for place, step in enumerate(steps, start=1) if step.task == whose.task]


def _rounding(times: LocalTimes, cells: list[tuple[Cell, datetime]]) -> timedelta:
    """Most spreadsheets cut seconds off and some round them. The unedited times tell which."""
    return max(
        (timedelta(0), HALF_MINUTE),
        key=lambda nudge: sum(_shows(times, cell, was, nudge) for cell, was in cells),
    )


def _shows(times: LocalTimes, cell: Cell, was: datetime, nudge: timedelta) -> bool:
    """Whether the cell still shows the time `was`, to the second or to the minute."""
    exported = was.replace(microsecond=0)
    try:
        spelling = spelling_of(cell)
        shown = times.instant(cell) if spelling.zone else times.wall_clock(spelling)
    except CellError:
        return False
    forms = [exported, (exported + nudge).replace(second=0)]
    if not spelling.zone:
        forms = [form.astimezone(times.zone).replace(tzinfo=None) for form in forms]
    return shown in forms
