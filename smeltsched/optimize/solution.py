"""What a solver hands back."""

from dataclasses import dataclass
from typing import NamedTuple

from smeltsched.optimize.placement import Placement


class ObjectiveValue(NamedTuple):
    """What makes one valid plan better than another, in order."""

    production: float
    washouts: int


@dataclass(frozen=True)
class Incumbent:
    """`breaches` are the minutes frozen, the ladles of feed cut and the minutes late."""

    placements: tuple[Placement, ...]
    objective: ObjectiveValue
    breaches: tuple[float, ...] = (0, 0, 0)

    @property
    def rank(self) -> tuple[float, ...]:
        """Higher is better."""
        return (*(-size for size in self.breaches), *self.objective)


@dataclass(frozen=True)
class SolveResult:
    """No plan under the queue makes more than `bound`. It is None if none keeps every rule."""

    incumbent: Incumbent | None
    bound: float | None

    @property
    def proved(self) -> bool:
        return bool(
            self.incumbent
            and self.bound is not None
            and self.incumbent.objective.production >= self.bound
        )
