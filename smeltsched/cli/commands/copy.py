"""`smeltsched copy`: backs an archive up to another store, or restores it from one."""

from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.output import say, with_bar
from smeltsched.errors import faults_together


def command(
    archive: options.ArchiveUri,
    to: Annotated[str, Option(metavar="URI", help="The archive to add to. It need not exist.")],
) -> None:
    """Copy an archive's revisions and actuals to another. Run it again to add what is new."""
    from smeltsched.aisle.wording import count
    from smeltsched.archive.archive import Archive
    from smeltsched.archive.copying import copy_archive

    with faults_together() as faults:
        source, target = faults.attempt(Archive.open, archive), faults.attempt(Archive.open, to)
    revisions, records = copy_archive(
        source.value, target.value, lambda periods: with_bar(periods, len(periods), "Copying")
    )
    copied = f"{count(revisions, 'revision')} and {count(records, 'record')} of actuals"
    say(f"Copied {copied} to {target.value.store.uri}.")
