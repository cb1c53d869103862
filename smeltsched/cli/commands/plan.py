"""`smeltsched plan`: one plan, from a plant.toml and a state to a plan folder."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.inputs import attempt_setup, attempt_start, solve_options, start_warnings
from smeltsched.cli.output import say, solve_progress, warn
from smeltsched.cli.start_up import without_scipy
from smeltsched.errors import InputFaults, faults_together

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
            metavar="N",
            help="Stop after N million search steps. Unlike a time limit, this is repeatable.",
        ),
    ] = None,
    at: options.StateTime = None,
) -> None:
    """Make one plan, and write its folder."""
    from smeltsched.analysis.overrides import apply_settings
    from smeltsched.archive.folder import require_room
    from smeltsched.archive.plan_files import REPORT, Notes
    from smeltsched.cli.summaries import print_plan
    from smeltsched.inputs.calendar import apply_calendar
    from smeltsched.inputs.settings_files import load_plant
    from smeltsched.pipeline.reporting import save_plan
    from smeltsched.stages import plan

    with faults_together() as faults:
        given_plant = faults.attempt(load_plant, plant_file)
        given_state = attempt_start(faults, state_file, at, given_plant)
        solve = faults.attempt(solve_options, time_limit, method, solver, horizon_hours, work_limit)
        setup = attempt_setup(faults, given_plant, solve, calendar)
        if given_plant.failed or given_state.failed:
            _check_without_state(faults, pins, settings or [], out)
        else:
            # Apply the calendar, the pins and --set in turn. One that has a fault is left out,
            # so that the next can still be checked.
            plant = given_plant.value if setup.failed else setup.value.plant
            state = given_state.value.state
            applied = faults.attempt(
                lambda: apply_calendar(
                    state, setup.value.calendar, setup.value.calendar_reach(state.as_of)
                )
            )
            state, calendar_windows = applied.value_or((state, ()))
            if pins:
                state = faults.attempt(_with_pins, plant, state, pins).value_or(state)
            changed = faults.attempt(apply_settings, plant, state, settings or [])
            plant, state = changed.value_or((plant, state))
            faults.attempt(require_room, out, plant, state)
    warnings = start_warnings(state_file, replace(given_state.value, state=state))
    warn(*warnings)
    with without_scipy() if solver == "highs" else nullcontext(), solve_progress() as progress:
        solved = plan(plant, state, **vars(solve.value), progress=progress)
    save_plan(out, solved, Notes(warnings=warnings, calendar_windows=calendar_windows))
    print_plan(solved)
    say(f"\nReport: {out / REPORT}")


def _with_pins(plant: "Plant", state: "State", sheet: Path) -> "State":
    """The state, with a pin for each marked row of a task sheet."""
    from smeltsched.inputs.task_sheet.pins import apply_pins, read_pins

    if not (pins := read_pins(sheet, plant, state)):
        warn(f"{sheet} pins nothing. Mark a row with x in its pin column.")
    return apply_pins(state, pins)


def _check_without_state(
    faults: InputFaults, pins: Path | None, settings: list[str], out: Path
) -> None:
    """Record the faults of `--pins`, `--set` and `--out` that show without a plant and a state."""
    from smeltsched.analysis.overrides import require_well_formed
    from smeltsched.archive.disk import require_writable
    from smeltsched.inputs.task_sheet.pins import require_readable_pins

    if pins:
        faults.attempt(require_readable_pins, pins)
    faults.attempt(require_well_formed, settings)
    faults.attempt(require_writable, out)
