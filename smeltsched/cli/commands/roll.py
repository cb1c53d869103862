"""`smeltsched roll`"""

from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.errors import faults_together


def command(
    plant_file: options.PlantFile,
    state_file: options.StateFile,
    archive: options.ArchiveUri,
    periods: Annotated[int, Option(metavar="N", help="How many periods to plan.")],
    horizon_hours: options.HorizonHours = 24,
    time_limit: options.TimeLimit = 60,
    method: options.MethodName = "auto",
    solver: options.SolverName = "highs",
    calendar: options.CalendarFile = None,
) -> None:
    """Plan periods in a chain, as if the plant followed each plan."""
    from smeltsched.archive.archive import Archive
    from smeltsched.cli.flag_values import require_within
    from smeltsched.cli.period_text import follow
    from smeltsched.cli.solve_inputs import attempt_setup, solve_options
    from smeltsched.inputs.settings_files import attempt_state, load_plant
    from smeltsched.pipeline.job import MOST_PERIODS
    from smeltsched.pipeline.roll import roll

    with faults_together() as attempt:
        plant = attempt(load_plant, plant_file)
        state = attempt_state(attempt, state_file, plant)
        solve = attempt(solve_options, time_limit, method, solver, horizon_hours)
        setup = attempt_setup(attempt, plant, solve, calendar)
        attempt(require_within, "--periods", periods, 1, MOST_PERIODS)
        opened = attempt(Archive.open, archive)
    follow(roll(opened, setup, state, periods), periods, plant.zone)
