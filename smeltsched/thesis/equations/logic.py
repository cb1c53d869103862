"""3.1 to 3.16: which taps, charges and washouts may be chosen together."""

from itertools import product

from smeltsched.optimize.solvers import Model
from smeltsched.thesis.printed import Rows
from smeltsched.thesis.symbols import CHARGES, Symbols


def eq_3_1(m: Model, d: Symbols) -> Rows:
    """A slot holds one tap at most."""
    return (m.used[n] <= 1 for n in m.N)


def eq_3_2(m: Model, d: Symbols) -> Rows:
    """The same, furnace by furnace."""
    return (m.taps[j, n] <= 1 for j, n in m.J * m.N)


def eq_3_3(m: Model, d: Symbols) -> Rows:
    """A cycle gets each charge once at most."""
    return (m.charged[i, z] <= 1 for i, z in product(CHARGES, m.Z))


def eq_3_4(m: Model, d: Symbols) -> Rows:
    """A charge done before H_0 is not done again."""
    return (d.p(i, z) + x <= 1 for (i, _, z, _), x in m.x.items() if z <= d.q)


def eq_3_5(m: Model, d: Symbols) -> Rows:
    """Nor is it replaced by a washout."""
    return (d.p(3, z) + m.w[z] <= 1 for z in m.Z if z <= d.q)


def eq_3_6(m: Model, d: Symbols) -> Rows:
    """A washout takes the place of the third charge."""
    return (m.w[z] + m.charged[3, z] <= 1 for z in m.Z)


def eq_3_7(m: Model, d: Symbols) -> Rows:
    """The ladles on hand. Corrected: printed as an equality, which a late ladle makes false."""
    yield sum(m.w.values()) <= d.L_CW


def eq_3_8(m: Model, d: Symbols) -> Rows:
    """Charges 2 and 5 need the charge before, in a converter's first cycle."""
    for i, z in product((2, 5), m.Z):
        if z <= d.q:
            yield m.charged[i, z] <= d.p(i - 1, z) + m.charged[i - 1, z]


def eq_3_9(m: Model, d: Symbols) -> Rows:
    """The same in later cycles."""
    return (m.charged[i, z] <= m.charged[i - 1, z] for i, z in product((2, 5), m.Z) if z > d.q)


def eq_3_10(m: Model, d: Symbols) -> Rows:
    """Charge 3 or its washout needs charge 2, in a converter's first cycle."""
    return (m.charged[3, z] + m.w[z] <= d.p(2, z) + m.charged[2, z] for z in m.Z if z <= d.q)


def eq_3_11(m: Model, d: Symbols) -> Rows:
    """The same in later cycles."""
    return (m.charged[3, z] + m.w[z] <= m.charged[2, z] for z in m.Z if z > d.q)


def eq_3_12(m: Model, d: Symbols) -> Rows:
    """Charge 4 needs charge 3 or its washout, in a converter's first cycle."""
    return (m.charged[4, z] <= d.p(3, z) + m.charged[3, z] + m.w[z] for z in m.Z if z <= d.q)


def eq_3_13(m: Model, d: Symbols) -> Rows:
    """The same in later cycles."""
    return (m.charged[4, z] <= m.charged[3, z] + m.w[z] for z in m.Z if z > d.q)


def eq_3_14(m: Model, d: Symbols) -> Rows:
    """A converter's second cycle needs the last charge of its first."""
    for z, later in m.turns:
        if z <= d.q:
            yield m.charged[1, later] <= m.charged[5, z] + d.p(5, z)


def eq_3_15(m: Model, d: Symbols) -> Rows:
    """The same for later cycles."""
    return (m.charged[1, later] <= m.charged[5, z] for z, later in m.turns if z > d.q)


def eq_3_16(m: Model, d: Symbols) -> Rows:
    """With no blows allowed, only first charges can be made."""
    return (x == 0 for (i, *_), x in m.x.items() if d.l_max == 0 and i > 1)
