"""3.60 to 3.68: the tightening constraints on feed and matte."""

from itertools import pairwise

from smeltsched.optimize.solvers import Model
from smeltsched.thesis.printed import Rows
from smeltsched.thesis.symbols import Symbols


def eq_3_60(m: Model, d: Symbols) -> Rows:
    """The first slot comes before the slowest feed would fill the furnace."""
    return (m.TS_furn[j, 1] * f.FR_min / 60 <= f.M_max - f.M_0 for j, f in d.furnaces.items())


def eq_3_61(m: Model, d: Symbols) -> Rows:
    """So does each later slot."""
    for j, f in d.furnaces.items():
        for before, n in pairwise(m.N):
            yield (m.TS_furn[j, n] - m.TF_furn[j, before]) * f.FR_min / 60 <= f.M_max - f.M_min


def eq_3_62(m: Model, d: Symbols) -> Rows:
    """So does the horizon's end."""
    for j, f in d.furnaces.items():
        yield (d.H_f - m.TF_furn[j, m.N.last()]) * f.FR_min / 60 <= f.M_max - f.M_min


def eq_3_63(m: Model, d: Symbols) -> Rows:
    """The feed up to the first slot fits the room that is left."""
    return ((0, m.BS[j, 1], f.M_max - f.M_0) for j, f in d.furnaces.items())


def eq_3_64(m: Model, d: Symbols) -> Rows:
    """The feed between slots fits the furnace."""
    for j, f in d.furnaces.items():
        yield from ((0, m.BS[j, n], f.M_max - f.M_min) for n in m.N if n > 1)


def eq_3_65(m: Model, d: Symbols) -> Rows:
    """So does the feed after the last slot."""
    return ((0, m.BH[j], f.M_max - f.M_min) for j, f in d.furnaces.items())


def eq_3_66(m: Model, d: Symbols) -> Rows:
    """The feed over a slot fits the furnace and the largest tap."""
    for j, f in d.furnaces.items():
        yield from ((0, m.BF[j, n], f.M_max - f.M_min + max(d.rho.values())) for n in m.N)


def eq_3_67(m: Model, d: Symbols) -> Rows:
    """The taps draw enough to keep the slowest feed from overflowing."""
    for j, f in d.furnaces.items():
        drawn = sum(m.drawn[j, n] for n in m.N)
        yield f.M_0 - f.M_min + f.FR_min / 60 * d.H_f - drawn <= f.M_max - f.M_min


def eq_3_68(m: Model, d: Symbols) -> Rows:
    """They draw no more than the fastest feed supplies."""
    for j, f in d.furnaces.items():
        yield sum(m.drawn[j, n] for n in m.N) <= f.M_0 - f.M_min + f.FR_max / 60 * d.H_f
