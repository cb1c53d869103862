"""Events, the time lags between them, and the sequence of tasks that they are read from."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime
from enum import Enum, auto
from functools import cached_property
from math import inf
from typing import NamedTuple

from smeltsched.aisle.cycles import Cycle, cycles_by_converter
from smeltsched.aisle.equipment import Resource, equipment_of, recipe_steps
from smeltsched.aisle.plan import Horizon, Plan, StageKey, Task
from smeltsched.aisle.plant import CASTER, Plant
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import State
from smeltsched.aisle.underway import stages_underway, written_off_taps

# The node that all clock times share, since no delay moves any of them.
ORIGIN = 0


class Event(NamedTuple):
    """A task's start or end, or a clock time such as the end of an outage.

    `minute` is when the sequence has it, counted from `as_of`. `node` is its number in the network.
    """

    minute: float
    node: int = ORIGIN


class EventInterval(NamedTuple):
    """The time from one event to another."""

    start: Event
    end: Event


class LagKind(Enum):
    """How firmly a time lag holds."""

    # Every plan keeps it.
    HARD = auto()
    # A recovery may break it, by as little as it can.
    SOFT = auto()
    # No rule of the plant, but the solver's own choice. Only the timing LP keeps it.
    ASSUMED = auto()


class TimeLag(NamedTuple):
    """A rule's demand that event `later` come at least `minutes` after event `earlier`.

    A deadline is the same demand read backwards, with negative minutes. See `within`. `unit` names
    the equipment, for the rule `equipment`.
    """

    rule: str
    earlier: Event
    later: Event
    minutes: float = 0
    kind: LagKind = LagKind.HARD
    unit: str | None = None

    @property
    def spare_minutes(self) -> float:
        """The time that the sequence leaves beyond the lag. One that it breaks has none."""
        return max(0.0, self.later.minute - self.earlier.minute - self.minutes)


def within(rule: str, first: Event, second: Event, minutes: float, soft: bool = False) -> TimeLag:
    """The time lag that holds `second` to at most `minutes` after `first`."""
    return TimeLag(rule, second, first, -minutes, LagKind.SOFT if soft else LagKind.HARD)


class Block(NamedTuple):
    """Steps of one stage that run back to back, and the longest that the first of them may wait.

    `number` counts the stage's blocks from 0.
    """

    steps: list[Task]
    number: int
    may_wait_minutes: float


class TaskSequence:
    """Tasks whose order is settled, but whose times may still move.

    The order is read from the times that the tasks come with. In a repair those may break a rule.
    `tasks` are sorted by start, and the n-th has the nodes 2n + 1 and 2n + 2.

    The timing LP also says what its solve took as given. `fixed` are the tasks that it may not
    move, `queued` are the stages that keep the queue, and no other task starts before
    `delay_minutes`.
    """

    def __init__(
        self,
        plant: Plant,
        state: State,
        horizon: Horizon,
        tasks: Iterable[Task],
        *,
        fixed: Iterable[Task] = (),
        queued: Collection[StageKey] = (),
        delay_minutes: float = 0,
    ) -> None:
        self.plant, self.state, self.horizon = plant, state, horizon
        self.fixed, self.queued, self.delay_minutes = frozenset(fixed), queued, delay_minutes
        self.tasks = sorted(tasks, key=lambda task: (task.start_at, task.end_at, task.unit))
        self.horizon_end = self.at(horizon.horizon_end)

        times = (at for task in self.tasks for at in (task.start_at, task.end_at))
        self.events = [Event(0), *(Event(self.minute(at), n) for n, at in enumerate(times, 1))]
        intervals = map(EventInterval, self.events[1::2], self.events[2::2])
        self.intervals = dict(zip(self.tasks, intervals, strict=True))

        underway = stages_underway(plant, state, horizon)
        facts = {fact.key for stage in underway for fact in stage.facts}
        self._begun = {task for task in self.tasks if task.key in facts}
        self.to_start = [task for task in self.tasks if task not in self._begun]
        self.by_converter = cycles_by_converter(
            plant, state, horizon, self.tasks, written_off_taps(underway)
        )
        self.cycles = [cycle for cycles in self.by_converter.values() for cycle in cycles]
        self.stages = [stage for cycle in self.cycles for stage in cycle.stages]

    @classmethod
    def of(cls, plan: Plan) -> "TaskSequence":
        """The sequence of a finished plan, in which whatever is not past may move."""
        return cls(plan.plant, plan.state, plan.horizon, plan.tasks)

    @cached_property
    def blocks(self) -> dict[StageKey, list[Block]]:
        """Each stage's steps, split wherever one may wait."""
        blocks: dict[StageKey, list[Block]] = defaultdict(list)
        for step, parts in recipe_steps(self.plant, self.state, self.tasks):
            own = blocks[parts[0].stage_key]
            if own and not step.may_wait_minutes:
                own[-1].steps.extend(parts)
            else:
                may_wait = inf if step.may_wait_minutes is None else step.may_wait_minutes
                own.append(Block(parts, len(own), may_wait))
        return blocks

    @cached_property
    def block_of(self) -> dict[Task, Block]:
        """The block that each step is in."""
        return {step: each for own in self.blocks.values() for each in own for step in each.steps}

    @cached_property
    def equipment(self) -> dict[str, Resource]:
        """The caster and each piece of equipment, with the tasks' claims on it."""
        return equipment_of(self.plant, self.state, self.horizon, self.tasks)

    @cached_property
    def has_one_caster(self) -> bool:
        """Whether the caster serves nothing but casts, and never two at once."""
        is_single = all(each.capacity == 1 for each in self.equipment[CASTER].capacities)
        return is_single and self.plant.only_casts_take_caster

    def is_given(self, task: Task) -> bool:
        """Whether the task has begun, or the timing LP may not move it."""
        return task in self._begun or task in self.fixed

    def minute(self, at: datetime) -> float:
        """An instant, in minutes from `as_of`."""
        return minutes_between(self.horizon.as_of, at)

    def at(self, at: datetime) -> Event:
        """The event of a clock time."""
        return Event(self.minute(at))

    def start(self, task: Task) -> Event:
        """The event at which a task starts."""
        return self.intervals[task].start

    def end(self, task: Task) -> Event:
        """The event at which a task ends."""
        return self.intervals[task].end

    def cycle_interval(self, cycle: Cycle) -> EventInterval | None:
        """From a cycle's first pour to the end of its cast, or of the horizon if it has none.

        None for a cycle into which nothing is poured.
        """
        if cycle.started_at is None:
            return None
        start, cast = self.at(cycle.started_at), cycle.cast
        pour = next((task for task in cycle.tasks if task.is_pour), None)
        if pour and pour.start_at == cycle.started_at and not cycle.charges_done_before:
            start = self.start(pour)
        return EventInterval(start, self.end(cast) if cast else self.horizon_end)

    def task_of(self, event: Event) -> Task | None:
        """The task that an event starts or ends. None for a clock time."""
        return None if event.node == ORIGIN else self.tasks[(event.node - 1) // 2]

    def has_begun(self, task: Task) -> bool:
        """Whether the state lists the task as under way."""
        return task in self._begun

    def is_settled(self, event: Event) -> bool:
        """Whether no delay can move the event, because it is a clock time or is past."""
        task = self.task_of(event)
        return task is None or (event.minute <= 0 and self.has_begun(task))
