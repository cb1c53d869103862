"""The planners' calendar: emission cuts, outages and feed limits, one to a row."""

from functools import partial
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from smeltsched.aisle.fields import MOST_COUNT, MOST_LADLES
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import MOST_WINDOWS, State
from smeltsched.aisle.windows import Window
from smeltsched.errors import BadInputError
from smeltsched.inputs.cells import amount_of, count_of, name_of, quoted
from smeltsched.inputs.dates import spelling_of
from smeltsched.inputs.local_times import LocalTimes
from smeltsched.inputs.tables import Row, read_table

LOWEST, HIGHEST = "feed_min_ladles_per_h", "feed_max_ladles_per_h"
COLUMNS = {
    "kind": (),
    "unit": (),
    "start_at": ("start", "start time", "from"),
    "end_at": ("end", "end time", "to", "until"),
    "value": ("max_blows",),
    LOWEST: ("feed_min",),
    HIGHEST: ("feed_max",),
}
REQUIRED = ("kind", "start_at", "end_at")
KINDS = ("max_blows", "down", "feed")

_WINDOW: TypeAdapter[Window] = TypeAdapter(Window)


def load_calendar(path: str | Path, plant: Plant) -> tuple[Window, ...]:
    """Read a CSV or XLSX calendar. A bad one raises `BadInputError`, which names every fault."""
    table = read_table(Path(path), COLUMNS, REQUIRED)
    times = LocalTimes.learned(plant.zone, table.cells("start_at", "end_at"), table.headings)
    settings = [_settings(row, plant, times) for row in table.rows]
    table.raise_faults()
    return tuple(dict.fromkeys(map(_WINDOW.validate_python, settings)))


def require_readable_calendar(path: str | Path) -> None:
    """Name the faults that show without a plant: in the file, its header, a kind or a time."""
    table = read_table(Path(path), COLUMNS, REQUIRED)
    for row in table.rows:
        row.required("kind", partial(name_of, known=KINDS))
        row.required("start_at", spelling_of)
        row.required("end_at", spelling_of)
    table.raise_faults()


def with_calendar(state: State, windows: tuple[Window, ...]) -> State:
    """The state, with those of the windows that are not over and that it does not have yet."""
    to_come = (window for window in windows if window.end_at > state.as_of)
    merged = tuple(dict.fromkeys((*state.windows, *to_come)))
    if len(merged) > MOST_WINDOWS:
        raise BadInputError(f"The calendar has more than {MOST_WINDOWS} windows still to come.")
    return state.model_copy(update={"windows": merged})


def apply_calendar(state: State, windows: tuple[Window, ...]) -> tuple[State, tuple[Window, ...]]:
    """As `with_calendar`, and also the windows that it added, which are not to be handed on."""
    applied, own = with_calendar(state, windows), set(state.windows)
    return applied, tuple(window for window in applied.windows if window not in own)


def _settings(row: Row, plant: Plant, times: LocalTimes) -> dict[str, Any]:
    kind = row.required("kind", partial(name_of, known=KINDS))
    start_at, end_at = row.required("start_at", times.start), row.required("end_at", times.instant)
    if start_at and end_at and end_at <= start_at:
        row.refuse("end_at", f"not after start_at ({quoted(row.cells['start_at'])})")
    settings: dict[str, Any] = {"kind": kind, "start_at": start_at, "end_at": end_at}
    if kind == "max_blows":
        settings["value"] = row.required("value", partial(count_of, least=0, most=MOST_COUNT))
    elif kind == "down":
        settings["unit"] = row.required("unit", partial(name_of, known=plant.unit_names))
    elif kind == "feed":
        settings |= _feed(row, plant)
    for column in row.cells:
        if kind and column not in settings:
            row.refuse(column, f"but a {kind} row has none. Leave it empty")
    return settings


def _feed(row: Row, plant: Plant) -> dict[str, Any]:
    unit = row.required("unit", partial(name_of, known=plant.furnace_names))
    rate = partial(amount_of, most=MOST_LADLES)
    lowest, highest = row.required(LOWEST, rate), row.required(HIGHEST, rate)
    if lowest is not None and highest is not None and highest < lowest:
        row.refuse(HIGHEST, f"below {LOWEST} ({lowest:g})")
    return {"unit": unit, LOWEST: lowest, HIGHEST: highest}
