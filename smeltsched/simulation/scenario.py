"""All that is left to chance in one run of the simulated aisle. Every figure here is made up."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import lru_cache
from math import log, sqrt
from random import Random
from typing import Self

from smeltsched.aisle.plant import CRANES, Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import BlowWindow, DownWindow

# How often each mishap comes, and its shortest and longest time.
CUTS_PER_DAY, CUT_MINUTES = 0.4, (120, 240)
BREAKDOWNS_PER_DAY, BREAKDOWN_MINUTES = 0.3, (60, 360)
CRANE_HOLDS_PER_DAY, CRANE_HOLD_MINUTES = 1.5, (10, 40)
OVERRUN_MINUTES = (10, 40)

Span = tuple[datetime, datetime]


@dataclass(frozen=True)
class RandomScenario:
    """The true durations and the mishaps of one run, which no crew knows in advance.

    Each draw has a random stream of its own, named by the seed and by what it is for. So a
    converter's n-th step gets the same draw whichever crew starts it, and whenever.

    Attributes
    ----------
    seed
        Fixes every duration and every error in the feed.
    step_spread, ladle_spread
        The standard deviation of a step, and of a tap or pour, as a share of its usual time.
    overrun_chance
        The share of steps that also run long by `OVERRUN_MINUTES`.
    feed_spread
        The standard deviation of a day's true feed, as a share of the rate that was set.
    cuts
        Cuts in the emission limit. No one is told when a cut will end.
    breakdowns
        Failures that stop a converter where it is. Once a failure has begun, its end is known.
    crane_holds
        Times in which no tap or pour can start.
    long_standbys
        Breakdowns that are found after a cast. Each lengthens, by its own length, the first standby
        that its converter begins from its `start_at` on.
    task_spreads
        The spreads of tasks that have their own, by name.
    """

    seed: int
    step_spread: float = 0.01
    ladle_spread: float = 0
    overrun_chance: float = 0.02
    feed_spread: float = 0.04
    cuts: tuple[BlowWindow, ...] = ()
    breakdowns: tuple[DownWindow, ...] = ()
    crane_holds: tuple[DownWindow, ...] = ()
    long_standbys: tuple[DownWindow, ...] = ()
    task_spreads: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def draw(cls, plant: Plant, start: State, end_at: datetime, seed: int) -> Self:
        """The scenario in which policies are compared.

        Durations have the plant's spread, with no overruns, and the feed is as it was set. Cuts,
        long standbys and crane holds come at the rates above. A longer run begins as a shorter one.
        """

        def mishaps(kind: str, per_day: float, minutes: tuple[int, int]) -> list[Span]:
            return random_intervals(per_day, minutes, start.as_of, end_at, Random(f"{seed} {kind}"))

        names, chooser = plant.converters.names, Random(f"{seed} broken converters")
        usual_blows = len(names) if start.max_blows is None else start.max_blows
        cuts = mishaps("cuts", CUTS_PER_DAY, CUT_MINUTES) if usual_blows > 1 else []
        breakdowns = mishaps("breakdowns", BREAKDOWNS_PER_DAY, BREAKDOWN_MINUTES)
        holds = mishaps("crane holds", CRANE_HOLDS_PER_DAY, CRANE_HOLD_MINUTES)
        return cls(
            seed,
            step_spread=plant.spread.default,
            ladle_spread=plant.spread.default,
            task_spreads=plant.spread.tasks,
            overrun_chance=0,
            feed_spread=0,
            cuts=tuple(BlowWindow(value=usual_blows - 1, start_at=a, end_at=b) for a, b in cuts),
            long_standbys=tuple(
                DownWindow(unit=chooser.choice(names), start_at=a, end_at=b) for a, b in breakdowns
            ),
            crane_holds=tuple(DownWindow(unit=CRANES, start_at=a, end_at=b) for a, b in holds),
        )

    def step_duration(self, converter: str, task: str, nth: int, usual_minutes: float) -> timedelta:
        """How long a converter's n-th step truly takes."""
        random = Random(f"{self.seed} {converter} {nth}")
        overrun = random.randint(*OVERRUN_MINUTES) if random.random() < self.overrun_chance else 0
        spread = self.task_spreads.get(task, self.step_spread)
        return _log_normal(usual_minutes, spread, random) + timedelta(minutes=overrun)

    def ladle_duration(
        self, converter: str, task: str, nth: int, usual_minutes: float
    ) -> timedelta:
        """How long the tap or the pour of a converter's n-th stage truly takes."""
        random = Random(f"{self.seed} {converter} {task} {nth}")
        return _log_normal(usual_minutes, self.task_spreads.get(task, self.ladle_spread), random)

    def feed_share(self, furnace: str, at: datetime) -> float:
        """The share of its set feed rate that a furnace truly gets. It changes each day."""
        spread = self.feed_spread
        return _feed_share(self.seed, furnace, at.date(), spread) if spread else 1


def random_intervals(
    per_day: float, minutes: tuple[int, int], start_at: datetime, end_at: datetime, random: Random
) -> list[Span]:
    """Intervals that begin at random and never overlap, each with a length within `minutes`."""
    intervals: list[Span] = []
    at = start_at
    while per_day:
        at += timedelta(minutes=1 + round(random.expovariate(per_day) * 24 * 60))
        if at >= end_at:
            break
        length = timedelta(minutes=random.randint(*minutes))
        intervals.append((at, at + length))
        at += length
    return intervals


def _log_normal(mean_minutes: float, spread: float, random: Random) -> timedelta:
    """A log-normal time in whole seconds. `spread` is its standard deviation over its mean."""
    variance = log(1 + spread**2)
    factor = random.lognormvariate(-variance / 2, sqrt(variance))
    return timedelta(seconds=max(1, round(mean_minutes * 60 * factor)))


# Cached, because the aisle asks at every event and seeding a stream is slow.
@lru_cache(maxsize=64)
def _feed_share(seed: int, furnace: str, day: date, spread: float) -> float:
    return Random(f"{seed} {furnace} {day}").gauss(1, spread)
