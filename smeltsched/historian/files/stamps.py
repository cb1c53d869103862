"""The spellings of a time, read for a whole column at once."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from smeltsched.historian.files.column import Mask, Places, matches, slices
from smeltsched.inputs.dates import FIRST_YEAR, LAST_YEAR, SERIAL_DAY_ZERO, date_fields

Micros = NDArray[np.int64]

SECOND, DAY = 10**6, 86_400 * 10**6
NO_TIME = np.iinfo(np.int64).min

_ISO = r"^20\d\d-\d\d-\d\d[T ]([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,6})?)?"
_ISO_LOCAL = rf"{_ISO}$", pa.timestamp("us")
_ISO_WITH_OFFSET = rf"{_ISO}(Z|[+-](0\d|1[0-4]):[0-5]\d)$", pa.timestamp("us", "UTC")
_DAY_AND_CLOCK = (
    r"(?i)^(?P<day>.{6,40}?)"
    r"(?:(?:T|_|[\s\p{Z},]+(?:(?:at|um|klo|kl\.|-)\s+)?)"
    r"(?P<hour>\d\d?)(?:[:.]|\s?h\s?)(?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:[.,:](?P<fraction>\d{1,6})\d*)?)?"
    r"[\s\p{Z}]*(?:(?P<half>[ap])\.?[\s\p{Z}]?m\.?|uhr)?"
    r"\s*(?P<zone>(?:[a-z]{1,5})?\s?(?:[+\x{2212}-]\d\d?(?::?\d\d)?)?))?$"
)
_COMPACT = (
    r"^(20\d\d)([01]\d)([0-3]\d)[T_ ]?([0-2]\d)([0-5]\d)([0-5]\d)?((?:\.\d+)?(?:Z|[+-]\d+)?)$"
)
_EPOCH = r"^(?:\d{9,10}|\d{13}|\d{16}|\d{19})(?:[.,]\d+)?$"
_SERIAL = r"^[3-7]\d{4}(?:[.,]\d+)?$"
_SERIAL_DAY_OF_1970 = (date(1970, 1, 1) - SERIAL_DAY_ZERO).days


@dataclass(frozen=True)
class Stamps:
    """For each text, the clock's reading in microseconds from 1970, under each order of date.

    `zones[zone[n]]` is that clock's offset or its zone's name, if text `n` gives one. `numeric`
    marks epoch times and spreadsheet day numbers, which look just like measurements.
    """

    day_first: Micros
    month_first: Micros
    numeric: Mask
    zone: Places
    zones: list[str]

    @property
    def readable(self) -> Mask:
        return np.asarray((self.day_first != NO_TIME) | (self.month_first != NO_TIME))


def read_stamps(texts: pa.Array) -> Stamps:
    day_first, month_first = np.empty((2, len(texts)), dtype=np.int64)
    numeric, zone = np.zeros(len(texts), dtype=bool), np.empty(len(texts), dtype=np.int32)
    zones = {"": 0, "Z": 1}
    for part in slices(texts):
        local, utc = (_read_iso(texts[part], *form) for form in (_ISO_LOCAL, _ISO_WITH_OFFSET))
        day_first[part] = month_first[part] = np.maximum(local, utc)
        zone[part] = np.where(utc == NO_TIME, zones[""], zones["Z"])
        rest = part.start + np.flatnonzero(day_first[part] == NO_TIME)
        day_first[rest], month_first[rest], numeric[rest], written = _read_any(texts.take(rest))
        zone[rest] = _each(written.dictionary_encode(), lambda z: zones.setdefault(z, len(zones)))
    return Stamps(day_first, month_first, numeric, zone, list(zones))


def _read_iso(texts: pa.Array, pattern: str, kind: pa.DataType) -> Micros:
    """Arrow reads plain ISO 8601 many times faster than `_read_any` does."""
    times, plain = np.full(len(texts), NO_TIME), matches(texts, pattern)
    with suppress(pa.ArrowInvalid):  # Such as 30 February, which `_read_any` can single out.
        times[plain] = texts.filter(plain).cast(kind).cast(pa.int64()).to_numpy()
    return times


def _read_any(texts: pa.Array) -> tuple[Micros, Micros, Mask, pa.Array]:
    if matches(texts, r"^20\d{6}").any():
        texts = pc.replace_substring_regex(texts, _COMPACT, r"\1-\2-\3 \4:\5:\6\7")
        texts = pc.replace_substring_regex(texts, r"(:\d\d):(Z|[+-]\d+)?$", r"\1\2")
    found = pc.extract_regex(texts, _DAY_AND_CLOCK)
    parts = {f.name: pc.struct_field(found, f.name).fill_null("") for f in found.type}
    clock, days = _since_midnight(parts), parts["day"].dictionary_encode()
    readings = []
    for day_first in (True, False):
        midnight = _each(days, partial(_midnight, day_first=day_first))
        readings.append(np.where((midnight == NO_TIME) | (clock < 0), NO_TIME, midnight + clock))
    epoch, serial = matches(texts, _EPOCH), matches(texts, _SERIAL)
    for reading in readings:
        reading[epoch] = _from_epoch(_floats(texts, epoch))
        seconds = np.round((_floats(texts, serial) - _SERIAL_DAY_OF_1970) * (DAY // SECOND))
        reading[serial] = seconds.astype(np.int64) * SECOND
    return readings[0], readings[1], epoch | serial, pc.if_else(epoch, "Z", parts["zone"])


def _each(encoded: pa.Array, read: Callable[[str], int]) -> Micros:
    values = np.array([read(text) for text in encoded.dictionary.to_pylist()], dtype=np.int64)
    return np.asarray(values[encoded.indices.to_numpy()])


def _since_midnight(parts: dict[str, pa.Array]) -> Micros:
    """Negative where there is no such time of day."""

    def digits(texts: pa.Array) -> Micros:
        return np.asarray(pc.utf8_lpad(texts, 1, "0").cast(pa.int64()).to_numpy())

    hour, minute, second = (digits(parts[name]) for name in ("hour", "minute", "second"))
    am, pm = matches(parts["half"], "a"), matches(parts["half"], "p")
    wrong = (minute > 59) | (second > 59) | (am & (hour > 12))
    hour = np.where(am | pm, hour % 12 + 12 * pm, hour)
    fraction = digits(pc.utf8_rpad(parts["fraction"], 6, "0"))
    clock = ((hour * 60 + minute) * 60 + second) * SECOND + fraction
    return np.where(wrong | (clock > DAY), -1, clock)


def _midnight(text: str, day_first: bool) -> int:
    try:
        year, month, day = date_fields(text, day_first)
        century = 0 if len(year) != 2 else 2000 if int(year) < 70 else 1900
        found = date(century + int(year), int(month), int(day))
    except (ValueError, OverflowError):
        return NO_TIME
    known = FIRST_YEAR <= found.year <= LAST_YEAR
    return (found - date(1970, 1, 1)).days * DAY if known else NO_TIME


def _floats(texts: pa.Array, chosen: Mask) -> NDArray[np.float64]:
    return np.asarray(pc.replace_substring(texts.filter(chosen), ",", ".").cast(pa.float64()))


def _from_epoch(numbers: NDArray[np.float64]) -> Micros:
    """Seconds, milliseconds, microseconds and nanoseconds differ in their count of digits."""
    scale = np.select([numbers < 1e11, numbers < 1e14, numbers < 1e17], [1e6, 1e3, 1], 1e-3)
    micros = np.round(numbers * scale).astype(np.int64)
    return np.where(micros < (LAST_YEAR - FIRST_YEAR) * 365 * DAY, micros, NO_TIME)
