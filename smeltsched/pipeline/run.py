"""One attempt at one period: what it was asked, and what its stages have made so far."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

from pydantic import TypeAdapter

from smeltsched.aisle.plan import Plan
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import Window
from smeltsched.archive.archive import Archive
from smeltsched.archive.documents import Document
from smeltsched.archive.manifest import Entry, Manifest, checksum
from smeltsched.archive.plan_files import PLANT
from smeltsched.errors import BadInputError, OutOfReachError, SmeltschedError
from smeltsched.inputs.settings_files import plant_from_toml
from smeltsched.optimize.draft import SolveOptions

Value = TypeVar("Value")

REQUEST, FAILURE = "request.json", "failure.json"
EVENTS, VALIDATION = "events.parquet", "validation.json"


class Request(Entry):
    """`handed` is the state that the user gave, or that the plan before expected."""

    options: SolveOptions
    handed: State | None = None
    calendar: tuple[Window, ...] = ()
    warnings: tuple[str, ...] = ()


class Failure(Document):
    stage: str
    error: str


class Run:
    """Files and results stay in memory until `save`, so stages in one process share them freely.

    `manifest` is set once the run is published, after which its stages have nothing to do.
    """

    def __init__(self, archive: Archive, request: Request, plant: Plant) -> None:
        self.archive, self.request, self.plant = archive, request, plant
        self.manifest: Manifest | None = None
        self._unsaved: dict[str, bytes] = {}
        self._saved: dict[str, bytes] = {}
        self._results: dict[str, Any] = {}

    @classmethod
    def at(cls, address: str) -> "Run":
        archive, key = Archive.of_address(address)
        files = {name: _stored(archive, f"{key}/{name}") for name in (REQUEST, PLANT)}
        request = Request.from_bytes(files[REQUEST], f"{address}/{REQUEST}")
        run = cls(archive, request, plant_from_toml(files[PLANT].decode()))
        run._saved = files
        run.manifest = run._committed()
        return run

    @property
    def address(self) -> str:
        return self.archive.address(self.request)

    def plan_before(self) -> Plan | None:
        """The plan that the handed state came from."""
        request = self.request
        if request.handed and request.keeps:
            return self.archive.plan(self.archive.manifest(request.period, request.keeps[-1]))
        if link := request.continues if request.handed else None:
            return self.archive.plan(self.archive.manifest(link.period, link.revision))
        return None

    def attach(self, name: str, data: bytes) -> None:
        self._unsaved[name] = data

    def file(self, name: str) -> bytes:
        if name not in self._unsaved and name not in self._saved:
            self._saved[name] = _stored(self.archive, f"{self.request.run_key}/{name}")
        return (self._saved | self._unsaved)[name]

    def save(self) -> None:
        """Write the request and the attached files. What an earlier try wrote stays."""
        if REQUEST not in self._saved:
            self.attach(REQUEST, self.request.to_bytes())
        for name, data in self._unsaved.items():
            self._saved[name] = self.archive.keep(f"{self.request.run_key}/{name}", data)
        self._unsaved = {}

    def take(self, stage: str, work: "Work") -> None:
        """Do one stage's work, whose result then goes by the stage's name."""
        with self.keeping_failures(stage):
            self._results[stage] = work(self)

    def result(self, stage: str, kind: type[Value]) -> Value:
        if stage not in self._results:
            self._results[stage] = TypeAdapter(kind).validate_json(self.file(_result_file(stage)))
        return cast(Value, self._results[stage])

    def hand_over(self, stage: str) -> None:
        """Save a stage's result too, for a next stage that runs elsewhere."""
        result = self._results[stage]
        self.attach(_result_file(stage), TypeAdapter(type(result)).dump_json(result))
        self.save()

    @contextmanager
    def keeping_failures(self, stage: str) -> Iterator[None]:
        """Keep what a failed stage read and found, and say where."""
        try:
            yield
        except OutOfReachError:
            raise
        except SmeltschedError as error:
            with suppress(SmeltschedError):
                if not self._committed():
                    self._keep(Failure(stage=stage, error=str(error)))
                    error.args = (f"{error}\nThe failed run is kept in {self.address}",)
            raise

    def _keep(self, failure: Failure) -> None:
        if not self._saved:
            # Named by its content, so the same failure again adds nothing.
            content = checksum(self.request.inputs.encode() + failure.to_bytes())
            self.request = self.request.model_copy(update={"run": f"failed-{content[:12]}"})
        self.attach(FAILURE, failure.to_bytes())
        self.save()

    def _committed(self) -> Manifest | None:
        manifest = self.archive.find(self.request.period, self.request.revision)
        return manifest if manifest and manifest.run == self.request.run else None


Work = Callable[[Run], object]


def _result_file(stage: str) -> str:
    return f"stages/{stage}.json"


def _stored(archive: Archive, key: str) -> bytes:
    if (data := archive.store.get(key)) is None:
        raise BadInputError(f"{archive.store.uri}/{key} is missing. Run the earlier stages first.")
    return data
