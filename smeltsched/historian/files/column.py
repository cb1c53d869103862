"""A column of text cells, which holds a text once however many rows repeat it.

So the work of parsing goes with the number of different texts, and a year of events fits in memory.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

# Finding repeats takes several times the memory of the texts themselves, so it is done among no
# more than this many. That is every tag, and every minute of a year.
MOST_SHARED_TEXTS = 2**20
SLICE_TEXTS = 250_000

Mask = NDArray[np.bool_]
Places = NDArray[np.int32]

# Spaces of any kind, byte-order marks, and the guards that keep a cell as text in a spreadsheet.
_PADDING = r"""^[\s\p{Z}\p{Cf}]*(?:="|')?[\s\p{Z}]*|"?[\s\p{Z}\p{Cf}\x1a]*$"""


@dataclass(frozen=True)
class Column:
    """Row `n` holds `texts[codes[n]]`. An empty cell is the empty text."""

    codes: Places
    texts: pa.Array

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


class ColumnBuilder:
    """Takes a column's cells a block at a time."""

    def __init__(self, blank_rows: int = 0) -> None:
        self._codes = [np.zeros(blank_rows, dtype=np.int32)]
        self._set_aside: list[pa.Array] = []
        self._shared = pa.array([""])
        self._waiting: list[pa.Array] = []

    def add(self, cells: pa.Array) -> None:
        self._waiting.append(cells.fill_null("").dictionary_encode())
        if sum(len(block.dictionary) for block in self._waiting) > MOST_SHARED_TEXTS // 2:
            self._merge()

    def finish(self) -> Column:
        self._merge()
        texts = pa.concat_arrays([*self._set_aside, _trimmed(self._shared)])
        return Column(np.concatenate(self._codes), texts)

    def _merge(self) -> None:
        # The shared texts come first, so that each keeps the code that earlier rows have for it.
        known = pa.DictionaryArray.from_arrays(pa.array([], pa.int32()), self._shared)
        blocks = pa.chunked_array([known, *self._waiting]).unify_dictionaries().chunks
        self._shared, self._waiting = blocks[0].dictionary, []
        first_code = sum(map(len, self._set_aside))
        self._codes += (block.indices.to_numpy() + first_code for block in blocks)
        if len(self._shared) > MOST_SHARED_TEXTS:
            self._set_aside.append(_trimmed(self._shared))
            self._shared = pa.array([""])


def matches(texts: pa.Array, pattern: str) -> Mask:
    found = pc.match_substring_regex(texts, pattern, ignore_case=True)
    return np.asarray(found.to_numpy(zero_copy_only=False), dtype=bool)


def slices(texts: pa.Array) -> Iterator[slice]:
    """At least one. Parsing makes several copies of its texts, so it takes a slice at a time."""
    return (slice(n, n + SLICE_TEXTS) for n in range(0, len(texts) or 1, SLICE_TEXTS))


def _trimmed(texts: pa.Array) -> pa.Array:
    # Most columns have nothing to trim, and looking is faster than trimming.
    padded = matches(texts, r"^[^\w-]|[^\w]$").any()
    return pc.replace_substring_regex(texts, _PADDING, "") if padded else texts
