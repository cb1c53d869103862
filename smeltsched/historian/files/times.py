"""From the times that a sheet spells to instants: the order of its dates, its zone, its clock.

A local time in the hour that the clocks repeat has two instants. The order of the rows usually
shows which is meant.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from smeltsched.aisle.faults import shown
from smeltsched.aisle.historian_settings import HistorianSettings
from smeltsched.errors import BadInputError
from smeltsched.historian.events import Remark
from smeltsched.historian.files.columns import Indices, Mask, TextColumn
from smeltsched.historian.files.sheets import ExportSheet
from smeltsched.historian.files.vectorised import DAY, MICROSECOND, NO_TIME, Micros, TimeTexts
from smeltsched.tabular.cells import CellError
from smeltsched.tabular.dates import DateOrder, WrittenDate, could_be
from smeltsched.tabular.headings import stated_orders
from smeltsched.tabular.local_times import offset_of
from smeltsched.tabular.zones import names_of, stated_zone

# Rows count as being in order of time if no more than this share of them steps the wrong way.
MAX_DISORDER_SHARE = 0.2

# A title such as "Printed at 09:15 UTC" may give the zone of that time alone.
_A_TIME_OF_ITS_OWN = re.compile(r"(?<![+\d-])\d\d?:\d\d(:\d\d)? ?([AP]M )?\(?[A-Z]{3}")
_ORDER_NAMES = {"dmy": "day-first", "mdy": "month-first", "ymd": "year-first"}


@dataclass(frozen=True)
class TimeCells:
    """A time column's cells, and what each of their texts says."""

    column: TextColumn
    texts: TimeTexts

    def dates(self) -> list[WrittenDate]:
        """The different dates that its rows hold."""
        used = np.bincount(self.texts.date_code[self.column.used() & self.texts.readable])
        return [self.texts.dates[code] for code in np.flatnonzero(used)]

    def first_row_with(self, date: WrittenDate) -> int:
        """The first row that holds one of its dates."""
        holds = (self.texts.date_code == self.texts.dates.index(date)) & self.texts.readable
        return int(holds[self.column.codes].argmax())


def settle_date_order(
    sheet: ExportSheet, columns: Sequence[TimeCells], headings: list[str], day_first: bool | None
) -> DateOrder:
    """The order of all the sheet's dates. If nothing settles it, raise `BadInputError`."""
    found_in = {date: cells for cells in columns for date in cells.dates()}
    order = DateOrder.of_export(found_in.keys(), stated_orders(headings), day_first)

    def example(date: WrittenDate) -> str:
        row = found_in[date].first_row_with(date)
        return f"{shown(found_in[date].column.text(row))} in row {sheet.row_number(row)}"

    if not order.orders:
        fits = {date: set(order.readings(date)) for date in found_in}
        one = min(fits, key=lambda date: len(fits[date]))
        other = next(date for date in fits if not fits[one] <= fits[date])
        orders = sorted({min(fits[one] - fits[other]), min(fits[other])})
        raise BadInputError(
            f"{sheet.name} mixes {' and '.join(_ORDER_NAMES[each] for each in orders)} dates, as "
            f"in {example(one)} and {example(other)}. Export them all in one form."
        )
    for date in found_in:
        if len(days := order.days(date)) > 1:
            otherwise = _ORDER_NAMES[max(order.orders)]
            raise BadInputError(
                f"{sheet.name} has ambiguous dates, such as {example(date)}, {could_be(days)}. "
                f"Set historian.day_first to true for day-first dates, or to false for {otherwise} "
                "ones (tags: --day-first or --month-first)."
            )
    return order


def runs_backward(times: Micros) -> bool:
    """Whether the newest rows come first."""
    steps = np.diff(times)
    return bool((steps < 0).sum() > (steps > 0).sum())


@dataclass(frozen=True)
class TimedRows:
    """Rows that have a time, earliest first if they have an order.

    For each of `rows`, `wall` is what the clock showed and `tags` is a code for its tag.
    """

    rows: Indices
    wall: Micros
    tags: Indices


@dataclass
class SheetClock:
    """Turns one sheet's wall-clock times into instants, and gathers `remarks` on its guesses.

    `settings.timezone` is None if nobody has said which zone the sheet is in.
    """

    sheet: ExportSheet
    settings: HistorianSettings
    remarks: list[Remark] = field(default_factory=list)

    def stated_zone(self, headings: Sequence[str], titles: Sequence[str]) -> tzinfo | None:
        """The zone that a time column's headings state, or else the sheet's titles."""
        local = ZoneInfo(self.settings.timezone or "UTC")
        for text in (*reversed(headings), *titles):
            try:
                zone = stated_zone(text, local)
            except CellError as error:
                if self.settings.timezone and text not in headings[-2:]:
                    doubt = f"is read in {local}, but says {shown(text)}, {error}."
                    self.remarks.append(Remark(f"{self.sheet.name} {doubt}"))
                    return None
                raise BadInputError(f"{self.sheet.name} says {shown(text)}, {error}.") from None
            if zone and _A_TIME_OF_ITS_OWN.search(text):
                doubt = f"is read in {zone}, since its title says {shown(text)}."
                cure = "If that is not the zone of its rows, state theirs in the time's heading."
                self.remarks.append(Remark(f"{self.sheet.name} {doubt} {cure}"))
            if zone:
                return zone
        return None

    def instants(self, timed: TimedRows, cells: TimeCells, stated: tzinfo | None) -> Micros:
        """The instant of each row. A `stated` zone overrules the setting, for times with none."""
        zone = stated or ZoneInfo(self.settings.timezone or "UTC")
        zone_codes = cells.texts.zone_code[cells.column.codes[timed.rows]]
        offsets = self._offsets(timed, cells, zone_codes, zone)
        if not (local := (offsets == NO_TIME)[zone_codes]).any():
            return timed.wall - offsets[zone_codes]
        if not (stated or self.settings.timezone):
            doubt = "has times with no offset, which are read as UTC. Give --timezone."
            self.remarks.append(Remark(f"{self.sheet.name} {doubt}"))
        if stated:
            self._doubt_fixed_offset(stated, timed.wall)
        if local.all():  # The usual case, which needs no copy of the rows.
            return self._from_local(timed, zone)
        instants = timed.wall - np.where(offsets == NO_TIME, 0, offsets)[zone_codes]
        local_rows = TimedRows(timed.rows[local], timed.wall[local], timed.tags[local])
        instants[local] = self._from_local(local_rows, zone)
        return instants

    def _doubt_fixed_offset(self, stated: tzinfo, wall: Micros) -> None:
        """People write EST for the plant's clocks in summer too, and a historian may mean it."""
        local, name = ZoneInfo(self.settings.timezone or "UTC"), stated.tzname(None)
        in_force = {_as_utc(each).replace(tzinfo=local).tzname() for each in wall[[0, -1]]}
        if name in names_of(local) and in_force != {name}:
            doubt = f"says {name}, and is read so, though the plant's clocks were not on {name}."
            cure = f"If its times are theirs, write {local} in its place."
            self.remarks.append(Remark(f"{self.sheet.name} {doubt} {cure}"))

    def _offsets(
        self, timed: TimedRows, cells: TimeCells, zone_codes: Indices, zone: tzinfo
    ) -> Micros:
        """The offset of each of the column's zones, or `NO_TIME` for times that give none."""
        # Some historians keep standard time all year, so either name counts in any season.
        seasons = [datetime(_as_utc(timed.wall[0]).year, month, 1, tzinfo=zone) for month in (1, 7)]
        offsets = np.full(len(cells.texts.zones), NO_TIME)
        for code in np.flatnonzero(np.bincount(zone_codes)):
            if not (written := cells.texts.zones[code]):
                continue
            if (offset := offset_of(written, seasons)) is None:
                row = int(timed.rows[(zone_codes == code).argmax()])
                raise BadInputError(
                    f"{self.sheet.location(row)}: {shown(cells.column.text(row))} is in "
                    f"{shown(written.upper())}, which is not a time of {zone}. "
                    "Set historian.timezone to the zone that it is in."
                )
            offsets[code] = offset // MICROSECOND
        return offsets

    def _from_local(self, timed: TimedRows, zone: tzinfo) -> Micros:
        """Local times as instants. One that the clocks skipped is the first after the gap."""
        wall = timed.wall
        first, second = (_localized(wall, zone, summer) for summer in (True, False))
        twice = np.flatnonzero(first != second)
        first[twice], second[twice] = np.sort([first[twice], second[twice]], axis=0)
        in_order = len(twice) and np.mean(np.diff(wall, prepend=wall[0]) < 0) <= MAX_DISORDER_SHARE
        for run in _runs(twice, wall):
            later = _second_pass(wall[run], timed.tags[run]) if in_order else None
            if later is None:
                choice = self._choose_pass(timed, run, first[run[0]], bool(in_order))
                later = np.full(len(run), choice == "second")
            first[run[later]] = second[run[later]]
        return first

    def _choose_pass(self, timed: TimedRows, run: Micros, first: int, in_order: bool) -> str:
        """Which pass of the repeated hour a run of rows is in, if their order does not show it."""
        if self.settings.repeated_hour:
            return self.settings.repeated_hour
        cause = (
            f"has the time {_as_utc(timed.wall[run[0]]):%Y-%m-%d %H:%M}, which comes twice as the "
            "clocks go back, and the order of its rows does not show which is meant."
        )
        cure = 'Export times with offsets, or set historian.repeated_hour to "first" or "second".'
        if not in_order:
            location = self.sheet.location(int(timed.rows[run[0]]))
            raise BadInputError(f"{location}: the sheet {cause} {cure}")
        # A sheet that begins in that hour and goes on past it has missed the first pass.
        choice = "second" if run[0] == 0 and run[-1] < len(timed.wall) - 1 else "first"
        text = f"{self.sheet.name} {cause} It is read as the {choice}. {cure}"
        self.remarks.append(Remark(text, at=_as_utc(first)))
        return choice


def _localized(wall: Micros, zone: tzinfo, summer: bool) -> Micros:
    local = pd.DatetimeIndex(wall.view("datetime64[us]"))
    aware = local.tz_localize(zone, np.full(len(wall), summer), nonexistent="shift_forward")
    return aware.tz_convert(None).as_unit("us").to_numpy(copy=True).view(np.int64)


def _runs(rows: Micros, wall: Micros) -> Iterator[Micros]:
    """The rows, split wherever they stop being neighbours of one night."""
    apart = (np.diff(rows) > 1) | (np.abs(np.diff(wall[rows])) > DAY)
    return filter(len, np.split(rows, np.flatnonzero(apart) + 1))


def _second_pass(wall: Micros, tags: Indices) -> Mask | None:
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


def _as_utc(micros: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + int(micros) * MICROSECOND
