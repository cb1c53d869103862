"""A sheet's cells, turned into events."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smeltsched.aisle.faults import shown
from smeltsched.aisle.historian_settings import HistorianSettings
from smeltsched.errors import BadInputError
from smeltsched.historian.events import Remark
from smeltsched.historian.files.clocks import SheetClock, is_day_first, runs_backward
from smeltsched.historian.files.column import Column, Mask, Places, matches
from smeltsched.historian.files.layout import Block, Layout, Series
from smeltsched.historian.files.quality import good_rows
from smeltsched.historian.files.sheet import Sheet
from smeltsched.historian.files.stamps import NO_TIME, Micros, Stamps, read_stamps
from smeltsched.historian.files.values import (
    ERROR_TEXT,
    FILLER,
    NULL,
    Spelt,
    decimal_mark,
)


@dataclass(frozen=True)
class Part:
    """Events in the order of their rows. `column` is where a wide sheet had them."""

    events: pa.Table
    column: int | None


class SheetReader:
    def __init__(self, sheet: Sheet, layout: Layout, settings: HistorianSettings) -> None:
        self._name, self._typed = sheet.name, sheet.typed
        self._layout, self._settings = layout, settings
        self._columns = [column.take(slice(layout.first_row, None)) for column in sheet.columns]
        self._clock = SheetClock(sheet.name, settings)
        self.remarks = self._clock.remarks
        values = [n for block in layout.blocks for series in block.series for n in series.values]
        self._spelt = {n: Spelt.of(self._columns[n].texts) for n in values}
        spelt = [(self._columns[n], self._spelt[n]) for n in values]
        self._decimal = decimal_mark(sheet, spelt, settings.decimal)

    def parts(self) -> Iterator[Part]:
        columns = [self._time_column(block) for block in self._layout.blocks]
        stamped = [(column, read_stamps(column.texts)) for column in columns]
        day_first = is_day_first(self._name, stamped, self._settings.day_first)
        for block, (column, stamps) in zip(self._layout.blocks, stamped, strict=True):
            rows, times = self._timed_rows(block, column, stamps, day_first)
            if len(rows):
                yield from (self._part(series, rows, times) for series in block.series)

    def _timed_rows(
        self, block: Block, column: Column, stamps: Stamps, day_first: bool
    ) -> tuple[Places, Micros]:
        """The rows that have a time, earliest first if they have an order, and their instants."""
        wall = (stamps.day_first if day_first else stamps.month_first)[column.codes]
        self._account_for_untimed(block, column, stamps, wall == NO_TIME)
        rows = np.flatnonzero(wall != NO_TIME).astype(np.int32)
        if not len(wall := wall[rows]):
            return rows, wall
        if runs_backward(wall):
            rows, wall = rows[::-1], wall[::-1].copy()
        tag = block.series[0].tag
        tags = self._columns[tag].codes[rows] if isinstance(tag, int) else np.zeros_like(rows)
        return rows, self._clock.instants(wall, stamps, column.codes[rows], tags, block.utc)

    def _time_column(self, block: Block) -> Column:
        day = self._columns[block.time]
        if block.clock is None:
            return day
        clock = self._columns[block.clock]
        pairs, codes = np.unique(
            day.codes.astype(np.int64) << 32 | clock.codes, return_inverse=True
        )
        parts = day.texts.take(pairs >> 32), clock.texts.take(pairs & 0xFFFFFFFF)
        texts = pc.utf8_trim_whitespace(pc.binary_join_element_wise(*parts, " "))
        return Column(codes.astype(np.int32), texts)

    def _account_for_untimed(
        self, block: Block, time: Column, stamps: Stamps, untimed: Mask
    ) -> None:
        """Filler and repeated headers are dropped in silence, but never a row with a reading."""
        if not untimed.any():
            return
        values = [n for series in block.series for n in series.values]
        filled = np.any([~self._columns[n].rows_like(FILLER) for n in values], axis=0)
        for row in np.flatnonzero(untimed & filled & time.rows_like(r"^(\d|#|[a-z]+\.? \d)"))[:1]:
            in_other_order = stamps.readable[time.codes[row]]
            hint = (
                "Check historian.day_first."
                if in_other_order
                else "Write it like 2026-01-05 14:30."
            )
            raise BadInputError(
                f"{self._name}, row {self._number(row)}: {shown(time.text(row))} is not a time "
                f"that can be read. {hint}"
            )
        numbers = np.any([self._spelt[n].is_number[self._columns[n].codes] for n in values], axis=0)
        if len(lost := np.flatnonzero(untimed & (numbers | (filled & time.rows_like("^$"))))):
            text = f"has a value but no time in {len(lost)} of its rows, which are left out"
            self.remarks.append(
                Remark(f"{self._name} {text}. The first is row {self._number(lost[0])}.")
            )

    def _number(self, row: int) -> int:
        return self._layout.first_row + int(row) + 1

    def _part(self, series: Series, rows: Places, times: Micros) -> Part:
        if isinstance(series.tag, int):
            tags = self._columns[series.tag]
            kept = ~tags.rows_like(FILLER)[rows]
            # In a long sheet an empty value is a reading that failed, but filler is not one.
            kept &= ~self._columns[series.values[0]].rows_like("^no more values")[rows]
        else:
            tags = Column(np.zeros_like(self._columns[0].codes), pa.array([series.tag]))
            kept = ~self._columns[series.values[0]].rows_like(FILLER)[rows]
        rows = rows[kept]
        value, text, good = self._values(series, rows)
        for n, heading in series.quality.items():
            good &= good_rows(
                self._name, heading, self._columns[n].take(rows), self._settings.quality
            )
        tag = pa.DictionaryArray.from_arrays(tags.codes[rows], tags.texts)
        events = pa.table(
            {"time": times[kept], "tag": tag, "value": value, "text": text, "good": good}
        )
        return Part(events, None if isinstance(series.tag, int) else series.values[0])

    def _values(self, series: Series, rows: Places) -> tuple[pa.Array, pa.Array, Mask]:
        """The first number and the first text in the value columns, and whether they are sound."""
        value = np.full(len(rows), np.nan)
        label = np.full(len(rows), -1, dtype=np.int32)
        labels = pa.array([], pa.string())
        for n in series.values:
            column = self._columns[n].take(rows)
            numbers = self._spelt[n].numbers(self._decimal, self._typed)
            value = np.where(np.isnan(value), numbers[column.codes], value)
            is_label = (
                np.isnan(numbers) & column.used() & ~matches(column.texts, f"{FILLER}|{NULL}")
            )
            places = np.where(is_label, len(labels) + np.cumsum(is_label) - 1, -1).astype(np.int32)
            label = np.where(label < 0, places[column.codes], label)
            labels = pa.concat_arrays([labels, column.texts.filter(is_label)])
        # A label that plant.toml maps, such as "Shutdown", is a state of the plant's own.
        mapped = [label.lower() for tag in self._settings.tags.values() for label in tag.states]
        is_mapped = np.asarray(pc.is_in(pc.utf8_lower(labels), pa.array(mapped, pa.string())))
        # The appended entry answers for the rows that have no label.
        failed = np.append(matches(labels, ERROR_TEXT) & ~is_mapped, False)[label]
        value[failed] = np.nan
        text = pa.DictionaryArray.from_arrays(pa.array(label, mask=label < 0), labels)
        return value, text, ~failed & ((label >= 0) | ~np.isnan(value))
