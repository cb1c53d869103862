"""`smeltsched verify`: an audit of an archive, which can also rebuild its published tables."""

from typing import Annotated

from typer import Exit, Option

from smeltsched.cli import options
from smeltsched.cli.output import say, with_bar


def command(
    archive: options.ArchiveUri,
    repair: Annotated[
        bool, Option("--repair", help="Rebuild published/ from the runs where it is wrong.")
    ] = False,
    contracts: Annotated[
        bool, Option("--contracts", help="Also run the tables through their data contracts.")
    ] = False,
) -> None:
    """Check an archive's files and checksums, and that each period follows from the one before."""
    from smeltsched.aisle.wording import count
    from smeltsched.archive.archive import Archive
    from smeltsched.archive.verify import verify

    audit = verify(
        Archive.open(archive),
        repair=repair,
        track=lambda periods: with_bar(periods, len(periods), "Verifying"),
    )
    if contracts and not audit.faults:
        audit.faults += _contract_faults(archive)
    for line in (*audit.repaired, *(f"Note: {remark}" for remark in audit.remarks)):
        say(line)
    for fault in audit.faults:
        say(f"Fault: {fault}")
    contents = f"{count(audit.periods, 'period')} and {count(audit.revisions, 'revision')}"
    verdict = f"fails, with {count(len(audit.faults), 'fault')}" if audit.faults else "passes"
    say(f"The archive of {contents} {verdict}.", bold=True)
    raise Exit(1 if audit.faults else 0)


def _contract_faults(archive: str) -> list[str]:
    from smeltsched.archive.columns import PUBLISHED
    from smeltsched.archive.reader import open_archive
    from smeltsched.pipeline.publishing import contract_faults

    reader = open_archive(archive)
    return contract_faults({table: reader.arrow(table.name) for table in PUBLISHED})
