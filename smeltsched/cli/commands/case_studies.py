"""`smeltsched case-studies`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.errors import NoPlanError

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
    from smeltsched.cli.terminal import print_table, say
    from smeltsched.pipeline.reporting import save_plan
    from smeltsched.thesis.case_studies import HORIZON_HOURS, STUDIES

    settings = options.solve_options(HORIZON_HOURS, time_limit, method, solver)
    folders = {study.number: out / f"case-{study.number}" for study in STUDIES}
    for folder in folders.values():
        require_room(folder, STUDIES[0].plant(), STUDIES[0].state({}))
    plans, failures = _plan_all(settings)
    for number, plan in plans.items():
        save_plan(folders[number], plan)
    rows = (_row(study, plans.get(study.number)) for study in STUDIES)
    print_table(("Case", "Cycles in the thesis", "Here", "Same", "Status", *NUMBERS), rows, NUMBERS)
    say(f"\n{CAVEAT}")
    if plans:
        say("\n  ".join(["\nCharts:", *(str(folders[number] / REPORT) for number in plans)]))
    if failures:
        raise NoPlanError("\n".join(failures))


def _plan_all(settings: "SolveOptions") -> tuple[dict[int, "Plan"], list[str]]:
    """The plans by case, and why any is missing. One failure does not stop the other cases."""
    from smeltsched import plan
    from smeltsched.cli.progress import with_bar
    from smeltsched.thesis.case_studies import STUDIES

    plans: dict[int, Plan] = {}
    failures = []
    for study in with_bar(STUDIES, len(STUDIES), "Planning"):
        try:
            if study.follows and study.follows not in plans:
                raise NoPlanError(f"It starts from Case {study.follows}, which has no plan.")
            plans[study.number] = plan(study.plant(), study.state(plans), **vars(settings))
        except NoPlanError as error:
            failures.append(f"Case {study.number}: {error}")
    return plans, failures


def _row(study: "Study", plan: "Plan | None") -> tuple[str, ...]:
    from smeltsched.thesis.case_studies import Outcome

    here = ("no plan", "", "", "", "")
    if plan:
        outcome = Outcome.of(plan)
        same = "yes" if outcome.agrees_with(study.reported) else "no"
        seconds = f"{plan.seconds['total']:.1f}"
        here = (str(outcome), same, plan.status, f"{plan.objective:g}", seconds)
    return f"{study.number} {study.title}", str(study.reported), *here, f"{study.cplex_seconds:,}"
