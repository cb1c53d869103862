"""A small table with named columns, read so that every fault in it is named at once, by its line.

The file first becomes a grid of cells, or one for each sheet of a workbook. The header is the row
that names the most columns, and each row below it becomes an `InputRow`.
"""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from smeltsched.aisle.faults import suggestion
from smeltsched.errors import BadInputError
from smeltsched.tabular.cells import DASHES, Cell, CellError, folded, quoted, text_of
from smeltsched.tabular.files import (
    SEPARATORS,
    best_separator,
    csv_rows,
    decode,
    kind_of,
    read_bytes,
    reading_workbook,
    visible_sheets,
)
from smeltsched.tabular.headings import heading_key, without_remark

# A column headed "value $" or "value %" is not the column "value".
_MONEY_OR_SHARE = re.compile("[$€£¥%]")

MAX_ROWS, MAX_TITLE_ROWS, MAX_COLUMNS = 50_000, 50, 256
MAX_UNPACKED_BYTES = 64 * 2**20

Value = TypeVar("Value")


@dataclass
class InputRow:
    """One row of a table: its filled cells by column, and what has been found wrong with them.

    `location` is its line, and in a workbook its sheet, as a message gives them. `headings` are its
    columns' as the file spells them, and `titles` the rows above those, each as one text. Its
    `doubts` are faults that only call for a warning. `other_cells` are those of no known column,
    each after its heading.
    """

    location: str
    cells: dict[str, Cell]
    faults: list[str] = field(default_factory=list)
    headings: Mapping[str, str] = field(default_factory=dict)
    titles: Sequence[str] = ()
    doubts: list[str] = field(default_factory=list)
    other_cells: Sequence[tuple[str, Cell]] = ()

    def required(self, column: str, read: Callable[[Cell], Value]) -> Value | None:
        """The cell as `read` reads it. If it is empty or refused, note a fault and give None."""
        if column not in self.cells:
            self.fault(f"{column} is empty.")
        return self.optional(column, read)

    def optional(self, column: str, read: Callable[[Cell], Value]) -> Value | None:
        """Like `required`, but an empty cell is no fault."""
        try:
            return read(self.cells[column]) if column in self.cells else None
        except CellError as error:
            self.refuse(column, str(error))
            return None

    def refuse(self, column: str, why: str) -> None:
        """Note a fault in one cell. `why` is worded as a `CellError` is."""
        self.fault(f"{column} is {quoted(self.cells[column])}, {why}.")

    def doubt(self, column: str, why: str) -> None:
        """Note a warning about one cell, worded as for `refuse`."""
        self.doubts.append(f"{self.location}: {column} is {quoted(self.cells[column])}, {why}.")

    def fault(self, message: str) -> None:
        """Note a fault in this row."""
        self.faults.append(f"{self.location}: {message}")


@dataclass
class InputTable:
    """The rows of a file that a planner wrote, which gather their faults as they are read.

    `headings` are as the file spells them. `faults` are those that belong to no one row.
    `unread_columns` are the headings of the other columns that hold anything. `unread_rows` are
    the comments, the titles and the other sheets' rows, by location.
    """

    source: str
    rows: list[InputRow] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    unread_columns: list[str] = field(default_factory=list)
    unread_rows: dict[str, list[Cell]] = field(default_factory=dict)

    def cells(self, *columns: str) -> list[Cell]:
        """Every filled cell of these columns."""
        return [row.cells[name] for row in self.rows for name in columns if name in row.cells]

    def raise_faults(self) -> None:
        """Raise one `BadInputError` that names every fault noted so far, if there is any."""
        if faults := [*(fault for row in self.rows for fault in row.faults), *self.faults]:
            raise BadInputError.listing(self.source, faults)


def read_table(
    path: Path,
    columns: Mapping[str, Sequence[str]],
    required: Sequence[str],
    everyday: Mapping[str, Sequence[str]] | None = None,
    stand_ins: Mapping[str, Sequence[str]] | None = None,
) -> InputTable:
    """Read a CSV file, or each sheet of a workbook that has the `required` columns.

    `columns` gives each column's other names, and `everyday` those that count only where these
    leave the column free. `stand_ins` are columns that will do for a required one. Titles above
    the header, blank rows, comments and further columns are passed over.
    """
    known = _KnownHeadings(
        {heading_key(name): column for column in columns for name in (column, *columns[column])},
        {heading_key(name): column for column, names in (everyday or {}).items() for name in names},
    )
    grids = _grids(path, known)
    headers = [header for grid in grids if (header := _header(grid, known))]
    if not headers:
        raise BadInputError(f"{path} has no header. It needs the columns {', '.join(required)}.")
    # A sheet with that many of the columns has a slip to name. It is not some other table.
    close = [
        header
        for header in headers
        if len(header.found - header.by_everyday_name) >= len(required)
        or not any(_header_faults(header, required, stand_ins or {}))
    ]
    chosen = close or [max(headers, key=lambda header: len(header.found))]
    if sum(line > header.line for header in chosen for line in header.grid.rows) > MAX_ROWS:
        raise BadInputError(f"{path} has more rows than the limit of {MAX_ROWS:,}.")
    table = InputTable(str(path))
    table.unread_rows = {g.location(line): cells for g in grids for line, cells in g.rows.items()}
    for header in chosen:
        if faults := list(_header_faults(header, required, stand_ins or {})):
            table.faults += faults
        else:
            _add_rows(table, header, known)
        if header.grid.fault:
            table.faults.append(header.grid.fault)
    return table


class _KnownHeadings(NamedTuple):
    """The column for each `heading_key`: its own names, and everyday ones that yield to those."""

    own: Mapping[str, str]
    everyday: Mapping[str, str]


# From a file to grids of cells


@dataclass(frozen=True)
class _CellGrid:
    """A sheet's rows by line number, without the blank ones. `fault` says why some are missing."""

    rows: dict[int, list[Cell]]
    sheet: str | None = None
    fault: str | None = None

    def location(self, line: int) -> str:
        """Where a line is, as a message gives it."""
        return f"sheet {self.sheet}, line {line}" if self.sheet else f"line {line}"


def _grids(path: Path, known: _KnownHeadings) -> list[_CellGrid]:
    """Each sheet of a workbook, or text as split by the separator that shows the most columns."""
    data, source = read_bytes(path), str(path)
    if kind_of(data, source) == "workbook":
        with reading_workbook(BytesIO(data), source, MAX_UNPACKED_BYTES):
            values = visible_sheets(BytesIO(data), streamed=False)
            formulas = visible_sheets(BytesIO(data), streamed=True, formulas=True)
            return [_sheet_grid(*sheets) for sheets in zip(values, formulas, strict=True)]
    text = re.sub(r" +$", "", decode(data, source), flags=re.MULTILINE)
    grids = {separator: _text_grid(text, separator) for separator in SEPARATORS}

    def columns_found(separator: str) -> list[int]:
        header = _header(grids[separator], known)
        return [len(header.found) if header else 0]

    return [grids[best_separator(columns_found)]]


def _text_grid(text: str, separator: str) -> _CellGrid:
    # Strict, since a quote left open would otherwise swallow the rows after it.
    reader = csv_rows(text, separator, strict=True)
    rows: dict[int, list[Cell]] = {}
    fault, line = None, 1
    while True:
        try:
            cells = next(reader)
        except StopIteration:
            return _CellGrid(rows, fault=fault)
        except csv.Error:
            fault = fault or f'line {line}: a quotation mark (") is out of place, or never closed.'
        else:
            if any(cell.strip() for cell in cells):
                rows[line] = [*cells]
        line = reader.line_num + 1


def _sheet_grid(values: Any, formulas: Any) -> _CellGrid:
    # Only the cells that were typed in, since formatting alone may run to the millionth row.
    cells = {
        (line, column): _cell(values.cell(line, column), typed)
        for line, row in enumerate(formulas.iter_rows(values_only=True), start=1)
        for column, typed in enumerate(row[:MAX_COLUMNS], start=1)
        if typed is not None
    }
    lines = sorted({line for (line, _), cell in cells.items() if str(cell).strip()})
    # A cell merged down a column speaks for each of its rows.
    for area in values.merged_cells.ranges:
        shared = cells.get((area.min_row, area.min_col), "")
        cells |= {(line, area.min_col): shared for line in range(area.min_row, area.max_row + 1)}
    columns = range(1, max((column for _, column in cells), default=0) + 1)
    return _CellGrid({n: [cells.get((n, c), "") for c in columns] for n in lines}, values.title)


def _cell(saved: Any, typed: Any) -> Cell:
    value = saved.value
    if value is None:
        # A formula that no spreadsheet has worked out yet must not pass for an empty cell.
        return str(typed) if saved.data_type == "n" else ""
    if isinstance(value, datetime) and value.time() == time.min:
        return value if "h" in saved.number_format.lower() else value.date()
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float):
        return float(value)
    return value if isinstance(value, date | time | timedelta) else str(value)


# From a grid to rows with named cells


@dataclass(frozen=True)
class _Header:
    """A grid's row of headings. `names` has, for each cell, the column that it heads or None."""

    grid: _CellGrid
    line: int
    names: list[str | None]
    by_everyday_name: frozenset[str] = frozenset()

    @property
    def found(self) -> set[str]:
        """The known columns that it names."""
        return set(filter(None, self.names))

    @property
    def headings(self) -> list[str]:
        """Its cells, as the file spells them."""
        return [text_of(cell) for cell in self.grid.rows[self.line]]


def _header(grid: _CellGrid, known: _KnownHeadings) -> _Header | None:
    top = list(grid.rows.items())[:MAX_TITLE_ROWS]
    candidates = (_as_header(grid, line, known) for line, _ in top)
    best = max(candidates, key=lambda header: len(header.found), default=None)
    return best if best and best.found else None


def _as_header(grid: _CellGrid, line: int, known: _KnownHeadings) -> _Header:
    """A row, taken as the header."""
    keys = [_key_of(text_of(cell)) for cell in grid.rows[line]]
    names = _column_names(grid.rows[line], known.own)
    everyday = set()
    for n, key in enumerate(keys):
        is_spare = names[n] is None or names.count(names[n]) > 1
        if is_spare and (column := known.everyday.get(key)) and column not in names:
            names[n] = column
            everyday.add(column)
    return _Header(grid, line, names, frozenset(everyday))


def _key_of(heading: str) -> str:
    """A heading's key, less a zone at its end, as in `start UTC`. One with a sign has none."""
    if _MONEY_OR_SHARE.search(without_remark(heading)):
        return ""
    return re.sub("(?<=.)(utc|gmt)$", "", heading_key(heading))


def _column_names(cells: Sequence[Cell], known: Mapping[str, str]) -> list[str | None]:
    """The column that each cell would head. `known` gives the column for each `heading_key`."""
    headings = [text_of(cell) for cell in cells]
    names = [known.get(_key_of(heading)) for heading in headings]
    for name in set(filter(None, names)):
        rivals = [n for n, each in enumerate(names) if each == name]
        # Beside "value", a heading with a sign of its own, such as "value +", is another column.
        signed = [
            n for n in rivals if folded(without_remark(headings[n])).strip(":*#") not in known
        ]
        if len(signed) < len(rivals):
            names = [None if n in signed else each for n, each in enumerate(names)]
    return names


def _header_faults(
    header: _Header, required: Sequence[str], stand_ins: Mapping[str, Sequence[str]]
) -> Iterator[str]:
    location = header.grid.location(header.line)
    others = [text for text, name in zip(header.headings, header.names, strict=True) if not name]
    for column in required:
        if not header.found & {column, *stand_ins.get(column, ())}:
            near = [text for text in others if suggestion(text, [column])]
            hint = f" Is {quoted(near[0])} meant to be it?" if near else ""
            yield f"{location}: the header has no column {column}.{hint}"
    for column in sorted(header.found):
        if header.names.count(column) > 1:
            yield f"{location}: the header has more than one column for {column}."


def _add_rows(table: InputTable, header: _Header, known: _KnownHeadings) -> None:
    """Add the rows below a header to the table, and take them from its unread ones."""
    grid, spelled = header.grid, header.headings
    headings = {name: text for name, text in zip(header.names, spelled, strict=True) if name}
    above = (cells for line, cells in grid.rows.items() if line < header.line)
    titles = [" ".join(filter(None, map(text_of, cells))) for cells in above]
    unread = set()
    for line, cells in grid.rows.items():
        if line < header.line or (line > header.line and _is_comment(cells, header)):
            continue
        del table.unread_rows[grid.location(line)]
        if _as_header(grid, line, known).names == header.names:  # Or two tables pasted together.
            continue
        named = [
            (n, name, cell)
            for n, (name, cell) in enumerate(zip(header.names, cells, strict=False))
            if not _is_blank(cell)
        ]
        unread |= {n for n, name, _ in named if not name}
        filled = {name: cell for _, name, cell in named if name}
        row = InputRow(grid.location(line), filled, headings=headings, titles=titles)
        row.other_cells = [(spelled[n], cell) for n, name, cell in named if not name]
        if any(map(text_of, cells[len(header.names) :])):
            row.fault(
                "there are more cells than the header has. Put quotes round one with a comma."
            )
        if row.cells or row.faults:
            table.rows.append(row)
        else:
            table.unread_rows[row.location] = cells
    table.headings += spelled
    table.unread_columns += (spelled[n] for n in sorted(unread))


def _is_blank(cell: Cell) -> bool:
    """Whether a cell is empty, or holds only the dash that people type for nothing."""
    return not text_of(cell).strip(f"-{DASHES}")


def _is_comment(cells: Sequence[Cell], header: _Header) -> bool:
    """Whether a row begins with #, other than in a note that stands before the row's own cells."""
    # "#1" may be a unit's name, and "#REF!" is a broken formula.
    if not re.match(r"#($|\s|[A-Z]?[a-z])", text_of(cells[0])):
        return False
    filled = sum(
        bool(name and text_of(cell)) for name, cell in zip(header.names, cells, strict=False)
    )
    return header.names[0] is not None or filled < 3
