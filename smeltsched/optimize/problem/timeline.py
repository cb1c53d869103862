"""Time as the solvers count it, in minutes from `as_of`, and the calendar in those minutes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from math import inf
from typing import NamedTuple

from smeltsched.aisle.equipment import Resource
from smeltsched.aisle.plan import EPSILON, Horizon, Task
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import down_windows


class Interval(NamedTuple):
    """The time from `start` to `end`, in minutes. In a Pyomo model they may be expressions."""

    start: float
    end: float


class EmissionLimit(NamedTuple):
    """The emission limit over an interval: how many converters may blow at once."""

    start: float
    end: float
    blows: int


class SpareCapacity(NamedTuple):
    """The amount of some equipment that is left for new work over an interval."""

    start: float
    end: float
    amount: float


@dataclass(frozen=True)
class Timeline:
    """Converts instants to minutes from `as_of` and back, and gives the windows in minutes."""

    state: State
    horizon: Horizon

    @property
    def end(self) -> float:
        """The horizon's end, in minutes."""
        return self.minute(self.horizon.horizon_end)

    def minute(self, at: datetime) -> float:
        """An instant, as minutes from `as_of`."""
        return minutes_between(self.horizon.as_of, at)

    def instant(self, minute: float) -> datetime:
        """The instant that is so many minutes after `as_of`."""
        return self.horizon.as_of + timedelta(minutes=minute)

    def interval_of(self, task: Task) -> Interval:
        """When a task runs, in minutes."""
        return Interval(self.minute(task.start_at), self.minute(task.end_at))

    def down(self, unit: str, also: Iterable[Interval] = ()) -> tuple[Interval, ...]:
        """When a unit is unavailable within the horizon: its outages, joined with `also`."""
        windows = down_windows(self.state.windows, unit)
        outages = (Interval(self.minute(w.start_at), self.minute(w.end_at)) for w in windows)
        return union(each for each in (*outages, *also) if each.end > 0 and each.start < self.end)

    def spare(self, resource: Resource) -> tuple[SpareCapacity, ...]:
        """What a resource's claims leave of its capacity."""
        return tuple(
            SpareCapacity(self.minute(each.start_at), self.minute(each.end_at), each.capacity)
            for each in resource.spare()
        )

    def blow_limits(self, emission: Resource, converters: int) -> tuple[EmissionLimit, ...]:
        """What its claims leave of the emission limit. One that cannot bind is left whole."""
        limits = tuple(
            each if each.capacity < converters else each._replace(capacity=inf)
            for each in emission.capacities
        )
        return tuple(
            EmissionLimit(start, end, int(min(blows, converters)))
            for start, end, blows in self.spare(replace(emission, capacities=limits))
        )


def union(intervals: Iterable[Interval]) -> tuple[Interval, ...]:
    """The time that the intervals cover, as intervals that are in order and do not touch."""
    joined: list[Interval] = []
    for interval in sorted(intervals):
        if joined and interval.start <= joined[-1].end:
            joined[-1] = Interval(joined[-1].start, max(joined[-1].end, interval.end))
        else:
            joined.append(interval)
    return tuple(joined)


def too_little(spare: Iterable[SpareCapacity], amount: float) -> list[Interval]:
    """The times at which less than an amount is spare."""
    return [Interval(start, end) for start, end, left in spare if left < amount]


def first_gap(busy: Iterable[Interval], start: float, minutes: float) -> float:
    """The earliest time from `start` at which a task of `minutes` overlaps no busy interval."""
    for interval in sorted(busy):
        if interval.start < start + minutes - EPSILON:
            start = max(start, interval.end)
    return start
