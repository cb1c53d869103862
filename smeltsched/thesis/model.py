"""Chapter 3's Pyomo models, and the variants that reconcile it with the aisle's rules.

The thesis solves three models in turn: a MILP for production, an LP for the times and a QP for the
feed. Each constraint and objective is named `eq_3_<n>`. `symbols` has the indices.

    x[i, j, z, n]     1 if charge i of cycle z is tapped from furnace j in slot n
    w[z], y[i, z]     1 if the cycle takes a washout; 1 if it gets charge i
    TS, TF            when a converter's task starts and finishes
    TS_furn, TF_furn  when a furnace's slot starts and finishes
    MS, MF, MH        the level at a slot's start, at its finish, and at the horizon's end
    BS, BF, BH        the matte fed before a slot, during it, and after the last one
    FRS, FRF, FRH     the feed rates over the same intervals
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise, product
from types import ModuleType
from typing import NamedTuple

import pyomo.environ as pyo

from smeltsched.optimize.solvers import Expression, Model
from smeltsched.thesis import equations, tightening
from smeltsched.thesis.equations import Equation, Rows, add_equations
from smeltsched.thesis.symbols import CHARGES, TASKS, Symbols


class FurnaceSlot(NamedTuple):
    """What one furnace does in one slot. If it is not tapped there, `start` equals `end`."""

    start: float
    end: float
    ladles: float


def schedule_model(d: Symbols) -> Model:
    """The printed MILP: 3.1 to 3.70, its objective 3.71, and the timing LP's objective 3.72."""
    m = _furnace_side(d, d.slot_count)
    m.Z = pyo.RangeSet(d.cycle_count)
    # Each cycle, with its converter's next.
    m.turns = [(z, z + d.q) for z in m.Z if z + d.q in m.Z]
    m.x = pyo.Var(CHARGES, m.J, m.Z, m.N, within=pyo.Binary)
    m.w = pyo.Var(m.Z, within=pyo.Binary)
    m.y = pyo.Var(CHARGES, m.Z, within=pyo.Binary)
    m.TS, m.TF = pyo.Var(TASKS, m.Z), pyo.Var(TASKS, m.Z)
    m.TS_furn, m.TF_furn = pyo.Var(m.J, m.N), pyo.Var(m.J, m.N)
    _add_sums(m, d)
    add_equations(m, d, [*_numbered(equations, 1, 47), *_numbered(tightening, 48, 70)])
    made = sum(d.gamma(i, z) * m.charged[i, z] for i, z in product(CHARGES, m.Z))
    washed = sum(d.gamma(3, z) * m.w[z] for z in m.Z)
    m.eq_3_71 = pyo.Objective(expr=made + washed, sense=pyo.maximize)
    m.eq_3_72 = pyo.Expression(expr=sum(m.TS_furn.values()) + sum(m.TS.values()))
    return m


def feed_model(d: Symbols, slots: Mapping[tuple[str, int], FurnaceSlot]) -> Model:
    """The printed feed QP: 3.37 to 3.47 with the taps as data, and 3.73 to 3.80."""
    m = _furnace_side(d, max(n for _, n in slots))
    m.TS_furn = {key: slot.start for key, slot in slots.items()}
    m.TF_furn = {key: slot.end for key, slot in slots.items()}
    m.drawn = {key: slot.ladles for key, slot in slots.items()}
    m.FRS, m.FRF, m.FRH = pyo.Var(m.J, m.N), pyo.Var(m.J, m.N), pyo.Var(m.J)
    add_equations(m, d, [*_numbered(equations, 37, 47), *_numbered(equations, 73, 79)])
    changes = (pair for j in m.J for pair in pairwise(rates_in_order(m, j)))
    m.eq_3_80 = pyo.Expression(expr=sum((after - before) ** 2 for before, after in changes))
    return m


def rates_in_order(m: Model, j: str) -> list[Expression]:
    """The feed rate variables of furnace j, from the start of the horizon to its end."""
    return [*(rate for n in m.N for rate in (m.FRS[j, n], m.FRF[j, n])), m.FRH[j]]


def _numbered(module: ModuleType, first: int, last: int) -> list[Equation]:
    """The equations from 3.`first` to 3.`last`."""
    return [getattr(module, f"eq_3_{number}") for number in range(first, last + 1)]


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


# Where Chapter 3's rules differ from the aisle's.


def valid_model(d: Symbols) -> Model:
    """The printed MILP with `max_cycle` added, so that its plans pass the checker."""
    m = schedule_model(d)
    add_equations(m, d, [max_cycle])
    return m


def max_cycle(m: Model, d: Symbols) -> Rows:
    """The longest cycle, where 3.70 misses it: for one left open, and for one carried in."""
    longest = d.plant.converters.max_cycle_minutes
    for z in m.Z:
        if not d.p(1, z):
            yield m.TS["Chg1", z] >= (d.H_f - longest) * (1 - m.y[5, z])
        elif (due := d.opened_at[z - 1] + longest) < d.H_f:
            yield m.y[5, z] == 1
            yield m.TF["F", z] <= due


def is_stricter(d: Symbols) -> bool:
    """Whether the printed model may refuse a plan that keeps the aisle's rules and its queue.

    3.69 makes a converter wait for the open cycle ahead. 3.35 and 3.36 pass emission slots down
    the queue in turn, though an unfinished cycle may give its slot up sooner.
    """
    return 0 < d.l_max < d.q or (d.q > 1 and any(d.charges_done))


def relaxed_model(d: Symbols) -> Model:
    """The valid model without 3.35, 3.36 and 3.69, so that its bound holds for the aisle too."""
    m = valid_model(replace(d, l_max=d.q if d.l_max else 0))
    m.eq_3_69.deactivate()
    return m
