"""Opens a period's run: settles what it starts from, and whether it has been done before."""

from datetime import datetime, timedelta

from pydantic_core import to_json

from smeltsched.aisle.plan import Horizon
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import previous_shift_start
from smeltsched.aisle.state import State
from smeltsched.aisle.wording import local_text
from smeltsched.archive import layout
from smeltsched.archive.archive import Archive
from smeltsched.archive.columns import StartState
from smeltsched.archive.manifest import checksum
from smeltsched.archive.plan_files import PLANT
from smeltsched.errors import BadInputError, NoPlanError
from smeltsched.inputs.settings_files import plant_to_toml
from smeltsched.optimize.draft import SolveOptions
from smeltsched.pipeline.job import Setup
from smeltsched.pipeline.other_plant import warn_of_other_plant
from smeltsched.pipeline.place import Place
from smeltsched.pipeline.run import Request, Run

# A repair may look further ahead than the plan did. Rows later than this cannot matter to either.
CALENDAR_BEYOND_HORIZON = timedelta(days=1)


def open_given(archive: Archive, setup: Setup, state: State) -> Run:
    """A run from the user's state. It continues the plan before only if that led to this state."""
    place = Place.find(archive, setup.plant, state.as_of)
    try:
        follows = place.expected_state() == state
    except BadInputError:
        follows = False
    return _open(place, setup, "given", state, follows=follows)


def open_following(
    archive: Archive,
    setup: Setup,
    at: datetime,
    events_checksum: str = "",
    *,
    alone: bool = False,
    in_order: bool = False,
) -> Run:
    """A run that starts from the historian or from the plan before, as `setup` says.

    With `alone` it takes nothing from the plan before. With `in_order`, a carried run refuses to
    start afresh in the middle of a chain.
    """
    place, carried = Place.find(archive, setup.plant, at), setup.initial_state == "carried"
    expected, warnings = None, []
    try:
        expected = None if alone else place.expected_state()
    except BadInputError as error:
        if carried:
            raise BadInputError(f"The plan before cannot be carried on. {error}") from None
        warnings.append(f"The plan before could not be used to fill in readings. {error}")
    if carried and expected is None and _has_earlier_runs(place):
        gap = f"No plan in the archive ends at {local_text(at, setup.plant.zone)}"
        if in_order:
            raise NoPlanError(f"{gap}, so there is no state to carry. Plan that period first.")
        warnings.append(f"{gap}, so this period starts from the historian, not the carried state.")
    start_state: StartState = "carried" if carried and expected else "measured"
    return _open(place, setup, start_state, expected, bool(expected), events_checksum, warnings)


def _open(
    place: Place,
    setup: Setup,
    start_state: StartState,
    handed: State | None,
    follows: bool,
    events_checksum: str = "",
    warnings: list[str] | None = None,
) -> Run:
    archive, plant = place.archive, setup.plant
    horizon = Horizon.ahead(plant, place.at, setup.options.horizon_hours)
    reach = horizon.horizon_end + CALENDAR_BEYOND_HORIZON
    calendar = tuple(w for w in setup.calendar if w.end_at > place.at and w.start_at < reach)
    # Defaults are left out, so that a setting added by a later version changes no checksum.
    inputs = [
        plant.model_dump(exclude_defaults=True, exclude={"calendar"}),
        handed and handed.model_dump(exclude_defaults=True),
        place.before.revision if place.before and (follows or place.is_repair) else None,
        _changed_options(setup.options),
        [place.at, start_state, calendar, events_checksum],
    ]
    entry = place.entry(checksum(to_json(inputs)), start_state, follows=follows)
    archive.require_fit_to_write()
    request = Request(
        **dict(entry),
        options=setup.options,
        handed=handed,
        calendar=calendar,
        warnings=(*(warnings or ()), *_cautions(place, plant, horizon)),
    )
    run = Run(archive, request, plant)
    if place.holds(entry.inputs):
        run.manifest = place.parts[-1]
        return run
    place.require_room_until(horizon.period_end)
    warn_of_other_plant(place)
    run.attach(PLANT, plant_to_toml(plant).encode())
    return run


def _changed_options(options: SolveOptions) -> dict[str, object]:
    """Those that differ from their defaults, with 12 and 12.0 spelled alike."""
    usual = vars(SolveOptions())
    changed = {name: value for name, value in vars(options).items() if value != usual[name]}
    return {name: float(v) if isinstance(v, int) else v for name, v in changed.items()}


def _cautions(place: Place, plant: Plant, horizon: Horizon) -> list[str]:
    cautions = []
    if not horizon.covers_committed_cycles(plant):
        cautions.append(
            "The horizon is shorter than the period plus max_cycle_minutes "
            f"({plant.converters.max_cycle_minutes:g}), so a committed cycle may not be planned "
            "through to its cast. Lengthen the horizon."
        )
    if place.is_repair:
        cautions.append(
            f"This plan repairs the period from {local_text(place.period_start, plant.zone)}. "
            "The tasks that had started by now stay as they were published."
        )
    return cautions


def _has_earlier_runs(place: Place) -> bool:
    """Whether this is not the first period of a chain. The shift before may have failed."""
    previous = layout.period_name(previous_shift_start(place.plant, place.at))
    if place.archive.store.keys(layout.run_key(previous, "")):
        return True
    return any(period < layout.period_name(place.at) for period in place.archive.revisions())
