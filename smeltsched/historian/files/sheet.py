"""A table of text cells, before anything is known of its layout."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from smeltsched.aisle.faults import shown
from smeltsched.errors import BadInputError
from smeltsched.historian.files.column import Column, ColumnBuilder

MOST_FILE_BYTES = 2 * 2**30
MOST_UNPACKED_BYTES = 2**30
MOST_COLUMNS = 4096
MOST_CELLS = 200_000_000

# What PI DataLink writes in the last row of a range that was too small.
_CUT_SHORT = r"^resize to show all values"


@dataclass(frozen=True)
class Sheet:
    """`typed` is true where numbers were stored as numbers, so that a dot is a decimal point."""

    name: str
    columns: list[Column]
    typed: bool

    def head(self, most_rows: int) -> list[list[str]]:
        cells = [column.texts.take(column.codes[:most_rows]).to_pylist() for column in self.columns]
        return [list(row) for row in zip(*cells, strict=True)]


def sheet_of(name: str, blocks: Iterable[Sequence[pa.Array]], typed: bool) -> Sheet:
    """Join blocks of rows, each given as its columns of text. Short rows are padded."""
    builders: list[ColumnBuilder] = []
    rows = 0
    for block in filter(len, blocks):
        height = len(block[0])
        require_within_limits(name, rows + height, max(len(builders), len(block)))
        builders += [ColumnBuilder(blank_rows=rows) for _ in block[len(builders) :]]
        for builder, cells in zip_longest(builders, block, fillvalue=pa.repeat("", height)):
            builder.add(cells)
        rows += height
    # Each builder is let go as its column is made, so that only one is ever held twice.
    return Sheet(name, [builders.pop(0).finish() for _ in range(len(builders))], typed)


def block_of(name: str, rows: Sequence[Sequence[str]]) -> list[pa.Array]:
    require_within_limits(name, len(rows), max(map(len, rows), default=0))
    columns = zip_longest(*(row or [""] for row in rows), fillvalue="")
    return [pa.array(cells, pa.string()) for cells in columns]


def require_within_limits(name: str, rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise BadInputError(f"{name} has more than the limit of {MOST_COLUMNS:,} columns.")
    if rows * columns > MOST_CELLS:
        raise BadInputError(f"{name} has more than the limit of {MOST_CELLS:,} cells. Split it.")


def require_complete(sheet: Sheet) -> None:
    for column in sheet.columns:
        for row in np.flatnonzero(column.rows_like(_CUT_SHORT))[:1]:
            raise BadInputError(
                f"{sheet.name} is incomplete: row {row + 1} says {shown(column.text(row))}, so "
                "the export was cut short. Export it again into a larger range."
            )
