"""`smeltsched demo`: the real planning DAG, on a throwaway Airflow and a made-up plant."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Option

from smeltsched.cli.commands.serve import BOARD_PORT, MAX_PORT, Port
from smeltsched.cli.inputs import require_within
from smeltsched.cli.output import say, tell
from smeltsched.errors import NoPlanError, SmeltschedError, faults_together


def command(
    out: Annotated[
        Path, Option(metavar="DIR", help="Where to put the archive and Airflow's log.")
    ] = Path("demo"),
    board: Annotated[
        bool, Option("--board", help="Show the board on a simulated shift instead.")
    ] = False,
    port: Port = BOARD_PORT,
) -> None:
    """Run the planning DAG on Airflow for four shifts of a made-up plant, or show its board."""
    from smeltsched.archive.disk import require_writable

    with faults_together() as faults:
        faults.attempt(require_within, "--port", port, 0, MAX_PORT)
        if not board:
            faults.attempt(require_writable, out)
    if board:
        _show_board(port)
    else:
        _run_dags(out)


def _show_board(port: int) -> None:
    """Its files are thrown away, so that each demo starts from the same shift."""
    from smeltsched.board.demo import SHOWN_AT, simulated_shift
    from smeltsched.board.live import Board
    from smeltsched.board.server import Address, serve

    def announce(url: str) -> None:
        say(f"The board of a made-up shift is at {url}\nCtrl-C stops it, and forgets its reports.")

    with TemporaryDirectory(prefix="smeltsched-board-") as folder:
        serve(Board(simulated_shift(Path(folder)), SHOWN_AT), Address(port=port), announce)


def _run_dags(out: Path) -> None:
    from smeltsched import example, load_plant
    from smeltsched.archive.disk import writing_to
    from smeltsched.cli.summaries import follow_periods
    from smeltsched.demo import run_dags, shift_starts
    from smeltsched.optimize.warm_up import load_search
    from smeltsched.pipeline.publishing import raise_failures

    plant, archive, log_file = load_plant(example.PLANT), out / "archive", out / "airflow.log"
    with writing_to(out):
        out.mkdir(parents=True, exist_ok=True)
        log = log_file.open("wb")
    # The first load compiles the search. Do it here, so that the user sees the notice of that.
    load_search()
    starts = shift_starts(plant)
    tell(f"Starting Airflow, to plan {len(starts)} shifts of a made-up plant.")
    with log:
        outcomes = follow_periods(run_dags(starts, archive, log), len(starts), plant)
    try:
        raise_failures(outcomes)
    except SmeltschedError as error:
        # If it was a full disk that stopped Airflow, this is what names the cause.
        with writing_to(log_file), log_file.open("a", encoding="utf-8") as ending:
            print(error, file=ending)
        raise NoPlanError(f"{error}\nAirflow's log is {log_file}") from None
    say(f"Archive: {archive}")
    say(f"Report: {outcomes[-1].report}")
