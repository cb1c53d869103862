"""Puts equations into a Pyomo model under the numbers that the thesis gives them."""

from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

import pyomo.environ as pyo

from smeltsched.optimize.solvers import Expression, Model

Rows = Iterator[Expression]


def add_equations(model: Model, data: Any, *modules: ModuleType) -> None:
    """Every function `eq_*` of the modules becomes a constraint of the same name."""
    for module in modules:
        for name, equation in vars(module).items():
            if name.startswith("eq_"):
                add_rows(model, data, equation)


def add_rows(model: Model, data: Any, equation: Callable[[Model, Any], Rows]) -> None:
    rows = pyo.ConstraintList()
    model.add_component(equation.__name__, rows)
    for row in equation(model, data):
        rows.add(row)


def between(lowest: Expression, value: Expression, highest: Expression) -> Rows:
    """Two rows, since Pyomo's ranges cannot have variables at their ends."""
    yield value >= lowest
    yield value <= highest
