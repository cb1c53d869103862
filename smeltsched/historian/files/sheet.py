"""A table of text cells, before anything is known of its layout.

A column holds each different text once, so the work of parsing goes with the number of different
texts, and a year of events fits in memory.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from smeltsched.errors import BadInputError

MOST_FILE_BYTES = 2 * 2**30
MOST_UNPACKED_BYTES = 2**30
MOST_COLUMNS = 4096
MOST_CELLS = 200_000_000

Mask = NDArray[np.bool_]
Places = NDArray[np.int32]

# Spaces of any kind, byte-order marks, and the guards that keep a cell as text in a spreadsheet.
_PADDING = r"""^[\s\p{Z}\p{Cf}]*(?:="|')?[\s\p{Z}]*|"?[\s\p{Z}\p{Cf}\x1a]*$"""


@dataclass(frozen=True)
class Column:
    """Row `n` holds `texts[codes[n]]`. An empty cell is the empty text."""

    codes: Places
    texts: pa.Array

    @classmethod
    def of(cls, chunks: Sequence[pa.Array]) -> "Column":
        whole = pa.chunked_array(chunks).unify_dictionaries().combine_chunks()
        texts = whole.dictionary
        # Most columns have nothing to trim, and looking is faster than trimming.
        if matches(texts, r"^[^\w-]|[^\w]$").any():
            texts = pc.replace_substring_regex(texts, _PADDING, "")
        return cls(whole.indices.to_numpy(), texts)

    def text(self, row: int) -> str:
        return str(self.texts[int(self.codes[row])].as_py())

    def take(self, rows: slice | Places) -> "Column":
        return Column(self.codes[rows], self.texts)

    def used(self) -> Mask:
        """Which of the texts some row holds."""
        used = np.zeros(len(self.texts), dtype=bool)
        used[self.codes] = True
        return used

    def rows_like(self, pattern: str) -> Mask:
        return matches(self.texts, pattern)[self.codes]


@dataclass(frozen=True)
class Sheet:
    """`typed` is true where numbers were stored as numbers, so that a dot is a decimal point."""

    name: str
    columns: list[Column]
    typed: bool

    def head(self, most_rows: int) -> list[list[str]]:
        cells = [column.texts.take(column.codes[:most_rows]).to_pylist() for column in self.columns]
        return [list(row) for row in zip(*cells, strict=True)]


def matches(texts: pa.Array, pattern: str) -> Mask:
    found = pc.match_substring_regex(texts, pattern, ignore_case=True)
    return np.asarray(found.to_numpy(zero_copy_only=False), dtype=bool)


def sheet_of(name: str, blocks: Iterable[Sequence[pa.Array]], typed: bool) -> Sheet:
    """Join blocks of rows, each given as its columns of text. Short rows are padded."""
    kept: list[list[pa.Array]] = []
    rows = width = 0
    for block in filter(len, blocks):
        rows, width = rows + len(block[0]), max(width, len(block))
        require_within_limits(name, rows, width)
        kept.append([cells.fill_null("").dictionary_encode() for cells in block])
    columns = [
        Column.of([block[n] if n < len(block) else _blanks(len(block[0])) for block in kept])
        for n in range(width)
    ]
    return Sheet(name, columns, typed)


def block_of(name: str, rows: Sequence[Sequence[str]]) -> list[pa.Array]:
    require_within_limits(name, len(rows), max(map(len, rows), default=0))
    columns = zip_longest(*(row or [""] for row in rows), fillvalue="")
    return [pa.array(cells, pa.string()) for cells in columns]


def require_within_limits(name: str, rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise BadInputError(f"{name} has more than the limit of {MOST_COLUMNS:,} columns.")
    if rows * columns > MOST_CELLS:
        raise BadInputError(f"{name} has more than the limit of {MOST_CELLS:,} cells. Split it.")


def _blanks(rows: int) -> pa.Array:
    return pa.DictionaryArray.from_arrays(np.zeros(rows, dtype=np.int32), [""])
