"""A run: one attempt to plan one period, with the files and results that its stages make."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from operator import not_
from typing import Annotated, Any, TypeVar, cast

from pydantic import ConfigDict, Field, TypeAdapter

from smeltsched import stages
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.upsets import UpsetReport
from smeltsched.aisle.windows import Window
from smeltsched.archive.archive import (
    Archive,
    Drift,
    Entry,
    Manifest,
    checksum,
)
from smeltsched.archive.formats import Document
from smeltsched.archive.plan_files import FAILURE, PLANT, Notes
from smeltsched.errors import BadInputError, OutOfReachError, SmeltschedError
from smeltsched.inputs.calendar import apply_calendar
from smeltsched.inputs.settings_files import plant_from_toml
from smeltsched.optimize.draft import Draft, SolveOptions

Value = TypeVar("Value")

REQUEST = "request.json"
EVENTS, VALIDATION = "events.parquet", "validation.json"


class RunRequest(Entry):
    """The content of request.json: what a run was asked to plan.

    `previous_state` is the state that the previous plan expected, or the one that the user gave.
    Its key in the file is `handed`. `calendar` holds the rows that can affect this period, with
    the outages and cuts among the crew's `reports`.
    """

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    options: SolveOptions
    previous_state: State | None = Field(default=None, alias="handed")
    calendar: tuple[Window, ...] = ()
    reports: Annotated[tuple[UpsetReport, ...], Field(exclude_if=not_)] = ()
    warnings: tuple[str, ...] = ()


class RunFailure(Document):
    """The content of failure.json: the stage at which a run failed, and its error."""

    stage: str
    error: str


class Run:
    """One attempt to plan one period, and what its stages have made so far.

    Files and results stay in memory until they are saved, so stages in one process share them at no
    cost. `manifest` is set if the run is published already, or if another with the same inputs is.
    It is set too if the run would replace a repair, which `left_alone` then says. Its stages have
    nothing to do in any of these cases.
    """

    def __init__(self, archive: Archive, request: RunRequest, plant: Plant) -> None:
        self.archive, self.request, self.plant = archive, request, plant
        self.manifest: Manifest | None = None
        self.left_alone: str | None = None
        self._unsaved: dict[str, bytes] = {}
        self._saved: dict[str, bytes] = {}
        self._results: dict[str, Any] = {}

    @classmethod
    def at(cls, address: str) -> "Run":
        """Load the run that is saved at an address, and is not yet published."""
        archive, key = Archive.of_address(address)
        files = {name: _read_stored(archive, f"{key}/{name}") for name in (REQUEST, PLANT)}
        request = RunRequest.from_bytes(files[REQUEST], f"{address}/{REQUEST}")
        run = cls(archive, request, plant_from_toml(files[PLANT].decode()))
        run._saved = files
        return run

    @property
    def address(self) -> str:
        """The path or URI of the run's folder."""
        return self.archive.address(self.request)

    def previous_manifest(self) -> Manifest | None:
        """The revision that the request's previous state came from, if any."""
        request = self.request
        if request.previous_state is None:
            return None
        if request.keeps:
            return self.archive.manifest(request.period, request.keeps[-1])
        link = request.continues
        return self.archive.manifest(link.period, link.revision) if link else None

    def previous_plan(self) -> Plan | None:
        """The plan of that revision."""
        return self.archive.plan(manifest) if (manifest := self.previous_manifest()) else None

    def attach(self, name: str, data: bytes) -> None:
        """Add a file to the run. It is written at the next `save`."""
        self._unsaved[name] = data

    def file(self, name: str) -> bytes:
        """The content of one of the run's files, from memory or else from the archive."""
        if name not in self._unsaved and name not in self._saved:
            self._saved[name] = _read_stored(self.archive, f"{self.request.run_key}/{name}")
        return (self._saved | self._unsaved)[name]

    def save(self) -> None:
        """Write the request and the attached files. A file that an earlier try wrote stays."""
        if REQUEST not in self._saved:
            self.attach(REQUEST, self.request.to_bytes())
        for name, data in self._unsaved.items():
            self._saved[name] = self.archive.write_once(f"{self.request.run_key}/{name}", data)
        self._unsaved = {}

    def take(self, stage: str, work: "StageWork") -> None:
        """Do one stage's work, and hold its result under the stage's name."""
        with self.keeping_failures(stage):
            self._results[stage] = work(self)

    def result(self, stage: str, kind: type[Value]) -> Value:
        """The result of an earlier stage, from memory or else from the archive."""
        if stage not in self._results:
            stored = json.loads(self.file(_result_file(stage)))
            if "spread" not in self.plant.model_dump():
                # Older versions wrote a spread into results, even if plant.toml gave none.
                stored.get("draft", stored).get("plant", {}).pop("spread", None)
            self._results[stage] = TypeAdapter(kind).validate_json(json.dumps(stored))
        return cast(Value, self._results[stage])

    def save_result(self, stage: str) -> None:
        """Save the run with a stage's result, for a next stage that runs in another process."""
        result = self._results[stage]
        self.attach(_result_file(stage), TypeAdapter(type(result)).dump_json(result))
        self.save()

    @contextmanager
    def keeping_failures(self, stage: str) -> Iterator[None]:
        """If the block fails, save the run with its error, and add its address to the message.

        An `OutOfReachError` is left alone, since the stage may succeed when it is tried again.
        """
        try:
            yield
        except OutOfReachError:
            raise
        except SmeltschedError as error:
            with suppress(SmeltschedError):
                if not self.archive.manifest_of_run(self.request.run_key):
                    self._save_failure(RunFailure(stage=stage, error=str(error)))
                    error.args = (f"{error}\nThe failed run is kept in {self.address}",)
            raise

    def _save_failure(self, failure: RunFailure) -> None:
        if not self._saved:
            # Named by its content, so the same failure again adds nothing.
            content = checksum(self.request.inputs.encode() + failure.to_bytes())
            self.request = self.request.model_copy(update={"run": f"failed-{content[:12]}"})
        self.attach(FAILURE, failure.to_bytes())
        self.save()


# The work of one stage, which gives that stage's result.
StageWork = Callable[[Run], object]


def _result_file(stage: str) -> str:
    return f"stages/{stage}.json"


def _read_stored(archive: Archive, key: str) -> bytes:
    if (data := archive.store.get(key)) is None:
        raise BadInputError(f"{archive.store.uri}/{key} is missing. Run the earlier stages first.")
    return data


@dataclass(frozen=True)
class SolveStart:
    """The result of the validate stage: the draft that the solve starts from, and its notes.

    `files` names the files that the run has so far, whose checksums go into its manifest. A run
    that `is_blind` had no fresh reading, and so starts from the carried state.
    """

    draft: Draft
    notes: Notes
    drift: Drift | None
    files: tuple[str, ...]
    is_blind: bool = False
    blind_shifts: int = 0
    oldest_reading_minutes: float | None = None


def solve_start(
    run: Run,
    state: State,
    *,
    read_historian: bool,
    warnings: Sequence[str] = (),
    filled: Sequence[str] = (),
) -> SolveStart:
    """Add the calendar's windows to a start state, and make the solve's first draft."""
    request = run.request
    state, from_calendar = apply_calendar(state, request.calendar)
    expected = request.previous_state if request.start_state == "measured" else None
    return SolveStart(
        draft=stages.start(run.plant, state, request.options),
        notes=Notes(
            warnings=tuple(dict.fromkeys((*request.warnings, *warnings))),
            filled=tuple(filled),
            calendar_windows=from_calendar,
            reports=request.reports,
        ),
        drift=Drift.between(expected, state) if expected else None,
        files=(REQUEST, PLANT, EVENTS, VALIDATION) if read_historian else (REQUEST, PLANT),
    )
