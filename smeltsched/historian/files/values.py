"""What a value cell holds: a number, a label, an error text, or nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from smeltsched.aisle.faults import shown
from smeltsched.errors import BadInputError
from smeltsched.historian.files.column import Column, Mask, matches, slices
from smeltsched.historian.files.sheet import Sheet

FILLER = r"^(no more values:?|-{2,})?$"
NULL = r"^(null|none|\\n|<null>|\(null\))$"
# What historians and spreadsheets write in place of a value. The list is open-ended, so other
# text in a tag that should hold numbers is refused later, when that is known.
ERROR_TEXT = (
    r"^(#|\[-\d+\]|[+-]?(nan|inf|infinity|1\.#\w+)$|n/?a$|\?+$|bad\b|no (good )?(data|sample)"
    r"|no result|(i/o|scan) timeout|intf shut|pt created|calc(ulation)? (failed|off|aborted)"
    r"|comm fail|scan off|not connect|out of serv$|(over|under) ?range|tag not found"
    r"|connection to the server|(shutdown|configure|failed|error|filtered|access ?denied)$)"
)

_WITH_POINT = r"^[+-]?(\d+\.?\d*|\.\d+|[1-9]\d{0,2}(,\d{3})+(\.\d*)?)(e[+-]?\d{1,3})?$"
_WITH_COMMA = r"^[+-]?(\d+,?\d*|,\d+|[1-9]\d{0,2}(\.\d{3})+(,\d*)?)(e[+-]?\d{1,3})?$"
_GROUPING = r"[\p{Z}'\x{2019}](\d{3})"


@dataclass(frozen=True)
class Spelt:
    """A column's texts, with which of them are numbers under each decimal mark."""

    texts: pa.Array
    with_point: Mask
    with_comma: Mask

    @classmethod
    def of(cls, texts: pa.Array) -> "Spelt":
        if matches(texts, rf"\d{_GROUPING}|\x{{2212}}").any():
            texts = pc.replace_substring(
                pc.replace_substring_regex(texts, _GROUPING, r"\1"), "\u2212", "-"
            )
        return cls(texts, matches(texts, _WITH_POINT), matches(texts, _WITH_COMMA))

    @property
    def is_number(self) -> Mask:
        return self.with_point | self.with_comma

    def numbers(self, decimal: str, typed: bool) -> NDArray[np.float64]:
        """NaN where there is no number. `decimal` settles the likes of 1,234 and 1.234."""
        parts = (
            Spelt(self.texts[part], self.with_point[part], self.with_comma[part])
            for part in slices(self.texts)
        )
        return np.concatenate([part._numbers(decimal, typed) for part in parts])

    def _numbers(self, decimal: str, typed: bool) -> NDArray[np.float64]:
        as_comma = self.with_comma & (~self.with_point | (decimal == ","))
        if typed and as_comma.any():
            as_comma &= ~self.with_point | matches(self.texts, ",")
        numbers = np.full(len(self.texts), np.nan)
        for which, mark, grouping in (
            (self.with_point & ~as_comma, ".", ","),
            (as_comma, ",", "."),
        ):
            plain = pc.replace_substring(self.texts.filter(which), grouping, "")
            numbers[which] = pc.replace_substring(plain, mark, ".").cast(pa.float64()).to_numpy()
        return np.where(np.isfinite(numbers), numbers, np.nan)


def decimal_mark(sheet: Sheet, columns: Sequence[tuple[Column, Spelt]], given: str | None) -> str:
    """The setting, or else the mark that the sheet's other numbers leave no doubt about."""
    if given:
        return given
    point = comma = False
    doubtful = None
    for column, spelt in columns:
        used = column.used()
        point |= bool((used & spelt.with_point & ~spelt.with_comma).any())
        comma |= bool((used & spelt.with_comma & ~spelt.with_point).any())
        either = spelt.texts.filter(used & spelt.with_point & spelt.with_comma)
        doubtful = doubtful or next(iter(either.filter(matches(either, ","))[:1].to_pylist()), None)
    if doubtful and (point == comma or (sheet.typed and not comma)):
        raise BadInputError(
            f"{sheet.name} has the ambiguous number {shown(doubtful)}: its comma could be a "
            "decimal mark or set off thousands. "
            'Set historian.decimal (tags: --decimal) to "," or ".".'
        )
    return "," if comma and (doubtful or not point) else "."
