"""The simulated furnaces: which one each tap draws on, and how they are fed."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from random import Random

from smeltsched.aisle.plan import FeedRow, Task
from smeltsched.aisle.plant import Furnace, Plant
from smeltsched.aisle.state import State
from smeltsched.historian.simulation.noise import Noise

HOUR = timedelta(hours=1)
# The feed is set to bring the level back to this share of its range, over this many hours.
AIM_SHARE, SETTLE_HOURS = 0.5, 4
MARGIN_SHARE = 0.03


def run_furnaces(
    plant: Plant,
    start: State,
    end_at: datetime,
    booked: Sequence[Task],
    noise: Noise,
    random: Random,
) -> tuple[tuple[Task, ...], tuple[FeedRow, ...]]:
    """The booked tasks with each tap on the fullest furnace, and the feed that goes with them."""
    baths = [_Bath(f, start.as_of, start.furnaces[f.name].level_ladles) for f in plant.furnaces]
    tasks = []
    for task in sorted(booked, key=lambda task: task.start_at):
        if task.is_tap:
            for bath in baths:
                bath.feed_until(task.start_at)
            bath = max(baths, key=lambda bath: bath.level_ladles - bath.furnace.min_ladles)
            lasts = noise.duration(bath.furnace.tap_minutes, random)
            start_at = max(task.start_at, task.end_at - lasts)
            task = replace(task, unit=bath.furnace.name, start_at=start_at)
            bath.feed_until(start_at)
            bath.advance(task.end_at, task.ladles or 0)
        tasks.append(task)
    for bath in baths:
        bath.feed_until(end_at)
    begun = sorted((task for task in tasks if task.start_at <= end_at), key=lambda t: t.start_at)
    return tuple(begun), tuple(row for bath in baths for row in bath.rows)


@dataclass
class _Bath:
    furnace: Furnace
    at: datetime
    level_ladles: float
    rows: list[FeedRow] = field(default_factory=list)

    def feed_until(self, end_at: datetime) -> None:
        while self.at < end_at:
            self.advance(min(end_at, self.at + HOUR), drawn_ladles=0)

    def advance(self, end_at: datetime, drawn_ladles: float) -> None:
        """Feed inside the range if the level allows, since the level comes first."""
        furnace, hours = self.furnace, (end_at - self.at) / HOUR
        slowest, fastest = furnace.feed_min_ladles_per_h, furnace.feed_max_ladles_per_h
        room = furnace.max_ladles - furnace.min_ladles
        short = furnace.min_ladles + AIM_SHARE * room - self.level_ladles
        rate = min(max(round((slowest + fastest) / 2 + short / SETTLE_HOURS, 1), slowest), fastest)
        unfed = self.level_ladles - drawn_ladles
        rate = min(rate, (furnace.max_ladles - MARGIN_SHARE * room - unfed) / hours)
        rate = max(rate, -unfed / hours, 0)
        level = unfed + rate * hours
        self.rows.append(FeedRow(furnace.name, self.at, end_at, rate, self.level_ladles, level))
        self.at, self.level_ladles = end_at, level
