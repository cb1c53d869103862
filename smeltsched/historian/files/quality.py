"""Whether a cell of a quality column calls its event good, however it is written."""

import re
from collections.abc import Callable
from contextlib import suppress

from smeltsched.aisle.historian_settings import HistorianSettings
from smeltsched.tabular.cells import plain

# Each historian's good quality codes. 0 is good in one and bad in the next, so none is guessed.
IS_GOOD_CODE: dict[str, Callable[[int], bool]] = {
    "pi": lambda code: code == 0,
    # 133 is the last earlier value, restamped to the start of the query.
    "wonderware": lambda code: code in {0, 133},
    # 4 is good after an edit.
    "ip21": lambda code: code in {0, 4},
    # Ignition 8 also counts 0 and 2 as good, but in its history tables they are bad.
    "ignition": lambda code: code & 0xFFFF in {192, 200, 201, 202, 203},
    "proficy": lambda code: code == 100,
    "phd": lambda code: code == 100,
    "opc": lambda code: 0 <= code <= 0xFFFF and code & 0xC0 == 0xC0,
    # The top two of its 32 bits give the severity.
    "opcua": lambda code: 0 <= code < 0x4000_0000,
    # As in PROFIBUS, 128 is good, and 192 is good in a cascade.
    "siemens": lambda code: 0 <= code <= 0xFFFF and code & 0x80 == 0x80,
}

_GOOD_WORD = re.compile(
    r"(\W*(opc|quality|status|stat|qual)\W*)*"
    r"(good|ok\b|(true|yes|valid|normal|bon(ne)?|gut|buen[oa]|bo[am]|buon[oa]|goed)\b)"
)
_BAD_WORD = re.compile(
    r"bad|uncertain|question|suspect|doubt|stale|invalid|error|fail|unknown|timeout|\bnot?\b|false"
    r"|null|none|nan|mauvais|schlecht|mal[oa]|ruim|^[#?-]"
)
_HEX = re.compile(r"(?:0x|16#|&h|\$)([\da-f]{1,8})\b|\b([\da-f]{1,8})h\b")
_DECIMAL = re.compile(r"[+-]?\d{1,10}(?:[.,]\d+)?(?:e\+?0*\d)?(?=$|[\s%(\[:])")


class UnknownCodesError(Exception):
    """A quality is a number, and no setting says which numbers are good."""


def is_good(text: str, heading: str, settings: HistorianSettings) -> bool | None:
    """Whether a quality is good, or None for a word that is not known.

    `heading` is the column's, as `heading_key` spells it, and may itself say which codes it holds.
    """
    text = plain(text).replace("_", " ")
    if heading == "questionable":
        return text not in {"true", "yes", "1", "-1"}
    code, own = _code_of(text), [plain(each).replace("_", " ") for each in settings.good_quality]
    if text in own or (code is not None and code in map(_code_of, own)):
        return True
    words = text if code is None else text.partition(" ")[2] or text.partition("(")[2]
    if not text or _GOOD_WORD.match(words.lstrip("([:- ")):
        return True
    if code is None or _BAD_WORD.search(words.lstrip("([:- ")):
        return False if _BAD_WORD.search(words) or own else None
    return _is_good_code(code, heading, settings)


def _is_good_code(code: int, heading: str, settings: HistorianSettings) -> bool:
    if heading in {"good", "isgood", "valid", "isvalid"}:
        return code != 0
    if heading == "validity":  # WinCC's logs.
        return code == 1
    product = "opc" if heading in {"opcquality", "qualitydetail"} else settings.quality
    if product not in IS_GOOD_CODE and not settings.good_quality:
        raise UnknownCodesError
    return product in IS_GOOD_CODE and IS_GOOD_CODE[product](code)


def _code_of(text: str) -> int | None:
    """The number that a quality begins with: `192`, `192.0`, `0xC0` or `192 (Good)`."""
    if found := _HEX.match(text):
        return int(found[1] or found[2], 16)
    with suppress(ValueError):
        if found := _DECIMAL.match(text):
            return int(float(found[0].replace(",", ".")))
    return None
