"""What a column's heading says: the column's name, and how its times are written."""

import re
import unicodedata
from collections.abc import Iterable

from smeltsched.tabular.dates import Order

_REMARK = re.compile(r"(?<=.)[(\[].*", re.DOTALL)
_DATE_FORMATS: dict[Order, str] = {
    "dmy": r"d+\Wm+\Wy",
    "mdy": r"m+\Wd+\Wy",
    "ymd": r"\byy\Wm+\Wd",
}


def heading_key(heading: str) -> str:
    """The form in which headings are compared: `Qualität (OPC)` is `qualitat`."""
    decomposed = unicodedata.normalize("NFKD", without_remark(heading))
    return re.sub("[^a-z0-9]", "", decomposed.lower())


def without_remark(heading: str) -> str:
    """A heading up to its remark in brackets, such as a unit or a date format."""
    return _REMARK.sub("", heading)


def stated_orders(headings: Iterable[str]) -> set[Order]:
    """The orders of day, month and year that headings such as `start (dd/mm/yyyy)` state."""
    header = " ".join(headings).casefold()
    return {order for order, pattern in _DATE_FORMATS.items() if re.search(pattern, header)}
