"""How tasks take turns on what they share: who waits for whom, and who goes before an outage.

The cranes and the caster serve one task at a time (`in_turn`). The emission limit is a number of
slots that may change over time (`share_slots`).
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from math import inf
from typing import NamedTuple

from smeltsched.aisle.plan import TIME_TOLERANCE, Task
from smeltsched.aisle.plant import CAST, CASTER
from smeltsched.aisle.windows import down_windows, free_slots
from smeltsched.precedence.sequence import Event, EventInterval, LagKind, TaskSequence, TimeLag

# An overlap up to this long comes from a MILP's tolerances, or from rounding to the second.
OVERLAP_TOLERANCE_MINUTES = 0.02


def in_turn(
    rule: str,
    sequence: TaskSequence,
    tasks: Iterable[Task],
    last_ended_at: datetime | None,
    gap_minutes: float = 0,
) -> Iterator[TimeLag]:
    """One task at a time, in the order given, each `gap_minutes` after the one before has ended.

    `last_ended_at` is the end of the last such task before the plan. Tasks under way may overlap
    one another, so the first of the rest waits for them all.
    """
    tasks = list(tasks)
    ahead = [sequence.at(last_ended_at)] if last_ended_at else []
    ahead += (sequence.end(task) for task in tasks if sequence.has_begun(task))
    for task in tasks:
        if not sequence.has_begun(task):
            start, end = sequence.intervals[task]
            yield from (TimeLag(rule, earlier, start, gap_minutes) for earlier in ahead)
            ahead = [end]


class Downtime:
    """The intervals in which a unit can take no new work, and the side of each that work is on.

    They are the unit's outages, joined where they touch. For the caster they include the casts
    that are fixed. In a repair, work may overlap one, and then goes to the nearer side.
    """

    def __init__(self, sequence: TaskSequence, unit: str) -> None:
        self._sequence = sequence
        state = sequence.state
        times = [(window.start_at, window.end_at) for window in down_windows(state.windows, unit)]
        if unit == CASTER:
            times += ((task.start_at, task.end_at) for task in sequence.fixed if task.task == CAST)
            times.append((state.as_of, state.caster_free_at or state.as_of))
        self._intervals: list[tuple[float, float]] = []
        for start, end in sorted((sequence.minute(a), sequence.minute(b)) for a, b in times):
            if self._intervals and start <= self._intervals[-1][1]:
                start, joined_end = self._intervals.pop()
                end = max(end, joined_end)
            if end > 0:
                self._intervals.append((start, end))

    def goes_before(self, work: EventInterval, outage: EventInterval) -> bool:
        """Whether the work is to end before one of the unit's outages, and not start after it."""
        return _rank(work.start.minute, work.end.minute) < self._rank_of_downtime(outage)

    def rank_of_task(self, task: Task) -> tuple[float, bool]:
        """A key that sorts the unit's tasks. A fixed one ranks with the downtime that it is in."""
        start, end = interval = self._sequence.intervals[task]
        if task in self._sequence.fixed:
            return self._rank_of_downtime(interval), False
        return _rank(start.minute, end.minute), True

    def _rank_of_downtime(self, part: EventInterval) -> float:
        own = part.start.minute, part.end.minute
        around = (each for each in self._intervals if each[0] <= own[0] and own[1] <= each[1])
        return _rank(*next(around, own))


def _rank(start: float, end: float) -> float:
    """Intervals are ordered by their middles. But nothing can go before one that has started."""
    return start if start <= 0 else (start + end) / 2


class Capacity(NamedTuple):
    """How many claims may be held at once, from minute `start` to minute `end`."""

    start: float
    end: float
    slots: int


class _Slot(NamedTuple):
    """A slot's latest claim, and the minute at which that is expected to end."""

    claim: EventInterval | None
    free_at: float


def share_slots(
    rule: str,
    sequence: TaskSequence,
    claims: Sequence[EventInterval],
    capacities: Sequence[Capacity],
) -> Iterator[TimeLag]:
    """Line the claims up in slots: in order of start, each takes the slot that came free first.

    A lower capacity is a claim, between two clock times, on each slot that it takes away. A claim
    that finds no slot free, as one may in a repair, waits for the first.

    If the past has made too many claims already, no line-up is valid. The time lags are then
    soft, and the solver leaves every claim where it is, so that the breach does not grow.
    """
    slots = [_Slot(None, -inf)] * max(1, *(capacity.slots for capacity in capacities))
    taken_away = [
        EventInterval(Event(capacity.start), Event(capacity.end))
        for capacity in capacities
        for _ in range(len(slots) - capacity.slots)
    ]
    lags: list[TimeLag] = []
    ends_without_slot: list[Event] = []
    for claim in sorted((*claims, *taken_away), key=_minutes):
        holder, free_at = slots.pop(min(range(len(slots)), key=lambda n: slots[n].free_at))
        slot = _Slot(claim, claim.end.minute)
        if holder:
            lags += (TimeLag(rule, end, claim.start) for end in (holder.end, *ends_without_slot))
        if holder and (wait := free_at - claim.start.minute) > OVERLAP_TOLERANCE_MINUTES:
            if not sequence.is_settled(claim.start):
                slot = _Slot(claim, claim.end.minute + wait)
            elif sequence.is_settled(holder.start):
                # Neither can wait. The one that ends last keeps the slot.
                first, last = sorted((holder, claim), key=lambda each: each.end.minute)
                slot = _Slot(last, last.end.minute)
                ends_without_slot.append(first.end)
        slots.append(slot)
    if ends_without_slot:
        yield from (lag._replace(kind=LagKind.SOFT) for lag in lags)
        yield from _left_in_place(rule, claims)
    else:
        yield from lags


def _minutes(interval: EventInterval) -> tuple[float, float]:
    return interval.start.minute, interval.end.minute


def _left_in_place(rule: str, claims: Iterable[EventInterval]) -> Iterator[TimeLag]:
    for event in (event for claim in claims for event in claim):
        yield TimeLag(rule, Event(event.minute), event, kind=LagKind.ASSUMED)
        yield TimeLag(rule, event, Event(event.minute), kind=LagKind.ASSUMED)


def emission_capacity(sequence: TaskSequence, less: Sequence[Task] = ()) -> list[Capacity]:
    """The emission slots over the horizon, less one for each of the given blows while it lasts."""
    spans = sequence.state.blow_spans(sequence.horizon.horizon_end)
    converters = len(sequence.plant.converters.names)
    free = free_slots(spans, converters, [(blow.start_at, blow.end_at) for blow in less])
    return [
        Capacity(sequence.minute(start_at), sequence.minute(end_at), slots)
        for start_at, end_at, slots in free
    ]


def blow_claims(sequence: TaskSequence) -> list[EventInterval]:
    """A claim on an emission slot for each unbroken run of blows that is neither fixed nor over."""
    claims: list[EventInterval] = []
    for stage in sequence.stages:
        run_ends_at = None
        for blow in stage.tasks:
            if not blow.emits or blow in sequence.fixed or blow.end_at <= sequence.state.as_of:
                continue
            start, end = sequence.intervals[blow]
            if run_ends_at and blow.start_at - run_ends_at <= TIME_TOLERANCE:
                start = claims.pop().start
            claims.append(EventInterval(start, end))
            run_ends_at = blow.end_at
    return claims


def cycle_claims(sequence: TaskSequence) -> list[EventInterval]:
    """A claim on an emission slot for each cycle, from its first blow to its last.

    A cycle that has blown already, or is bound to, holds its slot from `as_of`.
    """
    claims = []
    for cycle in sequence.cycles:
        blows = [task for task in cycle.tasks if task.emits]
        if blows and blows[-1].end_at > sequence.state.as_of:
            stages_done = sequence.plant.recipe[: cycle.charges_done_before]
            has_blown = any(stage.emits for stage in stages_done) or sequence.has_begun(blows[0])
            holds_now = has_blown or blows[0] in sequence.fixed
            start = Event(0) if holds_now else sequence.start(blows[0])
            claims.append(EventInterval(start, sequence.end(blows[-1])))
    return claims
