"""A CSV or XLSX file as rows of cells, before anything is known of its columns."""

import csv
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from io import BytesIO, StringIO
from typing import Any
from zipfile import ZipFile

from smeltsched.errors import BadInputError
from smeltsched.inputs.cells import Cell
from smeltsched.inputs.text import decode

SEPARATORS = ",;\t|"
MOST_UNPACKED_BYTES, MOST_COLUMNS = 64 * 2**20, 256

ZIP_MARK, OLD_EXCEL_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Grid:
    """`rows` go by line number, without the blank ones. `fault` says why they stop early."""

    rows: dict[int, list[Cell]]
    sheet: str | None = None
    fault: str | None = None


def grids(data: bytes, source: str) -> Iterator[Grid]:
    """Each sheet of a workbook, or a text file as each separator would split it."""
    if data.startswith(OLD_EXCEL_MARK):
        raise BadInputError(
            f"{source} is an old or a password-protected workbook. Save it as XLSX or CSV."
        )
    if data.startswith(ZIP_MARK):
        yield from _sheets(data, source)
    else:
        text = re.sub(r" +$", "", decode(data, source), flags=re.MULTILINE)
        yield from (_split(text, separator) for separator in SEPARATORS)


def _split(text: str, separator: str) -> Grid:
    # Strict, since a quote left open would otherwise swallow the rows after it.
    reader = csv.reader(StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows: dict[int, list[Cell]] = {}
    faults: list[str] = []
    line = 1
    while True:
        try:
            cells = next(reader)
        except StopIteration:
            return Grid(rows, fault=next(iter(faults), None))
        except csv.Error:
            faults.append(f'line {line}: a quotation mark (") is out of place, or never closed.')
        else:
            if any(cell.strip() for cell in cells):
                rows[line] = [*cells]
        line = reader.line_num + 1


def _sheets(data: bytes, source: str) -> list[Grid]:
    import openpyxl  # Slow to import, and most sheets are CSV.

    try:
        if sum(part.file_size for part in ZipFile(BytesIO(data)).infolist()) > MOST_UNPACKED_BYTES:
            raise ValueError("it is too large")
        with warnings.catch_warnings(action="ignore"):  # About styles and drop-down lists.
            values = openpyxl.load_workbook(BytesIO(data), data_only=True)
            typed = openpyxl.load_workbook(BytesIO(data), read_only=True)
            visible = (sheet for sheet in values.worksheets if sheet.sheet_state == "visible")
            return [_sheet(sheet, _typed_in(typed[sheet.title])) for sheet in visible]
    except Exception as error:  # A damaged workbook fails in whichever parser meets the damage.
        raise BadInputError(
            f"{source} cannot be read as a workbook ({error}). Save it as XLSX or CSV."
        ) from None


def _typed_in(sheet: Any) -> dict[tuple[int, int], Any]:
    """The cells that hold a value or a formula. Formatting alone may run to the millionth row."""
    sheet.reset_dimensions()
    return {
        (line, column): typed
        for line, row in enumerate(sheet.iter_rows(values_only=True), start=1)
        for column, typed in enumerate(row[:MOST_COLUMNS], start=1)
        if typed is not None
    }


def _sheet(sheet: Any, typed: dict[tuple[int, int], Any]) -> Grid:
    cells = {place: _value(sheet.cell(*place), entry) for place, entry in typed.items()}
    lines = sorted({line for (line, _), cell in cells.items() if str(cell).strip()})
    # A cell merged down a column speaks for each of its rows.
    for area in sheet.merged_cells.ranges:
        shared = cells.get((area.min_row, area.min_col), "")
        cells |= {(line, area.min_col): shared for line in range(area.min_row, area.max_row + 1)}
    columns = range(1, max((column for _, column in cells), default=0) + 1)
    return Grid({n: [cells.get((n, c), "") for c in columns] for n in lines}, sheet.title)


def _value(cell: Any, typed: Any) -> Cell:
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has worked out yet must not pass for an empty cell.
        return str(typed) if cell.data_type == "n" else ""
    if isinstance(value, datetime) and value.time() == time.min:
        return value if "h" in cell.number_format.lower() else value.date()
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float):
        return float(value)
    return value if isinstance(value, date | time | timedelta) else str(value)
