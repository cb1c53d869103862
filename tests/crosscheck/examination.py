"""Holds each solver's answer for a tiny aisle against the enumeration's.

python -m tests.crosscheck.examination [--equipped] FIRST_SEED [LAST_SEED]
"""

import sys
from dataclasses import replace
from functools import cached_property

from smeltsched import stages
from smeltsched.optimize import cp_sat, search
from smeltsched.optimize.bounds import counted_bound
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.draft import SolveOptions
from smeltsched.optimize.milp import Milp, milp_bound, solve_milp
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.scope import beyond_the_milp
from smeltsched.optimize.solution import SolveResult, tasks_of
from smeltsched.optimize.waits_and_equipment import relaxation
from tests.crosscheck.enumeration import TooLargeError, enumerate_best
from tests.crosscheck.equipped_aisles import equipped_aisle
from tests.crosscheck.tiny_aisles import tiny_aisle

# Far above any tiny aisle's production, so that no solver leans on another's bound.
LOOSE_BOUND = 10_000


class Examination:
    """Each of `CHECKS` yields what it finds wrong. An objective is None where no plan is valid."""

    def __init__(self, plant, state, hours):
        self.aisle = plant, state, hours
        self.draft = stages.start(plant, state, SolveOptions(hours))
        self.problem = Problem.of(plant, state, self.draft.horizon)
        self.best = enumerate_best(*self.aisle)
        self.optimum = self.best and self.best[:2]
        self.suits_milp = not any(beyond_the_milp(plant, state, self.draft.horizon))

    @cached_property
    def searched(self):
        return search.best_valid(self.problem, Budget(), LOOSE_BOUND)

    def objective(self, incumbent):
        """Production and washouts, as the checker counts them. Raises if a hard rule is broken."""
        if incumbent is None:
            return None
        draft = replace(self.draft, tasks=tasks_of(self.problem, incumbent.placements))
        return _objective(stages.confirm(stages.feed(stages.timing(draft))))

    def too_low(self, name, bound):
        if self.best and (bound is None or bound < self.best.production):
            yield f"{name} is {bound}, below the optimum {self.optimum}"

    def bounds(self):
        yield from self.too_low("the counted bound", counted_bound(self.problem))
        if relaxed := self.problem if self.problem.suits_search else relaxation(self.problem):
            merged = search.aggregated_bound(relaxed, Budget(), LOOSE_BOUND)
            yield from self.too_low("the search's aggregated bound", merged)
        if relaxed and not self.problem.suits_search:
            bound = search.best_valid(relaxed, Budget(), LOOSE_BOUND).bound
            yield from self.too_low("the search's bound on the relaxation", bound)
        if self.suits_milp:
            merged = milp_bound(self.problem, "highs", Budget(), LOOSE_BOUND)
            yield from self.too_low("the MILP's aggregated bound", merged)

    def search(self):
        """The search may fall short, if its bound owns up to that."""
        if not self.problem.suits_search:
            return
        yield from self.too_low("the search's bound", self.searched.bound)
        objective = self.objective(self.searched.incumbent)
        if objective and (not self.best or objective > self.optimum):
            yield f"the search makes {objective}, above the optimum {self.optimum}"
        if self.searched.incumbent and self.best and not objective:
            yield "the search's plan breaks a rule"
        if (
            objective
            and self.suits_milp
            and not Milp(self.problem, "highs", LOOSE_BOUND).accepts(
                self.searched.incumbent.placements, Budget()
            )
        ):
            yield "the MILP refuses the search's plan"

    def milp(self):
        if not self.suits_milp:
            return
        result = solve_milp(self.problem, "highs", Budget(), SolveResult(None, LOOSE_BOUND))
        if (objective := self.objective(result.incumbent)) != self.optimum:
            yield f"the MILP makes {objective}, not {self.optimum}"
        elif objective and not result.proved:
            yield f"the MILP's bound is {result.bound}, not {self.best.production}"

    def cp_sat(self):
        """CP-SAT has the same optimum under the queue, and the enumeration's without it too."""
        loose = SolveResult(None, LOOSE_BOUND)
        free = enumerate_best(*self.aisle, queued=False)
        variants = [(self.problem, self.best)]
        if not self.problem.plant.objective.cycle_growth:
            variants.append((self.problem.without_queue(), free))
        for problem, best in variants:
            result = cp_sat.best_valid(problem, Budget(), loose)
            if (objective := self.objective(result.incumbent)) != (best and best[:2]):
                yield f"CP-SAT makes {objective}, not {best and best[:2]}"
            # It does not judge the work that the state fixes, which may break a rule by itself.
            elif result.bound != (best and best.production) and (best or not result.incumbent):
                yield f"CP-SAT's bound is {result.bound}, not {best and best.production}"

    def product(self):
        """The default method from end to end, which has to drop the queue before any rule."""
        plan = stages.plan(*self.aisle)
        if self.best and (plan.status != "optimal" or _objective(plan) < self.optimum):
            yield f"the plan is {plan.status} at {_objective(plan)}, not optimal at {self.optimum}"
        if not self.best:
            free = enumerate_best(*self.aisle, queued=False)
            if (plan.status == "recovery") != (free is None):
                yield f"the plan is {plan.status}, but with no queue the best is {free}"


CHECKS = (
    Examination.bounds,
    Examination.search,
    Examination.milp,
    Examination.cp_sat,
    Examination.product,
)


def _objective(plan):
    return None if plan.breaches else (plan.objective, plan.washouts_used)


def sweep(aisle_of, seeds):
    for seed in seeds:
        try:
            examination = Examination(*aisle_of(seed))
        except TooLargeError:
            print(f"seed {seed}: too large to enumerate", flush=True)
            continue
        print(f"seed {seed}: optimum {examination.optimum}", flush=True)
        for check in CHECKS:
            try:
                faults = list(check(examination))
            except TooLargeError:
                faults = []
                print(f"seed {seed}: too large to enumerate without the queue", flush=True)
            except Exception as error:
                faults = [f"{check.__name__} raises {error!r}"]
            for fault in faults:
                print(f"seed {seed}: FAULT: {fault}", flush=True)


if __name__ == "__main__":
    ends = [int(word) for word in sys.argv[1:] if word != "--equipped"]
    sweep(equipped_aisle if "--equipped" in sys.argv else tiny_aisle, range(ends[0], ends[-1] + 1))
