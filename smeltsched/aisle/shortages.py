"""Why a converter waits, by its plan: what its next task lacks, and how long it may wait."""

from bisect import bisect_right
from collections import defaultdict
from datetime import datetime
from functools import cached_property
from math import inf
from typing import NamedTuple

from smeltsched.aisle.cycles import Pause, cycles_by_converter
from smeltsched.aisle.equipment import AMOUNT_DECIMALS, Load, equipment_of, recipe_steps
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.plant import CASTER
from smeltsched.aisle.windows import down_windows
from smeltsched.aisle.wording import equipment_is, equipment_name


class Shortage(NamedTuple):
    """What a task lacks, such as `the acid plant`, and the cue for it: `when it has room`."""

    what: str
    cue: str


class Shortages:
    """Finds what the tasks of a plan would lack, if they were to start at some other time."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._blows = [task for task in plan.tasks if task.emits]

    def of(self, task: Task, at: datetime) -> Shortage | None:
        """What the task lacks at that time: the caster, equipment or an emission slot."""
        for name, amount in self._needs.get(task, {}).items():
            if shortage := self._of_equipment(name, amount, task, at):
                return shortage
        limit = self.plan.state.blow_limit(at) if task.emits else None
        if limit is not None and len(self._counted_as_blowing(at) - {task.converter}) >= limit:
            return Shortage("the SO2 limit", "when the SO2 limit allows")
        return None

    @cached_property
    def _loads(self) -> dict[str, list[Load]]:
        plan = self.plan
        equipment = equipment_of(plan.plant, plan.state, plan.horizon, plan.tasks)
        return {name: resource.loads() for name, resource in equipment.items()}

    @cached_property
    def _needs(self) -> dict[Task, dict[str, float]]:
        """How much of each piece of equipment must be free for a task to start."""
        needs: dict[Task, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for name, loads in self._loads.items():
            for claim in {id(claim): claim for load in loads for claim in load.claims}.values():
                for task in claim.tasks[:1]:
                    needs[task][name] += claim.amount
        return needs

    def _of_equipment(self, name: str, amount: float, task: Task, at: datetime) -> Shortage | None:
        loads = self._loads[name]
        load = loads[max(0, bisect_right(loads, at, key=lambda each: each.start_at) - 1)]
        taken = sum(claim.amount for claim in load.claims if task not in claim.tasks)
        what, subject = equipment_name(name), equipment_is(name)
        if any(window.covers(at) for window in down_windows(self.plan.state.windows, name)):
            return Shortage(what, f"when {subject} back")
        if round(load.capacity - taken - amount, AMOUNT_DECIMALS) >= 0:
            return None
        is_plural = subject.endswith(" are")
        if amount >= self.plan.plant.capacities[name]:
            return Shortage(what, f"when {subject} free")
        if amount == 1 and (is_plural or name == CASTER):
            one = f"one of {what}" if is_plural else "a caster"
            return Shortage(one, f"when {one} is free")
        return Shortage(what, f"when {what} {'have' if is_plural else 'has'} room")

    def _counted_as_blowing(self, at: datetime) -> set[str]:
        """The converters in a blow or, if the plant counts cycles, between two of their blows."""
        plan, ahead = self.plan, [blow for blow in self._blows if blow.end_at > at]
        if plan.plant.emissions.counting == "blow":
            return {blow.converter for blow in ahead if blow.start_at <= at}
        blown = {blow.cycle_key for blow in self._blows if blow.start_at <= at}
        blown |= {
            (name, each.cycle_id or "")
            for name, each in plan.state.converters.items()
            if any(stage.emits for stage in plan.plant.recipe[: each.charges_done])
        }
        return {blow.converter for blow in ahead if blow.cycle_key in blown}


class AllowedPause(NamedTuple):
    """The pause before a task, and the longest that the plant allows. That may be infinite."""

    pause: Pause
    longest_minutes: float


def waits_of(plan: Plan) -> dict[Task, AllowedPause]:
    """The wait before each pour or step of a charged converter, even if it is of no length."""
    plant, state = plan.plant, plan.state
    longest = (
        inf if plant.converters.max_wait_minutes is None else plant.converters.max_wait_minutes
    )
    own_limits: dict[Task, float] = {}
    for step, (first, *rest) in recipe_steps(plant, state, plan.tasks):
        stage = plant.stage(first.charge)
        index = next(n for n, each in enumerate(stage.steps) if each is step)
        own_limits |= {first: stage.may_wait_minutes(index), **dict.fromkeys(rest, 0)}
    return {
        pause.task: AllowedPause(pause, min(longest, own_limits.get(pause.task, inf)))
        for cycles in cycles_by_converter(plant, state, plan.horizon, plan.tasks).values()
        for cycle in cycles
        for pause in cycle.pauses(state)
    }
