"""From a time as it is written to an instant: zones, offsets, and the changes of the clocks."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

from smeltsched.aisle.faults import shown
from smeltsched.aisle.fields import FIRST_YEAR, LAST_YEAR
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import from_wall_clock
from smeltsched.errors import BadInputError
from smeltsched.tabular.cells import Cell, CellError, value_text
from smeltsched.tabular.dates import (
    DAY,
    TABLE_YEARS,
    DateOrder,
    Order,
    Spelling,
    clock_text,
    could_be,
    spelling_of,
)
from smeltsched.tabular.headings import stated_orders
from smeltsched.tabular.zones import names_of, stated_zone

# Wider than a table's, so that a flag can open a range with a date long past.
FLAG_YEARS = range(FIRST_YEAR, LAST_YEAR + 1)
NOT_A_CLOCK = "but should be a time such as 14:30 or 2026-01-05 14:30"

_OFFSET = re.compile(
    r"(?:z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<hours>0?\d|1[0-4]):?(?P<minutes>[0-5]\d)?)?"
)
_DATE_AND_HOUR_DIGITS = re.compile(r"20\d\d[01]\d[0-3]\d[0-2]\d")
_HEADING_REMARKS: dict[Order, str] = {
    "dmy": '"(dd/mm/yyyy)"',
    "mdy": '"(mm/dd/yyyy)"',
    "ymd": '"(yy-mm-dd)"',
}


def parse_time(
    text: str,
    plant: Plant | None,
    name: str,
    *,
    after: datetime | None = None,
    near: datetime | None = None,
) -> datetime:
    """The instant that a flag or a DAG's parameter gives. `name` is what an error calls it.

    A time with no zone is in the plant's, or with no plant in UTC. At a change of the clocks it is
    read as a shift start is, since a script cannot be asked which hour it meant.

    With `after` or `near`, a time of day such as `10:20` will do. It is the first such time at or
    after `after`, or else the nearest to `near`.
    """
    zone = plant.zone if plant else ZoneInfo("UTC")
    try:
        if (after or near) and re.fullmatch(r"\D*|\d{1,4}", value_text(text)):
            raise CellError(NOT_A_CLOCK)
        if (around := after or near) and (clock := clock_text(text)):
            instants = instants_showing(clock, zone, around)
            if after:
                return next(at for at in instants if at >= after)
            return min(instants, key=lambda at: abs(at - around))
        spelling = _typed_spelling(text, FLAG_YEARS)
        if len(days := DateOrder().days(spelling.day)) > 1:
            raise CellError(_ambiguous(days))
        wall = _wall_clock(days[0], spelling)
        return _instant(wall, spelling, zone) if spelling.zone else from_wall_clock(wall, zone)
    except CellError as error:
        raise BadInputError(f"{name} is {shown(text)}, {error}.") from None


def instants_showing(clock: str, zone: tzinfo, around: datetime) -> list[datetime]:
    """When the clocks show a time of day, within two days of `around`, earliest first.

    A time in the hour that comes twice is there twice, unless it names its zone. One in the hour
    that is skipped is read as a shift start is, so 02:30 is 03:30.
    """
    today = around.astimezone(zone).date()
    try:
        spelling = spelling_of(f"{today} {clock}", FLAG_YEARS)
    except CellError as error:
        raise CellError(error if "time of day" in str(error) else NOT_A_CLOCK) from None
    if spelling.since_midnight is None:
        raise CellError(NOT_A_CLOCK)
    walls = [_wall_clock(today + days * DAY, spelling) for days in range(-2, 3)]
    if spelling.zone:
        on_clocks = [wall.replace(tzinfo=zone, fold=fold) for wall in walls for fold in (0, 1)]
        if (offset := offset_of(spelling.zone, on_clocks)) is None:
            now_on = f"{around.astimezone(zone):%Z}"
            raise CellError(f"but the plant is on {now_on} then. Give an offset such as -05:00")
        return [wall.replace(tzinfo=UTC) - offset for wall in walls]
    firsts = [from_wall_clock(wall, zone) for wall in walls]
    seconds = [from_wall_clock(wall.replace(fold=1), zone) for wall in walls]
    return sorted({*firsts, *map(max, firsts, seconds)})


@dataclass(frozen=True)
class LocalTimes:
    """Reads the times of one planners' sheet, to the second. What is left open gets a message."""

    zone: tzinfo
    order: DateOrder = field(default_factory=DateOrder)

    @classmethod
    def learned(
        cls,
        zone: ZoneInfo,
        cells: Iterable[Cell],
        headings: Iterable[str] = (),
        expected: Collection[date] = (),
    ) -> "LocalTimes":
        """A reader for the sheet that has these time cells and headings, and `expected` days."""
        dates = []
        for cell in cells:
            with suppress(CellError):
                dates.append(_typed_spelling(cell).day)
        return cls(zone, DateOrder.of_sheet(dates, stated_orders(headings), expected))

    def as_stated(self, text: str) -> "LocalTimes | None":
        """The reader for the zone that a heading or a title states, or None if it states none.

        People write the plant's winter name, such as EST, for its clocks all year.
        """
        if not (zone := stated_zone(text, self.zone)):
            return self if re.search(r"(?i)\b(local|plant)\b( time|\))", text) else None
        return self if zone.tzname(None) in names_of(self.zone) else replace(self, zone=zone)

    def start(self, cell: Cell) -> datetime:
        """The instant that a cell gives. A date alone stands for the start of that day."""
        spelling = _typed_spelling(cell)
        return _instant(self.wall_clock(spelling), spelling, self.zone)

    def instant(self, cell: Cell) -> datetime:
        """Like `start`, but refuses a date alone, which could as well mean the end of that day."""
        if _typed_spelling(cell).since_midnight is None:
            raise CellError("which has no time of day. Add one, such as 00:00 or 24:00")
        return self.start(cell)

    def wall_clock(self, spelling: Spelling) -> datetime:
        """The date and time as written, with no zone."""
        readings = self.order.readings(spelling.day)
        if not readings:
            raise CellError("but there is no such date. The sheet's other dates put the day first")
        # Where the sheet's dates contradict each other, each is read on its own.
        days = self.order.days(spelling.day) or sorted(set(readings.values()))
        if len(days) > 1:
            remarks = " or ".join(_HEADING_REMARKS[order] for order in sorted(readings))
            raise CellError(
                f"{_ambiguous(days)}, save the sheet as XLSX, or add {remarks} to the heading"
            )
        # A spreadsheet keeps a time as a fraction of a day, so 07:00 may come as 06:59:59.999.
        rounded = _wall_clock(days[0], spelling) + timedelta(seconds=0.5)
        return rounded.replace(microsecond=0)


def offset_of(written: str, local_times: Iterable[datetime]) -> timedelta | None:
    """How far ahead of UTC a `Spelling.zone` is, or None if that is not known.

    A name such as `est` is not unique, so it counts only if one of `local_times` is in it.
    """
    if found := _OFFSET.fullmatch(written):
        offset = timedelta(hours=int(found["hours"] or 0), minutes=int(found["minutes"] or 0))
        return -offset if found["sign"] == "-" else offset
    return next((at.utcoffset() for at in local_times if f"{at:%Z}".casefold() == written), None)


def wall_clock_text(at: datetime, zone: ZoneInfo) -> str:
    """A time that any spreadsheet reads as one. In the hour that comes twice it has an offset."""
    local = at.astimezone(zone)
    text = local.isoformat(" ", "seconds")
    return f"{text[:19]} {text[19:]}" if _is_repeated_or_skipped(local) else text[:19]


def _typed_spelling(cell: Cell, years: range = TABLE_YEARS) -> Spelling:
    """`spelling_of` for what a person typed, which is seldom an epoch time."""
    if isinstance(cell, str | float) and _DATE_AND_HOUR_DIGITS.fullmatch(value_text(cell)):
        raise CellError("which could be an epoch time. Write it like 2026-01-05 14:00")
    return spelling_of(cell, years)


def _ambiguous(days: list[date]) -> str:
    return f"{could_be(days)}. Write it like {' or '.join(map(str, days))}"


def _wall_clock(day: date, spelling: Spelling) -> datetime:
    return datetime.combine(day, time.min) + (spelling.since_midnight or timedelta())


def _instant(wall: datetime, spelling: Spelling, zone: tzinfo) -> datetime:
    """The instant at which a clock shows `wall`, in the spelling's zone or else in the plant's."""
    first, second = (wall.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if spelling.zone:
        if (offset := offset_of(spelling.zone, (first, second))) is None:
            raise CellError(f"but the plant is on {first:%Z} then. Give an offset such as -05:00")
        return wall.replace(tzinfo=UTC) - offset
    gained = second.astimezone(UTC) - first.astimezone(UTC)
    # A day whose midnight comes twice starts at the first.
    if gained > timedelta(0) and spelling.since_midnight is not None:
        raise CellError(
            f"which comes twice, since the clocks go back. Add {first:%Z} or {second:%Z} to it"
        )
    # The very moment at which the clocks go forward has two names, and either will do.
    if gained < timedelta(0) and _is_repeated_or_skipped(first - timedelta(seconds=1)):
        raise CellError(f"which never comes in {zone}, since the clocks go forward")
    return first.astimezone(UTC)


def _is_repeated_or_skipped(local: datetime) -> bool:
    return local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
