"""`smeltsched check`: a plan, or an edited task sheet, put through the checker."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from smeltsched.cli import options
from smeltsched.cli.inputs import calendar_windows_in, with_calendar_path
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
    out: Annotated[
        Path | None,
        Option(metavar="DIR2", help="A plan folder in which to save the sheet, if it passes."),
    ] = None,
) -> None:
    """Check a plan against every rule, with no solver. Save an edited sheet that passes."""
    from smeltsched.aisle.checker import check
    from smeltsched.archive.disk import require_writable
    from smeltsched.archive.folder import check_files, folder_reader, read_plan_folder
    from smeltsched.inputs.task_sheet.edited import read_edited, require_readable_sheet

    with faults_together() as faults:
        if out and not tasks:
            faults.add("--out must go with --tasks, since it saves an edited task sheet.")
        if out:
            faults.attempt(require_writable, out)
        if tasks:
            old = faults.attempt(lambda: with_calendar_path(read_plan_folder(folder), folder))
            if old.failed:
                faults.attempt(require_readable_sheet, tasks)
            edited = faults.attempt(lambda: read_edited(tasks, old.value))
    plan: Plan | None
    if tasks:
        plan, verdict = edited.value, check(edited.value)
    else:
        plan, verdict = check_files(folder_reader(folder))
    saved = tasks and out and verdict.passed and _save(out, folder, old.value, edited.value, tasks)
    _print_verdict(str(tasks or folder), plan, verdict)
    if out:
        say(saved or "Nothing was saved.")
    raise Exit(0 if verdict.passed else 1)


def _save(out: Path, folder: Path, old: "Plan", edited: "Plan", sheet: Path) -> str:
    """Write the edited plan as a plan folder, and return the lines that say so."""
    from smeltsched.aisle.wording import count
    from smeltsched.archive.folder import folder_reader
    from smeltsched.archive.plan_files import REPORT, Notes, read_summary
    from smeltsched.pipeline.reporting import save_plan
    from smeltsched.reactive.hand_edit import adopted

    plan, revision = adopted(old, edited, sheet)
    before = read_summary(folder_reader(folder))
    notes = Notes(
        warnings=before.warnings,
        filled=before.filled,
        calendar_windows=calendar_windows_in(folder),
        repair=revision,
    )
    save_plan(out, plan, notes)
    moved, added, dropped = map(len, (revision.moved, revision.added, revision.dropped))
    changes = f"{count(moved, 'task')} moved, {added} added, {dropped} dropped"
    return f"Saved as the plan in {out}: {changes}.\nReport: {out / REPORT}"


def _print_verdict(source: str, plan: "Plan | None", verdict: "Verdict") -> None:
    """Print the checker's findings. `plan` is None if its files could not be read as one."""
    from smeltsched.aisle.checker import describe
    from smeltsched.aisle.wording import casts_text, count

    if plan is None or not verdict.passed:
        say(f"{source} fails, with {count(len(verdict.faults), 'fault')}:", bold=True)
        for fault in verdict.faults:
            say(f"  {fault}")
    else:
        listed = count(len(verdict.listed), "listed breach")
        kept = f"as a recovery, with {listed}" if verdict.listed else "every rule"
        production = f"{casts_text(plan.plant, plan.casts)}, objective {plan.objective:g}"
        say(f"{source} passes {kept}: {production}.", bold=True)
    if plan:
        for breach in verdict.listed:
            say(f"Listed breach of {describe(plan, breach)}")
