"""`smeltsched watch`: one comparison of the plant with its plan, as the watch DAG makes."""

from datetime import UTC, datetime
from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.inputs import attempt_pipeline_inputs, attempt_time, solve_options
from smeltsched.cli.output import say, warn
from smeltsched.errors import faults_together

# What to say of each result that publishes no repair.
RESULT_WORDS = {
    "no plan": "No plan in the archive covers this time. Nothing was written.",
    "on plan": "The plant is within tolerance of the plan. Nothing was written.",
    "blind": "The watch is blind, and cannot tell whether the plant is on plan.",
    "overtaken": "The period has a revision from this time or later already.",
}


def command(
    plant_file: options.PlantFile,
    historian: options.HistorianSource,
    archive: options.ArchiveUri,
    at: Annotated[
        str | None,
        Option(metavar="TIME", help=f"The time to compare at, if not now. {options.TIME_HELP}"),
    ] = None,
    tolerance_minutes: Annotated[float, Option(help="How late or early a task may be.")] = 10,
    tolerance_ladles: Annotated[float, Option(help="How far a furnace's level may be off.")] = 1,
    time_limit: options.TimeLimit = 60,
    method: options.MethodName = "auto",
    solver: options.SolverName = "highs",
    calendar: options.CalendarFile = None,
    heartbeat: Annotated[
        bool, Option("--heartbeat", help="Note this look in the archive, for `status`.")
    ] = False,
) -> None:
    """Compare the historian with the plan in force, and publish a repair if they differ."""
    from smeltsched.archive.archive import Archive
    from smeltsched.pipeline.job import Job
    from smeltsched.pipeline.watch import watch
    from smeltsched.reactive.triggers import Tolerances

    with faults_together() as faults:
        solve = faults.attempt(solve_options, time_limit, method, solver)
        plant = attempt_pipeline_inputs(faults, plant_file, historian, archive, solve, calendar)
        when = None if at is None else attempt_time(faults, "--at", at, plant)
        tolerances = faults.attempt(Tolerances, tolerance_minutes, tolerance_ladles)
        faults.attempt(lambda: Archive.open(archive).require_existing())
    job = Job(str(plant_file), historian, archive, options=solve.value, calendar=calendar)
    now = datetime.now(UTC) if when is None else when.value
    check = watch(job, now, tolerances.value, heartbeat=heartbeat)
    warn(*check.warnings)
    if check.why_blind:
        say(check.why_blind)
    for reason in check.reasons:
        say(reason)
    if check.result == "repaired" and check.outcome:
        say(f"Published revision {check.outcome.revision}: {check.action}, {check.outcome.status}.")
        say(f"Report: {check.outcome.report}")
    else:
        say(RESULT_WORDS[check.result])
