"""`smeltsched overview`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.errors import faults_together


def command(
    archive: options.ArchiveUri,
    out: Annotated[Path, Option(metavar="FILE", help="The HTML page to write.")],
    start: Annotated[str | None, Option("--from", metavar="TIME", help=options.TIME_HELP)] = None,
    end: Annotated[
        str | None, Option("--to", metavar="TIME", help="No period starts at it or later.")
    ] = None,
) -> None:
    """Write a page on a range of the archive: casts, use of each unit, drift and revisions."""
    from smeltsched.aisle.wording import count
    from smeltsched.archive.reader import open_archive
    from smeltsched.cli.files import require_writable_file, write_file
    from smeltsched.cli.terminal import say
    from smeltsched.report.overview import between, render

    with faults_together() as attempt:
        attempt(require_writable_file, out)
        if reader := attempt(open_archive, archive):
            # Each end alone, so that a fault in one does not hide the other's.
            attempt(between, reader.periods, start, None)
            attempt(between, reader.periods, None, end)
    periods = between(reader.periods, start, end)
    write_file(out, render(periods, reader.tasks).encode())
    say(f"Overview of {count(len(periods), 'period')}: {out}")
