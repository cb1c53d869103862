"""A sheet's top rows, from which its layout is judged, and what each of their cells looks like."""

import numpy as np
import pyarrow as pa

from smeltsched.historian.files.columns import Mask, matches
from smeltsched.historian.files.sheets import ExportSheet
from smeltsched.historian.files.values import ERROR_TEXT, NULL
from smeltsched.historian.files.vectorised import NumberTexts, TimeTexts
from smeltsched.tabular.dates import DAY_NUMBER, EPOCH_TIME

TOP_ROWS = 120
# Times such as 20260105, 2026-W02 and 2026-01-05_01, which also serve to number a day or a shift.
_PERIOD_LABEL = r"^(\d{8}|\d{4}-?w\d\d(-?\d)?|\d{8}[t_ ]\d\d|\d{4}-\d\d-\d\d[t_ ]\d{2,4})$"


class TopRows:
    """A sheet's top rows, and a mask by row and column for each thing that a cell may look like.

    `timed` cells can be read as times. `dated` ones can be nothing else, whereas an epoch time or
    a spreadsheet's day number could be a measurement.
    """

    def __init__(self, sheet: ExportSheet) -> None:
        self.rows = sheet.first_rows(TOP_ROWS)
        cells = pa.array([cell for row in self.rows for cell in row], pa.string())
        encoded = cells.dictionary_encode()
        texts = encoded.dictionary

        def by_cell(mask: Mask) -> Mask:
            return np.asarray(mask[encoded.indices.to_numpy()].reshape(len(self.rows), -1))

        timed, label = TimeTexts(texts).readable, matches(texts, _PERIOD_LABEL)
        # Beside a fuller time, a label is only one more column.
        if (timed & ~label).any():
            timed &= ~label
        self.filled = by_cell(matches(texts, "."))
        self.timed = by_cell(timed)
        self.dated = by_cell(timed & ~matches(texts, f"{DAY_NUMBER}|{EPOCH_TIME}"))
        self.clock = by_cell(matches(texts, r"^\d\d?:\d\d"))
        self.number = by_cell(NumberTexts.of(texts).is_number)
        self.error = by_cell(matches(texts, f"{ERROR_TEXT}|{NULL}"))

    def columns_mostly(self, look: Mask, first_row: int) -> list[int]:
        """The columns in which most of the filled cells from `first_row` on have that look."""
        counts, filled = look[first_row:].sum(axis=0), self.filled[first_row:].sum(axis=0)
        return [int(n) for n in np.flatnonzero((counts > 0) & (2 * counts >= filled))]
