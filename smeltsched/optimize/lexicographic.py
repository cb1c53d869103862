"""Lexicographic optimisation of a continuous Pyomo model, on HiGHS.

Pyomo's own link to HiGHS takes several times longer than these small solves. So this module sends
each row to HiGHS itself, once, and each solve starts from the basis of the last.
"""

from collections import defaultdict
from collections.abc import Iterable
from math import inf

import highspy
import numpy as np
import pyomo.core as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.repn import generate_standard_repn

from smeltsched.optimize.budget import Budget
from smeltsched.optimize.solvers import Expression, Model

# HiGHS pulls a QP's variables toward zero, by default enough to show in a steady rate.
_OPTIONS = {"output_flag": False, "qp_iteration_limit": 5_000, "qp_regularization_value": 1e-11}
# How much worse than its optimum an earlier objective may get, in its own unit. The first leaves a
# region so thin that HiGHS now and then finds it empty, and then the next is tried.
_OBJECTIVE_SLACKS = (1e-7, 1e-5, 1e-4)


class LexicographicSolver:
    """Minimises one objective after another, holding each at its optimum for those that follow.

    Between two objectives the model may gain constraints, and its variables new bounds. Once the
    `budget`'s time is up, no more optima are found.
    """

    def __init__(self, model: Model, budget: Budget | None = None) -> None:
        self._budget = budget or Budget()
        self.model, self._highs, self._slacks = model, highspy.Highs(), list(_OBJECTIVE_SLACKS)
        self._columns = ComponentMap()
        self._sent: set[Expression] = set()
        self._optimum_by_row: dict[int, float] = {}
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)

    def minimise(self, objective: Expression, *, last: bool = False) -> bool:
        """Minimise the next objective, and say whether an optimum was found.

        If so, the model's variables hold it. The `last` objective is not held afterwards, and is
        the only one that may be quadratic.
        """
        if not is_potentially_variable(objective):
            return True
        if self._budget.is_spent:
            return False
        terms = generate_standard_repn(objective, quadratic=True)
        self._send_constraints()
        self._send_objective(terms)
        if not self._solve():
            return False
        for variable, value in zip(self._columns, self._highs.getSolution().col_value, strict=True):
            variable.set_value(value, skip_validation=True)
        if not last:
            # The objective becomes a row, which `_solve` bounds by this optimum.
            self._optimum_by_row[self._highs.getNumRow()] = self._highs.getObjectiveValue()
            self._add_row(-inf, terms, inf)
        return True

    def forget(self) -> None:
        """Stop holding the earlier objectives at their optima."""
        for row in self._optimum_by_row:
            self._highs.changeRowBounds(row, -inf, inf)
        self._optimum_by_row.clear()

    def _solve(self) -> bool:
        while True:
            for row, optimum in self._optimum_by_row.items():
                self._highs.changeRowBounds(row, -inf, optimum + self._slacks[0])
            # HiGHS counts its time over all runs.
            seconds = self._highs.getRunTime() + max(0, self._budget.seconds_left)
            self._highs.setOptionValue("time_limit", seconds)
            self._highs.run()
            solved = bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)
            if solved or len(self._slacks) == 1 or not self._optimum_by_row:
                return solved
            del self._slacks[0]

    def _send_constraints(self) -> None:
        for constraint in self.model.component_data_objects(pyo.Constraint, active=True):
            if constraint not in self._sent:
                self._sent.add(constraint)
                lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
                terms = generate_standard_repn(body, quadratic=False)
                lower, upper = _range(lower, upper)
                self._add_row(lower - terms.constant, terms, upper - terms.constant)

    def _add_row(self, lower: float, terms: Expression, upper: float) -> None:
        columns = self._columns_of(terms.linear_vars)
        self._highs.addRow(lower, upper, len(columns), columns, terms.linear_coefs)

    def _send_objective(self, terms: Expression) -> None:
        linear, hessian = self._columns_of(terms.linear_vars), self._hessian(terms)
        size = len(self._columns)
        costs, every = np.zeros(size), np.arange(size)
        costs[linear] = terms.linear_coefs
        self._highs.changeColsCost(size, every, costs)
        ranges = [_range(*(v.value, v.value) if v.fixed else v.bounds) for v in self._columns]
        self._highs.changeColsBounds(size, every, *np.reshape(ranges, (size, 2)).T.copy())
        columns, rows = np.reshape(sorted(hessian), (-1, 2)).T.copy()
        self._highs.passHessian(
            size,
            len(hessian),
            highspy.HessianFormat.kTriangular,
            np.searchsorted(columns, every),
            rows,
            np.array([hessian[entry] for entry in sorted(hessian)]),
        )

    def _hessian(self, terms: Expression) -> dict[tuple[int, ...], float]:
        """The lower triangle of the objective's Hessian, by column and row."""
        entries: dict[tuple[int, ...], float] = defaultdict(float)
        for pair, factor in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
            is_square = pair[0] is pair[1]
            entries[tuple(sorted(self._columns_of(pair)))] += 2 * factor if is_square else factor
        return entries

    def _columns_of(self, variables: Iterable[Expression]) -> list[int]:
        """Each variable's column, which it gets when it is first used."""
        numbers = []
        for variable in variables:
            if (number := self._columns.get(variable)) is None:
                number = self._columns[variable] = len(self._columns)
                self._highs.addVar(-inf, inf)
            numbers.append(number)
        return numbers


def _range(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -inf if lower is None else lower, inf if upper is None else upper
