"""A span of time in one flag: `11:00-12:30`, two full times, or only an end."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

from smeltsched.aisle.faults import shown
from smeltsched.aisle.plant import Plant
from smeltsched.errors import BadInputError
from smeltsched.tabular.cells import plain
from smeltsched.tabular.dates import DAY, MAX_TIME_LETTERS, clock_text
from smeltsched.tabular.local_times import parse_time

_BETWEEN = re.compile(r" ?(?:-|/|\.\.|\bto\b|\buntil\b) ?")
# Meant as two times of day, and not to be taken for a date or for a time with an offset.
_BROKEN_SPAN = re.compile(r"\d\d?[:.]\d\d ?-.*|\d\d? ?-[^-]*")
# Beside an end that has a date, a start with none may be this long ago. Otherwise it is to come.
_RECENT = timedelta(hours=6)


def parse_span(text: str, plant: Plant, name: str, now: datetime) -> tuple[datetime, datetime]:
    """The start and the end that a flag gives. An end alone starts `now`.

    `name` is what an error calls it.
    """
    words = re.sub("^(from|until) ", "", plain(text))
    if plain(text).startswith("from ") and not _BETWEEN.search(words):
        raise BadInputError(f"{name} is {shown(text)}, which has no end.")
    if len(words) <= 2 * MAX_TIME_LETTERS and not _has_plants_offset(words, plant):
        # A date and an offset have dashes too, so each is tried as the one between two times.
        for between in _BETWEEN.finditer(words):
            with suppress(BadInputError):
                return span_of(words[: between.start()], words[between.end() :], plant, name, now)
        if _BROKEN_SPAN.fullmatch(words):
            raise BadInputError(
                f"{name} is {shown(text)}, but should be two times, such as 11:00-12:30."
            )
    return now, parse_time(words if words != text.lower() else text, plant, name, after=now)


def span_of(
    start: str, end: str, plant: Plant, name: str, now: datetime, end_name: str | None = None
) -> tuple[datetime, datetime]:
    """Two times as a span. Two times of day give the first such span that is not over `now`."""
    end_name = end_name or name
    if not clock_text(start):
        start_at = parse_time(start, plant, name, after=now)
        return start_at, parse_time(end, plant, end_name, after=start_at)
    end_at = parse_time(end, plant, end_name, after=now)
    if not clock_text(end):
        return parse_time(start, plant, name, after=now - _RECENT), end_at
    # The last such start up to the end. The second keeps 11:00-11:00 from lasting a day.
    return parse_time(start, plant, name, near=end_at - DAY / 2 + timedelta(seconds=1)), end_at


def _has_plants_offset(words: str, plant: Plant) -> bool:
    """Whether it is one full time, as `2026-01-05T23:00-05:00` is where the offset is -05:00."""
    with suppress(ValueError, OverflowError):
        at = datetime.fromisoformat(words.upper())
        return at.utcoffset() == at.astimezone(plant.zone).utcoffset()
    return False
