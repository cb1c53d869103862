"""Checks an archive: each run's files, the chain of periods, and published/."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from smeltsched.archive import layout, packs, published
from smeltsched.archive.archive import Archive
from smeltsched.archive.columns import PUBLISHED
from smeltsched.archive.manifest import Manifest, checksum
from smeltsched.archive.plan_files import INPUTS, NEXT_STATE, OUTPUTS
from smeltsched.errors import BadInputError

Revisions = dict[int, Manifest]


@dataclass
class Audit:
    """Any of `faults` fails the archive. `remarks` are worth knowing, and fail nothing."""

    periods: int = 0
    revisions: int = 0
    faults: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    repaired: list[str] = field(default_factory=list)


def verify(
    archive: Archive,
    *,
    repair: bool = False,
    track: Callable[[list[str]], Iterable[str]] = iter,
) -> Audit:
    """With `repair`, published/ is made again where it is wrong. `track` may show the progress."""
    archive.require_existing()
    # Listed before the manifests, so that a period published meanwhile is no stray.
    shown = archive.store.keys(layout.PUBLISHED)
    listed: dict[str, list[int]] = defaultdict(list)
    for period, revision in filter(
        None, map(layout.manifest_at, archive.store.keys(layout.MANIFESTS))
    ):
        listed[period].append(revision)
    audit = Audit(periods=len(listed), revisions=sum(map(len, listed.values())))
    chain, runs = _Chain(audit), set[str]()
    for period in track(list(listed)):
        revisions = _read_manifests(archive, period, listed[period], audit)
        for manifest in revisions.values():
            audit.faults += _file_faults(archive, manifest)
            runs.add(manifest.run_key)
        if in_force := revisions.get(max(listed[period])):
            chain.add(in_force, revisions)
            _check_published(archive, in_force, audit, repair)
    _check_strays(archive, shown, listed, audit, repair)
    _check_packs(archive, {period: max(held) for period, held in listed.items()}, audit, repair)
    audit.remarks += _unpublished_runs(archive, runs)
    return audit


def _read_manifests(archive: Archive, period: str, listed: list[int], audit: Audit) -> Revisions:
    """Revisions count from 1 with none left out, so a gap is a lost manifest."""
    revisions = {}
    for revision in sorted({*listed, *range(1, len(listed) + 1)}):
        try:
            manifest = archive.manifest(period, revision)
        except BadInputError as error:
            audit.faults.append(str(error))
            continue
        if (manifest.period, manifest.revision) == (period, revision):
            revisions[revision] = manifest
        else:
            key = layout.manifest_key(period, revision)
            audit.faults.append(f"{key} is of revision {manifest.revision} of {manifest.period}.")
    return revisions


def _file_faults(archive: Archive, manifest: Manifest) -> Iterator[str]:
    names = sorted({*manifest.files, *INPUTS, *OUTPUTS})
    keys = [f"{manifest.run_key}/{name}" for name in names]
    for name, key, data in zip(names, keys, archive.store.get_many(keys), strict=True):
        if data is None:
            yield f"{key} is missing."
        elif checksum(data) != manifest.files.get(name):
            yield f"{key} does not match its checksum."


class _Chain:
    """Takes the periods in order, and holds each against the one before."""

    def __init__(self, audit: Audit) -> None:
        self.audit = audit
        self.before: Manifest | None = None
        self.before_revisions: Revisions = {}
        self.before_is_stale = False

    def add(self, in_force: Manifest, revisions: Revisions) -> None:
        before, period = self.before, in_force.period
        if before and before.period_end > in_force.period_start:
            self.audit.faults.append(f"Period {period} overlaps {before.period}.")
        elif before and before.period_end < in_force.period_start:
            self.audit.remarks.append(
                f"No plan covers {layout.period_name(before.period_end)} to {period}."
            )
        self.before_is_stale = self._is_stale(in_force)
        self.before, self.before_revisions = in_force, revisions

    def _is_stale(self, manifest: Manifest) -> bool:
        if not (link := manifest.continues):
            return False
        continued = self.before_revisions.get(link.revision)
        what = f"revision {link.revision} of {link.period}"
        if not (self.before and continued and continued.link == link):
            self.audit.faults.append(f"Period {manifest.period} continues {what}, which is gone.")
            return False
        carried, stale = manifest.start_state != "measured", f"Period {manifest.period} is stale"
        if continued is self.before:
            if inherited := manifest.start_state == "carried" and self.before_is_stale:
                self.audit.remarks.append(f"{stale}, since {link.period} is.")
            return inherited
        # Only a state that was taken whole, and has since changed, leaves plans that do not join.
        broken = carried and continued.files.get(NEXT_STATE) != self.before.files.get(NEXT_STATE)
        (self.audit.faults if broken else self.audit.remarks).append(
            f"{stale}: it continues {what}, but revision {self.before.revision} is in force. "
            "Plan it again."
        )
        return True


def _check_published(archive: Archive, in_force: Manifest, audit: Audit, repair: bool) -> None:
    try:
        wrong = published.lagging(archive, in_force)
        if wrong and repair:
            published.write(archive, in_force)
    except BadInputError as error:
        audit.faults.append(f"The published rows of {in_force.period} cannot be made: {error}")
        return
    if repair:
        audit.repaired += (f"Rebuilt {key}." for key in wrong)
    else:
        fault = f"is missing, or does not hold the rows of revision {in_force.revision}"
        audit.faults += (f"{key} {fault}. --repair rebuilds it." for key in wrong)


def _check_strays(
    archive: Archive, shown: list[str], periods: Iterable[str], audit: Audit, repair: bool
) -> None:
    """A wildcard over a table would take in any Parquet file there."""
    due = {layout.published_key(table, period) for period in periods for table in PUBLISHED}
    folders = tuple(f"{layout.PUBLISHED}{table.name}/" for table in PUBLISHED)
    for key in shown:
        if key not in due and key.startswith(folders) and key.endswith(".parquet"):
            if repair:
                archive.store.delete(key)
                audit.repaired.append(f"Removed {key}, which had no manifest.")
            else:
                audit.faults.append(f"{key} has no manifest. --repair removes it.")


def _check_packs(archive: Archive, in_force: dict[str, int], audit: Audit, repair: bool) -> None:
    """A repair also packs each earlier month anew, which brings in its late revisions."""
    months = packs.by_month(in_force)
    for month, revisions in months.items():
        wrong = packs.misleading(archive.store, month, revisions)
        if not repair:
            audit.faults += (
                f"{key} differs from published/. --repair rebuilds it." for key in wrong
            )
        elif wrong or month < max(months):
            packs.write(archive.store, month, revisions)
            audit.repaired += (f"Rebuilt {key}." for key in wrong)


def _unpublished_runs(archive: Archive, committed: set[str]) -> list[str]:
    parts = (key.split("/") for key in archive.store.keys(layout.RUNS))
    runs = {"/".join(part[:3]) for part in parts if len(part) > 3}
    return [
        f"{run} has no manifest: it failed, was cut short or is still running."
        for run in sorted(runs - committed)
    ]
