"""A sheet's times as instants. What the sheet leaves open gets a message, never a guess."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from smeltsched.inputs.cells import Cell, CellError
from smeltsched.inputs.dates import ORDERS, Order, Spelling, spelling_of

_OFFSET = re.compile(r"(?:utc|gmt)?\s?([+-])(\d\d?)(?::?([0-5]\d))?")
_STATED: dict[Order, str] = {"dmy": r"d+\Wm+\Wy", "mdy": r"m+\Wd+\Wy", "ymd": r"\byy\Wm+\Wd"}


@dataclass(frozen=True)
class LocalTimes:
    """`orders` are the orders of day, month and year that all of a sheet's dates allow."""

    zone: ZoneInfo
    orders: frozenset[Order]

    @classmethod
    def learned(
        cls,
        zone: ZoneInfo,
        cells: Iterable[Cell],
        headings: Iterable[str] = (),
        expected: Collection[date] = (),
    ) -> "LocalTimes":
        """Take the order from a heading such as "start (dd/mm/yyyy)", or else from the dates.

        If that leaves a choice, and one order alone gives `expected` dates, it is that one.
        """
        header = " ".join(headings).casefold()
        stated = {order for order, form in _STATED.items() if re.search(form, header)}
        spellings = []
        for cell in cells:
            with suppress(CellError):
                spellings.append(spelling_of(cell))
        orders = set(ORDERS).intersection(*(spelling.days for spelling in spellings))
        fitting = {o for s in spellings if s.is_ambiguous for o in orders if s.days[o] in expected}
        return cls(zone, frozenset(orders & stated if stated else fitting or orders))

    def wall_clock(self, spelling: Spelling) -> datetime:
        """The date and time as written, with no zone. A date alone stands for its start."""
        days = {day for order, day in spelling.days.items() if order in self.orders}
        days = days or set(spelling.days.values())
        if len(days) > 1:
            readings = " or ".join(f"{day.day} {day:%B %Y}" for day in sorted(days))
            raise CellError(
                f"which could be {readings}. Write it like {min(days)}, save the sheet as XLSX, "
                'or add "(dd/mm/yyyy)" or "(mm/dd/yyyy)" to the heading'
            )
        return datetime.combine(days.pop(), time.min) + (spelling.since_midnight or timedelta())

    def start(self, cell: Cell) -> datetime:
        spelling = spelling_of(cell)
        wall = self.wall_clock(spelling)
        return self._in_zone(wall, spelling.zone) if spelling.zone else self._on_the_wall(wall)

    def instant(self, cell: Cell) -> datetime:
        """Like `start`, for where a date alone could as well mean the end of that day."""
        if spelling_of(cell).since_midnight is None:
            raise CellError("which has no time of day. Add one, such as 00:00 or 24:00")
        return self.start(cell)

    def _on_the_wall(self, wall: datetime) -> datetime:
        first, second = (wall.replace(tzinfo=self.zone, fold=fold) for fold in (0, 1))
        gained = second.astimezone(UTC) - first.astimezone(UTC)
        if gained > timedelta(0):
            raise CellError(
                f"which comes twice, since the clocks go back. Add {first:%Z} or {second:%Z} to it"
            )
        # The very moment at which the clocks go forward has two names, and either will do.
        if gained and _changes(first - timedelta(seconds=1)):
            raise CellError(f"which never comes in {self.zone}, since the clocks go forward")
        return first.astimezone(UTC)

    def _in_zone(self, wall: datetime, name: str) -> datetime:
        if name in {"z", "utc", "gmt"}:
            return wall.replace(tzinfo=UTC)
        if (offset := _OFFSET.fullmatch(name)) and int(offset[2]) <= 14:
            ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return wall.replace(tzinfo=UTC) - (ahead if offset[1] == "+" else -ahead)
        readings = [wall.replace(tzinfo=self.zone, fold=fold) for fold in (0, 1)]
        for local in readings:
            if f"{local:%Z}".casefold() == name:
                return local.astimezone(UTC)
        raise CellError(f"but the plant is on {readings[0]:%Z} then. Give an offset such as -05:00")


def wall_clock_text(at: datetime, zone: ZoneInfo) -> str:
    """A time that any spreadsheet reads as one. In the hour that comes twice it has an offset."""
    local = at.astimezone(zone)
    text = local.isoformat(" ", "seconds")
    return f"{text[:19]} {text[19:]}" if _changes(local) else text[:19]


def _changes(local: datetime) -> bool:
    """Whether a change of the clocks repeats this time, or skips it."""
    return local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
