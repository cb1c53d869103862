"""The plant, as plant.toml gives it: its units, its recipe and their limits."""

from collections.abc import Iterable, Sequence
from datetime import time
from itertools import pairwise
from math import inf
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationInfo, field_validator

from smeltsched.aisle.faults import shown
from smeltsched.aisle.fields import (
    MAX_LADLES,
    Amount,
    Capacity,
    Count,
    Duration,
    Flag,
    Minutes,
    Name,
    Ordinal,
    Settings,
    TimeOfDay,
    ZoneName,
    is_absent,
    is_empty,
    not_below,
)
from smeltsched.aisle.historian_settings import HistorianSettings

TAP, CHARGE, WASHOUT, CAST = "tap", "charge", "washout", "cast"
CASTER, CRANES = "caster", "cranes"
# A step cannot share a name with the tasks before it, nor with the historian's other states.
RESERVED_STEP_NAMES = (TAP, CHARGE, WASHOUT, "idle", "down")

MAX_FURNACES, MAX_CONVERTERS, MAX_STAGES, MAX_STEPS = 12, 24, 24, 24
MAX_EQUIPMENT = 24
MAX_SHARE = 2
MAX_SAFETY_FACTOR = 6

Share = Annotated[float, Field(strict=True, ge=0, le=MAX_SHARE)]
Tonnes = Annotated[float, Field(strict=True, ge=0.001, le=MAX_LADLES)]
# By the name of the equipment: its capacity, or the amount of it that a task takes.
Amounts = Annotated[dict[Name, Capacity], Field(max_length=MAX_EQUIPMENT, exclude_if=is_empty)]
WaitLimit = Annotated[Minutes | None, Field(exclude_if=is_absent)]


class _WithAmounts(Settings):
    """A table with `Amounts`. Those cannot be hashed, so its hash is that of its other keys."""

    def __hash__(self) -> int:
        return hash(tuple(value for _, value in self if not isinstance(value, dict)))


class Furnace(_WithAmounts):
    """A flash furnace: the limits of its matte level and feed rate, and the length of a tap."""

    name: Name
    min_ladles: Amount
    max_ladles: Amount
    feed_min_ladles_per_h: Amount
    feed_max_ladles_per_h: Amount
    tap_minutes: Duration
    tap_uses: Amounts = Field(default_factory=dict)

    @field_validator("max_ladles", "feed_max_ladles_per_h")
    @classmethod
    def _above_its_minimum(cls, value: float, info: ValidationInfo) -> float:
        return not_below(value, info, str(info.field_name).replace("max", "min"))

    def draw_ladles_per_h(self, recipe: Sequence["Stage"]) -> float:
        """The rate at which the recipe's smallest tap draws matte."""
        return min(stage.ladles for stage in recipe) * 60 / self.tap_minutes


class Converters(Settings):
    """The Peirce-Smith converters, which are all alike, and the limits on their cycles."""

    names: Annotated[tuple[Name, ...], Field(min_length=1, max_length=MAX_CONVERTERS)]
    standby_minutes: Minutes
    max_cycle_minutes: Duration
    max_cycles: Ordinal | None = None
    max_wait_minutes: WaitLimit = None


class Cranes(Settings):
    """The cranes' limits: the gap between taps, and the time from a tap's end to its charge."""

    tap_gap_minutes: Minutes
    transfer_min_minutes: Minutes
    transfer_max_minutes: Minutes

    @field_validator("transfer_max_minutes")
    @classmethod
    def _above_its_minimum(cls, value: float, info: ValidationInfo) -> float:
        return not_below(value, info, "transfer_min_minutes")


class Step(_WithAmounts):
    """One step of a stage, such as a blow. One that `emits` counts against the emission limit.

    `air` says whether blast air is on in it, where that is not the same as `emits`. It `uses`
    amounts of equipment while it runs. It `holds` one unit from its start until so many minutes
    after its end. `may_wait_minutes` is the longest pause before it.
    """

    task: Name
    minutes: Duration
    washout_minutes: Duration | None = None
    emits: Flag = False
    air: Annotated[Flag | None, Field(exclude_if=is_absent)] = None
    uses: Amounts = Field(default_factory=dict)
    holds: Annotated[dict[Name, Minutes], Field(exclude_if=is_empty)] = Field(default_factory=dict)
    may_wait_minutes: WaitLimit = None

    @field_validator("task")
    @classmethod
    def _not_reserved(cls, task: str) -> str:
        if task in RESERVED_STEP_NAMES:
            raise ValueError("a name that is reserved")
        return task

    @property
    def has_air(self) -> bool:
        """Whether the converter's `blowing` signal is on in it."""
        return self.emits if self.air is None else self.air

    @property
    def takes(self) -> dict[str, float]:
        """The equipment that it takes while it runs: what it `uses`, and for a cast one caster."""
        casters = {CASTER: 1 + self.uses.get(CASTER, 0)} if self.task == CAST else {}
        return self.uses | casters

    def lasts_minutes(self, washout: bool) -> float:
        """Its duration, which may differ in a stage that takes a washout."""
        return self.washout_minutes if washout and self.washout_minutes else self.minutes


class Stage(_WithAmounts):
    """One stage of the recipe: a tap, the charge that pours it, and the steps that follow.

    `weight` is what the stage adds to the objective. With `washout`, a washout ladle may replace
    the tap and the charge. Either pour takes `charge_uses`.
    """

    ladles: Annotated[float, Field(strict=True, gt=0, le=MAX_LADLES)]
    weight: Amount
    charge_minutes: Duration
    washout: Flag = False
    steps: Annotated[tuple[Step, ...], Field(max_length=MAX_STEPS)] = ()
    charge_uses: Amounts = Field(default_factory=dict)

    @property
    def emits(self) -> bool:
        """Whether any of its steps counts against the emission limit."""
        return any(step.emits for step in self.steps)

    def steps_minutes(self, washout: bool) -> float:
        """The duration of all its steps together."""
        return sum(step.lasts_minutes(washout) for step in self.steps)

    def may_wait_minutes(self, index: int) -> float:
        """The longest pause before a step. By default only the first may wait, and for ever."""
        given = self.steps[index].may_wait_minutes
        return given if given is not None else 0 if index else inf

    @property
    def blocks(self) -> list[range]:
        """The indices of its steps, in runs that go back to back. Each run may follow a pause."""
        firsts = [n for n, step in enumerate(self.steps) if not n or step.may_wait_minutes]
        return [range(*ends) for ends in pairwise((*firsts, len(self.steps)))]


class Emissions(Settings):
    """How a converter counts against the limit: in each blow, or from its first to its last."""

    counting: Literal["blow", "cycle"] = "blow"


def _is_early(timing: str) -> bool:
    return timing == "early"


class Objective(Settings):
    """What makes one valid plan better than another.

    `safety_factor` is the size of the margins that a spread gives, in standard deviations.
    With the `timing` "least_waiting", the least standing of charged converters goes before early
    starts.
    """

    cycle_growth: Amount = 0
    level_margin_ladles: Amount = 0.5
    least_feed_change_ladles_per_h: Amount = 0
    safety_factor: Annotated[float, Field(strict=True, ge=0, le=MAX_SAFETY_FACTOR)] = 1.4
    timing: Annotated[Literal["early", "least_waiting"], Field(exclude_if=_is_early)] = "early"


class Repairs(Settings):
    """How `revise` repairs a plan: by what each repair is worth, or by the thesis's ladder.

    `held_taps` is how many of the next taps keep their order and furnaces, unless a change pays.
    """

    policy: Literal["worth", "ladder"] = "worth"
    held_taps: Count = 4


class Spread(Settings):
    """How much durations vary: standard deviations, as shares of each task's usual time.

    A plan's margins and cues are sized from them, and the stress test draws from them.
    """

    default: Share = 0.1
    tasks: dict[Name, Share] = Field(default_factory=dict)

    def of(self, task: str) -> float:
        """The spread of the tasks of that name."""
        return self.tasks.get(task, self.default)

    def require_tasks_among(self, known: Iterable[str]) -> None:
        """Refuse a misspelt task in a field validator, as it would silently get the default."""
        names = dict.fromkeys(known)
        if unknown := [shown(task) for task in self.tasks if task not in names]:
            raise ValueError(f"but its tasks are {', '.join(names)}, not {', '.join(unknown)}")


class AssumedSpread(Spread):
    """The spread of a plant that gives none. The stress test uses it, but no plan does."""


def _is_assumed(spread: Spread) -> bool:
    return isinstance(spread, AssumedSpread)


class Plant(Settings):
    """A converter aisle: all about it that does not change from shift to shift."""

    format: Literal[1] = 1
    name: Name
    timezone: ZoneName
    shift_starts: Annotated[tuple[TimeOfDay, ...], Field(min_length=1, max_length=48)]
    furnaces: Annotated[tuple[Furnace, ...], Field(min_length=1, max_length=MAX_FURNACES)]
    converters: Converters
    cranes: Cranes
    recipe: Annotated[tuple[Stage, ...], Field(min_length=1, max_length=MAX_STAGES)]
    emissions: Emissions = Emissions()
    objective: Objective = Objective()
    historian: HistorianSettings = HistorianSettings()
    spread: Annotated[Spread, Field(exclude_if=_is_assumed)] = AssumedSpread()
    repairs: Repairs = Repairs()
    calendar: Annotated[str, Field(strict=True, min_length=1)] | None = None
    ladle_tonnes: Annotated[Tonnes | None, Field(exclude_if=is_absent)] = None
    cast_tonnes: Annotated[Tonnes | None, Field(exclude_if=is_absent)] = None
    equipment: Amounts = Field(default_factory=dict)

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
        """The plant's time zone."""
        return ZoneInfo(self.timezone)

    @property
    def has_spread(self) -> bool:
        """Whether it gives a spread above zero, and so gets plans with margins and cues."""
        shares = (self.spread.default, *self.spread.tasks.values())
        return not _is_assumed(self.spread) and any(shares)

    @property
    def wait_limits_minutes(self) -> tuple[float, ...]:
        """Each limit that it sets on how long a charged converter may wait."""
        limits = (self.converters.max_wait_minutes, *(s.may_wait_minutes for s in self.steps))
        return tuple(limit for limit in limits if limit is not None)

    @property
    def has_waits(self) -> bool:
        """Whether it sets how long a charged converter may wait, before any task."""
        return bool(self.wait_limits_minutes)

    @property
    def furnace_names(self) -> tuple[str, ...]:
        """The furnaces' names, in the file's order."""
        return tuple(furnace.name for furnace in self.furnaces)

    @property
    def unit_names(self) -> tuple[str, ...]:
        """The names of everything that can have an outage."""
        units = (*self.furnace_names, *self.converters.names, CASTER, CRANES, *self.equipment)
        return tuple(dict.fromkeys(units))

    @property
    def capacities(self) -> dict[str, float]:
        """The usual capacity of the caster, and then of each piece of equipment."""
        return {CASTER: 1, **self.equipment}

    @property
    def steps(self) -> list[Step]:
        """The steps of a whole cycle, in order."""
        return [step for stage in self.recipe for step in stage.steps]

    def takers(self, equipment: str) -> list[tuple[str, float]]:
        """Each task that uses or holds some equipment, as its settings' key and its amount."""
        amounts = [
            (f"furnaces.{f.name}.tap_uses", f.tap_uses.get(equipment)) for f in self.furnaces
        ]
        for n, stage in enumerate(self.recipe, start=1):
            amounts.append((f"recipe[{n}].charge_uses", stage.charge_uses.get(equipment)))
            for m, step in enumerate(stage.steps, start=1):
                amount = step.takes.get(equipment, 0) + (equipment in step.holds)
                amounts.append((f"recipe[{n}].steps[{m}]", amount))
        return [(key, amount) for key, amount in amounts if amount]

    @property
    def only_casts_take_caster(self) -> bool:
        """Whether the caster is taken by nothing but each cast, one at a time while it runs."""
        return [amount for _, amount in self.takers(CASTER)] == [1]

    def longest_hold_minutes(self, equipment: str) -> float:
        """The longest that any step holds some equipment after its own end."""
        return max(step.holds.get(equipment, 0) for step in self.steps)

    @property
    def shortest_cycle_minutes(self) -> float:
        """The length of a cycle with no waiting, and a washout wherever one is allowed."""
        return sum(each.charge_minutes + each.steps_minutes(each.washout) for each in self.recipe)

    def furnace(self, name: str) -> Furnace:
        """The furnace of that name."""
        return self.furnaces[self.furnace_names.index(name)]

    def stage(self, charge: int) -> Stage:
        """The recipe's stage for a charge number, which counts from 1."""
        return self.recipe[charge - 1]

    def weight(self, charge: int, nth_cycle: int) -> float:
        """What a stage earns in a converter's n-th cycle of the plan, counted from 1 (3.71)."""
        return self.stage(charge).weight * (1 + self.objective.cycle_growth * (nth_cycle - 1))
