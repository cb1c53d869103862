"""The recipe as blast air shows it: its blows, and the ways from one blow to the next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import accumulate, groupby
from typing import NamedTuple

from smeltsched.aisle.plant import CAST, CHARGE, WASHOUT, Plant

# No more blows in a row than this are taken to be missing from the record.
MAX_BLOWS_MISSED = 2
# Air that stops within this share of a step's time from its end has stopped at that end.
STEP_END_SHARE = 0.25


class RecipeTask(NamedTuple):
    """A pour or a step. `position` is 0 for the pour, and counts the stage's steps from 1.

    `may_wait_minutes` is the longest pause before it, where the recipe gives one.
    """

    charge: int
    position: int
    name: str
    minutes: float
    has_air: bool = False
    may_wait_minutes: float = 0

    @property
    def place(self) -> tuple[int, int]:
        """Its place in the cycle, for putting tasks in order."""
        return self.charge, self.position

    @property
    def is_pour(self) -> bool:
        """Whether it is the stage's charge or washout."""
        return not self.position


@dataclass(frozen=True, eq=False)
class RecipeBlow:
    """Steps of one stage that the air runs through with no break. `number` counts from 0.

    A stage that may take a washout has each of its blows twice: with one, and without.
    """

    number: int
    steps: tuple[RecipeTask, ...]
    washout: bool

    @property
    def charge(self) -> int:
        """The stage that it belongs to."""
        return self.steps[0].charge

    @cached_property
    def minutes(self) -> float:
        """Its usual time."""
        return sum(step.minutes for step in self.steps)

    def wait_after(self, minutes: float) -> float:
        """The longest pause that the recipe allows once the air has been on for about so long."""
        ends = accumulate(step.minutes for step in self.steps)
        return max(
            (
                following.may_wait_minutes
                for end, step, following in zip(ends, self.steps, self.steps[1:], strict=False)
                if abs(minutes - end) <= STEP_END_SHARE * step.minutes
            ),
            default=0,
        )


class Course(Enum):
    """How a converter got from one blow to the next."""

    BY_RECIPE = auto()
    REPEATED = auto()
    BLOWS_MISSED = auto()
    CUT_SHORT = auto()


@dataclass(frozen=True, eq=False)
class Transition:
    """One way from the end of a blow to the start of another, with the tasks between them.

    `taps` are the fewest and the most that those tasks need, since a washout needs none.
    `least_minutes` is their time with no waiting, and with the standby if a cycle ends.
    """

    before: RecipeBlow
    after: RecipeBlow
    course: Course
    tasks: tuple[RecipeTask, ...]
    opens_cycle: bool
    taps: tuple[int, int]
    least_minutes: float
    blows_missed: int = 0


class BlowCycle:
    """A plant's recipe as a cycle of blows.

    Attributes
    ----------
    blows
        The recipe's blows, in order.
    count
        How many of them a cycle has.
    transitions
        Every way from one of them to another.
    ways_out
        The same, by the blow that they lead from.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._tasks = {washout: list(_cycle_tasks(plant, washout)) for washout in (False, True)}
        self.blows = [
            RecipeBlow(number, steps, washout)
            for washout in (False, True)
            for number, steps in enumerate(_air_runs(self._tasks[washout]))
            if not washout or plant.stage(steps[0].charge).washout
        ]
        self.count = sum(not blow.washout for blow in self.blows)
        self.transitions = [
            transition
            for before in self.blows
            for after in self.blows
            for transition in self._transitions(before, after)
        ]
        self.ways_out = {
            blow: [way for way in self.transitions if way.before is blow] for blow in self.blows
        }

    def way_on(self, blow: RecipeBlow) -> Transition:
        """The way from a blow to the next when all goes by the recipe."""
        return next(way for way in self.ways_out[blow] if way.course is Course.BY_RECIPE)

    def tasks_before(self, blow: RecipeBlow) -> list[RecipeTask]:
        """The cycle's tasks that lead up to a blow, less those with air."""
        return [task for task in self._tasks_around(blow) if task.place < blow.steps[0].place]

    def _tasks_after(self, blow: RecipeBlow) -> list[RecipeTask]:
        return [task for task in self._tasks_around(blow) if task.place > blow.steps[-1].place]

    def _tasks_around(self, blow: RecipeBlow) -> list[RecipeTask]:
        """The tasks with no air, in a cycle whose only washout is any that this blow follows."""
        return [
            washed if blow.washout and plain.charge == blow.charge else plain
            for plain, washed in zip(self._tasks[False], self._tasks[True], strict=True)
            if not plain.has_air
        ]

    def _transitions(self, before: RecipeBlow, after: RecipeBlow) -> Iterator[Transition]:
        left, ahead = self._tasks_after(before), self.tasks_before(after)
        own_stage = [task for task in left if task.charge == before.charge]
        if after is before:
            # Only the step that follows the blow, such as a skim, comes before it is run again.
            skim = [task for task in own_stage[:1] if task.name != CAST]
            yield self._transition(before, after, Course.REPEATED, skim, opens_cycle=False)
        missed = (after.number - before.number - 1) % self.count
        course = Course.BLOWS_MISSED if missed else Course.BY_RECIPE
        opens_cycle = after.number <= before.number
        if missed <= MAX_BLOWS_MISSED and opens_cycle:
            yield self._transition(before, after, course, [*left, *ahead], True, missed)
        elif missed <= MAX_BLOWS_MISSED and before.charge < after.charge:
            later = [task for task in ahead if task.charge > before.charge]
            yield self._transition(before, after, course, [*own_stage, *later], False, missed)
        elif missed <= MAX_BLOWS_MISSED and before.washout == after.washout:
            between = [task for task in own_stage if task in ahead]
            yield self._transition(before, after, course, between, False, missed)
        last = self.blows[self.count - 1]
        if after.number == 0 and before.charge < last.charge:
            tasks = [*own_stage, *self._tasks_after(last), *ahead]
            yield self._transition(before, after, Course.CUT_SHORT, tasks, opens_cycle=True)

    def _transition(
        self,
        before: RecipeBlow,
        after: RecipeBlow,
        course: Course,
        tasks: Sequence[RecipeTask],
        opens_cycle: bool,
        blows_missed: int = 0,
    ) -> Transition:
        charges = [task.charge for task in tasks if task.name == CHARGE]
        unsure = sum(self.plant.stage(each).washout for each in charges if each != after.charge)
        standby = self.plant.converters.standby_minutes if opens_cycle else 0
        least_minutes = standby + sum(task.minutes for task in tasks)
        taps = len(charges) - unsure, len(charges)
        return Transition(
            before, after, course, tuple(tasks), opens_cycle, taps, least_minutes, blows_missed
        )


def _cycle_tasks(plant: Plant, with_washouts: bool) -> Iterator[RecipeTask]:
    for charge, stage in enumerate(plant.recipe, start=1):
        washout = with_washouts and stage.washout
        yield RecipeTask(charge, 0, WASHOUT if washout else CHARGE, stage.charge_minutes)
        for position, step in enumerate(stage.steps, start=1):
            minutes, wait = step.lasts_minutes(washout), step.may_wait_minutes or 0
            yield RecipeTask(charge, position, step.task, minutes, step.has_air, wait)


def _air_runs(tasks: Sequence[RecipeTask]) -> list[tuple[RecipeTask, ...]]:
    return [tuple(run) for has_air, run in groupby(tasks, lambda task: task.has_air) if has_air]
