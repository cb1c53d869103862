"""`revise`: looks at the aisle, and gives the plan to work from now."""

from smeltsched.aisle.plan import Plan
from smeltsched.aisle.state import State
from smeltsched.optimize.draft import SolveOptions
from smeltsched.reactive.ladder import Ladder
from smeltsched.reactive.triggers import Tolerances, find_deviation


def revise(
    plan: Plan,
    state: State,
    *,
    tolerances: Tolerances | None = None,
    options: SolveOptions | None = None,
) -> Plan:
    """The plan to work from now: `plan` itself if nothing need change, and otherwise a `Repair`."""
    if not (deviation := find_deviation(plan, state, tolerances or Tolerances())):
        return plan
    ladder = Ladder(plan, deviation.disruption, options or SolveOptions())
    return ladder.climb(reason=" ".join(deviation.reasons))
