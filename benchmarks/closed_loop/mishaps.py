"""What goes wrong in the simulated plant. It is made up, and the same for every policy."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from random import Random

from smeltsched.aisle.plant import CRANES, Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import BlowWindow, DownWindow
from smeltsched.historian.simulation.noise import Noise, spells

# How often each happens in a day, and the range of its length in minutes.
CUTS, BREAKDOWNS, CRANE_HOLDS = (0.4, (120, 240)), (0.3, (60, 360)), (1.5, (10, 40))
OVERRUN_CHANCE, OVERRUN_MINUTES = 0.02, (10, 40)
NOISE = Noise(duration_spread=0.01)
FEED_ERROR = 0.04


@dataclass(frozen=True)
class Mishaps:
    """No one knows of any of these before it begins. A breakdown then says when it will end."""

    seed: int
    cuts: tuple[BlowWindow, ...] = ()
    breakdowns: tuple[DownWindow, ...] = ()
    crane_holds: tuple[DownWindow, ...] = ()

    @classmethod
    def draw(cls, plant: Plant, start: State, end_at: datetime, seed: int) -> "Mishaps":
        random, names = Random(seed), plant.converters.names
        cuts, breakdowns, holds = (
            spells(*kind, start.as_of, end_at, random) for kind in (CUTS, BREAKDOWNS, CRANE_HOLDS)
        )
        cut_to = max(1, (start.max_blows or len(names)) - 1)
        return cls(
            seed,
            tuple(BlowWindow(value=cut_to, start_at=a, end_at=b) for a, b in cuts),
            tuple(
                DownWindow(unit=random.choice(names), start_at=a, end_at=b) for a, b in breakdowns
            ),
            tuple(DownWindow(unit=CRANES, start_at=a, end_at=b) for a, b in holds),
        )

    def lasts(self, converter: str, nth_step: int, minutes: float) -> timedelta:
        """How long a converter's n-th step truly takes."""
        random = Random(f"{self.seed} {converter} {nth_step}")
        overrun = random.randint(*OVERRUN_MINUTES) if random.random() < OVERRUN_CHANCE else 0
        return NOISE.duration(minutes, random) + timedelta(minutes=overrun)

    def feed_share(self, furnace: str, at: datetime) -> float:
        """The share of the planned feed that a furnace gets, which changes each day."""
        return Random(f"{self.seed} {furnace} {at.date()}").gauss(1, FEED_ERROR)
