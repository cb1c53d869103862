"""One simulated furnace, fed as the plan says until it is full."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from smeltsched.aisle.plan import FeedRow
from smeltsched.aisle.plant import Furnace
from smeltsched.aisle.state import FurnaceState


@dataclass
class Bath:
    furnace: Furnace
    level_ladles: float
    rows: list[FeedRow] = field(default_factory=list)

    def can_give(self, ladles: float) -> bool:
        fed = self.furnace.feed_min_ladles_per_h * self.furnace.tap_minutes / 60
        return self.level_ladles + fed - ladles >= self.furnace.min_ladles

    def within_range(self, rate: float) -> float:
        furnace = self.furnace
        return min(max(rate, furnace.feed_min_ladles_per_h), furnace.feed_max_ladles_per_h)

    def advance(self, start_at: datetime, end_at: datetime, rate: float, drawn: float) -> None:
        hours, before = (end_at - start_at) / timedelta(hours=1), self.level_ladles
        rate = max(0, min(rate, (self.furnace.max_ladles - before + drawn) / hours))
        self.level_ladles = before + rate * hours - drawn
        row = FeedRow(self.furnace.name, start_at, end_at, rate, before, self.level_ladles)
        if self.rows and _slopes(self.rows[-1]) == _slopes(row):
            row = replace(self.rows.pop(), end_at=end_at, level_end_ladles=self.level_ladles)
        self.rows.append(row)

    def seen(self) -> FurnaceState:
        rate = self.rows[-1].feed_ladles_per_h if self.rows else None
        return FurnaceState(level_ladles=max(0.0, self.level_ladles), feed_ladles_per_h=rate)


def _slopes(row: FeedRow) -> tuple[float, float]:
    hours = (row.end_at - row.start_at) / timedelta(hours=1)
    return row.feed_ladles_per_h, round((row.level_end_ladles - row.level_start_ladles) / hours, 6)
