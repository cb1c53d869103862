"""The state of the aisle at one instant, as state.json gives it."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field, ValidationInfo, field_validator

from smeltsched.aisle.fields import (
    MAX_LADLES,
    Amount,
    Count,
    CycleId,
    Instant,
    Minutes,
    Name,
    Ordinal,
    Settings,
    is_absent,
    is_empty,
)
from smeltsched.aisle.windows import (
    BlowSpan,
    DownWindow,
    Window,
    blow_limit,
    blow_spans,
    down_windows,
)

MAX_WINDOWS, MAX_WASHOUTS, MAX_PINS, MAX_HOLDS = 10_000, 1_000, 10_000, 1_000

HoldEnds = Annotated[tuple[Instant, ...], Field(max_length=MAX_HOLDS)]


class FurnaceState(Settings):
    """A furnace's matte level and, if it is known, its present feed rate."""

    # A level outside the furnace's limits is a breach to plan around, not a fault in the file.
    level_ladles: Annotated[float, Field(strict=True, ge=0, le=MAX_LADLES)]
    feed_ladles_per_h: Amount | None = None


class StartedTask(Settings):
    """A task that began at or before `as_of`.

    `end_at` is when it ended, or is expected to. A step that was suspended gives the work it had
    left in `left_minutes`; if it has since resumed, the rest is listed as the next task.
    """

    task: Name
    furnace: Name | None = None
    start_at: Instant
    end_at: Instant
    left_minutes: Minutes = 0

    @field_validator("end_at")
    @classmethod
    def _not_before_its_start(cls, end_at: datetime, info: ValidationInfo) -> datetime:
        if (start_at := info.data.get("start_at")) and end_at < start_at:
            raise ValueError(f"before start_at ({start_at.isoformat()})")
        return end_at


class StartedStage(Settings):
    """A stage that has begun and not finished.

    `tasks` run in recipe order with none skipped, except that a tap nobody recorded may be left
    out. `cycle_id` is needed only for a ladle that is bound for the converter's next cycle.
    """

    charge: Ordinal
    tasks: Annotated[tuple[StartedTask, ...], Field(min_length=1)]
    cycle_id: CycleId | None = None


class ConverterState(Settings):
    """How far a converter is through its cycle. The defaults mean empty and ready.

    `underway` holds the stages that have begun after those done, in order. Any but the first has
    only its tap. A stage that may take a washout can be missing before such a tap.
    `cast_before` is the start of an outage that was known when the cycle was opened.
    `waiting_since` is the end of the open cycle's last finished stage, from which `max_wait` counts
    the pause before the next pour. Without it, that pause is counted from `as_of`.
    """

    charges_done: Count = 0
    cycle_started_at: Instant | None = None
    cycle_id: CycleId | None = None
    ready_at: Instant | None = None
    underway: tuple[StartedStage, ...] = ()
    cast_before: Annotated[Instant | None, Field(exclude_if=is_absent)] = None
    waiting_since: Annotated[Instant | None, Field(exclude_if=is_absent)] = None


class Pin(Settings):
    """A task that a planner has fixed in time.

    `furnace` fixes a tap's furnace. `step` is a step's place in its stage, counted from 1, and is
    needed only where the stage has two steps of that name.
    """

    task: Name
    converter: Name
    cycle_id: CycleId
    charge: Ordinal
    start_at: Instant
    furnace: Name | None = None
    step: Ordinal | None = None


class State(Settings):
    """The aisle at `as_of`: all that a plan needs of the past, and the windows and pins ahead.

    `max_blows` is the emission limit outside any window, or None for no limit. `washouts` are the
    times from which each washout ladle is available. `held_until` has, by equipment, when each unit
    that a finished stage still holds comes free. A stage under way brings its own holds.
    """

    format: Literal[1]
    as_of: Instant
    furnaces: dict[Name, FurnaceState]
    converters: dict[Name, ConverterState] = Field(default_factory=dict)
    max_blows: Count | None = None
    washouts: Annotated[tuple[Instant, ...], Field(max_length=MAX_WASHOUTS)] = ()
    windows: Annotated[tuple[Window, ...], Field(max_length=MAX_WINDOWS)] = ()
    last_tap_ended_at: Instant | None = None
    caster_free_at: Instant | None = None
    pins: Annotated[tuple[Pin, ...], Field(max_length=MAX_PINS)] = ()
    held_until: Annotated[dict[Name, HoldEnds], Field(exclude_if=is_empty)] = Field(
        default_factory=dict
    )

    def converter(self, name: str) -> ConverterState:
        """A converter's state. One that the file leaves out is empty and ready."""
        return self.converters.get(name) or ConverterState()

    def foreseen_outages(self, converter: str) -> list[DownWindow]:
        """The outage that a converter's carried work must end before, if it is still to come."""
        before = self.converter(converter).cast_before
        outages = down_windows(self.windows, converter)
        return [each for each in outages if each.start_at == before and before >= self.as_of]

    def blow_limit(self, at: datetime) -> int | None:
        """How many converters may blow at that time, or None for no limit."""
        return blow_limit(self.windows, self.max_blows, at)

    def blow_spans(self, until: datetime) -> list[BlowSpan]:
        """The emission limit from `as_of` to `until`, interval by interval."""
        return blow_spans(self.windows, self.max_blows, self.as_of, until)
