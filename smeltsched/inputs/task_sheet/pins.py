"""The rows of a sheet that a planner has marked, read as pins."""

from pathlib import Path

from smeltsched.aisle.plan import TIME_TOLERANCE, Horizon, Task
from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT, Plant
from smeltsched.aisle.state import Pin, State
from smeltsched.aisle.underway import stages_underway
from smeltsched.aisle.wording import local_text
from smeltsched.inputs.cells import Cell, CellError, text_of
from smeltsched.inputs.tables import Row, Table, read_table
from smeltsched.inputs.task_sheet.rows import (
    COLUMNS,
    REQUIRED,
    TaskRow,
    Whose,
    read_rows,
    step_places,
)

# A spreadsheet saves a tick box as true or false in its own language.
_YES = {"x", "1", "y", "yes", "pin", "pinned", "✓", "✔", "ja", "oui", "si", "sí", "sim"}
_YES |= {"true", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "tosi", "sant"}
_NO = {"-", "0", "n", "no", "nein", "non", "não", "nee"}
_NO |= {"false", "falsch", "faux", "falso", "onwaar", "epätosi", "falskt"}


def read_pins(path: str | Path, plant: Plant, state: State) -> tuple[Pin, ...]:
    """A pin for each row that is marked in the `pin` column. Work under way needs none."""
    table, marked = _marked(Path(path))
    now = Horizon(state.as_of, state.as_of, state.as_of)
    facts = [fact for stage in stages_underway(plant, state, now) for fact in stage.facts]
    rows = read_rows(table, marked, plant, state.as_of, lambda _: None)
    pins = [_pin(row, plant, state) for row in rows if not _is_under_way(row, facts)]
    table.raise_faults()
    return tuple(dict.fromkeys(pins))


def require_readable_pins(path: Path) -> None:
    """Name the faults that show without a plant or a state: in the file, its header or a mark."""
    table, _ = _marked(path)
    table.raise_faults()


def apply_pins(state: State, added: tuple[Pin, ...]) -> State:
    """The state with more pins. They replace any that it had for the same tasks."""
    pins = (*state.pins, *added)
    by_task = {(p.converter, p.cycle_id, p.charge, p.task, p.step): p for p in pins}
    return state.model_copy(update={"pins": tuple(by_task.values())})


def _marked(path: Path) -> tuple[Table, list[Row]]:
    table = read_table(path, COLUMNS, ("pin", *REQUIRED))
    return table, [row for row in table.rows if row.optional("pin", _is_marked)]


def _is_marked(cell: Cell) -> bool:
    if (mark := text_of(cell).casefold()) not in _YES | _NO:
        raise CellError("but should be x or empty")
    return mark in _YES


def _is_under_way(row: TaskRow, facts: list[Task]) -> bool:
    if row.row.cells.get("status") == "underway":
        return True
    starts = (row.start_at, row.exported.start_at if row.exported else row.start_at)
    alike = [fact for fact in facts if Whose.of(fact) == row.whose]
    return any(abs(fact.start_at - at) <= TIME_TOLERANCE for fact in alike for at in starts)


def _pin(row: TaskRow, plant: Plant, state: State) -> Pin:
    whose, places = row.whose, step_places(plant, row.whose)
    pours = (TAP, CHARGE, WASHOUT) if plant.stage(whose.charge).washout else (TAP, CHARGE)
    if row.start_at < state.as_of:
        row.row.refuse(
            "start_at", f"before the plan starts ({local_text(state.as_of, plant.zone)})"
        )
    if not places and whose.task not in pours:
        row.row.refuse("task", f"but charge {whose.charge} has no such task")
    elif places and not row.step:
        choices = " or ".join(map(str, places))
        row.row.fault(f"charge {whose.charge} has several of this task, so step must be {choices}.")
    return Pin(
        **whose._asdict(),
        start_at=row.start_at,
        furnace=row.unit if whose.task == TAP else None,
        step=row.step if len(places) > 1 else None,
    )
