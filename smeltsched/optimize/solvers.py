"""A MILP solved on HiGHS, or on another solver that Pyomo knows."""

from dataclasses import dataclass
from functools import cache
from math import inf, isfinite
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition

from smeltsched.errors import BadInputError

Model = Any
Expression = Any

_NO_PLAN = {TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded}
_QUIET = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


@dataclass(frozen=True)
class Result:
    """Of a maximisation. If it is `solved`, the model's variables hold the solution."""

    solved: bool
    bound: float

    @property
    def infeasible(self) -> bool:
        return self.bound == -inf


@cache
def require_solver(name: str) -> None:
    known = name in SolverFactory or name in pyo.SolverFactory
    if not (known and pyo.SolverFactory(name).available(exception_flag=False)):
        raise BadInputError(
            f"The solver {name!r} is {'not installed' if known else 'not one that Pyomo knows'}. "
            "Install it and its licence, or use the default, highs."
        )


def maximise(model: Model, solver: str, seconds: float, *, warm: bool = False) -> Result:
    """Solve a MILP to a zero gap. With `warm`, start from the variables' values."""
    seconds = min(max(seconds, 0.01), 1e7)
    if solver not in SolverFactory:
        return _maximise_by_older_interface(model, solver, seconds)
    interface = SolverFactory(solver)
    options = (
        {"warmstart_discrete_vars": warm} if "warmstart_discrete_vars" in interface.config else {}
    )
    results = interface.solve(model, time_limit=seconds, rel_gap=0, **options, **_QUIET)
    if results.termination_condition in _NO_PLAN:
        return Result(False, -inf)
    if solved := results.incumbent_objective is not None:
        results.solution_loader.load_vars()
    bound = results.objective_bound
    return Result(solved, bound if bound is not None and isfinite(bound) else inf)


def _maximise_by_older_interface(model: Model, solver: str, seconds: float) -> Result:
    results = pyo.SolverFactory(solver).solve(
        model, timelimit=max(1, int(seconds)), load_solutions=False
    )
    if results.solver.termination_condition == pyo.TerminationCondition.infeasible:
        return Result(False, -inf)
    if solved := len(results.solution) > 0:
        model.solutions.load_from(results)
    # Interfaces differ in which of the two they call the upper bound of a maximisation.
    bounds = [results.problem.lower_bound, results.problem.upper_bound]
    return Result(solved, max(map(float, bounds)) if solved and None not in bounds else inf)
