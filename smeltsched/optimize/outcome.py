"""What a solver hands back."""

from dataclasses import dataclass
from typing import NamedTuple

from smeltsched.optimize.placement import Placement


class Worth(NamedTuple):
    """What makes one valid plan better than another, in order."""

    production: float
    washouts: int


@dataclass(frozen=True)
class Found:
    """`breaches` are the minutes frozen, the ladles of feed cut and the minutes late."""

    placements: tuple[Placement, ...]
    worth: Worth
    breaches: tuple[float, ...] = (0, 0, 0)

    @property
    def rank(self) -> tuple[float, ...]:
        """Higher is better."""
        return (*(-size for size in self.breaches), *self.worth)


@dataclass(frozen=True)
class Outcome:
    """No plan under the queue makes more than `bound`. It is None if none keeps every rule."""

    found: Found | None
    bound: float | None

    @property
    def proved(self) -> bool:
        return bool(
            self.found and self.bound is not None and self.found.worth.production >= self.bound
        )
