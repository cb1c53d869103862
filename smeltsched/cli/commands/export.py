"""`smeltsched export`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="A plan folder.")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="A new file, in place of standard output.")
    ] = None,
    separator: Annotated[
        str, Option(metavar="MARK", help='";" for a spreadsheet that uses decimal commas.')
    ] = ",",
) -> None:
    """Write a plan's tasks as CSV in plant time, to edit and pin in a spreadsheet."""
    from smeltsched.archive.disk import write_together, writing_to
    from smeltsched.archive.folder import read_plan_folder
    from smeltsched.errors import BadInputError
    from smeltsched.inputs.task_sheet import export_tasks

    sheet = export_tasks(read_plan_folder(folder), separator)
    if out is None:
        echo(sheet, nl=False)
        return
    if out.suffix.lower() in {".xlsx", ".xls", ".ods"}:
        raise BadInputError(f"The sheet is CSV, so name it {out.with_suffix('.csv')}.")
    with writing_to(out):
        if out.exists() and out.read_bytes() != sheet:
            raise BadInputError(f"{out} exists, and may hold edits. Remove it, or choose another.")
    write_together(out.parent, {out.name: sheet})
