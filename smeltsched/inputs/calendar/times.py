"""When a calendar's row begins and ends, from whichever of its columns the planner has filled."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import partial

from smeltsched.aisle.fields import MAX_MINUTES
from smeltsched.tabular.cells import Cell, CellError, plain, quoted, value_text
from smeltsched.tabular.dates import CLOCK, DAY, clock_text, spelling_of
from smeltsched.tabular.headings import heading_key
from smeltsched.tabular.local_times import LocalTimes
from smeltsched.tabular.numbers import NumberStyle
from smeltsched.tabular.tables import InputRow

TIME_COLUMNS = ("start_at", "start_date", "time", "end_at", "end_date")

_FROM_TO = re.compile(rf"(.*?\b(?=\d\d?\D){CLOCK}) ?(?:-|to) ?({CLOCK})")
_MINUTES_IN = {
    "w(?:eeks?|ks?)?": 7 * 1440,
    "d(?:ays?)?": 1440,
    "h(?:ours?|rs?)?": 60,
    "m(?:in(?:ute)?s?)?": 1,
}
_DURATION_PART = re.compile(rf" ?(\d+(?:[.,]\d+)?) ?({'|'.join(_MINUTES_IN)})(?![a-z])[.,]?")


@dataclass(frozen=True)
class RowTimes:
    """Reads one row's start and end. A fault is noted in the row, and gives None."""

    row: InputRow
    times: LocalTimes

    def span(self) -> tuple[datetime | None, datetime | None]:
        """The start and the end."""
        self._split_range()
        self._take_until_as_last_repeat()
        start_at = self._start()
        end_at = self._end(start_at)
        if start_at and end_at and end_at <= start_at:
            begins = quoted(self.row.cells.get("start_at") or self.row.cells["start_date"])
            self.row.refuse(
                self._first_filled("end_at", "end_date"), f"not after start_at ({begins})"
            )
            return start_at, None
        self._compare_duration(start_at, end_at)
        return start_at, end_at

    def day(self, cell: Cell) -> date:
        """The day that a cell gives."""
        return self.times.wall_clock(spelling_of(cell)).date()

    def reader(self, *columns: str) -> LocalTimes:
        """The reader for these columns, in the zone of their headings or else of the sheet's."""
        for column in (*columns, *TIME_COLUMNS):
            heading = self.row.headings.get(column, "")
            if stated := self.times.as_stated(heading):
                return stated
        return next(filter(None, map(self.times.as_stated, self.row.titles)), self.times)

    def _split_range(self) -> None:
        """Take `13:00-17:00` in one cell as a start and an end, if the row has no other end."""
        cells = self.row.cells
        column = self._first_filled("start_at", "time")
        found = _FROM_TO.fullmatch(value_text(cells.get(column, ""))[:100])
        if found and not cells.keys() & {"end_at", "duration"}:
            cells["start_at"], cells["end_at"] = found.groups()
        if "time" in cells:
            cells.setdefault("start_at", cells["time"])

    def _take_until_as_last_repeat(self) -> None:
        """Beside a duration and a repeat, a column headed `until` is not the end of one window."""
        cells = self.row.cells
        is_until = heading_key(self.row.headings.get("end_at", "")) == "until"
        if is_until and {"end_at", "duration", "repeat"} <= cells.keys():
            cells.setdefault("repeat_until", cells.pop("end_at"))

    def _compare_duration(self, start_at: datetime | None, end_at: datetime | None) -> None:
        """Warn of a duration that disagrees with an end. It may be only the hours of work."""
        row = self.row
        with suppress(CellError):
            if start_at and end_at and "duration" in row.cells:
                length = duration_of(row.cells["duration"], row.headings["duration"])
                if abs(end_at - start_at - length) > timedelta(minutes=1):
                    row.doubt("duration", "which is not the time to its end. The end is used")

    def _first_filled(self, *columns: str) -> str:
        return next((column for column in columns if column in self.row.cells), columns[0])

    def _start(self) -> datetime | None:
        row, reader = self.row, self.reader("start_at", "start_date", "time")
        if "start_date" in row.cells and (clock := clock_text(row.cells.get("start_at", ""))):
            return self._on_date("start_date", "start_at", clock, reader.start)
        return row.required(self._first_filled("start_at", "start_date"), reader.start)

    def _end(self, start_at: datetime | None) -> datetime | None:
        row, reader = self.row, self.reader("end_at", "end_date")
        column = self._first_filled("end_at", "end_date", "duration")
        if column == "duration":
            length = row.required(column, partial(duration_of, heading=row.headings[column]))
            return start_at + length if start_at and length else None
        if not (clock := clock_text(row.cells.get("end_at", ""))):
            return row.required(column, reader.instant)
        if "end_date" in row.cells:
            return self._on_date("end_date", column, clock, reader.instant)
        return start_at and row.required(column, lambda _: _next(reader, start_at, clock))

    def _on_date(
        self, date_column: str, column: str, clock: str, read: Callable[[Cell], datetime]
    ) -> datetime | None:
        """The time of day in one column, on the date in another."""
        day = self.row.required(date_column, self.day)
        return self.row.required(column, lambda _: read(f"{day} {clock}")) if day else None


def _next(reader: LocalTimes, after: datetime, clock: str) -> datetime:
    """The next time that the clocks show `clock`, so 22:00 to 06:00 runs overnight."""
    day = after.astimezone(reader.zone).date()
    same_day = reader.instant(f"{day} {clock}")
    return same_day if same_day >= after else reader.instant(f"{day + DAY} {clock}")


def duration_of(cell: Cell, heading: str) -> timedelta:
    """A length of time, such as `45 min` or `1:30`. A bare number is in its heading's unit."""
    text = (isinstance(cell, time | timedelta) and clock_text(cell)) or value_text(cell)[:100]
    if found := re.fullmatch(r"(\d{1,5})(?::| ?h ?)([0-5]\d)(?::([0-5]\d))?", text):
        minutes = 60 * int(found[1]) + int(found[2]) + int(found[3] or 0) / 60
    else:
        if re.fullmatch(r"[\d.,]+", text):
            units = (word for word in re.findall("[a-z]+", plain(heading)) if _minutes_in(word))
            text += next(units, "")
        if not text or _DURATION_PART.sub("", text):
            raise CellError("but should be a length of time with its unit, such as 45 min or 2 h")
        parts = _DURATION_PART.findall(text)
        minutes = sum(NumberStyle().number(n, is_small=True) * _minutes_in(u) for n, u in parts)
    if not 1 / 60 <= minutes <= MAX_MINUTES:
        raise CellError("but should be above zero, and no more than a year")
    return timedelta(seconds=round(60 * minutes))


def _minutes_in(unit: str) -> int:
    return next((minutes for word, minutes in _MINUTES_IN.items() if re.fullmatch(word, unit)), 0)
