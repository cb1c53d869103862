"""The time zone that a table states in a heading or a title."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from smeltsched.tabular.cells import CellError, plain

_UTC = r"(?:(?<![a-z])(?:utc|gmt|zulu)|(?:utc|gmt)(?![a-z])|\(z\))"
_HOURS = r" ?(?P<sign>[+-]) ?(?P<hours>1[0-4]|0?\d)(?:[:h.]?(?P<minutes>[0-5]\d))?(?![\d.,])"
_ZONE_WORD = r"(?:zone|\btz\b|offset|fuseau(?: horaire)?|zona horaria|times? (?:are )?in)\W{0,3}?"
_OFFSETS = [
    re.compile(_UTC + _HOURS),
    re.compile(_ZONE_WORD + _HOURS),
    re.compile(rf"[(\[]{_HOURS}(?<=[:\d]\d\d)[)\]]"),
]
# Windows names a zone by its winter offset and its cities: "(UTC-05:00) Eastern Time".
_WINDOWS_NAME = re.compile(r"\) ?[a-z]{3}")
_REGION_AND_CITY = re.compile(r"[a-z]+(?:/[a-z_-]+)+(?:[+-]\d+)?")
_CAPITALS = re.compile(r"(?:^|[\s(\[/:=]|(?i:time|stamp)_)([A-Z]{3,4})(?=$|[\s)\]/,]|\.$)")
# Abbreviations that stand for one offset only, in hours. CST, IST and BST stand for several.
_PLAIN_ABBREVIATIONS = {
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "SAST": 2,
    "AWST": 8,
    "ACST": 9.5,
    "AEST": 10,
    "AEDT": 11,
    "JST": 9,
    "KST": 9,
}
_OTHER_ABBREVIATIONS = {"CST", "IST", "BST", "AST", "ADT", "NST", "NDT", "CLT", "CLST", "BRT"}


@lru_cache(maxsize=256)
def stated_zone(text: str, local: tzinfo) -> tzinfo | None:
    """The zone that a text such as `Time (UTC-04:00)` states, or None if it states none.

    `local` is the zone that the table would otherwise be in. One that is stated and cannot be told
    raises `CellError`.
    """
    folded = plain(text[:500])
    for name in _REGION_AND_CITY.findall(folded):
        if name in _zone_names():
            return ZoneInfo(_zone_names()[name])
    if found := next(filter(None, (pattern.search(folded) for pattern in _OFFSETS)), None):
        offset = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
        offset = -offset if found["sign"] == "-" else offset
        if not _WINDOWS_NAME.match(folded, found.end()):
            return timezone(offset)
        if offset == min(names_of(local).values()):
            return local
        raise CellError("a zone that may have summer time. Give its name, such as Europe/Berlin")
    if re.search(_UTC + r"( ?[+-] ?\d|[ _]\d\d?[ _:]\d\d\b(?![-/.:]))", folded):
        raise CellError("an offset that cannot be read. Write it like UTC-04:00")
    return UTC if re.search(_UTC, folded) else _abbreviated(text[:500], local)


def names_of(zone: tzinfo) -> dict[str, timedelta]:
    """A zone's offsets in winter and in summer, by their names, such as EST and EDT."""
    seasons = (datetime(2026, month, 1, tzinfo=zone) for month in (1, 7))
    return {f"{at:%Z}": at.utcoffset() or timedelta() for at in seasons}


def _abbreviated(text: str, local: tzinfo) -> tzinfo | None:
    own = names_of(local)
    names = set(_CAPITALS.findall(text)) & {*own, *_PLAIN_ABBREVIATIONS, *_OTHER_ABBREVIATIONS}
    if not names:
        return None
    if len(names) > 1 and names == own.keys():  # As in "EST/EDT".
        return local
    with suppress(KeyError, ValueError):
        (name,) = names
        offset = own[name] if name in own else timedelta(hours=_PLAIN_ABBREVIATIONS[name])
        return timezone(offset, name)
    raise CellError("a zone whose name has several meanings. Write it like UTC-06:00")


@cache
def _zone_names() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones()}
