"""One sheet's cells, turned into events."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smeltsched.aisle.faults import shown
from smeltsched.aisle.historian_settings import HistorianSettings
from smeltsched.errors import BadInputError
from smeltsched.historian.events import Remark, caseless
from smeltsched.historian.files.columns import Indices, Mask, TextColumn, matches
from smeltsched.historian.files.layout import SheetLayout, TimeColumn, find_layout
from smeltsched.historian.files.long_sheets import ValueColumns
from smeltsched.historian.files.sheets import ExportSheet
from smeltsched.historian.files.times import (
    SheetClock,
    TimeCells,
    TimedRows,
    runs_backward,
    settle_date_order,
)
from smeltsched.historian.files.values import FILLER, SheetValues
from smeltsched.historian.files.vectorised import NO_TIME, Micros, TimeTexts
from smeltsched.tabular.dates import DateOrder
from smeltsched.tabular.files import GARBLED, WESTERN_CODE_PAGE

# What PI DataLink writes in the last row of a range that was too small.
_CUT_SHORT = r"^resize to show all values"
# What WinCC logs among the tags as it starts and stops, such as $RT_OFF$.
_LOGGER_MESSAGE = r"^\$RT_\w+\$$"
# How a cell begins that was meant as a time, or is a spreadsheet's error in place of one.
_MEANT_AS_A_TIME = r"^(\d|#|[a-z]+\.? \d)"


def extract_events(
    sheet: ExportSheet, settings: HistorianSettings, expected_tags: Sequence[str]
) -> tuple[list[pa.Table], list[Remark]]:
    """A sheet's events, as a table for each series of values, and what was doubtful in it."""
    _require_complete(sheet)
    if not (layout := find_layout(sheet, expected_tags)):
        return [], []
    return events_in_layout(sheet, layout, settings)


def events_in_layout(
    sheet: ExportSheet, layout: SheetLayout, settings: HistorianSettings
) -> tuple[list[pa.Table], list[Remark]]:
    """Like `extract_events`, for a sheet whose layout is known."""
    reader = _SheetReader(sheet.from_row(layout.first_row), layout, settings)
    series = [each for each in reader.series() if each.events.num_rows]
    tables = list(_kept_apart(sheet.name, series, reader.remarks))
    return tables, reader.remarks + _remark_on_garbled_text(sheet)


def _require_complete(sheet: ExportSheet) -> None:
    for column in sheet.columns:
        if (cut_short := column.rows_like(_CUT_SHORT)).any():
            row = int(cut_short.argmax())
            raise BadInputError(
                f"{sheet.name} is incomplete: row {sheet.row_number(row)} says "
                f"{shown(column.text(row))}, so the export was cut short. "
                "Export it again into a larger range."
            )


def _remark_on_garbled_text(sheet: ExportSheet) -> list[Remark]:
    """A remark if the sheet seems to be in another code page. Its numbers are still right."""
    if sheet.encoding != WESTERN_CODE_PAGE:
        return []
    for column in sheet.columns:
        for text in column.texts.filter(matches(column.texts, "[^ -~]")).to_pylist():
            if GARBLED.search(text):
                doubt = f"is neither UTF-8 nor Windows-1252: a cell reads {shown(text)}"
                return [
                    Remark(f"{sheet.name} {doubt}. Save it as UTF-8, or set historian.encoding.")
                ]
    return []


@dataclass(frozen=True)
class _SeriesEvents:
    """The events of one series, in the order of their rows. A wide sheet had them in `column`."""

    events: pa.Table
    column: int | None


class _SheetReader:
    """Reads the rows below a sheet's header, and gathers `remarks` as it goes."""

    def __init__(
        self, sheet: ExportSheet, layout: SheetLayout, settings: HistorianSettings
    ) -> None:
        self._sheet, self._columns = sheet, sheet.columns
        self._time_columns, self._settings = layout.time_columns, settings
        self._titles = layout.titles
        self.remarks = [Remark(f"{sheet.name} {layout.doubt}")] if layout.doubt else []
        self._clock = SheetClock(sheet, settings, self.remarks)
        value_columns = [n for each in self._time_columns for n in each.value_columns]
        self._values = SheetValues(sheet, value_columns, settings)

    def series(self) -> Iterator[_SeriesEvents]:
        """The events of each series of the layout."""
        all_cells = [self._time_cells(each) for each in self._time_columns]
        headings = [heading for each in self._time_columns for heading in each.headings]
        order = settle_date_order(self._sheet, all_cells, headings, self._settings.day_first)
        for time_column, cells in zip(self._time_columns, all_cells, strict=True):
            rows, times = self._timed_rows(time_column, cells, order)
            if len(rows):
                yield from (self._events(series, rows, times) for series in time_column.series)
        if unknown := sorted(self._values.unknown_qualities):
            words = ", ".join(map(shown, unknown[:5]))
            text = (
                f"{self._sheet.name} has the quality {words}, which is "
                "taken as bad. If it is good, list it in historian.good_quality."
            )
            self.remarks.append(Remark(text))

    def _time_cells(self, time_column: TimeColumn) -> TimeCells:
        column = self._columns[time_column.time]
        for part in (time_column.clock, time_column.zone):
            column = column if part is None else _joined(column, self._columns[part], " ")
        return TimeCells(column, TimeTexts(column.texts))

    def _timed_rows(
        self, time_column: TimeColumn, cells: TimeCells, order: DateOrder
    ) -> tuple[Indices, Micros]:
        """The rows that have a time, earliest first if they have an order, and their instants."""
        wall = cells.texts.wall_clock(order)[cells.column.codes]
        self._account_for_untimed(time_column, cells, wall == NO_TIME)
        rows = np.flatnonzero(wall != NO_TIME).astype(np.int32)
        if not len(wall := wall[rows]):
            return rows, wall
        if runs_backward(wall):
            rows, wall = rows[::-1], wall[::-1].copy()
        tag = time_column.series[0].tag
        tags = self._columns[tag].codes[rows] if isinstance(tag, int) else np.zeros_like(rows)
        zone = self._clock.stated_zone(time_column.headings, self._titles)
        return rows, self._clock.instants(TimedRows(rows, wall, tags), cells, zone)

    def _account_for_untimed(
        self, time_column: TimeColumn, cells: TimeCells, untimed: Mask
    ) -> None:
        """Drop filler and repeated headers in silence, but never a row with a reading."""
        if not untimed.any():
            return
        time, values = cells.column, time_column.value_columns
        filled = np.any([~self._columns[n].rows_like(FILLER) for n in values], axis=0)
        if (misspelled := untimed & filled & time.rows_like(_MEANT_AS_A_TIME)).any():
            row = int(misspelled.argmax())
            in_other_order = cells.texts.readable[time.codes[row]]
            cure = (
                "Check historian.day_first" if in_other_order else "Write it like 2026-01-05 14:30"
            )
            raise BadInputError(
                f"{self._sheet.location(row)}: {shown(time.text(row))} is not a time that can be "
                f"read. {cure}."
            )
        numbers = np.any([self._values.has_number(n) for n in values], axis=0)
        if len(lost := np.flatnonzero(untimed & (numbers | (filled & time.rows_like("^$"))))):
            text = (
                f"{self._sheet.name} has a value but no time in {len(lost)} of its rows, which "
                f"are left out. The first is row {self._sheet.row_number(lost[0])}."
            )
            self.remarks.append(Remark(text))

    def _events(self, series: ValueColumns, rows: Indices, times: Micros) -> _SeriesEvents:
        first_values = self._columns[series.values[0]]
        if isinstance(series.tag, int):
            tags = self._columns[series.tag]
            kept = ~tags.rows_like(f"{FILLER}|{_LOGGER_MESSAGE}")[rows]
            if series.tag_parts:
                parts = (self._columns[n] for n in series.tag_parts)
                tags = reduce(partial(_joined, joint="."), parts)
            if series.measured:
                named = pc.binary_join_element_wise(tags.texts, series.measured, ".")
                tags = TextColumn(tags.codes, named)
                kept &= ~first_values.rows_like(FILLER)[rows]
            # In a long sheet an empty value is a reading that failed, but filler is not one.
            kept &= ~first_values.rows_like("^no more values")[rows]
        else:
            tags = TextColumn(np.zeros_like(first_values.codes), pa.array([series.tag]))
            kept = ~first_values.rows_like(FILLER)[rows]
        rows = rows[kept]
        value, text, good = self._values.read(series.values, rows)
        for column, heading in series.quality.items():
            good &= self._values.vouched_for(column, heading, rows)
        tag = pa.DictionaryArray.from_arrays(tags.codes[rows], tags.texts)
        events = pa.table(
            {"time": times[kept], "tag": tag, "value": value, "text": text, "good": good}
        )
        return _SeriesEvents(events, None if isinstance(series.tag, int) else series.values[0])


def _joined(left: TextColumn, right: TextColumn, joint: str) -> TextColumn:
    """Two columns as one, such as a date and a time of day."""
    count = len(right.texts)
    pairs, codes = np.unique(left.codes.astype(np.int64) * count + right.codes, return_inverse=True)
    parts = left.texts.take(pairs // count), right.texts.take(pairs % count)
    texts = pc.utf8_trim_whitespace(pc.binary_join_element_wise(*parts, joint))
    return TextColumn(codes.astype(np.int32), texts)


def _kept_apart(
    name: str, series: list[_SeriesEvents], remarks: list[Remark]
) -> Iterator[pa.Table]:
    """Each series' events. Where two columns of one tag disagree, the second is renamed."""
    first: dict[str, _SeriesEvents] = {}
    for each in series:
        tag = each.events["tag"][0].as_py()
        earlier = first.setdefault(caseless(tag), each)
        if earlier is each or each.column is None or not _disagree(earlier.events, each.events):
            yield each.events
            continue
        other = f"{tag} #{each.column + 1}"
        text = f"{name}: {tag} heads two different columns. The later one is listed as {other}."
        remarks.append(Remark(text, tag=tag))
        codes = each.events["tag"].combine_chunks().indices
        yield each.events.set_column(1, "tag", pa.DictionaryArray.from_arrays(codes, [other]))


def _disagree(one: pa.Table, other: pa.Table) -> bool:
    """Whether two series have different values at some time that they share."""
    shared = pc.index_in(other["time"], value_set=one["time"].combine_chunks())
    mine, theirs = one.take(shared.drop_null()), other.filter(shared.is_valid())
    return any(
        not mine[name].cast(pa.string()).equals(theirs[name].cast(pa.string()))
        for name in ("value", "text")
    )
