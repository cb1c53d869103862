"""Shift starts on the plant's wall clock, as instants in UTC."""

from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import Protocol
from zoneinfo import ZoneInfo


class Roster(Protocol):
    """Anything that has a time zone and shift starts: a plant, or an Airflow timetable."""

    @property
    def zone(self) -> ZoneInfo:
        """The zone of the wall clock."""

    @property
    def shift_starts(self) -> Sequence[time]:
        """The local times of day at which shifts start."""


def from_wall_clock(wall: datetime, zone: tzinfo) -> datetime:
    """The instant of a local time. At a clock change it is read with the offset before."""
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
    """The minutes from `start` to `end`, negative if `end` is the earlier."""
    return (end - start) / timedelta(minutes=1)
