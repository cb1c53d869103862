"""`smeltsched overview`: one HTML page on a range of the archive."""

from pathlib import Path
from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.output import require_writable_file, say, write_file
from smeltsched.errors import faults_together


def command(
    archive: options.ArchiveUri,
    out: Annotated[Path, Option(metavar="FILE", help="The HTML page to write.")],
    start: Annotated[str | None, Option("--from", metavar="TIME", help=options.FROM_HELP)] = None,
    end: Annotated[str | None, Option("--to", metavar="TIME", help=options.TO_HELP)] = None,
) -> None:
    """Write a page on a range of the archive: planned against actual, use of units and drift."""
    from smeltsched.aisle.wording import count
    from smeltsched.archive.reader import open_archive
    from smeltsched.report.overview import between, render

    with faults_together() as faults:
        faults.attempt(require_writable_file, out)
        reader = faults.attempt(open_archive, archive)
        if not reader.failed:
            # Each end alone, so that a fault in one does not hide the other's.
            faults.attempt(between, reader.value.periods, start, None)
            faults.attempt(between, reader.value.periods, None, end)
    periods = between(reader.value.periods, start, end)
    write_file(out, render(periods, reader.value.tasks, reader.value.actuals).encode())
    say(f"Overview of {count(len(periods), 'period')}: {out}")
