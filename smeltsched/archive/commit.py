"""Adding a revision: its files, then one manifest if none is there, then published/."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from platform import python_version

from smeltsched import __version__
from smeltsched.aisle.plan import Plan
from smeltsched.archive import layout, packs, published
from smeltsched.archive.archive import Archive
from smeltsched.archive.manifest import Drift, Entry, Manifest, checksum
from smeltsched.archive.plan_files import plan_files
from smeltsched.archive.summary import Notes
from smeltsched.errors import SmeltschedError

_LIBRARIES = ("highspy", "pyarrow", "pyomo")


class ConflictError(SmeltschedError):
    """Another writer published the same revision first, from other inputs."""


def commit(
    archive: Archive,
    entry: Entry,
    plan: Plan,
    report: str,
    notes: Notes,
    *,
    drift: Drift | None = None,
    kept_already: Mapping[str, bytes] | None = None,
    approve: Callable[[published.Tables], None] | None = None,
) -> Manifest:
    """Publish a checked plan. `kept_already` holds the run's files that are in the store.

    Returns the manifest that took the revision. It is another run's if that had the same inputs.
    """
    kept = [archive.plan(archive.manifest(entry.period, revision)) for revision in entry.keeps]
    tables = published.tables_of(entry, [*kept, plan], notes, drift)
    if approve:
        approve(tables)
    files = dict(kept_already or {})
    for name, data in plan_files(plan, report, notes).items():
        files[name] = files.get(name) or archive.keep(f"{entry.run_key}/{name}", data)
    shown = published.as_files(tables)
    ours = Manifest(
        **{name: getattr(entry, name) for name in Entry.model_fields},
        period_end=plan.horizon.period_end,
        drift=drift,
        created_at=datetime.now(UTC),
        versions=_versions(),
        files={name: checksum(data) for name, data in sorted(files.items())},
        published={table.name: checksum(data) for table, data in shown.items()},
    )
    winner = _claim(archive, ours)
    published.write(archive, winner, shown if winner.run == ours.run else None)
    month = layout.month_of(winner.period)
    if month != layout.month_of(layout.period_name(winner.period_end)):
        packs.write(archive.store, month, archive.revisions(month.replace("-", "")))
    return winner


def _claim(archive: Archive, ours: Manifest) -> Manifest:
    # After a time-out the manifest that is there may be our own, so it is read, not assumed.
    key = layout.manifest_key(ours.period, ours.revision)
    winner = Manifest.from_bytes(archive.keep(key, ours.to_bytes()), key)
    if winner.inputs != ours.inputs:
        raise ConflictError(
            f"Another writer published revision {ours.revision} of period {ours.period} first, "
            f"from other inputs: {archive.address(winner)}. This plan was not published. "
            "Run again to publish it as the next revision."
        )
    return winner


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"smeltsched": __version__, "python": python_version(), **libraries}
