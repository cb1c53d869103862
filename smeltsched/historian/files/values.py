"""What a sheet's values are: numbers, labels or error texts, and whether their quality is good."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smeltsched.aisle.faults import shown
from smeltsched.aisle.historian_settings import HistorianSettings
from smeltsched.errors import BadInputError
from smeltsched.historian.files.columns import Indices, Mask, matches
from smeltsched.historian.files.quality import IS_GOOD_CODE, UnknownCodesError, is_good
from smeltsched.historian.files.sheets import ExportSheet
from smeltsched.historian.files.vectorised import NumberTexts
from smeltsched.tabular.numbers import NumberStyle

# Cells that only fill a table out, and are no event.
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


class SheetValues:
    """Reads the value and quality columns of one sheet, which holds only its rows of events.

    The decimal mark is settled over all the `value_columns`. If it cannot be, and a number depends
    on it, `BadInputError` is raised. `unknown_qualities` gathers the words that were taken as bad
    only because they are not known.
    """

    def __init__(
        self, sheet: ExportSheet, value_columns: Sequence[int], settings: HistorianSettings
    ) -> None:
        self._sheet, self._settings = sheet, settings
        self._numbers = {n: NumberTexts.of(sheet.columns[n].texts) for n in value_columns}
        self._style = self._number_style()
        self.unknown_qualities: set[str] = set()

    def has_number(self, column: int) -> Mask:
        """Which rows of a value column hold a number."""
        return self._numbers[column].is_number[self._sheet.columns[column].codes]

    def read(self, columns: Sequence[int], rows: Indices) -> tuple[np.ndarray, pa.Array, Mask]:
        """Each row's first number and first label in `columns`, and whether they are sound."""
        value = np.full(len(rows), np.nan)
        label_code = np.full(len(rows), -1, dtype=np.int32)
        labels = pa.array([], pa.string())
        for n in columns:
            column, numbers = (
                self._sheet.columns[n].take(rows),
                self._numbers[n].values(self._style),
            )
            value = np.where(np.isnan(value), numbers[column.codes], value)
            is_blank = matches(column.texts, f"{FILLER}|{NULL}")
            is_label = np.isnan(numbers) & column.used() & ~is_blank
            codes = np.where(is_label, len(labels) + np.cumsum(is_label) - 1, -1).astype(np.int32)
            label_code = np.where(label_code < 0, codes[column.codes], label_code)
            labels = pa.concat_arrays([labels, column.texts.filter(is_label)])
        has_label = label_code >= 0
        failed = has_label.copy()
        failed[has_label] = self._is_error_text(labels)[label_code[has_label]]
        value[failed] = np.nan
        text = pa.DictionaryArray.from_arrays(pa.array(label_code, mask=~has_label), labels)
        return value, text, ~failed & (has_label | ~np.isnan(value))

    def vouched_for(self, quality_column: int, heading: str, rows: Indices) -> Mask:
        """Which rows a quality column calls good. Its `heading` may name its own codes."""
        column = self._sheet.columns[quality_column].take(rows)
        good, used = np.zeros(len(column.texts), dtype=bool), np.flatnonzero(column.used())
        for code, text in zip(used, column.texts.take(used).to_pylist(), strict=True):
            good[code] = self._is_good(heading, text)
        return good[column.codes]

    def _number_style(self) -> NumberStyle:
        sheet = self._sheet
        if self._settings.decimal:
            return NumberStyle(self._settings.decimal, dot_is_decimal=sheet.typed)
        marks = (texts.marks_shown(sheet.columns[n].used()) for n, texts in self._numbers.items())
        style = NumberStyle.settle(set().union(*marks), dot_is_decimal=sheet.typed)
        if style.mark_for(",") is None:
            for n, texts in self._numbers.items():
                if (ambiguous := texts.ambiguous(",")[sheet.columns[n].codes]).any():
                    row = int(ambiguous.argmax())
                    raise BadInputError(
                        f"{sheet.location(row)}: the number {shown(sheet.columns[n].text(row))} is "
                        "ambiguous, since its comma could be a decimal mark or set off thousands. "
                        'Set historian.decimal (tags: --decimal) to "," or ".".'
                    )
        return style

    def _is_error_text(self, labels: pa.Array) -> Mask:
        # A label that plant.toml maps, such as "Shutdown", is a state of the plant's own.
        mapped = [label.lower() for tag in self._settings.tags.values() for label in tag.states]
        is_mapped = np.asarray(pc.is_in(pc.utf8_lower(labels), pa.array(mapped, pa.string())))
        return np.asarray(matches(labels, ERROR_TEXT) & ~is_mapped)

    def _is_good(self, heading: str, text: str) -> bool:
        try:
            good = is_good(text, heading, self._settings)
        except UnknownCodesError:
            raise BadInputError(
                f"{self._sheet.name} has the quality code {shown(text)}, which means good in one "
                "historian and bad in another. Set historian.quality (tags: --quality) to one of "
                f"{', '.join(IS_GOOD_CODE)}, or list the good codes in historian.good_quality."
            ) from None
        if good is None:
            self.unknown_qualities.add(text)
        return bool(good)
