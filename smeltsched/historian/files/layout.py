"""Where a sheet's events are: which rows are its header, and what each column holds.

A long sheet has one time column, and its tags in another. A wide sheet has one time column and a
column for each tag. A paired sheet has a time column for each tag.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise, takewhile
from typing import NamedTuple

import numpy as np

from smeltsched.aisle.faults import shown
from smeltsched.errors import BadInputError
from smeltsched.historian.events import find_tag
from smeltsched.historian.files.long_sheets import (
    TAG_HEADING,
    TAG_LIKE,
    VALUE_HEADING,
    LongSheetFinder,
    ValueColumns,
    is_side_column,
    quality_columns,
)
from smeltsched.historian.files.sheets import ExportSheet
from smeltsched.historian.files.top_rows import TopRows
from smeltsched.tabular.cells import CellError, plain
from smeltsched.tabular.dates import spelling_of
from smeltsched.tabular.headings import heading_key

MAX_HEADER_ROWS = 6
# A title may hold a date or two. This many dated rows, one after another, are events.
MIN_EVENT_ROWS = 5

_TIME_HEADING = re.compile("time|date|stamp|epoch|fecha|hora|heure|zeit|datum|^ts$|^t$|^data$|utc")
_CLOCK_HEADING = re.compile("time(ofday)?|hour|hora|heure|(uhr)?zeit|hhmm(ss)?")
_ZONE_HEADING = re.compile("(time|zeit)?zone|tz|(utc|gmt|tz|timezone)offset")
# Times that are not the event's own: those of the query, or of the row in its database.
_OTHER_TIME_HEADING = re.compile("start|stop|end|from|^to$|creat|insert|modif|updat|export|receiv")
# What stands in the time column beside the row of names, and beside the row of units.
_NAMES_LABEL = re.compile("(pi)?(tag|point|signal|channel|variable)s?(names?|ids?)?|names?")
_UNITS_LABEL = re.compile("(eng(ineering)?)?units?|uom|einheit(en)?|unites?|unidad(es)?")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[%-]|(°|deg ?)[cfk]?|ladles?(/\w+)?"
    r"|(n?m\^?[23²³]?|[ckm]m|k?g|t|l|[kmh]?pa|m?bar|psi|[km]?[wva]|hz|rpm|ppm|s|min|h|scfm|tph|ft|in)"
    r"[ag]?( ?/ ?(n?c?m\^?[23²³]|s|min|hr?|d|l))?"
)

_HEADING_WITH_ROLE = re.compile(
    r"(?i)(.*?)(?:^|([ ._:/-]+))"
    r"\(?(value(?: ?y)?|time ?stamp|date ?time|time|date|quality|status|confidence)\)?"
)
_MAY_BE_LONG = (
    "is read as two tags, one to a column. If its column of text names the tags instead, head that "
    "`tag` and the next `value`."
)
_COUNT_OR_BLANK = re.compile(r"(?i)number of values:?|[\d.,]*")


@dataclass(frozen=True)
class TimeColumn:
    """A column of times, with the `series` of values that it dates.

    `clock` is a second column with the time of day, where `time` holds only the date, and `zone`
    one with each row's offset. `headings` are the cells above them, the nearest last.
    """

    time: int
    clock: int | None
    headings: list[str]
    zone: int | None = None
    series: list[ValueColumns] = field(default_factory=list)

    @property
    def value_columns(self) -> list[int]:
        """Every column whose values it dates."""
        return [column for series in self.series for column in series.values]


@dataclass(frozen=True)
class SheetLayout:
    """Where a sheet's events are: the first row below its header, and its time columns.

    `titles` are the rows above its headings, each as one text. `doubt` is a sentence, less the
    sheet's name at its start.
    """

    first_row: int
    time_columns: list[TimeColumn]
    titles: Sequence[str] = ()
    doubt: str | None = None


def find_layout(sheet: ExportSheet, expected_tags: Sequence[str]) -> SheetLayout | None:
    """The sheet's layout, judged from its top rows, or None if it holds no table of events."""
    if len(sheet.columns) < 2:
        return None
    top = TopRows(sheet)
    if (first := _first_event_row(top)) is None:
        return None
    above = [row for row in top.rows[:first] if any(row)]
    header = above[-MAX_HEADER_ROWS:]
    if not (all_times := _time_columns(top, first, header)):
        return None
    for each in all_times:
        _require_readable_clock(sheet.name, top, first, header, each)
    times = {n for each in all_times for n in (each.time, each.clock)} | {_zone_column(header)}
    others = [n for n in range(len(sheet.columns)) if n not in times]
    titles = _title_rows(top.rows[:first], all_times[0].time)
    # A row that may head columns is searched for a zone too, if it is as short as a title.
    brief = [row for row in above[:-1] if row in titles or sum(map(bool, row)) <= 2]
    title_texts = [" ".join(filter(None, row)) for row in brief]
    own_time = _events_own(all_times, top, first)
    long = LongSheetFinder(sheet, top, first, own_time.time, others, expected_tags)
    if series := long.by_equipment(header) or list(filter(None, [long.find(header)])):
        own_time.series.extend(series)
        return SheetLayout(first, [own_time], title_texts)
    doubt = _MAY_BE_LONG if long.may_be_long(header) else None
    if _is_row_of_tags(top, first, others):
        header, first = [*header, top.rows[first]], first + 1
    runs = (
        [[each] for each in all_times]
        if _name_tags(all_times, header)
        else _side_by_side(all_times)
    )
    time_columns = [_events_own(run, top, first) for run in runs]
    ranked = _likeliest_tags_first(header, titles, time_columns[0].time, expected_tags)
    if len(time_columns) == 1 and (
        lone := _lone_series(sheet, top, first, ranked, others, own_time.time)
    ):
        time_columns[0].series.append(lone)
    else:
        _add_wide_series(time_columns, ranked, others)
    time_columns = [each for each in time_columns if each.series]
    return SheetLayout(first, time_columns, title_texts, doubt) if time_columns else None


def _first_event_row(top: TopRows) -> int | None:
    dated, timed = top.dated.any(axis=1), top.timed.any(axis=1)
    is_event = np.asarray(dated if 2 * dated.sum() >= timed.sum() else timed)
    filled = [int(row) for row in np.flatnonzero(top.filled.sum(axis=1) > 1)]
    runs = [list(rows) for events, rows in groupby(filled, key=lambda row: is_event[row]) if events]
    enough = min(MIN_EVENT_ROWS, max(map(len, runs), default=0))
    # Once a header has been passed, even a short run is events, broken by a repeat of the header.
    starts = (run[0] for run in runs if len(run) >= enough or _follows_header(top, filled, run[0]))
    return min(starts, default=None)


def _follows_header(top: TopRows, filled: list[int], row: int) -> bool:
    """Whether the filled row above `row` is the header of a long sheet."""
    if row == filled[0]:
        return False
    above = [heading_key(cell) for cell in top.rows[filled[filled.index(row) - 1]]]
    return any(map(TAG_HEADING.fullmatch, above)) and any(map(VALUE_HEADING.fullmatch, above))


def _time_columns(top: TopRows, first: int, header: list[list[str]]) -> list[TimeColumn]:
    timed, clocks = top.columns_mostly(top.timed, first), top.columns_mostly(top.clock, first)
    named = [n for n in timed if any(_TIME_HEADING.search(row[n].lower()) for row in header)]
    columns = top.columns_mostly(top.dated, first) or named or timed[:1]
    zone = _zone_column(header)
    found = []
    for n in columns:
        clock = n + 1 if n + 1 in clocks else None
        above = [row[each] for row in header for each in (n, clock) if each is not None]
        if zone is not None and "/" in top.rows[first][zone]:  # A name, such as Europe/Berlin.
            found.append(TimeColumn(n, clock, [*above, top.rows[first][zone]]))
        else:
            found.append(TimeColumn(n, clock, above, zone))
    return found


def _zone_column(header: list[list[str]]) -> int | None:
    keys = map(heading_key, header[-1] if header else [])
    return next((n for n, key in enumerate(keys) if _ZONE_HEADING.fullmatch(key)), None)


def _name_tags(times: list[TimeColumn], header: list[list[str]]) -> bool:
    """Whether each time column is headed like `Bath Time`, with another like `Bath Value`."""
    parts = [_HeadingParts.of(cell) for cell in (header[-1] if header else [])]
    tags = {each.stem for each in parts if each.role == "value"} - {""}
    return bool(tags) and all(parts[each.time].stem in tags for each in times)


def _side_by_side(times: list[TimeColumn]) -> list[list[TimeColumn]]:
    """The time columns, grouped where no column of values lies between them."""
    runs = [[times[0]]]
    for before, column in pairwise(times):
        if column.time > (before.clock or before.time) + 1:
            runs.append([])
        runs[-1].append(column)
    return runs


def _events_own(times: list[TimeColumn], top: TopRows, first: int) -> TimeColumn:
    """Of several times in one row, that of the event itself. It varies the most."""

    def rank(column: TimeColumn) -> tuple[bool, int, bool]:
        heading = heading_key(column.headings[-1]) if column.headings else ""
        cells = {(row[column.time], row[column.clock or column.time]) for row in top.rows[first:]}
        return not _OTHER_TIME_HEADING.search(heading), len(cells), "utc" in heading

    return max(times, key=rank)


def _title_rows(above: list[list[str]], time: int) -> list[list[str]]:
    """The rows above the time's heading that head no column: titles, or a logger's own details."""
    named = [
        n
        for n, row in enumerate(above)
        if _TIME_HEADING.search(row[time].lower()) and not _is_units(row, time)
    ]
    filled = [n for n, row in enumerate(above) if any(row)]
    # A title may speak of time too, but has fewer cells.
    heading_row = max(named or filled[-1:], key=lambda n: (sum(map(bool, above[n])), n), default=0)
    joined = list(takewhile(any, reversed(above[:heading_row])))

    def heads_columns(row: list[str]) -> bool:
        label = heading_key(row[time])
        is_full = sum(map(bool, row)) >= sum(map(bool, above[heading_row])) - 1
        is_label = _NAMES_LABEL.fullmatch(label) or (is_full and _TIME_HEADING.search(label))
        return row in joined and bool(is_label or not row[time])

    return [row for row in above[:heading_row] if any(row) and not heads_columns(row)]


def _is_units(row: list[str], time: int) -> bool:
    """Whether a row of the header gives each column's unit."""
    cells = [cell for n, cell in enumerate(row) if cell and n != time]
    # A capital alone is more likely a converter than amperes.
    units = sum(
        bool(_UNIT.fullmatch(plain(c[:40]))) and not re.fullmatch("[A-Z]\\d?", c) for c in cells
    )
    return bool(_UNITS_LABEL.fullmatch(heading_key(row[time]))) or 2 * units >= len(cells) > 0


def _require_readable_clock(
    source: str, top: TopRows, first: int, header: list[list[str]], column: TimeColumn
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
            role = found[3].lower()
            return cls(found[1], found[2] or "", "value" if role.startswith("value") else role)
        return cls(heading)


def _is_row_of_tags(top: TopRows, row: int, columns: list[int]) -> bool:
    """Whether a dated row is really the tags' names, as PI DataLink leaves them."""
    filled = [n for n in columns if top.filled[row, n]]
    if top.number[row, filled].any() or top.error[row, filled].any():
        return False
    numeric = set(top.columns_mostly(top.number | top.error, row + 1))
    names = {top.rows[row][n] for n in filled if n in numeric}
    return 2 * len(names) > len(filled)


def _lone_series(
    sheet: ExportSheet,
    top: TopRows,
    first: int,
    header: list[list[str]],
    columns: list[int],
    time: int,
) -> ValueColumns | None:
    """The one series of a sheet that does not name its values. It takes the file's name."""
    filled = [n for n in columns if top.filled[first:, n].any()]
    if not header:
        return ValueColumns(sheet.title, filled) if len(filled) == 1 else None
    for row in header:
        keys = {n: heading_key(row[n]) for n in filled}
        values = [n for n in filled if not is_side_column(keys[n])]
        if len(values) == 1 and VALUE_HEADING.fullmatch(keys[values[0]]):
            others = [each for each in header if each is not row and not _is_units(each, time)]
            name = _tag_name(others, values[0], time) or ""
            # A title's words are no name, but a tag above the table is one.
            tag = name if name and (TAG_LIKE.fullmatch(name) or " " not in name) else sheet.title
            return ValueColumns(tag, values, quality_columns(keys))
    return None


def _likeliest_tags_first(
    header: list[list[str]], titles: list[list[str]], time: int, expected: Sequence[str]
) -> list[list[str]]:
    """The header's rows, from the likeliest to hold the tags. Others hold descriptions or units."""

    def score(row: list[str]) -> tuple[int, ...]:
        stems = {_HeadingParts.of(cell).stem for cell in row if _is_name(cell)} - {""}
        known = sum(bool(find_tag(tag, stems) or find_tag(tag, row)) for tag in expected)
        tag_like = sum(bool(TAG_LIKE.fullmatch(stem[:200])) for stem in stems)
        return known, not _is_units(row, time), row not in titles, tag_like, len(stems)

    # Of rows that tie, the one nearest to the events wins.
    return sorted(header, key=score)[::-1]


def _add_wide_series(times: list[TimeColumn], header: list[list[str]], columns: list[int]) -> None:
    """Give each of `columns` to a time column, as a tag or as a tag's quality.

    That is the one whose heading names the same tag, or else the nearest on its left.
    """
    for column in columns:
        headings = (_HeadingParts.of(row[column]) for row in header)
        stem, _, role = next((parts for parts in headings if parts.role), _HeadingParts(""))
        paired = [
            t for t in times if stem and stem in (_HeadingParts.of(h).stem for h in t.headings)
        ]
        on_left = [each for each in times if each.time < column] or times[:1]
        owner = paired[0] if len(paired) == 1 else on_left[-1]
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
