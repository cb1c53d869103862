"""A file's sheets, in whichever format its first bytes show."""

import warnings
from collections.abc import Iterator
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import pyarrow as pa
import pyarrow.parquet as pq

from smeltsched.errors import BadInputError
from smeltsched.historian.files.delimited import read_delimited
from smeltsched.historian.files.sheet import (
    MOST_FILE_BYTES,
    MOST_UNPACKED_BYTES,
    Sheet,
    block_of,
    require_within_limits,
    sheet_of,
)
from smeltsched.inputs.grids import OLD_EXCEL_MARK, ZIP_MARK

BLOCK_ROWS = 10_000
MOST_SHEET_ROWS = 2**20
# Real workbooks pack about tenfold. One that packs far tighter is refused from a smaller size.
MOST_PACKING, SMALL_BYTES = 100, 32 * 2**20

PARQUET_MARK = b"PAR1"


def read_sheets(path: Path, legacy_encoding: str) -> list[Sheet]:
    try:
        if path.stat().st_size > MOST_FILE_BYTES:
            raise BadInputError(
                f"{path} is larger than the limit of {MOST_FILE_BYTES // 2**30} GB. "
                "Split it into a folder of files."
            )
        with path.open("rb") as file:
            head = file.read(1024)
        if head.startswith(OLD_EXCEL_MARK):
            raise BadInputError(f"{path} is an old or a locked workbook. Save it as XLSX or CSV.")
        if head.startswith((ZIP_MARK, PARQUET_MARK)):
            return _read_packed(path, head)
        return [read_delimited(path, head, legacy_encoding)]
    except OSError as error:
        raise BadInputError(f"{path} cannot be read: {error.strerror or error}.") from None


def _read_packed(path: Path, head: bytes) -> list[Sheet]:
    kind = "a workbook" if head.startswith(ZIP_MARK) else "Parquet"
    try:
        if head.startswith(ZIP_MARK):
            return _workbook(path)
        return [sheet_of(str(path), _parquet_blocks(path), typed=True)]
    except BadInputError:
        raise
    except Exception as error:  # A damaged file fails in whichever parser meets the damage.
        raise BadInputError(f"{path} cannot be read as {kind}: {error}") from None


def _workbook(path: Path) -> list[Sheet]:
    """The visible sheets. Hidden ones hold the formulas that fetched the data, often broken."""
    import openpyxl  # Slow to import, and most exports are text.

    with ZipFile(path) as packed:
        unpacked = sum(part.file_size for part in packed.infolist())
    limit = min(MOST_UNPACKED_BYTES, max(SMALL_BYTES, MOST_PACKING * path.stat().st_size))
    if unpacked > limit:
        raise BadInputError(
            f"{path} unpacks to {unpacked // 2**20:,} MB, over the limit of {limit // 2**20:,} MB "
            "for a workbook of its size. Save it as CSV."
        )
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        visible = {f'{path}, sheet "{s.title}"': s for s in book if s.sheet_state == "visible"}
        return [sheet_of(name, _cell_blocks(name, s), typed=True) for name, s in visible.items()]


def _cell_blocks(name: str, sheet: Any) -> Iterator[list[pa.Array]]:
    sheet.reset_dimensions()  # Exporters often state a wrong size, which would cut the sheet short.
    rows = sheet.iter_rows(values_only=True)
    for _ in range(MOST_SHEET_ROWS // BLOCK_ROWS + 2):
        if not (block := [_texts(name, row) for row in islice(rows, BLOCK_ROWS)]):
            return
        yield block_of(name, block)
    raise BadInputError(f"{name} has more than the limit of {MOST_SHEET_ROWS:,} rows.")


def _texts(name: str, row: tuple[object, ...]) -> list[str]:
    texts = ["" if cell is None else _text(cell) for cell in row]
    while texts and not texts[-1]:
        texts.pop()
    require_within_limits(name, 1, len(texts))
    return texts


def _text(cell: object) -> str:
    # A bare date can be joined to a time of day in the next column.
    return str(cell.date() if isinstance(cell, datetime) and cell.time() == time.min else cell)


def _parquet_blocks(path: Path) -> Iterator[list[pa.Array]]:
    with pq.ParquetFile(path) as file:
        require_within_limits(str(path), file.metadata.num_rows, file.metadata.num_columns)
        names = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        yield block_of(str(path), [["" if n.startswith("__index") else n for n in names]])
        for batch in file.iter_batches(10 * BLOCK_ROWS, columns=names, use_threads=False):
            yield [_as_text(cells) for cells in batch.columns]


def _as_text(cells: pa.Array) -> pa.Array:
    if pa.types.is_floating(cells.type):
        try:
            cells = cells.cast(pa.int64())  # Or an epoch time would be spelt with an exponent.
        except pa.ArrowInvalid:
            return cells.cast(pa.string())
    encoded = cells.dictionary_encode()
    texts = encoded.dictionary.cast(pa.string()).take(encoded.indices)
    texts.validate(full=True)
    return texts
