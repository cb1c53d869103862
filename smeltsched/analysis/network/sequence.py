"""The links that follow from the order of the work, and from the calendar."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise

from smeltsched.aisle.plan import Task
from smeltsched.aisle.plant import CAST, WASHOUT
from smeltsched.aisle.windows import down_windows
from smeltsched.analysis.network.events import ORIGIN, Events, Link


def horizon(events: Events) -> Iterator[Link]:
    for task in events.tasks:
        if not events.has_begun(task):
            yield Link(ORIGIN, events.start(task), 0, "horizon")
            yield Link(events.end(task), ORIGIN, -events.horizon_minutes, "horizon")


def recipe(events: Events) -> Iterator[Link]:
    """A converter does one thing at a time, and a stage's steps run back to back."""
    for cycle in events.cycles:
        for before, task in pairwise(task for task in cycle.tasks if not task.is_tap):
            yield events.after(before, task, 0, "recipe")
            if before.is_step and task.is_step:
                yield Link(events.start(task), events.end(before), 0, "recipe")


def transfer(events: Events) -> Iterator[Link]:
    cranes = events.plant.cranes
    for stage in (stage for cycle in events.cycles for stage in cycle.stages):
        for tap, pour in zip(stage.taps, stage.pours, strict=False):
            yield events.after(tap, pour, cranes.transfer_min_minutes, "transfer")
            yield Link(
                events.start(pour), events.end(tap), -cranes.transfer_max_minutes, "transfer"
            )


def crane_gap(events: Events) -> Iterator[Link]:
    taps, gap = [task for task in events.tasks if task.is_tap], events.plant.cranes.tap_gap_minutes
    yield from _in_turn(events, taps, gap, "crane_gap")
    if ended_at := events.state.last_tap_ended_at:
        free_at = ended_at + timedelta(minutes=gap)
        yield from (events.not_before(events.start(tap), free_at, "crane_gap") for tap in taps)


def standby(events: Events) -> Iterator[Link]:
    rest = events.plant.converters.standby_minutes
    for name, cycles in events.by_converter.items():
        for before, cycle in pairwise(cycles):
            if before.cast:
                pours = cycle.stages[0].pours
                yield from (events.after(before.cast, pour, rest, "standby") for pour in pours)
        if ready_at := events.state.converter(name).ready_at:
            pours = [task for cycle in cycles for task in cycle.tasks if task.is_pour]
            yield from (events.not_before(events.start(p), ready_at, "standby") for p in pours)


def max_cycle(events: Events) -> Iterator[Link]:
    longest = events.plant.converters.max_cycle_minutes
    for cycle in events.cycles:
        if cycle.started_at is None:
            continue
        first = next((task for task in cycle.tasks if task.is_pour), None)
        opens, opened = ORIGIN, events.minute(cycle.started_at)
        if first and first.start_at == cycle.started_at and not cycle.charges_done_before:
            opens, opened = events.start(first), 0
        closes, closed = (
            (events.end(cycle.cast), 0.0) if cycle.cast else (ORIGIN, events.horizon_minutes)
        )
        yield Link(closes, opens, closed - opened - longest, "max_cycle")


def caster(events: Events) -> Iterator[Link]:
    casts = [task for task in events.tasks if task.task == CAST]
    yield from _in_turn(events, casts, 0, "caster")
    if free_at := events.state.caster_free_at:
        yield from (events.not_before(events.start(cast), free_at, "caster") for cast in casts)


def washout(events: Events) -> Iterator[Link]:
    pours = (t for t in events.tasks if t.task == WASHOUT and not events.has_begun(t))
    for pour, available_at in zip(pours, sorted(events.state.washouts), strict=False):
        yield events.not_before(events.start(pour), available_at, "washout")


def down(events: Events) -> Iterator[Link]:
    """Each task stays on its side of each outage."""
    for window in down_windows(events.state.windows):
        if window.end_at <= events.state.as_of:
            continue
        for task in (task for task in events.tasks if window.stops(task.task, task.unit)):
            if task.start_at < window.start_at:
                yield events.not_after(events.end(task), window.start_at, "down")
            else:
                yield events.not_before(events.start(task), window.end_at, "down")


def pin(events: Events) -> Iterator[Link]:
    for wanted in events.state.pins:
        for task in (task for task in events.tasks if task.keeps(wanted)):
            yield events.not_before(events.start(task), wanted.start_at, "pin")
            yield events.not_after(events.start(task), wanted.start_at, "pin")


def _in_turn(events: Events, tasks: list[Task], gap: float, rule: str) -> Iterator[Link]:
    """Tasks under way may overlap, so the first of the others waits for them all."""
    ahead: list[Task] = []
    for task in sorted(tasks, key=lambda task: not events.has_begun(task)):
        if not events.has_begun(task):
            yield from (events.after(earlier, task, gap, rule) for earlier in ahead)
            ahead = []
        ahead.append(task)
