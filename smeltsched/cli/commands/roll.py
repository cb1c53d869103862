"""`smeltsched roll`: a rolling horizon, with no historian."""

from dataclasses import replace
from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.inputs import (
    attempt_setup,
    attempt_start,
    require_within,
    solve_options,
    start_warnings,
)
from smeltsched.cli.output import warn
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
    replace_repairs: options.ReplaceRepairs = False,
    at: options.StateTime = None,
) -> None:
    """Plan periods one after another, as if the plant followed each plan."""
    from smeltsched.archive.archive import Archive
    from smeltsched.cli.summaries import follow_periods
    from smeltsched.inputs.settings_files import load_plant
    from smeltsched.pipeline.job import MAX_PERIODS
    from smeltsched.pipeline.rolling import roll

    with faults_together() as faults:
        plant = faults.attempt(load_plant, plant_file)
        start = attempt_start(faults, state_file, at, plant)
        solve = faults.attempt(solve_options, time_limit, method, solver, horizon_hours)
        setup = attempt_setup(faults, plant, solve, calendar)
        faults.attempt(require_within, "--periods", periods, 1, MAX_PERIODS)
        opened = faults.attempt(Archive.open, archive)
    warn(*start_warnings(state_file, start.value))
    chosen = replace(setup.value, replace_repairs=replace_repairs)
    outcomes = roll(opened.value, chosen, start.value.state, periods)
    follow_periods(outcomes, periods, plant.value)
