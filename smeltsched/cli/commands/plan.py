"""`smeltsched plan`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.errors import Attempt, faults_together

if TYPE_CHECKING:
    from smeltsched.aisle.plant import Plant
    from smeltsched.aisle.state import State


def command(
    plant_file: options.PlantFile,
    state_file: options.StateFile,
    out: Annotated[Path, Option(metavar="DIR", help="The plan folder to write.")],
    horizon_hours: options.HorizonHours = 24,
    time_limit: options.TimeLimit = 60,
    method: options.MethodName = "auto",
    solver: options.SolverName = "highs",
    calendar: options.CalendarFile = None,
    pins: Annotated[
        Path | None, Option(metavar="FILE", help="A task sheet whose marked rows keep their times.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a setting, for this plan only."),
    ] = None,
    work_limit: Annotated[
        float | None,
        Option(
            metavar="N", help="Millions of search steps. Unlike a time limit, it is repeatable."
        ),
    ] = None,
) -> None:
    """Make one plan, and write its folder."""
    from smeltsched.archive.disk import require_writable
    from smeltsched.archive.folder import require_room
    from smeltsched.archive.plan_files import REPORT
    from smeltsched.archive.summary import Notes
    from smeltsched.cli.plan_text import print_plan
    from smeltsched.cli.progress import solve_progress
    from smeltsched.cli.solve_inputs import attempt_setup, solve_options
    from smeltsched.cli.terminal import say
    from smeltsched.inputs.calendar import apply_calendar
    from smeltsched.inputs.settings_files import attempt_state, load_plant
    from smeltsched.pipeline.reporting import save_plan
    from smeltsched.stages import plan

    with faults_together() as attempt:
        plant = attempt(load_plant, plant_file)
        state = attempt_state(attempt, state_file, plant)
        solve = attempt(solve_options, time_limit, method, solver, horizon_hours, work_limit)
        if setup := attempt_setup(attempt, plant, solve, calendar):
            plant = setup.plant
            state, from_calendar = attempt(apply_calendar, state, setup.calendar) or (state, ())
        if pins:
            state = _pinned(attempt, pins, plant, state)
        plant, state = _changed(attempt, settings or [], plant, state)
        attempt(require_writable, out)
        attempt(require_room, out, plant, state)
    with solve_progress() as progress:
        made = plan(plant, state, **vars(solve), progress=progress)
    save_plan(out, made, Notes(calendar_windows=from_calendar))
    print_plan(made)
    say(f"\nReport: {out / REPORT}")


def _pinned(attempt: Attempt, sheet: Path, plant: "Plant", state: "State") -> "State":
    from smeltsched.cli.terminal import warn
    from smeltsched.inputs.task_sheet.pins import apply_pins, read_pins, require_readable_pins

    if not (plant and state):
        attempt(require_readable_pins, sheet)
    if (marked := attempt(read_pins, sheet, plant, state)) == ():
        warn(f"{sheet} pins nothing. Mark a row with x in its pin column.")
    return attempt(apply_pins, state, marked) or state


def _changed(
    attempt: Attempt, settings: list[str], plant: "Plant", state: "State"
) -> tuple["Plant", "State"]:
    from smeltsched.analysis.overrides import apply_settings, require_well_formed

    if not (plant and state):
        attempt(require_well_formed, settings)
    return attempt(apply_settings, plant, state, settings) or (plant, state)
