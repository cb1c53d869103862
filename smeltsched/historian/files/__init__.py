"""Exported files, as a source of events."""

from collections.abc import Sequence
from datetime import datetime

import pandas as pd

from smeltsched.aisle.historian_settings import HistorianSettings
from smeltsched.errors import BadInputError
from smeltsched.historian.events import COLUMNS, Remark, find_tag


class Export:
    """Events held in memory by tag, so that any span of them is found by bisection."""

    def __init__(self, events: pd.DataFrame, remarks: Sequence[Remark] = ()) -> None:
        self.remarks = remarks
        self._by_tag = {str(tag): rows for tag, rows in events.groupby("tag", observed=True)}
        self._none = events.iloc[:0]

    def tag_names(self) -> list[str]:
        return list(self._by_tag)

    def between(self, tags: Sequence[str], start_at: datetime, end_at: datetime) -> pd.DataFrame:
        spans = [self._none]
        for name in dict.fromkeys(filter(None, (find_tag(tag, self._by_tag) for tag in tags))):
            rows = self._by_tag[name]
            first, last = rows["time"].searchsorted([start_at, end_at], side="right")
            spans.append(rows.iloc[max(first - 1, 0) : last])
        return pd.concat(spans, ignore_index=True).astype(COLUMNS)


def read_files(source: str, settings: HistorianSettings, expected_tags: Sequence[str]) -> Export:
    try:
        rows = pd.read_csv(source, dtype=str, usecols=["time", "tag", "value", "quality"])
        time = pd.to_datetime(rows["time"], utc=True, format="ISO8601")
    except (OSError, ValueError) as error:
        raise BadInputError(f"{source} cannot be read: {error}.") from None
    value = pd.to_numeric(rows["value"], errors="coerce")
    text, good = rows["value"].where(value.isna()), rows["quality"] == "good"
    events = rows.assign(time=time, value=value, text=text, good=good)[list(COLUMNS)]
    return Export(events.astype(COLUMNS).sort_values("time", kind="stable"))
