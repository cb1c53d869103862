"""A calendar row that repeats, and the windows that it stands for in any span of time."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from itertools import pairwise

from smeltsched.aisle.shifts import from_wall_clock
from smeltsched.aisle.windows import Window
from smeltsched.tabular.cells import Cell, CellError, value_text

DAY = timedelta(days=1)
_DAY_NAMES = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DAY_NAME = rf"(?:{'|'.join(_DAY_NAMES)})(?:[a-z]*days?|s|rs?)?\.?"
_ONCE = {"no", "none", "once", "never", "one-off", "false", "0"}
_IN_OTHER_WORDS = {
    "daily": "1 day",
    "weekly": "1 week",
    "fortnightly": "2 weeks",
    "monthly": "1 month",
    "weekdays": "mon-fri",
    "weekday": "mon-fri",
    "workdays": "mon-fri",
    "weekends": "sat-sun",
    "weekend": "sat-sun",
}


@dataclass(frozen=True)
class RepeatRule:
    """On which days a row comes again: every so many days or months, or on some weekdays."""

    days: int = 1
    months: int = 0
    weekdays: frozenset[int] = frozenset(range(7))

    @property
    def longest_window(self) -> timedelta:
        """How long a window can last, if there is ever to be a gap between two."""
        on = sorted(self.weekdays)
        gap_days = max(b - a for a, b in pairwise([*on, on[0] + 7]))
        return DAY * (31 * self.months or self.days * gap_days)

    def falls_on(self, day: date, first: date) -> bool:
        """Whether a row that begins on the day `first` comes on that day."""
        if self.months:
            months = 12 * (day.year - first.year) + day.month - first.month
            # A month that is too short has it on its last day.
            is_the_day = day.day == first.day or (day.day < first.day and (day + DAY).day == 1)
            return is_the_day and months % self.months == 0
        return (day - first).days % self.days == 0 and day.weekday() in self.weekdays


def repeat_rule(cell: Cell) -> RepeatRule | None:
    """The rule that a cell such as `daily` gives, or None for `once`. Otherwise `CellError`."""
    text = re.sub("^(every|each|on) ", "", value_text(cell)[:200])
    if (text := _IN_OTHER_WORDS.get(text, text)) in _ONCE:
        return None
    if found := re.fullmatch(r"(?:([1-9]\d{0,2}|other) ?)?(day|week|month)s?", text):
        count = 2 if found[1] == "other" else int(found[1] or 1)
        if found[2] == "month":
            return RepeatRule(months=count)
        return RepeatRule(days=count * (7 if found[2] == "week" else 1))
    weekdays = set()
    for part in re.split(r" ?(?:[,;/&+]|\band\b) ?| (?=[a-z])", re.sub(" ?(-| to ) ?", "-", text)):
        if not (found := re.fullmatch(f"({_DAY_NAME})(?:-({_DAY_NAME}))?", part)):
            raise CellError(
                "but should be daily, weekly, weekdays, weekends, monthly, a step such as "
                "every 3 days, or days such as Mon, Thu"
            )
        first, last = (_DAY_NAMES.index(name[:3]) for name in (found[1], found[2] or found[1]))
        weekdays |= {(first + n) % 7 for n in range((last - first) % 7 + 1)}
    return RepeatRule(weekdays=frozenset(weekdays))


@dataclass(frozen=True)
class RecurringWindow:
    """A window that comes again by a rule, at the same time on the clocks of `zone`.

    `first` is the row as it is written. None begins after `last_day`, if that is given.
    """

    first: Window
    rule: RepeatRule
    zone: tzinfo
    last_day: date | None = None

    def between(self, start_at: datetime, end_at: datetime) -> Iterator[Window]:
        """The windows that it stands for, of those that reach into a span of time."""
        begins, ends = (
            at.astimezone(self.zone).replace(tzinfo=None)
            for at in (self.first.start_at, self.first.end_at)
        )
        earliest = max(begins.date(), (start_at.astimezone(UTC) - (ends - begins) - DAY).date())
        latest = min(self.last_day or date.max, (end_at.astimezone(UTC) + DAY).date())
        for day in (earliest + n * DAY for n in range((latest - earliest).days + 1)):
            if not self.rule.falls_on(day, begins.date()):
                continue
            since, until = (
                from_wall_clock(at + (day - begins.date()), self.zone) for at in (begins, ends)
            )
            if until <= since:  # The clocks changed within it.
                until = since + (self.first.end_at - self.first.start_at)
            if since < end_at and until > start_at:
                yield self.first.model_copy(update={"start_at": since, "end_at": until})


# What a row of a calendar gives.
CalendarRow = Window | RecurringWindow


def windows_of(
    rows: Iterable[CalendarRow], start_at: datetime, end_at: datetime
) -> Iterator[Window]:
    """The rows as plain windows. Only those that repeat are limited to the span of time."""
    for row in rows:
        yield from row.between(start_at, end_at) if isinstance(row, RecurringWindow) else [row]
