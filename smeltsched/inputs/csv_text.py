"""CSV that a spreadsheet opens safely: a user's text stays text."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import TextIO

from smeltsched.inputs.grids import SEPARATORS

_FORMULA_SIGNS = tuple("=+-@'\uff1d\uff0b\uff0d\uff20")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*+"
_LOOKS_LIKE_A_VALUE = re.compile(
    rf"true|false|(?=.*\d)([\d\s.,:/%$€£()+-]|(?<=[\d ])(e|[ap]m?)|{_MONTH})+", re.IGNORECASE
)


def as_text(name: str) -> str:
    """A name that a spreadsheet will not run as a formula, nor turn into a number or a date."""
    survives = re.fullmatch(r"[1-9]\d{0,8}", name)
    risky = name.lstrip().startswith(_FORMULA_SIGNS) or _LOOKS_LIKE_A_VALUE.fullmatch(name)
    return f"'{name}" if risky and not survives else name


def write_csv(out: TextIO, rows: Iterable[Sequence[str]], separator: str, newline: str) -> None:
    plain = csv.writer(out, delimiter=separator, lineterminator=newline)
    quoting = csv.writer(out, delimiter=separator, lineterminator=newline, quoting=csv.QUOTE_ALL)
    for cells in rows:
        # A spreadsheet may split on other separators too, and find a formula after one.
        split = any(mark in cell for cell in cells for mark in (*SEPARATORS, "\r"))
        (quoting if split else plain).writerow(cells)
