"""The time grid, since CP-SAT takes only whole numbers.

Take any valid plan, and round each of its starts up to a tick. Every order between two times stays
as it was, and every time lag changes by less than a tick. So if the model rounds each clock time
up, each least duration down and each longest one up, it holds that plan. Its bound is then true
off the grid too. In return its own plans can be out by a tick, which the timing LP mends.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, floor

from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.timeline import Interval

# A tick is a second where every time is a whole tenth of a minute, and is otherwise much finer.
COARSE_TICKS_PER_MINUTE, FINE_TICKS_PER_MINUTE = 60, 6_000
# In ticks: what floating-point arithmetic may add to a whole number.
NOISE = 1e-4


@dataclass(frozen=True)
class Grid:
    """Converts minutes to ticks, always so as to allow more than the exact figure does."""

    ticks_per_minute: int

    @classmethod
    def of(cls, problem: Problem) -> "Grid":
        """The grid that suits a problem's times."""
        tenths = (10 * minutes for minutes in _times(problem))
        is_round = all(abs(each - round(each)) < NOISE / 10 for each in tenths)
        return cls(COARSE_TICKS_PER_MINUTE if is_round else FINE_TICKS_PER_MINUTE)

    def at(self, minute: float) -> int:
        """A clock time."""
        return ceil(minute * self.ticks_per_minute - NOISE)

    def at_least(self, minutes: float) -> int:
        """The least time between two events."""
        return floor(minutes * self.ticks_per_minute + NOISE)

    def at_most(self, minutes: float) -> int:
        """The longest time between two events."""
        return self.at(minutes)

    def longest_pause(self, minutes: float) -> int:
        """The longest time after the end of a task, whose own length was rounded down."""
        return self.at_most(minutes) + (self.ticks_per_minute == FINE_TICKS_PER_MINUTE)

    def within(self, offsets: Interval) -> tuple[int, int]:
        """The start and the end of something that runs at these offsets from an event."""
        return self.at_most(offsets.start), self.at_least(offsets.end)

    def minute(self, ticks: int) -> float:
        """A time on the grid, in minutes."""
        return ticks / self.ticks_per_minute


def _times(problem: Problem) -> Iterator[float]:
    """The problem's durations and clock times, in minutes."""
    plant, timeline, state = problem.plant, problem.timeline, problem.timeline.state
    settings = dict(plant.cranes) | dict(plant.converters)
    yield from (minutes or 0 for name, minutes in settings.items() if name.endswith("_minutes"))
    for step in plant.steps:
        yield from (step.may_wait_minutes or 0, *step.holds.values())
    yield from (each.end for spare in problem.spare_equipment.values() for each in spare)
    yield from (furnace.tap_minutes for furnace in plant.furnaces)
    yield from (problem.end, problem.cranes_free_at, *problem.washouts_at)
    yield from (timeline.minute(pin.start_at) for pin in state.pins)
    yield from (timeline.minute(at) for w in state.windows for at in (w.start_at, w.end_at))
    yield from (minute for task in problem.fixed for minute in timeline.interval_of(task))
    yield from (minute for busy in problem.caster_busy for minute in busy)
    yield from (minute for each in problem.converters for minute in (each.free_at, each.ready_at))
    yield from (at or 0 for c in problem.cycles for at in (c.started_at, c.waiting_since))
    for stage in problem.stages:
        yield from (stage.recipe.charge_minutes, *stage.offsets(False), *stage.offsets(True))
