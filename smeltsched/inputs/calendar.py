"""The planners' calendar: emission cuts, outages and feed limits, one window to a row."""

from functools import partial
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from smeltsched.aisle.fields import MAX_COUNT, MAX_LADLES
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import MAX_WINDOWS, State
from smeltsched.aisle.windows import Window
from smeltsched.errors import BadInputError
from smeltsched.tabular.cells import name_of, quoted
from smeltsched.tabular.dates import spelling_of
from smeltsched.tabular.local_times import LocalTimes
from smeltsched.tabular.numbers import NumberStyle
from smeltsched.tabular.tables import InputRow, read_table

FEED_MIN, FEED_MAX = "feed_min_ladles_per_h", "feed_max_ladles_per_h"
# Each column, with the other headings that it may have.
COLUMNS = {
    "kind": (),
    "unit": (),
    "start_at": ("start", "start time", "from"),
    "end_at": ("end", "end time", "to", "until"),
    "value": ("max_blows",),
    FEED_MIN: ("feed_min",),
    FEED_MAX: ("feed_max",),
}
REQUIRED = ("kind", "start_at", "end_at")
KINDS = ("max_blows", "down", "feed")

_WINDOW: TypeAdapter[Window] = TypeAdapter(Window)


def load_calendar(path: str | Path, plant: Plant) -> tuple[Window, ...]:
    """Read a calendar of emission cuts, outages and feed limits.

    Parameters
    ----------
    path
        A CSV or XLSX file, with the columns that docs/planning.md lists.
    plant
        The plant whose units the rows name. Times with no zone are in its zone.

    Returns
    -------
    tuple of Window
        One window for each row, in the file's order. A row that is repeated counts once.

    Raises
    ------
    BadInputError
        If the file cannot be read or has faults. The message names every fault by its line.

    Examples
    --------
    >>> state = with_calendar(state, load_calendar("calendar.csv", plant))
    """
    table = read_table(Path(path), COLUMNS, REQUIRED)
    times = LocalTimes.learned(plant.zone, table.cells("start_at", "end_at"), table.headings)
    numbers = NumberStyle.learned(table.cells("value", FEED_MIN, FEED_MAX))
    windows = [_window_fields(row, plant, times, numbers) for row in table.rows]
    table.raise_faults()
    return tuple(dict.fromkeys(map(_WINDOW.validate_python, windows)))


def with_calendar(state: State, windows: tuple[Window, ...]) -> State:
    """Add a calendar's windows to a state.

    Parameters
    ----------
    state
        The state to plan from.
    windows
        The calendar, as `load_calendar` returns it.

    Returns
    -------
    State
        A copy of the state, with each window that is not yet over and that it does not have.

    Raises
    ------
    BadInputError
        If that would be more windows than a state may hold.
    """
    to_come = (window for window in windows if window.end_at > state.as_of)
    merged = tuple(dict.fromkeys((*state.windows, *to_come)))
    if len(merged) > MAX_WINDOWS:
        raise BadInputError(f"The calendar has more than {MAX_WINDOWS} windows still to come.")
    return state.model_copy(update={"windows": merged})


def apply_calendar(state: State, windows: tuple[Window, ...]) -> tuple[State, tuple[Window, ...]]:
    """The state as `with_calendar` gives it, and the windows that were added to it.

    The added windows are not carried to the next period, which reads the calendar afresh.
    """
    applied, own = with_calendar(state, windows), set(state.windows)
    return applied, tuple(window for window in applied.windows if window not in own)


def require_readable_calendar(path: str | Path) -> None:
    """Raise the faults that show without a plant: in the file, its header, a kind or a time."""
    table = read_table(Path(path), COLUMNS, REQUIRED)
    for row in table.rows:
        row.required("kind", partial(name_of, known=KINDS))
        row.required("start_at", spelling_of)
        row.required("end_at", spelling_of)
    table.raise_faults()


def _window_fields(
    row: InputRow, plant: Plant, times: LocalTimes, numbers: NumberStyle
) -> dict[str, Any]:
    """The fields of the row's window. One that has a fault is None, and the row notes why."""
    kind = row.required("kind", partial(name_of, known=KINDS))
    start_at, end_at = row.required("start_at", times.start), row.required("end_at", times.instant)
    if start_at and end_at and end_at <= start_at:
        row.refuse("end_at", f"not after start_at ({quoted(row.cells['start_at'])})")
    fields: dict[str, Any] = {"kind": kind, "start_at": start_at, "end_at": end_at}
    if kind == "max_blows":
        blows = partial(numbers.whole_number, lowest=0, highest=MAX_COUNT)
        fields["value"] = row.required("value", blows)
    elif kind == "down":
        fields["unit"] = row.required("unit", partial(name_of, known=plant.unit_names))
    elif kind == "feed":
        fields |= _feed_fields(row, plant, numbers)
    for column in row.cells:
        if kind and column not in fields:
            row.refuse(column, f"but a {kind} row has none. Leave it empty")
    return fields


def _feed_fields(row: InputRow, plant: Plant, numbers: NumberStyle) -> dict[str, Any]:
    unit = row.required("unit", partial(name_of, known=plant.furnace_names))
    rate = partial(numbers.amount, highest=MAX_LADLES)
    lowest, highest = row.required(FEED_MIN, rate), row.required(FEED_MAX, rate)
    if lowest is not None and highest is not None and highest < lowest:
        row.refuse(FEED_MAX, f"below {FEED_MIN} ({lowest:g})")
    return {"unit": unit, FEED_MIN: lowest, FEED_MAX: highest}
