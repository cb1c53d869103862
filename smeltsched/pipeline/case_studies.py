"""The thesis's case studies, planned in turn."""

from collections.abc import Iterable

from smeltsched import stages
from smeltsched.aisle.plan import Plan
from smeltsched.errors import NoPlanError
from smeltsched.optimize.draft import SolveOptions
from smeltsched.thesis.case_studies import Study


def plan_studies(
    studies: Iterable[Study], options: SolveOptions
) -> tuple[dict[int, Plan], list[str]]:
    """Plan each case study, and return the plans by case and a sentence for each failure.

    A failure stops only those other cases that start from the failed one.
    """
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
