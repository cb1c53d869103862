"""The events of all the sheets, merged and held in memory."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa

from smeltsched.historian.events import COLUMNS, Remark, caseless, find_tag


class Export:
    """`events` is in order of tag and then of time, so that any span is found by bisection."""

    def __init__(self, parts: list[pa.Table], remarks: Sequence[Remark]) -> None:
        self.events, self.remarks = _merged(parts), list(dict.fromkeys(remarks))
        tags = self.events["tag"].cat
        edges = np.searchsorted(tags.codes, np.arange(len(tags.categories) + 1))
        spans = zip(tags.categories, edges, edges[1:], strict=False)
        self._spans = {str(tag): (int(first), int(end)) for tag, first, end in spans if first < end}
        self._found: dict[str, str | None] = {}

    def tag_names(self) -> list[str]:
        return list(self._spans)

    def between(self, tags: Sequence[str], start_at: datetime, end_at: datetime) -> pd.DataFrame:
        self._found |= {tag: find_tag(tag, self._spans) for tag in tags if tag not in self._found}
        rows = [np.arange(0)]
        for name in dict.fromkeys(filter(None, map(self._found.get, tags))):
            first, end = self._spans[name]
            times = self.events["time"].iloc[first:end]
            after_start, after_end = (
                int(times.searchsorted(at, "right")) for at in (start_at, end_at)
            )
            rows.append(first + np.arange(max(after_start - 1, 0), after_end))
        return self.events.iloc[np.concatenate(rows)].astype(COLUMNS).reset_index(drop=True)


def _merged(parts: list[pa.Table]) -> pd.DataFrame:
    """Events at one time keep the order of their rows, and a row that is repeated counts once."""
    table = pa.concat_tables(parts)
    parts.clear()  # A year of events is large enough for each copy to matter.
    tag, names = _categories(table["tag"], by_caseless=True)
    text, labels = _categories(table["text"], by_caseless=False)
    columns = {name: table[name].to_numpy() for name in ("time", "value", "good")}
    columns |= {"tag": tag, "text": text}
    del table, tag, text
    order = np.lexsort((columns["time"], columns["tag"]))
    repeated = np.ones(len(order), dtype=bool)
    repeated[:1] = False
    for name in columns:
        columns[name] = cells = columns[name][order]
        bits = cells.view(np.int64) if name == "value" else cells
        repeated[1:] &= bits[1:] == bits[:-1]
    for name in columns:
        columns[name] = columns[name][~repeated]
    events = {
        "time": pd.DatetimeIndex(columns["time"].view("datetime64[us]"), tz="UTC"),
        "tag": pd.Categorical.from_codes(columns["tag"], pd.Index(names, dtype="str")),
        "value": columns["value"],
        "text": pd.Categorical.from_codes(columns["text"], pd.Index(labels, dtype="str")),
        "good": columns["good"],
    }
    return pd.DataFrame(events, copy=False)


def _categories(cells: pa.ChunkedArray, by_caseless: bool) -> tuple[np.ndarray, list[str]]:
    """Codes, with -1 for null, and the texts that they stand for, each as it is first spelt."""
    known: dict[str, tuple[int, str]] = {}
    codes = []
    for chunk in cells.chunks:
        places = [
            known.setdefault(caseless(text) if by_caseless else text, (len(known), text))[0]
            for text in chunk.dictionary.to_pylist()
        ]
        codes.append(
            np.array([*places, -1], dtype=np.int32)[chunk.indices.fill_null(-1).to_numpy()]
        )
    return np.concatenate(codes), [text for _, text in known.values()]
