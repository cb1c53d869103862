"""Reads years of small Parquet files from published/, trusting only the revisions in force."""

from collections.abc import Iterable, Iterator, Mapping

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds

from smeltsched.archive import layout
from smeltsched.archive.columns import Table
from smeltsched.archive.store import Store

FILES_AT_ONCE = 512
_FILE = "__fragment_index"


def read_published(
    store: Store, table: Table, revisions: Mapping[str, int]
) -> Iterator[tuple[pa.Table, list[str]]]:
    """Batches of rows, each with the periods whose files held the given revision, and no other."""
    periods = list(revisions)
    for first in range(0, len(periods), FILES_AT_ONCE):
        batch = periods[first : first + FILES_AT_ONCE]
        files = store.get_many([layout.published_key(table, period) for period in batch])
        found = {period: data for period, data in zip(batch, files, strict=True) if data}
        yield from _in_force(table, found, revisions)


def _in_force(
    table: Table, files: Mapping[str, bytes], revisions: Mapping[str, int]
) -> Iterator[tuple[pa.Table, list[str]]]:
    try:
        rows = decoded(table, files.values())
    except (pa.ArrowException, OSError):
        # One damaged file fails its batch, so each is tried alone.
        for period in files if len(files) > 1 else ():
            yield from _in_force(table, {period: files[period]}, revisions)
        return
    periods, right, wrong = list(files), set[int](), set[int]()
    for stamp in rows.group_by([_FILE, "period_start", "revision"]).aggregate([]).to_pylist():
        period, start = periods[stamp[_FILE]], stamp["period_start"]
        holds = start and layout.period_name(start) == period
        (right if holds and stamp["revision"] == revisions[period] else wrong).add(stamp[_FILE])
    sound = sorted(right - wrong)
    kept = rows.filter(pc.is_in(rows[_FILE], pa.array(sound, pa.int32())))
    yield kept.drop_columns(_FILE), [periods[place] for place in sound]


def decoded(table: Table, files: Iterable[bytes]) -> pa.Table:
    """The files' rows. A column that was added since a file was written is null there."""
    parquet = ds.ParquetFileFormat()
    fragments = [parquet.make_fragment(pa.py_buffer(data)) for data in files]
    dataset = ds.FileSystemDataset(fragments, table.schema, parquet)
    return dataset.to_table(columns=[*table.schema.names, _FILE]).combine_chunks()
