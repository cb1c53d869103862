"""`smeltsched demo`"""

from pathlib import Path
from typing import Annotated

import typer

from smeltsched.errors import BadInputError, NoPlanError, SmeltschedError


def command(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to put the archive and Airflow's log.")
    ] = Path("demo"),
) -> None:
    """Run the planning DAG on Airflow for four shifts of a made-up plant."""
    from smeltsched import example, load_plant
    from smeltsched.cli.progress import follow
    from smeltsched.cli.terminal import say
    from smeltsched.demo.shifts import run_dags, shift_starts
    from smeltsched.optimize.warm_up import load_search
    from smeltsched.pipeline.backfill import raise_failures

    plant, archive, log_file = load_plant(example.PLANT), out / "archive", out / "airflow.log"
    try:
        out.mkdir(parents=True, exist_ok=True)
        log = log_file.open("wb")
    except OSError as error:
        raise BadInputError(f"{out} cannot be written: {error.strerror or error}.") from None
    # After a plain install this compiles, which the user should be told here and not in a log.
    load_search()
    starts = shift_starts(plant)
    typer.echo(f"Starting Airflow, to plan {len(starts)} shifts of a made-up plant.", err=True)
    with log:
        outcomes = follow(run_dags(starts, archive, log), len(starts), plant.zone)
    try:
        raise_failures(outcomes)
    except SmeltschedError as error:
        raise NoPlanError(f"{error}\nAirflow's log is {log_file}") from None
    say(f"Archive: {archive}")
    say(f"Report: {outcomes[-1].report}")
