"""`smeltsched run`: the planning DAG's stages for one period, in this process."""

from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.inputs import attempt_pipeline_inputs, attempt_time, solve_options
from smeltsched.cli.output import say, warn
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
    replace_repairs: options.ReplaceRepairs = False,
) -> None:
    """Run one period of the pipeline, from the historian to the archive, without Airflow."""
    from smeltsched.aisle.wording import local_text
    from smeltsched.cli.summaries import print_periods
    from smeltsched.pipeline import period
    from smeltsched.pipeline.job import Job

    with faults_together() as faults:
        solve = faults.attempt(solve_options, time_limit, method, solver, horizon_hours)
        plant = attempt_pipeline_inputs(faults, plant_file, historian, archive, solve, calendar)
        start = attempt_time(faults, "--at", at, plant)
    job = Job(
        str(plant_file), historian, archive, initial_state, solve.value, calendar, replace_repairs
    )
    outcome, zone = period.run(job, start.value), plant.value.zone
    warn(*outcome.warnings)
    print_periods([outcome], plant.value)
    for breach in outcome.breaches:
        when = f" at {local_text(breach.at, zone)}" if breach.at else ""
        say(f"Breach of {breach.rule}: {breach.unit}{when}: {breach.message}")
    if outcome.result == "unchanged":
        say("The plan in force stays as it was.")
    say(f"Report: {outcome.report}")
