"""How far through a plan a state has come, and which of the plan's tasks are still to start.

The state may be measured, so the clock does not tell: work may be overdue or ahead of time, and
its cycles may have no ids.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from smeltsched.aisle.cycles import Cycle, cycles_by_converter
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.state import ConverterState, State
from smeltsched.aisle.underway import StageUnderway, stages_underway


@dataclass(frozen=True)
class Backlog:
    """`state` has the plan's cycle ids. `tasks` leave out the steps tied to those running."""

    state: State
    tasks: tuple[Task, ...]

    @classmethod
    def of(cls, plan: Plan, state: State) -> "Backlog":
        cycles = cycles_by_converter(plan.plant, plan.state, plan.horizon, plan.tasks)
        underway = stages_underway(plan.plant, state, plan.horizon)
        converters, tasks = dict(state.converters), list[Task]()
        for name in plan.plant.converters.names:
            slots = list(_slots(plan, name, cycles[name]))
            to_come = slots[_place_of(state.converter(name), slots, state.as_of) :]
            begun = [s for s in underway if s.converter == name and not s.written_off]
            tasks += _not_begun(to_come, begun)
            if name in converters:
                converters[name] = _with_ids(converters[name], to_come[: len(begun) or 1])
        in_order = sorted(tasks, key=lambda task: (task.start_at, task.unit))
        return cls(state.model_copy(update={"converters": converters}), tuple(in_order))


@dataclass(frozen=True)
class _Slot:
    """One stage in a converter's line of work. It is the next to finish from `since` on.

    Slots with no tasks lie beyond the plan.
    """

    cycle_id: str | None
    charge: int
    since: datetime
    tasks: tuple[Task, ...] = ()

    def distance_from(self, at: datetime) -> timedelta:
        until = max((task.end_at for task in self.tasks), default=at)
        return max(self.since - at, at - until, timedelta())


def _slots(plan: Plan, converter: str, cycles: Sequence[Cycle]) -> Iterator[_Slot]:
    since, charge = plan.horizon.as_of, plan.state.converter(converter).charges_done
    for cycle in cycles:
        for stage in cycle.stages:
            yield _Slot(cycle.cycle_id, stage.charge, since, stage.tasks)
            since, charge = max(since, stage.end_at), stage.charge
    charges = range(1, len(plan.plant.recipe) + 1)
    if charge:
        yield from (_Slot(cycles[-1].cycle_id, later, since) for later in charges[charge:])
    yield from (_Slot(None, later, since) for later in charges)


def _place_of(held: ConverterState, slots: Sequence[_Slot], at: datetime) -> int:
    """The slot of the stage that is due: in the cycle named, or else the nearest in time."""
    due = [place for place, slot in enumerate(slots) if slot.charge == held.charges_done + 1]
    named = [place for place in due if held.cycle_id and slots[place].cycle_id == held.cycle_id]
    begun_at = held.underway[0].tasks[0].start_at if held.underway else at
    return min(named or due, key=lambda place: slots[place].distance_from(begun_at))


def _not_begun(slots: Sequence[_Slot], begun: Sequence[StageUnderway]) -> Iterator[Task]:
    for slot, stage in zip(slots, begun, strict=False):
        if not stage.pour:
            yield from (task for task in slot.tasks if not task.is_tap)
        elif not stage.facts[-1].is_step:
            yield from (task for task in slot.tasks if task.is_step)
    for slot in slots[len(begun) :]:
        yield from slot.tasks


def _with_ids(held: ConverterState, slots: Sequence[_Slot]) -> ConverterState:
    if not (held.charges_done or held.underway):
        return held
    stages = list(held.underway)
    for place, slot in enumerate(slots):
        if place and slot.charge == 1 and slot.cycle_id:
            stages[place] = stages[place].model_copy(update={"cycle_id": slot.cycle_id})
    cycle_id = slots[0].cycle_id or held.cycle_id
    return held.model_copy(update={"cycle_id": cycle_id, "underway": tuple(stages)})
