"""published/: the plan in force, as tables that can always be made again from the runs."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from itertools import pairwise
from typing import Any

import pyarrow as pa

from smeltsched.aisle.joining import join
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.windows import blow_windows, edges
from smeltsched.archive import layout, parquet
from smeltsched.archive.archive import Archive
from smeltsched.archive.columns import FEED, PERIODS, PUBLISHED, TASKS, Table
from smeltsched.archive.manifest import Drift, Entry, Manifest, checksum
from smeltsched.archive.plan_files import in_order, read_summary
from smeltsched.archive.summary import Notes

Tables = Mapping[Table, pa.Table]


def tables_of(entry: Entry, plans: Sequence[Plan], notes: Notes, drift: Drift | None) -> Tables:
    """A period's rows. `plans` are its parts: each holds until the next one starts."""
    whole = join(plans)
    committed = (task for task in in_order(whole.tasks) if task.status == "committed")
    feed = sorted(whole.feed, key=lambda row: (row.furnace, row.start_at))
    rows = {
        TASKS: map(vars, committed),
        FEED: map(vars, feed),
        PERIODS: [{**_worth(plans[-1], whole, notes), **_origin(entry, drift)}],
    }
    stamp = {"period_start": entry.period_start, "revision": entry.revision}
    return {t: parquet.to_arrow(t, ({**row, **stamp} for row in rows[t])) for t in PUBLISHED}


def rebuilt(archive: Archive, manifest: Manifest) -> Tables:
    """A period's rows, from its runs alone."""
    plans = [archive.plan(part) for part in archive.parts(manifest)]
    return tables_of(manifest, plans, read_summary(archive.reader(manifest)), manifest.drift)


def as_files(tables: Tables) -> dict[Table, bytes]:
    return {table: parquet.to_bytes(arrow) for table, arrow in tables.items()}


def write(archive: Archive, manifest: Manifest, files: Mapping[Table, bytes] | None = None) -> None:
    """Show a revision in published/, or whichever has replaced it in the meantime."""
    while True:
        for table, data in (files or as_files(rebuilt(archive, manifest))).items():
            archive.store.put(layout.published_key(table, manifest.period), data)
        # A later revision may have been shown first, and just now been overwritten.
        latest = archive.in_force(manifest.period_start)
        if latest is None or latest.revision == manifest.revision:
            return
        manifest, files = latest, None


def lagging(archive: Archive, manifest: Manifest) -> list[str]:
    """The keys of the period's published files that do not hold this revision's rows."""
    keys = {table: layout.published_key(table, manifest.period) for table in PUBLISHED}
    found = {table: archive.store.get(key) for table, key in keys.items()}
    unlike = {
        table: data
        for table, data in found.items()
        if data is None or checksum(data) != manifest.published.get(table.name)
    }
    # Another version of Arrow writes the same rows as other bytes.
    right = rebuilt(archive, manifest) if any(unlike.values()) else {}
    return [keys[t] for t, data in unlike.items() if not (data and _holds(data, right[t]))]


def _holds(data: bytes, rows: pa.Table) -> bool:
    try:
        return bool(parquet.from_bytes(data, "").equals(rows))
    except ValueError:
        return False


def _worth(plan: Plan, whole: Plan, notes: Notes) -> dict[str, Any]:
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
        "action": notes.repair.action if notes.repair else None,
    }


def _origin(entry: Entry, drift: Drift | None) -> dict[str, Any]:
    return {
        "repairs": len(entry.keeps),
        "start_state": entry.start_state,
        "continues_period": entry.continues.period_start if entry.continues else None,
        "continues_revision": entry.continues.revision if entry.continues else None,
        "drift_level_ladles": drift.level_ladles if drift else None,
        "drift_converters": drift.converters if drift else None,
    }


def _allowed_blow_hours(whole: Plan) -> float:
    """Where there is no limit, every converter may blow."""
    state, horizon, converters = whole.state, whole.horizon, len(whole.plant.converters.names)
    allowed = timedelta()
    for start, end in pairwise(edges(blow_windows(state.windows), state.as_of, horizon.period_end)):
        limit = state.blow_limit(start)
        allowed += (end - start) * (converters if limit is None else min(limit, converters))
    return round(allowed / timedelta(hours=1), 6)
