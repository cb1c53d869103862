"""A finished month's published rows in one file a table, so that years of them are read quickly.

A pack is only a short cut. Readers take from it the periods whose revision is still in force, and
the rest from published/, so one that is old or missing changes no result.
"""

from collections import defaultdict
from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from smeltsched.archive import layout, parquet
from smeltsched.archive.bulk import decoded, read_published
from smeltsched.archive.columns import PUBLISHED, Table
from smeltsched.archive.store import Store

Revisions = Mapping[str, int]


def by_month(revisions: Revisions) -> Mapping[str, Revisions]:
    months: dict[str, dict[str, int]] = defaultdict(dict)
    for period, revision in revisions.items():
        months[layout.month_of(period)][period] = revision
    return months


def read(
    store: Store, table: Table, month: str, revisions: Revisions
) -> tuple[pa.Table, list[str]]:
    """The pack's rows of the given revisions, and the periods that they belong to."""
    data = store.get(layout.pack_key(table, month))
    try:
        rows = decoded(table, [data] if data else []).select(table.schema.names)
    except (pa.ArrowException, OSError):
        return table.schema.empty_table(), []
    starts = [
        start
        for stamp in rows.group_by(["period_start", "revision"]).aggregate([]).to_pylist()
        if (start := stamp["period_start"])
        and revisions.get(layout.period_name(start)) == stamp["revision"]
    ]
    wanted = pa.array(starts, rows["period_start"].type)
    return rows.filter(pc.is_in(rows["period_start"], wanted)), [*map(layout.period_name, starts)]


def write(store: Store, month: str, revisions: Revisions) -> None:
    for table in PUBLISHED:
        rows = _published_rows(store, table, revisions)
        store.put(layout.pack_key(table, month), parquet.to_bytes(rows))


def misleading(store: Store, month: str, revisions: Revisions) -> list[str]:
    """The keys of the packs from which a reader would take other rows than published/ has."""
    keys = []
    for table in PUBLISHED:
        rows, periods = read(store, table, month, revisions)
        right = _published_rows(store, table, {period: revisions[period] for period in periods})
        if not rows.equals(right):
            keys.append(layout.pack_key(table, month))
    return keys


def _published_rows(store: Store, table: Table, revisions: Revisions) -> pa.Table:
    batches = [rows for rows, _ in read_published(store, table, revisions)]
    return pa.concat_tables([table.schema.empty_table(), *batches]).sort_by("period_start")
