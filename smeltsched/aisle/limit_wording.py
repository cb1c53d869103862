"""Limits and outages in the crew's words, as they are said at some moment of a shift."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from smeltsched.aisle.plan import Plan
from smeltsched.aisle.windows import BlowWindow, CapacityWindow, DownWindow, Window
from smeltsched.aisle.wording import Clock, count, grouped, number, unit_is


@dataclass(frozen=True)
class LimitWords:
    """Says when a limit holds, to someone who hears it `now`. `equipment` is the plant's."""

    clock: Clock
    now: datetime
    equipment: Collection[str] = ()

    @classmethod
    def of(cls, plan: Plan, now: datetime) -> "LimitWords":
        """The words for a plan's plant."""
        return cls(Clock.of(plan), now, plan.plant.equipment)

    def window(self, window: Window) -> str:
        """A window as a sentence: `The caster is down until 12:30.`"""
        if isinstance(window, BlowWindow):
            what = blow_limit_text(window.value)
        elif isinstance(window, DownWindow):
            what = outage_text(window.unit, equipment=self.equipment)
        elif isinstance(window, CapacityWindow):
            what = capacity_text(window.unit, window.value)
        else:
            rates = window.feed_min_ladles_per_h, window.feed_max_ladles_per_h
            what = feed_range_text(window.unit, *rates)
        return f"{what} {self.span(window.start_at, window.end_at)}."

    def span(self, start_at: datetime, end_at: datetime | None) -> str:
        """`until 12:30`, `from 11:00 until 12:30`, or with no end `from now on`."""
        is_begun = start_at <= self.now
        if end_at is None:
            return f"from {'now' if is_begun else self.time(start_at)} on"
        if is_begun:
            return f"until {self.time(end_at)}"
        same_day = self.clock.day(start_at) == self.clock.day(end_at)
        end = self.clock.time(end_at) if same_day else self.time(end_at)
        return f"from {self.time(start_at)} until {end}"

    def time(self, at: datetime) -> str:
        """A time of day, with its day if it is far off."""
        return self.clock.near(at, self.now)


def blow_limit_text(limit: float) -> str:
    """An emission limit, as the start of a sentence."""
    return f"At most {count(limit, 'converter')} may blow" if limit else "No converter may blow"


def outage_text(unit: str, state: str = "down", equipment: Collection[str] = ()) -> str:
    """A unit's outage, as the start of a sentence: `The cranes are down`."""
    subject = unit_is(unit, equipment)
    return f"{subject if subject.startswith(unit) else subject[0].upper() + subject[1:]} {state}"


def capacity_text(unit: str, capacity: float) -> str:
    """Equipment's capacity, as the start of a sentence: `The acid plant is limited to 70,000`."""
    return outage_text(unit, f"limited to {grouped(capacity)}", [unit])


def feed_range_text(furnace: str, least: float, most: float) -> str:
    """A furnace's feed range in ladles per hour, as the start of a sentence."""
    if not most:
        return f"{furnace}'s feed is stopped"
    rates = number(most) if least == most else f"{number(least)} to {number(most)}"
    return f"{furnace}'s feed is {rates} ladles/h"
