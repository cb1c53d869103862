"""The objective's weights, in a form that adds up to the same production in any order."""

from math import floor, frexp, log10

from smeltsched.aisle.plant import Plant

# A float has 53 bits. A weight gets this many, which leaves the rest for a plan's sum of them.
WEIGHT_BITS = 42
# Under `cycle_growth`, those bits must hold the weights of this many cycles on one converter.
MAX_CYCLES = 1_000
# Production is given to this many decimals, or more if the least weight would show too few digits.
DECIMALS, LEAST_WEIGHT_DIGITS = 6, 5


class Weights:
    """A plant's weights, each rounded to a whole number of `unit`, which is a power of two.

    Sums of them are exact. So the solvers and the checker agree on a plan's production, and a bound
    cannot miss it by a rounding error, whatever the weights' size and precision.
    """

    def __init__(self, plant: Plant) -> None:
        self._plant, charges = plant, range(1, len(plant.recipe) + 1)
        most = max(plant.weight(charge, MAX_CYCLES) for charge in charges)
        self.unit = 2.0 ** max(frexp(most)[1] - WEIGHT_BITS, -1000)
        self.least = min((each.weight for each in plant.recipe if each.weight), default=1)
        self._decimals = max(DECIMALS, LEAST_WEIGHT_DIGITS - 1 - floor(log10(self.least)))

    def of(self, charge: int, nth_cycle: int) -> float:
        """What a stage earns in a converter's n-th cycle of the plan, counted from 1 (3.71)."""
        return self._whole(self._plant.stage(charge).weight) + self.growth(charge) * (nth_cycle - 1)

    def growth(self, charge: int) -> float:
        """How much more a stage earns in one cycle than in the converter's cycle before."""
        return self._whole(self._plant.stage(charge).weight * self._plant.objective.cycle_growth)

    def rounded(self, production: float) -> float:
        """A sum of weights as it is reported, so that three thirds make 1."""
        return round(float(production), self._decimals)

    @property
    def precision(self) -> float:
        """The last decimal place of a production that is reported."""
        return 10.0**-self._decimals

    def _whole(self, weight: float) -> float:
        return round(weight / self.unit) * self.unit
