"""`smeltsched watch`"""

from datetime import UTC, datetime
from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.errors import faults_together

_RESULTS = {
    "no plan": "No plan in the archive covers this time. Nothing was written.",
    "on plan": "The plant is within tolerance of the plan. Nothing was written.",
    "overtaken": "The period has a revision from this time or later already.",
}


def command(
    plant_file: options.PlantFile,
    historian: options.HistorianSource,
    archive: options.ArchiveUri,
    at: Annotated[
        str | None, Option(metavar="TIME", help=f"When to look, if not now. {options.TIME_HELP}")
    ] = None,
    tolerance_minutes: Annotated[float, Option(help="How late or early a task may be.")] = 10,
    tolerance_ladles: Annotated[float, Option(help="How far a level may drift.")] = 1,
    time_limit: options.TimeLimit = 60,
    method: options.MethodName = "auto",
    solver: options.SolverName = "highs",
    calendar: options.CalendarFile = None,
) -> None:
    """Compare the historian with the plan in force, and publish a repair if it has strayed."""
    from smeltsched.archive.archive import Archive
    from smeltsched.cli.solve_inputs import attempt_job, solve_options
    from smeltsched.cli.terminal import say, warn
    from smeltsched.inputs.instants import parse_time
    from smeltsched.pipeline.job import Job
    from smeltsched.pipeline.watch import watch
    from smeltsched.reactive.triggers import Tolerances

    with faults_together() as attempt:
        solve = attempt(solve_options, time_limit, method, solver)
        job = Job(str(plant_file), historian, archive, options=solve, calendar=calendar)
        plant = attempt_job(attempt, job)
        when = datetime.now(UTC) if at is None else attempt(parse_time, at, plant or None, "--at")
        tolerances = attempt(Tolerances, tolerance_minutes, tolerance_ladles)
        attempt(Archive.require_existing, attempt(Archive.open, archive))
    look = watch(job, when, tolerances)
    for warning in look.warnings:
        warn(warning)
    for reason in look.reasons:
        say(reason)
    if look.result == "repaired" and look.outcome:
        say(f"Published revision {look.outcome.revision}: {look.action}, {look.outcome.status}.")
        say(f"Report: {look.outcome.report}")
    else:
        say(_RESULTS[look.result])
