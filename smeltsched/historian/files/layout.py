"""Where a sheet's events are: which rows are its header, and what each column holds.

A long sheet has one time column, and its tags in another. A wide sheet has one time column and a
column for each tag. A paired sheet has a time column for each tag.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby, takewhile
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smeltsched.aisle.faults import shown
from smeltsched.errors import BadInputError
from smeltsched.historian.events import find_tag
from smeltsched.historian.files.columns import Mask, matches
from smeltsched.historian.files.sheets import ExportSheet
from smeltsched.historian.files.values import ERROR_TEXT, NULL
from smeltsched.historian.files.vectorised import NumberTexts, TimeTexts
from smeltsched.tabular.cells import CellError
from smeltsched.tabular.dates import DAY_NUMBER, EPOCH_TIME, spelling_of
from smeltsched.tabular.headings import heading_key, states_utc

TOP_ROWS, MAX_HEADER_ROWS = 120, 6
# A title may hold a date or two. This many dated rows, one after another, are events.
MIN_EVENT_ROWS = 5

# What historians call their columns, as `heading_key` spells it.
_TAG_HEADING = re.compile(
    "tag(name|path|id)?|(pi)?point(name)?|name|path|signal|datasource|item(id|name)?|variable"
    "|sensor|nom(bre)?|etiqueta|balise|messstelle"
)
_VALUE_HEADING = re.compile(
    "(v|int|float|string|iptrend|numeric|raw|tag)?val(ue)?|text|valeur|valor|wert"
)
# Where a sheet has several quality columns, the one that matches earliest is read.
_QUALITY_HEADINGS = [
    re.compile("quality|(iptrend)?qstatus|dataintegrity|conf(idence)?|(is)?good|calidad"),
    re.compile("opcquality"),
    re.compile("(data|tag|value)?(qual(?!itydetail).*|status(code)?)|q"),
    re.compile("qualitydetail"),
]
_TIME_HEADING = re.compile("time|date|stamp|epoch|fecha|hora|heure|zeit|datum|^ts$|^t$|^data$|utc")
_CLOCK_HEADING = re.compile("time(ofday)?|hour|hora|heure|(uhr)?zeit|hhmm(ss)?")

_HEADING_WITH_ROLE = re.compile(
    r"(?i)(.*?)(?:^|([ ._:/-]+))"
    r"\(?(value|time ?stamp|date ?time|time|date|quality|status|confidence)\)?"
)
_COUNT_OR_BLANK = re.compile(r"(?i)number of values:?|[\d.,]*")
_TAG_LIKE = re.compile(r"(?=.*[^\W\d])(?=.*[\d._\\:-])[^\s(\[]+( (?i:value))?")
# Times such as 20260105, 2026-W02 and 2026-01-05_01, which also serve to number a day or a shift.
_PERIOD_LABEL = r"^(\d{8}|\d{4}-?w\d\d(-?\d)?|\d{8}[t_ ]\d\d|\d{4}-\d\d-\d\d[t_ ]\d{2,4})$"


@dataclass(frozen=True)
class ValueColumns:
    """The columns that give the events of one tag, or of all the tags of a long sheet.

    `tag` is the tag's name, or the column that holds the names. `quality` gives the heading of
    each column that judges the values.
    """

    tag: str | int
    values: list[int]
    quality: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class TimeColumn:
    """A column of times, with the `series` of values that it dates.

    `clock` is a second column with the time of day, where `time` holds only the date. `headings`
    are the cells above it.
    """

    time: int
    clock: int | None
    headings: list[str]
    series: list[ValueColumns] = field(default_factory=list)

    @property
    def value_columns(self) -> list[int]:
        """Every column whose values it dates."""
        return [column for series in self.series for column in series.values]

    @property
    def is_utc(self) -> bool:
        """Whether a heading says that the times are in UTC."""
        return states_utc(self.headings)


@dataclass(frozen=True)
class SheetLayout:
    """Where a sheet's events are: the first row below its header, and its time columns."""

    first_row: int
    time_columns: list[TimeColumn]


def find_layout(sheet: ExportSheet, expected_tags: Sequence[str]) -> SheetLayout | None:
    """The sheet's layout, judged from its top rows, or None if it holds no table of events."""
    if len(sheet.columns) < 2:
        return None
    top = _TopRows(sheet)
    if (first := _first_event_row(top)) is None:
        return None
    header = [row for row in top.rows[:first] if any(row)][-MAX_HEADER_ROWS:]
    if not (time_columns := _time_columns(top, first, header)):
        return None
    for each in time_columns:
        _require_readable_clock(sheet.name, top, first, header, each)
    times = {n for each in time_columns for n in (each.time, each.clock)}
    others = [n for n in range(len(sheet.columns)) if n not in times]
    if series := _long_series(top, first, header, others, expected_tags):
        time_columns[0].series.append(series)
        return SheetLayout(first, time_columns[:1])
    if _is_row_of_tags(top, first, others):
        header, first = [*header, top.rows[first]], first + 1
    _add_wide_series(time_columns, _likeliest_tags_first(header, expected_tags), others)
    time_columns = [each for each in time_columns if each.series]
    return SheetLayout(first, time_columns) if time_columns else None


class _TopRows:
    """A sheet's top rows, and a mask by row and column for each thing that a cell may look like.

    `timed` cells can be read as times. `dated` ones can be nothing else, whereas an epoch time or
    a spreadsheet's day number could be a measurement.
    """

    def __init__(self, sheet: ExportSheet) -> None:
        self.rows = sheet.first_rows(TOP_ROWS)
        cells = pa.array([cell for row in self.rows for cell in row], pa.string())
        encoded = cells.dictionary_encode()
        texts = encoded.dictionary

        def by_cell(mask: Mask) -> Mask:
            return np.asarray(mask[encoded.indices.to_numpy()].reshape(len(self.rows), -1))

        timed, label = TimeTexts(texts).readable, matches(texts, _PERIOD_LABEL)
        # Beside a fuller time, a label is only one more column.
        if (timed & ~label).any():
            timed &= ~label
        self.filled = by_cell(matches(texts, "."))
        self.timed = by_cell(timed)
        self.dated = by_cell(timed & ~matches(texts, f"{DAY_NUMBER}|{EPOCH_TIME}"))
        self.clock = by_cell(matches(texts, r"^\d\d?:\d\d"))
        self.number = by_cell(NumberTexts.of(texts).is_number)
        self.error = by_cell(matches(texts, f"{ERROR_TEXT}|{NULL}"))

    def columns_mostly(self, look: Mask, first_row: int) -> list[int]:
        """The columns in which most of the filled cells from `first_row` on have that look."""
        counts, filled = look[first_row:].sum(axis=0), self.filled[first_row:].sum(axis=0)
        return [int(n) for n in np.flatnonzero((counts > 0) & (2 * counts >= filled))]


def _first_event_row(top: _TopRows) -> int | None:
    dated, timed = top.dated.any(axis=1), top.timed.any(axis=1)
    is_event = np.asarray(dated if 2 * dated.sum() >= timed.sum() else timed)
    filled = [int(row) for row in np.flatnonzero(top.filled.sum(axis=1) > 1)]
    runs = [list(rows) for events, rows in groupby(filled, key=lambda row: is_event[row]) if events]
    enough = min(MIN_EVENT_ROWS, max(map(len, runs), default=0))
    # Once a header has been passed, even a short run is events, broken by a repeat of the header.
    starts = (run[0] for run in runs if len(run) >= enough or _follows_header(top, filled, run[0]))
    return min(starts, default=None)


def _follows_header(top: _TopRows, filled: list[int], row: int) -> bool:
    """Whether the filled row above `row` is the header of a long sheet."""
    if row == filled[0]:
        return False
    above = [heading_key(cell) for cell in top.rows[filled[filled.index(row) - 1]]]
    return any(map(_TAG_HEADING.fullmatch, above)) and any(map(_VALUE_HEADING.fullmatch, above))


def _time_columns(top: _TopRows, first: int, header: list[list[str]]) -> list[TimeColumn]:
    timed, clocks = top.columns_mostly(top.timed, first), top.columns_mostly(top.clock, first)
    named = [n for n in timed if any(_TIME_HEADING.search(row[n].lower()) for row in header)]
    columns = top.columns_mostly(top.dated, first) or named or timed[:1]
    return [
        TimeColumn(n, n + 1 if n + 1 in clocks else None, [row[n] for row in header])
        for n in columns
    ]


def _require_readable_clock(
    source: str, top: _TopRows, first: int, header: list[list[str]], column: TimeColumn
) -> None:
    """Refuse dates beside a `Time` such as 143000, since every event would fall at midnight."""
    beside = column.time + 1
    if column.clock is not None or beside not in top.columns_mostly(top.number, first):
        return
    headed = any(_CLOCK_HEADING.fullmatch(heading_key(row[beside])) for row in header)
    row = next(row for row in top.rows[first:] if row[beside])
    if headed and _is_date_alone(row[column.time]):
        raise BadInputError(
            f"{source} has dates such as {shown(row[column.time])} beside times of day such as "
            f"{shown(row[beside])}, which cannot be read. Export them like 14:30:00."
        )


def _is_date_alone(text: str) -> bool:
    try:
        return spelling_of(text).since_midnight is None
    except CellError:
        return False


# Long sheets


def _long_series(
    top: _TopRows, first: int, header: list[list[str]], others: list[int], expected: Sequence[str]
) -> ValueColumns | None:
    """The tag, value and quality columns among `others`, or None if the sheet is not long."""
    for row in reversed(header):
        keys = {n: heading_key(row[n]) for n in others}
        tags = [n for n in others if _TAG_HEADING.fullmatch(keys[n])]
        values = [n for n in others if _VALUE_HEADING.fullmatch(keys[n])]
        if tags and values:
            quality = [n for q in _QUALITY_HEADINGS for n in others if q.fullmatch(keys[n])][:1]
            quality += [n for n in others if keys[n] == "questionable"]
            # A tag's name is better than another name, and that is better than a tag's number.
            tag = min(tags, key=lambda n: (keys[n] == "tagid", not keys[n].startswith("tag")))
            return ValueColumns(tag, values, {n: keys[n] for n in quality})
    # With no heading that we know, the plant's own tags can still show the plain layout.
    filled = [n for n in others if top.filled[first:, n].any()]
    names = {row[filled[0]] for row in top.rows[first:]} if len(filled) in {2, 3} else set()
    if any(find_tag(tag, names) for tag in expected):
        return ValueColumns(filled[0], filled[1:2], dict.fromkeys(filled[2:], "quality"))
    return None


# Wide and paired sheets


class _HeadingParts(NamedTuple):
    """A heading such as `FF1.level Value`, split into a stem, a joint and a role in lower case."""

    stem: str
    joint: str = ""
    role: str = ""

    @classmethod
    def of(cls, heading: str) -> "_HeadingParts":
        """Split a heading. One that ends in no role is all stem."""
        if found := _HEADING_WITH_ROLE.fullmatch(heading[:500]):
            return cls(found[1], found[2] or "", found[3].lower())
        return cls(heading)


def _is_row_of_tags(top: _TopRows, row: int, columns: list[int]) -> bool:
    """Whether a dated row is really the tags' names, as PI DataLink leaves them."""
    filled = [n for n in columns if top.filled[row, n]]
    if top.number[row, filled].any() or top.error[row, filled].any():
        return False
    numeric = set(top.columns_mostly(top.number | top.error, row + 1))
    names = {top.rows[row][n] for n in filled if n in numeric}
    return 2 * len(names) > len(filled)


def _likeliest_tags_first(header: list[list[str]], expected: Sequence[str]) -> list[list[str]]:
    """The header's rows, from the likeliest to hold the tags. Others hold descriptions or units."""

    def score(row: list[str]) -> tuple[int, int, int]:
        stems = {_HeadingParts.of(cell).stem for cell in row if _is_name(cell)} - {""}
        known = sum(bool(find_tag(tag, stems) or find_tag(tag, row)) for tag in expected)
        return known, sum(bool(_TAG_LIKE.fullmatch(stem[:200])) for stem in stems), len(stems)

    # Of rows that tie, the one nearest to the events wins.
    return sorted(header, key=score)[::-1]


def _add_wide_series(times: list[TimeColumn], header: list[list[str]], columns: list[int]) -> None:
    """Give each of `columns` to the time column on its left, as a tag or as a tag's quality."""
    for column in columns:
        owner = next((each for each in reversed(times) if each.time < column), times[0])
        headings = (_HeadingParts.of(row[column]) for row in header)
        stem, _, role = next((parts for parts in headings if parts.role), _HeadingParts(""))
        before = owner.series[-1] if owner.series else None
        if before and role in {"quality", "status", "confidence"} and stem in {"", before.tag}:
            # A bare heading speaks for all the columns since the last such, back to the time.
            unjudged = takewhile(lambda series: not series.quality, reversed(owner.series))
            for series in [before] if stem else list(unjudged):
                series.quality[column] = role
        elif tag := _tag_name(header, column, owner.time if len(times) > 1 or role else None):
            owner.series.append(ValueColumns(tag, [column]))


def _tag_name(header: list[list[str]], column: int, time_column: int | None) -> str | None:
    """The column's own heading, or that of its time column, over which a pair may be named."""
    for row in header:
        stem, joint, role = _HeadingParts.of(row[column])
        above_time = _HeadingParts.of(row[time_column]).stem if time_column is not None else ""
        # "FF1.Value" may be a tag's whole name, unless "FF1.Time" is beside it.
        name = stem if role == "value" and ("." not in joint or stem == above_time) else row[column]
        if _is_name(name):
            return name
        if time_column == column - 1 and _is_name(above_time):
            return above_time
    return None


def _is_name(heading: str) -> bool:
    return not _COUNT_OR_BLANK.fullmatch(heading)
