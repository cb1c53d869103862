"""3.48 to 3.59: the tightening constraints on the binaries."""

from itertools import pairwise, product

from smeltsched.optimize.solvers import Model
from smeltsched.thesis.printed import Rows
from smeltsched.thesis.symbols import Symbols

# The charges that no washout can replace.
MATTE_ONLY = (1, 2, 4, 5)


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
    """The same behind a later cycle."""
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
    """The same for later cycles."""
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
    """An integer for each charge, for the solver to branch on."""
    return (m.y[i, z] == m.charged[i, z] for i, z in product(MATTE_ONLY, m.Z))


def eq_3_59(m: Model, d: Symbols) -> Rows:
    """The same for charge 3."""
    return (m.y[3, z] == m.charged[3, z] + m.w[z] for z in m.Z)
