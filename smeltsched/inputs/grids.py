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

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Grid:
    """`rows` go by line number, without the blank ones. `fault` says why they stop early."""

    rows: dict[int, list[Cell]]
    sheet: str | None = None
    fault: str | None = None


def grids(data: bytes, source: str) -> Iterator[Grid]:
    """Each sheet of a workbook, or a text file as each separator would split it."""
    if data.startswith(_OLD_EXCEL):
        raise BadInputError(
            f"{source} is an old or a password-protected workbook. Save it as XLSX or CSV."
        )
    if data.startswith(_ZIP):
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
            formulas = openpyxl.load_workbook(BytesIO(data))
    except Exception as error:  # A damaged workbook fails in whichever parser meets the damage.
        raise BadInputError(
            f"{source} cannot be read as a workbook ({error}). Save it as XLSX or CSV."
        ) from None
    visible = (sheet for sheet in values.worksheets if sheet.sheet_state == "visible")
    return [_sheet(sheet, formulas[sheet.title]) for sheet in visible]


def _sheet(sheet: Any, formulas: Any) -> Grid:
    # A cell merged down a column speaks for each of its rows.
    merged = {
        (line, area.min_col): sheet.cell(area.min_row, area.min_col)
        for area in sheet.merged_cells.ranges
        for line in range(area.min_row, area.max_row + 1)
    }
    rows: dict[int, list[Cell]] = {}
    for row in sheet.iter_rows(max_col=min(sheet.max_column, MOST_COLUMNS)):
        cells = [_value(merged.get((cell.row, cell.column), cell), formulas) for cell in row]
        if any(str(cell).strip() for cell in cells):
            rows[row[0].row] = cells
    return Grid(rows, sheet.title)


def _value(cell: Any, formulas: Any) -> Cell:
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has worked out yet must not pass for an empty cell.
        formula = formulas.cell(cell.row, cell.column).value if cell.data_type == "n" else None
        return str(formula or "")
    if isinstance(value, datetime) and value.time() == time.min:
        return value if "h" in cell.number_format.lower() else value.date()
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float):
        return float(value)
    return value if isinstance(value, date | time | timedelta) else str(value)
