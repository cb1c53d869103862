"""How far the simulated plant and its sensors stray from plant.toml."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from math import log, sqrt
from random import Random


@dataclass(frozen=True)
class Noise:
    """`duration_spread` is a task's standard deviation, as a share of its usual time."""

    duration_spread: float = 0.05
    level_ladles: float = 0.03
    dropouts_per_day: float = 0.5
    emission_cuts_per_day: float = 0.3
    washouts_per_day: float = 0.5

    def duration(self, minutes: float, random: Random) -> timedelta:
        """A log-normal time whose mean is `minutes`, in whole seconds."""
        variance = log(1 + self.duration_spread**2)
        factor = random.lognormvariate(-variance / 2, sqrt(variance))
        return timedelta(seconds=max(1, round(minutes * 60 * factor)))


def spells(
    per_day: float, minutes: tuple[int, int], start_at: datetime, end_at: datetime, random: Random
) -> list[tuple[datetime, datetime]]:
    """Spans of time that begin at random and do not overlap, with lengths in a range."""
    found, at = [], start_at
    while per_day and (at := at + _wait(per_day, random)) < end_at:
        found.append((at, at := at + timedelta(minutes=random.randint(*minutes))))
    return found


def _wait(per_day: float, random: Random) -> timedelta:
    return timedelta(minutes=1 + round(random.expovariate(per_day) * 24 * 60))
