"""How a number is spelled, and how a table settles whether `1,500` is 1.5 or 1500.

The public patterns are also run by Arrow, so they keep to the syntax that RE2 shares with Python.
"""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

from smeltsched.tabular.cells import Cell, CellError, value_text

DecimalMark = Literal[".", ","]

# A number under each decimal mark. The other mark may then set off thousands.
NUMBER_PATTERNS: dict[DecimalMark, str] = {
    ".": r"^[+-]?(\d+(\.\d*)?|\.\d+|[1-9]\d{0,2}(,\d{3})+(\.\d*)?)(e[+-]?\d{1,3})?$",
    ",": r"^[+-]?(\d+(,\d*)?|,\d+|[1-9]\d{0,2}(\.\d{3})+(,\d*)?)(e[+-]?\d{1,3})?$",
}
THOUSANDS_MARKS: dict[DecimalMark, str] = {".": ",", ",": "."}
# Three digits set off by a space or an apostrophe, which is never a decimal mark.
SPACED_GROUP = "[ '\u2019](\\d{3})\\b"


def number_text(cell: Cell) -> str:
    """The cell as `NUMBER_PATTERNS` expect it, with no spaces between its thousands."""
    return re.sub(SPACED_GROUP, r"\1", value_text(cell), flags=re.ASCII)


def number_readings(cell: Cell) -> dict[DecimalMark, float]:
    """The cell's value under each decimal mark that makes it a number."""
    text = number_text(cell)
    return {
        mark: float(text.replace(THOUSANDS_MARKS[mark], "").replace(mark, "."))
        for mark, pattern in NUMBER_PATTERNS.items()
        if re.match(pattern, text)
    }


@dataclass(frozen=True)
class NumberStyle:
    """How one table writes its numbers, which matters only for the likes of `1,500` and `1.500`.

    `mark` is the table's decimal mark, or None if nothing settles it. `dot_is_decimal` holds
    where a dot never sets off thousands: in a planners' sheet, whose numbers are small, and in a
    file that stores numbers as numbers.
    """

    mark: DecimalMark | None = None
    dot_is_decimal: bool = True

    @classmethod
    def settle(cls, shown: Collection[DecimalMark], dot_is_decimal: bool) -> "NumberStyle":
        """The style of a table, from the marks `shown` by its numbers that have one reading."""
        if set(shown) == {","}:
            return cls(",", dot_is_decimal)
        # Where dots are decimal whatever the locale, they show nothing about a comma beside them.
        if set(shown) == {"."} and not dot_is_decimal:
            return cls(".", dot_is_decimal)
        return cls(None, dot_is_decimal)

    @classmethod
    def learned(cls, cells: Iterable[Cell]) -> "NumberStyle":
        """The style of a planners' sheet, from the cells of its numeric columns."""
        certain = (readings for readings in map(number_readings, cells) if len(readings) == 1)
        return cls.settle({mark for readings in certain for mark in readings}, dot_is_decimal=True)

    def mark_for(self, written: DecimalMark) -> DecimalMark | None:
        """The decimal mark under which to read an ambiguous number that has the mark `written`."""
        if written == "." and (self.dot_is_decimal or self.mark is None):
            return "."
        return self.mark

    def number(self, cell: Cell, *, is_small: bool = False) -> float:
        """The cell's value. If it `is_small`, as in a planners' sheet, then `2,000` is 2."""
        readings = number_readings(cell)
        written = next((mark for mark in readings if mark in number_text(cell)), None)
        if written and len(readings) > 1:
            mark = self.mark_for(written)
            if mark is None and not (is_small and readings[","].is_integer()):
                both = f"{readings[',']:g} or {readings['.']:g}"
                raise CellError(f"which could be {both}. Write the one that is meant")
            number = readings[mark or ","]
        else:
            number = next(iter(readings.values()), math.nan)
        if not math.isfinite(number):
            raise CellError("but should be a number")
        return number

    def amount(self, cell: Cell, highest: float) -> float:
        """The cell as a number from zero to `highest`."""
        if not 0 <= (number := self.number(cell, is_small=True)) <= highest:
            raise CellError(f"but should be from 0 to {highest:g}")
        return number

    def whole_number(self, cell: Cell, lowest: int, highest: int) -> int:
        """The cell as a whole number from `lowest` to `highest`."""
        number = self.number(cell, is_small=True)
        if not (lowest <= number <= highest and number.is_integer()):
            raise CellError(f"but should be a whole number from {lowest} to {highest}")
        return int(number)
