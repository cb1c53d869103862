"""The tables that analysts read: making their rows, writing them, and reading them in bulk.

published/ holds one file for each table and period, with the rows of the revision in force. It can
always be rebuilt from the runs.

A pack holds a finished month's rows of one table in a single file, so that years are read quickly.
Readers take from it only the periods whose revision is still in force, and the rest from
published/. So a pack that is old or missing changes no result.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from itertools import pairwise
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds

from smeltsched.aisle.joining import join
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.windows import blow_windows, edges
from smeltsched.aisle.wording import margins_cost
from smeltsched.archive.archive import (
    STORED_DECIMALS,
    Archive,
    Drift,
    Entry,
    Manifest,
    checksum,
    month_of,
    pack_key,
    period_name,
    published_key,
)
from smeltsched.archive.columns import FEED, PERIODS, PUBLISHED, TASKS, Table
from smeltsched.archive.formats import from_parquet, to_arrow, to_parquet, widened
from smeltsched.archive.plan_files import Notes, in_order, read_summary
from smeltsched.archive.store import Store

Tables = Mapping[Table, pa.Table]
# The revision in force, by the period's name.
Revisions = Mapping[str, int]

FILES_AT_ONCE = 512
# Arrow's name for the column that numbers the file from which each row came.
_FILE = "__fragment_index"


def tables_of(entry: Entry, plans: Sequence[Plan], notes: Notes, drift: Drift | None) -> Tables:
    """A period's rows in each published table.

    `plans` are the plan from the period's start and then its repairs. Each is in force until the
    next one starts.
    """
    whole = join(plans)
    committed = (task for task in in_order(whole.tasks) if task.status == "committed")
    feed = sorted(whole.feed, key=lambda row: (row.furnace, row.start_at))
    rows = {
        TASKS: map(vars, committed),
        FEED: map(vars, feed),
        PERIODS: [{**_plan_columns(plans[-1], whole, notes), **_origin_columns(entry, drift)}],
    }
    stamp = {"period_start": entry.period_start, "revision": entry.revision}
    return {t: to_arrow(t, ({**row, **stamp} for row in rows[t])) for t in PUBLISHED}


def rebuilt(archive: Archive, manifest: Manifest) -> Tables:
    """A period's rows in each published table, made again from its runs."""
    plans = [archive.plan(part) for part in archive.parts(manifest)]
    return tables_of(manifest, plans, read_summary(archive.reader(manifest)), manifest.drift)


def _plan_columns(plan: Plan, whole: Plan, notes: Notes) -> dict[str, Any]:
    """The columns of `periods` that describe the latest `plan`, or the `whole` period."""
    return {
        "plant": plan.plant.name,
        "timezone": plan.plant.timezone,
        **vars(plan.horizon),
        "status": plan.status,
        "objective": plan.objective,
        "bound": plan.bound,
        "casts": plan.casts,
        "committed_casts": whole.committed_casts,
        "breaches": len(plan.breaches),
        "rules_breached": ", ".join(sorted({breach.rule for breach in plan.breaches})) or None,
        "warnings": len(notes.warnings),
        "filled": len(notes.filled),
        "max_blows": plan.state.blow_limit(plan.horizon.as_of),
        "allowed_blow_hours": _allowed_blow_hours(whole),
        "margins_share": plan.margins.share if plan.margins else None,
        "margins_cost": margins_cost(plan),
        "action": notes.repair.action if notes.repair else None,
    }


def _origin_columns(entry: Entry, drift: Drift | None) -> dict[str, Any]:
    """The columns of `periods` that say what the period started from."""
    return {
        "repairs": len(entry.keeps),
        "start_state": entry.start_state,
        "continues_period": entry.continues.period_start if entry.continues else None,
        "continues_revision": entry.continues.revision if entry.continues else None,
        "drift_level_ladles": drift.level_ladles if drift else None,
        "drift_converters": drift.converters if drift else None,
    }


def _allowed_blow_hours(whole: Plan) -> float:
    """Converter hours of blowing allowed in the period. With no limit, every converter may blow."""
    state, horizon, converters = whole.state, whole.horizon, len(whole.plant.converters.names)
    allowed = timedelta()
    for start, end in pairwise(edges(blow_windows(state.windows), state.as_of, horizon.period_end)):
        limit = state.blow_limit(start)
        allowed += (end - start) * (converters if limit is None else min(limit, converters))
    return round(allowed / timedelta(hours=1), STORED_DECIMALS)


def as_files(tables: Tables) -> dict[Table, bytes]:
    """Each table as the content of a Parquet file."""
    return {table: to_parquet(arrow) for table, arrow in tables.items()}


def write(archive: Archive, manifest: Manifest, files: Mapping[Table, bytes] | None = None) -> None:
    """Write a revision's rows to published/, or those of any that has replaced it meanwhile.

    `files` are the revision's files, if they are at hand. Otherwise they are rebuilt.
    """
    while True:
        for table, data in (files or as_files(rebuilt(archive, manifest))).items():
            archive.store.put(published_key(table, manifest.period), data)
        # Another writer may have published a later revision, which this one just overwrote.
        latest = archive.in_force(manifest.period_start)
        if latest is None or latest.revision == manifest.revision:
            return
        manifest, files = latest, None


def outdated_keys(archive: Archive, manifest: Manifest) -> list[str]:
    """The keys of the period's published files that do not hold this revision's rows."""
    keys = {table: published_key(table, manifest.period) for table in PUBLISHED}
    found = {table: archive.store.get(key) for table, key in keys.items()}
    mismatched = {
        table: data
        for table, data in found.items()
        if data is None or checksum(data) != manifest.published.get(table.name)
    }
    # Another version of Arrow writes the same rows as other bytes, and so does a widening.
    expected = rebuilt(archive, manifest) if any(mismatched.values()) else {}
    return [
        keys[table]
        for table, data in mismatched.items()
        if not (data and _holds(table, data, expected[table]))
    ]


def _holds(table: Table, data: bytes, rows: pa.Table) -> bool:
    try:
        return bool(widened(table, from_parquet(data, "")).equals(rows))
    except ValueError:
        return False


def read_published(
    store: Store, table: Table, revisions: Revisions
) -> Iterator[tuple[pa.Table, list[str]]]:
    """Read a table from published/, in batches of rows, each with the periods that it covers.

    A period is left out if its file is missing, is damaged or holds another revision.
    """
    periods = list(revisions)
    for first in range(0, len(periods), FILES_AT_ONCE):
        batch = periods[first : first + FILES_AT_ONCE]
        files = store.get_many([published_key(table, period) for period in batch])
        found = {period: data for period, data in zip(batch, files, strict=True) if data}
        yield from _rows_in_force(table, found, revisions)


def _rows_in_force(
    table: Table, files: Mapping[str, bytes], revisions: Revisions
) -> Iterator[tuple[pa.Table, list[str]]]:
    """The rows of those files that hold their own period's revision in force, and nothing else."""
    try:
        rows = _decode(table, files.values())
    except (pa.ArrowException, OSError):
        # One damaged file fails its batch, so each is tried alone.
        if len(files) > 1:
            for period, data in files.items():
                yield from _rows_in_force(table, {period: data}, revisions)
        return
    periods, right, wrong = list(files), set[int](), set[int]()
    for stamp in rows.group_by([_FILE, "period_start", "revision"]).aggregate([]).to_pylist():
        period, start = periods[stamp[_FILE]], stamp["period_start"]
        if start and period_name(start) == period and stamp["revision"] == revisions[period]:
            right.add(stamp[_FILE])
        else:
            wrong.add(stamp[_FILE])
    sound = sorted(right - wrong)
    kept = rows.filter(pc.is_in(rows[_FILE], pa.array(sound, pa.int32())))
    yield kept.drop_columns(_FILE), [periods[index] for index in sound]


def _decode(table: Table, files: Iterable[bytes]) -> pa.Table:
    """The files' rows. A column that was added since a file was written is null there."""
    parquet = ds.ParquetFileFormat()
    fragments = [parquet.make_fragment(pa.py_buffer(data)) for data in files]
    dataset = ds.FileSystemDataset(fragments, table.schema, parquet)
    return dataset.to_table(columns=[*table.schema.names, _FILE]).combine_chunks()


def by_month(revisions: Revisions) -> Mapping[str, Revisions]:
    """The revisions, grouped by the month in which their periods start."""
    months: dict[str, dict[str, int]] = defaultdict(dict)
    for period, revision in revisions.items():
        months[month_of(period)][period] = revision
    return months


def read_pack(
    store: Store, table: Table, month: str, revisions: Revisions
) -> tuple[pa.Table, list[str]]:
    """The pack's rows of the given revisions, and the periods that they belong to."""
    data = store.get(pack_key(table, month))
    try:
        rows = _decode(table, [data] if data else []).select(table.schema.names)
    except (pa.ArrowException, OSError):
        return table.schema.empty_table(), []
    starts = [
        start
        for stamp in rows.group_by(["period_start", "revision"]).aggregate([]).to_pylist()
        if (start := stamp["period_start"])
        and revisions.get(period_name(start)) == stamp["revision"]
    ]
    wanted = pa.array(starts, rows["period_start"].type)
    return rows.filter(pc.is_in(rows["period_start"], wanted)), [*map(period_name, starts)]


def write_packs(store: Store, month: str, revisions: Revisions) -> None:
    """Write a month's pack of each table, from published/."""
    for table in PUBLISHED:
        rows = _published_rows(store, table, revisions)
        store.put(pack_key(table, month), to_parquet(rows))


def wrong_packs(store: Store, month: str, revisions: Revisions) -> list[str]:
    """The keys of a month's packs that would give a reader other rows than published/ has."""
    keys = []
    for table in PUBLISHED:
        rows, periods = read_pack(store, table, month, revisions)
        expected = _published_rows(store, table, {period: revisions[period] for period in periods})
        if not rows.equals(expected):
            keys.append(pack_key(table, month))
    return keys


def _published_rows(store: Store, table: Table, revisions: Revisions) -> pa.Table:
    batches = [rows for rows, _ in read_published(store, table, revisions)]
    return pa.concat_tables([table.schema.empty_table(), *batches]).sort_by("period_start")
