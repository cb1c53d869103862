"""`smeltsched check`: a plan, or an edited task sheet, put through the checker."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from smeltsched.cli import options
from smeltsched.cli.output import say
from smeltsched.errors import faults_together

if TYPE_CHECKING:
    from smeltsched.aisle.checker import Verdict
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
    from smeltsched.archive.folder import check_files, folder_reader

    plan: Plan | None
    if tasks:
        plan = _edited_plan(folder, tasks)
        verdict = check(plan)
    else:
        plan, verdict = check_files(folder_reader(folder))
    _print_verdict(str(tasks or folder), plan, verdict)
    raise Exit(0 if verdict.passed else 1)


def _edited_plan(folder: Path, sheet: Path) -> "Plan":
    """The folder's plan, with the sheet's tasks in place of its own."""
    from smeltsched.archive.folder import read_plan_folder
    from smeltsched.inputs.task_sheet.edited import read_edited, require_readable_sheet

    with faults_together() as faults:
        plan = faults.attempt(read_plan_folder, folder)
        if plan.failed:
            faults.attempt(require_readable_sheet, sheet)
    return read_edited(sheet, plan.value)


def _print_verdict(source: str, plan: "Plan | None", verdict: "Verdict") -> None:
    """Print the checker's findings. `plan` is None if its files could not be read as one."""
    from smeltsched.aisle.checker import describe
    from smeltsched.aisle.wording import count

    if plan is None or not verdict.passed:
        say(f"{source} fails, with {count(len(verdict.faults), 'fault')}:", bold=True)
        for fault in verdict.faults:
            say(f"  {fault}")
    else:
        listed = count(len(verdict.listed), "listed breach")
        kept = f"as a recovery, with {listed}" if verdict.listed else "every rule"
        production = f"{count(plan.casts, 'cast')}, objective {plan.objective:g}"
        say(f"{source} passes {kept}: {production}.", bold=True)
    if plan:
        for breach in verdict.listed:
            say(f"Listed breach of {describe(plan, breach)}")
