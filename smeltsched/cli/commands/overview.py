"""`smeltsched overview`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from smeltsched.cli import options


def command(
    archive: options.ArchiveUri,
    out: Annotated[Path, Option(metavar="FILE", help="The HTML page to write.")],
    start: Annotated[str | None, Option("--from", metavar="TIME", help=options.TIME_HELP)] = None,
    end: Annotated[
        str | None, Option("--to", metavar="TIME", help="No period starts at it or later.")
    ] = None,
) -> None:
    """Write a page on a range of the archive: casts, use of each unit, drift and revisions."""
    from smeltsched.archive.disk import write_together
    from smeltsched.archive.reader import open_archive
    from smeltsched.cli.terminal import counted, say
    from smeltsched.report.overview import between, render

    reader = open_archive(archive)
    periods = between(reader.periods, start, end)
    write_together(out.parent, {out.name: render(periods, reader.tasks).encode()})
    say(f"Overview of {counted(len(periods), 'period')}: {out}")
