"""`smeltsched export`: a plan's tasks as a sheet for a spreadsheet."""

from pathlib import Path
from typing import Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.output import print_bytes, require_writable_file, write_file
from smeltsched.errors import BadInputError, faults_together


def command(
    folder: options.PlanFolder,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write to this new file instead of standard output."),
    ] = None,
    separator: Annotated[
        str,
        Option(
            metavar="MARK", help='Between cells. Use ";" if your spreadsheet has decimal commas.'
        ),
    ] = ",",
) -> None:
    """Write a plan's tasks as CSV in plant time, to edit and pin in a spreadsheet."""
    from smeltsched.archive.folder import read_plan_folder
    from smeltsched.inputs.task_sheet.export import export_tasks, require_separator

    with faults_together() as faults:
        plan = faults.attempt(read_plan_folder, folder)
        faults.attempt(require_separator, separator)
        if out:
            faults.attempt(require_writable_file, out)
            faults.attempt(_require_csv_name, out)
    sheet = export_tasks(plan.value, separator)
    if out:
        _require_no_edits(out, sheet)
        write_file(out, sheet)
    else:
        print_bytes(sheet)


def _require_csv_name(out: Path) -> None:
    if out.suffix.lower() in {".xlsx", ".xls", ".ods"}:
        raise BadInputError(f"The sheet is CSV, so name it {out.with_suffix('.csv')}.")


def _require_no_edits(out: Path, sheet: bytes) -> None:
    """Refuse to replace a file, unless it already holds exactly this sheet."""
    from smeltsched.archive.disk import writing_to

    with writing_to(out):
        if out.exists() and (out.stat().st_size != len(sheet) or out.read_bytes() != sheet):
            raise BadInputError(f"{out} exists, and may hold edits. Remove it, or choose another.")
