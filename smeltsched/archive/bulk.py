"""Reads years of small Parquet files from published/, trusting only the revisions in force."""

from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds

from smeltsched.archive import layout
from smeltsched.archive.columns import Table
from smeltsched.archive.store import Store

FILES_AT_ONCE = 512


def read_published(
    store: Store, table: Table, revisions: Mapping[str, int]
) -> tuple[pa.Table, list[str]]:
    """The rows of the given revisions, and the periods whose files do not hold them."""
    periods, pieces = list(revisions), [table.schema.empty_table()]
    shown: set[str] = set()
    for first in range(0, len(periods), FILES_AT_ONCE):
        batch = periods[first : first + FILES_AT_ONCE]
        files = store.get_many([layout.published_key(table, period) for period in batch])
        rows = _decoded(table, [data for data in files if data]).combine_chunks()
        found = rows.group_by(["period_start", "revision"]).aggregate([]).to_pylist()
        starts = [
            each["period_start"]
            for each in found
            if each["period_start"]
            and revisions.get(layout.period_name(each["period_start"])) == each["revision"]
        ]
        wanted = pa.array(starts, rows.schema.field("period_start").type)
        pieces.append(rows.filter(pc.is_in(rows["period_start"], wanted)))
        shown.update(map(layout.period_name, starts))
    return pa.concat_tables(pieces), [period for period in periods if period not in shown]


def _decoded(table: Table, files: Sequence[bytes]) -> pa.Table:
    """The files' rows. A damaged file gives none, and a column added since it was written, null."""
    parquet = ds.ParquetFileFormat()
    try:
        fragments = [parquet.make_fragment(pa.py_buffer(data)) for data in files]
        return ds.FileSystemDataset(fragments, table.schema, parquet).to_table()
    except (pa.ArrowException, OSError):
        if len(files) == 1:
            return table.schema.empty_table()
        return pa.concat_tables(_decoded(table, [data]) for data in files)
