"""A plan: its horizon, tasks and feed, and what is proved of its objective."""

from collections.abc import Iterable, Mapping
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
# What chose a plan's sequence. A `repair` keeps an earlier plan's, and `idle` starts no new work.
Engine = Literal["search", "cp-sat", "milp", "thesis", "repair", "idle"]
# A cycle is a converter and an id. A stage adds its charge, and a task its name and start.
CycleKey = tuple[str, str]
StageKey = tuple[str, str, int]
TaskKey = tuple[str, str, int, str, datetime]

# By how much a valid plan may miss each kind of limit.
TIME_TOLERANCE = timedelta(seconds=1)
# A hair more, so that exactly one second passes when it is counted in minutes.
TOLERANCE_MINUTES = TIME_TOLERANCE / timedelta(minutes=1) + 1e-9
LEVEL_TOLERANCE_LADLES = 0.01
FEED_TOLERANCE_LADLES_PER_H = 1e-4
OBJECTIVE_TOLERANCE = 1e-5
# For comparing computed minutes or ladles. It is far above the rounding error of a sum of floats,
# and far below the tolerances above.
EPSILON = 1e-6

# The rules that limit how long work already begun may wait (3.30, 3.31, 3.70).
WAIT_RULES = ("transfer", "max_cycle", "max_wait")

MAX_HORIZON_HOURS = 31 * 24
MOST_HORIZON_HOURS = MAX_HORIZON_HOURS  # Its former name, which copies of older plugins import.


def require_horizon_hours(hours: float) -> None:
    """Raise `BadInputError` unless a horizon of this length can be planned."""
    if not 1 / 60 <= hours <= MAX_HORIZON_HOURS:
        raise BadInputError(
            f"The horizon is {hours:g} h, but should be a minute to {MAX_HORIZON_HOURS} h."
        )


@dataclass(frozen=True)
class Horizon:
    """The time that a plan covers: from `as_of` to `horizon_end`, committed up to `period_end`."""

    as_of: datetime
    period_end: datetime
    horizon_end: datetime

    @classmethod
    def ahead(cls, plant: Plant, as_of: datetime, hours: float) -> "Horizon":
        """The horizon of `hours` from `as_of`, whose period ends at the next shift start."""
        require_horizon_hours(hours)
        # The next state holds times up to a horizon and a standby later, and must be readable.
        if as_of.year >= (too_late := LAST_YEAR - 1):
            raise BadInputError(f"as_of is in {as_of.year}, but should be before {too_late}.")
        end = as_of + timedelta(seconds=round(hours * 3600))
        return cls(as_of, min(next_shift_start(plant, as_of), end), end)

    def status_of(self, start_at: datetime) -> TaskStatus:
        """The status of a task that starts then."""
        if start_at < self.as_of:
            return "underway"
        return "committed" if start_at < self.period_end else "outlook"

    def covers_committed_cycles(self, plant: Plant) -> bool:
        """Whether every cycle begun in the period must cast inside the horizon."""
        outlook_minutes = minutes_between(self.period_end, self.horizon_end)
        return outlook_minutes >= plant.converters.max_cycle_minutes


@dataclass(frozen=True)
class Task:
    """One piece of work on one unit: a tap, a charge, a washout or a step of the recipe.

    `unit` is the furnace for a tap, and otherwise the converter. `charge` is the number of the
    recipe's stage, from 1. Only taps and charges have `ladles`. Times are in UTC.

    `start_at` is the expected start, and is what the checker judges. The two cues say when the crew
    may really start. A tap, a pour or a stage's first step may start from `earliest_at` if the
    aisle is ready, and a tap also waits until its converter is expected to be free within
    `lead_minutes`. With no `earliest_at`, a task waits for its `start_at`.
    """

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
    earliest_at: datetime | None = None
    lead_minutes: float | None = None

    @property
    def due_at(self) -> datetime:
        """The time from which the crew may start it."""
        return self.earliest_at or self.start_at

    @property
    def minutes(self) -> float:
        """Its duration in minutes."""
        return minutes_between(self.start_at, self.end_at)

    @property
    def is_tap(self) -> bool:
        """Whether it draws matte from a furnace."""
        return self.task == TAP

    @property
    def is_pour(self) -> bool:
        """Whether it pours into a converter: a charge, or the washout that replaces one."""
        return self.task in {CHARGE, WASHOUT}

    @property
    def is_step(self) -> bool:
        """Whether it is one of the recipe's steps, such as a blow, a skim or the cast."""
        return not (self.is_tap or self.is_pour)

    @property
    def cycle_key(self) -> CycleKey:
        """What identifies its cycle."""
        return self.converter, self.cycle_id

    @property
    def stage_key(self) -> StageKey:
        """What identifies its stage."""
        return self.converter, self.cycle_id, self.charge

    @property
    def key(self) -> TaskKey:
        """What identifies the task, also in a later plan that lists it as under way."""
        return self.converter, self.cycle_id, self.charge, self.task, self.start_at

    def keeps(self, pin: Pin) -> bool:
        """Whether it is the pinned task, at the pinned time and furnace."""
        return (
            (*self.stage_key, self.task) == (pin.converter, pin.cycle_id, pin.charge, pin.task)
            and abs(self.start_at - pin.start_at) <= TIME_TOLERANCE
            and pin.furnace in {None, self.unit}
        )


def first_casts(tasks: Iterable[Task]) -> list[Task]:
    """Each cycle's cast, once. Of one that an outage split, it is the part that came first."""
    casts = sorted((task for task in tasks if task.task == CAST), key=lambda task: task.start_at)
    first: dict[CycleKey, Task] = {}
    for cast in casts:
        first.setdefault(cast.cycle_key, cast)
    return list(first.values())


@dataclass(frozen=True)
class BegunCast:
    """A cast that began before a repair. If no state showed it running, its start is as planned."""

    converter: str
    cycle_id: str
    start_at: datetime

    @property
    def cycle_key(self) -> CycleKey:
        """What identifies its cycle."""
        return self.converter, self.cycle_id


@dataclass(frozen=True)
class ShiftSoFar:
    """The casts that began before a repair, `since` the start of the shift's first plan."""

    since: datetime
    casts: tuple[BegunCast, ...] = ()


@dataclass(frozen=True)
class FeedRow:
    """One furnace's feed rate over an interval, with its level at each end."""

    furnace: str
    start_at: datetime
    end_at: datetime
    feed_ladles_per_h: float
    level_start_ladles: float
    level_end_ladles: float

    def level_at(self, at: datetime) -> float:
        """The level in ladles at a time inside the interval."""
        share = (at - self.start_at) / (self.end_at - self.start_at)
        return self.level_start_ladles + share * (self.level_end_ladles - self.level_start_ladles)


@former_fields(may_give_way="is_soft")
@dataclass(frozen=True)
class Breach:
    """One rule broken, by one unit, from one time. `size` is counted in `measure`.

    `is_soft` marks a breach that a recovery plan is allowed, provided that it lists it.
    """

    rule: str
    unit: str
    at: datetime
    size: float
    measure: Literal["minutes", "ladles", "converters", "tasks"]
    message: str
    is_soft: bool = False


@dataclass(frozen=True)
class Margins:
    """The room that a plan leaves inside the plant's limits, for durations that stray.

    Attributes
    ----------
    transfer_minutes
        Left under `transfer_max_minutes` by a ladle that waits for a stage to end.
    cycle_minutes
        Left under `max_cycle_minutes` by a whole cycle. One that is part done gets less.
    level_ladles
        Left inside each limit of a furnace's level.
    cut_minutes
        Left before a cut in the emission limit begins.
    share
        The share of the margins that is kept. It is 0.5 if the start state leaves no room for
        those on ladles, waits and cuts, and 0 if it leaves none at all.
    objective_without
        The most production that was found with no margins. None if that was not solved for.
    wait_minutes
        Left under `max_wait_minutes` and each `may_wait_minutes`, but at most half of each.
    """

    transfer_minutes: float
    cycle_minutes: float
    level_ladles: float
    cut_minutes: float
    share: float = 1
    objective_without: float | None = None
    wait_minutes: float = 0

    def on_wait(self, limit_minutes: float) -> float:
        """The margin that is left under one limit on a wait."""
        return min(self.wait_minutes, limit_minutes / 2)


@dataclass(frozen=True)
class Limits:
    """The limits of a solve: its horizon in hours, its seconds, and its millions of steps."""

    horizon_hours: float
    time_limit: float
    work_limit: float | None = None


@dataclass(frozen=True)
class EngineFailure:
    """An engine whose plan could not be used, and why. Each is a fault in smeltsched."""

    engine: Engine
    reason: str


@dataclass(frozen=True)
class Provenance:
    """How a plan was made. With its plant and state, this is all that it takes to make it again.

    `version` is that of smeltsched. `method` and `solver` are as they were asked for, and `engine`
    is the one that found the plan. `failed_engines` were tried before it.
    """

    version: str
    engine: Engine
    method: str
    solver: str
    limits: Limits
    failed_engines: tuple[EngineFailure, ...] = ()


@dataclass(frozen=True)
class Plan:
    """A schedule of tasks and furnace feed, with the plant and state that it was made for.

    `objective` is its production. `bound` is proved: no plan whose cycles keep their order makes
    more. `status` is `optimal` if the two are equal, `feasible` if not, and `recovery` if the plan
    has `breaches`, in which case there is no bound. `seconds` is the time that each stage of the
    solve took. `margins` are None unless the plant gives a spread. The bound ignores them.
    `provenance` is None for a plan that an earlier release or another tool wrote. Only a repair
    has `so_far`, which is what it remembers of its shift.
    """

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
    margins: Margins | None = None
    provenance: Provenance | None = field(default=None, compare=False)
    so_far: ShiftSoFar | None = field(default=None, compare=False)

    @property
    def casts(self) -> int:
        """The number of casts that start inside the horizon."""
        return sum(task.status != "underway" for task in first_casts(self.tasks))

    @property
    def committed_casts(self) -> int:
        """The number of casts that start inside the period."""
        return sum(task.status == "committed" for task in first_casts(self.tasks))

    @property
    def counted_from(self) -> datetime:
        """When the shift's first plan started, as far as this one knows."""
        return self.so_far.since if self.so_far else self.horizon.as_of

    @property
    def earlier_casts(self) -> tuple[BegunCast, ...]:
        """The casts that began from `counted_from` up to the plan's own start."""
        return self.so_far.casts if self.so_far else ()

    @property
    def shift_casts(self) -> int:
        """The number of casts that start in the shift, those before a repair included."""
        return len(self.earlier_casts) + self.committed_casts

    @property
    def washouts_used(self) -> int:
        """The number of washout ladles poured inside the horizon."""
        return sum(task.task == WASHOUT and task.status != "underway" for task in self.tasks)
