"""How much of a plan is done when a later one starts, going by the later plan's state.

That state may be measured, so the clock does not tell: a cast may have run early or late.
"""

from collections.abc import Iterator
from datetime import datetime

from smeltsched.aisle.cycles import Cycle, cycles_by_converter
from smeltsched.aisle.plan import BegunCast, CycleKey, Plan, ShiftSoFar, Task, first_casts
from smeltsched.aisle.state import State
from smeltsched.aisle.underway import open_cycle
from smeltsched.aisle.windows import down_windows


def finished_tasks(old: Plan, new: Plan) -> set[Task]:
    """The tasks of `old` whose whole stage is over when `new` starts."""
    emptied = _emptied_cycles(old, new)
    charges_done = {
        (name, cycle.cycle_id): cycle.charges_done
        for name in new.plant.converters.names
        if (cycle := open_cycle(new.state, name))
    }
    return {
        task
        for task in old.tasks
        if task.cycle_key in emptied or task.charge <= charges_done.get(task.cycle_key, 0)
    }


def shift_so_far(old: Plan, new: Plan) -> ShiftSoFar:
    """The shift's casts that began before `new`, which replaces `old` during the shift."""
    since, recorded = old.counted_from, {cast.cycle_key: cast for cast in old.earlier_casts}
    begun = {key: cast for key, cast in recorded.items() if not _is_still_open(cast, new.state)}
    planned = {cast.cycle_key: cast for cast in first_casts(old.tasks)}
    for key in _emptied_cycles(old, new):
        if (cast := planned[key]).status != "underway":
            latest = _emptied_by(new.state, cast.converter) - (cast.end_at - cast.start_at)
            begun[key] = BegunCast(*key, min(cast.start_at, latest))
    for cast in first_casts(new.tasks):
        key = cast.cycle_key
        # A cast stays with the shift that first counted it, though its start may be corrected.
        is_of_shift = (
            planned[key].status != "underway" if key in planned else cast.start_at >= since
        )
        if cast.status == "underway" and (is_of_shift or key in recorded):
            begun[key] = BegunCast(*key, cast.start_at)
    return ShiftSoFar(since, tuple(sorted(begun.values(), key=lambda c: (c.start_at, c.converter))))


def _is_still_open(cast: BegunCast, state: State) -> bool:
    """Whether the converter still holds that cast's matte, as it may if the cast was assumed."""
    cycle = open_cycle(state, cast.converter)
    return bool(cycle and (cycle.cycle_id == cast.cycle_id or cycle.started_at < cast.start_at))


def _emptied_by(state: State, converter: str) -> datetime:
    """The last time at which the converter is known to have been empty."""
    cycle = open_cycle(state, converter)
    return cycle.started_at if cycle else state.as_of


def _emptied_cycles(old: Plan, new: Plan) -> set[CycleKey]:
    """The cycles of `old` whose casts are over when `new` starts."""
    unfinished = {task.cycle_key for task in new.tasks} | set(_open_cycles(new))
    by_converter = cycles_by_converter(old.plant, old.state, old.horizon, old.tasks)
    return {
        cycle.key
        for cycles in by_converter.values()
        for cycle in cycles
        if cycle.key not in unfinished and _has_cast(cycle, new.state)
    }


def _open_cycles(plan: Plan) -> Iterator[CycleKey]:
    for name in plan.plant.converters.names:
        if cycle := open_cycle(plan.state, name):
            yield name, cycle.cycle_id


def _has_cast(cycle: Cycle, state: State) -> bool:
    """Whether a planned cycle that its converter no longer holds was cast.

    It was not if the converter was empty too soon for that, or went down before the cast: then the
    cycle was never opened, or was given up.
    """
    if not (cycle.cast and cycle.started_at):
        return False
    halfway = cycle.started_at + (cycle.cast.end_at - cycle.started_at) / 2
    last_stage_at = cycle.stages[-1].tasks[0].start_at
    went_down = any(
        window.covers(state.as_of) and window.start_at < cycle.cast.start_at
        for window in down_windows(state.windows, cycle.converter)
    )
    if went_down and not state.converter(cycle.converter).ready_at:  # A standby follows a cast.
        return False
    return _emptied_by(state, cycle.converter) >= max(halfway, last_stage_at)
