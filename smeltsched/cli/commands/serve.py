"""`smeltsched serve`: the shift board, on its own."""

from pathlib import Path
from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.inputs import attempt_setup, attempt_time, require_within, solve_options
from smeltsched.cli.output import say, warn
from smeltsched.errors import faults_together

BOARD_PORT, MAX_PORT = 8050, 65_535
Port = Annotated[int, Option("--port", help="The board's port. 0 takes any that is free.")]


def command(
    plant_file: options.PlantFile,
    archive: options.ArchiveUri,
    historian: Annotated[
        str | None,
        Option(metavar="SRC", help="The historian. Without it, the aisle follows the plan."),
    ] = None,
    port: Port = BOARD_PORT,
    at: Annotated[
        str | None,
        Option(metavar="TIME", help=f"Fix the clock, for a demo or a replay. {options.TIME_HELP}"),
    ] = None,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Where to listen. Any but loopback needs --logins.")
    ] = "127.0.0.1",
    logins: Annotated[
        Path | None, Option(metavar="FILE", help="Who may log in, as add-login writes it.")
    ] = None,
    certificate: Annotated[
        Path | None, Option(metavar="FILE", help="A certificate and its key as PEM, for HTTPS.")
    ] = None,
    calendar: options.CalendarFile = None,
    time_limit: options.TimeLimit = 60,
) -> None:
    """Show the plan in force on a live board, and take the crew's reports of upsets."""
    from smeltsched.archive.archive import Archive
    from smeltsched.board.access import is_loopback
    from smeltsched.board.live import Board
    from smeltsched.board.logins import load_logins
    from smeltsched.board.server import Address, require_certificate, require_safe_host, serve
    from smeltsched.historian.history import require_source
    from smeltsched.inputs.settings_files import load_plant
    from smeltsched.pipeline.job import Job

    with faults_together() as faults:
        plant = faults.attempt(load_plant, plant_file)
        solve = faults.attempt(solve_options, time_limit, "auto", "highs")
        attempt_setup(faults, plant, solve, calendar)
        when = None if at is None else attempt_time(faults, "--at", at, plant)
        faults.attempt(lambda: Archive.open(archive).require_existing())
        faults.attempt(require_within, "--port", port, 0, MAX_PORT)
        faults.attempt(require_safe_host, host, logins is not None)
        if historian is not None:
            faults.attempt(require_source, historian)
        if logins:
            faults.attempt(load_logins, logins)
        if certificate:
            faults.attempt(require_certificate, certificate)
    if not (certificate or is_loopback(host)):
        warn("Passwords will cross the network unencrypted. Give --certificate, or use a proxy.")
    job = Job(str(plant_file), historian or "", archive, options=solve.value, calendar=calendar)
    board = Board(job, when.value if when else None)

    def announce(url: str) -> None:
        warn(*board.display.get().result().screen.alarms)
        say(f"The board is at {url}\nCtrl-C stops it.")

    serve(board, Address(port, host, logins, certificate), announce)
