"""How tasks take turns on what they share: who waits for whom, and who goes before an outage.

Taps come one at a time (`in_turn`). The plant's equipment, the caster and the emission limit each
have a capacity, which may change over time (`share_capacity`).
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from math import inf
from typing import NamedTuple

from smeltsched.aisle.equipment import AMOUNT_DECIMALS, Load, emission_limit
from smeltsched.aisle.plan import TIME_TOLERANCE, Task
from smeltsched.aisle.plant import CAST, CASTER
from smeltsched.aisle.windows import down_windows
from smeltsched.precedence.sequence import (
    ORIGIN,
    Event,
    EventInterval,
    LagKind,
    TaskSequence,
    TimeLag,
)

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

    They are the unit's outages, joined where they touch. For a single caster they include the
    casts that are fixed. In a repair, work may overlap one, and then goes to the nearer side.
    """

    def __init__(self, sequence: TaskSequence, unit: str) -> None:
        state = sequence.state
        times = [(window.start_at, window.end_at) for window in down_windows(state.windows, unit)]
        if unit == CASTER:
            casts = [t for t in sequence.fixed if t.task == CAST and sequence.has_one_caster]
            times += ((cast.start_at, cast.end_at) for cast in casts)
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

    def rank(self, claim: "EventClaim") -> tuple[float, float]:
        """A key that sorts the claims on the unit. A fixed one ranks with the downtime it is in."""
        if claim.start.node == ORIGIN:
            return self._rank_of_downtime(EventInterval(claim.start, claim.end)), -inf
        return _rank(*claim.minutes), claim.start.minute

    def _rank_of_downtime(self, part: EventInterval) -> float:
        own = part.start.minute, part.end.minute
        around = (each for each in self._intervals if each[0] <= own[0] and own[1] <= each[1])
        return _rank(*next(around, own))


def _rank(start: float, end: float) -> float:
    """Intervals are ordered by their middles. But nothing can go before one that has started."""
    return start if start <= 0 else (start + end) / 2


class Capacity(NamedTuple):
    """How much may be claimed at once, from minute `start` to minute `end`."""

    start: float
    end: float
    amount: float


class EventClaim(NamedTuple):
    """An amount that is taken from the event `start` until `held_minutes` after the event `end`."""

    start: Event
    end: Event
    amount: float = 1
    held_minutes: float = 0

    @property
    def minutes(self) -> tuple[float, float]:
        """When the sequence has it begin and end."""
        return self.start.minute, self.end.minute + self.held_minutes


class _Share(NamedTuple):
    """A part of the capacity, its latest claim, and the minute at which that is expected to end."""

    amount: float
    claim: EventClaim | None
    free_at: float


def share_capacity(
    rule: str,
    sequence: TaskSequence,
    claims: Sequence[EventClaim],
    capacities: Sequence[Capacity],
    order: Callable[[EventClaim], tuple[float, float]] = lambda claim: claim.minutes,
) -> Iterator[TimeLag]:
    """Chain the claims: in order of start, each takes over the shares that came free first.

    This is a resource flow, so any times that keep its time lags also keep the capacity. A lower
    capacity is a claim, between two clock times, on the amount that it takes away. A claim that
    finds too little free, as one may in a repair, waits for the first shares.

    If the past has claimed too much already, no chain is valid. The time lags are then soft, and
    the solver leaves every claim where it is, so that the breach does not grow.
    """
    most = max(capacity.amount for capacity in capacities) or 1
    taken_away = [
        EventClaim(Event(start), Event(end), most - left) for start, end, left in capacities
    ]
    shares = [_Share(most, None, -inf)]
    lags: list[TimeLag] = []
    without_share: list[EventClaim] = []
    for claim in sorted((*claims, *(each for each in taken_away if each.amount)), key=order):
        amount, longest_wait = 0.0, 0.0
        for share in _take(shares, claim.amount):
            if holder := share.claim:
                for each in (holder, *without_share):
                    lags.append(TimeLag(rule, each.end, claim.start, each.held_minutes))
            if holder and (wait := share.free_at - claim.start.minute) > OVERLAP_TOLERANCE_MINUTES:
                if not sequence.is_settled(claim.start):
                    longest_wait = max(longest_wait, wait)
                elif sequence.is_settled(holder.start):
                    # Neither can wait. The one that ends last keeps the share.
                    first, last = sorted((holder, claim), key=lambda each: each.minutes[1])
                    shares.append(_Share(share.amount, last, last.minutes[1]))
                    without_share.append(first)
                    continue
            amount += share.amount
        if amount:
            shares.append(_Share(amount, claim, claim.minutes[1] + longest_wait))
    if without_share:
        yield from (lag._replace(kind=LagKind.SOFT) for lag in lags)
        yield from _left_in_place(rule, claims)
    else:
        yield from lags


def _take(shares: list[_Share], amount: float) -> list[_Share]:
    """Remove from the shares those that came free first, up to an amount. The last may be split."""
    taken = []
    while shares and round(amount, AMOUNT_DECIMALS) > 0:
        first = min(range(len(shares)), key=lambda n: shares[n].free_at)
        share = shares.pop(first)
        if (rest := round(share.amount - amount, AMOUNT_DECIMALS)) > 0:
            shares.insert(first, share._replace(amount=rest))
        taken.append(share._replace(amount=min(share.amount, amount)))
        amount -= share.amount
    return taken


def _left_in_place(rule: str, claims: Iterable[EventClaim]) -> Iterator[TimeLag]:
    for event in (event for claim in claims for event in (claim.start, claim.end)):
        yield TimeLag(rule, Event(event.minute), event, kind=LagKind.ASSUMED)
        yield TimeLag(rule, event, Event(event.minute), kind=LagKind.ASSUMED)


def share_equipment(sequence: TaskSequence, name: str) -> Iterator[TimeLag]:
    """The time lags that keep a piece of equipment, or the caster, within its capacity."""
    resource, as_of = sequence.equipment[name], sequence.state.as_of
    given, claims = [], []
    for claim in resource.claims:
        if sequence.fixed.issuperset(claim.tasks):
            given.append(claim)
        elif claim.end_at > as_of:
            start, end = sequence.start(claim.tasks[0]), sequence.end(claim.tasks[-1])
            claims.append(EventClaim(start, end, claim.amount, claim.held_minutes))
    spare = _in_minutes(sequence, replace(resource, claims=tuple(given)).spare())
    if name == CASTER and sequence.has_one_caster:
        # A fixed cast that waits out an outage stays ahead of the casts that the outage holds up.
        return share_capacity(resource.rule, sequence, claims, spare, Downtime(sequence, name).rank)
    lags = share_capacity(resource.rule, sequence, claims, spare)
    return lags if name == CASTER else (lag._replace(unit=name) for lag in lags)


def _in_minutes(sequence: TaskSequence, loads: Iterable[Load]) -> list[Capacity]:
    minute = sequence.minute
    return [Capacity(minute(each.start_at), minute(each.end_at), each.capacity) for each in loads]


def emission_capacity(sequence: TaskSequence, less: Sequence[Task] = ()) -> list[Capacity]:
    """The emission slots over the horizon, less one for each of the given blows while it lasts."""
    limit = emission_limit(sequence.plant, sequence.state, sequence.horizon, less)
    return _in_minutes(sequence, limit.spare())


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
