"""`smeltsched backfill`: the pipeline over a range of past periods."""

from datetime import datetime
from typing import Annotated, cast

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.inputs import (
    attempt_pipeline_inputs,
    parse_range,
    require_within,
    solve_options,
)
from smeltsched.errors import faults_together


def command(
    plant_file: options.PlantFile,
    historian: options.HistorianSource,
    archive: options.ArchiveUri,
    start: Annotated[str, Option("--from", metavar="TIME", help=options.FROM_HELP)],
    end: Annotated[str, Option("--to", metavar="TIME", help=options.TO_HELP)],
    initial_state: options.InitialState = "measured",
    jobs: Annotated[
        int,
        Option(metavar="N", help="How many weeks to plan at once, with a measured initial state."),
    ] = 1,
    horizon_hours: options.HorizonHours = 24,
    time_limit: options.TimeLimit = 60,
    method: options.MethodName = "auto",
    solver: options.SolverName = "highs",
    calendar: options.CalendarFile = None,
    replace_repairs: options.ReplaceRepairs = False,
) -> None:
    """Plan every period in a range of history. Run it again to resume."""
    from smeltsched.cli.summaries import follow_periods
    from smeltsched.pipeline.job import Job, chains
    from smeltsched.pipeline.publishing import raise_failures
    from smeltsched.pipeline.rolling import run_span

    with faults_together() as faults:
        solve = faults.attempt(solve_options, time_limit, method, solver, horizon_hours)
        plant = attempt_pipeline_inputs(faults, plant_file, historian, archive, solve, calendar)
        span = faults.attempt(parse_range, start, end, plant)
        faults.attempt(require_within, "--jobs", jobs, 1, options.MAX_JOBS)
    start_at, end_at = cast(tuple[datetime, datetime], span.value)  # Both flags are required.
    job = Job(
        str(plant_file), historian, archive, initial_state, solve.value, calendar, replace_repairs
    )
    periods = sum(map(len, chains(job.setup(), start_at, end_at)))
    outcomes = follow_periods(run_span(job, start_at, end_at, jobs=jobs), periods, plant.value)
    raise_failures(outcomes, not_tried=periods - len(outcomes))
