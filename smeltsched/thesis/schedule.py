"""Converts the printed model's variables to a plan's tasks, and a plan's tasks to its binaries."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import count
from typing import NamedTuple

import pyomo.environ as pyo

from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.plan import Horizon, Task
from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT
from smeltsched.aisle.state import State
from smeltsched.aisle.underway import name_cycle, open_cycle
from smeltsched.optimize.solvers import Model
from smeltsched.thesis.symbols import CHG, STEPS, WASHOUT_CHARGE, Symbols


class _SolvedTask(NamedTuple):
    """A task as the solved model has it, with its start in minutes from H_0."""

    name: str
    unit: str
    start: float
    minutes: float
    emits: bool = False


def read_tasks(m: Model, d: Symbols, state: State, horizon: Horizon) -> tuple[Task, ...]:
    """The tasks that a solved model has chosen, earliest first."""
    slots = {(i, z): (j, n) for (i, j, z, n), x in m.x.items() if x.value > 0.5}
    washed = [(WASHOUT_CHARGE, z) for z in m.Z if m.w[z].value > 0.5]
    ids = {name: _cycle_ids(state, name) for name in d.converters}
    cycle_ids = {z: next(ids[d.converter(z)]) for z in m.Z}
    tasks = []
    for i, z in (*slots, *washed):
        for name, unit, start, minutes, emits in _stage_tasks(m, d, i, z, slots.get((i, z))):
            start_at = horizon.as_of + timedelta(minutes=max(0, start))
            task = Task(
                unit=unit,
                task=name,
                converter=d.converter(z),
                cycle_id=cycle_ids[z],
                charge=i,
                start_at=start_at,
                end_at=min(start_at + timedelta(minutes=minutes), horizon.horizon_end),
                ladles=d.rho[i] if name in {TAP, CHARGE} else None,
                emits=emits,
                status=horizon.status_of(start_at),
            )
            tasks.append(task)
    return tuple(sorted(tasks, key=lambda task: (task.start_at, task.unit)))


def fix_binaries(
    m: Model, d: Symbols, state: State, horizon: Horizon, tasks: Sequence[Task]
) -> None:
    """Lock x, w and y to the choices that the tasks show, whichever solver made them."""
    # Bounds, since Pyomo would turn each fixed variable into a parameter, which is slower.
    for binary in (*m.x.values(), *m.w.values(), *m.y.values()):
        binary.domain, binary.bounds = pyo.Reals, (0, 0)
    slot = {tap: n for n, tap in enumerate(taps_in_order(tasks), start=1)}
    for name, cycles in cycles_by_converter(d.plant, state, horizon, tasks).items():
        for z, cycle in zip(count(d.converters.index(name) + 1, d.q), cycles):
            for stage in cycle.stages:
                m.y[stage.charge, z].bounds = (1, 1)
                if stage.washout:
                    m.w[z].bounds = (1, 1)
                for tap in stage.taps:
                    m.x[stage.charge, tap.unit, z, slot[tap]].bounds = (1, 1)


def taps_in_order(tasks: Sequence[Task]) -> list[Task]:
    """A plan's taps, earliest first. The n-th of them fills slot n."""
    return sorted((task for task in tasks if task.is_tap), key=lambda tap: tap.start_at)


def _stage_tasks(
    m: Model, d: Symbols, i: int, z: int, slot: tuple[str, int] | None
) -> Iterator[_SolvedTask]:
    """The tasks of charge i of cycle z. `slot` is its furnace and slot, or None for a washout."""
    stage, converter = d.plant.stage(i), d.converter(z)
    if slot:
        j, n = slot
        yield _SolvedTask(TAP, j, m.TS_furn[j, n].value, d.furnaces[j].alpha)
    pour = CHARGE if slot else WASHOUT
    yield _SolvedTask(pour, converter, m.TS[CHG[i], z].value, stage.charge_minutes)
    offset = 0.0
    for step in stage.steps:
        minutes = step.lasts_minutes(washout=slot is None)
        start = m.TS[STEPS[i], z].value + offset
        yield _SolvedTask(step.task, converter, start, minutes, step.emits)
        offset += minutes


def _cycle_ids(state: State, converter: str) -> Iterator[str]:
    carried = [held.cycle_id] if (held := open_cycle(state, converter)) else []
    yield from carried
    names = (name_cycle(converter, state.as_of, number) for number in count(1))
    yield from (name for name in names if name not in carried)
