"""3.73 to 3.79: the feed rates, in ladles per hour, once the slots' times are fixed.

The ratios are multiplied out. An interval of no length leaves its rate free, as printed.
"""

from itertools import pairwise

import pyomo.environ as pyo

from smeltsched.optimize.solvers import Expression, Model
from smeltsched.thesis.printed import Rows
from smeltsched.thesis.symbols import Symbols


def eq_3_73(m: Model, d: Symbols) -> Rows:
    """The rate before a slot is inside its range."""
    return ((f.FR_min, m.FRS[j, n], f.FR_max) for j, f in d.furnaces.items() for n in m.N)


def eq_3_74(m: Model, d: Symbols) -> Rows:
    """So is the rate over a slot."""
    return ((f.FR_min, m.FRF[j, n], f.FR_max) for j, f in d.furnaces.items() for n in m.N)


def eq_3_75(m: Model, d: Symbols) -> Rows:
    """So is the rate after the last slot."""
    return ((f.FR_min, m.FRH[j], f.FR_max) for j, f in d.furnaces.items())


def eq_3_76(m: Model, d: Symbols) -> Rows:
    """The rate up to the first slot."""
    for j in m.J:
        yield from _rate(m.FRS[j, 1], m.BS[j, 1], m.TS_furn[j, 1])


def eq_3_77(m: Model, d: Symbols) -> Rows:
    """The rate between slots."""
    for j in m.J:
        for before, n in pairwise(m.N):
            yield from _rate(m.FRS[j, n], m.BS[j, n], m.TS_furn[j, n] - m.TF_furn[j, before])


def eq_3_78(m: Model, d: Symbols) -> Rows:
    """The rate over a slot."""
    for j, n in m.J * m.N:
        yield from _rate(m.FRF[j, n], m.BF[j, n], m.TF_furn[j, n] - m.TS_furn[j, n])


def eq_3_79(m: Model, d: Symbols) -> Rows:
    """The rate after the last slot."""
    for j in m.J:
        yield from _rate(m.FRH[j], m.BH[j], d.H_f - m.TF_furn[j, m.N.last()])


def _rate(rate: Expression, ladles: Expression, minutes: Expression) -> Rows:
    if hours := pyo.value(minutes) / 60:
        yield rate * hours == ladles
