"""An archive: its manifests, the runs that they point to, and the key of each file.

A run is one attempt to plan a period, kept in a folder of its own. It counts only once a manifest
names it, and is then a revision of that period. The highest revision is the one in force.
A period's actuals are numbered too, since late readings can correct them.
docs/archive.md shows the layout.
"""

import re
from datetime import UTC, datetime, timedelta
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import Field

from smeltsched.aisle.actuals import ActualTask
from smeltsched.aisle.fields import Instant
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.state import State
from smeltsched.archive import plan_files
from smeltsched.archive.columns import COLUMN_EDITION, StartState, Table
from smeltsched.archive.formats import Document, StoredValue
from smeltsched.archive.store import Store, open_store
from smeltsched.errors import BadInputError

MARKER_KEY = "archive.json"
RUNS_PREFIX = "runs/"
MANIFESTS_PREFIX = "manifests/"
ACTUALS_PREFIX = "actuals/"
PUBLISHED_PREFIX = "published/"
PACKS_PREFIX = "packs/"

# One shift a day, on the day that the clocks go back.
MAX_PERIOD = timedelta(hours=26)
# Stored figures are rounded to this many decimals, which removes floating-point noise.
STORED_DECIMALS = 6

_NUMBERED_KEY = re.compile(r"\w+/(\d{8}T\d{6}Z)/(\d{4,})\.json")
_PERIOD_NAME = "%Y%m%dT%H%M%SZ"

# A name from a manifest becomes part of a path, so it must not lead to another folder.
PlainName = Annotated[str, Field(pattern=r"^\w[\w.-]*$")]


class Link(StoredValue):
    """A reference to one revision of one period, and to the run that made it."""

    period_start: Instant
    revision: int
    run: PlainName

    @property
    def period(self) -> str:
        """The period's name, such as `20260105T120000Z`."""
        return period_name(self.period_start)

    @property
    def run_key(self) -> str:
        """The key of the run's folder."""
        return run_key(self.period, self.run)

    @property
    def link(self) -> "Link":
        """The reference alone, without the fields that a subclass adds."""
        return Link(period_start=self.period_start, revision=self.revision, run=self.run)


class Drift(StoredValue):
    """How far a start state is from the state that the previous plan expected.

    `level_ladles` is the largest difference in a furnace's level. `converters` counts the
    converters that have done another number of stages.
    """

    level_ladles: float
    converters: int

    @classmethod
    def between(cls, expected: State, found: State) -> "Drift":
        """The drift of the state that was `found` from the one that was `expected`."""
        gaps = (
            abs(furnace.level_ladles - expected.furnaces[name].level_ladles)
            for name, furnace in found.furnaces.items()
        )
        differing = (
            found.converter(name).charges_done != expected.converter(name).charges_done
            for name in found.converters.keys() | expected.converters.keys()
        )
        return cls(level_ladles=round(max(gaps), STORED_DECIMALS), converters=sum(differing))


class Entry(Link, Document):
    """The part of a run's manifest that is known before the run is solved.

    `inputs` is a checksum of all that the plan depends on. `keeps` is empty unless the run is a
    repair. Then it lists the earlier revisions whose started tasks stay in force, oldest first.
    `continues` is the revision of the previous period that this period's start state drew on.
    `reason` says why a revision that `revise` did not make was added.

    The last two are known once the readings are. `blind_shifts` counts the periods in a row, up
    to this one, that started with no fresh reading.
    """

    as_of: Instant
    inputs: str
    start_state: StartState
    keeps: tuple[int, ...] = ()
    continues: Link | None = None
    reason: str | None = None
    oldest_reading_minutes: float | None = None
    blind_shifts: int = 0


class Manifest(Entry):
    """The file that makes a run a revision of its period.

    `files` and `published` give SHA-256 checksums, by file name and by table.
    """

    period_end: Instant
    drift: Drift | None = None
    created_at: Instant
    versions: dict[str, str]
    files: dict[PlainName, str]
    published: dict[str, str]


class Actuals(Document):
    """The content of a file in actuals/: the tasks that the historian shows in one period.

    `seen_from` is how far back the history went. The period need not have a plan.
    """

    period_start: Instant
    period_end: Instant
    seen_from: Instant
    unrecorded_minutes: float
    tasks: tuple[ActualTask, ...]


class InForce(NamedTuple):
    """The numbers of a period's latest revision and of its latest actuals, or 0 for none."""

    revision: int
    actuals: int


class Marker(Document):
    """The content of archive.json. `column_edition` is that of the files in published/."""

    column_edition: int = 1


class Archive:
    """The manifests and runs of one aisle, in a store. Analysts use `ArchiveReader` instead."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._ready_to_write = False

    @classmethod
    def open(cls, uri: str | Path) -> "Archive":
        """The archive at a folder or at s3://bucket/prefix. It need not exist yet."""
        return cls(open_store(uri))

    @classmethod
    def of_address(cls, address: str) -> tuple["Archive", str]:
        """The archive that a run's address lies in, and the run's key there."""
        uri, found, run = address.rpartition(f"/{RUNS_PREFIX}")
        if not found:
            raise BadInputError(f"{address} is not the address of a run.")
        return cls.open(uri), RUNS_PREFIX + run

    def address(self, run: Link) -> str:
        """The path or URI of a run's folder."""
        return f"{self.store.uri}/{run.run_key}"

    def require_existing(self) -> None:
        """Raise `BadInputError` unless the store holds an archive."""
        if not (self.marker() or self.store.keys(MANIFESTS_PREFIX)):
            raise BadInputError(f"There is no archive at {self.store.uri}.")

    def prepare_to_write(self) -> None:
        """Create the archive if need be, and refuse a store that ignores conditional writes."""
        if self._ready_to_write:
            return
        existed = self.marker()
        marker = (existed or Marker(column_edition=COLUMN_EDITION)).to_bytes()
        if not existed:
            self.store.put_new(MARKER_KEY, marker)
        # The marker is there by now, so a store that honours the condition refuses this write.
        if self.store.put_new(MARKER_KEY, marker):
            if not existed:
                self.store.delete(MARKER_KEY)
            raise BadInputError(
                f"{self.store.uri} ignores conditional writes (If-None-Match), so two writers "
                "could overwrite each other unseen. Use a store that honours them."
            )
        self._ready_to_write = True

    def marker(self) -> Marker | None:
        """What archive.json holds, if it is there. An unknown format raises `BadInputError`."""
        data = self.store.get(MARKER_KEY)
        return None if data is None else Marker.from_bytes(data, f"{self.store.uri}/{MARKER_KEY}")

    def revisions(self, prefix: str = "") -> dict[str, int]:
        """The revision in force of each period whose name starts with `prefix`, earliest first."""
        return self._latest(MANIFESTS_PREFIX + prefix)

    def numbers(self, prefix: str = "") -> dict[str, InForce]:
        """What is in force for each such period that has a plan or actuals, earliest first."""
        revisions, actuals = self.revisions(prefix), self._latest(ACTUALS_PREFIX + prefix)
        return {
            period: InForce(revisions.get(period, 0), actuals.get(period, 0))
            for period in sorted({*revisions, *actuals})
        }

    def numbers_of(self, period: str) -> InForce:
        """What is in force for one period."""
        return self.numbers(f"{period}/").get(period, InForce(0, 0))

    def _latest(self, prefix: str) -> dict[str, int]:
        return dict(sorted(filter(None, map(period_and_number, self.store.keys(prefix)))))

    def periods_between(self, after: datetime, before: datetime) -> dict[str, int]:
        """The revision in force of each period that starts strictly between two times.

        It lists the store once for each day, so the times should be close together.
        """
        return self._latest_between(MANIFESTS_PREFIX, after, before)

    def actuals_between(self, after: datetime, before: datetime) -> dict[str, int]:
        """The same for the number of each period's latest actuals."""
        return self._latest_between(ACTUALS_PREFIX, after, before)

    def _latest_between(self, folder: str, after: datetime, before: datetime) -> dict[str, int]:
        first, last = period_name(after), period_name(before)
        times = (after + timedelta(days) for days in range((before - after).days + 1))
        days = sorted({period_name(at).partition("T")[0] for at in (*times, before)})
        found = (each for day in days for each in self._latest(folder + day).items())
        return {period: number for period, number in found if first < period < last}

    def actuals(self, period: str, number: int) -> Actuals:
        """One record of a period's actuals. A missing or damaged one raises `BadInputError`."""
        key = actuals_key(period, number)
        if (data := self.store.get(key)) is None:
            raise BadInputError(f"{self.store.uri}/{key} is missing.")
        return Actuals.from_bytes(data, f"{self.store.uri}/{key}")

    def manifest_of_run(self, key: str) -> Manifest | None:
        """The manifest that names the run at a key, if it has been published."""
        manifest = self.find(*meant_as) if (meant_as := revision_of_run(key)) else None
        return manifest if manifest and manifest.run_key == key else None

    def find(self, period: str, revision: int) -> Manifest | None:
        """The manifest of one revision of a period, or None if there is none."""
        key = manifest_key(period, revision)
        data = self.store.get(key)
        return None if data is None else Manifest.from_bytes(data, f"{self.store.uri}/{key}")

    def manifest(self, period: str, revision: int) -> Manifest:
        """The manifest of one revision of a period. A missing one raises `BadInputError`."""
        if manifest := self.find(period, revision):
            return manifest
        raise BadInputError(f"{self.store.uri}/{manifest_key(period, revision)} is missing.")

    def in_force(self, period_start: datetime) -> Manifest | None:
        """The manifest of a period's latest revision, or None if the period has none."""
        period = period_name(period_start)
        revision = self.revisions(f"{period}/").get(period)
        return self.manifest(period, revision) if revision else None

    def period_reaching(self, at: datetime, likely_start: datetime) -> Manifest | None:
        """The manifest in force of the period that starts before `at`, and ends at it or later.

        The period at `likely_start` is tried first, and then only those that start within
        `MAX_PERIOD` before `at`. So the cost does not grow with the archive.
        """
        likely = self.in_force(likely_start)
        if likely and likely.period_end >= at:
            return likely
        if not (earlier := self.periods_between(at - MAX_PERIOD, at)):
            return None
        latest = self.manifest(*earlier.popitem())
        return latest if latest.period_end >= at else None

    def parts(self, manifest: Manifest) -> list[Manifest]:
        """The revisions that make up a period: the plan from its start, then each repair."""
        return [*(self.manifest(manifest.period, kept) for kept in manifest.keeps), manifest]

    def read(self, manifest: Manifest, name: str) -> bytes:
        """One of a run's files. One that is missing or was changed raises `BadInputError`."""
        data = self.store.get(f"{manifest.run_key}/{name}")
        if data is None or checksum(data) != manifest.files.get(name):
            fault = "is missing" if data is None else "does not match its checksum"
            raise BadInputError(f"{self.address(manifest)}/{name} {fault}.")
        return data

    def reader(self, manifest: Manifest) -> plan_files.FileReader:
        """A function that reads a run's files by name."""
        return partial(self.read, manifest)

    def plan(self, manifest: Manifest) -> Plan:
        """The plan that a run made."""
        return plan_files.read_plan(self.reader(manifest))

    def write_once(self, key: str, data: bytes) -> bytes:
        """Write a file unless it exists, and return what is stored, whoever wrote it."""
        self.prepare_to_write()
        if self.store.put_new(key, data):
            return data
        if (stored := self.store.get(key)) is None:
            raise BadInputError(f"{self.store.uri}/{key} can be neither written nor read.")
        return stored


def period_name(period_start: datetime) -> str:
    """A period's name: its start in UTC, in a form that sorts by time and suits any file system."""
    return period_start.astimezone(UTC).strftime(_PERIOD_NAME)


def start_of(period: str) -> datetime:
    """The start of a named period."""
    return datetime.strptime(period, _PERIOD_NAME).replace(tzinfo=UTC)


def month_of(period: str) -> str:
    """The month, in UTC, in which a named period starts: `2026-01`."""
    return f"{period[:4]}-{period[4:6]}"


def run_key(period: str, run: str) -> str:
    """The key of a run's folder."""
    return f"{RUNS_PREFIX}{period}/{run}"


def revision_of_run(key: str) -> tuple[str, int] | None:
    """The period and the revision that a run was opened as, from the key of its folder."""
    found = re.fullmatch(rf"{RUNS_PREFIX}(\w+)/(\d+)-\w+", key)
    return (found[1], int(found[2])) if found else None


def run_of(key: str) -> str | None:
    """The key of the run's folder that a file under runs/ lies in, if any."""
    parts = key.split("/")
    return "/".join(parts[:3]) if len(parts) > 3 else None


def manifest_key(period: str, revision: int) -> str:
    """The key of the manifest of one revision of a period."""
    return f"{MANIFESTS_PREFIX}{period}/{revision:04d}.json"


def actuals_key(period: str, number: int) -> str:
    """The key of one record of a period's actuals."""
    return f"{ACTUALS_PREFIX}{period}/{number:04d}.json"


def period_and_number(key: str) -> tuple[str, int] | None:
    """The period and the number in the key of a manifest or of actuals, if it is such a key."""
    return (found[1], int(found[2])) if (found := _NUMBERED_KEY.fullmatch(key)) else None


def published_key(table: Table, period: str) -> str:
    """The key of the file that holds one period's rows of a published table."""
    return f"{PUBLISHED_PREFIX}{table.name}/month={month_of(period)}/{period}.parquet"


def pack_key(table: Table, month: str) -> str:
    """The key of the pack that holds one month's rows of a published table."""
    return f"{PACKS_PREFIX}{table.name}/{month}.parquet"


def checksum(data: bytes) -> str:
    """The SHA-256 of some bytes, in hexadecimal."""
    return sha256(data).hexdigest()
