"""Instants as minutes from `as_of`, and the calendar in those minutes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from smeltsched.aisle.plan import Horizon, Task
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import down_windows

# Minutes. Far above the noise of sums of floats, and far below the checker's one second.
EPSILON = 1e-6


class Span(NamedTuple):
    start: float
    end: float


class Limit(NamedTuple):
    """How many converters may blow from `start` to `end`."""

    start: float
    end: float
    blows: int


@dataclass(frozen=True)
class Timeline:
    state: State
    horizon: Horizon

    @property
    def end(self) -> float:
        return self.minute(self.horizon.horizon_end)

    def minute(self, at: datetime) -> float:
        return minutes_between(self.horizon.as_of, at)

    def instant(self, minute: float) -> datetime:
        return self.horizon.as_of + timedelta(minutes=minute)

    def span(self, task: Task) -> Span:
        return Span(self.minute(task.start_at), self.minute(task.end_at))

    def down(self, unit: str, also: Iterable[Span] = ()) -> tuple[Span, ...]:
        """A unit's outages that touch the horizon, together with any other spans."""
        windows = down_windows(self.state.windows, unit)
        spans = [*(Span(self.minute(w.start_at), self.minute(w.end_at)) for w in windows), *also]
        return union(span for span in spans if span.end > 0 and span.start < self.end)

    def blow_limits(self, converters: int, taken: Sequence[Task] = ()) -> tuple[Limit, ...]:
        """The emission limit over the horizon, less the blows `taken`.

        A limit that all converters together cannot reach is given as their number.
        """
        changes = sorted(at for task in taken for at in (task.start_at, task.end_at))
        limits: list[Limit] = []
        for since, until, most in self.state.blow_spans(self.horizon.horizon_end):
            cuts = sorted({since, until, *(at for at in changes if since < at < until)})
            for start_at, end_at in pairwise(cuts):
                blows = converters
                if most is not None and most < converters:
                    blows = max(0, most - sum(t.start_at <= start_at < t.end_at for t in taken))
                same = limits and limits[-1].blows == blows
                start = limits.pop().start if same else self.minute(start_at)
                limits.append(Limit(start, self.minute(end_at), blows))
        return tuple(limits)


def union(spans: Iterable[Span]) -> tuple[Span, ...]:
    """The same time, as spans that are in order and apart."""
    joined: list[Span] = []
    for span in sorted(spans):
        if joined and span.start <= joined[-1].end:
            joined[-1] = Span(joined[-1].start, max(joined[-1].end, span.end))
        else:
            joined.append(span)
    return tuple(joined)


def first_gap(busy: Iterable[Span], start: float, minutes: float) -> float:
    """The earliest time from `start` at which a task meets none of the busy spans."""
    for span in sorted(busy):
        if span.start < start + minutes - EPSILON:
            start = max(start, span.end)
    return start
