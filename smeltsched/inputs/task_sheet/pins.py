"""The rows of a sheet that a planner has marked, read as pins."""

from pathlib import Path

from smeltsched.aisle.plan import TIME_TOLERANCE, Horizon, Task
from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT, Plant
from smeltsched.aisle.state import Pin, State
from smeltsched.aisle.underway import stages_underway
from smeltsched.aisle.wording import local_text
from smeltsched.inputs.task_sheet.rows import (
    COLUMNS,
    REQUIRED,
    TaskId,
    TaskRow,
    read_rows,
    step_positions,
)
from smeltsched.tabular.cells import Cell, CellError, text_of
from smeltsched.tabular.tables import InputRow, InputTable, read_table

# A spreadsheet saves a tick box as true or false in its own language.
_YES = {"x", "1", "y", "yes", "pin", "pinned", "✓", "✔", "ja", "oui", "si", "sí", "sim"}
_YES |= {"true", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "tosi", "sant"}
_NO = {"-", "0", "n", "no", "nein", "non", "não", "nee"}
_NO |= {"false", "falsch", "faux", "falso", "onwaar", "epätosi", "falskt"}


def read_pins(path: str | Path, plant: Plant, state: State) -> tuple[Pin, ...]:
    """Read the rows of a task sheet that are marked in its `pin` column.

    Parameters
    ----------
    path
        The sheet, as CSV or XLSX. Rows that are not marked are ignored.
    plant
        The plant whose units and tasks the rows name.
    state
        The state that the new plan will start from.

    Returns
    -------
    tuple of Pin
        A pin for each marked row. Work under way is fixed already, and gets none.

    Raises
    ------
    BadInputError
        If the file cannot be read, or a marked row has a fault or starts before the state's time.
        The message names every fault by its line.

    Examples
    --------
    >>> pinned = state.model_copy(update={"pins": read_pins("tasks.csv", plant, state)})
    """
    table, marked = _marked_rows(Path(path))
    now = Horizon(state.as_of, state.as_of, state.as_of)
    facts = [fact for stage in stages_underway(plant, state, now) for fact in stage.facts]
    rows = read_rows(table, marked, plant, state.as_of)
    pins = [_pin(row, plant, state) for row in rows if not _is_under_way(row, facts)]
    table.raise_faults()
    return tuple(dict.fromkeys(pins))


def require_readable_pins(path: Path) -> None:
    """Raise the faults that show without a plant or a state: in the file, its header or a mark."""
    table, _ = _marked_rows(path)
    table.raise_faults()


def has_pin_column(path: str | Path) -> bool:
    """Whether a sheet still has its column of marks, and so says which tasks are pinned."""
    return any("pin" in row.headings for row in read_table(Path(path), COLUMNS, REQUIRED).rows)


def apply_pins(state: State, added: tuple[Pin, ...]) -> State:
    """The state with more pins. They replace any that it had for the same tasks."""
    pins = (*state.pins, *added)
    by_task = {(p.converter, p.cycle_id, p.charge, p.task, p.step): p for p in pins}
    return state.model_copy(update={"pins": tuple(by_task.values())})


def _marked_rows(path: Path) -> tuple[InputTable, list[InputRow]]:
    table = read_table(path, COLUMNS, ("pin", *REQUIRED))
    return table, [row for row in table.rows if row.optional("pin", _is_marked)]


def _is_marked(cell: Cell) -> bool:
    if (mark := text_of(cell).casefold()) not in _YES | _NO:
        raise CellError("but should be x or empty")
    return mark in _YES


def _is_under_way(row: TaskRow, facts: list[Task]) -> bool:
    if row.source.cells.get("status") == "underway":
        return True
    starts = (row.start_at, row.exported.start_at if row.exported else row.start_at)
    alike = [fact for fact in facts if TaskId.of(fact) == row.task_id]
    return any(abs(fact.start_at - at) <= TIME_TOLERANCE for fact in alike for at in starts)


def _pin(row: TaskRow, plant: Plant, state: State) -> Pin:
    task, charge = row.task_id.task, row.task_id.charge
    positions = step_positions(plant, row.task_id)
    other_tasks = (TAP, CHARGE, WASHOUT) if plant.stage(charge).washout else (TAP, CHARGE)
    if row.start_at < state.as_of:
        plan_start = local_text(state.as_of, plant.zone)
        row.source.refuse("start_at", f"before the plan starts ({plan_start})")
    if not positions and task not in other_tasks:
        row.source.refuse("task", f"but charge {charge} has no such task")
    elif positions and not row.step:
        choices = " or ".join(map(str, positions))
        row.source.fault(f"charge {charge} has several of this task, so step must be {choices}.")
    return Pin(
        **row.task_id._asdict(),
        start_at=row.start_at,
        furnace=row.unit if task == TAP else None,
        step=row.step if len(positions) > 1 else None,
    )
