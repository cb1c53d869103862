"""3.33 to 3.36: the queue of cycles, and the caster and the stack, which are shared through it."""

from itertools import pairwise

from smeltsched.optimize.solvers import Model
from smeltsched.thesis.printed import Rows
from smeltsched.thesis.symbols import TASKS, Symbols, quiet_minutes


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
    """A cycle first blows after the miss blow of the one whose emission place it takes."""
    after_miss_blow = quiet_minutes(d.plant.stage(5))
    return (m.TF["F", z] - after_miss_blow <= m.TS["Blow1", heir] for z, heir in _heirs(m, d))


def eq_3_36(m: Model, d: Symbols) -> Rows:
    """The same where that one stops short of its last charge."""
    skim = quiet_minutes(d.plant.stage(4))
    for z, heir in _heirs(m, d):
        yield m.TF["Blow3", z] - skim * m.charged[2, heir] <= m.TS["Blow1", heir]


def _heirs(m: Model, d: Symbols) -> list[tuple[int, int]]:
    return [(z, z + d.l_max) for z in m.Z if d.l_max and z + d.l_max in m.Z]
