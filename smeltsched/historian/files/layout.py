"""Where a sheet's events are: which rows are its header, and what each column holds.

A long sheet has one block, whose tags are in a column. A wide sheet has one block with a series
for each tag, and a paired sheet has a block for each time column.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby, takewhile

import numpy as np
import pyarrow as pa

from smeltsched.historian.events import find_tag
from smeltsched.historian.files import headings
from smeltsched.historian.files.column import Mask, matches
from smeltsched.historian.files.sheet import Sheet
from smeltsched.historian.files.stamps import read_stamps
from smeltsched.historian.files.values import ERROR_TEXT, NULL, Spelt

HEAD_ROWS, MOST_HEADER_ROWS = 120, 6
# A title may hold a date or two. This many dated rows in a row are events.
SURE_ROWS = 5


@dataclass(frozen=True)
class Series:
    """`tag` is a name, or the column that holds the names. `quality` has a heading per column."""

    tag: str | int
    values: list[int]
    quality: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Block:
    """`clock` is a column with the time of day, where `time` holds only the date."""

    time: int
    clock: int | None
    utc: bool
    series: list[Series] = field(default_factory=list)


@dataclass(frozen=True)
class Layout:
    first_row: int
    blocks: list[Block]


class _Head:
    """The sheet's first rows, and what each of their cells looks like."""

    def __init__(self, sheet: Sheet) -> None:
        self.rows = sheet.head(HEAD_ROWS)
        cells = pa.array(
            [cell for row in self.rows for cell in row], pa.string()
        ).dictionary_encode()
        texts, stamps = cells.dictionary, read_stamps(cells.dictionary)

        def grid(mask: Mask) -> Mask:
            return np.asarray(mask[cells.indices.to_numpy()].reshape(len(self.rows), -1))

        self.filled = grid(matches(texts, "."))
        self.dated = grid(stamps.readable & ~stamps.numeric)
        self.timed = grid(stamps.readable)
        self.clock = grid(matches(texts, r"^\d\d?:\d\d"))
        self.number = grid(Spelt.of(texts).is_number)
        self.error = grid(matches(texts, f"{ERROR_TEXT}|{NULL}"))

    def mostly(self, looks: Mask, first_row: int) -> list[int]:
        """The columns in which most of the filled cells from `first_row` on have that look."""
        counts, filled = looks[first_row:].sum(axis=0), self.filled[first_row:].sum(axis=0)
        return [int(n) for n in np.flatnonzero((counts > 0) & (2 * counts >= filled))]


def find_layout(sheet: Sheet, expected_tags: Sequence[str]) -> Layout | None:
    """None if the sheet holds no table of events."""
    if len(sheet.columns) < 2 or (first := _first_dated_row(head := _Head(sheet))) is None:
        return None
    header = [row for row in head.rows[:first] if any(row)][-MOST_HEADER_ROWS:]
    if not (blocks := _time_blocks(head, first, header)):
        return None
    times = {n for block in blocks for n in (block.time, block.clock)}
    others = [n for n in range(len(sheet.columns)) if n not in times]
    if series := _long_series(head, first, header, others, expected_tags):
        blocks[0].series.append(series)
        return Layout(first, blocks[:1])
    if _names_tags(head, first, others):
        header, first = [*header, head.rows[first]], first + 1
    _add_wide_series(blocks, headings.by_likelihood(header, expected_tags), others)
    blocks = [block for block in blocks if block.series]
    return Layout(first, blocks) if blocks else None


def _first_dated_row(head: _Head) -> int | None:
    dated, timed = head.dated.any(axis=1), head.timed.any(axis=1)
    events = np.asarray(dated if 2 * dated.sum() >= timed.sum() else timed)
    filled = [int(row) for row in np.flatnonzero(head.filled.sum(axis=1) > 1)]
    runs = [list(rows) for is_event, rows in groupby(filled, key=events.__getitem__) if is_event]
    enough = min(SURE_ROWS, max(map(len, runs), default=0))
    # Once a header has been passed, even a short run is events, broken by a repeat of the header.
    headed = (run for run in runs if run[0] > filled[0] and _is_header(head, filled, run[0]))
    return min([run[0] for run in (*headed, *(r for r in runs if len(r) >= enough))], default=None)


def _is_header(head: _Head, filled: list[int], row: int) -> bool:
    above = [headings.word(cell) for cell in head.rows[filled[filled.index(row) - 1]]]
    return any(map(headings.TAG.fullmatch, above)) and any(map(headings.VALUE.fullmatch, above))


def _time_blocks(head: _Head, first: int, header: list[list[str]]) -> list[Block]:
    def titles(column: int) -> list[str]:
        return [row[column].lower() for row in header]

    timed, clocks = head.mostly(head.timed, first), head.mostly(head.clock, first)
    named = [n for n in timed if any(headings.TIME.search(title) for title in titles(n))]
    columns = head.mostly(head.dated, first) or named or timed[:1]
    return [
        Block(n, n + 1 if n + 1 in clocks else None, any("utc" in title for title in titles(n)))
        for n in columns
    ]


def _long_series(
    head: _Head, first: int, header: list[list[str]], others: list[int], expected: Sequence[str]
) -> Series | None:
    for row in reversed(header):
        words = {n: headings.word(row[n]) for n in others}
        tags = [n for n in others if headings.TAG.fullmatch(words[n])]
        values = [n for n in others if headings.VALUE.fullmatch(words[n])]
        if tags and values:
            quality = [n for q in headings.QUALITIES for n in others if q.fullmatch(words[n])][:1]
            quality += [n for n in others if words[n] == "questionable"]
            tag = min(tags, key=lambda n: (words[n] == "tagid", not words[n].startswith("tag")))
            return Series(tag, values, {n: words[n] for n in quality})
    # With no heading that we know, the plant's own tags can still show the plain layout.
    filled = [n for n in others if head.filled[first:, n].any()]
    names = {row[filled[0]] for row in head.rows[first:]} if len(filled) in {2, 3} else set()
    if any(find_tag(tag, names) for tag in expected):
        return Series(filled[0], filled[1:2], dict.fromkeys(filled[2:], "quality"))
    return None


def _names_tags(head: _Head, row: int, columns: list[int]) -> bool:
    """Whether a dated row is really the tags' names, as PI DataLink leaves them."""
    filled = [n for n in columns if head.filled[row, n]]
    if head.number[row, filled].any() or head.error[row, filled].any():
        return False
    numeric = set(head.mostly(head.number | head.error, row + 1))
    names = {head.rows[row][n] for n in filled if n in numeric}
    return 2 * len(names) > len(filled)


def _add_wide_series(blocks: list[Block], header: list[list[str]], columns: list[int]) -> None:
    for column in columns:
        block = next((each for each in reversed(blocks) if each.time < column), blocks[0])
        stem, _, last = next(
            (parts for r in header if (parts := headings.split(r[column]))[2]), ("", "", "")
        )
        before = block.series[-1] if block.series else None
        if before and last in {"quality", "status", "confidence"} and stem in {"", before.tag}:
            # A bare heading speaks for all the columns since the last such, back to the time.
            unjudged = takewhile(lambda series: not series.quality, reversed(block.series))
            for series in [before] if stem else list(unjudged):
                series.quality[column] = last
        elif tag := _tag_name(header, column, block.time if len(blocks) > 1 or last else None):
            block.series.append(Series(tag, [column]))


def _tag_name(header: list[list[str]], column: int, time_column: int | None) -> str | None:
    """The column's own heading, or that of its time column, over which a pair may be named."""
    for row in header:
        stem, joint, last = headings.split(row[column])
        above_time = headings.split(row[time_column])[0] if time_column is not None else ""
        # "FF1.Value" may be a tag's whole name, unless "FF1.Time" is beside it.
        name = stem if last == "value" and ("." not in joint or stem == above_time) else row[column]
        if name and headings.is_name(name):
            return name
        if above_time and time_column == column - 1 and headings.is_name(above_time):
            return above_time
    return None
