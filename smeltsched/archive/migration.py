"""Brings the published files of an older archive up to the present tables and columns.

DuckDB, pandas and Arrow take a folder's columns from its first file. If the files differ, they drop
the new columns without a word, and polars fails. So once one file is new, all are written again
from the runs. Runs and manifests are never changed.
"""

import logging
from collections.abc import Iterable

from smeltsched.archive import published
from smeltsched.archive.archive import MARKER_KEY, Archive, Marker, pack_key, published_key
from smeltsched.archive.columns import COLUMN_EDITION, PERIODS
from smeltsched.errors import AccessRefusedError, BadInputError, OutOfReachError


def migrate_once(archive: Archive) -> None:
    """Migrate the archive, unless archive.json says that this was done.

    It follows a publication, which it must not fail. If it is cut short, the next one goes on.
    """
    try:
        if (marker := archive.marker()) and marker.column_edition < COLUMN_EDITION:
            migrate(archive)
    except (OutOfReachError, AccessRefusedError) as error:
        logging.getLogger(__name__).warning(
            "Warning: not all older files of published/ have the new columns yet. %s", error
        )


def older_periods(archive: Archive, periods: Iterable[str]) -> list[str]:
    """Those of the periods whose files an earlier edition wrote. `periods` is written last."""
    names = list(periods)
    files = archive.store.get_many([published_key(PERIODS, period) for period in names])
    return [n for n, data in zip(names, files, strict=True) if published.is_of_older_edition(data)]


def migrate(archive: Archive) -> None:
    """Write each older period's files and each older pack again, and then archive.json."""
    numbers = archive.numbers()
    for period in older_periods(archive, numbers):
        try:
            published.write(archive, period, numbers[period])
        except AccessRefusedError:
            raise
        except BadInputError:
            continue  # A damaged run is for `verify` to find.
    for month, of_month in published.by_month(numbers).items():
        if published.is_of_older_edition(archive.store.get(pack_key(PERIODS, month))):
            published.write_packs(archive.store, month, of_month)
    archive.store.put(MARKER_KEY, Marker(column_edition=COLUMN_EDITION).to_bytes())
