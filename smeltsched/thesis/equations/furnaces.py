"""3.37 to 3.47: each furnace's matte balance.

M is a level and B the matte fed. The suffix S marks a slot's start and the time leading up to it,
F its end and the time within it, and H the horizon's end and the time after the last slot.
"""

from itertools import pairwise

from smeltsched.optimize.solvers import Expression, Model
from smeltsched.thesis.printed import Rows, between
from smeltsched.thesis.symbols import FurnaceSymbols, Symbols


def eq_3_37(m: Model, d: Symbols) -> Rows:
    """The level is inside its limits when a tap starts."""
    return ((f.M_min, m.MS[j, n], f.M_max) for j, f in d.furnaces.items() for n in m.N)


def eq_3_38(m: Model, d: Symbols) -> Rows:
    """And when it ends."""
    return ((f.M_min, m.MF[j, n], f.M_max) for j, f in d.furnaces.items() for n in m.N)


def eq_3_39(m: Model, d: Symbols) -> Rows:
    """And when the horizon ends."""
    return ((f.M_min, m.MH[j], f.M_max) for j, f in d.furnaces.items())


def eq_3_40(m: Model, d: Symbols) -> Rows:
    """The balance up to the first slot."""
    return (m.MS[j, 1] == f.M_0 + m.BS[j, 1] for j, f in d.furnaces.items())


def eq_3_41(m: Model, d: Symbols) -> Rows:
    """The balance over a slot."""
    return (m.MF[j, n] == m.MS[j, n] + m.BF[j, n] - m.drawn[j, n] for j, n in m.J * m.N)


def eq_3_42(m: Model, d: Symbols) -> Rows:
    """The balance between slots."""
    return (m.MS[j, n] == m.MF[j, before] + m.BS[j, n] for j in m.J for before, n in pairwise(m.N))


def eq_3_43(m: Model, d: Symbols) -> Rows:
    """The balance after the last slot."""
    return (m.MH[j] == m.MF[j, m.N.last()] + m.BH[j] for j in m.J)


def eq_3_44(m: Model, d: Symbols) -> Rows:
    """The feed's range up to the first slot."""
    for j, f in d.furnaces.items():
        yield from _fed(f, m.BS[j, 1], m.TS_furn[j, 1])


def eq_3_45(m: Model, d: Symbols) -> Rows:
    """The feed's range over a slot."""
    for j, n in m.J * m.N:
        yield from _fed(d.furnaces[j], m.BF[j, n], m.TF_furn[j, n] - m.TS_furn[j, n])


def eq_3_46(m: Model, d: Symbols) -> Rows:
    """The feed's range between slots."""
    for j, f in d.furnaces.items():
        for before, n in pairwise(m.N):
            yield from _fed(f, m.BS[j, n], m.TS_furn[j, n] - m.TF_furn[j, before])


def eq_3_47(m: Model, d: Symbols) -> Rows:
    """The feed's range after the last slot."""
    for j, f in d.furnaces.items():
        yield from _fed(f, m.BH[j], d.H_f - m.TF_furn[j, m.N.last()])


def _fed(f: FurnaceSymbols, ladles: Expression, minutes: Expression) -> Rows:
    return between(f.FR_min / 60 * minutes, ladles, f.FR_max / 60 * minutes)
