"""Appendix A as a Pyomo model, and the schedule that it gives."""

from dataclasses import dataclass
from itertools import permutations, product
from math import inf
from typing import NamedTuple

import pyomo.environ as pyo

from smeltsched.errors import NoPlanError
from smeltsched.optimize.solvers import Model, maximise
from smeltsched.thesis.precursor import equations
from smeltsched.thesis.precursor.data import BLOWS, CONVERTERS, JOBS, STATES, Data
from smeltsched.thesis.printed import add_equations


class Booking(NamedTuple):
    start: float
    end: float
    unit: str
    task: str


@dataclass(frozen=True)
class Schedule:
    cast_ladles: float
    end_level_ladles: float
    bookings: tuple[Booking, ...]

    @property
    def most_blows_at_once(self) -> int:
        blows = [each for each in self.bookings if each.task in BLOWS]
        return max((sum(b.start <= a.start < b.end for b in blows) for a in blows), default=0)


def precursor_model(d: Data, events: int) -> Model:
    """Each constraint is named `eq_a_<n>`, as is the objective (A.27)."""
    m = pyo.ConcreteModel()
    m.N = pyo.RangeSet(events)
    m.w = pyo.Var(JOBS, m.N, within=pyo.Binary)
    m.B, m.Ts, m.Tf = pyo.Var(JOBS, m.N), pyo.Var(JOBS, m.N), pyo.Var(JOBS, m.N)
    m.M, m.M_st, m.M_end = pyo.Var(list(STATES), m.N), pyo.Var(m.N), pyo.Var()
    pairs = product(BLOWS, BLOWS, permutations(CONVERTERS), range(1, events))
    m.u = pyo.Var([(i, j, i2, j2, n) for i, i2, (j, j2), n in pairs], within=pyo.Binary)
    add_equations(m, d, equations)
    cast = sum(m.B["cast", j, n] for j, n in product(CONVERTERS, m.N))
    m.eq_a_27 = pyo.Objective(expr=cast, sense=pyo.maximize)
    return m


def schedule(d: Data) -> Schedule:
    """The most that can be cast, with every task as early as it can be."""
    m = _with_fewest_events(d)
    m.no_worse = pyo.Constraint(expr=m.eq_a_27.expr >= pyo.value(m.eq_a_27) - 1e-6)
    m.eq_a_27.deactivate()
    m.earliness = pyo.Objective(expr=-sum(m.Ts.values()), sense=pyo.maximize)
    maximise(m, "highs", inf)
    bookings = (
        Booking(_value(m.Ts[i, j, n]), _value(m.Tf[i, j, n]), j, i)
        for (i, j, n), w in m.w.items()
        if w.value > 0.5
    )
    return Schedule(_value(m.eq_a_27), _value(m.M_end), tuple(sorted(bookings)))


def _with_fewest_events(d: Data) -> Model:
    """Add event points until one gains nothing.

    A spare one must go, since A.16 compares only neighbours and an empty event would part them.
    """
    best = None
    for events in range(1, int(d.H_f / d.alpha["tap"]) + 1):
        m = precursor_model(d, events)
        if maximise(m, "highs", inf).solved:
            if best is not None and _value(m.eq_a_27) <= _value(best.eq_a_27):
                break
            best = m
    if best is None:
        raise NoPlanError("No schedule keeps the furnace inside its limits.")
    return best


def _value(component: Model) -> float:
    # Adding zero turns a solver's -0.0 into 0.0.
    return round(float(pyo.value(component)), 3) + 0
