"""What does not change from shift to shift: the units, the recipe and their limits."""

from collections.abc import Sequence
from datetime import time
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationInfo, field_validator

from smeltsched.aisle.fields import (
    MOST_LADLES,
    Amount,
    Duration,
    Flag,
    Minutes,
    Name,
    Ordinal,
    Settings,
    TimeOfDay,
    ZoneName,
    not_below,
)
from smeltsched.aisle.historian_settings import HistorianSettings
from smeltsched.aisle.spread import Spread

TAP, CHARGE, WASHOUT, CAST = "tap", "charge", "washout", "cast"
CASTER, CRANES = "caster", "cranes"
# A step cannot share a name with the tasks before it, nor with the historian's other states.
RESERVED_STEP_NAMES = (TAP, CHARGE, WASHOUT, "idle", "down")

MOST_FURNACES, MOST_CONVERTERS, MOST_STAGES, MOST_STEPS = 12, 24, 24, 24


class Furnace(Settings):
    name: Name
    min_ladles: Amount
    max_ladles: Amount
    feed_min_ladles_per_h: Amount
    feed_max_ladles_per_h: Amount
    tap_minutes: Duration

    @field_validator("max_ladles", "feed_max_ladles_per_h")
    @classmethod
    def _above_its_minimum(cls, value: float, info: ValidationInfo) -> float:
        return not_below(value, info, str(info.field_name).replace("max", "min"))

    def draw_ladles_per_h(self, recipe: Sequence["Stage"]) -> float:
        """How fast the smallest tap draws."""
        return min(stage.ladles for stage in recipe) * 60 / self.tap_minutes


class Converters(Settings):
    names: Annotated[tuple[Name, ...], Field(min_length=1, max_length=MOST_CONVERTERS)]
    standby_minutes: Minutes
    max_cycle_minutes: Duration
    max_cycles: Ordinal | None = None


class Cranes(Settings):
    tap_gap_minutes: Minutes
    transfer_min_minutes: Minutes
    transfer_max_minutes: Minutes

    @field_validator("transfer_max_minutes")
    @classmethod
    def _above_its_minimum(cls, value: float, info: ValidationInfo) -> float:
        return not_below(value, info, "transfer_min_minutes")


class Step(Settings):
    task: Name
    minutes: Duration
    washout_minutes: Duration | None = None
    emits: Flag = False

    @field_validator("task")
    @classmethod
    def _not_reserved(cls, task: str) -> str:
        if task in RESERVED_STEP_NAMES:
            raise ValueError("a name that is reserved")
        return task

    def lasts_minutes(self, washout: bool) -> float:
        return self.washout_minutes if washout and self.washout_minutes else self.minutes


class Stage(Settings):
    """One tap, the charge that pours it, and the steps that follow."""

    ladles: Annotated[float, Field(strict=True, gt=0, le=MOST_LADLES)]
    weight: Amount
    charge_minutes: Duration
    washout: Flag = False
    steps: Annotated[tuple[Step, ...], Field(max_length=MOST_STEPS)] = ()

    @property
    def emits(self) -> bool:
        return any(step.emits for step in self.steps)

    def steps_minutes(self, washout: bool) -> float:
        return sum(step.lasts_minutes(washout) for step in self.steps)


class Emissions(Settings):
    counting: Literal["blow", "cycle"] = "blow"


class Objective(Settings):
    cycle_growth: Amount = 0
    level_margin_ladles: Amount = 0.5


class Plant(Settings):
    format: Literal[1] = 1
    name: Name
    timezone: ZoneName
    shift_starts: Annotated[tuple[TimeOfDay, ...], Field(min_length=1, max_length=48)]
    furnaces: Annotated[tuple[Furnace, ...], Field(min_length=1, max_length=MOST_FURNACES)]
    converters: Converters
    cranes: Cranes
    recipe: Annotated[tuple[Stage, ...], Field(min_length=1, max_length=MOST_STAGES)]
    emissions: Emissions = Emissions()
    objective: Objective = Objective()
    historian: HistorianSettings = HistorianSettings()
    spread: Spread = Spread()
    calendar: Annotated[str, Field(strict=True, min_length=1)] | None = None

    @field_validator("shift_starts")
    @classmethod
    def _in_order(cls, starts: tuple[time, ...]) -> tuple[time, ...]:
        if len(set(starts)) < len(starts):
            raise ValueError("which lists a time twice")
        return tuple(sorted(starts))

    @field_validator("spread")
    @classmethod
    def _of_known_tasks(cls, spread: Spread, info: ValidationInfo) -> Spread:
        if recipe := info.data.get("recipe"):
            steps = (step.task for stage in recipe for step in stage.steps)
            spread.require_tasks_among([TAP, CHARGE, WASHOUT, *steps])
        return spread

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def furnace_names(self) -> tuple[str, ...]:
        return tuple(furnace.name for furnace in self.furnaces)

    @property
    def unit_names(self) -> tuple[str, ...]:
        """All that can be down."""
        return *self.furnace_names, *self.converters.names, CASTER, CRANES

    @property
    def shortest_cycle_minutes(self) -> float:
        """With no waiting, and a washout wherever the recipe takes one."""
        return sum(each.charge_minutes + each.steps_minutes(each.washout) for each in self.recipe)

    def furnace(self, name: str) -> Furnace:
        return self.furnaces[self.furnace_names.index(name)]

    def stage(self, charge: int) -> Stage:
        """The recipe's stage for a charge number, which counts from 1."""
        return self.recipe[charge - 1]

    def weight(self, charge: int, nth_cycle: int) -> float:
        """What a stage earns in a converter's n-th cycle of the plan, counted from 1 (3.71)."""
        return self.stage(charge).weight * (1 + self.objective.cycle_growth * (nth_cycle - 1))
