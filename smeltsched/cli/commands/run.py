"""`smeltsched run`"""

from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.errors import faults_together


def command(
    plant_file: options.PlantFile,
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
    from smeltsched.aisle.wording import local_text
    from smeltsched.cli.period_text import print_outcomes
    from smeltsched.cli.solve_inputs import attempt_job, solve_options
    from smeltsched.cli.terminal import say, warn
    from smeltsched.inputs.instants import parse_time
    from smeltsched.pipeline import period
    from smeltsched.pipeline.job import Job

    with faults_together() as attempt:
        solve = attempt(solve_options, time_limit, method, solver, horizon_hours)
        job = Job(str(plant_file), historian, archive, initial_state, solve, calendar)
        plant = attempt_job(attempt, job)
        start = attempt(parse_time, at, plant or None, "--at")
    outcome = period.run(job, start)
    for warning in outcome.warnings:
        warn(warning)
    print_outcomes([outcome], plant.zone)
    for breach in outcome.breaches:
        when = f" at {local_text(breach.at, plant.zone)}" if breach.at else ""
        say(f"Breach of {breach.rule}: {breach.unit}{when}: {breach.message}")
    if outcome.result == "unchanged":
        say("A plan from the same inputs was published already.")
    say(f"Report: {outcome.report}")
