"""Where Chapter 3's rules and the aisle's differ, and what is done about it."""

from dataclasses import replace

from smeltsched.optimize.solvers import Model
from smeltsched.thesis.model import schedule_model
from smeltsched.thesis.printed import Rows, add_rows
from smeltsched.thesis.symbols import Symbols


def valid_model(d: Symbols) -> Model:
    """The printed model, and the one rule in which it is looser than the checker."""
    m = schedule_model(d)
    add_rows(m, d, max_cycle)
    return m


def max_cycle(m: Model, d: Symbols) -> Rows:
    """An open cycle ages too, and a carried one keeps its clock. 3.70 sees neither."""
    longest = d.plant.converters.max_cycle_minutes
    for z in m.Z:
        if not d.p(1, z):
            yield m.TS["Chg1", z] >= (d.H_f - longest) * (1 - m.y[5, z])
        elif (due := d.opened_at[z - 1] + longest) < d.H_f:
            yield m.y[5, z] == 1
            yield m.TF["F", z] <= due


def is_stricter(d: Symbols) -> bool:
    """Whether the printed model may refuse a plan that keeps the aisle's rules and its queue.

    3.69 makes a converter wait for the open cycle ahead. 3.35 and 3.36 hand emission places down
    the queue in turn, though an unfinished cycle may give its place up sooner.
    """
    return 0 < d.l_max < d.q or (d.q > 1 and any(d.charges_done))


def relaxed_model(d: Symbols) -> Model:
    """The model without those three equations, so that its bound holds for the aisle too."""
    m = valid_model(replace(d, l_max=d.q if d.l_max else 0))
    m.eq_3_69.deactivate()
    return m
