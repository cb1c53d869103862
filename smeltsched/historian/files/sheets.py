"""A file as sheets of text cells, before anything is known of their layout.

Text, a workbook and Parquet are each read a block of rows at a time, so that a large export is
never held whole.
"""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, TextIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from smeltsched.errors import BadInputError
from smeltsched.historian.files.columns import ColumnBuilder, TextColumn
from smeltsched.historian.files.vectorised import TimeTexts
from smeltsched.tabular.files import (
    best_separator,
    csv_rows,
    encodings_to_try,
    kind_of,
    reading_workbook,
    unreadable,
    visible_sheets,
)

MAX_FILE_BYTES = 2 * 2**30
MAX_COLUMNS = 4096
MAX_CELLS = 200_000_000
MAX_LINE_LETTERS = 2**20
MAX_WORKBOOK_ROWS = 2**20
# Real workbooks pack about tenfold. One that packs far tighter is refused from a smaller size.
MAX_UNPACKED_BYTES, MAX_PACKING_RATIO, SMALL_WORKBOOK_BYTES = 2**30, 100, 32 * 2**20

BLOCK_LETTERS = 4 * 2**20
BLOCK_ROWS = 10_000
SAMPLE_LINES = 60

# Some rows of a sheet, as one array of text for each column.
RowBlock = list[pa.Array]


@dataclass(frozen=True)
class ExportSheet:
    """One table of an export, as text: a CSV or Parquet file, or a sheet of a workbook.

    `typed` is true where numbers were stored as numbers, so that a dot is a decimal point.
    `encoding` is the one in which a text file was read. `rows_above` counts the file's rows that
    come before these. `title` is the file's name without its ending, or else the name of one of
    several sheets.
    """

    name: str
    columns: list[TextColumn]
    typed: bool
    encoding: str | None = None
    rows_above: int = 0
    title: str = ""

    def from_row(self, first: int) -> "ExportSheet":
        """The sheet without the rows above `first`."""
        columns = [column.take(slice(first, None)) for column in self.columns]
        return replace(self, columns=columns, rows_above=self.rows_above + first)

    def row_number(self, row: int) -> int:
        """The number that a spreadsheet shows beside a row."""
        return self.rows_above + int(row) + 1

    def location(self, row: int) -> str:
        """Where a row is, as a message gives it."""
        return f"{self.name}, row {self.row_number(row)}"

    def first_rows(self, count: int) -> list[list[str]]:
        """The sheet's first rows, cell by cell."""
        cells = [column.texts.take(column.codes[:count]).to_pylist() for column in self.columns]
        return [list(row) for row in zip(*cells, strict=True)]


def read_sheets(path: Path, code_page: str) -> list[ExportSheet]:
    """A file's sheets, whatever its kind. `code_page` is for text that is not Unicode."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise BadInputError(
                f"{path} is larger than the limit of {MAX_FILE_BYTES // 2**30} GB. "
                "Split it into a folder of files."
            )
        with path.open("rb") as file:
            head = file.read(1024)
        match kind_of(head, str(path)):
            case "workbook":
                sheets = _read_workbook(path)
            case "parquet":
                sheets = [_read_parquet(path)]
            case "text":
                sheets = [_read_text(path, encodings_to_try(head, code_page))]
    except OSError as error:
        raise unreadable(path, error) from None
    filled = [sheet for sheet in sheets if len(sheet.columns) > 1]
    return [replace(filled[0], title=path.stem)] if len(filled) == 1 else sheets


def sheet_of_rows(name: str, rows: Iterable[Sequence[object]]) -> ExportSheet:
    """Rows of typed cells, such as a database gives, as a sheet."""
    texts = (["" if cell is None else str(cell) for cell in row] for row in rows)
    blocks = iter(lambda: _block_of(name, list(islice(texts, BLOCK_ROWS))), [])
    return _sheet_of(name, blocks, typed=True)


def _sheet_of(name: str, blocks: Iterable[RowBlock], typed: bool) -> ExportSheet:
    """Join blocks of rows. Short rows are padded with empty cells."""
    builders: list[ColumnBuilder] = []
    rows = 0
    for block in filter(len, blocks):
        height = len(block[0])
        _require_within_limits(name, rows + height, max(len(builders), len(block)))
        builders += [ColumnBuilder(blank_rows=rows) for _ in block[len(builders) :]]
        for builder, cells in zip_longest(builders, block, fillvalue=pa.repeat("", height)):
            builder.add(cells)
        rows += height
    # Each builder is let go as its column is made, so that only one is ever held twice.
    return ExportSheet(name, [builders.pop(0).finish() for _ in range(len(builders))], typed)


def _block_of(name: str, rows: Sequence[Sequence[str]]) -> RowBlock:
    _require_within_limits(name, len(rows), max(map(len, rows), default=0))
    columns = zip_longest(*(row or [""] for row in rows), fillvalue="")
    return [pa.array(cells, pa.string()) for cells in columns]


def _require_within_limits(name: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise BadInputError(f"{name} has more than the limit of {MAX_COLUMNS:,} columns.")
    if rows * columns > MAX_CELLS:
        raise BadInputError(f"{name} has more than the limit of {MAX_CELLS:,} cells. Split it.")


# Text


def _read_text(path: Path, encodings: Sequence[str]) -> ExportSheet:
    for encoding in encodings:
        try:
            with path.open(encoding=encoding) as file:
                sheet = _sheet_of(str(path), _text_blocks(file, str(path)), typed=False)
            return replace(sheet, encoding=encoding)
        except UnicodeError:
            continue
        except csv.Error as error:
            raise BadInputError(f"{path} cannot be split into cells: {error}.") from None
    raise _not_text(str(path))


def _not_text(name: str) -> BadInputError:
    return BadInputError(
        f"{name} is not a workbook, Parquet, or text in a known encoding. "
        "Save it as UTF-8, or set historian.encoding."
    )


def _text_blocks(file: TextIO, name: str) -> Iterator[RowBlock]:
    separator, last_text = "", ""
    while text := _whole_rows(file, name):
        separator = separator or _separator_of(text)
        block = _split(text, separator, name)
        if '"' in text:
            _require_closed_quotes(block, separator, name)
        yield block
        last_text = text
    _require_whole_last_row(last_text, separator, name)


def _whole_rows(file: TextIO, name: str) -> str:
    """The next block of text, carried on to the end of a line that is outside quotes."""
    parts = [file.read(BLOCK_LETTERS)]
    if "\0" in parts[0]:
        raise _not_text(name)
    quotes = parts[0].count('"')
    while len(parts) == 1 or (quotes % 2 and len(parts) < 10):
        parts.append(file.readline(MAX_LINE_LETTERS))
        quotes += parts[-1].count('"')
        if len(parts[-1]) == MAX_LINE_LETTERS:
            raise BadInputError(
                f"{name} has a line over the limit of {MAX_LINE_LETTERS:,} letters."
            )
    return "".join(parts)


def _separator_of(text: str) -> str:
    """The separator that most often sets a time apart in a cell of its own."""
    lines = [line[:2000] for line in text.split("\n", SAMPLE_LINES)[:SAMPLE_LINES]]

    def times_and_rows(separator: str) -> tuple[int, int]:
        rows = [row for line in lines for row in csv_rows(line, separator) if len(row) > 1]
        cells = pa.array([cell.strip() for row in rows for cell in row], pa.string())
        return int(TimeTexts(cells).readable.sum()), len(rows)

    return best_separator(times_and_rows)


def _split(text: str, separator: str, name: str) -> RowBlock:
    """Split text into cells. Arrow is far faster, but needs even rows and unpadded quotes."""
    width = max(1, len(next(csv_rows(text[: text.find("\n") + 1 or None], separator))))
    _require_within_limits(name, 1, width)
    names = [str(n) for n in range(width)]
    if ' "' not in text:
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(text.encode()),
                pyarrow.csv.ReadOptions(use_threads=False, column_names=names),
                pyarrow.csv.ParseOptions(
                    delimiter=separator, newlines_in_values=True, ignore_empty_lines=False
                ),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
            return [column.combine_chunks() for column in table.columns]
        except pa.ArrowInvalid:
            pass
    return _block_of(name, list(csv_rows(text, separator)))


def _require_closed_quotes(block: RowBlock, separator: str, name: str) -> None:
    """Refuse a quote that was left open, which would swallow the rows after it without a word."""
    mark = re.escape(separator) if separator != "\t" else r"\t"
    for cells in block:
        swallowed = cells.filter(
            pc.match_substring_regex(cells, rf"\n[^\n]*\d[^\n]*{mark}|{mark}.*\n$")
        )
        if len(swallowed):
            start = swallowed[0].as_py().partition("\n")[0][:40]
            raise BadInputError(f'{name} has a quotation mark that is never closed, at "{start}.')


def _require_whole_last_row(text: str, separator: str, name: str) -> None:
    """Refuse a copy that broke off: its last row has no line end, and fewer cells than the rest."""
    *lines, last = text.rsplit("\n", SAMPLE_LINES)
    widths = {len(row) for line in lines[-10:] for row in csv_rows(line, separator)}
    is_regular = last[:1].isdigit() and len(widths) == 1
    if is_regular and len(next(csv_rows(last, separator))) < min(widths):
        raise BadInputError(f"{name} is incomplete: it breaks off in the row {last[:60]!r}.")


# Workbooks


def _read_workbook(path: Path) -> list[ExportSheet]:
    in_proportion = max(SMALL_WORKBOOK_BYTES, MAX_PACKING_RATIO * path.stat().st_size)
    limit = min(MAX_UNPACKED_BYTES, in_proportion)
    with path.open("rb") as file, reading_workbook(file, str(path), limit):
        sheets = {f'{path}, sheet "{s.title}"': s for s in visible_sheets(file, streamed=True)}
        return [
            replace(_sheet_of(name, _cell_blocks(name, sheet), typed=True), title=sheet.title)
            for name, sheet in sheets.items()
        ]


def _cell_blocks(name: str, sheet: Any) -> Iterator[RowBlock]:
    rows = sheet.iter_rows(values_only=True)
    for _ in range(MAX_WORKBOOK_ROWS // BLOCK_ROWS + 2):
        if not (block := [_row_texts(name, row) for row in islice(rows, BLOCK_ROWS)]):
            return
        yield _block_of(name, block)
    raise BadInputError(f"{name} has more than the limit of {MAX_WORKBOOK_ROWS:,} rows.")


def _row_texts(name: str, row: tuple[object, ...]) -> list[str]:
    texts = ["" if cell is None else _cell_text(cell) for cell in row]
    while texts and not texts[-1]:
        texts.pop()
    _require_within_limits(name, 1, len(texts))
    return texts


def _cell_text(cell: object) -> str:
    # A bare date can be joined to a time of day in the next column.
    return str(cell.date() if isinstance(cell, datetime) and cell.time() == time.min else cell)


# Parquet


def _read_parquet(path: Path) -> ExportSheet:
    try:
        return _sheet_of(str(path), _parquet_blocks(path), typed=True)
    except BadInputError:
        raise
    except Exception as error:  # A damaged file fails in whichever parser meets the damage.
        raise BadInputError(f"{path} cannot be read as Parquet: {error}") from None


def _parquet_blocks(path: Path) -> Iterator[RowBlock]:
    with pq.ParquetFile(path) as file:
        _require_within_limits(str(path), file.metadata.num_rows, file.metadata.num_columns)
        names = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        yield _block_of(str(path), [["" if n.startswith("__index") else n for n in names]])
        for batch in file.iter_batches(10 * BLOCK_ROWS, columns=names, use_threads=False):
            yield [_column_texts(cells) for cells in batch.columns]


def _column_texts(cells: pa.Array) -> pa.Array:
    if pa.types.is_floating(cells.type):
        try:
            cells = cells.cast(pa.int64())  # Or an epoch time would be spelled with an exponent.
        except pa.ArrowInvalid:
            return cells.cast(pa.string())
    encoded = cells.dictionary_encode()
    texts = encoded.dictionary.cast(pa.string()).take(encoded.indices)
    texts.validate(full=True)
    return texts
