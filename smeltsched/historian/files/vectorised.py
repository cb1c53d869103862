"""The grammar of `smeltsched.tabular`, applied to a whole column at once with Arrow.

This is only an accelerator, and decides nothing. It runs the grammar's own patterns, hands each
different date, time of day and zone to the grammar's own functions, and leaves any text that it
cannot read to the grammar. tests/tabular/test_vectorised.py holds the two to the same results.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from smeltsched.historian.files.columns import Indices, Mask, matches
from smeltsched.tabular import dates
from smeltsched.tabular.cells import DASHES, CellError, plain
from smeltsched.tabular.dates import DateOrder, WrittenDate
from smeltsched.tabular.numbers import (
    NUMBER_PATTERNS,
    SPACED_GROUP,
    THOUSANDS_MARKS,
    DecimalMark,
    NumberStyle,
    number_text,
)

# Parsing makes several copies of its texts, so it takes this many at a time.
SLICE_TEXTS = 250_000

# Times and durations are counted in microseconds, and times from the start of 1970.
Micros = NDArray[np.int64]
MICROSECOND = timedelta(microseconds=1)
SECOND, DAY = 10**6, 86_400 * 10**6
NO_TIME = np.iinfo(np.int64).min

_ISO = r"^20\d\d-\d\d-\d\d[T ]([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,6})?)?"
_ISO_WITH_OFFSET = rf"{_ISO}(Z|[+-](0\d|1[0-4]):[0-5]\d)$"
_DATE_ALONE = r"^\d{1,4}[./-](\d\d?|[a-z]{3,9})[./-]\d{1,4}$"
# Text with no digit, and a short number that is no day number. Most cells of a sheet are such.
_NEVER_A_TIME = r"^\P{Nd}*$|^[+-]?\d{0,7}([.,]\d*)?$"
# Text with a space, an apostrophe, a spreadsheet's guard or a character that is not ASCII.
_NOT_PLAIN = r"[^!-~]|'|^="


def _slices(texts: pa.Array) -> Iterator[slice]:
    """Slices that cover the texts. There is one even if there are no texts."""
    return (slice(n, n + SLICE_TEXTS) for n in range(0, len(texts) or 1, SLICE_TEXTS))


def _with_plain_signs(texts: pa.Array) -> pa.Array:
    """Texts with single ASCII spaces and minus signs, as much of `cells.plain` as exports need."""
    if not matches(texts, rf"[^\P{{Z}} ]|\t|  |[{DASHES}]").any():
        return texts
    spaced = pc.replace_substring_regex(texts, r"[\t\p{Z}]+", " ")
    return pc.replace_substring_regex(spaced, f"[{DASHES}]", "-")


# Times


class TimeTexts:
    """A column's texts, each read as `dates.spelling_of` reads it.

    Text `n` has the date `dates[date_code[n]]`, the time `since_midnight[n]` and the zone
    `zones[zone_code[n]]`. A text that is no time has `NO_TIME`. Plain ISO 8601 and times written as
    numbers are not taken apart: their date is 1 January 1970, and their time is counted from then.
    An ISO offset is taken off at once, which leaves the zone `z`.
    """

    def __init__(self, texts: pa.Array) -> None:
        self._date_codes = {dates.date_of(str(dates.UNIX_DAY_ZERO)): 0}
        self._zone_codes = {"": 0}
        self.date_code = np.zeros(len(texts), dtype=np.int32)
        self.zone_code = np.zeros(len(texts), dtype=np.int32)
        self.since_midnight: Micros = np.full(len(texts), NO_TIME)
        # Each takes what the ones before it have left. They go from the fastest to the slowest.
        readers: list[Callable[[pa.Array, Indices], None]] = [
            self._read_iso,
            self._read_numbers,
            self._read_dates_alone,
            partial(self._read_date_and_clock, dates.DATE_AND_CLOCK),
            partial(self._read_date_and_clock, dates.COMPACT_DATE_AND_CLOCK),
            self._read_one_by_one,
        ]
        for part in _slices(texts):
            left = np.arange(*part.indices(len(texts)), dtype=np.int32)
            for read in readers:
                if len(left := left[self.since_midnight[left] == NO_TIME]):
                    read(texts.take(left), left)
        self.dates, self.zones = list(self._date_codes), list(self._zone_codes)

    @property
    def readable(self) -> Mask:
        """Which texts are times, in some order of day and month."""
        return np.asarray(self.since_midnight != NO_TIME)

    def wall_clock(self, order: DateOrder) -> Micros:
        """What the clock showed for each text, or `NO_TIME` if `order` gives it no one day."""
        days = [order.days(written) for written in self.dates]
        midnight = np.array([_micros(each[0]) if len(each) == 1 else NO_TIME for each in days])
        wall: Micros = midnight[self.date_code]
        unread = (wall == NO_TIME) | ~self.readable
        wall += self.since_midnight
        wall[unread] = NO_TIME
        return wall

    def _read_iso(self, texts: pa.Array, indices: Indices) -> None:
        for pattern, zone in ((f"{_ISO}$", ""), (_ISO_WITH_OFFSET, "z")):
            found = matches(texts, pattern)
            with suppress(pa.ArrowInvalid):  # Such as 30 February, which a later reader finds.
                times = texts.filter(found).cast(pa.timestamp("us", "UTC" if zone else None))
                self.since_midnight[indices[found]] = times.cast(pa.int64()).to_numpy()
                self.zone_code[indices[found]] = self._zone_code(zone)

    def _read_numbers(self, texts: pa.Array, indices: Indices) -> None:
        def numbers(found: Mask) -> NDArray[np.float64]:
            with_points = pc.replace_substring(texts.filter(found), ",", ".")
            return np.asarray(with_points.cast(pa.float64()))

        found = matches(texts, dates.DAY_NUMBER)
        seconds = np.round(numbers(found) * (DAY // SECOND)).astype(np.int64)
        self.since_midnight[indices[found]] = _micros(dates.SPREADSHEET_DAY_ZERO) + seconds * SECOND

        found = matches(texts, dates.EPOCH_TIME)
        counts, units = numbers(found), dates.MICROSECONDS_PER_EPOCH_UNIT
        micros = np.round(counts * np.select([counts < each for each in units], [*units.values()]))
        in_range = micros < _micros(date(dates.TABLE_YEARS.stop, 1, 1))
        self.since_midnight[indices[found][in_range]] = micros[in_range]
        self.zone_code[indices[found]] = self._zone_code("z")

    def _read_dates_alone(self, texts: pa.Array, indices: Indices) -> None:
        found = matches(texts, _DATE_ALONE)
        date_code = _each(texts.filter(found), self._read_date)
        read = indices[found][date_code >= 0]
        self.date_code[read], self.since_midnight[read] = date_code[date_code >= 0], 0

    def _read_date_and_clock(self, pattern: str, texts: pa.Array, indices: Indices) -> None:
        short = np.asarray(pc.binary_length(texts)) <= dates.MAX_TIME_LETTERS
        # Looking is many times faster than taking apart.
        found = short & matches(texts := _with_plain_signs(texts), pattern)
        if not found.any():
            return
        extracted = pc.extract_regex(texts.filter(found), f"(?i){pattern}")
        parts = {part.name: pc.struct_field(extracted, part.name) for part in extracted.type}
        clock = pc.binary_join_element_wise(
            parts["hour"], parts["minute"], parts.get("half", ""), ":"
        )
        date_code = _each(parts["date"], self._read_date)
        minutes = _each(clock, _time_of_day)
        seconds = _whole_numbers(parts["second"])
        fraction = _whole_numbers(pc.utf8_rpad(parts["fraction"], 6, "0"))
        since_midnight = minutes + seconds * SECOND + fraction
        sound = (date_code >= 0) & (minutes >= 0) & (seconds < 60) & (since_midnight <= DAY)
        read = indices[found][sound]
        self.date_code[read], self.since_midnight[read] = date_code[sound], since_midnight[sound]
        zone_code = _each(parts["zone"], lambda text: self._zone_code(plain(text)))
        self.zone_code[read] = zone_code[sound]

    def _read_one_by_one(self, texts: pa.Array, indices: Indices) -> None:
        hopeful = ~matches(texts, _NEVER_A_TIME)
        for index, text in zip(indices[hopeful], texts.filter(hopeful).to_pylist(), strict=True):
            with suppress(CellError):
                spelling = dates.spelling_of(text)
                self.date_code[index] = self._date_code(spelling.day)
                self.zone_code[index] = self._zone_code(spelling.zone)
                self.since_midnight[index] = (spelling.since_midnight or timedelta()) // MICROSECOND

    def _read_date(self, text: str) -> int:
        return self._date_code(dates.date_of(plain(text)))

    def _date_code(self, written: WrittenDate) -> int:
        return self._date_codes.setdefault(written, len(self._date_codes))

    def _zone_code(self, zone: str) -> int:
        return self._zone_codes.setdefault(zone, len(self._zone_codes))


def _each(texts: pa.Array, read: Callable[[str], int]) -> Micros:
    """What `read` gives for each text, or -1 where it refuses. It meets each different one once."""
    encoded = texts.dictionary_encode()
    values = np.empty(len(encoded.dictionary), dtype=np.int64)
    for n, text in enumerate(encoded.dictionary.to_pylist()):
        try:
            values[n] = read(text)
        except CellError:
            values[n] = -1
    return np.asarray(values[encoded.indices.to_numpy()])


@cache
def _time_of_day(joined: str) -> int:
    hour, minute, half = joined.lower().split(":")
    return dates.time_of_day(hour, minute, half) // MICROSECOND


def _whole_numbers(digits: pa.Array) -> Micros:
    """The numbers that texts of digits spell. The empty text is zero."""
    return np.asarray(pc.utf8_lpad(digits, 1, "0").cast(pa.int64()).to_numpy())


def _micros(day: date) -> int:
    return (day - dates.UNIX_DAY_ZERO).days * DAY


# Numbers


@dataclass(frozen=True)
class NumberTexts:
    """A column's texts, each read as `numbers.number_readings` reads it.

    `with_point` and `with_comma` say which of them are numbers under each decimal mark.
    """

    texts: pa.Array
    with_point: Mask
    with_comma: Mask

    @classmethod
    def of(cls, texts: pa.Array) -> "NumberTexts":
        """Find the numbers among texts."""
        if (not_plain := matches(texts, _NOT_PLAIN)).any():
            written = texts.filter(not_plain)
            if not (tidied := _number_texts(written)).equals(written):
                texts = pc.replace_with_mask(texts, pa.array(not_plain), tidied)
        return cls(texts, *(matches(texts, NUMBER_PATTERNS[mark]) for mark in (".", ",")))

    @property
    def is_number(self) -> Mask:
        """Which texts are numbers under either mark."""
        return self.with_point | self.with_comma

    def marks_shown(self, among: Mask) -> set[DecimalMark]:
        """The decimal marks of those numbers `among` the texts that have only one reading."""
        only: dict[DecimalMark, Mask] = {
            ".": self.with_point & ~self.with_comma,
            ",": self.with_comma & ~self.with_point,
        }
        return {mark for mark, texts in only.items() if (texts & among).any()}

    def ambiguous(self, written: DecimalMark) -> Mask:
        """Which texts have the mark `written`, and are numbers under both marks."""
        has_mark = pc.match_substring(self.texts, written).to_numpy(zero_copy_only=False)
        return np.asarray(self.with_point & self.with_comma & has_mark)

    def values(self, style: NumberStyle) -> NDArray[np.float64]:
        """Each text's value in a table of this style, or NaN if it has none."""
        parts = (
            NumberTexts(self.texts[part], self.with_point[part], self.with_comma[part])
            for part in _slices(self.texts)
        )
        return np.concatenate([part._values(style) for part in parts])

    def _values(self, style: NumberStyle) -> NDArray[np.float64]:
        read_with: dict[DecimalMark, Mask] = {
            ".": self.with_point.copy(),
            ",": self.with_comma & ~self.with_point,
        }
        for written in NUMBER_PATTERNS:
            if (meant := style.mark_for(written)) != ".":
                ambiguous = self.ambiguous(written)
                read_with["."] &= ~ambiguous
                read_with[","] |= ambiguous & (meant == ",")
        values = np.full(len(self.texts), np.nan)
        for mark, which in read_with.items():
            digits = pc.replace_substring(self.texts.filter(which), THOUSANDS_MARKS[mark], "")
            values[which] = pc.replace_substring(digits, mark, ".").cast(pa.float64()).to_numpy()
        return np.where(np.isfinite(values), values, np.nan)


def _number_texts(texts: pa.Array) -> pa.Array:
    """Those of the texts that may be numbers as `numbers.number_text` gives them."""
    tidied = pc.replace_substring_regex(_with_plain_signs(texts), SPACED_GROUP, r"\1")
    # What is still not plain is left to the grammar, unless it has words in it.
    left = matches(tidied, _NOT_PLAIN) & ~matches(tidied, r"[a-df-z]|^\P{Nd}*$")
    one_by_one = pa.array(map(number_text, texts.filter(left).to_pylist()), pa.string())
    return pc.replace_with_mask(tidied, pa.array(left), one_by_one)
