"""`smeltsched case-studies`: the thesis's five cases, planned and compared with its results."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.cli.inputs import solve_options
from smeltsched.cli.output import print_table, say, with_bar
from smeltsched.errors import NoPlanError, faults_together

if TYPE_CHECKING:
    from smeltsched.aisle.plan import Plan
    from smeltsched.optimize.draft import SolveOptions
    from smeltsched.thesis.case_studies import Study

NUMBERS = ("Objective", "Seconds", "CPLEX seconds")
CAVEAT = """\
A match is mostly calibration, not validation. The thesis does not give its feed rates, its weights
or most durations, so they are made up, and were chosen to give its outcomes for Cases 1 to 4.
Only Case 5 was not fitted. The CPLEX seconds are the thesis's own, on its data and its machine."""


def command(
    out: Annotated[
        Path, Option(metavar="DIR", help="Where to write a plan folder for each case.")
    ] = Path("case-studies"),
    time_limit: options.TimeLimit = 60,
    method: options.MethodName = "auto",
    solver: options.SolverName = "highs",
) -> None:
    """Plan the thesis's five case studies, and print each outcome beside the thesis's."""
    from smeltsched.archive.folder import require_room
    from smeltsched.archive.plan_files import REPORT
    from smeltsched.pipeline.reporting import save_plan
    from smeltsched.thesis.case_studies import HORIZON_HOURS, STUDIES

    folders = {study.number: out / f"case-{study.number}" for study in STUDIES}
    with faults_together() as faults:
        solve = faults.attempt(solve_options, time_limit, method, solver, HORIZON_HOURS)
        for folder in folders.values():
            faults.attempt(require_room, folder, STUDIES[0].plant(), STUDIES[0].state({}))
    plans, failures = _plan_studies(with_bar(STUDIES, len(STUDIES), "Planning"), solve.value)
    for number, plan in plans.items():
        save_plan(folders[number], plan)
    rows = (_row(study, plans.get(study.number)) for study in STUDIES)
    print_table(("Case", "Cycles in the thesis", "Here", "Same", "Status", *NUMBERS), rows, NUMBERS)
    say(f"\n{CAVEAT}")
    if plans:
        say("\n  ".join(["\nCharts:", *(str(folders[number] / REPORT) for number in plans)]))
    if failures:
        raise NoPlanError("\n".join(failures))


def _plan_studies(
    studies: Iterable["Study"], options: "SolveOptions"
) -> tuple[dict[int, "Plan"], list[str]]:
    """Plan each case study, and return the plans by case and a sentence for each failure.

    A failure stops only those other cases that start from the failed one.
    """
    from smeltsched import stages

    plans: dict[int, Plan] = {}
    failures = []
    for study in studies:
        try:
            if study.follows and study.follows not in plans:
                raise NoPlanError(f"It starts from Case {study.follows}, which has no plan.")
            plans[study.number] = stages.plan(study.plant(), study.state(plans), **vars(options))
        except NoPlanError as error:
            failures.append(f"Case {study.number}: {error}")
    return plans, failures


def _row(study: "Study", plan: "Plan | None") -> tuple[str, ...]:
    from smeltsched.thesis.case_studies import CycleCounts

    here = ("no plan", "", "", "", "")
    if plan:
        counts = CycleCounts.of(plan)
        same = "yes" if counts.agrees_with(study.reported) else "no"
        seconds = f"{plan.seconds['total']:.1f}"
        here = (str(counts), same, plan.status, f"{plan.objective:g}", seconds)
    return f"{study.number} {study.title}", str(study.reported), *here, f"{study.cplex_seconds:,}"
