"""Opens a run: settles what it starts from, and whether its period is to stay as it is."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from pydantic_core import to_json

from smeltsched.aisle.plan import Horizon
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import previous_shift_start
from smeltsched.aisle.state import State
from smeltsched.aisle.upsets import fitting, in_effect
from smeltsched.aisle.wording import count, local_text, recipe_change
from smeltsched.archive import published
from smeltsched.archive.archive import (
    Archive,
    checksum,
    period_name,
    run_key,
)
from smeltsched.archive.columns import StartState
from smeltsched.archive.commit import ArchivePosition, warn_of_other_plant
from smeltsched.archive.logbook import entry_at
from smeltsched.archive.plan_files import PLANT, read_plant
from smeltsched.errors import BadInputError, NoPlanError
from smeltsched.inputs.settings_files import plant_to_toml
from smeltsched.optimize.draft import SolveOptions
from smeltsched.pipeline.job import Setup
from smeltsched.pipeline.run import REQUEST, Run, RunRequest
from smeltsched.pipeline.shift_change import position_for


def open_given(archive: Archive, setup: Setup, state: State) -> Run:
    """Open a run that starts from a state that the user gave.

    It counts as continuing the previous plan only if that plan leads to this very state.
    """
    setup = _with_logbook(archive, setup, state.as_of)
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
    setup = _with_logbook(archive, setup, at)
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


def _with_logbook(archive: Archive, setup: Setup, at: datetime) -> Setup:
    logged = fitting(entry_at(archive, at).reports, setup.plant)
    return setup.with_reports(in_effect(logged, at))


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
        calendar=setup.calendar_windows(position.at),
        reports=setup.reports,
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
        [position.at, start_state, setup.calendar_windows(position.at), events_checksum],
        *(report.id for report in setup.reports),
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
        "the calendar": before.calendar != request.calendar and before.reports == request.reports,
        "the crew's reports": before.reports != request.reports,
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
