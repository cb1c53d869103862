"""Exported files, as a source of events.

A file goes through these modules in turn:

- `sheets` reads it, whatever its kind, into `columns` of text.
- `layout` finds each sheet's header in its `top_rows`, and what each column holds. `long_sheets`
  tells whether its tags are in a column.
- `extract` turns the rows into events, with their `times`, their `values` and their `quality`.

What a date, a number or a heading means is decided in `smeltsched.tabular`. `vectorised` applies
that grammar to a whole column at once.
"""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from smeltsched.aisle.historian_settings import HistorianSettings
from smeltsched.errors import BadInputError
from smeltsched.historian.events import COLUMNS, Remark, caseless, find_tag
from smeltsched.historian.files.extract import extract_events
from smeltsched.historian.files.sheets import read_sheets
from smeltsched.tabular.files import unreadable

SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq")
_NO_TABLE = "no table of events, with times under a header row"


def read_files(
    source: str, settings: HistorianSettings, expected_tags: Sequence[str] = ()
) -> "Export":
    """Read a file, or every export in a folder. `expected_tags` help to find the header."""
    tables: list[pa.Table] = []
    remarks: list[Remark] = []
    for path in files_in(source):
        tables += _read_file(path, settings, expected_tags, remarks)
    if not tables:
        raise BadInputError(f"{source} has {_NO_TABLE}.")
    return Export(tables, remarks)


def files_in(source: str) -> list[Path]:
    """The paths of a source: the file itself, or a folder's exports. None of them is opened."""
    path = Path(source)
    try:
        if path.is_file():
            return [path]
        if not (source and path.is_dir()):
            raise BadInputError(
                f"{source!r} is not a file, a folder, a PI Web API address or a database URL."
            )
        files = [
            file
            for file in sorted(path.rglob("*"))
            if file.suffix.lower() in SUFFIXES
            and file.is_file()
            # Editors leave lock files, and copies hide under dotted names.
            and not any(part.startswith((".", "~$")) for part in file.relative_to(path).parts)
        ]
    except OSError as error:
        raise unreadable(source, error) from None
    if not files:
        raise BadInputError(f"{source} holds no file that ends in {', '.join(SUFFIXES)}.")
    return files


def _read_file(
    path: Path, settings: HistorianSettings, expected_tags: Sequence[str], remarks: list[Remark]
) -> list[pa.Table]:
    """The events of all the file's sheets. What was doubtful is added to `remarks`."""
    tables = []
    for sheet in read_sheets(path, settings.encoding):
        events, doubts = extract_events(sheet, settings, expected_tags)
        tables += events
        remarks += doubts
    if not tables:
        remarks.append(Remark(f"{path} is left out, since it has {_NO_TABLE}."))
    return tables


class Export:
    """The events of all the files of a source, merged and held in memory.

    `events` is in order of tag and then of time, so that any span is found by bisection.
    """

    def __init__(self, parts: list[pa.Table], remarks: Sequence[Remark]) -> None:
        self.events, self.remarks = _merged(parts), list(dict.fromkeys(remarks))
        tags = self.events["tag"].cat
        edges = np.searchsorted(tags.codes, np.arange(len(tags.categories) + 1))
        spans = zip(tags.categories, edges, edges[1:], strict=False)
        self._spans = {str(tag): (int(first), int(end)) for tag, first, end in spans if first < end}
        self._found: dict[str, str | None] = {}

    def tag_names(self) -> list[str]:
        """Every tag that has an event."""
        return list(self._spans)

    def between(self, tags: Sequence[str], start_at: datetime, end_at: datetime) -> pd.DataFrame:
        """Each tag's last event at or before `start_at`, and all from there up to `end_at`."""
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
    """One sorted table. Events at one time keep their order, and a repeated row counts once."""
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
        # Compared by their bits, since NaN does not equal itself.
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
        known_codes = [
            known.setdefault(caseless(text) if by_caseless else text, (len(known), text))[0]
            for text in chunk.dictionary.to_pylist()
        ]
        codes.append(
            np.array([*known_codes, -1], dtype=np.int32)[chunk.indices.fill_null(-1).to_numpy()]
        )
    return np.concatenate(codes), [text for _, text in known.values()]
