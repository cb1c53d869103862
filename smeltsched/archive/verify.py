"""Checks an archive: each run's files, how each period follows the last, and published/."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from smeltsched.aisle.wording import count
from smeltsched.archive import migration, published
from smeltsched.archive.archive import (
    MANIFESTS_PREFIX,
    PUBLISHED_PREFIX,
    RUNS_PREFIX,
    Archive,
    InForce,
    Link,
    Manifest,
    checksum,
    manifest_key,
    period_and_number,
    period_name,
    published_key,
    run_of,
)
from smeltsched.archive.columns import COLUMN_EDITION, PUBLISHED
from smeltsched.archive.logbook import logbook_faults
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
    numbers, listed = archive.numbers(), defaultdict[str, list[int]](list)
    manifest_keys = archive.store.keys(MANIFESTS_PREFIX)
    for period, revision in filter(None, map(period_and_number, manifest_keys)):
        # One that was published since the first listing is left for the next check.
        if period in numbers and revision <= numbers[period].revision:
            listed[period].append(revision)
    audit = Audit(periods=len(listed), revisions=sum(map(len, listed.values())))
    _check_edition(archive, list(listed), audit, repair)
    chain, runs = _ChainCheck(audit), set[str]()
    for period in track(list(numbers)):
        revisions = _read_manifests(archive, period, listed.get(period, []), audit)
        for manifest in revisions.values():
            audit.faults += _file_faults(archive, manifest)
            runs.add(manifest.run_key)
        if in_force := revisions.get(numbers[period].revision):
            chain.add(in_force, revisions)
        if in_force or period not in listed:
            _check_published(archive, period, numbers[period], audit, repair)
    _check_orphans(archive, published_keys, numbers, audit, repair)
    _check_packs(archive, numbers, audit, repair)
    audit.faults += logbook_faults(archive)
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
        self.earlier: set[Link] = set()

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
        self.earlier.update(manifest.link for manifest in revisions.values())

    def _is_stale(self, manifest: Manifest) -> bool:
        """Whether a period is stale. The reason, or a broken link, is added to the audit."""
        if not (link := manifest.continues):
            return False
        continued = self.previous_revisions.get(link.revision)
        what = f"revision {link.revision} of {link.period}"
        stale = f"Period {manifest.period} is stale"
        if link not in self.earlier:
            self.audit.faults.append(f"Period {manifest.period} continues {what}, which is gone.")
            return False
        if not (self.previous and continued and continued.link == link):
            self.audit.remarks.append(f"{stale}: it continues {what}, but another lies between.")
            return True
        # A blind start only stood in for the readings, as a filled level does.
        carried = manifest.start_state != "measured" and not manifest.blind_shifts
        if continued is self.previous:
            if inherited := manifest.start_state == "carried" and self.previous_is_stale:
                self.audit.remarks.append(f"{stale}, since {link.period} is.")
            return inherited
        # The plans fail to join only if this one took a whole state, which has since changed.
        changed = continued.files.get(NEXT_STATE) != self.previous.files.get(NEXT_STATE)
        findings = (
            self.audit.faults if carried and changed and not manifest.keeps else self.audit.remarks
        )
        advice = "It has repairs, so it stays as it is." if manifest.keeps else "Plan it again."
        findings.append(
            f"{stale}: it continues {what}, but revision {self.previous.revision} is in force. "
            f"{advice}"
        )
        return True


def _check_published(
    archive: Archive, period: str, numbers: InForce, audit: Audit, repair: bool
) -> None:
    """Find, or rebuild, a period's published files that do not hold its rows in force."""
    try:
        wrong = published.outdated_keys(archive, period, numbers)
        if wrong and repair:
            published.write(archive, period, numbers)
    except BadInputError as error:
        audit.faults.append(f"The published rows of {period} cannot be made: {error}")
        return
    if repair:
        audit.repaired += (f"Rebuilt {key}." for key in wrong)
    else:
        source = f"revision {numbers.revision}" if numbers.revision else "its actuals"
        fault = f"is missing, or does not hold the rows of {source}"
        audit.faults += (f"{key} {fault}. --repair rebuilds it." for key in wrong)


def _check_orphans(
    archive: Archive,
    published_keys: list[str],
    numbers: published.Numbers,
    audit: Audit,
    repair: bool,
) -> None:
    """Find, or remove, published files that have no manifest. A wildcard would read them too."""
    expected = {
        published_key(table, period)
        for period, each in numbers.items()
        for table in published.tables_for(each)
    }
    folders = tuple(f"{PUBLISHED_PREFIX}{table.name}/" for table in PUBLISHED)
    for key in published_keys:
        if key not in expected and key.startswith(folders) and key.endswith(".parquet"):
            if repair:
                archive.store.delete(key)
                audit.repaired.append(f"Removed {key}, which had no manifest.")
            else:
                audit.faults.append(f"{key} has no manifest. --repair removes it.")


def _check_edition(archive: Archive, periods: list[str], audit: Audit, repair: bool) -> None:
    """Find, or migrate, the published files that an earlier release wrote."""
    older = migration.older_periods(archive, periods)
    marker = archive.marker()
    if repair and (older or (marker and marker.column_edition < COLUMN_EDITION)):
        migration.migrate(archive)
        before, older = older, migration.older_periods(archive, older)
        if done := len(before) - len(older):
            audit.repaired.append(f"Brought the files of {count(done, 'period')} up to date.")
    if older:
        audit.remarks.append(
            f"The published files of {count(len(older), 'period')} lack this release's tables and "
            "columns, so queries are slower and a wildcard may miss them. --repair adds them."
        )


def _check_packs(archive: Archive, numbers: published.Numbers, audit: Audit, repair: bool) -> None:
    """Find, or rebuild, the packs that differ from published/.

    A repair also packs every month but the latest again, which brings in their late revisions.
    """
    months = published.by_month(numbers)
    for month, of_month in months.items():
        wrong = published.wrong_packs(archive.store, month, of_month)
        if not repair:
            audit.faults += (
                f"{key} differs from published/. --repair rebuilds it." for key in wrong
            )
        elif wrong or month < max(months):
            published.write_packs(archive.store, month, of_month)
            audit.repaired += (f"Rebuilt {key}." for key in wrong)


def _unpublished_runs(archive: Archive, committed: set[str]) -> list[str]:
    """A remark for each run that no manifest names."""
    runs = set(filter(None, map(run_of, archive.store.keys(RUNS_PREFIX))))
    return [
        f"{run} has no manifest: it failed, was cut short or is still running."
        for run in sorted(runs - committed)
    ]
