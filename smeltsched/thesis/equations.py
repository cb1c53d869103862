"""Chapter 3's constraints, one function for each equation, in the order printed.

Each takes the Pyomo model `m` and the symbols `d`, and yields its equation's rows. The only
departures from the page are marked "Corrected". 3.48 to 3.70 are in `tightening`, and the
objectives in `model`, which also says what each variable means.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise, product
from typing import Any

import pyomo.environ as pyo

from smeltsched.optimize.solvers import Expression, Model
from smeltsched.thesis.symbols import (
    CHARGES,
    CHG,
    STEPS,
    TASKS,
    FurnaceSymbols,
    Symbols,
    quiet_minutes,
)

# Lets `renamed.MOVED_MODULES` supply the submodules that this had when it was a package.
__path__: list[str] = []

# The rows of one equation: Pyomo relations, or ranges as (lowest, expression, highest).
Rows = Iterator[Expression]
Equation = Callable[[Model, Any], Rows]


def add_equations(model: Model, data: Any, equations: Iterable[Equation]) -> None:
    """Add each equation's rows to a Pyomo model, as a constraint that has the function's name."""
    for equation in equations:
        rows = pyo.ConstraintList()
        model.add_component(equation.__name__, rows)
        for row in equation(model, data):
            rows.add(row)


def between(lowest: Expression, value: Expression, highest: Expression) -> Rows:
    """A range as two rows, since Pyomo's own ranges cannot have variables at their ends."""
    yield value >= lowest
    yield value <= highest


# 3.1 to 3.16: which taps, charges and washouts may be chosen together.


def eq_3_1(m: Model, d: Symbols) -> Rows:
    """A slot holds one tap at most."""
    return (m.used[n] <= 1 for n in m.N)


def eq_3_2(m: Model, d: Symbols) -> Rows:
    """A furnace is tapped at most once in a slot."""
    return (m.taps[j, n] <= 1 for j, n in m.J * m.N)


def eq_3_3(m: Model, d: Symbols) -> Rows:
    """A cycle gets each charge once at most."""
    return (m.charged[i, z] <= 1 for i, z in product(CHARGES, m.Z))


def eq_3_4(m: Model, d: Symbols) -> Rows:
    """A charge done before H_0 is not done again."""
    return (d.p(i, z) + x <= 1 for (i, _, z, _), x in m.x.items() if z <= d.q)


def eq_3_5(m: Model, d: Symbols) -> Rows:
    """A third charge done before H_0 is not replaced by a washout."""
    return (d.p(3, z) + m.w[z] <= 1 for z in m.Z if z <= d.q)


def eq_3_6(m: Model, d: Symbols) -> Rows:
    """A washout takes the place of the third charge."""
    return (m.w[z] + m.charged[3, z] <= 1 for z in m.Z)


def eq_3_7(m: Model, d: Symbols) -> Rows:
    """No more washouts are used than there are ladles.

    Corrected: it is printed as an equality, which a ladle that comes late makes infeasible.
    """
    yield sum(m.w.values()) <= d.L_CW


def eq_3_8(m: Model, d: Symbols) -> Rows:
    """Charges 2 and 5 need the charge before, in a converter's first cycle."""
    for i, z in product((2, 5), m.Z):
        if z <= d.q:
            yield m.charged[i, z] <= d.p(i - 1, z) + m.charged[i - 1, z]


def eq_3_9(m: Model, d: Symbols) -> Rows:
    """Charges 2 and 5 need the charge before, in later cycles."""
    return (m.charged[i, z] <= m.charged[i - 1, z] for i, z in product((2, 5), m.Z) if z > d.q)


def eq_3_10(m: Model, d: Symbols) -> Rows:
    """Charge 3 or its washout needs charge 2, in a converter's first cycle."""
    return (m.charged[3, z] + m.w[z] <= d.p(2, z) + m.charged[2, z] for z in m.Z if z <= d.q)


def eq_3_11(m: Model, d: Symbols) -> Rows:
    """Charge 3 or its washout needs charge 2, in later cycles."""
    return (m.charged[3, z] + m.w[z] <= m.charged[2, z] for z in m.Z if z > d.q)


def eq_3_12(m: Model, d: Symbols) -> Rows:
    """Charge 4 needs charge 3 or its washout, in a converter's first cycle."""
    return (m.charged[4, z] <= d.p(3, z) + m.charged[3, z] + m.w[z] for z in m.Z if z <= d.q)


def eq_3_13(m: Model, d: Symbols) -> Rows:
    """Charge 4 needs charge 3 or its washout, in later cycles."""
    return (m.charged[4, z] <= m.charged[3, z] + m.w[z] for z in m.Z if z > d.q)


def eq_3_14(m: Model, d: Symbols) -> Rows:
    """A converter's second cycle needs the last charge of its first."""
    for z, later in m.turns:
        if z <= d.q:
            yield m.charged[1, later] <= m.charged[5, z] + d.p(5, z)


def eq_3_15(m: Model, d: Symbols) -> Rows:
    """Each later cycle needs the last charge of its converter's cycle before."""
    return (m.charged[1, later] <= m.charged[5, z] for z, later in m.turns if z > d.q)


def eq_3_16(m: Model, d: Symbols) -> Rows:
    """With no blows allowed, only first charges can be made."""
    return (x == 0 for (i, *_), x in m.x.items() if d.l_max == 0 and i > 1)


# 3.17 to 3.32: how long tasks last, and what must come before what.


def eq_3_17(m: Model, d: Symbols) -> Rows:
    """A tap's length. A task that is not chosen takes no time, here and below."""
    for j, n in m.J * m.N:
        yield m.TF_furn[j, n] == m.TS_furn[j, n] + d.furnaces[j].alpha * m.taps[j, n]


def eq_3_18(m: Model, d: Symbols) -> Rows:
    """A charge's length."""
    for i, z in product(CHARGES, m.Z):
        if i != 3:
            yield m.TF[CHG[i], z] == m.TS[CHG[i], z] + d.alpha[CHG[i]] * m.charged[i, z]


def eq_3_19(m: Model, d: Symbols) -> Rows:
    """Charge 3 and a washout take equally long."""
    for z in m.Z:
        yield m.TF["Chg3", z] == m.TS["Chg3", z] + d.alpha["Chg3"] * (m.charged[3, z] + m.w[z])


def eq_3_20(m: Model, d: Symbols) -> Rows:
    """The length of the steps that follow a charge."""
    for (i, task), z in product(STEPS.items(), m.Z):
        if i != 3:
            yield m.TF[task, z] == m.TS[task, z] + d.alpha[task] * m.charged[i, z]


def eq_3_21(m: Model, d: Symbols) -> Rows:
    """The second blow is shorter after a washout."""
    alpha_cw = d.plant.stage(3).steps_minutes(washout=True)
    for z in m.Z:
        minutes = d.alpha["Blow2"] * m.charged[3, z] + alpha_cw * m.w[z]
        yield m.TF["Blow2", z] == m.TS["Blow2", z] + minutes


def eq_3_22(m: Model, d: Symbols) -> Rows:
    """A converter's tasks start inside the horizon."""
    return ((0, at, d.H_f) for at in m.TS.values())


def eq_3_23(m: Model, d: Symbols) -> Rows:
    """A converter's tasks end inside the horizon."""
    return ((0, at, d.H_f) for at in m.TF.values())


def eq_3_24(m: Model, d: Symbols) -> Rows:
    """Taps start inside the horizon."""
    return ((0, at, d.H_f) for at in m.TS_furn.values())


def eq_3_25(m: Model, d: Symbols) -> Rows:
    """Taps end inside the horizon."""
    return ((0, at, d.H_f) for at in m.TF_furn.values())


def eq_3_26(m: Model, d: Symbols) -> Rows:
    """A cycle's tasks run in recipe order."""
    return (m.TS[task, z] >= m.TF[before, z] for before, task in pairwise(TASKS) for z in m.Z)


def eq_3_27(m: Model, d: Symbols) -> Rows:
    """Standby between a converter's cycles."""
    standby = d.plant.converters.standby_minutes
    for z, later in m.turns:
        yield m.TS["Chg1", later] >= m.TF["F", z] + standby * m.charged[1, later]


def eq_3_28(m: Model, d: Symbols) -> Rows:
    """A furnace's taps do not overlap."""
    return (m.TS_furn[j, later] >= m.TF_furn[j, n] for j in m.J for n, later in pairwise(m.N))


def eq_3_29(m: Model, d: Symbols) -> Rows:
    """The crane gap. Corrected: it holds across furnaces, and an unused slot needs none."""
    gap = d.plant.cranes.tap_gap_minutes
    for j, other, (n, later) in product(m.J, m.J, pairwise(m.N)):
        yield m.TS_furn[other, later] >= m.TF_furn[j, n] + gap * m.used[later]


def eq_3_30(m: Model, d: Symbols) -> Rows:
    """A ladle needs time to reach its converter."""
    least = d.plant.cranes.transfer_min_minutes
    for (i, j, z, n), x in m.x.items():
        yield m.TS[CHG[i], z] - m.TF_furn[j, n] >= least * x - d.H_f * (1 - x)


def eq_3_31(m: Model, d: Symbols) -> Rows:
    """A ladle is poured before it freezes."""
    most = d.plant.cranes.transfer_max_minutes
    for (i, j, z, n), x in m.x.items():
        yield m.TS[CHG[i], z] - m.TF_furn[j, n] <= most * x + d.H_f * (1 - x)


def eq_3_32(m: Model, d: Symbols) -> Rows:
    """A washout waits for its ladle."""
    return (m.TS["Chg3", z] - d.T_CW >= -d.H_f * (1 - m.w[z]) for z in m.Z)


# 3.33 to 3.36: the queue of cycles, and through it the caster and the emission limit.


def eq_3_33(m: Model, d: Symbols) -> Rows:
    """Each charge and each blow starts in queue order."""
    for z, behind in pairwise(m.Z):
        yield from (m.TS[task, behind] >= m.TS[task, z] for task in TASKS if task != "F")


def eq_3_34(m: Model, d: Symbols) -> Rows:
    """Final tasks start a cast's length apart, so their casts do not overlap."""
    cast = d.plant.recipe[-1].steps[-1].minutes
    for z, behind in pairwise(m.Z):
        yield m.TS["F", behind] >= m.TS["F", z] + cast * m.charged[5, behind]


def eq_3_35(m: Model, d: Symbols) -> Rows:
    """A cycle first blows after the last (miss) blow of the one whose emission slot it takes."""
    after_miss_blow = quiet_minutes(d.plant.stage(5))
    return (
        m.TF["F", z] - after_miss_blow <= m.TS["Blow1", next_z] for z, next_z in _handovers(m, d)
    )


def eq_3_36(m: Model, d: Symbols) -> Rows:
    """As 3.35, but after the third blow, for a cycle that stops short of its last charge."""
    skim = quiet_minutes(d.plant.stage(4))
    for z, next_z in _handovers(m, d):
        yield m.TF["Blow3", z] - skim * m.charged[2, next_z] <= m.TS["Blow1", next_z]


def _handovers(m: Model, d: Symbols) -> list[tuple[int, int]]:
    """Each cycle, with the later one that takes over its emission slot."""
    return [(z, z + d.l_max) for z in m.Z if d.l_max and z + d.l_max in m.Z]


# 3.37 to 3.47: each furnace's matte balance.


def eq_3_37(m: Model, d: Symbols) -> Rows:
    """The level is inside its limits when a tap starts."""
    return ((f.M_min, m.MS[j, n], f.M_max) for j, f in d.furnaces.items() for n in m.N)


def eq_3_38(m: Model, d: Symbols) -> Rows:
    """The level is inside its limits when a tap ends."""
    return ((f.M_min, m.MF[j, n], f.M_max) for j, f in d.furnaces.items() for n in m.N)


def eq_3_39(m: Model, d: Symbols) -> Rows:
    """The level is inside its limits when the horizon ends."""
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


# 3.73 to 3.79: the feed rates, in ladles per hour, once the slots' times are fixed. The ratios are
# multiplied out. An interval of no length leaves its rate free, as printed.


def eq_3_73(m: Model, d: Symbols) -> Rows:
    """The rate before a slot is inside its range."""
    return ((f.FR_min, m.FRS[j, n], f.FR_max) for j, f in d.furnaces.items() for n in m.N)


def eq_3_74(m: Model, d: Symbols) -> Rows:
    """The rate over a slot is inside its range."""
    return ((f.FR_min, m.FRF[j, n], f.FR_max) for j, f in d.furnaces.items() for n in m.N)


def eq_3_75(m: Model, d: Symbols) -> Rows:
    """The rate after the last slot is inside its range."""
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
