"""The search: a labelling algorithm that finds plans and proves bounds on their production.

docs/search.md explains the method, and why its bound is valid. In reading order:

    portfolio  Chooses which sweep to make next, until the best plan meets the bound
    branching  Splits the plans by a start time, where sweeps alone leave a gap
    diagram    The graph of the aisle's progress, and the two things that a sweep of it can do
    lanes      Each converter's work as moves, from which the graph is built
    packing    The problem as arrays, with the first label
    sweep      Runs one sweep: gives it memory, and charges it to the budget
    kernel     The compiled loops
"""

from contextlib import suppress
from itertools import product
from math import inf

from smeltsched.optimize.budget import Budget, OutOfTimeError, TooWideError
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.search.diagram import Diagram, holds_every_plan
from smeltsched.optimize.search.portfolio import Portfolio, few_open_cycles
from smeltsched.optimize.solution import Incumbent, SolveResult

# The labels that a node keeps: in a sweep that has to be quick, in a recovery, and in a recovery
# that cannot have much of the budget.
QUICK_WIDTH = 8
RECOVERY_WIDTH = 16
NARROW_RECOVERY_WIDTH = 2
# A recovery needs no proof, so its graphs may be thinned to this many nodes a layer.
RECOVERY_LAYER_NODES = 400


def aggregated_bound(problem: Problem, budget: Budget, ceiling: float) -> float | None:
    """Bound production with one narrow relaxed sweep, on the furnaces merged into one.

    `ceiling` is a bound that is already known, and is returned if the sweep can do no better.
    Returns None if no plan under the queue keeps every rule.
    """
    if not holds_every_plan(problem, fine=False):
        return ceiling
    with suppress(OutOfTimeError, TooWideError):
        # `best_valid` builds its own coarse graph. The bound and solve stages may run in separate
        # processes, which share only a `Draft`. Nor is this graph always the same: with merged
        # furnaces, a pinned tap has no furnace and may start later.
        diagram = Diagram(problem.aggregated(), budget, fine=False)
        if diagram.is_complete:
            diagram.rule_out(QUICK_WIDTH)
            objectives = diagram.objectives()
            return min(ceiling, objectives[0].production) if objectives else None
    return ceiling


def best_valid(problem: Problem, budget: Budget, ceiling: float) -> SolveResult:
    """Search for the best plan under the queue that keeps every rule, and for its proof.

    `ceiling` is a bound that is already known. If the budget runs out, the result has the best
    plan and the best bound so far.
    """
    return Portfolio(problem, budget, ceiling).solve()


def least_breaking(problem: Problem, budget: Budget) -> Incumbent | None:
    """Search for a recovery: the least breaches that a beam can find, then the most production.

    Returns None only if it cannot keep the pins.
    """
    best: Incumbent | None = None
    variants = (problem, problem.unqueued()) if problem.queues_carried else (problem,)
    for variant, fine in product(variants, _fine_choices(problem)):
        # Overtaking gives a far larger graph, and seldom helps unless some carried work is late.
        is_long_shot = variant is not problem and best is not None and not best.is_late
        width = NARROW_RECOVERY_WIDTH if budget.is_spent or is_long_shot else RECOVERY_WIDTH
        budget.insists = best is None
        with suppress(OutOfTimeError, TooWideError):
            found = _recover(variant, budget, fine, width)
            if found and (best is None or found.rank > best.rank):
                best = found
    if best and any(best.breaches) and (max_open := few_open_cycles(problem)):
        # This graph is small, and often has a valid plan where the budget ran out too soon for one.
        budget.insists = True
        found = _recover(problem, budget, False, QUICK_WIDTH, max_open)
        best = found if found and found.rank > best.rank else best
    budget.insists = False
    return best


def good_plan(problem: Problem, budget: Budget) -> Incumbent | None:
    """Search for a plan within a work limit, with no proof. It is a recovery if none is valid.

    Returns None only if it cannot keep the pins or the held taps.
    """
    if found := Portfolio(problem, budget, inf).solve().incumbent:
        return found
    with suppress(TooWideError):
        return _recover(problem, Budget(), fine=False, width=RECOVERY_WIDTH)
    return None


def _fine_choices(problem: Problem) -> tuple[bool, ...]:
    """Try the coarse graph first. The fine one can do better only under an emission limit."""
    return (False, True) if problem.limits_blows else (False,)


def _recover(
    problem: Problem, budget: Budget, fine: bool, width: int, max_open: int | None = None
) -> Incumbent | None:
    """Run one beam in which the soft rules may be broken."""
    diagram = Diagram(
        problem,
        budget,
        fine=fine,
        recovering=True,
        max_layer_nodes=RECOVERY_LAYER_NODES,
        max_open_cycles=max_open,
    )
    return diagram.find(width).incumbent
