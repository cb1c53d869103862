"""Chapter 3's tightening constraints, 3.48 to 3.70, which it adds to speed up the MILP.

They are written as those in `equations` are.
"""

from itertools import pairwise, product

from smeltsched.optimize.solvers import Model
from smeltsched.thesis.equations import Rows
from smeltsched.thesis.symbols import CHARGES, CHG, Symbols

# The charges that no washout can replace.
MATTE_ONLY = (1, 2, 4, 5)


# 3.48 to 3.59: on the binaries.


def eq_3_48(m: Model, d: Symbols) -> Rows:
    """Slots are used from the first, with no holes."""
    return (m.used[n] >= m.used[later] for n, later in pairwise(m.N))


def eq_3_49(m: Model, d: Symbols) -> Rows:
    """On a fresh start, a cycle cannot have the slots that those ahead of it need."""
    cancelled = {z: d.cancelled_slots(z) for z in m.Z}
    return (x == 0 for (_, _, z, n), x in m.x.items() if n <= cancelled[z])


def eq_3_50(m: Model, d: Symbols) -> Rows:
    """No cycle gets a charge that a first cycle ahead of it lacks. Corrected: P on both sides."""
    for i, (z, behind) in product(MATTE_ONLY, pairwise(m.Z)):
        if z <= d.q:
            yield m.charged[i, z] + d.p(i, z) >= m.charged[i, behind] + d.p(i, behind)


def eq_3_51(m: Model, d: Symbols) -> Rows:
    """No cycle gets a charge that a later cycle ahead of it in the queue lacks."""
    for i, (z, behind) in product(MATTE_ONLY, pairwise(m.Z)):
        if z > d.q:
            yield m.charged[i, z] >= m.charged[i, behind]


def eq_3_52(m: Model, d: Symbols) -> Rows:
    """3.50 for charge 3. Corrected: P on both sides, and the washout is the cycle behind's own."""
    for z, behind in pairwise(m.Z):
        if z <= d.q:
            ahead = m.charged[3, z] + d.p(3, z) + m.w[z]
            yield ahead >= m.charged[3, behind] + d.p(3, behind) + m.w[behind]


def eq_3_53(m: Model, d: Symbols) -> Rows:
    """3.51 for charge 3. Corrected: it repeats the wrong washout index of 3.52."""
    for z, behind in pairwise(m.Z):
        if z > d.q:
            yield m.charged[3, z] + m.w[z] >= m.charged[3, behind] + m.w[behind]


def eq_3_54(m: Model, d: Symbols) -> Rows:
    """A converter's second cycle gets no charge that its first lacks."""
    for i, (z, later) in product(MATTE_ONLY, m.turns):
        if z <= d.q:
            yield m.charged[i, z] + d.p(i, z) >= m.charged[i, later]


def eq_3_55(m: Model, d: Symbols) -> Rows:
    """No later cycle gets a charge that its converter's cycle before lacks."""
    for i, (z, later) in product(MATTE_ONLY, m.turns):
        if z > d.q:
            yield m.charged[i, z] >= m.charged[i, later]


def eq_3_56(m: Model, d: Symbols) -> Rows:
    """3.54 for charge 3."""
    for z, later in m.turns:
        if z <= d.q:
            yield m.charged[3, z] + d.p(3, z) + m.w[z] >= m.charged[3, later] + m.w[later]


def eq_3_57(m: Model, d: Symbols) -> Rows:
    """3.55 for charge 3."""
    for z, later in m.turns:
        if z > d.q:
            yield m.charged[3, z] + m.w[z] >= m.charged[3, later] + m.w[later]


def eq_3_58(m: Model, d: Symbols) -> Rows:
    """y says whether each charge is made, which gives the solver a binary to branch on."""
    return (m.y[i, z] == m.charged[i, z] for i, z in product(MATTE_ONLY, m.Z))


def eq_3_59(m: Model, d: Symbols) -> Rows:
    """3.58 for charge 3, which a washout also makes."""
    return (m.y[3, z] == m.charged[3, z] + m.w[z] for z in m.Z)


# 3.60 to 3.68: on feed and matte.


def eq_3_60(m: Model, d: Symbols) -> Rows:
    """The first slot comes before the slowest feed would fill the furnace."""
    return (m.TS_furn[j, 1] * f.FR_min / 60 <= f.M_max - f.M_0 for j, f in d.furnaces.items())


def eq_3_61(m: Model, d: Symbols) -> Rows:
    """Each later slot comes before the slowest feed would fill the furnace from its minimum."""
    for j, f in d.furnaces.items():
        for before, n in pairwise(m.N):
            yield (m.TS_furn[j, n] - m.TF_furn[j, before]) * f.FR_min / 60 <= f.M_max - f.M_min


def eq_3_62(m: Model, d: Symbols) -> Rows:
    """The horizon ends before the slowest feed would fill the furnace after the last slot."""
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
    """The feed after the last slot fits the furnace."""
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
    """The taps draw no more than the furnace holds and the fastest feed adds."""
    for j, f in d.furnaces.items():
        yield sum(m.drawn[j, n] for n in m.N) <= f.M_0 - f.M_min + f.FR_max / 60 * d.H_f


# 3.69 and 3.70: on time.


def eq_3_69(m: Model, d: Symbols) -> Rows:
    """An open cycle's next charge comes before all charges of the converter behind it."""
    for i, z in product(CHARGES[1:], range(1, d.q)):
        yield m.TS[CHG[i], z] <= m.TS["Chg1", z + 1] + d.H_f * (1 - d.p(i - 1, z))


def eq_3_70(m: Model, d: Symbols) -> Rows:
    """The longest that a cycle may last."""
    longest = d.plant.converters.max_cycle_minutes
    return (m.TF["F", z] - m.TS["Chg1", z] <= longest for z in m.Z)
