"""`smeltsched backfill`"""

from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.errors import faults_together

MOST_JOBS = 256


def command(
    plant_file: options.PlantFile,
    historian: options.HistorianSource,
    archive: options.ArchiveUri,
    start: Annotated[str, Option("--from", metavar="TIME", help=options.TIME_HELP)],
    end: Annotated[str, Option("--to", metavar="TIME", help="No period starts at it or later.")],
    initial_state: options.InitialState = "measured",
    jobs: Annotated[int, Option(metavar="N", help="How many measured weeks to plan at once.")] = 1,
    horizon_hours: options.HorizonHours = 24,
    time_limit: options.TimeLimit = 60,
    method: options.MethodName = "auto",
    solver: options.SolverName = "highs",
    calendar: options.CalendarFile = None,
) -> None:
    """Plan every period in a range of history. Run it again to resume."""
    from smeltsched.cli.flag_values import parse_range, require_within
    from smeltsched.cli.period_text import follow
    from smeltsched.cli.solve_inputs import attempt_job, solve_options
    from smeltsched.pipeline.backfill import run_span
    from smeltsched.pipeline.job import Job
    from smeltsched.pipeline.outcome import raise_failures
    from smeltsched.pipeline.spans import chains

    with faults_together() as attempt:
        solve = attempt(solve_options, time_limit, method, solver, horizon_hours)
        job = Job(str(plant_file), historian, archive, initial_state, solve, calendar)
        plant = attempt_job(attempt, job)
        span = attempt(parse_range, start, end, plant or None)
        attempt(require_within, "--jobs", jobs, 1, MOST_JOBS)
    first, last = filter(None, span)
    periods = sum(map(len, chains(job.setup(), first, last)))
    outcomes = follow(run_span(job, first, last, jobs=jobs), periods, plant.zone)
    raise_failures(outcomes, not_tried=periods - len(outcomes))
