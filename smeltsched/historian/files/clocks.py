"""From the times that a sheet spells to instants: the order of its dates, and its zone."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from smeltsched.aisle.faults import shown
from smeltsched.aisle.historian_settings import HistorianSettings
from smeltsched.errors import BadInputError
from smeltsched.historian.events import Remark
from smeltsched.historian.files.column import Column, Mask, Places
from smeltsched.historian.files.stamps import DAY, NO_TIME, SECOND, Micros, Stamps

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_OFFSET = re.compile(
    r"(?i)(?:z|utc|gmt)?\s?(?:(?P<sign>[+\u2212-])(?P<hours>0?\d|1[0-4]):?(?P<minutes>[0-5]\d)?)?"
)
# Rows count as being in order of time if no more than this share of them steps the wrong way.
DISORDER_SHARE = 0.2


def is_day_first(name: str, columns: Sequence[tuple[Column, Stamps]], given: bool | None) -> bool:
    """The setting, or else the only order in which all the sheet's dates can be read."""
    if given is not None:
        return given
    examples: dict[str, str] = {}
    for column, stamps in columns:
        differ = column.used() & (stamps.day_first != stamps.month_first)
        only = {"day": stamps.month_first == NO_TIME, "month": stamps.day_first == NO_TIME}
        for kind, which in (*only.items(), ("either", differ)):
            for place in np.flatnonzero(differ & which)[:1]:
                examples.setdefault(kind, shown(column.texts[int(place)].as_py()))
    if "day" in examples and "month" in examples:
        both = f"{examples['day']} and {examples['month']}"
        raise BadInputError(f"{name} mixes day-first and month-first dates, as in {both}.")
    if list(examples) == ["either"]:
        raise BadInputError(
            f"{name} has ambiguous dates: {examples['either']} could have the day or the month "
            "first. Set historian.day_first to true or false (tags: --day-first or --month-first)."
        )
    return "day" in examples


def runs_backward(times: Micros) -> bool:
    steps = np.diff(times)
    return bool((steps < 0).sum() > (steps > 0).sum())


@dataclass
class SheetClock:
    """One sheet's clock. `settings.timezone` is None if nobody has said where it hangs."""

    name: str
    settings: HistorianSettings
    remarks: list[Remark] = field(default_factory=list)

    def instants(
        self, wall: Micros, stamps: Stamps, codes: Places, tags: Places, utc: bool
    ) -> Micros:
        """`wall` and `codes` have one entry for each row, earliest first if they have an order."""
        zone = ZoneInfo("UTC" if utc else self.settings.timezone or "UTC")
        written, year = stamps.zone[codes], _instant(wall[0]).year
        offsets = np.zeros(len(stamps.zones), dtype=np.int64)
        for n in np.flatnonzero(np.bincount(written)):
            offsets[n] = self._offset(stamps.zones[n], zone, year)
        if not (local := (offsets == NO_TIME)[written]).any():
            return wall - offsets[written]
        if not (utc or self.settings.timezone):
            text = f"{self.name} has times with no offset, which are read as UTC. Give --timezone."
            self.remarks.append(Remark(text))
        if local.all():  # The usual case, which needs no copy of the rows.
            return self._from_local(wall, tags, zone)
        instants = wall - np.where(offsets == NO_TIME, 0, offsets)[written]
        instants[local] = self._from_local(wall[local], tags[local], zone)
        return instants

    def _offset(self, text: str, zone: ZoneInfo, year: int) -> int:
        if not text:
            return NO_TIME
        if stated := _OFFSET.fullmatch(text):
            seconds = int(stated["hours"] or 0) * 3600 + int(stated["minutes"] or 0) * 60
            return (seconds if stated["sign"] == "+" else -seconds) * SECOND
        for month in (1, 7):
            if (sample := datetime(year, month, 1, tzinfo=zone)).tzname() == text.upper():
                return (sample.utcoffset() or timedelta()) // timedelta(microseconds=1)
        raise BadInputError(
            f"{self.name} has times in {shown(text)}, which is not a time of {zone}. "
            "Set historian.timezone to the zone that they are in."
        )

    def _from_local(self, wall: Micros, tags: Places, zone: ZoneInfo) -> Micros:
        """A time that the clocks skipped is kept, at the first instant after the gap."""
        first, second = (_localized(wall, zone, summer) for summer in (True, False))
        twice = np.flatnonzero(first != second)
        first[twice], second[twice] = np.sort([first[twice], second[twice]], axis=0)
        ordered = len(twice) and np.mean(np.diff(wall, prepend=wall[0]) < 0) <= DISORDER_SHARE
        for run in _runs(twice, wall):
            later = _second_pass(wall[run], tags[run]) if ordered else None
            if later is None:
                edge = "first" if run[-1] == len(wall) - 1 else "second" if run[0] == 0 else None
                choice = self._choose(wall[run[0]], first[run[0]], bool(ordered), edge)
                later = np.full(len(run), choice == "second")
            first[run[later]] = second[run[later]]
        return first

    def _choose(self, wall: int, first: int, ordered: bool, edge: str | None) -> str:
        """Which pass of the repeated hour rows belong to, when their order does not show it."""
        if self.settings.repeated_hour:
            return self.settings.repeated_hour
        cause = (
            f"{self.name} has the time {_instant(wall):%Y-%m-%d %H:%M}, which comes twice as the "
            "clocks go back, and the order of its rows does not show which is meant."
        )
        cure = 'Export times with offsets, or set historian.repeated_hour to "first" or "second".'
        if not ordered:
            raise BadInputError(f"{cause} {cure}")
        choice = edge or "first"
        self.remarks.append(
            Remark(f"{cause} It is read as the {choice}. {cure}", at=_instant(first))
        )
        return choice


def _localized(wall: Micros, zone: ZoneInfo, summer: bool) -> Micros:
    local = pd.DatetimeIndex(wall.view("datetime64[us]"))
    aware = local.tz_localize(zone, np.full(len(wall), summer), nonexistent="shift_forward")
    return aware.tz_convert(None).as_unit("us").to_numpy(copy=True).view(np.int64)


def _runs(rows: Micros, wall: Micros) -> Iterator[Micros]:
    """The rows, split wherever they stop being neighbours of one night."""
    apart = (np.diff(rows) > 1) | (np.abs(np.diff(wall[rows])) > DAY)
    return filter(len, np.split(rows, np.flatnonzero(apart) + 1))


def _second_pass(wall: Micros, tags: Places) -> Mask | None:
    """The rows after the clock steps back, or else each tag's second row at one time."""
    back = np.diff(wall, prepend=wall[0]) < 0
    if back.sum() == 1:
        return np.cumsum(back) > 0
    rows = pd.DataFrame({"tag": tags, "wall": wall})
    if back.any():
        # Several tags, one after another: each has its own step back.
        stepped = (rows.groupby("tag")["wall"].diff() < 0).groupby(rows["tag"]).cumsum()
        return stepped.to_numpy() > 0 if stepped.any() else None
    return rows.duplicated().to_numpy() if rows.duplicated().any() else None


def _instant(micros: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(micros))
