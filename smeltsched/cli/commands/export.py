"""`smeltsched export`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.errors import BadInputError, faults_together


def command(
    folder: options.PlanFolder,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="A new file, in place of standard output.")
    ] = None,
    separator: Annotated[
        str, Option(metavar="MARK", help='";" for a spreadsheet that uses decimal commas.')
    ] = ",",
) -> None:
    """Write a plan's tasks as CSV in plant time, to edit and pin in a spreadsheet."""
    from smeltsched.archive.folder import read_plan_folder
    from smeltsched.cli.files import require_writable_file, write_file
    from smeltsched.cli.terminal import print_file
    from smeltsched.inputs.task_sheet.export import export_tasks, require_separator

    with faults_together() as attempt:
        plan = attempt(read_plan_folder, folder)
        attempt(require_separator, separator)
        if out:
            attempt(require_writable_file, out)
            attempt(_require_csv_name, out)
    sheet = export_tasks(plan, separator)
    if out:
        _require_no_edits(out, sheet)
        write_file(out, sheet)
    else:
        print_file(sheet)


def _require_csv_name(out: Path) -> None:
    if out.suffix.lower() in {".xlsx", ".xls", ".ods"}:
        raise BadInputError(f"The sheet is CSV, so name it {out.with_suffix('.csv')}.")


def _require_no_edits(out: Path, sheet: bytes) -> None:
    from smeltsched.archive.disk import writing_to

    with writing_to(out):
        if out.exists() and (out.stat().st_size != len(sheet) or out.read_bytes() != sheet):
            raise BadInputError(f"{out} exists, and may hold edits. Remove it, or choose another.")
