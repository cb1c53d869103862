"""Windows: intervals in which a limit differs or a unit is down, and the limits that result."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from heapq import heappop, heappush
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, ValidationInfo, field_validator

from smeltsched.aisle.fields import Amount, Capacity, Count, Instant, Name, Settings, not_below
from smeltsched.aisle.plant import CAST, CASTER, CHARGE, CRANES, TAP, WASHOUT, Furnace


class _Window(Settings):
    """An interval that includes its start and excludes its end."""

    start_at: Instant
    end_at: Instant

    @field_validator("end_at")
    @classmethod
    def _after_its_start(cls, end_at: datetime, info: ValidationInfo) -> datetime:
        if (start_at := info.data.get("start_at")) and end_at <= start_at:
            raise ValueError(f"not after start_at ({start_at.isoformat()})")
        return end_at

    def covers(self, at: datetime) -> bool:
        """Whether the window is in force at that time."""
        return self.start_at <= at < self.end_at


class BlowWindow(_Window):
    """An interval in which at most `value` converters may blow."""

    kind: Literal["max_blows"] = "max_blows"
    value: Count


class DownWindow(_Window):
    """An outage of a furnace, a converter, the caster, the cranes or a piece of equipment."""

    kind: Literal["down"] = "down"
    unit: Name

    def stops(self, task: str, unit: str) -> bool:
        """Whether this window forbids a task of that name on that unit."""
        if self.unit == CRANES:
            return task in {TAP, CHARGE, WASHOUT}
        return task == CAST if self.unit == CASTER else unit == self.unit


class FeedWindow(_Window):
    """An interval in which a furnace has another feed range."""

    kind: Literal["feed"] = "feed"
    unit: Name
    feed_min_ladles_per_h: Amount
    feed_max_ladles_per_h: Amount

    @field_validator("feed_max_ladles_per_h")
    @classmethod
    def _above_its_minimum(cls, value: float, info: ValidationInfo) -> float:
        return not_below(value, info, "feed_min_ladles_per_h")


class CapacityWindow(_Window):
    """An interval in which a piece of equipment, or the caster, has the capacity `value`."""

    kind: Literal["capacity"] = "capacity"
    unit: Name
    value: Capacity


Window = Annotated[
    BlowWindow | DownWindow | FeedWindow | CapacityWindow, Field(discriminator="kind")
]


def down_windows(windows: Iterable[Window], *units: str) -> list[DownWindow]:
    """The `down` windows of the given units, or of all if none is given, earliest first."""
    down = [w for w in windows if isinstance(w, DownWindow) and (not units or w.unit in units)]
    return sorted(down, key=lambda window: window.start_at)


def feed_windows(windows: Iterable[Window], furnace: str) -> list[FeedWindow]:
    """The `feed` windows of one furnace."""
    return [w for w in windows if isinstance(w, FeedWindow) and w.unit == furnace]


def blow_windows(windows: Iterable[Window]) -> list[BlowWindow]:
    """The `max_blows` windows."""
    return [window for window in windows if isinstance(window, BlowWindow)]


def capacity_windows(windows: Iterable[Window], *units: str) -> list[CapacityWindow]:
    """The `capacity` windows of the given equipment, or of all if none is given."""
    return [w for w in windows if isinstance(w, CapacityWindow) and (not units or w.unit in units)]


def capacity_at(windows: Sequence[Window], unit: str, usual: float, at: datetime) -> float:
    """The capacity in force: 0 in an outage, or the lowest of the windows, or the usual one."""
    if any(window.covers(at) for window in down_windows(windows, unit)):
        return 0
    return min((w.value for w in capacity_windows(windows, unit) if w.covers(at)), default=usual)


def edges(windows: Iterable[_Window], start_at: datetime, end_at: datetime) -> list[datetime]:
    """`start_at`, `end_at`, and each start or end of a window between them, in order."""
    inner = {at for w in windows for at in (w.start_at, w.end_at) if start_at < at < end_at}
    return [start_at, *sorted(inner), end_at]


def blow_limit(windows: Iterable[Window], usual: int | None, at: datetime) -> int | None:
    """The limit in force: the lowest of the windows that cover `at`, or else the usual one."""
    return min((w.value for w in blow_windows(windows) if w.covers(at)), default=usual)


class BlowSpan(NamedTuple):
    """An interval with one emission limit, which is None if there is no limit."""

    start_at: datetime
    end_at: datetime
    limit: int | None


def blow_spans(
    windows: Iterable[Window], usual: int | None, start_at: datetime, end_at: datetime
) -> list[BlowSpan]:
    """The emission limit between two times, split wherever a window starts or ends."""
    to_come = sorted(blow_windows(windows), key=lambda window: window.start_at, reverse=True)
    begun: list[tuple[int, datetime]] = []
    spans = []
    for since, until in pairwise(edges(to_come, start_at, end_at)):
        while to_come and to_come[-1].start_at <= since:
            window = to_come.pop()
            heappush(begun, (window.value, window.end_at))
        while begun and begun[0][1] <= since:
            heappop(begun)
        spans.append(BlowSpan(since, until, begun[0][0] if begun else usual))
    return spans


def feed_range(windows: Iterable[Window], furnace: Furnace, at: datetime) -> tuple[float, float]:
    """The range in force, in ladles per hour. Where windows overlap, the lowest ends hold."""
    covering = [w for w in feed_windows(windows, furnace.name) if w.covers(at)]
    ranges: list[FeedWindow | Furnace] = [*covering] or [furnace]
    return (
        min(each.feed_min_ladles_per_h for each in ranges),
        min(each.feed_max_ladles_per_h for each in ranges),
    )
