"""Chapter 3's three tiers as Pyomo models. Each constraint and objective is named `eq_3_<n>`."""

from collections.abc import Mapping
from itertools import pairwise, product
from typing import NamedTuple

import pyomo.environ as pyo

from smeltsched.optimize.solvers import Expression, Model
from smeltsched.thesis.equations import (
    binary_cuts,
    furnace_cuts,
    furnaces,
    logic,
    queue,
    rates,
    time_cuts,
    times,
)
from smeltsched.thesis.printed import add_equations
from smeltsched.thesis.symbols import CHARGES, TASKS, Symbols


class Slot(NamedTuple):
    """One furnace's part in one slot. A furnace that is not tapped there starts as it ends."""

    start: float
    end: float
    ladles: float


def schedule_model(d: Symbols) -> Model:
    """3.1 to 3.70, with the first tier's objective (3.71) and the second's expression (3.72)."""
    m = _furnace_side(d, d.slot_count)
    m.Z = pyo.RangeSet(d.cycle_count)
    m.turns = [(z, z + d.q) for z in m.Z if z + d.q in m.Z]
    m.x = pyo.Var(CHARGES, m.J, m.Z, m.N, within=pyo.Binary)
    m.w = pyo.Var(m.Z, within=pyo.Binary)
    m.y = pyo.Var(CHARGES, m.Z, within=pyo.Binary)
    m.TS, m.TF = pyo.Var(TASKS, m.Z), pyo.Var(TASKS, m.Z)
    m.TS_furn, m.TF_furn = pyo.Var(m.J, m.N), pyo.Var(m.J, m.N)
    _add_sums(m, d)
    add_equations(m, d, logic, times, queue, furnaces, binary_cuts, furnace_cuts, time_cuts)
    made = sum(d.gamma(i, z) * m.charged[i, z] for i, z in product(CHARGES, m.Z))
    washed = sum(d.gamma(3, z) * m.w[z] for z in m.Z)
    m.eq_3_71 = pyo.Objective(expr=made + washed, sense=pyo.maximize)
    m.eq_3_72 = pyo.Expression(expr=sum(m.TS_furn.values()) + sum(m.TS.values()))
    return m


def feed_model(d: Symbols, slots: Mapping[tuple[str, int], Slot]) -> Model:
    """The third tier: 3.37 to 3.47 with the taps as data, then 3.73 to 3.80."""
    m = _furnace_side(d, max(n for _, n in slots))
    m.TS_furn = {key: slot.start for key, slot in slots.items()}
    m.TF_furn = {key: slot.end for key, slot in slots.items()}
    m.drawn = {key: slot.ladles for key, slot in slots.items()}
    m.FRS, m.FRF, m.FRH = pyo.Var(m.J, m.N), pyo.Var(m.J, m.N), pyo.Var(m.J)
    add_equations(m, d, furnaces, rates)
    changes = (pair for j in m.J for pair in pairwise(rates_in_order(m, j)))
    m.eq_3_80 = pyo.Expression(expr=sum((after - before) ** 2 for before, after in changes))
    return m


def rates_in_order(m: Model, j: str) -> list[Expression]:
    return [*(rate for n in m.N for rate in (m.FRS[j, n], m.FRF[j, n])), m.FRH[j]]


def _furnace_side(d: Symbols, slot_count: int) -> Model:
    m = pyo.ConcreteModel()
    m.J, m.N = pyo.Set(initialize=list(d.furnaces)), pyo.RangeSet(slot_count)
    m.MS, m.MF, m.MH = pyo.Var(m.J, m.N), pyo.Var(m.J, m.N), pyo.Var(m.J)
    m.BS, m.BF, m.BH = pyo.Var(m.J, m.N), pyo.Var(m.J, m.N), pyo.Var(m.J)
    return m


def _add_sums(m: Model, d: Symbols) -> None:
    """Names for the sums of x that the thesis writes out each time."""
    charges, rho = list(product(CHARGES, m.Z)), d.rho
    slots = list(product(m.J, m.N))
    m.charged = {(i, z): sum(m.x[i, j, z, n] for j, n in slots) for i, z in charges}
    m.taps = {(j, n): sum(m.x[i, j, z, n] for i, z in charges) for j, n in slots}
    m.drawn = {(j, n): sum(rho[i] * m.x[i, j, z, n] for i, z in charges) for j, n in slots}
    m.used = {n: sum(m.taps[j, n] for j in m.J) for n in m.N}
