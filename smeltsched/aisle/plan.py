"""A plan: tasks and feed over a horizon, and what is known of its worth."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal

from smeltsched.aisle.fields import LAST_YEAR
from smeltsched.aisle.plant import CAST, CHARGE, TAP, WASHOUT, Plant
from smeltsched.aisle.shifts import minutes_between, next_shift_start
from smeltsched.aisle.state import Pin, State
from smeltsched.errors import BadInputError
from smeltsched.renamed import former_fields

TaskStatus = Literal["underway", "committed", "outlook"]
PlanStatus = Literal["optimal", "feasible", "recovery"]
# A converter and a cycle id; then a charge; then a task's name and its start.
CycleKey = tuple[str, str]
StageKey = tuple[str, str, int]
TaskKey = tuple[str, str, int, str, datetime]

TIME_TOLERANCE = timedelta(seconds=1)
# A hair more, so that exactly one second passes when it is counted in minutes.
TOLERANCE_MINUTES = TIME_TOLERANCE / timedelta(minutes=1) + 1e-9
LEVEL_TOLERANCE_LADLES = 0.01
MOST_HORIZON_HOURS = 31 * 24


def require_horizon_hours(hours: float) -> None:
    if not 1 / 60 <= hours <= MOST_HORIZON_HOURS:
        raise BadInputError(
            f"The horizon is {hours:g} h, but should be a minute to {MOST_HORIZON_HOURS} h."
        )


@dataclass(frozen=True)
class Horizon:
    """How far a plan looks, and how much of that it commits."""

    as_of: datetime
    period_end: datetime
    horizon_end: datetime

    @classmethod
    def ahead(cls, plant: Plant, as_of: datetime, hours: float) -> "Horizon":
        require_horizon_hours(hours)
        # The next state holds times up to a horizon and a standby later, and must be readable.
        if as_of.year >= (too_late := LAST_YEAR - 1):
            raise BadInputError(f"as_of is in {as_of.year}, but should be before {too_late}.")
        end = as_of + timedelta(seconds=round(hours * 3600))
        return cls(as_of, min(next_shift_start(plant, as_of), end), end)

    def status_of(self, start_at: datetime) -> TaskStatus:
        if start_at < self.as_of:
            return "underway"
        return "committed" if start_at < self.period_end else "outlook"

    def covers_committed_cycles(self, plant: Plant) -> bool:
        """Whether every cycle begun in the period is planned through to its cast."""
        outlook_minutes = minutes_between(self.period_end, self.horizon_end)
        return outlook_minutes >= plant.converters.max_cycle_minutes


@dataclass(frozen=True)
class Task:
    unit: str
    task: str
    converter: str
    cycle_id: str
    charge: int
    start_at: datetime
    end_at: datetime
    ladles: float | None
    emits: bool
    status: TaskStatus

    @property
    def minutes(self) -> float:
        return minutes_between(self.start_at, self.end_at)

    @property
    def is_tap(self) -> bool:
        return self.task == TAP

    @property
    def is_pour(self) -> bool:
        """A charge, or the washout that replaces one."""
        return self.task in {CHARGE, WASHOUT}

    @property
    def is_step(self) -> bool:
        return not (self.is_tap or self.is_pour)

    @property
    def cycle_key(self) -> CycleKey:
        return self.converter, self.cycle_id

    @property
    def stage_key(self) -> StageKey:
        return self.converter, self.cycle_id, self.charge

    @property
    def key(self) -> TaskKey:
        """What stays the same when a later plan lists this task as under way."""
        return self.converter, self.cycle_id, self.charge, self.task, self.start_at

    def keeps(self, pin: Pin) -> bool:
        return (
            (*self.stage_key, self.task) == (pin.converter, pin.cycle_id, pin.charge, pin.task)
            and abs(self.start_at - pin.start_at) <= TIME_TOLERANCE
            and pin.furnace in {None, self.unit}
        )


@dataclass(frozen=True)
class FeedRow:
    furnace: str
    start_at: datetime
    end_at: datetime
    feed_ladles_per_h: float
    level_start_ladles: float
    level_end_ladles: float

    def level_at(self, at: datetime) -> float:
        share = (at - self.start_at) / (self.end_at - self.start_at)
        return self.level_start_ladles + share * (self.level_end_ladles - self.level_start_ladles)


@former_fields(may_give_way="is_soft")
@dataclass(frozen=True)
class Breach:
    """One rule broken, by one unit, from one time. `size` is counted in `measure`.

    `is_soft` marks what a recovery plan is allowed to break, if it says so.
    """

    rule: str
    unit: str
    at: datetime
    size: float
    measure: Literal["minutes", "ladles", "converters", "tasks"]
    message: str
    is_soft: bool = False


@dataclass(frozen=True)
class Plan:
    """`bound` is proved: no plan under the queue makes more. A recovery has none."""

    plant: Plant
    state: State
    horizon: Horizon
    tasks: tuple[Task, ...]
    feed: tuple[FeedRow, ...]
    status: PlanStatus
    objective: float
    bound: float | None
    breaches: tuple[Breach, ...] = ()
    seconds: Mapping[str, float] = field(default_factory=dict, compare=False)

    @property
    def casts(self) -> int:
        """Casts that start inside the horizon."""
        return sum(task.task == CAST and task.status != "underway" for task in self.tasks)

    @property
    def committed_casts(self) -> int:
        return sum(task.task == CAST and task.status == "committed" for task in self.tasks)

    @property
    def washouts_used(self) -> int:
        return sum(task.task == WASHOUT and task.status != "underway" for task in self.tasks)
