"""3.69 and 3.70: the tightening constraints on time."""

from itertools import product

from smeltsched.optimize.solvers import Model
from smeltsched.thesis.printed import Rows
from smeltsched.thesis.symbols import CHARGES, CHG, Symbols


def eq_3_69(m: Model, d: Symbols) -> Rows:
    """An open cycle's next charge comes before all charges of the converter behind it."""
    for i, z in product(CHARGES[1:], range(1, d.q)):
        yield m.TS[CHG[i], z] <= m.TS["Chg1", z + 1] + d.H_f * (1 - d.p(i - 1, z))


def eq_3_70(m: Model, d: Symbols) -> Rows:
    """The longest that a cycle may last."""
    longest = d.plant.converters.max_cycle_minutes
    return (m.TF["F", z] - m.TS["Chg1", z] <= longest for z in m.Z)
