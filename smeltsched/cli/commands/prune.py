"""`smeltsched prune`: removes an archive's old runs that never became a revision."""

from datetime import UTC, datetime, timedelta
from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.inputs import require_within
from smeltsched.cli.output import say
from smeltsched.errors import faults_together

MAX_KEEP_DAYS = 36_500


def command(
    archive: options.ArchiveUri,
    keep_days: Annotated[
        int, Option(metavar="N", help="Keep the runs that were written in the last N days.")
    ] = 30,
    dry_run: Annotated[bool, Option("--dry-run", help="List them, but remove nothing.")] = False,
) -> None:
    """Remove old runs that failed or were abandoned. Every revision stays."""
    from smeltsched.aisle.wording import count
    from smeltsched.archive.archive import Archive
    from smeltsched.archive.pruning import prune

    with faults_together() as faults:
        opened = faults.attempt(Archive.open, archive)
        # At least a day, so that no run is still going.
        faults.attempt(require_within, "--keep-days", keep_days, 1, MAX_KEEP_DAYS)
    runs = prune(opened.value, datetime.now(UTC) - timedelta(days=keep_days), dry_run=dry_run)
    for run in runs:
        say(run)
    say(f"{count(len(runs), 'run')} {'would be removed' if dry_run else 'removed'}.", bold=True)
