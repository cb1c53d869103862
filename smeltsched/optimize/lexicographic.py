"""One objective after another on a continuous Pyomo model, each without loss to those before.

Pyomo's own link to HiGHS takes several times longer than these small solves, so the rows go over
here, once each, and every tier starts from the last one's basis.
"""

from collections import defaultdict
from collections.abc import Iterable
from math import inf

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.repn import generate_standard_repn

from smeltsched.optimize.solvers import Expression, Model

# HiGHS pulls a QP's variables toward zero, by default enough to show in a steady rate.
_OPTIONS = {"output_flag": False, "qp_iteration_limit": 5_000, "qp_regularization_value": 1e-11}
# What a tier may give back. The least leaves a sliver so thin that HiGHS now and then misses it.
_LEEWAYS = (1e-7, 1e-5, 1e-4)


class LexicographicSolver:
    """Between two tiers the model may gain constraints, and its variables new bounds."""

    def __init__(self, model: Model) -> None:
        self.model, self._highs, self._leeways = model, highspy.Highs(), list(_LEEWAYS)
        self._columns = ComponentMap()
        self._sent: set[Expression] = set()
        self._least_by_row: dict[int, float] = {}
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)

    def minimise(self, objective: Expression, *, last: bool = False) -> bool:
        """Whether it was solved. Only the `last` objective may be quadratic."""
        if not is_potentially_variable(objective):
            return True
        terms = generate_standard_repn(objective, quadratic=True)
        self._send_constraints()
        self._send_objective(terms)
        if not self._solve():
            return False
        for variable, value in zip(self._columns, self._highs.getSolution().col_value, strict=True):
            variable.set_value(value, skip_validation=True)
        if not last:
            self._least_by_row[self._highs.getNumRow()] = self._highs.getObjectiveValue()
            self._add_row(-inf, terms, inf)
        return True

    def forget(self) -> None:
        """Stop holding the objectives so far at their best."""
        for row in self._least_by_row:
            self._highs.changeRowBounds(row, -inf, inf)
        self._least_by_row.clear()

    def _solve(self) -> bool:
        while True:
            for row, least in self._least_by_row.items():
                self._highs.changeRowBounds(row, -inf, least + self._leeways[0])
            self._highs.run()
            solved = bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)
            if solved or len(self._leeways) == 1 or not self._least_by_row:
                return solved
            del self._leeways[0]

    def _send_constraints(self) -> None:
        for constraint in self.model.component_data_objects(pyo.Constraint, active=True):
            if constraint not in self._sent:
                self._sent.add(constraint)
                least, body, most = constraint.to_bounded_expression(evaluate_bounds=True)
                terms = generate_standard_repn(body, quadratic=False)
                least, most = _range(least, most)
                self._add_row(least - terms.constant, terms, most - terms.constant)

    def _add_row(self, least: float, terms: Expression, most: float) -> None:
        columns = self._numbers(terms.linear_vars)
        self._highs.addRow(least, most, len(columns), columns, terms.linear_coefs)

    def _send_objective(self, terms: Expression) -> None:
        linear, squares = self._numbers(terms.linear_vars), self._hessian(terms)
        size = len(self._columns)
        costs, every = np.zeros(size), np.arange(size)
        costs[linear] = terms.linear_coefs
        self._highs.changeColsCost(size, every, costs)
        ranges = [_range(*(v.value, v.value) if v.fixed else v.bounds) for v in self._columns]
        self._highs.changeColsBounds(size, every, *np.reshape(ranges, (size, 2)).T.copy())
        columns, rows = np.reshape(sorted(squares), (-1, 2)).T.copy()
        self._highs.passHessian(
            size,
            len(squares),
            highspy.HessianFormat.kTriangular,
            np.searchsorted(columns, every),
            rows,
            np.array([squares[entry] for entry in sorted(squares)]),
        )

    def _hessian(self, terms: Expression) -> dict[tuple[int, ...], float]:
        """Its lower triangle, by column and row."""
        entries: dict[tuple[int, ...], float] = defaultdict(float)
        for pair, factor in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
            entries[tuple(sorted(self._numbers(pair)))] += factor * (1 + (pair[0] is pair[1]))
        return entries

    def _numbers(self, variables: Iterable[Expression]) -> list[int]:
        """Each variable's column, which it gets when it is first used."""
        numbers = []
        for variable in variables:
            if (number := self._columns.get(variable)) is None:
                number = self._columns[variable] = len(self._columns)
                self._highs.addVar(-inf, inf)
            numbers.append(number)
        return numbers


def _range(least: float | None, most: float | None) -> tuple[float, float]:
    return -inf if least is None else least, inf if most is None else most
