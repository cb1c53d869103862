"""Solves a Pyomo MILP on HiGHS, or on another solver that Pyomo has a link to.

The links take long to load and most plans need no MILP, so each function imports what it uses.
"""

from dataclasses import dataclass
from functools import cache
from math import inf, isfinite
from subprocess import TimeoutExpired
from time import monotonic
from typing import Any

from smeltsched.errors import BadInputError

# Pyomo is untyped, so these only tell the reader what is meant.
Model = Any
Expression = Any

# Pyomo knows others, but they would ignore that a variable is whole, or send the model elsewhere.
MILP_SOLVERS = ("highs", "scip", "gurobi", "cplex", "xpress", "mosek", "cbc", "glpk")

# A solver's time limit has to be positive and finite.
_MIN_SECONDS, _MAX_SECONDS = 0.01, 10_000_000

_NO_PLAN = {"provenInfeasible", "infeasibleOrUnbounded"}
_HAS_A_PLAN = ("optimal", "feasible", "stoppedByLimit")
_QUIET = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


@dataclass(frozen=True)
class MilpResult:
    """How the maximisation of a MILP ended.

    If it is `solved`, the model's variables hold the best solution found, which need not be
    optimal. `bound` is the proved upper bound: infinite if there is none, and minus infinity if the
    model is infeasible.
    """

    solved: bool
    bound: float

    @property
    def infeasible(self) -> bool:
        """Whether the model is proved to have no solution."""
        return self.bound == -inf


def require_solver(name: str) -> None:
    """Raise `BadInputError` if a solver is unknown or not installed."""
    if name != "highs":  # HiGHS is installed with smeltsched.
        _link_to(name)


@cache
def _link_to(name: str) -> str:
    """Pyomo's name for the link to a solver, which uses its Python package or its program."""
    import pyomo.environ as pyo
    from pyomo.contrib.solver.common.factory import SolverFactory

    newer = [f"{name}_persistent"] if f"{name}_persistent" in SolverFactory else []
    links = [each for each in (*newer, name, f"{name}_direct") if each in pyo.SolverFactory]
    if not links or name.removeprefix("appsi_").partition("_")[0] not in MILP_SOLVERS:
        raise BadInputError(
            f"The solver {name!r} is not one that Pyomo knows for a MILP. "
            f"Use one of {', '.join(MILP_SOLVERS)}."
        )
    for link in links:
        if pyo.SolverFactory(link).available(exception_flag=False):
            return link
    raise BadInputError(
        f"The solver {name!r} is not installed. "
        "Install it and its licence, or use the default, highs."
    )


def maximise(model: Model, solver: str, seconds: float, *, warm: bool = False) -> MilpResult:
    """Solve a MILP to a zero gap. With `warm`, start from the variables' values."""
    import pyomo.environ as pyo
    from pyomo.contrib.solver.common.factory import SolverFactory

    link, seconds = _link_to(solver), min(max(seconds, _MIN_SECONDS), _MAX_SECONDS)
    try:
        if link in SolverFactory:
            return _maximise(model, SolverFactory(link), seconds, warm)
        return _maximise_by_older_link(model, pyo.SolverFactory(link), max(1, int(seconds)))
    except Exception as error:
        # Each vendor has errors of its own, most often about the licence.
        if solver == "highs":
            raise
        raise BadInputError(f"The solver {solver!r} failed: {str(error).strip()}") from error


def _maximise(model: Model, link: Any, seconds: float, warm: bool) -> MilpResult:
    options = {"warmstart_discrete_vars": warm} if "warmstart_discrete_vars" in link.config else {}
    results = link.solve(model, time_limit=seconds, rel_gap=0, **options, **_QUIET)
    if results.termination_condition.name in _NO_PLAN:
        return MilpResult(False, -inf)
    if solved := results.incumbent_objective is not None:
        results.solution_loader.load_vars()
    bound = results.objective_bound
    return MilpResult(solved, bound if bound is not None and isfinite(bound) else inf)


def _maximise_by_older_link(model: Model, link: Any, seconds: int) -> MilpResult:
    """Solve through Pyomo's older interface.

    It misreports a solve that was cut short, so only a finished one proves anything.
    """
    from pyomo.common.log import LoggingIntercept
    from pyomo.opt import TerminationCondition

    began = monotonic()
    try:
        results = link.solve(model, timelimit=seconds, load_solutions=False)
    except TimeoutExpired:
        return MilpResult(False, inf)
    ending = results.solver.termination_condition if monotonic() - began < seconds else None
    if ending == TerminationCondition.infeasible:
        return MilpResult(False, -inf)
    if solved := len(results.solution) > 0 and results.solution(0).status in _HAS_A_PLAN:
        with LoggingIntercept(module="pyomo.core"):
            model.solutions.load_from(results)
    # Links differ in which of the two they call the upper bound of a maximisation.
    bounds = [results.problem.lower_bound, results.problem.upper_bound]
    proved = solved and ending == TerminationCondition.optimal and None not in bounds
    return MilpResult(solved, max(map(float, bounds)) if proved else inf)
