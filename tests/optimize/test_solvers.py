"""Other MILP solvers: SCIP through Pyomo's newer link, and CBC through its older one."""

import shutil

import pyomo.environ as pyo
import pytest

from smeltsched import plan
from smeltsched.errors import BadInputError
from smeltsched.optimize import solvers
from tests.aisles import EXPECTED, case, tiny

CBC = pytest.param("cbc", marks=pytest.mark.skipif(not shutil.which("cbc"), reason="Needs CBC"))


@pytest.mark.parametrize("solver", ["scip", CBC])
@pytest.mark.parametrize("method", ["milp", "thesis"])
def test_another_solver_proves_the_same_optimum(solver, method, caplog):
    found = plan(*case("thesis-1"), 2, method=method, solver=solver)
    assert (found.status, found.objective) == ("optimal", plan(*case("thesis-1"), 2).objective)
    assert "takes over" not in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["scip", CBC])
def test_a_solve_that_is_cut_short_keeps_a_true_bound(solver):
    found = plan(*case("half-day"), 12, time_limit=3, method="milp", solver=solver)
    assert found.bound >= float(EXPECTED["half-day"]["best_known_objective"])


@pytest.mark.parametrize("solver", ["no-such", "ipopt", "_neos"])
def test_what_is_no_local_milp_solver_is_refused(solver):
    with pytest.raises(BadInputError, match="not one that Pyomo knows for a MILP"):
        plan(*tiny(), 1, solver=solver)


def test_a_missing_solver_is_named():
    with pytest.raises(BadInputError, match="'mosek' is not installed"):
        plan(*tiny(), 1, solver="mosek")


def test_a_vendors_error_is_passed_on(monkeypatch):
    def refuse(*_):
        raise RuntimeError("The licence has expired.")

    monkeypatch.setattr(solvers, "_maximise", refuse)
    with pytest.raises(BadInputError, match="'scip' failed: The licence has expired"):
        solvers.maximise(pyo.ConcreteModel(), "scip", 1)
