"""Reads and checks the inputs that several commands share.

A command names all its input faults at once, before it does any work: see `faults_together`.
The functions here that are called `attempt_...` record faults there. The others raise them.
"""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, cast

from smeltsched.errors import Attempt, BadInputError, InputFaults, faults_together

if TYPE_CHECKING:
    from smeltsched.aisle.plan import Plan
    from smeltsched.aisle.plant import Plant
    from smeltsched.aisle.windows import Window
    from smeltsched.inputs.state_sheet import GivenState
    from smeltsched.optimize.draft import SolveOptions
    from smeltsched.pipeline.job import Setup


def require_within(flag: str, value: float, minimum: int, maximum: int) -> None:
    """Refuse a number that is out of range. Typer could, but would name one fault at a time."""
    if not minimum <= value <= maximum:
        raise BadInputError(f"{flag} is {value}, but should be from {minimum} to {maximum:,}.")


def attempt_time(
    faults: InputFaults, flag: str, text: str, plant: Attempt["Plant"]
) -> Attempt[datetime]:
    """Try to read a time in the plant's zone. Its spelling is checked even without a plant."""
    from smeltsched.tabular.local_times import parse_time

    return faults.attempt(parse_time, text, plant.value_or(None), flag)


def attempt_spelling(
    faults: InputFaults, flag: str, text: str, plant: "Plant | None"
) -> Attempt[datetime]:
    """Try a time or a time of day for its spelling alone, where its day is not yet known."""
    from smeltsched.tabular.local_times import parse_time

    return faults.attempt(parse_time, text, plant, flag, near=datetime.now(UTC))


def attempt_start(
    faults: InputFaults, path: Path, at: str | None, plant: Attempt["Plant"]
) -> Attempt["GivenState"]:
    """Try to read `--state` and its `--at`. The faults of each show whatever else has one."""
    from smeltsched.inputs.settings_files import read_start_state, require_readable_state

    known = plant.value_or(None)
    has_bad_time = at is not None and attempt_spelling(faults, "--at", at, known).failed
    if plant.failed or has_bad_time:
        faults.attempt(require_readable_state, path, known)
    return faults.attempt(lambda: read_start_state(path, plant.value, at, "--at"))


def start_warnings(path: Path, given: "GivenState") -> tuple[str, ...]:
    """What had to be assumed of a state sheet that no plan fills in."""
    from smeltsched.inputs.state_sheet import is_state_sheet

    if given.state.max_blows is None and is_state_sheet(path):
        no_limit = f"{path} gives no max blows, so every converter may blow at once."
        return *given.warnings, no_limit
    return given.warnings


def parse_range(
    start: str | None, end: str | None, plant: Attempt["Plant"]
) -> tuple[datetime | None, datetime | None]:
    """Read `--from` and `--to`. An end that is not given is None."""
    with faults_together() as faults:
        first = None if start is None else attempt_time(faults, "--from", start, plant)
        last = None if end is None else attempt_time(faults, "--to", end, plant)
    start_at, end_at = (None if each is None else each.value for each in (first, last))
    if start_at and end_at and end_at <= start_at:
        raise BadInputError(f"--to is {end}, which is not after --from ({start}).")
    return start_at, end_at


def solve_options(
    time_limit: float,
    method: str,
    solver: str,
    horizon_hours: float | None = None,
    work_limit: float | None = None,
) -> "SolveOptions":
    """Check the flags of a solve, each on its own so that one fault hides no other."""
    from smeltsched.aisle.plan import require_horizon_hours
    from smeltsched.optimize.draft import Method, SolveOptions
    from smeltsched.optimize.solvers import require_solver

    hours = SolveOptions.horizon_hours if horizon_hours is None else horizon_hours
    with faults_together() as faults:
        faults.attempt(require_horizon_hours, hours)
        faults.attempt(SolveOptions, time_limit=time_limit)
        faults.attempt(SolveOptions, method=cast(Method, method))
        faults.attempt(require_solver, solver)
        faults.attempt(SolveOptions, work_limit=work_limit)
    return SolveOptions(hours, time_limit, cast(Method, method), solver, work_limit)


def attempt_setup(
    faults: InputFaults,
    plant: Attempt["Plant"],
    solve: Attempt["SolveOptions"],
    calendar: str | None,
) -> Attempt["Setup"]:
    """Try to read the calendar, and to join it with the plant and the solve's options.

    The calendar's own faults are recorded even if the plant or the options have some.
    """
    from smeltsched.inputs.calendar import require_readable_calendar
    from smeltsched.optimize.draft import SolveOptions
    from smeltsched.pipeline.job import Setup

    if calendar and plant.failed:
        faults.attempt(require_readable_calendar, calendar)
    return faults.attempt(lambda: Setup.of(plant.value, solve.value_or(SolveOptions()), calendar))


def attempt_pipeline_inputs(
    faults: InputFaults,
    plant_file: Path,
    historian: str,
    archive: str,
    solve: Attempt["SolveOptions"],
    calendar: str | None,
) -> Attempt["Plant"]:
    """Try the plant, the calendar, the historian and the archive, and return the plant."""
    from smeltsched.archive.archive import Archive
    from smeltsched.historian.history import require_source
    from smeltsched.inputs.settings_files import load_plant

    plant = faults.attempt(load_plant, plant_file)
    attempt_setup(faults, plant, solve, calendar)
    faults.attempt(require_source, historian)
    faults.attempt(Archive.open, archive)
    return plant


def read_checked_plan(folder: Path) -> "Plan":
    """Read a plan folder, and refuse a plan that fails the checker.

    Such a plan has no true slack or risks, and gives a repair nothing to start from.
    """
    from smeltsched.aisle.checker import check
    from smeltsched.archive.folder import read_plan_folder

    plan = read_plan_folder(folder)
    if faults := check(plan).faults:
        raise BadInputError.listing(f"The plan in {folder}", faults)
    return plan


def with_calendar_path(plan: "Plan", folder: Path, calendar: str | None = None) -> "Plan":
    """A folder's plan, naming `calendar` or else its own by a path that holds in any folder."""
    own = plan.plant.calendar
    if not (path := Path(calendar) if calendar else own and folder / own):
        return plan
    return replace(plan, plant=plan.plant.model_copy(update={"calendar": str(path.absolute())}))


def calendar_windows_in(folder: Path) -> tuple["Window", ...]:
    """The windows that a folder's plan had from its calendar, less those that the crew reported."""
    from smeltsched.archive.folder import folder_reader
    from smeltsched.archive.plan_files import read_summary

    return read_summary(folder_reader(folder)).calendar_rows
