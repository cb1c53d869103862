"""Whether a sheet is long, with its tags in a column, and which columns then hold what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from smeltsched.aisle.faults import shown
from smeltsched.errors import BadInputError
from smeltsched.historian.events import find_tag
from smeltsched.historian.files.sheets import ExportSheet
from smeltsched.historian.files.top_rows import TopRows
from smeltsched.tabular.headings import heading_key

# What historians call their columns, as `heading_key` spells it.
TAG_HEADING = re.compile(
    "tag(name|path|id)?|(pi)?point(name)?|name|path|signal|datasource|item(id|name)?|variable"
    "|var(iable)?name|sensor|nom(bre)?|etiqueta|balise|messstelle"
)
VALUE_HEADING = re.compile(
    "(v|var|int|float|string|iptrend|numeric|raw|tag|real|process)?val(ue)?|text|valeur|valore?"
    "|(mess)?wert|reading"
)
TAG_LIKE = re.compile(r"(?=.*[^\W\d])(?=.*[\d._\\:-])[^\s(\[]+( (?i:value))?")
# Where a sheet has several quality columns, the one that matches earliest is read.
_QUALITY_HEADINGS = [
    re.compile("quality|(iptrend)?qstatus|dataintegrity|conf(idence)?|(is)?good|calidad"),
    re.compile("opcquality"),
    re.compile("(data|tag|value)?(qual(?!itydetail).*|status(code)?)|q|validity|(is)?valid"),
    re.compile("qualitydetail"),
]
_SIDE_HEADING = re.compile(
    "(eng(ineering)?)?units?|uom|einheit|unite|unidad|comments?|notes?|remarks?|annotat.*|user"
    "|questionable|substituted|operator|(entered|taken)?by|initials|shift|crew"
)
# Columns that may each hold a part of a tag's name, such as the furnace and what is measured on it.
_PART_HEADING = re.compile(
    "field|attribute|measurement|asset|element|equipment|device|parameter|property|metric"
)
_NUMBERING_HEADING = re.compile(
    "(tag|point|value|var|signal|sensor|channel|row)?(id|no|nr)|index|channel"
)
_EQUIPMENT_HEADING = re.compile("furnace|converter|vessel|asset|equipment|horno|ofen|four")
_MEAN_HEADING = re.compile("av(era)?ge?|mean")


@dataclass(frozen=True)
class ValueColumns:
    """The columns that give the events of one tag, or of all the tags of a long sheet.

    `tag` is the tag's name, or the column that holds the names. Where that column alone does not
    tell the tags apart, `tag_parts` are all the columns that do. `quality` gives the heading of
    each column that judges the values. With `measured`, the column `tag` holds furnaces or the
    like, and each tag is one of them with that name after a dot.
    """

    tag: str | int
    values: list[int]
    quality: dict[int, str] = field(default_factory=dict)
    tag_parts: tuple[int, ...] = ()
    measured: str = ""


def quality_columns(keys: dict[int, str]) -> dict[int, str]:
    """Those of the columns, given with their headings' keys, that judge the values."""
    best = [n for pattern in _QUALITY_HEADINGS for n, key in keys.items() if pattern.fullmatch(key)]
    return {n: key for n, key in keys.items() if n in best[:1] or key == "questionable"}


def is_side_column(key: str) -> bool:
    """Whether a heading is that of a quality, a unit or a note, and so of no tag and no value."""
    return any(pattern.fullmatch(key) for pattern in (*_QUALITY_HEADINGS, _SIDE_HEADING))


@dataclass(frozen=True)
class LongSheetFinder:
    """Looks for the long layout among the `columns` that hold no times.

    `first` is the first row of events, `time` their column, and `expected` the plant's tags.
    """

    sheet: ExportSheet
    top: TopRows
    first: int
    time: int
    columns: Sequence[int]
    expected: Sequence[str]

    def find(self, header: Sequence[Sequence[str]]) -> ValueColumns | None:
        """The tag, value and quality columns, or None if the sheet is not long."""
        keyed = [{n: heading_key(row[n]) for n in self.columns} for row in reversed(header)]
        for keys in keyed:
            tags = [n for n in keys if TAG_HEADING.fullmatch(keys[n])]
            if tags and (values := [n for n in keys if VALUE_HEADING.fullmatch(keys[n])]):
                # A tag's name is better than another name, and that is better than a tag's number.
                tag = min(tags, key=lambda n: (keys[n] == "tagid", not keys[n].startswith("tag")))
                return self._series(tag, values, keys)
        if any(find_tag(tag, row) for row in header for tag in self.expected):
            return None
        return self._by_content(keyed[0] if keyed else dict.fromkeys(self.columns, ""), header)

    def by_equipment(self, header: Sequence[Sequence[str]]) -> list[ValueColumns]:
        """The series of a log whose rows are of several units, such as two furnaces' soundings."""
        row = header[-1] if header else []
        keys = {n: heading_key(row[n]) for n in self._filled(self.columns)} if row else {}
        units = [n for n in keys if _EQUIPMENT_HEADING.fullmatch(keys[n]) and self._distinct(n) > 1]
        is_long = any(TAG_HEADING.fullmatch(k) or VALUE_HEADING.fullmatch(k) for k in keys.values())
        # A column of converters beside the plant's own tags may be a tap signal.
        if (
            is_long
            or not units
            or self._is_tag(row[units[0]])
            or any(self._is_tag(cell) and TAG_LIKE.fullmatch(cell) for cell in row)
        ):
            return []
        measures = (n for n in keys if n != units[0] and row[n] and not is_side_column(keys[n]))
        return [
            ValueColumns(units[0], [n], quality_columns(keys), measured=row[n]) for n in measures
        ]

    def may_be_long(self, header: Sequence[Sequence[str]]) -> bool:
        """Whether a sheet that is read as wide has the shape of a long one too."""
        if len(filled := self._filled(self.columns)) != 2 or not header:
            return False
        names = [header[-1][n] for n in filled]
        is_named = any(map(TAG_LIKE.fullmatch, names)) or any(
            find_tag(t, names) for t in self.expected
        )
        return not is_named and self._with_text(filled) == filled[:1]

    def _by_content(
        self, keys: dict[int, str], header: Sequence[Sequence[str]]
    ) -> ValueColumns | None:
        """The layout of a sheet whose tag column, value column or both have unfamiliar headings."""
        plain = self._filled([n for n in keys if not is_side_column(keys[n])])
        values = [n for n in plain if VALUE_HEADING.fullmatch(keys[n])]
        rest = [n for n in plain if n not in values]
        ours = [n for n in rest if any(find_tag(tag, self._cells(n)) for tag in self.expected)]
        texts = ours or sorted(self._with_text(rest), key=self._distinct, reverse=True)
        numbered = [n for n in rest if _NUMBERING_HEADING.fullmatch(keys[n])]
        if values and (tags := texts or [n for n in numbered if self._repeats(n)]):
            return self._series(tags[0], values, keys)
        if values or not texts:
            return None
        tag = next((n for n in texts if TAG_HEADING.fullmatch(keys[n])), texts[0])
        after = [n for n in rest if n != tag and n not in numbered]
        after = [n for n in after if n not in self._with_text(after)] or after
        if not after or not (ours or self._names_tags(tag, keys[tag], len(after))):
            return None
        if not header and len(after) < 3:  # The plain layout: a tag, a value and perhaps a quality.
            value, *quality = (n for n in plain if n != tag)
            return ValueColumns(tag, [value], dict.fromkeys(quality[:1], "quality"))
        if len(after) == 1 or (after := [n for n in after if _MEAN_HEADING.fullmatch(keys[n])]):
            return self._series(tag, after[:1], keys)
        raise BadInputError(
            f"{self.sheet.name} has tags such as {shown(min(self._cells(tag)))} in a column, and "
            "several columns that could be their values. Head the right one `value`."
        )

    def _names_tags(self, column: int, key: str, value_columns: int) -> bool:
        """Whether a column of text holds tags, and not the states of a tag of a wide sheet."""
        if TAG_HEADING.fullmatch(key):
            return value_columns == 1 or self._distinct(column) > 1
        if value_columns > 2:
            return False
        rows = [(row[self.time], row[column]) for row in self.top.rows[self.first :] if row[column]]
        # A wide sheet has one row for each time.
        shares_times = len(set(rows)) > 1.2 * len({time for time, _ in rows})
        # A state lasts, whereas the tags of a long sheet take turns.
        takes_turns = sum(a[1] != b[1] for a, b in pairwise(rows)) > 0.75 * len(rows) >= 6
        is_tag_like = all(TAG_LIKE.fullmatch(cell[:200]) for cell in self._cells(column))
        return (
            is_tag_like
            if not key
            else value_columns == 1 and (shares_times or (is_tag_like and takes_turns))
        )

    def _series(self, tag: int, values: list[int], keys: dict[int, str]) -> ValueColumns:
        parts = [n for n in self._with_text(list(keys)) if _PART_HEADING.fullmatch(keys[n])]
        telling = [n for n in parts if self._distinct(tag, n) > self._distinct(tag)]
        tag_parts = tuple(sorted({tag, *telling})) if telling else ()
        return ValueColumns(tag, values, quality_columns(keys), tag_parts)

    def _is_tag(self, heading: str) -> bool:
        return any(find_tag(tag, [heading]) for tag in self.expected)

    def _repeats(self, column: int) -> bool:
        """Whether a column has a number twice, as a tag's number would and a row's would not."""
        return len(self._cells(column)) < int(self.top.filled[self.first :, column].sum())

    def _filled(self, columns: Sequence[int]) -> list[int]:
        return [n for n in columns if self.top.filled[self.first :, n].any()]

    def _with_text(self, columns: Sequence[int]) -> list[int]:
        """Those of the columns that have a label, and not a number, in nearly every row."""
        top = self.top
        labels = (top.filled & ~top.number & ~top.error)[self.first :].sum(axis=0)
        return [n for n in columns if labels[n] > 0.8 * top.timed[self.first :, self.time].sum()]

    def _cells(self, column: int) -> set[str]:
        return {row[column] for row in self.top.rows[self.first :] if row[column]}

    def _distinct(self, *columns: int) -> int:
        """How many different rows of events the whole sheet has in these columns."""
        codes = np.zeros(1, np.int64)
        for column in (self.sheet.columns[n] for n in columns):
            codes = codes * len(column.texts) + column.codes[self.first :]
        times = self.sheet.columns[self.time].rows_like(r"\d")[self.first :]
        return len(np.unique(codes[times & ~self.sheet.columns[0].rows_like("^#")[self.first :]]))
