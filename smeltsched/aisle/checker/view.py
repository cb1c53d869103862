"""A plan arranged for checking, and the breaches that several rules report alike."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from smeltsched.aisle.cycles import Cycle, StageTasks, cycles_by_converter
from smeltsched.aisle.equipment import equipment_of
from smeltsched.aisle.plan import TOLERANCE_MINUTES, Breach, CycleKey, Plan, Task, TaskKey
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.underway import stages_underway, written_off_taps
from smeltsched.aisle.windows import DownWindow, down_windows
from smeltsched.aisle.wording import number, task_name


@dataclass(frozen=True)
class Hindsight:
    """What the checker needs to judge a record of work that several plans made in turn.

    `written_off` are the taps whose ladles a plan gave up. `foreseen` gives, for each cycle, the
    outages that were known to the plan that opened it.
    """

    written_off: Collection[TaskKey] = ()
    foreseen: Mapping[CycleKey, Sequence[DownWindow]] = field(default_factory=dict)


class View:
    """A plan with its tasks sorted, grouped into cycles, and told apart from work under way.

    With hindsight the plan is `cut_short`, which means that its last stages may be unfinished.
    """

    def __init__(self, plan: Plan, hindsight: Hindsight | None = None) -> None:
        self.plan, self.plant, self.state = plan, plan.plant, plan.state
        self.as_of, self.end = plan.horizon.as_of, plan.horizon.horizon_end
        self._hindsight, self.cut_short = hindsight, hindsight is not None
        self.tasks = sorted(plan.tasks, key=lambda task: (task.start_at, task.end_at))
        self.underway = stages_underway(plan.plant, plan.state, plan.horizon)
        self.facts = {fact.key: fact for stage in self.underway for fact in stage.facts}
        self.written_off = hindsight.written_off if hindsight else written_off_taps(self.underway)
        self.by_converter = cycles_by_converter(
            plan.plant, plan.state, plan.horizon, plan.tasks, self.written_off
        )
        self.cycles = [cycle for cycles in self.by_converter.values() for cycle in cycles]
        self.equipment = equipment_of(plan.plant, plan.state, plan.horizon, self.tasks)

    def is_fact(self, task: Task) -> bool:
        """Whether the task began before the plan, which therefore cannot move it."""
        return task.key in self.facts

    def planned(self) -> list[Task]:
        """The tasks that the plan chose, earliest first."""
        return [task for task in self.tasks if not self.is_fact(task)]

    def stages(self) -> Iterator[StageTasks]:
        """Every stage of every cycle."""
        return (stage for cycle in self.cycles for stage in cycle.stages)

    def foreseen(self, cycle: Cycle) -> Sequence[DownWindow]:
        """The outages of its converter that were known when the cycle was opened."""
        if self._hindsight:
            return self._hindsight.foreseen.get(cycle.key, ())
        if cycle.carried:
            return self.state.foreseen_outages(cycle.converter)
        return down_windows(self.state.windows, cycle.converter)

    def ended_at(self, cycle: Cycle) -> datetime:
        """The end of the cycle's cast, or of the horizon if it is still open then."""
        return cycle.cast.end_at if cycle.cast else self.end


def wrong(rule: str, task: Task, message: str) -> Breach:
    """A breach for a task that is wrong in itself, so that there are no minutes to count."""
    return Breach(rule, task.unit, task.start_at, 1, "tasks", f"{task_name(task)} {message}.")


def too_early(rule: str, task: Task, earliest: datetime, reason: str) -> Iterator[Breach]:
    """A breach if `task` starts before `earliest`."""
    if (minutes := minutes_between(task.start_at, earliest)) > TOLERANCE_MINUTES:
        message = f"{task_name(task)} starts {number(minutes)} min too early: {reason}."
        yield Breach(rule, task.unit, task.start_at, minutes, "minutes", message)


def unknown_rows(plan: Plan) -> Iterator[Breach]:
    """A breach for each row whose unit or charge the plant lacks. No rule can judge those."""
    plant = plan.plant
    for task in plan.tasks:
        if task.converter not in plant.converters.names:
            yield wrong("recipe", task, "is for a converter that the plant does not have")
        elif task.unit not in (plant.furnace_names if task.is_tap else (task.converter,)):
            yield wrong("recipe", task, f"cannot be done by {task.unit}")
        elif not 1 <= task.charge <= len(plant.recipe):
            yield wrong("recipe", task, f"is not among the recipe's {len(plant.recipe)} stages")
    for row in plan.feed:
        if row.furnace not in plant.furnace_names:
            message = "the plant has no such furnace."
            yield Breach("feed_range", row.furnace, row.start_at, 1, "tasks", message)
