"""One cell of a spreadsheet, read as text, a number or a name."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, time, timedelta

from smeltsched.aisle.faults import shown

Cell = str | float | date | time | timedelta

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,2})?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))


class CellError(ValueError):
    """What is wrong with a cell, worded to follow `<column> is <value>, `."""


def text_of(cell: Cell) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return unicodedata.normalize("NFC", str(cell)).translate(_INVISIBLE).strip()


def number_of(cell: Cell) -> float:
    """A number written with a decimal point or a decimal comma."""
    text = unicodedata.normalize("NFKC", text_of(cell)).replace("\u2212", "-")
    if not _NUMBER.fullmatch(text):
        raise CellError("but should be a number")
    if _THOUSANDS.fullmatch(text) and not text.endswith("000"):
        raise CellError(f"which could be {text.replace(',', '.')} or {text.replace(',', '')}")
    return float(text.replace(",", "."))


def amount_of(cell: Cell, most: float) -> float:
    if not 0 <= (number := number_of(cell)) <= most:
        raise CellError(f"but should be from 0 to {most:g}")
    return number


def count_of(cell: Cell, least: int, most: int) -> int:
    number = number_of(cell)
    if not (least <= number <= most and number.is_integer()):
        raise CellError(f"but should be a whole number from {least} to {most}")
    return int(number)


def name_of(cell: Cell, known: Sequence[str]) -> str:
    """The known name that a cell gives, in any case, and with or without `as_text`'s guard."""
    text = text_of(cell)
    for spelling in (text.removeprefix("'"), text):
        if spelling in known:
            return spelling
    alike = [name for name in known if folded(name) == folded(text)]
    if len(alike) == 1:
        return alike[0]
    raise CellError(f"not one of {', '.join(known)}")


def folded(text: str) -> str:
    """Text without what people vary freely: its case, and how its words are joined."""
    return re.sub(r"[\s_'-]+", "", unicodedata.normalize("NFKC", text).casefold())


def quoted(cell: Cell) -> str:
    return shown(text_of(cell))
