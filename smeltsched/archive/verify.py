"""Checks an archive: each run's files, how each period follows the last, and published/."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from smeltsched.aisle.wording import count
from smeltsched.archive import published, widening
from smeltsched.archive.archive import (
    MANIFESTS_PREFIX,
    PUBLISHED_PREFIX,
    RUNS_PREFIX,
    Archive,
    Manifest,
    checksum,
    manifest_at,
    manifest_key,
    period_name,
    published_key,
)
from smeltsched.archive.columns import PUBLISHED
from smeltsched.archive.plan_files import INPUTS, NEXT_STATE, OUTPUTS
from smeltsched.errors import BadInputError

# One period's manifests, by revision.
Manifests = dict[int, Manifest]


@dataclass
class Audit:
    """What `verify` found in an archive.

    Any of `faults` fails the archive. `remarks` are worth knowing, but fail nothing. `repaired`
    says what was rebuilt or removed.
    """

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
    """Check a whole archive, and report every fault.

    With `repair`, published/ and the packs are rebuilt where they are wrong. `track` wraps the list
    of periods, so that the caller can show progress.
    """
    archive.require_existing()
    # Listed before the manifests, so that a period published meanwhile is not taken for an orphan.
    published_keys = archive.store.keys(PUBLISHED_PREFIX)
    listed: dict[str, list[int]] = defaultdict(list)
    for period, revision in filter(None, map(manifest_at, archive.store.keys(MANIFESTS_PREFIX))):
        listed[period].append(revision)
    audit = Audit(periods=len(listed), revisions=sum(map(len, listed.values())))
    chain, runs = _ChainCheck(audit), set[str]()
    for period in track(list(listed)):
        revisions = _read_manifests(archive, period, listed[period], audit)
        for manifest in revisions.values():
            audit.faults += _file_faults(archive, manifest)
            runs.add(manifest.run_key)
        if in_force := revisions.get(max(listed[period])):
            chain.add(in_force, revisions)
            _check_published(archive, in_force, audit, repair)
    _check_orphans(archive, published_keys, listed, audit, repair)
    _check_columns(archive, list(listed), audit, repair)
    _check_packs(
        archive, {period: max(numbers) for period, numbers in listed.items()}, audit, repair
    )
    audit.remarks += _unpublished_runs(archive, runs)
    return audit


def _read_manifests(archive: Archive, period: str, listed: list[int], audit: Audit) -> Manifests:
    """Read a period's manifests. Revisions count up from 1, so a gap is a lost manifest."""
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
            key = manifest_key(period, revision)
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


class _ChainCheck:
    """Checks each period against the one before it, for overlaps, gaps and staleness."""

    def __init__(self, audit: Audit) -> None:
        self.audit = audit
        self.previous: Manifest | None = None
        self.previous_revisions: Manifests = {}
        self.previous_is_stale = False

    def add(self, in_force: Manifest, revisions: Manifests) -> None:
        """Check the next period, given its revision in force and all of its revisions."""
        previous, period = self.previous, in_force.period
        if previous and previous.period_end > in_force.period_start:
            self.audit.faults.append(f"Period {period} overlaps {previous.period}.")
        elif previous and previous.period_end < in_force.period_start:
            self.audit.remarks.append(
                f"No plan covers {period_name(previous.period_end)} to {period}."
            )
        self.previous_is_stale = self._is_stale(in_force)
        self.previous, self.previous_revisions = in_force, revisions

    def _is_stale(self, manifest: Manifest) -> bool:
        """Whether a period is stale. The reason, or a broken link, is added to the audit."""
        if not (link := manifest.continues):
            return False
        continued = self.previous_revisions.get(link.revision)
        what = f"revision {link.revision} of {link.period}"
        if not (self.previous and continued and continued.link == link):
            self.audit.faults.append(f"Period {manifest.period} continues {what}, which is gone.")
            return False
        carried, stale = manifest.start_state != "measured", f"Period {manifest.period} is stale"
        if continued is self.previous:
            if inherited := manifest.start_state == "carried" and self.previous_is_stale:
                self.audit.remarks.append(f"{stale}, since {link.period} is.")
            return inherited
        # The plans fail to join only if this one took a whole state, which has since changed.
        broken = carried and continued.files.get(NEXT_STATE) != self.previous.files.get(NEXT_STATE)
        findings = self.audit.faults if broken else self.audit.remarks
        findings.append(
            f"{stale}: it continues {what}, but revision {self.previous.revision} is in force. "
            "Plan it again."
        )
        return True


def _check_published(archive: Archive, in_force: Manifest, audit: Audit, repair: bool) -> None:
    """Find, or rebuild, a period's published files that do not hold its revision in force."""
    try:
        wrong = published.outdated_keys(archive, in_force)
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


def _check_orphans(
    archive: Archive, published_keys: list[str], periods: Iterable[str], audit: Audit, repair: bool
) -> None:
    """Find, or remove, published files that have no manifest. A wildcard would read them too."""
    expected = {published_key(table, period) for period in periods for table in PUBLISHED}
    folders = tuple(f"{PUBLISHED_PREFIX}{table.name}/" for table in PUBLISHED)
    for key in published_keys:
        if key not in expected and key.startswith(folders) and key.endswith(".parquet"):
            if repair:
                archive.store.delete(key)
                audit.repaired.append(f"Removed {key}, which had no manifest.")
            else:
                audit.faults.append(f"{key} has no manifest. --repair removes it.")


def _check_columns(archive: Archive, periods: list[str], audit: Audit, repair: bool) -> None:
    """Find, or widen, the published files that lack columns which others have."""
    narrow = widening.narrow_periods(archive, periods)
    if not 0 < len(narrow) < len(periods):
        return
    if repair:
        widening.widen(archive, narrow)
        before, narrow = narrow, widening.narrow_periods(archive, narrow)
        if done := len(before) - len(narrow):
            audit.repaired.append(f"Added the new columns to the files of {count(done, 'period')}.")
    if narrow:
        audit.remarks.append(
            f"The published files of {count(len(narrow), 'period')} lack columns that the others "
            "have, which a wildcard may drop. --repair adds them."
        )


def _check_packs(archive: Archive, in_force: dict[str, int], audit: Audit, repair: bool) -> None:
    """Find, or rebuild, the packs that differ from published/.

    A repair also packs every month but the latest again, which brings in their late revisions.
    """
    months = published.by_month(in_force)
    for month, revisions in months.items():
        wrong = published.wrong_packs(archive.store, month, revisions)
        if not repair:
            audit.faults += (
                f"{key} differs from published/. --repair rebuilds it." for key in wrong
            )
        elif wrong or month < max(months):
            published.write_packs(archive.store, month, revisions)
            audit.repaired += (f"Rebuilt {key}." for key in wrong)


def _unpublished_runs(archive: Archive, committed: set[str]) -> list[str]:
    """A remark for each run that no manifest names."""
    parts = (key.split("/") for key in archive.store.keys(RUNS_PREFIX))
    runs = {"/".join(part[:3]) for part in parts if len(part) > 3}
    return [
        f"{run} has no manifest: it failed, was cut short or is still running."
        for run in sorted(runs - committed)
    ]
