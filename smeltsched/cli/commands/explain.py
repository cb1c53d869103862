"""`smeltsched explain`"""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, echo

if TYPE_CHECKING:
    from smeltsched.analysis.easings import Easing


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="A plan folder.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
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
    from smeltsched.cli.analysis_io import as_document, print_json, read_checked_plan
    from smeltsched.cli.explain_text import plan_command, print_explanation
    from smeltsched.cli.terminal import warn

    plan = read_checked_plan(folder)
    found = explain(
        plan,
        work_limit=WORK_LIMIT if work_limit is None else work_limit,
        long_run=long_run,
        follow=_with_progress,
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
    from smeltsched.cli.progress import with_bar
    from smeltsched.cli.terminal import printable

    for n, easing in enumerate(with_bar(easings, len(easings), "Solving again"), start=1):
        if not sys.stderr.isatty():
            echo(printable(f"{n}/{len(easings)} Solving with {easing.change}"), err=True)
        yield easing
