"""How a date and a time of day are spelled, and how a table settles the order of day and month.

`spelling_of` reads one cell and keeps every reading that it could have. `DateOrder` chooses among
those readings, from all the dates of a table. `local_times` then applies the zone.

The public patterns are also run by Arrow, so they keep to the syntax that RE2 shares with Python.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Literal

from smeltsched.tabular.cells import Cell, CellError, value_text

Order = Literal["dmy", "mdy", "ymd"]
ORDERS: frozenset[Order] = frozenset({"dmy", "mdy", "ymd"})

# An earlier date in a table is usually a spreadsheet's zero, or a number formatted as a date.
TABLE_YEARS = range(1970, 2200)
# A year of two digits comes first only from this one on, so that 13-01-26 has one reading.
MIN_LEADING_YEAR = 20
MAX_TIME_LETTERS = 100

DAY = timedelta(days=1)
UNIX_DAY_ZERO, SPREADSHEET_DAY_ZERO = date(1970, 1, 1), date(1899, 12, 30)

# Times that are written as one number.
DAY_NUMBER = r"^[3-7]\d{4}(?:[.,]\d+)?$"
EPOCH_TIME = r"^(?:\d{9,10}|\d{13}|\d{16}|\d{19})(?:[.,]\d+)?$"
# An epoch time below each limit counts seconds, milliseconds, microseconds or nanoseconds.
MICROSECONDS_PER_EPOCH_UNIT = {1e11: 1e6, 1e14: 1e3, 1e17: 1.0, 1e20: 1e-3}

# The parts of a date with a time of day. The date is whatever comes first, and `date_of` reads it.
_DATE = r"(?P<date>\D*\d.{3,}?)(?:t|_|[ ,]+(?:(?:at|um|klo|kl\.?|-) )?)"
_ISO_DATE = r"\d{8}|\d{4}-?w\d\d(?:-?\d)?"
_FRACTION = r"(?:[.,:](?P<fraction>\d{1,6})\d*)?"
_AM_OR_PM = r"(?P<half>[ap])\.? ?m\b\.?"
_ZONE = r" ?(?P<zone>(?:[a-z]{1,5})? ?(?:[+-]\d\d?(?::?\d\d)?)?)"

# As in `25.01.2026 14:30:15,250` and `Jan 25, 2026 at 2:30 PM EST`.
DATE_AND_CLOCK = (
    rf"^{_DATE}(?P<hour>\d\d?)(?:[:.]| ?h ?)(?P<minute>\d\d)(?:[:.](?P<second>\d\d){_FRACTION})?"
    rf" ?(?:{_AM_OR_PM}|uhr|h\b)?{_ZONE}$"
)
# As in `20260125T143015Z` and `2026-01-25T14`.
COMPACT_DATE_AND_CLOCK = (
    rf"^(?P<date>\d{{4}}-\d\d-\d\d|{_ISO_DATE})[t_ ]?(?P<hour>\d\d)"
    rf"(?:(?P<minute>\d\d)(?:(?P<second>\d\d){_FRACTION})?)?"
    r" ?(?P<zone>z|[+-]\d\d(?::?\d\d)?|)$"
)
# As in `1/25/26 2 PM` and `25/01/2026 14h`.
_DATE_AND_HOUR = rf"^{_DATE}(?P<hour>\d\d?) ?(?:{_AM_OR_PM}|uhr|h\b){_ZONE}$"
# A time of day with no date, as in `14:30`, `8.05`, `2 pm` and `01:30 EST`. A bare number is none.
CLOCK = r"\d\d?(?:(?:[:.]| ?h ?)\d\d(?::\d\d)?)? ?(?:[ap]\.? ?m\.?|h|uhr)?"
_CLOCK_ALONE = re.compile(rf"(?=.*\D){CLOCK}(?: ?[a-z]{{1,5}}| ?[+-]\d\d:?\d\d)?")

_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? ")
_NUMERIC_DATE = re.compile(r"(\d{1,4}) ?([./\-年]) ?(\d\d?) ?[./\-月] ?(\d{1,4})[.日]?")
# How month names begin in English, French, German, Spanish, Portuguese, Italian and Dutch.
_MONTHS = (
    "jan|ene|gen", "fe[bv]", "mar|mrz|mrt|maa", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "se[pt]", "o[cku]t|ott", "nov", "de[cz]|dic",
)  # fmt: skip

_NOT_A_TIME = "but should be a date and a time, such as 2026-01-05 14:30"
_NO_SUCH_DATE = "but there is no such date"


@dataclass(frozen=True, eq=False)
class WrittenDate:
    """A date as it is written, with the day that each possible order of its fields would give.

    `rare_days` are readings that count only if the table calls for them, such as a month that
    comes first between dots. `separator` is the character between its first two fields.
    """

    days: Mapping[Order, date]
    rare_days: Mapping[Order, date] = field(default_factory=dict)
    separator: str = ""


@dataclass(frozen=True)
class Spelling:
    """What one cell says of a time, before its table and the plant's zone have a say.

    `since_midnight` is None for a date alone. `zone` is a name or an offset in lower case, and is
    empty if the cell gives none.
    """

    day: WrittenDate
    since_midnight: timedelta | None = None
    zone: str = ""


def spelling_of(cell: Cell, years: range = TABLE_YEARS) -> Spelling:
    """Read a cell as a time in one of `years`. If it is no such time, raise `CellError`."""
    if isinstance(cell, datetime):
        midnight = datetime.combine(cell.date(), time.min, cell.tzinfo)
        return Spelling(_certain(cell.date(), years), cell - midnight)
    if isinstance(cell, date):
        return Spelling(_certain(cell, years))
    if len(text := value_text(cell)) > MAX_TIME_LETTERS:
        raise CellError(_NOT_A_TIME)
    if re.match(DAY_NUMBER, text):
        return _from_day_number(float(text.replace(",", ".")), years)
    if re.match(EPOCH_TIME, text):
        return _from_epoch_time(float(text.replace(",", ".")), years)
    for pattern in (DATE_AND_CLOCK, COMPACT_DATE_AND_CLOCK, _DATE_AND_HOUR):
        if found := re.match(pattern, text, re.ASCII):
            day = date_of(found["date"].strip(), years)
            return Spelling(day, _since_midnight(found.groupdict("")), found["zone"])
    return Spelling(date_of(text, years))


def _from_day_number(days: float, years: range) -> Spelling:
    # A fraction of a day is seldom exact, so 07:00 may come as 06:59:59.999.
    elapsed = timedelta(seconds=round(days * DAY.total_seconds()))
    return Spelling(_certain(SPREADSHEET_DAY_ZERO + elapsed, years), elapsed % DAY)


def _from_epoch_time(number: float, years: range) -> Spelling:
    unit = next(unit for limit, unit in MICROSECONDS_PER_EPOCH_UNIT.items() if number < limit)
    elapsed = timedelta(microseconds=round(number * unit))
    return Spelling(_certain(UNIX_DAY_ZERO + elapsed, years), elapsed % DAY, "z")


def _since_midnight(parts: Mapping[str, str]) -> timedelta:
    second = int(parts.get("second") or 0)
    microsecond = int(parts.get("fraction", "").ljust(6, "0"))
    clock = time_of_day(parts["hour"], parts.get("minute", ""), parts.get("half", ""))
    clock += timedelta(seconds=second, microseconds=microsecond)
    if second > 59 or clock > DAY:
        raise CellError("but there is no such time of day")
    return clock


def time_of_day(hour: str, minute: str, half: str) -> timedelta:
    """The time since midnight. `half` is `a` for AM, `p` for PM, or empty."""
    hours, minutes = int(hour), int(minute or 0)
    if minutes > 59 or (half == "a" and hours > 12):
        raise CellError("but there is no such time of day")
    if half and hours <= 12:
        hours = hours % 12 + (12 if half == "p" else 0)
    return timedelta(hours=hours, minutes=minutes)


def clock_text(cell: Cell) -> str | None:
    """A time of day with no date, as text, or None if the cell is anything else."""
    if isinstance(cell, str) and (word := value_text(cell)) in {"noon", "midday", "midnight"}:
        return "00:00" if word == "midnight" else "12:00"
    if isinstance(cell, time):
        cell = timedelta(
            hours=cell.hour, minutes=cell.minute, seconds=cell.second + cell.microsecond / 1e6
        )
    elif isinstance(cell, float) and 0 <= cell < 1:  # A spreadsheet's time, with its format lost.
        cell = cell * DAY
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return (
        text if isinstance(cell, str) and _CLOCK_ALONE.fullmatch(text := value_text(cell)) else None
    )


@lru_cache(maxsize=2**14)  # An export repeats each date in every one of its time columns.
def date_of(text: str, years: range = TABLE_YEARS) -> WrittenDate:
    """Read `plain` text as a date with no time of day. If it is none, raise `CellError`."""
    text = _WEEKDAY.sub("", text)
    if numeric := _NUMERIC_DATE.fullmatch(text):
        return _numeric_date(numeric, years)
    if re.fullmatch(_ISO_DATE, text):
        try:
            day = date.fromisoformat(text.upper())
        except ValueError:
            raise CellError(_NO_SUCH_DATE) from None
        return _certain(day, years)
    return _certain(_date_with_month_name(text, years), years)


def _numeric_date(found: re.Match[str], years: range) -> WrittenDate:
    first, separator, second, third = found.groups()
    if len(first) == 4 or separator == "年":
        return _certain(_day(first, second, third, years), years)
    readings: dict[Order, date | None] = {
        "dmy": _day(third, second, first, years),
        "mdy": _day(third, first, second, years),
    }
    if len(third) <= 2 and int(first) >= MIN_LEADING_YEAR:
        readings["ymd"] = _day(first, second, third, years)
    # No locale puts the month first between dots, and few shorten a leading year without dashes.
    rare = set()
    if separator == "." and readings["dmy"]:
        rare.add("mdy")
    if separator != "-" and int(third) >= MIN_LEADING_YEAR:
        rare.add("ymd")
    days = {order: day for order, day in readings.items() if day and order not in rare}
    if not days:
        raise CellError(_NO_SUCH_DATE)
    rare_days = {order: day for order, day in readings.items() if day and order in rare}
    return WrittenDate(days, rare_days, separator)


def _date_with_month_name(text: str, years: range) -> date | None:
    unaccented = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    words, numbers = re.findall("[a-z]{3,}", unaccented), re.findall(r"\d+", unaccented)
    if re.fullmatch(r"[a-z\d ,./-]+", unaccented) and len(words) in {1, 2} and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
        # The last word, since a weekday may come first and begin like a month: "mardi 6 janvier".
        for month, stem in enumerate(_MONTHS, start=1):
            if re.match(stem, words[-1]):
                return _day(year, str(month), day, years)
    raise CellError(_NOT_A_TIME)


def _day(year: str, month: str, day: str, years: range) -> date | None:
    """The day that these digits name, if there is one. A short year lies from 1970 to 2069."""
    century = 0 if len(year) != 2 else 2000 if int(year) < 70 else 1900
    with suppress(ValueError, OverflowError):
        if (found := date(century + int(year), int(month), int(day))).year in years:
            return found
    return None


def _certain(day: date | None, years: range) -> WrittenDate:
    """A date that is the same day under every order."""
    if day is None:
        raise CellError(_NO_SUCH_DATE)
    if day.year not in years:
        raise CellError(f"but should lie between the years {years[0]} and {years[-1]}")
    return WrittenDate(dict.fromkeys(ORDERS, day))


@dataclass(frozen=True)
class DateOrder:
    """The orders of day, month and year that a table's dates may be in.

    `orders` is empty if the dates contradict each other. `rare_forms` are the rare readings that
    the table calls for, each as a separator and an order. With `dots_are_day_first`, a date between
    dots has no month-first reading at all. The default is that of a lone date.
    """

    orders: frozenset[Order] = ORDERS
    rare_forms: frozenset[tuple[str, Order]] = frozenset()
    dots_are_day_first: bool = False

    @classmethod
    def of_sheet(
        cls, dates: Collection[WrittenDate], stated: set[Order], expected: Collection[date] = ()
    ) -> "DateOrder":
        """The order in a planners' sheet: what its dates allow, and its headings have `stated`.

        If the headings state none, an order that gives one of the `expected` days is preferred.
        """
        # Beside 05.01.2026, the date 06.13.2026 is a slip, and must not turn the other into 1 May.
        dotted = [each for each in dates if each.separator == "."]
        day_first = "mdy" not in stated and any("dmy" in each.days for each in dotted)
        slips = {each for each in dotted if day_first and each.days.keys() == {"mdy"}}
        dates = [each for each in dates if each not in slips]
        allowed = replace(cls._allowed(dates, stated), dots_are_day_first=day_first)
        if stated:
            return replace(allowed, orders=allowed.orders & stated)
        ambiguous = [each for each in dates if len(allowed.days(each)) > 1]
        readings = [allowed.readings(each) for each in ambiguous]
        found = allowed._preferring(
            order for order in allowed.orders for days in readings if days[order] in expected
        )
        # Planners look ahead, so 26-01-05 beside 26-01-06 is not 2005 beside 2006.
        if found.orders == {"dmy", "ymd"}:
            long_past = any(days["dmy"].year < 2000 + MIN_LEADING_YEAR for days in readings)
            if long_past and found._span(ambiguous, "ymd") < found._span(ambiguous, "dmy"):
                return found._preferring(["ymd"])
        return found

    @classmethod
    def of_export(
        cls, dates: Collection[WrittenDate], stated: set[Order], day_first: bool | None
    ) -> "DateOrder":
        """The order in an export: the setting `day_first`, or else what dates and headings show."""
        # An export's date format can be set to anything, so dots do not put the day first.
        found = cls._allowed(dates, stated, also_rare=[(".", "mdy")])._preferring(stated)
        if "ymd" in found.orders:
            # An export's rows follow each other, and the wrong order sets its days a year apart.
            found = found._preferring(o for o in found.orders if found._span(dates, o) < 365 * DAY)
        if day_first is None:
            return found
        year_first = "ymd" in found.orders and "mdy" not in found.orders
        given: Order = "dmy" if day_first else "ymd" if year_first else "mdy"
        return replace(found, orders=frozenset({given}))

    def readings(self, written: WrittenDate) -> dict[Order, date]:
        """A date's usual readings, and those of its rare ones that count in this table."""
        rare = written.rare_days.items()
        counted = {o: day for o, day in rare if (written.separator, o) in self.rare_forms}
        readings = {**written.days, **counted}
        if self.dots_are_day_first and written.separator == ".":
            readings.pop("mdy", None)
        return readings

    def days(self, written: WrittenDate) -> list[date]:
        """The days that a date can be in the table's orders, earliest first."""
        return sorted({day for o, day in self.readings(written).items() if o in self.orders})

    @classmethod
    def _allowed(
        cls,
        dates: Collection[WrittenDate],
        stated: set[Order],
        also_rare: Iterable[tuple[str, Order]] = (),
    ) -> "DateOrder":
        """The orders in which every one of the dates can be read."""
        called_for = {(each.separator, order) for each in dates for order in (*each.days, *stated)}
        table = cls(rare_forms=frozenset({*called_for, *also_rare}))
        return replace(table, orders=ORDERS.intersection(*map(table.readings, dates)))

    def _preferring(self, orders: Iterable[Order]) -> "DateOrder":
        """Narrowed to `orders`, unless that would leave none."""
        return replace(self, orders=self.orders.intersection(orders) or self.orders)

    def _span(self, dates: Collection[WrittenDate], order: Order) -> timedelta:
        """The time from the first of the dates to the last, if they are read in `order`."""
        days = [self.readings(each)[order] for each in dates]
        return max(days) - min(days) if days else timedelta()


def could_be(days: Iterable[date]) -> str:
    """Why a date is refused as ambiguous, worded as a `CellError` is."""
    return "which could be " + " or ".join(f"{day.day} {day:%B %Y}" for day in days)
