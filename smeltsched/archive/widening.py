"""Gives the published files of an older archive the columns that were added since.

DuckDB, pandas and Arrow take a folder's columns from its first file. If the files differ, they drop
the new columns without a word, or fail. So once one file has those columns, all are given them.
Runs and manifests are never changed.
"""

import logging
from collections.abc import Iterable
from contextlib import suppress

from smeltsched.archive import published
from smeltsched.archive.archive import (
    MARKER_KEY,
    Archive,
    Marker,
    pack_key,
    published_key,
)
from smeltsched.archive.columns import COLUMN_EDITION, PUBLISHED, TASKS, Table
from smeltsched.archive.formats import from_parquet, widened
from smeltsched.errors import BadInputError, OutOfReachError


def widen_once(archive: Archive) -> None:
    """Widen every file, unless archive.json says that this was done.

    It follows a publication, which it must not fail. If it is cut short, the next one goes on.
    """
    try:
        if (marker := archive.marker()) and marker.column_edition < COLUMN_EDITION:
            widen(archive, narrow_periods(archive, archive.revisions()))
    except OutOfReachError as error:
        logging.getLogger(__name__).warning(
            "Warning: not all older files of published/ have the new columns yet. %s", error
        )


def narrow_periods(archive: Archive, periods: Iterable[str]) -> list[str]:
    """Those of the periods that have a published file which lacks an added column."""
    names, narrow = list(periods), set[str]()
    for table in (table for table in PUBLISHED if table.added_columns):
        files = archive.store.get_many([published_key(table, period) for period in names])
        narrow.update(name for name, data in zip(names, files, strict=True) if _lacks(table, data))
    return sorted(narrow)


def _lacks(table: Table, data: bytes | None) -> bool:
    try:
        rows = from_parquet(data or b"", "")
    except BadInputError:
        return False
    return bool(widened(table, rows).num_columns > rows.num_columns)


def widen(archive: Archive, periods: Iterable[str]) -> None:
    """Write these periods' files and every pack again, and record that in archive.json."""
    revisions = archive.revisions()
    for period in periods:
        with suppress(BadInputError):  # A damaged run is for `verify` to find.
            published.write(archive, archive.manifest(period, revisions[period]))
    for month, of_month in published.by_month(revisions).items():
        if _lacks(TASKS, archive.store.get(pack_key(TASKS, month))):
            published.write_packs(archive.store, month, of_month)
    archive.store.put(MARKER_KEY, Marker(column_edition=COLUMN_EDITION).to_bytes())
