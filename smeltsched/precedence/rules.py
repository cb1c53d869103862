"""The aisle's rules as time lags, one function for each. They have the checker's names.

A furnace's level is not among them, because it is not a time lag exactly. The timing LP has rows of
its own for it, and `furnaces` has the time lags that stand in for it elsewhere.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from math import inf

from smeltsched.aisle.plan import Task
from smeltsched.aisle.plant import CAST, CASTER, TAP, WASHOUT
from smeltsched.aisle.state import Pin
from smeltsched.aisle.windows import DownWindow, down_windows
from smeltsched.precedence.equipment import (
    Downtime,
    EventClaim,
    blow_claims,
    cycle_claims,
    emission_capacity,
    in_turn,
    share_capacity,
    share_equipment,
)
from smeltsched.precedence.sequence import (
    Event,
    EventInterval,
    LagKind,
    TaskSequence,
    TimeLag,
    within,
)

Rule = Callable[[TaskSequence], Iterator[TimeLag]]


def time_lags(sequence: TaskSequence) -> Iterator[TimeLag]:
    """Every rule's time lags, as the timing LP keeps them."""
    for rule in RULES:
        yield from rule(sequence)


def plant_time_lags(sequence: TaskSequence, furnace_lags: Iterable[TimeLag]) -> list[TimeLag]:
    """The time lags that bind the crew: the plant's own, on events that can still move.

    `furnace_lags` come from one of the two rules in `furnaces`.
    """
    return [
        lag
        for lag in (*time_lags(sequence), *furnace_lags)
        if lag.kind is not LagKind.ASSUMED
        and not (sequence.is_settled(lag.earlier) and sequence.is_settled(lag.later))
    ]


def recipe(sequence: TaskSequence) -> Iterator[TimeLag]:
    """A converter does one thing at a time, and a step waits no longer than it may."""
    for cycle in sequence.cycles:
        for before, task in pairwise(task for task in cycle.tasks if not task.is_tap):
            end, start = sequence.end(before), sequence.start(task)
            yield TimeLag("recipe", end, start)
            block = sequence.block_of.get(task)
            if block and task is not block.steps[0]:
                yield within("recipe", end, start, 0)
            elif block and block.may_wait_minutes < inf and not sequence.has_begun(task):
                is_soft = sequence.is_given(before)
                yield within("recipe", end, start, block.may_wait_minutes, is_soft)


def transfer(sequence: TaskSequence) -> Iterator[TimeLag]:
    """A ladle needs time to reach its converter, and freezes if it waits too long."""
    shortest = sequence.plant.cranes.transfer_min_minutes
    longest = sequence.plant.cranes.transfer_max_minutes
    for stage in sequence.stages:
        for tap, pour in zip(stage.taps, stage.pours, strict=False):
            tapped, poured = sequence.end(tap), sequence.start(pour)
            yield TimeLag("transfer", tapped, poured, shortest)
            yield within("transfer", tapped, poured, longest, soft=sequence.has_begun(tap))


def crane_gap(sequence: TaskSequence) -> Iterator[TimeLag]:
    """Taps come one at a time, with a gap between them."""
    taps = [task for task in sequence.tasks if task.task == TAP]
    gap = sequence.plant.cranes.tap_gap_minutes
    yield from in_turn("crane_gap", sequence, taps, sequence.state.last_tap_ended_at, gap)


def standby(sequence: TaskSequence) -> Iterator[TimeLag]:
    """A converter rests between its cast and its next cycle, and takes no pour until ready."""
    rest = sequence.plant.converters.standby_minutes
    for name, cycles in sequence.by_converter.items():
        for before, cycle in pairwise(cycles):
            if cast := before.cast:
                for pour in cycle.stages[0].pours:
                    yield TimeLag("standby", sequence.end(cast), sequence.start(pour), rest)
        if ready_at := sequence.state.converter(name).ready_at:
            ready = sequence.at(ready_at)
            pours = (task for task in sequence.to_start if task.unit == name and task.is_pour)
            yield from (TimeLag("standby", ready, sequence.start(pour)) for pour in pours)


def max_cycle(sequence: TaskSequence) -> Iterator[TimeLag]:
    """A cycle lasts no longer than the plant allows. A carried one may be too late for that."""
    longest = sequence.plant.converters.max_cycle_minutes
    for cycle in sequence.cycles:
        if interval := sequence.cycle_interval(cycle):
            yield within("max_cycle", interval.start, interval.end, longest, soft=cycle.carried)


def max_wait(sequence: TaskSequence) -> Iterator[TimeLag]:
    """A charged converter stands no longer than the plant allows. A carried cycle may have to."""
    if (longest := sequence.plant.converters.max_wait_minutes) is None:
        return
    for cycle in sequence.cycles:
        for since, task, after in cycle.pauses(sequence.state):
            block = sequence.block_of.get(task)
            if not (sequence.has_begun(task) or (block and task is not block.steps[0])):
                ended = sequence.end(after) if after else sequence.at(since)
                yield within("max_wait", ended, sequence.start(task), longest, soft=cycle.carried)


def caster(sequence: TaskSequence) -> Iterator[TimeLag]:
    """No more casts run at once than there are casters, and none before they are free."""
    yield from share_equipment(sequence, CASTER)
    if free_at := sequence.state.caster_free_at:
        casts = [task for task in sequence.to_start if task.task == CAST]
        yield from (TimeLag("caster", sequence.at(free_at), sequence.start(each)) for each in casts)


def equipment(sequence: TaskSequence) -> Iterator[TimeLag]:
    """The tasks take no more of any equipment than its capacity."""
    for name in sequence.plant.equipment:
        if name != CASTER:
            yield from share_equipment(sequence, name)


def emission(sequence: TaskSequence) -> Iterator[TimeLag]:
    """No more converters blow at once than the limit allows, by the blow and by the cycle."""
    limits = emission_capacity(sequence)
    if all(limit.amount == len(sequence.plant.converters.names) for limit in limits):
        return
    spare = emission_capacity(sequence, less=[task for task in sequence.fixed if task.emits])
    blows = [EventClaim(*interval) for interval in blow_claims(sequence)]
    yield from share_capacity("emission", sequence, blows, spare)
    if sequence.plant.emissions.counting == "cycle":
        cycles = [EventClaim(*interval) for interval in cycle_claims(sequence)]
        yield from share_capacity("emission", sequence, cycles, limits)


def washout(sequence: TaskSequence) -> Iterator[TimeLag]:
    """The n-th washout waits for the n-th washout ladle."""
    pours = (task for task in sequence.to_start if task.task == WASHOUT)
    for pour, available_at in zip(pours, sorted(sequence.state.washouts), strict=False):
        yield TimeLag("washout", sequence.at(available_at), sequence.start(pour))


def down(sequence: TaskSequence) -> Iterator[TimeLag]:
    """Work stays on its side of each outage: it ends before, or starts after."""
    windows = [w for w in down_windows(sequence.state.windows) if w.end_at > sequence.state.as_of]
    downtimes = {unit: Downtime(sequence, unit) for unit in {window.unit for window in windows}}
    for window in windows:
        downtime = downtimes[window.unit]
        outage = EventInterval(sequence.at(window.start_at), sequence.at(window.end_at))
        for parts in _work_stopped_by(window, sequence):
            if downtime.goes_before(EventInterval(parts[0].start, parts[-1].end), outage):
                yield from (TimeLag("down", part.end, outage.start) for part in parts)
            else:
                yield from (TimeLag("down", outage.end, part.start) for part in parts)
    for cycle in (cycle for cycle in sequence.cycles if cycle.carried):
        for window in sequence.state.foreseen_outages(cycle.converter):
            if interval := sequence.cycle_interval(cycle):
                yield TimeLag("down", interval.end, sequence.at(window.start_at), kind=LagKind.SOFT)


def pin(sequence: TaskSequence) -> Iterator[TimeLag]:
    """A pinned task starts when the planner said."""
    # Pins are rounded to the second, so two on one block's steps may disagree by a fraction.
    # The first then says how far all those steps move.
    step_moves: dict[Task, float] = {}
    for wanted in sorted(sequence.state.pins, key=lambda each: each.start_at):
        if task := _pinned_task(wanted, sequence):
            start = sequence.start(task)
            move = sequence.minute(wanted.start_at) - start.minute
            if block := sequence.block_of.get(task):
                move = step_moves.setdefault(block.steps[0], move)
            yield TimeLag("pin", Event(start.minute + move), start)
            yield TimeLag("pin", start, Event(start.minute + move))


def horizon(sequence: TaskSequence) -> Iterator[TimeLag]:
    """Work that is still to start does so after any delay, and ends inside the horizon."""
    earliest = Event(sequence.delay_minutes)
    for task in sequence.to_start:
        start, end = sequence.intervals[task]
        yield TimeLag("horizon", earliest, start)
        yield TimeLag("horizon", end, sequence.horizon_end)


def queue(sequence: TaskSequence) -> Iterator[TimeLag]:
    """At each stage of the recipe, pours keep their order, and so does each block of steps."""
    pours: dict[int, list[Event]] = defaultdict(list)
    blocks: dict[tuple[int, int], list[Event]] = defaultdict(list)
    for stage in sequence.stages:
        if stage.tasks[0].stage_key in sequence.queued:
            pours[stage.charge] += map(sequence.start, stage.pours)
            for block in sequence.blocks[stage.tasks[0].stage_key]:
                blocks[stage.charge, block.number].append(sequence.start(block.steps[0]))
    for starts in (*pours.values(), *blocks.values()):
        for earlier, later in pairwise(sorted(starts, key=lambda start: start.minute)):
            yield TimeLag("queue", earlier, later, kind=LagKind.ASSUMED)


# Where two rules hold a task equally, `explain` names the one that comes first here.
RULES: tuple[Rule, ...] = (
    recipe,
    transfer,
    crane_gap,
    standby,
    max_cycle,
    max_wait,
    caster,
    equipment,
    emission,
    washout,
    down,
    pin,
    horizon,
    queue,
)


def _work_stopped_by(window: DownWindow, sequence: TaskSequence) -> Iterator[list[EventInterval]]:
    """The work that an outage forbids, in groups that must lie on the same side of it.

    A block's steps are one group, unless they have begun and the outage suspends them. A new
    cycle may not span its converter's outage, so the whole cycle is a group too.
    """
    groups: dict[Task, list[EventInterval]] = defaultdict(list)
    for task in sequence.tasks:
        if window.stops(task.task, task.unit):
            first = block.steps[0] if (block := sequence.block_of.get(task)) else task
            groups[task if sequence.has_begun(first) else first].append(sequence.intervals[task])
    yield from groups.values()
    for cycle in sequence.by_converter.get(window.unit, ()):
        if not cycle.carried and (interval := sequence.cycle_interval(cycle)):
            yield [interval]


def _pinned_task(wanted: Pin, sequence: TaskSequence) -> Task | None:
    """The task that a pin names, wherever the sequence has it. None if it is not planned."""
    if wanted.start_at >= sequence.horizon.horizon_end:
        return None
    named = [
        task
        for cycle in sequence.by_converter[wanted.converter]
        if cycle.cycle_id == wanted.cycle_id
        for task in cycle.tasks
        if (task.charge, task.task) == (wanted.charge, wanted.task)
    ]
    # A stage may have two steps of one name, or one step that an outage has split in two.
    if kept := next((task for task in named if task.keeps(wanted)), None):
        return kept
    steps_before = sequence.plant.stage(wanted.charge).steps[: (wanted.step or 1) - 1]
    namesakes_before = sum(step.task == wanted.task for step in steps_before)
    return next(iter(named[namesakes_before:]), None)
