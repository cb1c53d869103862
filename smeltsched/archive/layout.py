"""Where each thing is kept in an archive."""

import re
from datetime import UTC, datetime

from smeltsched.archive.columns import Table

MARKER = "archive.json"
RUNS, MANIFESTS, PUBLISHED, PACKS = "runs/", "manifests/", "published/", "packs/"

_MANIFEST = re.compile(rf"{MANIFESTS}(\d{{8}}T\d{{6}}Z)/(\d{{4,}})\.json")


def period_name(period_start: datetime) -> str:
    """A name that sorts by time, and that every file system allows."""
    return f"{period_start.astimezone(UTC):%Y%m%dT%H%M%SZ}"


def run_key(period: str, run: str) -> str:
    return f"{RUNS}{period}/{run}"


def manifest_key(period: str, revision: int) -> str:
    return f"{MANIFESTS}{period}/{revision:04d}.json"


def manifest_at(key: str) -> tuple[str, int] | None:
    """The period and revision that a key names, if it is a manifest's."""
    return (found[1], int(found[2])) if (found := _MANIFEST.fullmatch(key)) else None


def published_key(table: Table, period: str) -> str:
    return f"{PUBLISHED}{table.name}/month={month_of(period)}/{period}.parquet"


def month_of(period: str) -> str:
    return f"{period[:4]}-{period[4:6]}"


def pack_key(table: Table, month: str) -> str:
    return f"{PACKS}{table.name}/{month}.parquet"
