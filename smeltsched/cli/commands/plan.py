"""`smeltsched plan`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from smeltsched.cli import options


def command(
    plant: options.PlantFile,
    state: options.StateFile,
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
    from smeltsched.analysis.overrides import apply_settings
    from smeltsched.archive.folder import require_room
    from smeltsched.archive.plan_files import REPORT
    from smeltsched.archive.summary import Notes
    from smeltsched.cli.plan_text import print_plan
    from smeltsched.cli.progress import solve_progress
    from smeltsched.cli.terminal import say, warn
    from smeltsched.inputs.calendar import apply_calendar
    from smeltsched.inputs.task_sheet import read_pins
    from smeltsched.inputs.task_sheet.pins import apply_pins
    from smeltsched.pipeline.reporting import save_plan
    from smeltsched.stages import plan

    flags = (horizon_hours, time_limit, method, solver, work_limit)
    setup, given = options.load_inputs(plant, state, calendar, flags)
    start, from_calendar = apply_calendar(given, setup.calendar)
    if pins:
        if not (marked := read_pins(pins, setup.plant, start)):
            warn(f"{pins} pins nothing. Mark a row with x in its pin column.")
        start = apply_pins(start, marked)
    aisle, start = apply_settings(setup.plant, start, settings or ())
    require_room(out, aisle, start)
    with solve_progress() as progress:
        made = plan(aisle, start, **vars(setup.options), progress=progress)
    save_plan(out, made, Notes(calendar_windows=from_calendar))
    print_plan(made)
    say(f"\nReport: {out / REPORT}")
