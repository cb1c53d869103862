"""A.1 to A.26, over tasks i, units j, states s and event points n."""

from itertools import pairwise, product

from smeltsched.optimize.solvers import Model
from smeltsched.thesis.precursor.data import BLOWS, CONVERTERS, CYCLE, FURNACE, JOBS, STATES, Data
from smeltsched.thesis.printed import Rows, between

TAP = ("tap", FURNACE)


def eq_a_1(m: Model, d: Data) -> Rows:
    """Each tap charges one converter."""
    return (m.w[TAP, n] == sum(m.w["charge", j, n] for j in CONVERTERS) for n in m.N)


def eq_a_2(m: Model, d: Data) -> Rows:
    """A charge brings its whole cycle."""
    return (m.w["charge", j, n] == m.w[i, j, n] for i, j, n in product(CYCLE[1:], CONVERTERS, m.N))


def eq_a_3(m: Model, d: Data) -> Rows:
    """Batch sizes."""
    for (s, tasks), (i, j, n) in product(STATES.items(), m.w):
        if i in tasks:
            least, most = d.batch_limits(s, i)
            yield from between(least * m.w[i, j, n], m.B[i, j, n], most * m.w[i, j, n])


def eq_a_4(m: Model, d: Data) -> Rows:
    """Off-gas flows for as long as a blow lasts."""
    return (m.B[k] == d.BR * (m.Tf[k] - m.Ts[k]) for k in product(BLOWS, CONVERTERS, m.N))


def eq_a_5(m: Model, d: Data) -> Rows:
    """Off-gas and cast matte add up."""
    for s, n in product(("OfG", "BM"), m.N):
        made = sum(m.B[i, j, n] for i, j in product(STATES[s], CONVERTERS))
        yield m.M[s, n] == (m.M[s, n - 1] if n > 1 else 0) + made


def eq_a_6(m: Model, d: Data) -> Rows:
    """The level when the first tap ends."""
    yield m.M["FFM", 1] == d.M_0 - m.B[TAP, 1] + m.Tf[TAP, 1] * d.FR


def eq_a_7(m: Model, d: Data) -> Rows:
    """The level when a later tap ends."""
    for before, n in pairwise(m.N):
        fed = (m.Tf[TAP, n] - m.Tf[TAP, before]) * d.FR
        yield m.M["FFM", n] == m.M["FFM", before] - m.B[TAP, n] + fed


def eq_a_8(m: Model, d: Data) -> Rows:
    """The level when the first tap starts."""
    yield m.M_st[1] == d.M_0 + m.Ts[TAP, 1] * d.FR


def eq_a_9(m: Model, d: Data) -> Rows:
    """The level when a later tap starts."""
    for before, n in pairwise(m.N):
        fed = (m.Ts[TAP, n] - m.Ts[TAP, before]) * d.FR
        yield m.M_st[n] == m.M_st[before] - m.B[TAP, before] + fed


def eq_a_10(m: Model, d: Data) -> Rows:
    """The level at the horizon's end. Corrected: it goes on from the level after the last tap."""
    yield m.M_end == m.M["FFM", m.N.last()] + (d.H_f - m.Tf[TAP, m.N.last()]) * d.FR


def eq_a_11(m: Model, d: Data) -> Rows:
    """Each state is inside its limits after an event."""
    for s, n in m.M:
        least, most = d.storage_limits(s)
        yield least, m.M[s, n], most


def eq_a_12(m: Model, d: Data) -> Rows:
    """So is the level before a tap."""
    return ((d.M_min, level, d.M_max) for level in m.M_st.values())


def eq_a_13(m: Model, d: Data) -> Rows:
    """And at the horizon's end."""
    yield d.M_min, m.M_end, d.M_max


def eq_a_14(m: Model, d: Data) -> Rows:
    """Task lengths."""
    return (m.Tf[i, j, n] == m.Ts[i, j, n] + d.alpha[i] * m.w[i, j, n] for i, j, n in m.w)


def eq_a_15(m: Model, d: Data) -> Rows:
    """One blow keeps the emission limit."""
    return (m.w[k] * d.BR <= d.API for k in product(BLOWS, CONVERTERS, m.N))


def eq_a_16(m: Model, d: Data) -> Rows:
    """Blows at neighbouring events keep it together, or u is 1."""
    for (i, j, i2, j2, n), u in m.u.items():
        yield d.BR * (m.w[i, j, n] + m.w[i2, j2, n + 1] - u) <= d.API


def eq_a_17(m: Model, d: Data) -> Rows:
    """Where u is 1, the later event's blow waits for the earlier's."""
    for (i, j, i2, j2, n), u in m.u.items():
        yield m.Ts[i2, j2, n + 1] - m.Ts[i, j, n] >= d.alpha[i] * u - d.H_f * (1 - u)


def eq_a_18(m: Model, d: Data) -> Rows:
    """A cycle's tasks run back to back."""
    for (i, following), j, n in product(pairwise(CYCLE), CONVERTERS, m.N):
        yield m.Tf[i, j, n] == m.Ts[following, j, n]


def eq_a_19(m: Model, d: Data) -> Rows:
    """A task's starts are in event order."""
    return (m.Ts[job, n] >= m.Ts[job, before] for job in JOBS for before, n in pairwise(m.N))


def eq_a_20(m: Model, d: Data) -> Rows:
    """So are its ends."""
    return (m.Tf[job, n] >= m.Tf[job, before] for job in JOBS for before, n in pairwise(m.N))


def eq_a_21(m: Model, d: Data) -> Rows:
    """A tap and its charge start together. Corrected: bounded on both sides."""
    return _together(m, d, m.Ts)


def eq_a_22(m: Model, d: Data) -> Rows:
    """They end together. Corrected: bounded on both sides."""
    return _together(m, d, m.Tf)


def eq_a_23(m: Model, d: Data) -> Rows:
    """A converter's next cycle waits for its cast."""
    for j, (before, n) in product(CONVERTERS, pairwise(m.N)):
        yield m.Ts["charge", j, n] >= m.Tf["cast", j, before]


def eq_a_24(m: Model, d: Data) -> Rows:
    """A task does not overlap itself."""
    return (m.Ts[job, n] >= m.Tf[job, before] for job in JOBS for before, n in pairwise(m.N))


def eq_a_25(m: Model, d: Data) -> Rows:
    """Tasks start inside the horizon."""
    return ((0, at, d.H_f) for at in m.Ts.values())


def eq_a_26(m: Model, d: Data) -> Rows:
    """They end inside it."""
    return ((0, at, d.H_f) for at in m.Tf.values())


def _together(m: Model, d: Data, at: Model) -> Rows:
    for j, n in product(CONVERTERS, m.N):
        slack = d.H_f * (1 - m.w["charge", j, n])
        yield from between(-slack, at[TAP, n] - at["charge", j, n], slack)
