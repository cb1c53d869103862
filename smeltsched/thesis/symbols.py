"""Chapter 3's sets and parameters, under its own symbols. Times are minutes from H_0 = 0.

Charges are i, furnaces j and tap slots n. The thesis's pair of converter j' and cycle o is written
as its position z in the queue (Table 3.2), so the same converter's next cycle is z + q. All count
from 1.
"""

from dataclasses import dataclass, replace
from datetime import datetime
from itertools import takewhile
from math import ceil

from smeltsched.aisle.plan import EPSILON, Horizon
from smeltsched.aisle.plant import Furnace, Plant, Stage
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import State
from smeltsched.aisle.underway import open_cycle
from smeltsched.aisle.windows import feed_range

CHARGES = (1, 2, 3, 4, 5)
WASHOUT_CHARGE = 3
# A converter's tasks. All the steps that follow a charge are one task; F runs to the cast's end.
TASKS = ("Chg1", "Chg2", "Blow1", "Chg3", "Blow2", "Chg4", "Blow3", "Chg5", "F")
CHG = {i: f"Chg{i}" for i in CHARGES}
STEPS = {2: "Blow1", 3: "Blow2", 4: "Blow3", 5: "F"}


@dataclass(frozen=True)
class FurnaceSymbols:
    """One furnace's parameters, under the thesis's symbols.

    Levels M are in ladles, and M_0 is the level at the start. Feed rates FR are in ladles per hour.
    `alpha` is a tap's length.
    """

    M_0: float
    M_min: float
    M_max: float
    FR_min: float
    FR_max: float
    alpha: float


@dataclass(frozen=True)
class Symbols:
    """A plant, a state and a horizon, as Chapter 3's sets and parameters.

    `H_f` is the horizon's end, and `l_max` the emission limit. `L_CW` washout ladles are available
    from `T_CW`. `converters` are in queue order. For each of them `charges_done` and `opened_at`
    describe its open cycle, and are 0 if it has none.
    """

    plant: Plant
    H_f: float
    furnaces: dict[str, FurnaceSymbols]
    converters: tuple[str, ...]
    charges_done: tuple[int, ...]
    opened_at: tuple[float, ...]
    l_max: int
    L_CW: int
    T_CW: float

    @classmethod
    def of(cls, plant: Plant, state: State, horizon: Horizon) -> "Symbols":
        """Translate inputs that `require_expressible` has accepted."""

        def queue_key(name: str) -> tuple[int, float]:
            carried = open_cycle(state, name)
            if carried is None:
                return 0, 0
            return -carried.charges_done, minutes_between(state.as_of, carried.started_at)

        queue = tuple(sorted(plant.converters.names, key=queue_key))
        washouts = usable_washouts(plant, state, horizon)
        return cls(
            plant=plant,
            H_f=minutes_between(horizon.as_of, horizon.horizon_end),
            furnaces={furnace.name: _furnace(furnace, state) for furnace in plant.furnaces},
            converters=queue,
            charges_done=tuple(-queue_key(name)[0] for name in queue),
            opened_at=tuple(queue_key(name)[1] for name in queue),
            l_max=blows_allowed(plant, state),
            L_CW=len(washouts),
            T_CW=minutes_between(state.as_of, max(washouts, default=state.as_of)),
        )

    @property
    def q(self) -> int:
        """The number of converters."""
        return len(self.converters)

    @property
    def rho(self) -> dict[int, float]:
        """The ladles of each charge."""
        return {i: self.plant.stage(i).ladles for i in CHARGES}

    @property
    def alpha(self) -> dict[str, float]:
        """The length of each of a converter's tasks, without a washout."""
        return {
            **{task: self.plant.stage(i).charge_minutes for i, task in CHG.items()},
            **{task: self.plant.stage(i).steps_minutes(False) for i, task in STEPS.items()},
        }

    def converter(self, z: int) -> str:
        """The converter that runs cycle z: the thesis's j'."""
        return self.converters[(z - 1) % self.q]

    def cycle(self, z: int) -> int:
        """Which of its converter's cycles z is, from 1: the thesis's o."""
        return (z - 1) // self.q + 1

    def p(self, i: int, z: int) -> int:
        """The thesis's P: 1 for a charge that was done before H_0."""
        return int(z <= self.q and i <= self.charges_done[z - 1])

    def gamma(self, i: int, z: int) -> float:
        """The weight of charge i of cycle z in the objective."""
        return self.plant.weight(i, self.cycle(z))

    @property
    def cycle_count(self) -> int:
        """The size of Z: every converter gets as many cycles as any of them could open."""
        minutes = [s.charge_minutes + s.steps_minutes(False) for s in self.plant.recipe]
        if self.L_CW:
            washed = self.plant.stage(WASHOUT_CHARGE)
            saved = washed.steps_minutes(False) - washed.steps_minutes(True)
            minutes[WASHOUT_CHARGE - 1] -= max(0, saved)
        standby = self.plant.converters.standby_minutes
        first_turn = sum(minutes[self.charges_done[0] :]) + standby
        turns = 1 + max(0, ceil((self.H_f - first_turn) / (sum(minutes) + standby)))
        return self.q * min(turns, self.plant.converters.max_cycles or turns)

    @property
    def slot_count(self) -> int:
        """The size of N: as many taps as the cycles, the cranes and the matte each allow."""
        charges = len(CHARGES) * self.cycle_count - sum(self.charges_done)
        by_cranes = (self.H_f + self.plant.cranes.tap_gap_minutes) / self.tap_to_tap_minutes
        matte = sum(f.M_0 - f.M_min + f.FR_max * self.H_f / 60 for f in self.furnaces.values())
        by_matte = matte / min(self.rho.values())
        return max(1, int(min(charges, by_cranes, by_matte) + EPSILON))

    @property
    def tap_to_tap_minutes(self) -> float:
        """The least time from the start of one tap to the start of the next."""
        return self.plant.cranes.tap_gap_minutes + min(f.alpha for f in self.furnaces.values())

    def cancelled_slots(self, z: int) -> int:
        """The size of N_z: the taps that are sure to come before any of cycle z's."""
        cranes = self.plant.cranes
        slack = cranes.transfer_max_minutes - cranes.transfer_min_minutes
        if any(self.charges_done) or slack >= self.tap_to_tap_minutes:
            # The thesis cancels on a fresh start only, and ladles that can overtake void the count.
            return 0
        cast = max(0, z - self.q)
        return len(CHARGES) * cast - min(cast, self.L_CW) + (z - 1 - cast)

    def aggregated(self) -> "Symbols":
        """The relaxation in which the furnaces are merged into one (section 3.3.2)."""
        each = self.furnaces.values()
        taps = {f.alpha for f in each}
        # A slow tap that is replaced by the quickest leaves its matte in the furnace for longer.
        headroom = max(self.rho.values()) if len(taps) > 1 else 0
        merged = FurnaceSymbols(
            M_0=sum(f.M_0 for f in each),
            M_min=sum(f.M_min for f in each),
            M_max=sum(f.M_max for f in each) + headroom,
            FR_min=sum(f.FR_min for f in each),
            FR_max=sum(f.FR_max for f in each),
            alpha=min(taps),
        )
        return replace(self, furnaces={"aggregated": merged})


def blows_allowed(plant: Plant, state: State) -> int:
    """The emission limit, the thesis's l^Max. With no limit, it is the number of converters."""
    limit, converters = state.blow_limit(state.as_of), len(plant.converters.names)
    return converters if limit is None else min(limit, converters)


def usable_washouts(plant: Plant, state: State, horizon: Horizon) -> list[datetime]:
    """When each washout ladle could first be used. With no blows allowed, none can be."""
    if not (any(stage.washout for stage in plant.recipe) and blows_allowed(plant, state)):
        return []
    return [max(at, state.as_of) for at in state.washouts if at < horizon.horizon_end]


def quiet_minutes(stage: Stage, washout: bool = False) -> float:
    """The time from the end of a stage's last blow to the end of the stage."""
    tail = takewhile(lambda step: not step.emits, reversed(stage.steps))
    return sum(step.lasts_minutes(washout) for step in tail)


def _furnace(furnace: Furnace, state: State) -> FurnaceSymbols:
    level = state.furnaces[furnace.name].level_ladles
    # A start level may lie outside a limit by a rounding error.
    lowest, highest = min(furnace.min_ladles, level), max(furnace.max_ladles, level)
    rates = feed_range(state.windows, furnace, state.as_of)
    return FurnaceSymbols(level, lowest, highest, *rates, furnace.tap_minutes)
