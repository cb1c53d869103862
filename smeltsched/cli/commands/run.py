"""`smeltsched run`"""

from typing import Annotated

from typer import Option

from smeltsched.cli import options


def command(
    plant: options.PlantFile,
    historian: options.HistorianSource,
    archive: options.ArchiveUri,
    at: Annotated[str, Option(metavar="TIME", help=f"The period's start. {options.TIME_HELP}")],
    initial_state: options.InitialState = "measured",
    horizon_hours: options.HorizonHours = 24,
    time_limit: options.TimeLimit = 60,
    method: options.MethodName = "auto",
    solver: options.SolverName = "highs",
    calendar: options.CalendarFile = None,
) -> None:
    """Run one period of the pipeline, from the historian to the archive, without Airflow."""
    from smeltsched.aisle.shifts import local_text
    from smeltsched.cli.terminal import print_outcomes, say, warn
    from smeltsched.pipeline import period
    from smeltsched.pipeline.job import Job

    flags = (horizon_hours, time_limit, method, solver)
    settings, (start,), solve_options = options.load_timed_inputs(plant, {"--at": at}, flags)
    job = Job(str(plant), historian, archive, initial_state, solve_options, calendar)
    outcome = period.run(job, start)
    for warning in outcome.warnings:
        warn(warning)
    print_outcomes([outcome], settings.zone)
    for breach in outcome.breaches:
        when = f" at {local_text(breach.at, settings.zone)}" if breach.at else ""
        say(f"Breach of {breach.rule}: {breach.unit}{when}: {breach.message}")
    if outcome.result == "unchanged":
        say("A plan from the same inputs was published already.")
    say(f"Report: {outcome.report}")
