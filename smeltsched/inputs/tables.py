"""A sheet with named columns, read so that every fault in it is named at once, by its line."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from smeltsched.aisle.faults import suggestion
from smeltsched.errors import BadInputError
from smeltsched.inputs.cells import Cell, CellError, folded, quoted, text_of
from smeltsched.inputs.grids import Grid, grids
from smeltsched.inputs.text import read_bytes

MOST_ROWS, MOST_TITLE_ROWS = 50_000, 50

Value = TypeVar("Value")
Columns = Mapping[str, Sequence[str]]
# The column that each folded heading stands for.
Spellings = Mapping[str, str]


@dataclass
class Row:
    """The cells that are filled in, by column, and what has been found wrong with them."""

    place: str
    cells: dict[str, Cell]
    faults: list[str] = field(default_factory=list)

    def fault(self, message: str) -> None:
        self.faults.append(f"{self.place}: {message}")

    def refuse(self, column: str, why: str) -> None:
        self.fault(f"{column} is {quoted(self.cells[column])}, {why}.")

    def optional(self, column: str, read: Callable[[Cell], Value]) -> Value | None:
        """The cell's value. It is None if the cell is empty, or if it has a fault."""
        try:
            return read(self.cells[column]) if column in self.cells else None
        except CellError as error:
            self.refuse(column, str(error))
            return None

    def required(self, column: str, read: Callable[[Cell], Value]) -> Value | None:
        if column not in self.cells:
            self.fault(f"{column} is empty.")
        return self.optional(column, read)


@dataclass
class Table:
    """`headings` are as the file spells them. `faults` are those that belong to no one row."""

    source: str
    rows: list[Row] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def cells(self, *columns: str) -> list[Cell]:
        return [row.cells[name] for row in self.rows for name in columns if name in row.cells]

    def raise_faults(self) -> None:
        if faults := [*(fault for row in self.rows for fault in row.faults), *self.faults]:
            raise BadInputError.listing(self.source, faults)


@dataclass(frozen=True)
class _Header:
    """`names` has an entry for each cell: the column that it heads, or None."""

    grid: Grid
    line: int
    names: list[str | None]

    @property
    def known(self) -> set[str]:
        return set(filter(None, self.names))

    @property
    def headings(self) -> list[str]:
        return [text_of(cell) for cell in self.grid.rows[self.line]]


def read_table(path: Path, columns: Columns, required: Sequence[str]) -> Table:
    """Read a CSV file, or each sheet of a workbook that has the `required` columns.

    `columns` gives each column's other names. Titles above the header, blank rows, comments and
    further columns are passed over.
    """
    table = Table(str(path))
    spellings = {folded(name): column for column in columns for name in (column, *columns[column])}
    found = (_header(grid, spellings) for grid in grids(read_bytes(path), str(path)))
    headers = [header for header in found if header]
    if not headers:
        raise BadInputError(f"{path} has no header. It needs the columns {', '.join(required)}.")
    best = max(headers, key=lambda header: len(header.known))
    # A sheet with that many of the columns has a slip to name. It is not some other table.
    close = [h for h in headers if h.grid.sheet and len(h.known) >= len(required)]
    chosen = close or [best]
    if sum(line > header.line for header in chosen for line in header.grid.rows) > MOST_ROWS:
        raise BadInputError(f"{path} has more rows than the limit of {MOST_ROWS:,}.")
    for header in chosen:
        if faults := list(_header_faults(header, required)):
            table.faults += faults
        else:
            table.rows += _rows(header, spellings)
            table.headings += header.headings
        table.faults += filter(None, [header.grid.fault])
    return table


def _names(cells: Sequence[Cell], spellings: Spellings) -> list[str | None]:
    # A remark in brackets, such as a unit or a date format, is no part of the name.
    bare = (re.sub(r"[(\[].*|[:*#]", "", text_of(cell), flags=re.DOTALL) for cell in cells)
    return [spellings.get(folded(heading)) for heading in bare]


def _header(grid: Grid, spellings: Spellings) -> _Header | None:
    top = list(grid.rows.items())[:MOST_TITLE_ROWS]
    candidates = (_Header(grid, line, _names(cells, spellings)) for line, cells in top)
    best = max(candidates, key=lambda header: len(header.known), default=None)
    return best if best and best.known else None


def _header_faults(header: _Header, required: Sequence[str]) -> Iterator[str]:
    place = _place(header.grid, header.line)
    others = [text for text, name in zip(header.headings, header.names, strict=True) if not name]
    for column in required:
        if column not in header.known:
            near = [text for text in others if suggestion(text, [column])]
            hint = f" Is {quoted(near[0])} meant to be it?" if near else ""
            yield f"{place}: the header has no column {column}.{hint}"
    for column in sorted(header.known):
        if header.names.count(column) > 1:
            yield f"{place}: the header has more than one column for {column}."


def _rows(header: _Header, spellings: Spellings) -> Iterator[Row]:
    for line, cells in header.grid.rows.items():
        if line <= header.line or _is_comment(cells) or _names(cells, spellings) == header.names:
            continue
        named = zip(header.names, cells, strict=False)
        row = Row(_place(header.grid, line), {n: cell for n, cell in named if n and text_of(cell)})
        if any(map(text_of, cells[len(header.names) :])):
            row.fault(
                "there are more cells than the header has. Put quotes round one with a comma."
            )
        if row.cells or row.faults:
            yield row


def _is_comment(cells: Sequence[Cell]) -> bool:
    # "#1" may be a unit's name, and "#REF!" is a broken formula.
    return re.match(r"#($|\s|[A-Z]?[a-z])", text_of(cells[0])) is not None


def _place(grid: Grid, line: int) -> str:
    return f"sheet {grid.sheet}, line {line}" if grid.sheet else f"line {line}"
