"""An archive's manifests and runs: which there are, and what they hold."""

from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from smeltsched.aisle.plan import Plan
from smeltsched.archive import layout, plan_files
from smeltsched.archive.documents import Document
from smeltsched.archive.manifest import Link, Manifest, checksum
from smeltsched.archive.store import Store, open_store
from smeltsched.errors import BadInputError

# One shift a day, on the day that the clocks go back.
LONGEST_PERIOD = timedelta(hours=26)


class Archive:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._fit_to_write = False

    @classmethod
    def open(cls, uri: str | Path) -> "Archive":
        """The archive at a folder or at s3://bucket/prefix. It need not exist yet."""
        return cls(open_store(uri))

    @classmethod
    def of_address(cls, address: str) -> tuple["Archive", str]:
        """The archive that a run's address lies in, and the run's key there."""
        uri, found, run = address.rpartition(f"/{layout.RUNS}")
        if not found:
            raise BadInputError(f"{address} is not the address of a run.")
        return cls.open(uri), layout.RUNS + run

    def address(self, run: Link) -> str:
        return f"{self.store.uri}/{run.run_key}"

    def require_existing(self) -> None:
        if not (self._marked() or self.store.keys(layout.MANIFESTS)):
            raise BadInputError(f"There is no archive at {self.store.uri}.")

    def require_fit_to_write(self) -> None:
        """Begin the archive if need be. Refuse a store on which two writers could both win."""
        if self._fit_to_write:
            return
        marker, existed = Document().to_bytes(), self._marked()
        if not existed:
            self.store.put_new(layout.MARKER, marker)
        if self.store.put_new(layout.MARKER, marker):
            if not existed:
                self.store.delete(layout.MARKER)
            raise BadInputError(
                f"{self.store.uri} ignores conditional writes (If-None-Match), so two writers "
                "could overwrite each other unseen. Use a store that honours them."
            )
        self._fit_to_write = True

    def _marked(self) -> bool:
        if (marker := self.store.get(layout.MARKER)) is not None:
            Document.from_bytes(marker, f"{self.store.uri}/{layout.MARKER}")
        return marker is not None

    def revisions(self, prefix: str = "") -> dict[str, int]:
        """The revision in force of each period whose name starts with `prefix`, earliest first."""
        found = filter(None, map(layout.manifest_at, self.store.keys(layout.MANIFESTS + prefix)))
        return dict(sorted(found))

    def periods_between(self, after: datetime, before: datetime) -> dict[str, int]:
        """As `revisions`, for the periods that start strictly between two times not far apart."""
        first, last = layout.period_name(after), layout.period_name(before)
        times = (after + timedelta(days) for days in range((before - after).days + 1))
        days = sorted({layout.period_name(at)[:8] for at in (*times, before)})
        found = (each for day in days for each in self.revisions(day).items())
        return {period: revision for period, revision in found if first < period < last}

    def find(self, period: str, revision: int) -> Manifest | None:
        key = layout.manifest_key(period, revision)
        data = self.store.get(key)
        return None if data is None else Manifest.from_bytes(data, f"{self.store.uri}/{key}")

    def manifest(self, period: str, revision: int) -> Manifest:
        if manifest := self.find(period, revision):
            return manifest
        raise BadInputError(f"{self.store.uri}/{layout.manifest_key(period, revision)} is missing.")

    def in_force(self, period_start: datetime) -> Manifest | None:
        period = layout.period_name(period_start)
        revision = self.revisions(f"{period}/").get(period)
        return self.manifest(period, revision) if revision else None

    def reaching(self, at: datetime, likely_start: datetime) -> Manifest | None:
        """The period that starts before `at` and ends at it or later. Nothing far off is listed."""
        likely = self.in_force(likely_start)
        if likely and likely.period_end >= at:
            return likely
        if not (earlier := self.periods_between(at - LONGEST_PERIOD, at)):
            return None
        latest = self.manifest(*earlier.popitem())
        return latest if latest.period_end >= at else None

    def parts(self, manifest: Manifest) -> list[Manifest]:
        """The revisions that make up a period: a rerun, and then each repair of it."""
        return [*(self.manifest(manifest.period, kept) for kept in manifest.keeps), manifest]

    def read(self, manifest: Manifest, name: str) -> bytes:
        """One of a run's files, as it was written."""
        data = self.store.get(f"{manifest.run_key}/{name}")
        if data is None or checksum(data) != manifest.files.get(name):
            fault = "is missing" if data is None else "does not match its checksum"
            raise BadInputError(f"{self.address(manifest)}/{name} {fault}.")
        return data

    def reader(self, manifest: Manifest) -> plan_files.Reader:
        return partial(self.read, manifest)

    def plan(self, manifest: Manifest) -> Plan:
        return plan_files.read_plan(self.reader(manifest))

    def keep(self, key: str, data: bytes) -> bytes:
        """Write a file that never changes. Returns what is there now, by whichever attempt."""
        self.require_fit_to_write()
        if self.store.put_new(key, data):
            return data
        if (there := self.store.get(key)) is None:
            raise BadInputError(f"{self.store.uri}/{key} can be neither written nor read.")
        return there
