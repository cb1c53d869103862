"""The one file that makes a run part of the archive."""

from hashlib import sha256
from typing import Annotated

from pydantic import Field

from smeltsched.aisle.fields import Instant
from smeltsched.aisle.state import State
from smeltsched.archive import layout
from smeltsched.archive.columns import StartState
from smeltsched.archive.documents import Document, Record

# A name from a manifest becomes part of a path, so it can name no other folder.
PlainName = Annotated[str, Field(pattern=r"^\w[\w.-]*$")]


def checksum(data: bytes) -> str:
    return sha256(data).hexdigest()


class Link(Record):
    """One revision of one period."""

    period_start: Instant
    revision: int
    run: PlainName

    @property
    def period(self) -> str:
        return layout.period_name(self.period_start)

    @property
    def run_key(self) -> str:
        return layout.run_key(self.period, self.run)

    @property
    def link(self) -> "Link":
        return Link(period_start=self.period_start, revision=self.revision, run=self.run)


class Drift(Record):
    """How far the plant stood from where the plan before had expected it."""

    level_ladles: float
    converters: int

    @classmethod
    def between(cls, expected: State, found: State) -> "Drift":
        gaps = (
            abs(furnace.level_ladles - expected.furnaces[name].level_ladles)
            for name, furnace in found.furnaces.items()
        )
        adrift = (
            found.converter(name).charges_done != expected.converter(name).charges_done
            for name in found.converters.keys() | expected.converters.keys()
        )
        return cls(level_ladles=round(max(gaps), 6), converters=sum(adrift))


class Entry(Link, Document):
    """A run's place in the archive, which is settled before it is solved.

    `inputs` is a checksum of all that the plan depends on. `keeps` is empty for a rerun. For a
    repair it lists the earlier revisions whose started tasks stay in force, oldest first.
    """

    as_of: Instant
    inputs: str
    start_state: StartState
    keeps: tuple[int, ...] = ()
    continues: Link | None = None


class Manifest(Entry):
    """`files` and `published` give SHA-256 checksums, by file name and by table."""

    period_end: Instant
    drift: Drift | None = None
    created_at: Instant
    versions: dict[str, str]
    files: dict[PlainName, str]
    published: dict[str, str]
