"""Shift starts on the plant's wall clock, as instants in UTC."""

from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta
from typing import Protocol
from zoneinfo import ZoneInfo


class Roster(Protocol):
    """Whatever knows its shifts: a plant, or a timetable."""

    @property
    def zone(self) -> ZoneInfo: ...

    @property
    def shift_starts(self) -> Sequence[time]: ...


def from_wall_clock(wall: datetime, zone: ZoneInfo) -> datetime:
    """The instant of a local time. A repeated one is its first; a skipped one moves forward."""
    return wall.replace(tzinfo=zone).astimezone(UTC)


def next_shift_start(roster: Roster, after: datetime) -> datetime:
    """The first shift start later than `after`."""
    return min(start for start in _starts_around(roster, after) if start > after)


def previous_shift_start(roster: Roster, before: datetime) -> datetime:
    """The last shift start earlier than `before`."""
    return max(start for start in _starts_around(roster, before) if start < before)


def shift_start_of(roster: Roster, at: datetime) -> datetime:
    """The start of the shift that `at` lies in."""
    return max(start for start in _starts_around(roster, at) if start <= at)


def _starts_around(roster: Roster, at: datetime) -> list[datetime]:
    today = at.astimezone(roster.zone).date()
    return [
        from_wall_clock(datetime.combine(today + timedelta(days), start), roster.zone)
        for days in range(-2, 3)
        for start in roster.shift_starts
    ]


def minutes_between(start: datetime, end: datetime) -> float:
    return (end - start) / timedelta(minutes=1)
