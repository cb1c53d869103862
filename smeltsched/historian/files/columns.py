"""A column of text cells, which holds a text once however many rows repeat it.

So the work of parsing goes with the number of different texts, and a year of events fits in memory.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

# Finding repeats takes several times the memory of the texts themselves, so it is done among no
# more than this many. That is every tag, and every minute of a year.
MAX_SHARED_TEXTS = 2**20

Mask = NDArray[np.bool_]
Indices = NDArray[np.int32]

# Spaces of any kind, byte-order marks, and the guards that keep a cell as text in a spreadsheet.
_PADDING = r"""^[\s\p{Z}\p{Cf}]*(?:="|')?[\s\p{Z}]*|"?[\s\p{Z}\p{Cf}\x1a]*$"""


@dataclass(frozen=True)
class TextColumn:
    """One column of a sheet. Row `n` holds `texts[codes[n]]`, and an empty cell the empty text."""

    codes: Indices
    texts: pa.Array

    def text(self, row: int) -> str:
        """The text in one row."""
        return str(self.texts[int(self.codes[row])].as_py())

    def take(self, rows: slice | Indices) -> "TextColumn":
        """The column with only these rows. It keeps all its texts."""
        return TextColumn(self.codes[rows], self.texts)

    def used(self) -> Mask:
        """Which of the texts some row holds."""
        used = np.zeros(len(self.texts), dtype=bool)
        used[self.codes] = True
        return used

    def rows_like(self, pattern: str) -> Mask:
        """Which rows match a pattern, in any case."""
        return matches(self.texts, pattern)[self.codes]


class ColumnBuilder:
    """Builds a `TextColumn` from its cells, a block of rows at a time."""

    def __init__(self, blank_rows: int = 0) -> None:
        self._codes = [np.zeros(blank_rows, dtype=np.int32)]
        self._set_aside: list[pa.Array] = []
        self._shared = pa.array([""])
        self._waiting: list[pa.Array] = []

    def add(self, cells: pa.Array) -> None:
        """Append a block of cells."""
        self._waiting.append(cells.fill_null("").dictionary_encode())
        if sum(len(block.dictionary) for block in self._waiting) > MAX_SHARED_TEXTS // 2:
            self._merge()

    def finish(self) -> TextColumn:
        """The whole column, with the padding trimmed from its texts."""
        self._merge()
        texts = pa.concat_arrays([*self._set_aside, _trimmed(self._shared)])
        return TextColumn(np.concatenate(self._codes), texts)

    def _merge(self) -> None:
        # The shared texts come first, so that each keeps the code that earlier rows have for it.
        known = pa.DictionaryArray.from_arrays(pa.array([], pa.int32()), self._shared)
        blocks = pa.chunked_array([known, *self._waiting]).unify_dictionaries().chunks
        self._shared, self._waiting = blocks[0].dictionary, []
        first_code = sum(map(len, self._set_aside))
        self._codes += (block.indices.to_numpy() + first_code for block in blocks)
        if len(self._shared) > MAX_SHARED_TEXTS:
            self._set_aside.append(_trimmed(self._shared))
            self._shared = pa.array([""])


def matches(texts: pa.Array, pattern: str) -> Mask:
    """Which texts match a pattern, in any case."""
    found = pc.match_substring_regex(texts, pattern, ignore_case=True)
    return np.asarray(found.to_numpy(zero_copy_only=False), dtype=bool)


def _trimmed(texts: pa.Array) -> pa.Array:
    # Most columns have nothing to trim, and looking is faster than trimming.
    padded = matches(texts, r"^[^\w-]|[^\w]$").any()
    return pc.replace_substring_regex(texts, _PADDING, "") if padded else texts
