"""CSV and TSV, in any encoding and with any separator, read a block at a time."""

import csv
import re
from collections.abc import Iterator
from io import StringIO
from pathlib import Path
from typing import TextIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from smeltsched.errors import BadInputError
from smeltsched.historian.files.sheet import Sheet, block_of, require_within_limits, sheet_of
from smeltsched.historian.files.stamps import read_stamps
from smeltsched.inputs.text import encoding_of

SEPARATORS = "\t;|,"
BLOCK_LETTERS = 4 * 2**20
MOST_LINE_LETTERS = 2**20
SAMPLE_LINES = 60


def read_delimited(path: Path, head: bytes, legacy_encoding: str) -> Sheet:
    marked = encoding_of(head)
    for encoding in (marked, legacy_encoding) if marked == "utf-8" else (marked,):
        try:
            with path.open(encoding=encoding) as file:
                return sheet_of(str(path), _blocks(file, str(path)), typed=False)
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


def _blocks(file: TextIO, name: str) -> Iterator[list[pa.Array]]:
    separator, before = "", ""
    while text := _whole_rows(file, name):
        separator = separator or _separator_of(text)
        block = _split(text, separator, name)
        if '"' in text:
            _require_closed_quotes(block, separator, name)
        yield block
        before = text
    _require_whole_last_row(before, separator, name)


def _whole_rows(file: TextIO, name: str) -> str:
    """The next block of text, carried on to the end of a line that is outside quotes."""
    parts = [file.read(BLOCK_LETTERS)]
    if "\0" in parts[0]:
        raise _not_text(name)
    quotes = parts[0].count('"')
    while len(parts) == 1 or (quotes % 2 and len(parts) < 10):
        parts.append(file.readline(MOST_LINE_LETTERS))
        quotes += parts[-1].count('"')
        if len(parts[-1]) == MOST_LINE_LETTERS:
            raise BadInputError(
                f"{name} has a line over the limit of {MOST_LINE_LETTERS:,} letters."
            )
    return "".join(parts)


def _separator_of(text: str) -> str:
    """The one that most often sets a time apart in a cell of its own."""
    lines = [line[:2000] for line in text.split("\n", SAMPLE_LINES)[:SAMPLE_LINES]]

    def score(separator: str) -> tuple[int, int]:
        rows = [row for line in lines for row in _rows(line, separator) if len(row) > 1]
        cells = pa.array([cell.strip() for row in rows for cell in row], pa.string())
        return int(read_stamps(cells).readable.sum()), len(rows)

    return max(SEPARATORS, key=score)


def _rows(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(StringIO(text), delimiter=separator, skipinitialspace=True)


def _split(text: str, separator: str, name: str) -> list[pa.Array]:
    """Arrow is far faster, but needs even rows, and quotes that open their cell."""
    width = max(1, len(next(_rows(text[: text.find("\n") + 1 or None], separator))))
    require_within_limits(name, 1, width)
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
    return block_of(name, list(_rows(text, separator)))


def _require_closed_quotes(block: list[pa.Array], separator: str, name: str) -> None:
    """A quote left open would swallow the rows after it without a word."""
    mark = re.escape(separator) if separator != "\t" else r"\t"
    for cells in block:
        swallowed = cells.filter(
            pc.match_substring_regex(cells, rf"\n[^\n]*\d[^\n]*{mark}|{mark}.*\n$")
        )
        if len(swallowed):
            start = swallowed[0].as_py().partition("\n")[0][:40]
            raise BadInputError(f'{name} has a quotation mark that is never closed, at "{start}.')


def _require_whole_last_row(text: str, separator: str, name: str) -> None:
    """A copy that broke off leaves a last row with no line end, and fewer cells than the rest."""
    *lines, last = text.rsplit("\n", SAMPLE_LINES)
    widths = {len(row) for line in lines[-10:] for row in _rows(line, separator)}
    if last[:1].isdigit() and len(widths) == 1 and len(next(_rows(last, separator))) < min(widths):
        raise BadInputError(f"{name} is incomplete: it breaks off in the row {last[:60]!r}.")
