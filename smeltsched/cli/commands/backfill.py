"""`smeltsched backfill`"""

from typing import Annotated

from typer import Option

from smeltsched.cli import options


def command(
    plant: options.PlantFile,
    historian: options.HistorianSource,
    archive: options.ArchiveUri,
    start: Annotated[str, Option("--from", metavar="TIME", help=options.TIME_HELP)],
    end: Annotated[str, Option("--to", metavar="TIME", help="No period starts at it or later.")],
    initial_state: options.InitialState = "measured",
    jobs: Annotated[
        int, Option(min=1, metavar="N", help="How many measured weeks to plan at once.")
    ] = 1,
    horizon_hours: options.HorizonHours = 24,
    time_limit: options.TimeLimit = 60,
    method: options.MethodName = "auto",
    solver: options.SolverName = "highs",
    calendar: options.CalendarFile = None,
) -> None:
    """Plan every period in a range of history. Run it again to resume."""
    from smeltsched.cli.progress import follow
    from smeltsched.pipeline import backfill
    from smeltsched.pipeline.job import Job

    times, flags = {"--from": start, "--to": end}, (horizon_hours, time_limit, method, solver)
    _, (first, last), solve_options = options.load_timed_inputs(plant, times, flags)
    job = Job(str(plant), historian, archive, initial_state, solve_options, calendar)
    setup = job.setup()
    periods = sum(map(len, backfill.chains(setup, first, last)))
    outcomes = follow(backfill.run_span(job, first, last, jobs=jobs), periods, setup.plant.zone)
    backfill.raise_failures(outcomes, not_tried=periods - len(outcomes))
