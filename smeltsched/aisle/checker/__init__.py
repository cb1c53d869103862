"""The checker, which tests a plan against every rule of the aisle.

It shares no constraint with the solvers. It does share their reading of the work under way
(`underway`), the limits in force (`windows`), the matte that a tap draws (`levels`), what
tasks claim (`equipment`) and their grouping (`cycles`). Numbers in brackets in the rules are the
thesis's equations.
"""

from dataclasses import dataclass
from math import isclose

from smeltsched.aisle.checker import converters, furnaces, recipe, shared_units
from smeltsched.aisle.checker.view import Hindsight, View, unknown_rows
from smeltsched.aisle.cycles import production
from smeltsched.aisle.plan import (
    LEVEL_TOLERANCE_LADLES,
    OBJECTIVE_TOLERANCE,
    TIME_TOLERANCE,
    TOLERANCE_MINUTES,
    Breach,
    Plan,
)
from smeltsched.aisle.wording import local_text

RULES = (*recipe.RULES, *converters.RULES, *shared_units.RULES, *furnaces.RULES)


@dataclass(frozen=True)
class Verdict:
    """The result of a check. It is true if the plan passed.

    `faults` are sentences, and any one fails the plan. `listed` are the breaches that a recovery
    plan declares and is allowed, which do not fail it.
    """

    listed: tuple[Breach, ...]
    faults: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether the check found no fault."""
        return not self.faults

    def __bool__(self) -> bool:
        return self.passed


def find_breaches(plan: Plan, hindsight: Hindsight | None = None) -> tuple[Breach, ...]:
    """Every breach of a rule in the plan, earliest first.

    With `hindsight`, the plan is taken as a record of past work, so its last stages may be
    unfinished.
    """
    if unknown := tuple(unknown_rows(plan)):
        return unknown
    view = View(plan, hindsight)
    found = (breach for rule in RULES for breach in rule(view))
    return tuple(sorted(found, key=lambda breach: (breach.at, breach.rule, breach.unit)))


def check(plan: Plan) -> Verdict:
    """Check a plan against every rule of the aisle, with no solver.

    A plan passes if it breaks no rule but the soft ones that it lists, and if its status, objective
    and bound agree with its tasks. A plan that fails raises no error.

    Parameters
    ----------
    plan
        Any plan: a solver's, a repair, or one that was edited.

    Returns
    -------
    Verdict
        Whether it passed, with a sentence for each fault.

    Examples
    --------
    >>> verdict = check(plan)
    >>> print("Valid" if verdict.passed else verdict.faults)
    """
    found = find_breaches(plan)
    listed = tuple(b for b in found if b.is_soft and _among(b, plan.breaches))
    faults = [describe(plan, breach) for breach in found if breach not in listed]
    faults += [
        f"{describe(plan, breach)} The summary lists this, but the plan does not do it."
        for breach in plan.breaches
        if not _among(breach, found)
    ]
    return Verdict(listed, tuple(faults or _false_claims(plan)))


def describe(plan: Plan, breach: Breach) -> str:
    """A breach as a sentence that gives its rule, unit and local time."""
    when = local_text(breach.at, plan.plant.zone)
    return f"{breach.rule}: {breach.unit} at {when}: {breach.message}"


def _among(breach: Breach, others: tuple[Breach, ...]) -> bool:
    tolerance = TOLERANCE_MINUTES if breach.measure == "minutes" else LEVEL_TOLERANCE_LADLES
    return any(
        (other.rule, other.unit) == (breach.rule, breach.unit)
        and abs(other.at - breach.at) <= TIME_TOLERANCE
        and abs(other.size - breach.size) <= tolerance
        for other in others
    )


def _false_claims(plan: Plan) -> list[str]:
    """Where the plan's status, objective or bound contradicts its tasks."""
    made = production(plan.plant, plan.state, plan.horizon, plan.tasks)
    bound, recovery = plan.bound, plan.status == "recovery"
    claims = {
        f"objective is {plan.objective:g}, but the tasks make {made:g}": (
            isclose(plan.objective, made, abs_tol=OBJECTIVE_TOLERANCE)
        ),
        f"status is {plan.status}, with {len(plan.breaches)} breaches listed": (
            recovery == bool(plan.breaches)
        ),
        f"bound is {bound}, but a recovery has none": not recovery or bound is None,
        f"bound is {bound}, below the objective": bound is None
        or bound >= made - OBJECTIVE_TOLERANCE,
        f"status is optimal, but the bound is {bound} and the objective {made:g}": (
            plan.status != "optimal" or (bound is not None and bound <= made + OBJECTIVE_TOLERANCE)
        ),
    }
    return [f"summary: {fault}." for fault, holds in claims.items() if not holds]
