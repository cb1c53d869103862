"""The files that analysts read: writing them, checking them, and reading them in bulk.

published/ holds one file for each table and period. It can always be rebuilt from the runs and the
actuals. A pack holds a finished month's rows of one table in a single file, so that years are read
quickly.

Each file's metadata has a stamp for each of its periods, which says what the rows were made from.
Readers take only rows whose stamp is still in force. So an old or missing file changes no result.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds

from smeltsched.archive.archive import (
    Archive,
    InForce,
    checksum,
    month_of,
    pack_key,
    published_key,
    start_of,
)
from smeltsched.archive.columns import ACTUALS, COLUMN_EDITION, PERIODS, PUBLISHED, Table
from smeltsched.archive.formats import from_parquet, to_parquet
from smeltsched.archive.rows import Tables, rebuilt
from smeltsched.archive.store import Store

# What is in force, by the period's name.
Numbers = Mapping[str, InForce]
# The column edition, the revision and the number of the actuals.
Stamp = list[int]

FILES_AT_ONCE = 512
_STAMPS = b"smeltsched.stamps"
_PARQUET = ds.ParquetFileFormat()
_DAMAGE = (pa.ArrowException, OSError, ValueError)


def tables_for(numbers: InForce) -> tuple[Table, ...]:
    """The tables in which a period has a file. With no plan, it has only its actuals."""
    return PUBLISHED if numbers.revision else (ACTUALS,)


def _stamp(table: Table, numbers: InForce) -> Stamp:
    return [COLUMN_EDITION, numbers.revision, numbers.actuals if table in (ACTUALS, PERIODS) else 0]


def _stamped(table: Table, rows: pa.Table, numbers: Numbers) -> bytes:
    stamps = {period: _stamp(table, each) for period, each in sorted(numbers.items())}
    metadata = {**table.schema.metadata, _STAMPS: json.dumps(stamps)}
    return to_parquet(rows.replace_schema_metadata(metadata))


def _opened(data: bytes | None) -> tuple[ds.Fragment | None, dict[str, Stamp]]:
    """A file and its stamps. One that is missing or damaged gives None and no stamps."""
    try:
        file = _PARQUET.make_fragment(pa.py_buffer(data or b""))
        return file, dict(json.loads((file.physical_schema.metadata or {}).get(_STAMPS, "{}")))
    except _DAMAGE:
        return None, {}


def _is_in_force(table: Table, data: bytes | None, period: str, numbers: InForce) -> bool:
    return _opened(data)[1] == {period: _stamp(table, numbers)}


def is_of_older_edition(data: bytes | None) -> bool:
    """Whether a file is there and sound, but was written before the present column edition."""
    file, stamps = _opened(data)
    return bool(file) and not any(stamp[0] >= COLUMN_EDITION for stamp in stamps.values())


def as_files(tables: Tables, period: str, numbers: InForce) -> dict[Table, bytes]:
    """Each of a period's tables as the content of a Parquet file."""
    return {table: _stamped(table, rows, {period: numbers}) for table, rows in tables.items()}


def write(
    archive: Archive, period: str, numbers: InForce, files: Mapping[Table, bytes] | None = None
) -> None:
    """Write a period's files for these numbers, or for any that have replaced them meanwhile.

    `files` are those for these numbers, if they are at hand. Otherwise they are rebuilt.
    """
    while True:
        files = files or as_files(rebuilt(archive, period, numbers), period, numbers)
        for table in tables_for(numbers):
            archive.store.put(published_key(table, period), files[table])
        # Another writer may have published something later, which this one just overwrote.
        if (latest := archive.numbers_of(period)) == numbers:
            return
        numbers, files = latest, None


def write_if_behind(archive: Archive, period: str) -> None:
    """Write a period's files if a crash left any out, or left one that is no longer in force."""
    numbers = archive.numbers_of(period)
    found = {t: archive.store.get(published_key(t, period)) for t in tables_for(numbers)}
    if is_of_older_edition(found.get(PERIODS)):
        is_behind = bool(outdated_keys(archive, period, numbers))
    else:
        is_behind = not all(_is_in_force(t, data, period, numbers) for t, data in found.items())
    if is_behind:
        write(archive, period, numbers)


def outdated_keys(archive: Archive, period: str, numbers: InForce) -> list[str]:
    """The keys of the period's published files that do not hold its rows in force.

    Files of an older edition are held only to what that edition had.
    """
    found = {t: archive.store.get(published_key(t, period)) for t in tables_for(numbers)}
    is_older = is_of_older_edition(found.get(PERIODS))
    checksums = archive.manifest(period, numbers.revision).published if numbers.revision else {}

    def is_as_committed(table: Table, data: bytes | None) -> bool:
        is_in_force = is_older or _is_in_force(table, data, period, numbers)
        return data is not None and is_in_force and checksum(data) == checksums.get(table.name)

    doubtful = {
        table: data
        for table, data in found.items()
        if not ((is_older and table.edition > 1) or is_as_committed(table, data))
    }
    # New actuals change a file, and another version of Arrow writes the same rows as other bytes.
    expected = rebuilt(archive, period, numbers) if any(doubtful.values()) else {}
    return [
        published_key(table, period)
        for table, data in doubtful.items()
        if not (data and _holds(table, data, expected[table], is_older))
    ]


def _holds(table: Table, data: bytes, expected: pa.Table, is_older: bool) -> bool:
    try:
        rows = from_parquet(data, "")
        if not is_older:
            return bool(rows.equals(expected))
        had = (c for c in table.columns if c.edition == 1 or c.name in rows.column_names)
        names = [column.name for column in had if not column.corrected]
        return bool(rows.select(names).equals(expected.select(names)))
    except (ValueError, KeyError):
        return False


def read_published(
    store: Store, table: Table, numbers: Numbers
) -> Iterator[tuple[pa.Table, list[str]]]:
    """Read a table from published/, in batches of rows, each with the periods that it covers.

    A period is left out if its file is missing, is damaged or is not in force.
    """
    periods = list(numbers)
    for first in range(0, len(periods), FILES_AT_ONCE):
        batch = periods[first : first + FILES_AT_ONCE]
        opened = map(_opened, store.get_many([published_key(table, period) for period in batch]))
        in_force = {
            period: file
            for period, (file, stamps) in zip(batch, opened, strict=True)
            if stamps == {period: _stamp(table, numbers[period])}
        }
        yield from _decoded(table, in_force)


def _decoded(
    table: Table, files: Mapping[str, ds.Fragment]
) -> Iterator[tuple[pa.Table, list[str]]]:
    try:
        rows = ds.FileSystemDataset(list(files.values()), table.schema, _PARQUET).to_table()
    except _DAMAGE:
        # One damaged file fails its batch, so each is tried alone.
        if len(files) > 1:
            for name, file in files.items():
                yield from _decoded(table, {name: file})
        return
    yield rows.combine_chunks(), list(files)


def by_month(numbers: Numbers) -> Mapping[str, Numbers]:
    """The periods, grouped by the month in which they start."""
    months: dict[str, dict[str, InForce]] = defaultdict(dict)
    for period, each in numbers.items():
        months[month_of(period)][period] = each
    return months


def read_pack(
    store: Store, table: Table, month: str, numbers: Numbers
) -> tuple[pa.Table, list[str]]:
    """Those of the pack's rows that are in force, and the periods that they cover."""
    file, stamps = _opened(store.get(pack_key(table, month)))
    periods = [name for name, each in numbers.items() if stamps.get(name) == _stamp(table, each)]
    for rows, _ in _decoded(table, {month: file}) if periods else ():
        starts = pa.array(map(start_of, periods), rows["period_start"].type)
        return rows.filter(pc.is_in(rows["period_start"], starts)), periods
    return table.schema.empty_table(), []


def write_packs(store: Store, month: str, numbers: Numbers) -> None:
    """Write a month's pack of each table, from published/."""
    for table in PUBLISHED:
        rows, periods = _published_rows(store, table, numbers)
        packed = {period: numbers[period] for period in periods}
        store.put(pack_key(table, month), _stamped(table, rows, packed))


def wrong_packs(store: Store, month: str, numbers: Numbers) -> list[str]:
    """The keys of a month's packs that would give a reader other rows than published/ has."""
    keys = []
    for table in PUBLISHED:
        rows, periods = read_pack(store, table, month, numbers)
        expected, _ = _published_rows(store, table, {period: numbers[period] for period in periods})
        if not rows.equals(expected):
            keys.append(pack_key(table, month))
    return keys


def _published_rows(store: Store, table: Table, numbers: Numbers) -> tuple[pa.Table, list[str]]:
    batches = list(read_published(store, table, numbers))
    rows = pa.concat_tables([table.schema.empty_table(), *(rows for rows, _ in batches)])
    return rows.sort_by("period_start"), [period for _, periods in batches for period in periods]
