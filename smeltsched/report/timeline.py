"""The time axis: hours as they pass, labelled by the plant's wall clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

from smeltsched.aisle.wording import Clock

HOUR = timedelta(hours=1)
USUAL_WIDTH_PT, TICK_SPACING_PT = 1040, 64
STEPS_MINUTES = (15, 30, 60, 120, 180, 240, 360, 720)
STEPS_DAYS = (1, 2, 7, 14, 28, 91, 182, 364)
DAY_MINUTES = 24 * 60


@dataclass(frozen=True)
class Timeline:
    """`divide_at` is the end of the shift. An axis grows to give each hour its least width."""

    start_at: datetime
    end_at: datetime
    clock: Clock
    divide_at: datetime | None = None
    least_pt_per_hour: float = 0

    @cached_property
    def hours(self) -> float:
        return (self.end_at - self.start_at) / HOUR

    @property
    def width_pt(self) -> float:
        return max(USUAL_WIDTH_PT, self.hours * self.least_pt_per_hour)

    @property
    def pt_per_hour(self) -> float:
        return self.width_pt / self.hours

    def x(self, at: datetime) -> float:
        """Hours from the start. A time off the axis is put at its edge."""
        return min(max((at - self.start_at) / HOUR, 0), self.hours)

    def shows(self, start_at: datetime, end_at: datetime) -> bool:
        return start_at < self.end_at and end_at > self.start_at

    @cached_property
    def ticks(self) -> dict[float, tuple[str, str]]:
        """Each tick's label, and a second where the day turns, or the year on a long axis."""
        least_minutes = 60 * TICK_SPACING_PT / self.pt_per_hour
        step = next((step for step in STEPS_MINUTES if step >= least_minutes), None)
        labelled = self._times(step) if step else self._days(least_minutes / DAY_MINUTES)
        ticks, last = {}, ""
        for at, near, far in labelled:
            ticks[self.x(at)], last = (near, "" if far == last else far), far
        return ticks

    def _times(self, step_minutes: int) -> Iterator[tuple[datetime, str, str]]:
        # Ticks fall on the hour at which the shift changes.
        first_hour = self.clock.local(self.divide_at).hour if self.divide_at else 0
        past = self.start_at - self.start_at.replace(minute=0, second=0, microsecond=0)
        quarter, at = HOUR / 4, self.start_at - past
        last = at - timedelta(days=1)
        while at <= self.end_at:
            local = self.clock.local(at)
            due = ((local.hour - first_hour) * 60 + local.minute) % step_minutes == 0
            room = (at - last) / HOUR * self.pt_per_hour >= TICK_SPACING_PT * 0.9
            if at >= self.start_at and due and room:
                yield (last := at), self.clock.time(at), self.clock.day(at)
            at += quarter

    def _days(self, least_days: float) -> Iterator[tuple[datetime, str, str]]:
        step = next((step for step in STEPS_DAYS if step >= least_days), round(least_days))
        midnight = self.clock.local(self.start_at).replace(hour=0, minute=0)
        day = midnight if midnight >= self.start_at else midnight + timedelta(days=1)
        while day <= self.end_at:
            yield day, f"{day.day} {day:%b}", str(day.year)
            day += timedelta(days=step)
