"""`smeltsched check`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="A plan folder.")],
    tasks: Annotated[
        Path | None,
        Option(metavar="FILE", help="An edited task sheet to check in place of the plan's tasks."),
    ] = None,
) -> None:
    """Check a plan against every rule, with no solver."""
    from smeltsched.aisle.checker import check, describe
    from smeltsched.aisle.plan import Plan
    from smeltsched.archive.folder import folder_reader, read_plan_folder
    from smeltsched.archive.folder_check import check_files
    from smeltsched.cli.terminal import counted, say
    from smeltsched.inputs.task_sheet import read_edited

    plan: Plan | None
    if tasks:
        plan = read_edited(tasks, read_plan_folder(folder))
        verdict = check(plan)
    else:
        plan, verdict = check_files(folder_reader(folder))
    if plan is None or not verdict.passed:
        say(f"{tasks or folder} fails, with {counted(len(verdict.faults), 'fault')}:", bold=True)
        for fault in verdict.faults:
            say(f"  {fault}")
    else:
        listed = counted(len(verdict.listed), "listed breach")
        kept = f"as a recovery, with {listed}" if verdict.listed else "every rule"
        made = f"{counted(plan.casts, 'cast')}, objective {plan.objective:g}"
        say(f"{tasks or folder} passes {kept}: {made}.", bold=True)
    if plan:
        for breach in verdict.listed:
            say(f"Listed breach of {describe(plan, breach)}")
    raise Exit(0 if verdict.passed else 1)
