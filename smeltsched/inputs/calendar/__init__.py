"""The planners' calendar: emission cuts, outages, feed limits and capacities, one to a row.

`words` has the everyday names of its headings, kinds and units. `times` reads when a row begins
and ends, `recurrence` how it repeats, and `capacities` the capacity that it gives.
"""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from smeltsched.aisle.equipment_wording import crane_outage_doubt
from smeltsched.aisle.faults import shown
from smeltsched.aisle.fields import MAX_COUNT, MAX_LADLES
from smeltsched.aisle.plan import MAX_HORIZON_HOURS
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import MAX_WINDOWS, State
from smeltsched.aisle.windows import Window
from smeltsched.errors import BadInputError
from smeltsched.inputs.calendar.capacities import capacity_doubt, capacity_of
from smeltsched.inputs.calendar.recurrence import (
    CalendarRow,
    RecurringWindow,
    repeat_rule,
    windows_of,
)
from smeltsched.inputs.calendar.times import TIME_COLUMNS, RowTimes
from smeltsched.inputs.calendar.words import (
    COLUMNS,
    EVERYDAY_HEADINGS,
    FEED_MAX,
    FEED_MIN,
    KINDS,
    equipment_named,
    is_cancelled,
    is_note_heading,
    is_reason_heading,
    is_whole_aisle,
    kind_of,
    unit_of,
)
from smeltsched.tabular.cells import Cell, CellError, plain, text_of
from smeltsched.tabular.dates import clock_text, spelling_of
from smeltsched.tabular.headings import without_remark
from smeltsched.tabular.local_times import LocalTimes
from smeltsched.tabular.numbers import NumberStyle
from smeltsched.tabular.tables import InputRow, InputTable, read_table

__all__ = [
    "COLUMNS",
    "KINDS",
    "REPEATS_AHEAD",
    "apply_calendar",
    "load_calendar",
    "load_calendar_notes",
    "require_readable_calendar",
    "with_calendar",
]

REQUIRED = ("kind", "start_at", "end_at")
STAND_INS = {"start_at": ("start_date", "time"), "end_at": ("end_date", "duration", "time")}
# A state gets a repeating row's windows this far ahead, unless the caller needs them less far.
REPEATS_AHEAD = timedelta(hours=MAX_HORIZON_HOURS, days=1)

_WINDOW: TypeAdapter[Window] = TypeAdapter(Window)
# A rate in a heading's remark, such as "t/h", "tpd" or "tonnes of matte per hour".
_RATE = re.compile(r"\b([a-z³\d]+?)s?(?: of)?(?: matte)? ?(?:/|per |p(?=[hd]\b)) ?([a-z]+?)s?\b")
_NO_RATE = re.compile(r"%|\b(t|mt|tonnes?|tons?|kg|percent)\b")
_HOURS_IN = {"h": 1, "hr": 1, "hour": 1, "d": 24, "day": 24}


def load_calendar(path: str | Path, plant: Plant) -> tuple[CalendarRow, ...]:
    """Read a calendar of emission cuts, outages, feed limits and capacities.

    Parameters
    ----------
    path
        A CSV or XLSX file, with the columns that docs/planning.md lists.
    plant
        The plant whose units the rows name. Times with no zone are in its zone.

    Returns
    -------
    tuple of Window or RecurringWindow
        One for each row, in the file's order. A row that is given twice counts once. A column or a
        row that looks like data and is not read is logged as a warning.

    Raises
    ------
    BadInputError
        If the file cannot be read or has faults. The message names every fault by its line.

    Examples
    --------
    >>> state = with_calendar(state, load_calendar("calendar.csv", plant))
    """
    return tuple(dict.fromkeys(window for window, _ in _rows(path, plant)))


def load_calendar_notes(path: str | Path, plant: Plant) -> dict[CalendarRow, str]:
    """What the planners wrote beside each row of a calendar, in a column such as `note`."""
    notes = {
        window: "; ".join(text_of(c) for head, c in row.other_cells if is_reason_heading(head))
        for window, row in _rows(path, plant)
    }
    return {window: note for window, note in notes.items() if note}


def with_calendar(
    state: State, windows: Sequence[CalendarRow], until: datetime | None = None
) -> State:
    """Add a calendar's windows to a state.

    Parameters
    ----------
    state
        The state to plan from.
    windows
        The calendar, as `load_calendar` returns it.
    until
        How far ahead a row that repeats is written out. The default is 32 days, which is longer
        than any horizon.

    Returns
    -------
    State
        A copy of the state, with each window that is not yet over and that it does not have.

    Raises
    ------
    BadInputError
        If that would be more windows than a state may hold.
    """
    written_out = windows_of(windows, state.as_of, until or state.as_of + REPEATS_AHEAD)
    to_come = (window for window in written_out if window.end_at > state.as_of)
    merged = tuple(dict.fromkeys((*state.windows, *to_come)))
    if len(merged) > MAX_WINDOWS:
        raise BadInputError(f"The calendar has more than {MAX_WINDOWS} windows still to come.")
    return state.model_copy(update={"windows": merged})


def apply_calendar(
    state: State, windows: Sequence[CalendarRow], until: datetime | None = None
) -> tuple[State, tuple[Window, ...]]:
    """The state as `with_calendar` gives it, and the windows that were added to it.

    The added windows are not carried to the next period, which reads the calendar afresh.
    """
    applied, own = with_calendar(state, windows, until), set(state.windows)
    return applied, tuple(window for window in applied.windows if window not in own)


def require_readable_calendar(path: str | Path) -> None:
    """Raise the faults that show without a plant: in the file, its header, a kind or a time."""
    table = _read(path)
    for row in table.rows:
        row.required("kind", kind_of)
        # A time of day, or a range of them, can be judged only with the row's other cells.
        if not row.headings.keys() & {"start_date", "time"}:
            row.required("start_at", spelling_of)
        if not clock_text(row.cells.get("end_at", "")):
            row.optional("end_at", spelling_of)
    table.raise_faults()


def _rows(path: str | Path, plant: Plant) -> list[tuple[CalendarRow, InputRow]]:
    """Each window of a calendar, with the row that gave it."""
    table = _read(path)
    dated = table.cells(*TIME_COLUMNS, "repeat_until")
    times = LocalTimes.learned(plant.zone, dated, table.headings)
    numbers = NumberStyle.learned(table.cells("value", FEED_MIN, FEED_MAX))
    rows = [_calendar_row(row, plant, times, numbers) for row in table.rows]
    # A heading that is not known may be the cause of the faults, so it is warned of first.
    doubts = (f"{path}, {doubt}" for row in table.rows for doubt in row.doubts)
    for warning in (*(f"{path} {each}" for each in _left_out(table)), *doubts):
        _warn_once(warning, Path(path).stat().st_mtime_ns)
    table.raise_faults()
    return [(window, row) for window, row in zip(rows, table.rows, strict=True) if window]


def _read(path: str | Path) -> InputTable:
    return read_table(Path(path), COLUMNS, REQUIRED, EVERYDAY_HEADINGS, STAND_INS)


@lru_cache(maxsize=256)
def _warn_once(warning: str, saved_at: int) -> None:
    """Log a warning once for each time that the file is saved. A command may read it often."""
    logging.getLogger(__name__).warning("Warning: %s", warning)


def _left_out(table: InputTable) -> Iterator[str]:
    """What looks like data and was not read, in sentences that lack the file's name."""
    for heading in dict.fromkeys(table.unread_columns):
        if not is_note_heading(heading):
            column = f"the column {shown(heading)}" if heading else "a column with no heading"
            yield f"has {column}, which is not read. If it is a note, begin its heading with #."
    if lines := [line for line, cells in table.unread_rows.items() if _looks_like_a_window(cells)]:
        more = f" and {len(lines) - 5} more" if len(lines) > 5 else ""
        yield (
            f"has what looks like a window in {'; '.join(lines[:5])}{more}, which is not read: "
            "it is a comment, or is not under the header."
        )


def _looks_like_a_window(cells: Sequence[Cell]) -> bool:
    """Whether a row has both a kind and a date."""
    found = set()
    for cell in cells:
        for read in (kind_of, spelling_of):
            with suppress(CellError):
                read(text_of(cell).lstrip("# ") if isinstance(cell, str) else cell)
                found.add(read)
    return len(found) == 2


def _calendar_row(
    row: InputRow, plant: Plant, times: LocalTimes, numbers: NumberStyle
) -> CalendarRow | None:
    """The row's window. It is None if the row has a fault, and the row then notes why."""
    if is_cancelled(row.cells.get("status", "")):
        row.doubt("status", "so the row is left out")
        return None
    kind, reader = row.required("kind", kind_of), RowTimes(row, times)
    try:
        start_at, end_at = reader.span()
    except CellError as error:
        row.fault(f"its heading or title states {error}.")
        return None
    fields = {"kind": kind, "start_at": start_at, "end_at": end_at}
    fields |= _limit_fields(kind, row, plant, numbers)
    for column in ("unit", "value", "capacity", FEED_MIN, FEED_MAX):
        is_read = column in fields or column == kind
        is_note = column == "capacity" and not plant.equipment
        if kind and column in row.cells and not (is_read or is_note):
            cure = ", or make the kind capacity" if _names_equipment(row, plant) else ""
            row.refuse(column, f"but a {kind} row has none. Leave it empty{cure}")
    rule, last_day = row.optional("repeat", repeat_rule), row.optional("repeat_until", reader.day)
    if row.faults:
        return None
    window, zone = _WINDOW.validate_python(fields), reader.reader("start_at").zone
    if rule and window.end_at - window.start_at > rule.longest_window + timedelta(hours=1):
        row.refuse(
            "repeat",
            "but each window would run into the next. Give the end of one window, "
            "and the last day under repeat until",
        )
    elif last_day and not rule:
        row.refuse("repeat_until", "but the row does not repeat. Fill in repeat, such as daily")
    elif last_day and last_day < window.start_at.astimezone(zone).date():
        row.refuse("repeat_until", "before the row's start")
    return RecurringWindow(window, rule, zone, last_day) if rule else window


def _limit_fields(
    kind: str | None, row: InputRow, plant: Plant, numbers: NumberStyle
) -> dict[str, Any]:
    """The fields that a window has besides its kind and its times."""
    if kind == "max_blows":
        blows = partial(numbers.whole_number, lowest=0, highest=MAX_COUNT)
        if is_whole_aisle(row.cells.get("unit", "")):
            del row.cells["unit"]
        if (value := row.required("value", blows)) and value > max(9, len(plant.converters.names)):
            row.doubt("value", "which is no cut. It counts converters, and is not a percentage")
        return {"value": value}
    if kind == "down":
        unit = row.required("unit", partial(unit_of, plant=plant, known=plant.unit_names))
        if unit and (doubt := crane_outage_doubt(plant, unit)):
            row.doubt("unit", doubt)
        return {"unit": unit}
    if kind == "capacity":
        return _capacity_fields(row, plant)
    if kind != "feed":
        return {}
    unit = row.required("unit", partial(unit_of, plant=plant, known=plant.furnace_names))
    lowest, highest = (
        row.optional(
            n, partial(_feed, heading=row.headings.get(n, ""), plant=plant, numbers=numbers)
        )
        for n in (FEED_MIN, FEED_MAX)
    )
    if not row.cells.keys() & {FEED_MIN, FEED_MAX}:
        row.fault(f"{FEED_MIN} and {FEED_MAX} are empty.")
    elif unit and not row.faults:  # An end that is left empty is the furnace's own, if that fits.
        own = plant.furnace(unit)
        lowest = min(own.feed_min_ladles_per_h, highest or 0) if lowest is None else lowest
        highest = max(own.feed_max_ladles_per_h, lowest) if highest is None else highest
    if lowest is not None and highest is not None and highest < lowest:
        row.refuse(FEED_MAX, f"below {FEED_MIN} ({lowest:g})")
    return {"unit": unit, FEED_MIN: lowest, FEED_MAX: highest}


def _capacity_fields(row: InputRow, plant: Plant) -> dict[str, Any]:
    column = "capacity" if "capacity" in row.cells else "value"
    if not (unit := row.required("unit", partial(equipment_named, plant=plant))):
        return {"unit": None, "value": None}
    if column != "value" and "value" in row.cells:
        row.refuse("value", "but the row gives a capacity too. Leave one empty")
    has_own_sign = "%" in text_of(row.cells.get(column, "%"))
    is_percent = "%" in row.headings.get(column, "") and not has_own_sign
    read = partial(capacity_of, plant=plant, unit=unit)
    value = row.required(column, lambda cell: read(f"{text_of(cell)}%" if is_percent else cell))
    if value is not None and (doubt := capacity_doubt(plant, unit, value)):
        row.doubt(column, doubt)
    return {"unit": unit, "value": value}


def _names_equipment(row: InputRow, plant: Plant) -> bool:
    with suppress(CellError):
        return equipment_named(row.cells.get("unit", ""), plant) in plant.equipment
    return False


def _feed(cell: Cell, heading: str, plant: Plant, numbers: NumberStyle) -> float:
    """A feed rate in ladles per hour, from one in the unit that its heading states."""
    rate, remark = (
        numbers.amount(cell, MAX_LADLES),
        plain(heading.removeprefix(without_remark(heading))),
    )
    if "conc" in remark:
        raise CellError(f"but {shown(heading)} is concentrate. Give the matte that it makes")
    if not (unit := _RATE.search(remark)):
        if _NO_RATE.search(remark):
            raise CellError(f"but {shown(heading)} is no rate. Give it in ladles per hour")
        return rate
    in_tonnes = unit[1] in {"t", "tonne", "mt"}
    if unit[2] not in _HOURS_IN or not (in_tonnes or unit[1] == "ladle"):
        raise CellError(f"but the unit of {shown(heading)} is not known. Give ladles/h or t/h")
    if in_tonnes and not plant.ladle_tonnes:
        raise CellError(
            f"in tonnes by the heading {shown(heading)}. Give it in ladles per hour, or put the "
            "tonnes of matte in a ladle at the top of plant.toml, as ladle_tonnes"
        )
    ladles = rate / (plant.ladle_tonnes or 1) if in_tonnes else rate
    return min(MAX_LADLES, ladles / _HOURS_IN[unit[2]])
