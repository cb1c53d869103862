"""Events: the one table that every source is read into.

`time` is UTC. `value` is the number and `text` the label or error text, either of which may be
null. `good` is false where the historian itself does not vouch for the event.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from difflib import get_close_matches
from functools import lru_cache
from typing import Protocol

import pandas as pd

COLUMNS = {
    "time": "datetime64[us, UTC]",
    "tag": "str",
    "value": "float64",
    "text": "str",
    "good": "bool",
}

# One row, in the order of `COLUMNS`.
Event = tuple[datetime, str, float | None, str | None, bool]


@dataclass(frozen=True)
class Remark:
    """Something doubtful that a reader met. `tag` and `at` say what it bears on, if not on all."""

    text: str
    tag: str | None = None
    at: datetime | None = None


class Source(Protocol):
    """Where events come from: exported files, or a server."""

    @property
    def remarks(self) -> Sequence[Remark]:
        """What was doubtful in reading it."""

    def between(self, tags: Sequence[str], start_at: datetime, end_at: datetime) -> pd.DataFrame:
        """Each tag's last event at or before `start_at`, and all from there up to `end_at`."""

    def tag_names(self) -> list[str]:
        """The name of every tag that it holds."""


def event_table(events: Iterable[Event]) -> pd.DataFrame:
    """Events as a table with the `COLUMNS` and their types."""
    return pd.DataFrame(list(events), columns=list(COLUMNS)).astype(COLUMNS)


@lru_cache(maxsize=4096)
def caseless(name: str) -> str:
    """A name with letter case and stray spaces taken out, for comparing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def find_tag(wanted: str, names: Iterable[str]) -> str | None:
    """The source's spelling of a tag. Exports may put a server before it, or a unit after it."""
    by_caseless = {caseless(name): name for name in names}
    if exact := by_caseless.get(caseless(wanted)):
        return exact
    # A tag that is given with its server is never taken from another server.
    alike = [
        name
        for key, name in by_caseless.items()
        if _bare(key) == caseless(wanted) or key == _bare(caseless(wanted))
    ]
    return alike[0] if len(alike) == 1 else None


def nearest_tags(wanted: str, names: Iterable[str]) -> list[str]:
    """Up to three names that look like a missing tag, the likeliest first."""
    by_bare = {_bare(caseless(name)): name for name in names}
    return [by_bare[key] for key in get_close_matches(_bare(caseless(wanted)), by_bare, cutoff=0.5)]


def _bare(name: str) -> str:
    """A tag's name without the server before it, or the unit after it."""
    return re.sub(r"^\\\\[^\\]+\\| [(\[][^(\[]*[)\]]$", "", name)
