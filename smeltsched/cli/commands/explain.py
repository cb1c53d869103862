"""`smeltsched explain`"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.errors import faults_together

if TYPE_CHECKING:
    from smeltsched.analysis.easings import Easing


def command(
    folder: options.PlanFolder,
    as_json: options.AsJson = False,
    long_run: Annotated[
        bool, Option(help="Also estimate casts per day, from longer plans.")
    ] = True,
    work_limit: Annotated[
        float | None,
        Option(metavar="N", help="The work for each re-solve, as for plan. Default 4."),
    ] = None,
) -> None:
    """Say what limits a plan, and what easing each limit would gain."""
    from smeltsched.analysis.explain import WORK_LIMIT, explain
    from smeltsched.cli.explain_text import plan_command, print_explanation
    from smeltsched.cli.files import read_checked_plan
    from smeltsched.cli.json_text import as_document, print_json
    from smeltsched.cli.terminal import warn
    from smeltsched.optimize.draft import SolveOptions

    with faults_together() as attempt:
        plan = attempt(read_checked_plan, folder)
        attempt(SolveOptions, work_limit=work_limit)
    found = explain(
        plan, work_limit=work_limit or WORK_LIMIT, long_run=long_run, follow=_with_progress
    )
    for reason in found.left_out:
        warn(reason)
    if as_json:
        document = as_document(found)
        for each, entry in zip(found.what_ifs, document["what_ifs"], strict=True):
            entry["command"] = plan_command(folder, each.eased.solved)
        print_json(document)
    else:
        print_explanation(folder, plan, found)


def _with_progress(easings: Sequence["Easing"]) -> Iterator["Easing"]:
    from smeltsched.cli.progress import log_line, with_bar

    for n, easing in enumerate(with_bar(easings, len(easings), "Solving again"), start=1):
        log_line(f"{n}/{len(easings)} Solving with {easing.change}")
        yield easing
