"""3.17 to 3.32: how long tasks last, and what must come before what."""

from itertools import pairwise, product

from smeltsched.optimize.solvers import Model
from smeltsched.thesis.printed import Rows
from smeltsched.thesis.symbols import CHARGES, CHG, STEPS, TASKS, Symbols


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
    """They end inside it."""
    return ((0, at, d.H_f) for at in m.TF.values())


def eq_3_24(m: Model, d: Symbols) -> Rows:
    """Taps start inside the horizon."""
    return ((0, at, d.H_f) for at in m.TS_furn.values())


def eq_3_25(m: Model, d: Symbols) -> Rows:
    """They end inside it."""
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
    """It is poured before it freezes."""
    most = d.plant.cranes.transfer_max_minutes
    for (i, j, z, n), x in m.x.items():
        yield m.TS[CHG[i], z] - m.TF_furn[j, n] <= most * x + d.H_f * (1 - x)


def eq_3_32(m: Model, d: Symbols) -> Rows:
    """A washout waits for its ladle."""
    return (m.TS["Chg3", z] - d.T_CW >= -d.H_f * (1 - m.w[z]) for z in m.Z)
