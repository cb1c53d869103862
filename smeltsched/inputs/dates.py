"""The ways in which spreadsheets and people spell a date and a time of day."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Literal

from smeltsched.inputs.cells import Cell, CellError, text_of

Order = Literal["dmy", "mdy", "ymd"]
ORDERS: tuple[Order, ...] = ("dmy", "mdy", "ymd")

SERIAL_DAY_ZERO = date(1899, 12, 30)
FIRST_YEAR, LAST_YEAR, FIRST_SHORT_YEAR = 1970, 2199, 20
MOST_LETTERS = 100

# How month names begin in English, French, German, Spanish, Portuguese, Italian and Dutch.
_MONTHS = (
    "jan|ene|gen", "fe[bv]", "mar|mrz|mrt|maa", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "se[pt]", "o[cku]t|ott", "nov", "de[cz]|dic",
)  # fmt: skip
_CLOCK = re.compile(
    r"(?P<day>.+?)(?:t|[\s,]+(?:(?:at|klo|kl\.?|um|-)\s+)?)"
    r"(?P<hour>\d{1,2})(?:(?:[:.]|\s?h\s?)(?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"
    r"|\s?h|(?=\s?[ap]\.?\s?m))"
    r"\s*(?:(?P<half>[ap])\.?\s?m\b\.?|uhr|h\b)?"
    r"\s*(?P<zone>[a-z]{1,5}|(?:utc|gmt)?\s?[+-]\d\d?(?::?\d\d)?)?"
)
_NUMERIC_DAY = re.compile(r"(\d{1,4})\s?([./\-年])\s?(\d\d?)\s?[./\-月]\s?(\d{1,4})[.日]?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]?\s+")
_NOT_A_TIME = "but should be a date and a time, such as 2026-01-05 14:30"


@dataclass(frozen=True)
class Spelling:
    """What a cell says. `days` has the date that each possible order of its fields would give."""

    days: dict[Order, date]
    since_midnight: timedelta | None
    zone: str | None = None

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.days.values())) > 1


def spelling_of(cell: Cell) -> Spelling:
    if isinstance(cell, datetime):
        clock = cell - datetime.combine(cell.date(), time.min, cell.tzinfo)
        return Spelling(_certain(cell.date()), _to_the_second(clock))
    if isinstance(cell, date):
        return Spelling(_certain(cell), None)
    text = " ".join(unicodedata.normalize("NFKC", text_of(cell)).casefold().split())
    text = _WEEKDAY.sub("", text.removeprefix("'").replace("\u2212", "-"))
    if len(text) > MOST_LETTERS:
        raise CellError(_NOT_A_TIME)
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        days, clock = divmod(timedelta(float(text.replace(",", "."))), timedelta(days=1))
        return Spelling(_certain(SERIAL_DAY_ZERO + timedelta(days)), _to_the_second(clock))
    if found := _CLOCK.fullmatch(text):
        return Spelling(_days(found["day"]), _since_midnight(found), found["zone"])
    return Spelling(_days(text), None)


def _to_the_second(clock: timedelta) -> timedelta:
    """A spreadsheet keeps a time as a fraction of a day, so 07:00 may come as 06:59:59.999."""
    return timedelta(seconds=round(clock.total_seconds()))


def _since_midnight(found: re.Match[str]) -> timedelta:
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"] and hour <= 12:
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    clock = timedelta(hours=hour, minutes=minute, seconds=second)
    morning = found["half"] == "a"
    if minute > 59 or second >= 60 or clock > timedelta(days=1) or (morning and hour > 12):
        raise CellError("but there is no such time of day")
    return _to_the_second(clock)


def date_fields(text: str, day_first: bool) -> tuple[str, str, str]:
    """A date's year, month and day, in digits. It raises `CellError` if it has no such fields."""
    if numeric := _NUMERIC_DAY.fullmatch(text):
        first, _, second, third = numeric.groups()
        if len(first) == 4:
            return first, second, third
        return (third, second, first) if day_first else (third, first, second)
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    words, numbers = re.findall("[a-z]{3,}", plain), re.findall(r"\d+", plain)
    if re.fullmatch(r"[a-z\d ,./-]+", plain) and len(words) in {1, 2} and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
        # A weekday may come first, and some begin like a month: "mardi 6 janvier".
        for month, stem in enumerate(_MONTHS, start=1):
            if re.match(stem, words[-1]):
                return year, str(month), day
    raise CellError(_NOT_A_TIME)


def _days(text: str) -> dict[Order, date]:
    numeric = _NUMERIC_DAY.fullmatch(text)
    if not numeric or len(numeric[1]) == 4:
        return _certain(_date(*date_fields(text, day_first=True)))
    first, mark, second, third = numeric.groups()
    readings: dict[Order, date | None] = {"dmy": _date(*date_fields(text, day_first=True))}
    # No locale puts the month first between dots, and few shorten a leading year without dashes.
    if mark != ".":
        readings["mdy"] = _date(*date_fields(text, day_first=False))
    if len(third) <= 2 and (mark == "-" or int(third) < FIRST_SHORT_YEAR):
        readings["ymd"] = _date(first, second, third)
    if days := {order: day for order, day in readings.items() if day}:
        return days
    raise CellError("but there is no such date")


def _date(year: str, month: str, day: str) -> date | None:
    with suppress(ValueError):
        short = len(year) == 2 and int(year) >= FIRST_SHORT_YEAR
        found = date(int(year) + (2000 if short else 0), int(month), int(day))
        return found if FIRST_YEAR <= found.year <= LAST_YEAR else None
    return None


def _certain(day: date | None) -> dict[Order, date]:
    if day is None or not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise CellError("but there is no such date")
    return dict.fromkeys(ORDERS, day)
