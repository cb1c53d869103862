"""The contenders: each solves a case while it is timed. Every plan has to pass the checker.

The default method is timed until its plan has its times and feed, and is checked. A peer is timed
only until production is settled.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from time import perf_counter
from typing import Any
from unittest.mock import patch

import highspy

from benchmarks.solver.cases import Case
from benchmarks.solver.results import Ending, Finish
from smeltsched import stages
from smeltsched.aisle.plan import Task
from smeltsched.errors import NoPlanError
from smeltsched.optimize import cp_sat
from smeltsched.optimize.bounds import counted_bound
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.draft import Draft, Method, SolveOptions
from smeltsched.optimize.engines import by_cp_sat
from smeltsched.optimize.milp import solve_milp
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.solution import SolveResult, tasks_of


class Stopwatch:
    """Times a solve, and notes the seconds to its first plan and to its proof."""

    def __init__(self) -> None:
        self._began = perf_counter()
        self.first_plan: float | None = None
        self.proof: float | None = None
        self.bounds: list[float | None] = []

    @property
    def seconds(self) -> float:
        """The time since the stopwatch was made."""
        return perf_counter() - self._began

    def plan_found(self) -> None:
        """Note the time, if this is the first plan."""
        self.first_plan = self.first_plan or self.seconds

    def progress(self, best: float | None, bound: float | None) -> None:
        """The solver's callback, which notes the bounds, the first plan and the proof."""
        self.bounds.append(bound)
        if best is not None:
            self.plan_found()
            if bound is not None and best >= bound:
                self.proof = self.proof or self.seconds


def default(case: Case, limit: float) -> Finish:
    """Solve with the default method, through all its stages."""
    watch = Stopwatch()
    bounded = stages.bound(_start(case, limit, "auto"))
    plan = stages.confirm(stages.feed(stages.timing(stages.solve(bounded, watch.progress))))
    seconds = watch.seconds
    if plan.status == "recovery":
        ruled_out = [bounded.bound, *watch.bounds][-1] is None
        # A solve that had a plan all the same was left with breaches that the start state forces.
        ruled_out = ruled_out or watch.first_plan is not None
        return Finish("no valid plan" if ruled_out else "recovery", seconds)
    return Finish(plan.status, seconds, watch.first_plan or seconds, plan.objective, plan.bound)


def milp(case: Case, limit: float) -> Finish:
    """Solve as `--method milp` does, but with no search to take over if it finds no plan."""
    watch = Stopwatch()
    draft = stages.bound(_start(case, limit, "milp"))
    if draft.bound is None:
        return Finish("no valid plan", watch.seconds)
    problem = Problem.of(draft.plant, draft.state, draft.horizon)
    budget = Budget(draft.seconds_left, watch.progress)
    with _watching_highs(watch):
        result = solve_milp(problem, draft.options.solver, budget, SolveResult(None, draft.bound))
    return _ended(watch, draft, problem, result)


def thesis(case: Case, limit: float) -> Finish:
    """Solve with the thesis's model as printed."""
    watch = Stopwatch()
    try:
        draft = stages.bound(_start(case, limit, "thesis"))
        with _watching_highs(watch):
            draft = stages.solve(draft, watch.progress)
    except NoPlanError:
        return Finish("no plan", watch.seconds)
    return _checked(watch, _start(case, limit, "auto"), draft.tasks, draft.bound)


def cp_sat_alone(case: Case, limit: float) -> Finish:
    """Solve as `--method cp-sat` does, with no queue, but with no search to take over."""
    watch, draft = Stopwatch(), _start(case, limit, "cp-sat")
    problem = Problem.of(draft.plant, draft.state, draft.horizon)
    return _ended(watch, draft, problem, by_cp_sat(problem, Budget(limit, watch.progress)))


def cp_sat_queued(case: Case, limit: float) -> Finish:
    """Solve with CP-SAT under the queue, which is the very problem that the search proves."""
    watch, draft = Stopwatch(), _start(case, limit, "cp-sat")
    problem = Problem.of(draft.plant, draft.state, draft.horizon)
    loose = SolveResult(None, counted_bound(problem))
    result = cp_sat.best_valid(problem, Budget(limit, watch.progress), loose)
    return _ended(watch, draft, problem, result)


CONTENDERS: dict[str, Callable[[Case, float], Finish]] = {
    "default": default,
    "cp-sat": cp_sat_alone,
    "cp-sat-queued": cp_sat_queued,
    "milp": milp,
    "thesis": thesis,
}


def _start(case: Case, limit: float, method: Method) -> Draft:
    return stages.start(case.plant, case.state, SolveOptions(case.horizon_hours, limit, method))


def _ended(watch: Stopwatch, draft: Draft, problem: Problem, result: SolveResult) -> Finish:
    """How a peer's solve ended, with or without a plan."""
    if result.incumbent is None:
        verdict: Ending = "no valid plan" if result.bound is None else "no plan"
        return Finish(verdict, watch.seconds, bound=result.bound)
    return _checked(watch, draft, tasks_of(problem, result.incumbent.placements), result.bound)


def _checked(
    watch: Stopwatch, draft: Draft, tasks: tuple[Task, ...], bound: float | None
) -> Finish:
    """Stop the watch, and then time the peer's tasks, give them a feed and check them."""
    seconds = watch.proof or watch.seconds
    timed = stages.timing(replace(draft, tasks=tasks, bound=bound))
    plan = stages.confirm(stages.feed(timed))
    if plan.breaches:
        raise NoPlanError(f"The plan breaks {plan.breaches[0].rule}.")
    return Finish(plan.status, seconds, watch.first_plan or seconds, plan.objective, plan.bound)


@contextmanager
def _watching_highs(watch: Stopwatch) -> Iterator[None]:
    """Pyomo does not tell when HiGHS first has a plan, so ask HiGHS itself."""
    run, most_columns = highspy.Highs.run, 0

    def watched(highs: Any) -> Any:
        nonlocal most_columns
        # A smaller model before this one had the furnaces merged, so its plan was not the aisle's.
        if highs.getNumCol() > most_columns:
            most_columns, watch.first_plan = highs.getNumCol(), None
        highs.cbMipImprovingSolution.subscribe(lambda _: watch.plan_found())
        return run(highs)

    with patch.object(highspy.Highs, "run", watched):
        yield
