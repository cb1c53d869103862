import pyomo.environ as pyo
import pytest

from smeltsched.optimize.lexicographic import LexicographicSolver


@pytest.fixture
def model():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(0, None))
    model.rules = pyo.ConstraintList()
    model.rules.add(model.x + model.y + 1 >= 5)
    return model


def values(model):
    return pytest.approx((model.x.value, model.y.value), abs=1e-4)


def test_a_later_objective_gives_back_nothing_of_an_earlier_one(model):
    solver = LexicographicSolver(model)
    assert solver.minimise(model.x + model.y + 7)
    assert solver.minimise(-model.y)
    assert values(model) == (0, 4)


def test_a_forgotten_objective_holds_nothing(model):
    solver = LexicographicSolver(model)
    assert solver.minimise(model.y)
    solver.forget()
    assert solver.minimise(model.x)
    assert model.x.value == 0


def test_the_last_objective_may_be_quadratic(model):
    # On x + y = 4 this is (2x - 5)^2 + x^2, which is least at x = 2.
    solver = LexicographicSolver(model)
    assert solver.minimise(model.x + model.y)
    assert solver.minimise((model.x - model.y - 1) ** 2 + model.x**2, last=True)
    assert values(model) == (2, 2)


def test_new_constraints_and_bounds_count_in_the_next_objective(model):
    solver = LexicographicSolver(model)
    assert solver.minimise(model.y, last=True)
    model.x.fix(1)
    assert solver.minimise(model.y, last=True)
    assert values(model) == (1, 3)
    model.rules.add(model.y <= 2)
    assert not solver.minimise(model.y)
