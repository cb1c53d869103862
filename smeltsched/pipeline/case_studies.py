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
    """The plans by case, and why any is missing. One failure does not stop the other cases."""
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
