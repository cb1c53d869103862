"""Whether the plant has left its plan by enough to call for a repair (5.1)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import zip_longest
from math import ceil, isfinite
from typing import NamedTuple

from smeltsched.aisle.carry import furnace_at
from smeltsched.aisle.equipment import equipment_of
from smeltsched.aisle.levels import drawn_ladles, taps_of
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.plant import CAST, CASTER
from smeltsched.aisle.revision import by_identity
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import State
from smeltsched.aisle.underway import stages_underway
from smeltsched.aisle.windows import down_windows
from smeltsched.aisle.wording import count, equipment_name, task_name
from smeltsched.errors import BadInputError
from smeltsched.reactive.disruption import Disruption, changed_limits
from smeltsched.reactive.situation import Backlog


@dataclass(frozen=True)
class Tolerances:
    """How far a task's time, and a furnace's level, may be from the plan."""

    minutes: float = 10
    ladles: float = 1

    def __post_init__(self) -> None:
        if faults := [
            f"The tolerance in {unit} is {value:g}, but should be a number above 0."
            for unit, value in vars(self).items()
            if not (isfinite(value) and value > 0)
        ]:
            raise BadInputError("\n".join(faults))


@dataclass(frozen=True)
class Deviation:
    """How the plant differs from its plan: the `reasons` in words, and the disruption to repair.

    The disruption has the largest lateness as both its delay and its extension. Lateness within
    the tolerance is no delay, or a drift in level would move every task.
    """

    reasons: tuple[str, ...]
    disruption: Disruption


class _Slip(NamedTuple):
    """A task that is late, or early if `minutes` is negative."""

    minutes: float
    task: Task


def find_deviation(plan: Plan, measured: State, tolerances: Tolerances) -> Deviation | None:
    """Compare a measured state with the plan. None while the plant is within its tolerances."""
    comparison = _Comparison(plan, measured)
    slips = list(comparison.slips())
    reasons = (
        *(change.text for change in changed_limits(plan, measured)),
        *_worst_slips(slips, tolerances.minutes),
        *comparison.not_ready(tolerances.minutes),
        *comparison.changed_holds(tolerances.minutes),
        *comparison.new_pins(),
        *comparison.out_of_order(),
        *comparison.drifts(tolerances.ladles),
    )
    if not reasons:
        return None
    late = ceil(round(max([0, *(slip.minutes for slip in slips)]), 6))
    delay = late if late > tolerances.minutes else 0
    return Deviation(
        reasons, Disruption(measured.as_of, delay, late, state=measured, already_lost=True)
    )


def _worst_slips(slips: Sequence[_Slip], tolerance: float) -> Iterator[str]:
    """A sentence for each converter's worst slip. One late task makes those after it late too."""
    by_size = sorted(slips, key=lambda slip: abs(slip.minutes))
    for minutes, task in {slip.task.converter: slip for slip in by_size}.values():
        if abs(minutes) > tolerance:
            side = "late" if minutes > 0 else "early"
            yield f"{_subject(task)} is {ceil(abs(minutes))} min {side}."


class _Comparison:
    """A measured state beside the plan. `begun` pairs each task under way with any planned one."""

    def __init__(self, plan: Plan, measured: State) -> None:
        backlog = Backlog.of(plan, measured)
        self.plan, self.state, self.at = plan, backlog.state, measured.as_of
        self.to_start = backlog.tasks
        self.stages = stages_underway(plan.plant, backlog.state, plan.horizon)
        planned = by_identity(plan.tasks)
        facts = (fact for stage in self.stages if not stage.written_off for fact in stage.facts)
        self.begun = {fact: planned.get(key) for key, fact in by_identity(facts).items()}

    def slips(self) -> Iterator[_Slip]:
        """The tasks that are overdue, running late or early, or done early."""
        # An outage is a deviation of its own, and no measure of how late the aisle runs.
        down = {w.unit for w in down_windows(self.state.windows) if w.covers(self.at)}
        slips = (*self._overdue(), *self._running(), *self._done_early())
        return (slip for slip in slips if slip.task.converter not in down)

    def _overdue(self) -> Iterator[_Slip]:
        overdue = (task for task in self.to_start if task.start_at < self.at)
        return (_Slip(minutes_between(task.start_at, self.at), task) for task in overdue)

    def _running(self) -> Iterator[_Slip]:
        """Each stage's latest task. Time that has been made up since an earlier one is no slip."""
        for latest in (stage.facts[-1] for stage in self.stages):
            if planned := self.begun.get(latest):
                yield _Slip(minutes_between(planned.end_at, latest.end_at), latest)

    def _done_early(self) -> Iterator[_Slip]:
        early = (task for task in self._of_finished_stages() if task.end_at > self.at)
        return (_Slip(minutes_between(task.end_at, self.at), task) for task in early)

    def _of_finished_stages(self) -> list[Task]:
        """The plan's tasks whose whole stage is over."""
        unfinished = {stage.key for stage in self.stages}
        unfinished.update(task.stage_key for task in self.to_start)
        return [task for task in self.plan.tasks if task.stage_key not in unfinished]

    def changed_holds(self, tolerance: float) -> Iterator[str]:
        """A sentence for each piece of equipment that finished stages hold for another time.

        The hold of a stage under way moves with its task, whose slip says so already.
        """
        plan = self.plan
        resources = equipment_of(plan.plant, plan.state, plan.horizon, self._of_finished_stages())
        for name, resource in resources.items():
            holds = (claim for claim in resource.claims if claim.held_minutes or not claim.tasks)
            planned = self._still_ahead(claim.end_at for claim in holds)
            measured = self._still_ahead(self.state.held_until.get(name, ()))
            pairs = zip_longest(planned, measured, fillvalue=self.at)
            late = max((minutes_between(*pair) for pair in pairs), key=abs, default=0)
            if abs(late) > tolerance:
                side = "later" if late > 0 else "sooner"
                yield (
                    f"The hold on {equipment_name(name)} ends {ceil(abs(late))} min {side} "
                    "than planned."
                )

    def _still_ahead(self, ends: Iterable[datetime]) -> list[datetime]:
        return sorted((at for at in ends if at > self.at), reverse=True)

    def not_ready(self, tolerance: float) -> Iterator[str]:
        """A sentence for each converter whose standby will outlast its next planned pour."""
        for name, converter in self.state.converters.items():
            pours = [task for task in self.to_start if task.unit == name and task.is_pour]
            if pours and converter.ready_at and converter.ready_at > self.at:
                late = minutes_between(pours[0].start_at, converter.ready_at)
                if late > tolerance:
                    yield f"{name} will be ready {ceil(late)} min late for its next charge."

    def new_pins(self) -> Iterator[str]:
        """A sentence for each pin that the plan was not made with, and does not keep."""
        for pin in self.state.pins:
            is_ahead = self.at <= pin.start_at < self.plan.horizon.horizon_end
            is_new = is_ahead and pin not in self.plan.state.pins
            if is_new and not any(task.keeps(pin) for task in self.plan.tasks):
                yield f"There is a new pin on {task_name(pin)}."

    def out_of_order(self) -> Iterator[str]:
        """A sentence for each task under way that is unplanned, misplaced or out of turn."""
        for fact, planned in self.begun.items():
            if planned is None:
                if not fact.is_step:
                    yield f"{_subject(fact)} has begun, but is not in the plan."
            elif planned.unit != fact.unit:
                yield f"{_subject(fact)} is from {fact.unit}, not {planned.unit}."
            elif passed := self._passed_by(planned):
                yield f"{_subject(fact)} has gone ahead of {task_name(passed)}."

    def _passed_by(self, planned: Task) -> Task | None:
        """A task that was to have its turn on the cranes or the caster first."""
        has_one_caster = self.plan.plant.capacities[CASTER] == 1
        if not (planned.is_tap or (planned.task == CAST and has_one_caster)):
            return None
        rivals = (task for task in self.to_start if task.task == planned.task)
        return next((task for task in rivals if task.start_at < planned.start_at), None)

    def drifts(self, tolerance: float) -> Iterator[str]:
        """A sentence for each furnace whose level is off the plan by more than the tolerance.

        Levels are compared net of the taps to come, so that a late tap is no drift.
        """
        end = self.plan.horizon.horizon_end
        for furnace in self.plan.plant.furnaces:
            running = taps_of(furnace, (fact for stage in self.stages for fact in stage.facts))
            to_draw = drawn_ladles(running, self.at, end)
            to_draw += sum(tap.ladles or 0 for tap in taps_of(furnace, self.to_start))
            was_to_draw = drawn_ladles(taps_of(furnace, self.plan.tasks), self.at, end)
            drift = (self.state.furnaces[furnace.name].level_ladles - to_draw) - (
                furnace_at(self.plan, furnace.name, self.at).level_ladles - was_to_draw
            )
            if abs(drift) > tolerance:
                side = "above" if drift > 0 else "below"
                yield f"{furnace.name}'s level is {count(abs(drift), 'ladle')} {side} the plan."


def _subject(task: Task) -> str:
    """A task's name at the start of a sentence. A converter's name keeps its own case."""
    return task_name(task) if task.is_pour else task_name(task).replace("the", "The", 1)
