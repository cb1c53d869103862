"""TOML as people type it: an error quotes its line, and gives the cure for the usual slips."""

import re
import tomllib
import unicodedata
from typing import Any

from smeltsched.aisle.wording import shortened
from smeltsched.errors import BadInputError

_PLACE = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)")
# In double quotes a backslash begins an escape, so C:\temp\new would hold a tab and a new line.
_LONE_BACKSLASH = re.compile(r'[^#]*=\s*"((?:[A-Za-z]:|\\\\[\w.-]+)\\[^\\"][^"]*)"')
_ANY_BACKSLASH = re.compile(r'"([^"]*\\[^"]*)"')
_VALUE = r"=\s*\[?\s*"
# Each slip, and its cure, in which \1 and \2 stand for the pattern's groups.
_CURES = {
    "[\u201c\u201d\u201e\u2018\u2019\u00ab\u00bb]": 'Type straight quotes, ", not curly ones.',
    r"=\s*(-?\d+),(\d+)": r"Write the decimal mark as a point: \1.\2.",
    rf"{_VALUE}(\d\d?:\d\d)\b": r'Put quotes round a time of day: "\1".',
    r"=\s*(\d+(?:\.\d+)?)\s*%": "Write a share as a number with no sign: 0.1 for 10%.",
    r"=\s*(-?\d+(?:\.\d+)?)\s*(?:h|hrs?|hours?)\b": "Write the number alone, and in minutes.",
    r"=\s*(-?\d+(?:\.\d+)?)\s*[A-Za-z]": r"Write the number alone, \1. The key gives its unit.",
    r"=\s*(-?)(\.\d+)": r"Put a 0 before the point: \g<1>0\2.",
    r"=\s*(?:True|TRUE|[Yy]es|False|FALSE|[Nn]o)\b": "Write true or false, in small letters.",
    rf"{_VALUE}(?!true\b|false\b)([A-Za-z][^,\]}}]*?)\s*(?:[,\]}}]|$)": r'Put it in quotes: "\1".',
}


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """The tables of a TOML text. If it is not valid, `BadInputError` says where and why."""
    lines = text.split("\n")
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = _PLACE.search(str(error))
        number = int(place[1]) if place and place[1] else len(text.rstrip().split("\n"))
        raise _error(source, str(error), number, lines[number - 1]) from None
    for number, line in enumerate(lines, start=1):
        if _LONE_BACKSLASH.match(line):
            raise _error(source, "A backslash in double quotes is an escape", number, line)
    return tables


def _error(source: str, cause: str, number: int, line: str) -> BadInputError:
    quoted = f"line {number}: {shortened(line.strip(), 120)}"
    parts = (f"{source} is not valid TOML: {cause}.", quoted, _cure(line[:500], cause))
    return BadInputError("\n  ".join(filter(None, parts)))


def _cure(line: str, cause: str) -> str | None:
    # What is inside a text or a comment is no slip.
    code = re.sub(r""""[^"]*"|'[^']*'""", '""', line).partition("#")[0]
    for column, letter in enumerate(line, start=1):
        if letter in code and letter != " " and unicodedata.category(letter) in {"Zs", "Cf"}:
            name = "non-breaking space" if letter == "\xa0" else unicodedata.name(letter).lower()
            return f"Column {column} holds a {name}, which cannot be seen. Type the line again."
    if path := _ANY_BACKSLASH.search(line):
        return f"Put a Windows path or a PI path in single quotes: '{path[1]}'."
    if table := re.fullmatch(r"\s*\[(recipe|furnaces|aisles)\]\s*", code):
        return f"Each of these tables takes two pairs of brackets: [[{table[1]}]]."
    if cause.startswith(("Cannot overwrite", "Cannot declare")):
        return "It is given twice. Keep one. A key belongs to the nearest [heading] above it."
    found = ((re.search(slip, code), cure) for slip, cure in _CURES.items())
    return next((slip.expand(cure) for slip, cure in found if slip), None)
