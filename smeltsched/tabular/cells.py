"""One cell of a table, read as text or as a name, and written so that it stays text."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, time, timedelta

from smeltsched.aisle.faults import shown

Cell = str | float | date | time | timedelta

# Word processors and web pages put these in place of a hyphen or a minus.
DASHES = "\u2010\u2011\u2012\u2013\u2014\u2015\u2212"

_DASHES = str.maketrans(dict.fromkeys(DASHES, "-"))
# Cyrillic and Greek letters, and the Latin ones that they cannot be told from.
_LOOK_ALIKES = str.maketrans(
    "\u0410\u0412\u0421\u0415\u041d\u041a\u041c\u041e\u0420\u0422\u0425\u0430\u0441\u0435\u043e"
    "\u0440\u0445\u0391\u0392\u0395\u0397\u0399\u039a\u039c\u039d\u039f\u03a1\u03a4\u03a7\u03bf",
    "ABCEHKMOPTXaceopxABEHIKMNOPTXo",
)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))
# The two ways to tell a spreadsheet that a date or a number is to stay text.
_GUARDED = re.compile(r"""="(.*)"|'(.*)""")
_FORMULA_SIGNS = tuple("=+-@'\uff1d\uff0b\uff0d\uff20")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*+"
_LOOKS_LIKE_A_VALUE = re.compile(
    rf"true|false|(?=.*\d)([\d\s.,:/%$€£()+-]|(?<=[\d ])(e|[ap]m?)|{_MONTH})+", re.IGNORECASE
)


class CellError(ValueError):
    """What is wrong with a cell, worded to follow `<column> is <value>, `."""


def text_of(cell: Cell) -> str:
    """The cell as a person sees it: no invisible characters, no padding, and 2.0 as `2`."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return unicodedata.normalize("NFC", str(cell)).translate(_INVISIBLE).strip()


def quoted(cell: Cell) -> str:
    """The cell in quotation marks and cut to a readable length, for a message."""
    return shown(text_of(cell))


def value_text(cell: Cell) -> str:
    """The cell as the patterns of dates and numbers expect it: `plain`, and with no guard."""
    text = plain(text_of(cell))
    if guarded := _GUARDED.fullmatch(text):
        return (guarded[1] or guarded[2] or "").strip()
    return text


def plain(text: str) -> str:
    """Text in lower case, with single spaces, and with digits and signs in their ASCII forms."""
    if not text.isascii():
        text = "".join(map(_plain_character, text.translate(_INVISIBLE)))
    return " ".join(text.casefold().split())


def _plain_character(character: str) -> str:
    if character.isdecimal():
        return str(int(character))
    if character.isnumeric():  # Such as a raised 2, which would turn ten squared into 102.
        return character
    return unicodedata.normalize("NFKC", character).translate(_DASHES)


def name_of(cell: Cell, known: Sequence[str]) -> str:
    """The known name that a cell gives, in any case, and with or without `as_text`'s guard."""
    text = text_of(cell)
    for spelling in (text.removeprefix("'"), text):
        if spelling in known:
            return spelling
    alike = [name for name in known if folded(name) == folded(text)]
    if len(alike) == 1:
        return alike[0]
    raise CellError(_look_alike(text, known) or f"not one of {', '.join(known)}")


def _look_alike(text: str, known: Sequence[str]) -> str | None:
    """What to say of a name that differs from a known one only in the alphabet of a letter."""
    for name in known:
        odd = [a for a, b in zip(text, name, strict=False) if a.upper() != b.upper()]
        if odd and text.translate(_LOOK_ALIKES).upper() == name.translate(_LOOK_ALIKES).upper():
            alphabet = unicodedata.name(odd[0], "other").split()[0].title()
            return f"which is not {name}: its {odd[0]} is a look-alike {alphabet} letter. Retype it"
    return None


def folded(text: str) -> str:
    """Text without what people vary freely: its case, and how its words are joined."""
    return re.sub(
        r"[\s_'-]+", "", unicodedata.normalize("NFKC", text).translate(_DASHES).casefold()
    )


def as_text(name: str) -> str:
    """A name that a spreadsheet will not run as a formula, nor turn into a number or a date."""
    survives = re.fullmatch(r"[1-9]\d{0,8}", name)
    risky = name.lstrip().startswith(_FORMULA_SIGNS) or _LOOKS_LIKE_A_VALUE.fullmatch(name)
    return f"'{name}" if risky and not survives else name
