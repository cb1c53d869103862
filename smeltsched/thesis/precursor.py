"""Appendix A: the thesis's earlier model, of one furnace and two converters.

`python -m smeltsched.thesis.precursor` prints its Cases A and B. The thesis gives no data for them,
so these are made up. The variables keep their printed symbols:

    w, B, Ts, Tf    whether a task runs at an event point, its amount, its start and its finish
    M, M_st, M_end  each state after an event; the furnace's level before a tap, and at the end
    u               1 if a blow has to wait for one at the event before
"""

from dataclasses import dataclass, field
from itertools import pairwise, permutations, product
from math import inf
from typing import NamedTuple

import pyomo.environ as pyo

from smeltsched.errors import NoPlanError
from smeltsched.optimize.solvers import Model, maximise
from smeltsched.thesis.equations import Rows, add_equations, between

# Lets `renamed.MOVED_MODULES` supply the submodules that this had when it was a package.
__path__: list[str] = []

FURNACE, CONVERTERS = "F", ("1", "2")
CYCLE = ("charge", "blow 1", "skim", "blow 2", "cast")
BLOWS = ("blow 1", "blow 2")
TAP = ("tap", FURNACE)
# Each task with a unit that can do it.
UNIT_TASKS = (TAP, *((i, j) for j in CONVERTERS for i in CYCLE))
# The tasks that draw each state (furnace matte) or make it (off-gas, and cast matte).
STATES = {"FFM": ("tap",), "OfG": BLOWS, "BM": ("cast",)}
# What the MILP's tolerances may take off the matte cast when it is held for a second objective.
CAST_TOLERANCE_LADLES = 1e-6


def _minutes() -> dict[str, float]:
    return {"tap": 20, "charge": 20, "blow 1": 60, "skim": 20, "blow 2": 40, "cast": 140}


@dataclass(frozen=True)
class PrecursorData:
    """Appendix A's parameters, under its own symbols.

    Times are minutes from H_i = 0 to `H_f`, and `alpha` has each task's length. Matte is in ladles:
    the feed adds `FR` a minute, a cycle takes `batch`, and the level M starts at `M_0`. A blow
    gives off-gas at the rate `BR`, and `API` is the limit on all blows together.
    """

    API: float
    BR: float = 1
    FR: float = 2 / 60
    H_f: float = 720
    batch: float = 6
    M_0: float = 16
    M_min: float = 2
    M_max: float = 24
    alpha: dict[str, float] = field(default_factory=_minutes)

    def batch_limits(self, s: str, i: str) -> tuple[float, float]:
        """The least and the most of state s that one run of task i draws or makes."""
        return (0, self.BR * self.alpha[i]) if s == "OfG" else (self.batch, self.batch)

    def storage_limits(self, s: str) -> tuple[float, float | None]:
        """The least and the most of state s that may be held. None is no limit."""
        return (self.M_min, self.M_max) if s == "FFM" else (0, None)


# Case A has room for one blow at a time, and Case B for two.
CASES = {"A": PrecursorData(API=1), "B": PrecursorData(API=2)}


class PrecursorTask(NamedTuple):
    """One task of a solved schedule, with its times in minutes."""

    start: float
    end: float
    unit: str
    task: str


@dataclass(frozen=True)
class PrecursorSchedule:
    """A solution of Appendix A's model, with its tasks earliest first."""

    cast_ladles: float
    end_level_ladles: float
    tasks: tuple[PrecursorTask, ...]

    @property
    def most_blows_at_once(self) -> int:
        """The highest number of blows that run at the same time."""
        blows = [each for each in self.tasks if each.task in BLOWS]
        return max((sum(b.start <= a.start < b.end for b in blows) for a in blows), default=0)


def main() -> None:
    """Solve Cases A and B, and print their schedules."""
    print("Appendix A on made-up data. Times are minutes from the start.")
    for name, data in CASES.items():
        solved = schedule(data)
        print(
            f"\nCase {name}: {solved.cast_ladles:g} ladles cast. "
            f"Blows at once: {solved.most_blows_at_once}, of {data.API / data.BR:g} allowed."
        )
        print("Start   End  Unit         Task")
        for start, end, unit, task in solved.tasks:
            label = "furnace" if unit == FURNACE else f"converter {unit}"
            print(f"{start:5g} {end:5g}  {label:11}  {task}")


def schedule(d: PrecursorData) -> PrecursorSchedule:
    """The schedule that casts the most, with every task as early as it can be."""
    m = _with_fewest_events(d)
    m.no_worse = pyo.Constraint(expr=m.eq_a_27.expr >= pyo.value(m.eq_a_27) - CAST_TOLERANCE_LADLES)
    m.eq_a_27.deactivate()
    m.earliness = pyo.Objective(expr=-sum(m.Ts.values()), sense=pyo.maximize)
    maximise(m, "highs", inf)
    tasks = (
        PrecursorTask(_value(m.Ts[i, j, n]), _value(m.Tf[i, j, n]), j, i)
        for (i, j, n), w in m.w.items()
        if w.value > 0.5
    )
    return PrecursorSchedule(_value(m.eq_a_27), _value(m.M_end), tuple(sorted(tasks)))


def _with_fewest_events(d: PrecursorData) -> Model:
    """The solved model with the fewest event points, found by adding them until one gains nothing.

    A spare one must go, since A.16 compares only neighbours and an empty event would part them.
    """
    best = None
    for events in range(1, int(d.H_f / d.alpha["tap"]) + 1):
        m = precursor_model(d, events)
        if maximise(m, "highs", inf).solved:
            if best is not None and _value(m.eq_a_27) <= _value(best.eq_a_27):
                break
            best = m
    if best is None:
        raise NoPlanError("No schedule keeps the furnace inside its limits.")
    return best


def _value(component: Model) -> float:
    # Adding zero turns a solver's -0.0 into 0.0.
    return round(float(pyo.value(component)), 3) + 0


def precursor_model(d: PrecursorData, events: int) -> Model:
    """The Pyomo model with this many event points. Each equation is named `eq_a_<n>`."""
    m = pyo.ConcreteModel()
    m.N = pyo.RangeSet(events)
    m.w = pyo.Var(UNIT_TASKS, m.N, within=pyo.Binary)
    m.B, m.Ts, m.Tf = pyo.Var(UNIT_TASKS, m.N), pyo.Var(UNIT_TASKS, m.N), pyo.Var(UNIT_TASKS, m.N)
    m.M, m.M_st, m.M_end = pyo.Var(list(STATES), m.N), pyo.Var(m.N), pyo.Var()
    pairs = product(BLOWS, BLOWS, permutations(CONVERTERS), range(1, events))
    m.u = pyo.Var([(i, j, i2, j2, n) for i, i2, (j, j2), n in pairs], within=pyo.Binary)
    add_equations(m, d, [globals()[f"eq_a_{number}"] for number in range(1, 27)])
    cast = sum(m.B["cast", j, n] for j, n in product(CONVERTERS, m.N))
    m.eq_a_27 = pyo.Objective(expr=cast, sense=pyo.maximize)
    return m


# A.1 to A.26, over tasks i, units j, states s and event points n.


def eq_a_1(m: Model, d: PrecursorData) -> Rows:
    """Each tap charges one converter."""
    return (m.w[TAP, n] == sum(m.w["charge", j, n] for j in CONVERTERS) for n in m.N)


def eq_a_2(m: Model, d: PrecursorData) -> Rows:
    """A charge brings its whole cycle."""
    return (m.w["charge", j, n] == m.w[i, j, n] for i, j, n in product(CYCLE[1:], CONVERTERS, m.N))


def eq_a_3(m: Model, d: PrecursorData) -> Rows:
    """A task's amount is inside its limits if it runs, and zero if not."""
    for (s, tasks), (i, j, n) in product(STATES.items(), m.w):
        if i in tasks:
            least, most = d.batch_limits(s, i)
            yield from between(least * m.w[i, j, n], m.B[i, j, n], most * m.w[i, j, n])


def eq_a_4(m: Model, d: PrecursorData) -> Rows:
    """Off-gas flows for as long as a blow lasts."""
    return (m.B[k] == d.BR * (m.Tf[k] - m.Ts[k]) for k in product(BLOWS, CONVERTERS, m.N))


def eq_a_5(m: Model, d: PrecursorData) -> Rows:
    """Off-gas and cast matte add up."""
    for s, n in product(("OfG", "BM"), m.N):
        made = sum(m.B[i, j, n] for i, j in product(STATES[s], CONVERTERS))
        yield m.M[s, n] == (m.M[s, n - 1] if n > 1 else 0) + made


def eq_a_6(m: Model, d: PrecursorData) -> Rows:
    """The level when the first tap ends."""
    yield m.M["FFM", 1] == d.M_0 - m.B[TAP, 1] + m.Tf[TAP, 1] * d.FR


def eq_a_7(m: Model, d: PrecursorData) -> Rows:
    """The level when a later tap ends."""
    for before, n in pairwise(m.N):
        fed = (m.Tf[TAP, n] - m.Tf[TAP, before]) * d.FR
        yield m.M["FFM", n] == m.M["FFM", before] - m.B[TAP, n] + fed


def eq_a_8(m: Model, d: PrecursorData) -> Rows:
    """The level when the first tap starts."""
    yield m.M_st[1] == d.M_0 + m.Ts[TAP, 1] * d.FR


def eq_a_9(m: Model, d: PrecursorData) -> Rows:
    """The level when a later tap starts."""
    for before, n in pairwise(m.N):
        fed = (m.Ts[TAP, n] - m.Ts[TAP, before]) * d.FR
        yield m.M_st[n] == m.M_st[before] - m.B[TAP, before] + fed


def eq_a_10(m: Model, d: PrecursorData) -> Rows:
    """The level at the horizon's end. Corrected: it goes on from the level after the last tap."""
    yield m.M_end == m.M["FFM", m.N.last()] + (d.H_f - m.Tf[TAP, m.N.last()]) * d.FR


def eq_a_11(m: Model, d: PrecursorData) -> Rows:
    """Each state is inside its limits after an event."""
    for s, n in m.M:
        least, most = d.storage_limits(s)
        yield least, m.M[s, n], most


def eq_a_12(m: Model, d: PrecursorData) -> Rows:
    """The level is inside its limits before a tap."""
    return ((d.M_min, level, d.M_max) for level in m.M_st.values())


def eq_a_13(m: Model, d: PrecursorData) -> Rows:
    """The level is inside its limits at the horizon's end."""
    yield d.M_min, m.M_end, d.M_max


def eq_a_14(m: Model, d: PrecursorData) -> Rows:
    """Task lengths."""
    return (m.Tf[i, j, n] == m.Ts[i, j, n] + d.alpha[i] * m.w[i, j, n] for i, j, n in m.w)


def eq_a_15(m: Model, d: PrecursorData) -> Rows:
    """One blow keeps the emission limit."""
    return (m.w[k] * d.BR <= d.API for k in product(BLOWS, CONVERTERS, m.N))


def eq_a_16(m: Model, d: PrecursorData) -> Rows:
    """Blows at neighbouring events keep the emission limit together, or u is 1."""
    for (i, j, i2, j2, n), u in m.u.items():
        yield d.BR * (m.w[i, j, n] + m.w[i2, j2, n + 1] - u) <= d.API


def eq_a_17(m: Model, d: PrecursorData) -> Rows:
    """Where u is 1, the later event's blow waits for the earlier's."""
    for (i, j, i2, j2, n), u in m.u.items():
        yield m.Ts[i2, j2, n + 1] - m.Ts[i, j, n] >= d.alpha[i] * u - d.H_f * (1 - u)


def eq_a_18(m: Model, d: PrecursorData) -> Rows:
    """A cycle's tasks run back to back."""
    for (i, following), j, n in product(pairwise(CYCLE), CONVERTERS, m.N):
        yield m.Tf[i, j, n] == m.Ts[following, j, n]


def eq_a_19(m: Model, d: PrecursorData) -> Rows:
    """A task's starts are in event order."""
    return (
        m.Ts[task, n] >= m.Ts[task, before] for task in UNIT_TASKS for before, n in pairwise(m.N)
    )


def eq_a_20(m: Model, d: PrecursorData) -> Rows:
    """A task's ends are in event order."""
    return (
        m.Tf[task, n] >= m.Tf[task, before] for task in UNIT_TASKS for before, n in pairwise(m.N)
    )


def eq_a_21(m: Model, d: PrecursorData) -> Rows:
    """A tap and its charge start together. Corrected: bounded on both sides."""
    return _together(m, d, m.Ts)


def eq_a_22(m: Model, d: PrecursorData) -> Rows:
    """A tap and its charge end together. Corrected: bounded on both sides."""
    return _together(m, d, m.Tf)


def eq_a_23(m: Model, d: PrecursorData) -> Rows:
    """A converter's next cycle waits for its cast."""
    for j, (before, n) in product(CONVERTERS, pairwise(m.N)):
        yield m.Ts["charge", j, n] >= m.Tf["cast", j, before]


def eq_a_24(m: Model, d: PrecursorData) -> Rows:
    """A task does not overlap itself."""
    return (
        m.Ts[task, n] >= m.Tf[task, before] for task in UNIT_TASKS for before, n in pairwise(m.N)
    )


def eq_a_25(m: Model, d: PrecursorData) -> Rows:
    """Tasks start inside the horizon."""
    return ((0, at, d.H_f) for at in m.Ts.values())


def eq_a_26(m: Model, d: PrecursorData) -> Rows:
    """Tasks end inside the horizon."""
    return ((0, at, d.H_f) for at in m.Tf.values())


def _together(m: Model, d: PrecursorData, at: Model) -> Rows:
    for j, n in product(CONVERTERS, m.N):
        slack = d.H_f * (1 - m.w["charge", j, n])
        yield from between(-slack, at[TAP, n] - at["charge", j, n], slack)


if __name__ == "__main__":
    main()
