"""What a source holds, for someone who is mapping a new plant's tags."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from smeltsched.aisle.historian_settings import HistorianSettings
from smeltsched.errors import BadInputError
from smeltsched.historian.events import Source
from smeltsched.historian.files import read_files
from smeltsched.historian.history import is_address, is_database, open_database
from smeltsched.historian.pi import PiServer

MAX_SERVER_TAGS = 500
LABELS_SHOWN = 8
_NO_ROWS = (
    " Only {:%Y-%m-%dT%H:%MZ} to {:%Y-%m-%dT%H:%MZ} was read: see --hours and --until. And only a "
    "query with LIKE :tag can list every tag."
)


@dataclass(frozen=True)
class TagSummary:
    """What a source holds of one tag.

    `good` and `bad` count its events. `lowest` and `highest` are of the good numbers, and `labels`
    are the commonest good texts.
    """

    tag: str
    good: int
    bad: int
    first_at: datetime
    last_at: datetime
    lowest: float | None
    highest: float | None
    labels: tuple[str, ...]


def read_all(
    source: str,
    settings: HistorianSettings,
    pattern: str,
    span: tuple[datetime, datetime],
    expected_tags: Sequence[str] = (),
) -> tuple[pd.DataFrame, list[str]]:
    """The events of the tags that match, and warnings. Only a server is limited to `span`."""
    opened: Source
    if is_database(source):
        opened = database = open_database(source, settings)
        events = database.matching(pattern, expected_tags, *span)
    elif is_address(source):
        opened = server = PiServer(source, settings.server)
        if len(names := server.points(pattern)) > MAX_SERVER_TAGS:
            raise BadInputError(f"Over {MAX_SERVER_TAGS} tags match. Narrow them with --match.")
        server.optional = names
        events = server.between(names, *span)
    else:
        opened = export = read_files(source, settings, expected_tags)
        events = export.events
    names = [tag for tag in events["tag"].unique() if fnmatchcase(tag.lower(), pattern.lower())]
    if not names:
        cure = _NO_ROWS.format(*span) if is_database(source) else ""
        raise BadInputError(f"No tag matches {pattern}.{cure}")
    warnings = [remark.text for remark in opened.remarks]
    return _with_stray_text_bad(events[events["tag"].isin(names)]), warnings


def _with_stray_text_bad(events: pd.DataFrame) -> pd.DataFrame:
    """The events, with any text in a numeric tag marked bad.

    No plant says which tags are numeric, so take those that are mostly numbers, and not only 0
    and 1.
    """
    values = events.groupby("tag", observed=True)["value"]
    flags = values.min().isin([0, 1, np.nan]) & values.max().isin([0, 1, np.nan])
    flags &= values.nunique() <= 2
    numeric = ~flags & (2 * values.count() > values.size())
    stray = events["tag"].isin(numeric.index[numeric]) & events["value"].isna()
    return events.assign(good=events["good"] & ~stray)


def as_parquet(events: pd.DataFrame) -> bytes:
    """The events as a Parquet file, in order of time. That file is itself a source."""
    table = pa.Table.from_pandas(events, preserve_index=False).sort_by("time")
    plain = [(f.name, pa.string() if f.name in {"tag", "text"} else f.type) for f in table.schema]
    pq.write_table(table.cast(pa.schema(plain)), sink := pa.BufferOutputStream())
    return bytes(sink.getvalue())


def summaries(events: pd.DataFrame) -> list[TagSummary]:
    """A summary of each tag, in order of name."""
    found = [_summary(str(tag), rows) for tag, rows in events.groupby("tag", observed=True)]
    return sorted(found, key=lambda summary: summary.tag.casefold())


def _summary(tag: str, rows: pd.DataFrame) -> TagSummary:
    good = rows[rows["good"]]
    numbers, labels = good["value"].dropna(), good["text"].dropna().astype("str").value_counts()
    return TagSummary(
        tag=tag,
        good=len(good),
        bad=len(rows) - len(good),
        first_at=rows["time"].min(),
        last_at=rows["time"].max(),
        lowest=numbers.min() if len(numbers) else None,
        highest=numbers.max() if len(numbers) else None,
        labels=tuple(labels.index[:LABELS_SHOWN]),
    )
