"""Pyomo models solved on HiGHS, or on another solver that Pyomo knows."""

from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.core.expr.numvalue import is_potentially_variable

from smeltsched.errors import BadInputError

Model = Any
Expression = Any

_NO_PLAN = {TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded}
# HiGHS pulls a QP's variables toward zero, by default enough to show in a steady rate.
_TIER_OPTIONS = {
    "output_flag": False,
    "qp_iteration_limit": 5_000,
    "qp_regularization_value": 1e-11,
}
# What a tier may give back. The least leaves a sliver so thin that HiGHS now and then misses it.
_LEEWAYS = (1e-7, 1e-5, 1e-4)
_QUIET = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


@dataclass(frozen=True)
class Result:
    """Of a maximisation. If it is `solved`, the model's variables hold the solution."""

    solved: bool
    bound: float

    @property
    def infeasible(self) -> bool:
        return self.bound == -inf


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


class Tiers:
    """Minimises one objective after another on HiGHS, each without loss to those before."""

    def __init__(self, model: Model) -> None:
        self.model, self._highs = model, SolverFactory("highs")
        model.kept = pyo.ConstraintList()
        model.leeway = pyo.Param(mutable=True, initialize=_LEEWAYS[0])
        model.objective = pyo.Objective(expr=0)

    def minimise(self, objective: Expression, *, last: bool = False) -> bool:
        """Whether it was solved. Only the `last` objective may be quadratic."""
        if not is_potentially_variable(objective):
            return True
        self.model.objective.set_value(objective)
        for leeway in (each for each in _LEEWAYS if each >= pyo.value(self.model.leeway)):
            self.model.leeway.set_value(leeway)
            results = self._highs.solve(self.model, solver_options=_TIER_OPTIONS, **_QUIET)
            if results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied:
                results.solution_loader.load_vars()
                if not last:
                    self.model.kept.add(objective <= pyo.value(objective) + self.model.leeway)
                return True
        return False
