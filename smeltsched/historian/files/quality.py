"""Each historian's quality codes. 0 is good in one and bad in the next, so none is guessed."""

import re
from collections.abc import Callable

import numpy as np

from smeltsched.aisle.faults import shown
from smeltsched.errors import BadInputError
from smeltsched.historian.events import caseless
from smeltsched.historian.files.column import Column, Mask

GOOD_CODE: dict[str, Callable[[int], bool]] = {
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
}

_GOOD_WORD = re.compile(r"(good|ok\b|true$|yes$|valid$|normal$|bon(ne)?$|gut$|buen[oa]$|bo[am]$|$)")
_CODE = re.compile(r"([+-]?\d{1,10})([.,]\d+)?%?")


def good_rows(name: str, heading: str, column: Column, codes: str) -> Mask:
    """Which rows a quality column vouches for. Its `heading` may name its own codes."""
    good = np.zeros(len(column.texts), dtype=bool)
    used = np.flatnonzero(column.used())
    for place, text in zip(used, column.texts.take(used).to_pylist(), strict=True):
        good[place] = _is_good(name, heading, caseless(text), codes)
    return good[column.codes]


def _is_good(name: str, heading: str, text: str, codes: str) -> bool:
    if heading == "questionable":
        return text not in {"true", "yes", "1", "-1"}
    if not (code := _CODE.fullmatch(text)):
        return bool(_GOOD_WORD.match(text))
    if heading in {"good", "isgood"}:
        return int(code[1]) != 0
    codes = "opc" if heading in {"opcquality", "qualitydetail"} else codes
    if codes not in GOOD_CODE:
        raise BadInputError(
            f"{name} has the quality code {shown(text)}, which means good in one historian and "
            "bad in another. Set historian.quality (tags: --quality) to one of "
            f"{', '.join(GOOD_CODE)}."
        )
    return GOOD_CODE[codes](int(code[1]))
