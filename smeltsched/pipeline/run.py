"""A run: one attempt to plan one period, with the files and results that its stages make.

`open_given` and `open_following` open one. They settle what it starts from, and whether a run with
the same inputs is in force already.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, TypeVar, cast

from pydantic import ConfigDict, Field, TypeAdapter
from pydantic_core import to_json

from smeltsched import stages
from smeltsched.aisle.plan import Horizon, Plan
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import previous_shift_start
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import Window
from smeltsched.aisle.wording import count, local_text, recipe_change
from smeltsched.archive import published
from smeltsched.archive.archive import (
    Archive,
    Drift,
    Entry,
    Manifest,
    checksum,
    period_name,
    run_key,
)
from smeltsched.archive.columns import StartState
from smeltsched.archive.commit import ArchivePosition, warn_of_other_plant
from smeltsched.archive.formats import Document
from smeltsched.archive.plan_files import FAILURE, PLANT, Notes, read_plant
from smeltsched.errors import BadInputError, NoPlanError, OutOfReachError, SmeltschedError
from smeltsched.inputs.calendar import apply_calendar
from smeltsched.inputs.settings_files import plant_from_toml, plant_to_toml
from smeltsched.optimize.draft import Draft, SolveOptions
from smeltsched.pipeline.job import Setup
from smeltsched.pipeline.shift_change import position_for

Value = TypeVar("Value")

REQUEST = "request.json"
EVENTS, VALIDATION = "events.parquet", "validation.json"

# A run keeps the calendar's rows this far past its horizon, since a repair may look further ahead.
CALENDAR_BEYOND_HORIZON = timedelta(days=1)


class RunRequest(Entry):
    """The content of request.json: what a run was asked to plan.

    `previous_state` is the state that the previous plan expected, or the one that the user gave.
    Its key in the file is `handed`. `calendar` holds the rows that can affect this period.
    """

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    options: SolveOptions
    previous_state: State | None = Field(default=None, alias="handed")
    calendar: tuple[Window, ...] = ()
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
        """Load the run that is saved at an address."""
        archive, key = Archive.of_address(address)
        files = {name: _read_stored(archive, f"{key}/{name}") for name in (REQUEST, PLANT)}
        request = RunRequest.from_bytes(files[REQUEST], f"{address}/{REQUEST}")
        run = cls(archive, request, plant_from_toml(files[PLANT].decode()))
        run._saved = files
        run.manifest = run._committed()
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
                if not self._committed():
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

    def _committed(self) -> Manifest | None:
        """The manifest that names this run, if it has been published."""
        return self.archive.manifest_of_run(self.request.run_key)


# The work of one stage, which gives that stage's result.
StageWork = Callable[[Run], object]


def _result_file(stage: str) -> str:
    return f"stages/{stage}.json"


def _read_stored(archive: Archive, key: str) -> bytes:
    if (data := archive.store.get(key)) is None:
        raise BadInputError(f"{archive.store.uri}/{key} is missing. Run the earlier stages first.")
    return data


def open_given(archive: Archive, setup: Setup, state: State) -> Run:
    """Open a run that starts from a state that the user gave.

    It counts as continuing the previous plan only if that plan leads to this very state.
    """
    position = position_for(archive, setup, state.as_of)
    try:
        follows = position.expected_state() == state
    except BadInputError:
        follows = False
    return _open(position, setup, "given", state, follows=follows)


def open_following(
    archive: Archive,
    setup: Setup,
    at: datetime,
    events_checksum: str = "",
    *,
    ignore_previous: bool = False,
    in_order: bool = False,
) -> Run:
    """Open a run that starts from the historian or from the previous plan, as `setup` says.

    With `ignore_previous` it takes nothing from the previous plan. A carried run that has no
    previous plan starts from the historian. With `in_order` it may do so only as the archive's
    first period, and otherwise raises `NoPlanError`.
    """
    position = position_for(archive, setup, at)
    carried = setup.initial_state == "carried"
    expected, warnings = None, []
    try:
        expected = position.expected_state()
    except BadInputError as error:
        cause = _new_recipe(position) or error
        if carried:
            raise BadInputError(f"The plan before cannot be carried on. {cause}") from None
        if not ignore_previous:
            warnings.append(f"The plan before could not be used to fill in readings. {cause}")
    if not carried:
        # A live run and a backfill differ in whether they use the previous plan. Either will do.
        choices = (None, expected) if ignore_previous else (expected, None)
        expected = next(
            (
                state
                for state in choices
                if position.has_inputs(
                    _inputs(position, setup, "measured", state, bool(state), events_checksum)
                )
            ),
            choices[0],
        )
    if carried and expected is None and _has_earlier_runs(position):
        gap = f"No plan in the archive ends at {local_text(at, setup.plant.zone)}"
        if in_order:
            raise NoPlanError(f"{gap}, so there is no state to carry. Plan that period first.")
        warnings.append(f"{gap}, so this period starts from the historian, not the carried state.")
    start_state: StartState = "carried" if carried and expected else "measured"
    return _open(
        position,
        setup,
        start_state,
        expected,
        follows=expected is not None,
        events_checksum=events_checksum,
        warnings=warnings,
    )


def _open(
    position: ArchivePosition,
    setup: Setup,
    start_state: StartState,
    previous_state: State | None,
    *,
    follows: bool,
    events_checksum: str = "",
    warnings: Sequence[str] = (),
) -> Run:
    """Make the run's request. `follows` says whether it takes anything from the previous plan."""
    archive, plant = position.archive, setup.plant
    horizon = Horizon.ahead(plant, position.at, setup.options.horizon_hours)
    inputs = _inputs(position, setup, start_state, previous_state, follows, events_checksum)
    archive.prepare_to_write()
    if position.previous:
        # Its last writer may have been killed, and no later one is due. Damage is for `verify`.
        with suppress(BadInputError):
            published.write_if_behind(archive, position.previous.period)
    request = RunRequest(
        **dict(position.entry(inputs, start_state, follows=follows)),
        options=setup.options,
        previous_state=previous_state,
        calendar=_calendar_rows(setup, position.at),
        warnings=(*warnings, *_planning_warnings(position, plant, horizon)),
    )
    run = Run(archive, request, plant)
    if position.has_inputs(inputs):
        run.manifest = position.parts[-1]
    elif (repairs := position.repairs_at_stake) and not setup.replace_repairs:
        run.manifest = position.parts[-1]
        run.left_alone = (
            f"A plan from {local_text(position.at, plant.zone)} would replace "
            f"{count(len(repairs), 'repair')}, so the period is left as it is, though its inputs "
            "differ. To replace them, give --replace-repairs, or on Airflow replace_repairs."
        )
    else:
        position.require_room_until(horizon.period_end)
        warn_of_other_plant(position)
        run.request = request.model_copy(update={"reason": _reason(position, request)})
        run.attach(PLANT, plant_to_toml(plant).encode())
    return run


def _calendar_rows(setup: Setup, at: datetime) -> tuple[Window, ...]:
    """The calendar's rows that can affect a plan from `at`."""
    horizon = Horizon.ahead(setup.plant, at, setup.options.horizon_hours)
    reach = horizon.horizon_end + CALENDAR_BEYOND_HORIZON
    return tuple(each for each in setup.calendar if each.end_at > at and each.start_at < reach)


def _inputs(
    position: ArchivePosition,
    setup: Setup,
    start_state: StartState,
    previous_state: State | None,
    follows: bool,
    events_checksum: str,
) -> str:
    """The checksum of all that a run's plan depends on."""
    followed = position.previous if follows or position.is_repair else None
    # Archives hold the checksum of this list: any change to it makes every rerun a new revision.
    # Defaults are left out, so that a setting added by a later version changes no checksum.
    inputs = [
        _settings(setup.plant),
        previous_state and previous_state.model_dump(exclude_defaults=True),
        followed.revision if followed else None,
        _changed_options(setup.options),
        [position.at, start_state, _calendar_rows(setup, position.at), events_checksum],
    ]
    return checksum(to_json(inputs))


def _settings(plant: Plant) -> dict[str, Any]:
    return plant.model_dump(exclude_defaults=True, exclude={"calendar"})


def _reason(position: ArchivePosition, request: RunRequest) -> str | None:
    """Why a run adds a revision to a period that has one."""
    if position.is_repair:
        return "It was planned again from this time."
    if not position.parts:
        return None
    read = position.archive.reader(position.parts[0])
    try:
        before, plant = RunRequest.from_bytes(read(REQUEST), REQUEST), read_plant(read)
    except BadInputError:
        return None
    start = "the given state" if request.start_state == "given" else "the previous plan"
    changes = {
        "plant.toml": _settings(plant) != _settings(position.plant),
        "the solve's settings": before.options != request.options,
        "the calendar": before.calendar != request.calendar,
        start: (before.continues, before.previous_state)
        != (request.continues, request.previous_state),
    }
    changed = [name for name, has_changed in changes.items() if has_changed] or ["the readings"]
    return f"It was run again after a change in {' and '.join(changed)}."


def _new_recipe(position: ArchivePosition) -> str | None:
    """How the recipe has changed since the previous plan, if it has."""
    with suppress(BadInputError):
        if position.previous:
            former = read_plant(position.archive.reader(position.previous))
            return recipe_change(former, position.plant)
    return None


def _changed_options(options: SolveOptions) -> dict[str, object]:
    """The options that differ from their defaults, with 12 and 12.0 written alike."""
    defaults = vars(SolveOptions())
    changed = {name: value for name, value in vars(options).items() if value != defaults[name]}
    return {name: float(v) if isinstance(v, int) else v for name, v in changed.items()}


def _planning_warnings(position: ArchivePosition, plant: Plant, horizon: Horizon) -> list[str]:
    warnings = []
    if not horizon.covers_committed_cycles(plant):
        warnings.append(
            "The horizon is shorter than the period plus max_cycle_minutes "
            f"({plant.converters.max_cycle_minutes:g}), so a committed cycle may not be planned "
            "through to its cast. Lengthen the horizon."
        )
    if position.is_repair:
        warnings.append(
            f"This plan repairs the period from {local_text(position.period_start, plant.zone)}. "
            "The tasks that had started by now stay as they were published."
        )
    return warnings


def _has_earlier_runs(position: ArchivePosition) -> bool:
    """Whether an earlier period is published, or the previous shift has even a failed run."""
    previous_shift = period_name(previous_shift_start(position.plant, position.at))
    if position.archive.store.keys(run_key(previous_shift, "")):
        return True
    return any(period < period_name(position.at) for period in position.archive.revisions())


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
        ),
        drift=Drift.between(expected, state) if expected else None,
        files=(REQUEST, PLANT, EVENTS, VALIDATION) if read_historian else (REQUEST, PLANT),
    )
