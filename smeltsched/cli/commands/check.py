"""`smeltsched check`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from smeltsched.cli import options
from smeltsched.errors import faults_together

if TYPE_CHECKING:
    from smeltsched.aisle.plan import Plan


def command(
    folder: options.PlanFolder,
    tasks: Annotated[
        Path | None,
        Option(metavar="FILE", help="An edited task sheet to check in place of the plan's tasks."),
    ] = None,
) -> None:
    """Check a plan against every rule, with no solver."""
    from smeltsched.aisle.checker import check
    from smeltsched.archive.folder import folder_reader
    from smeltsched.archive.folder_check import check_files
    from smeltsched.cli.plan_text import print_verdict

    plan: Plan | None
    if tasks:
        plan = _edited(folder, tasks)
        verdict = check(plan)
    else:
        plan, verdict = check_files(folder_reader(folder))
    print_verdict(str(tasks or folder), plan, verdict)
    raise Exit(0 if verdict.passed else 1)


def _edited(folder: Path, sheet: Path) -> "Plan":
    from smeltsched.archive.folder import read_plan_folder
    from smeltsched.inputs.task_sheet.edited import read_edited, require_readable_sheet

    with faults_together() as attempt:
        if not (plan := attempt(read_plan_folder, folder)):
            attempt(require_readable_sheet, sheet)
    return read_edited(sheet, plan)
