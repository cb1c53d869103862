"""Each contender's solve, against the clock. Every plan has to pass the product's checker.

The default method's clock runs until its plan is timed, fed and checked. A peer's clock stops as
soon as production is settled.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from time import perf_counter
from typing import Any
from unittest.mock import patch

import highspy

from benchmarks.solver import cp_sat
from benchmarks.solver.cases import Case
from benchmarks.solver.results import Finish
from smeltsched import stages
from smeltsched.aisle.plan import Task
from smeltsched.errors import NoPlanError
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.draft import Draft, Method, SolveOptions
from smeltsched.optimize.milp import solve_milp
from smeltsched.optimize.placement import tasks_of
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.solution import SolveResult


class Clock:
    def __init__(self) -> None:
        self._began = perf_counter()
        self.first_plan: float | None = None
        self.proof: float | None = None
        self.bounds: list[float | None] = []

    @property
    def seconds(self) -> float:
        return perf_counter() - self._began

    def plan_found(self) -> None:
        self.first_plan = self.first_plan or self.seconds

    def progress(self, best: float | None, bound: float | None) -> None:
        self.bounds.append(bound)
        if best is not None:
            self.plan_found()
            if bound is not None and best >= bound:
                self.proof = self.proof or self.seconds


def default(case: Case, limit: float) -> Finish:
    clock = Clock()
    bounded = stages.bound(_start(case, limit, "auto"))
    plan = stages.confirm(stages.feed(stages.timing(stages.solve(bounded, clock.progress))))
    seconds = clock.seconds
    if plan.status == "recovery":
        ruled_out = [bounded.bound, *clock.bounds][-1] is None
        return Finish("no valid plan" if ruled_out else "recovery", seconds)
    return Finish(plan.status, seconds, clock.first_plan or seconds, plan.objective, plan.bound)


def milp(case: Case, limit: float) -> Finish:
    """As `--method milp` runs it, but with no search to take over where it finds no plan."""
    clock = Clock()
    draft = stages.bound(_start(case, limit, "milp"))
    if draft.bound is None:
        return Finish("no valid plan", clock.seconds)
    problem = Problem.of(draft.plant, draft.state, draft.horizon)
    budget = Budget(draft.seconds_left, clock.progress)
    with _watching_highs(clock):
        outcome = solve_milp(problem, draft.options.solver, budget, SolveResult(None, draft.bound))
    if outcome.incumbent is None:
        return _without_a_plan(clock, outcome.bound)
    return _checked(clock, draft, tasks_of(problem, outcome.incumbent.placements), outcome.bound)


def thesis(case: Case, limit: float) -> Finish:
    clock = Clock()
    try:
        draft = stages.bound(_start(case, limit, "thesis"))
        with _watching_highs(clock):
            draft = stages.solve(draft, clock.progress)
    except NoPlanError:
        return Finish("no plan", clock.seconds)
    return _checked(clock, _start(case, limit, "auto"), draft.tasks, draft.bound)


def cp_sat_peer(case: Case, limit: float) -> Finish:
    draft, clock = _start(case, limit, "auto"), Clock()
    tasks, bound = cp_sat.solve(case, limit, clock.plan_found)
    return _without_a_plan(clock, bound) if tasks is None else _checked(clock, draft, tasks, bound)


CONTENDERS: dict[str, Callable[[Case, float], Finish]] = {
    "default": default,
    "cp-sat": cp_sat_peer,
    "milp": milp,
    "thesis": thesis,
}


def _start(case: Case, limit: float, method: Method) -> Draft:
    return stages.start(case.plant, case.state, SolveOptions(case.horizon_hours, limit, method))


def _without_a_plan(clock: Clock, bound: float | None) -> Finish:
    return Finish("no valid plan" if bound is None else "no plan", clock.seconds, bound=bound)


def _checked(clock: Clock, draft: Draft, tasks: tuple[Task, ...], bound: float | None) -> Finish:
    seconds = clock.proof or clock.seconds
    plan = stages.confirm(stages.feed(replace(draft, tasks=tasks, bound=bound)))
    if plan.breaches:
        raise NoPlanError(f"The plan breaks {plan.breaches[0].rule}.")
    return Finish(plan.status, seconds, clock.first_plan or seconds, plan.objective, plan.bound)


@contextmanager
def _watching_highs(clock: Clock) -> Iterator[None]:
    """Pyomo does not tell when HiGHS first has a plan, so ask HiGHS itself."""
    run, most_columns = highspy.Highs.run, 0

    def watched(highs: Any) -> Any:
        nonlocal most_columns
        # A smaller model before this one had the furnaces merged, so its plan was not the aisle's.
        if highs.getNumCol() > most_columns:
            most_columns, clock.first_plan = highs.getNumCol(), None
        highs.cbMipImprovingSolution.subscribe(lambda _: clock.plan_found())
        return run(highs)

    with patch.object(highspy.Highs, "run", watched):
        yield
