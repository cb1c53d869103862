"""The aisle's state as a supervisor types it: a small sheet, with a row for each unit.

`cells` reads its headings, words and times. `converters` turns a converter's rows into its state,
and `holds` finds the equipment that is held.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from smeltsched.aisle.faults import shown
from smeltsched.aisle.fields import MAX_COUNT
from smeltsched.aisle.plant import CASTER, CRANES, TAP, WASHOUT, Plant
from smeltsched.aisle.state import ConverterState, FurnaceState, StartedTask, State
from smeltsched.aisle.validation import parse_state
from smeltsched.aisle.windows import DownWindow
from smeltsched.errors import BadInputError
from smeltsched.inputs.calendar.words import (
    equipment_named,
    is_note_heading,
    is_whole_aisle,
    unit_of,
)
from smeltsched.inputs.state_sheet.cells import (
    CYCLE_STARTED,
    MAX_BLOWS,
    SheetCells,
    is_down,
    is_free,
    is_held,
    is_working,
    read_sheet,
    refuse_all_but,
)
from smeltsched.inputs.state_sheet.converters import ConverterRows
from smeltsched.inputs.state_sheet.holds import HeldRows
from smeltsched.tabular.cells import Cell, CellError
from smeltsched.tabular.files import read_bytes
from smeltsched.tabular.tables import InputRow, InputTable

__all__ = ["GivenState", "is_state_sheet", "read_state_sheet", "require_readable_state_sheet"]

_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods"}
_AISLE = "aisle"


@dataclass(frozen=True)
class GivenState:
    """A state that a user gave, with `warnings` of what had to be assumed.

    `unlisted` are the converters of whose work a sheet says nothing.
    """

    state: State
    warnings: tuple[str, ...] = ()
    unlisted: tuple[str, ...] = ()


def is_state_sheet(path: str | Path) -> bool:
    """Whether a state file is a sheet: it is named like one, and does not hold JSON."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        return False
    with suppress(BadInputError):
        return not read_bytes(Path(path)).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    return True


def require_readable_state_sheet(path: str | Path) -> None:
    """Raise the faults that show without a plant or a time: in the file or its header."""
    read_sheet(Path(path)).raise_faults()


def read_state_sheet(
    path: str | Path, plant: Plant, at: datetime, expected: State | None = None
) -> GivenState:
    """Read a sheet as the state at `at`. Raises `BadInputError`, naming each fault by its line.

    What the sheet leaves unsaid is taken from the `expected` state. With none, every furnace needs
    a level, a converter that is not listed is empty, and there is no window, washout or pin.
    """
    table = read_sheet(Path(path))
    if not table.rows:
        table.raise_faults()
        raise BadInputError(f"{path} has no row below its header.")
    return _Sheet(table, SheetCells.of(table, plant, at), expected).read()


@dataclass
class _Sheet:
    """The reading of one sheet. Faults and doubts are noted in its rows."""

    table: InputTable
    cells: SheetCells
    expected: State | None
    _outages: list[DownWindow] = field(default_factory=list, init=False)
    _max_blows: int | None = field(default=None, init=False)

    def read(self) -> GivenState:
        plant, at = self.cells.plant, self.cells.at
        base = self.expected or State(format=1, as_of=at, furnaces={})
        rows = self._rows_by_unit()
        furnaces = {name: self._furnace(name, rows[name], base) for name in plant.furnace_names}
        holds = HeldRows(rows, self.cells)
        for name in (name for name in (CASTER, CRANES) if not holds.can_be_held(name)):
            for row in rows[name]:
                row.required("doing", _require_down)
        holds.read()
        readers = {
            name: ConverterRows(name, rows[name], self.cells, self.expected)
            for name in plant.converters.names
            if rows[name]
        }
        listed = {name: reader.state() for name, reader in readers.items()}
        if any(row.faults for row in self.table.rows):  # A misspelt heading may be the cause.
            self.table.faults += (f"It {each}" for each in self._unread_columns())
        self.table.raise_faults()
        cast_ends = (reader.cast_ended_at for reader in readers.values())
        changes = {
            "furnaces": furnaces,
            "converters": base.converters | listed,
            "max_blows": base.max_blows if self._max_blows is None else self._max_blows,
            "washouts": _washouts_left(base, listed),
            "windows": tuple(dict.fromkeys((*base.windows, *self._outages))),
            "last_tap_ended_at": _last_tap_ended_at(plant, base, listed),
            "caster_free_at": max(filter(None, (base.caster_free_at, *cast_ends)), default=None),
        }
        state = parse_state(base.model_copy(update=changes).model_dump(), plant, self.table.source)
        empty_since = {name: reader.cast_over_at for name, reader in readers.items()}
        state = state.model_copy(update={"held_until": holds.held_until(state, base, empty_since)})
        unlisted = tuple(name for name in plant.converters.names if name not in listed)
        no_level = [f for f in plant.furnace_names if not any("level" in r.cells for r in rows[f])]
        assumed = (f"{self.table.source} {each}" for each in holds.assumed(state))
        return GivenState(state, (*self._warnings([*no_level, *unlisted]), *assumed), unlisted)

    def _rows_by_unit(self) -> dict[str, list[InputRow]]:
        """Each unit's rows, less the limit and the outages. Only a furnace's may then be bare."""
        plant = self.cells.plant
        rows: dict[str, list[InputRow]] = {name: [] for name in plant.unit_names}
        for row in self.table.rows:
            self._take_limit(row)
            if not row.cells:
                continue
            # One anode furnace can be held, though only all of them can be down.
            is_one = is_held(row.cells.get("doing", ""))
            unit = row.required("unit", partial(_unit, plant=plant, is_one=is_one))
            if unit and unit not in rows:
                refuse_all_but(row, (), "the aisle's row gives only max blows")
            elif unit:
                self._take_outage(unit, row)
                if row.cells.keys() - {"unit"} or unit in plant.furnace_names:
                    rows[unit].append(row)
        return rows

    def _take_limit(self, row: InputRow) -> None:
        read = partial(self.cells.numbers.whole_number, lowest=0, highest=MAX_COUNT)
        if (limit := row.optional(MAX_BLOWS, read)) is not None:
            if self._max_blows not in {None, limit}:
                row.refuse(MAX_BLOWS, f"but an earlier row has {self._max_blows}")
            self._max_blows = limit
        row.cells.pop(MAX_BLOWS, None)

    def _take_outage(self, unit: str, row: InputRow) -> None:
        """Note an outage and take its cells from the row, which may also give a level or charge."""
        is_converter = unit in self.cells.plant.converters.names
        doing = row.cells.get("doing", "")
        says_free = unit in self.cells.plant.equipment and is_free(doing)
        if not is_converter and is_working(doing) and not says_free:
            del row.cells["doing"]
        if not is_down(doing):
            return
        outages = self.expected.windows if self.expected else ()
        at = self.cells.at
        known = [w for w in outages if isinstance(w, DownWindow) and w.unit == unit]
        known_end = max((window.end_at for window in known if window.covers(at)), default=None)
        self.cells.past(row, "since")
        if "until" not in row.cells and not known_end:
            row.fault(f"until is empty, but {unit} is down. Say when it will be back.")
        elif (until := self.cells.future(row, "until")) and until > at:
            self._outages.append(DownWindow(unit=unit, start_at=at, end_at=until))
            if known_end and until < known_end:
                end = self.cells.clock.day_and_time(known_end)
                row.doubt("until", f"but the plan has {unit} down until {end}, which still holds")
        for column in ("doing", "since", "until"):
            row.cells.pop(column, None)
        if is_converter and row.cells.keys() & {"charge", CYCLE_STARTED}:
            row.cells["doing"] = "waiting"

    def _furnace(self, name: str, rows: list[InputRow], base: State) -> FurnaceState | None:
        level = base.furnaces[name].level_ladles if self.expected else None
        feed = base.furnaces[name].feed_ladles_per_h if self.expected else None
        rows = [row for row in rows if row.cells.keys() - {"unit"}] or rows[:1]
        for row in rows[1:]:
            row.refuse("unit", f"which {rows[0].location} has already")
        for row in rows[:1]:
            why = "a furnace's row gives only a level, a feed or an outage"
            refuse_all_but(row, ("level", "feed"), f"{why}. A tap goes on its converter's row")
            if "level" in row.cells or level is None:
                level = self.cells.level(row, self.cells.plant.furnace(name))
            if "feed" in row.cells:
                feed = self.cells.feed(row)
        if level is None and not rows:
            self.table.faults.append(f"No row gives the level of {name}.")
        return None if level is None else FurnaceState(level_ladles=level, feed_ladles_per_h=feed)

    def _unread_columns(self) -> Iterator[str]:
        for heading in dict.fromkeys(self.table.unread_columns):
            if not is_note_heading(heading):
                column = f"the column {shown(heading)}" if heading else "a column with no heading"
                yield f"has {column}, which is not read."

    def _warnings(self, unlisted: list[str]) -> tuple[str, ...]:
        source = self.table.source
        warnings = [f"{source}, {doubt}" for row in self.table.rows for doubt in row.doubts]
        warnings += (f"{source} {each}" for each in self._unread_columns())
        if unlisted:
            taken = "to have followed the plan" if self.expected else "as empty and ready"
            verb = "is" if len(unlisted) == 1 else "are"
            warnings.append(
                f"{source} leaves out {', '.join(unlisted)}, which {verb} taken {taken}."
            )
        return tuple(warnings)


def _unit(cell: Cell, plant: Plant, is_one: bool) -> str:
    with suppress(CellError):
        if is_one:
            return equipment_named(cell, plant)
    try:
        return unit_of(cell, plant, plant.unit_names)
    except CellError:
        if is_whole_aisle(cell):
            return _AISLE
        raise


def _require_down(_: Cell) -> None:
    raise CellError("but should be down. A tap or a cast goes on its converter's row")


def _tasks(converter: ConverterState, name: str) -> list[StartedTask]:
    return [task for stage in converter.underway for task in stage.tasks if task.task == name]


def _washouts_left(base: State, listed: dict[str, ConverterState]) -> tuple[datetime, ...]:
    """The washouts, less any that the sheet has in a converter sooner than was expected."""
    used = sum(
        bool(_tasks(converter, WASHOUT)) and not _tasks(base.converter(name), WASHOUT)
        for name, converter in listed.items()
    )
    return tuple(sorted(base.washouts)[used:])


def _last_tap_ended_at(
    plant: Plant, base: State, listed: dict[str, ConverterState]
) -> datetime | None:
    """When the cranes' last tap ended. A charge with no tap had one as late as can be."""
    replaced = {tap.end_at for name in listed for tap in _tasks(base.converter(name), TAP)}
    ends = [] if base.last_tap_ended_at in replaced else [base.last_tap_ended_at]
    transfer = timedelta(minutes=plant.cranes.transfer_min_minutes)
    for converter in (base.converters | listed).values():
        for first in (stage.tasks[0] for stage in converter.underway):
            if first.task != WASHOUT:
                ends.append(first.end_at if first.task == TAP else first.start_at - transfer)
    return max(filter(None, ends), default=None)
