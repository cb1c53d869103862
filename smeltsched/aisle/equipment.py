"""Shared equipment as a cumulative resource: a capacity over time, and the tasks' claims on it.

The caster and the emission limit are resources of the same kind as the plant's `[equipment]`.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from smeltsched.aisle.plan import TIME_TOLERANCE, Horizon, StageKey, Task
from smeltsched.aisle.plant import CASTER, Plant, Step
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import capacity_at, down_windows, edges

# The emission limit's name as a resource. No equipment can have it, since a name is never empty.
EMISSION = ""
# Amounts are added up to this many decimals, so that 0.1 and 0.2 fit in 0.3.
AMOUNT_DECIMALS = 6


class Claim(NamedTuple):
    """An amount of a resource that is taken from one time to another.

    It is taken by `tasks`: one task, or the parts of a step that an outage has split. There are
    none if it comes from the state. A hold lasts `held_minutes` longer than its last task.
    """

    start_at: datetime
    end_at: datetime
    amount: float = 1
    tasks: tuple[Task, ...] = ()
    held_minutes: float = 0


class Load(NamedTuple):
    """An interval in which a resource has the same capacity, and the same claims on it."""

    start_at: datetime
    end_at: datetime
    capacity: float
    claims: tuple[Claim, ...] = ()

    @property
    def amount(self) -> float:
        """How much the claims take."""
        return round(sum(claim.amount for claim in self.claims), AMOUNT_DECIMALS)

    @property
    def spare(self) -> float:
        """The capacity that is left. It is negative if the claims exceed it."""
        return round(self.capacity - self.amount, AMOUNT_DECIMALS)


@dataclass(frozen=True)
class Resource:
    """One piece of equipment, the caster or the emission limit, with some tasks' claims on it.

    `capacities` run from the plan's start to its end, or as far past it as a hold can last.
    """

    name: str
    capacities: tuple[Load, ...]
    claims: tuple[Claim, ...]

    @property
    def rule(self) -> str:
        """The name of the rule that keeps its claims within its capacity."""
        return {EMISSION: "emission", CASTER: "caster"}.get(self.name, "equipment")

    def loads(self) -> list[Load]:
        """Its load over time, split wherever the capacity or the claims change."""
        first, last = self.capacities[0].start_at, self.capacities[-1].end_at
        changes = {last, *(each.start_at for each in self.capacities)}
        changes.update(at for claim in self.claims for at in (claim.start_at, claim.end_at))
        times = sorted(at for at in changes if first <= at <= last)
        running: list[list[Claim]] = [[] for _ in times]
        for claim in self.claims:
            for n in range(bisect_left(times, claim.start_at), bisect_left(times, claim.end_at)):
                running[n].append(claim)
        starts = [each.start_at for each in self.capacities]
        return [
            Load(since, until, self.capacities[bisect_right(starts, since) - 1].capacity, (*own,))
            for (since, until), own in zip(pairwise(times), running, strict=False)
        ]

    def spare(self) -> list[Load]:
        """The capacity that the claims leave, in intervals that are as long as they can be."""
        spare: list[Load] = []
        for load in self.loads():
            left = max(0, load.spare)
            is_same = spare and spare[-1].capacity == left
            spare.append(
                Load(spare.pop().start_at if is_same else load.start_at, load.end_at, left)
            )
        return spare


def equipment_of(
    plant: Plant, state: State, horizon: Horizon, tasks: Iterable[Task]
) -> dict[str, Resource]:
    """The caster and then each piece of equipment, with the claims of the tasks and the state."""
    claims = claims_of(plant, state, tasks)
    for name, ends in state.held_until.items():
        claims[name] += (Claim(state.as_of, at) for at in ends if at > state.as_of)
    return {
        name: Resource(name, _capacities(plant, state, horizon, name), tuple(claims[name]))
        for name in plant.capacities
    }


def emission_limit(plant: Plant, state: State, horizon: Horizon, tasks: Iterable[Task]) -> Resource:
    """The emission limit, of which each blow claims a slot. With none, each converter has one."""
    slots = len(plant.converters.names)
    capacities = (
        Load(start_at, end_at, slots if limit is None else min(limit, slots))
        for start_at, end_at, limit in state.blow_spans(horizon.horizon_end)
    )
    blows = (Claim(task.start_at, task.end_at, 1, (task,)) for task in tasks if task.emits)
    return Resource(EMISSION, tuple(capacities), tuple(blows))


def _capacities(plant: Plant, state: State, horizon: Horizon, name: str) -> tuple[Load, ...]:
    until = horizon.horizon_end + timedelta(minutes=plant.longest_hold_minutes(name))
    windows = [window for window in state.windows if getattr(window, "unit", None) == name]
    if name == CASTER and plant.only_casts_take_caster:
        # The rule `down` already keeps casts out of the caster's outages.
        windows = [window for window in windows if window.kind != "down"]
    return tuple(
        Load(since, end_at, capacity_at(windows, name, plant.capacities[name], since))
        for since, end_at in pairwise(edges(windows, horizon.as_of, until))
    )


def claims_of(plant: Plant, state: State, tasks: Iterable[Task]) -> dict[str, list[Claim]]:
    """What the tasks use and hold, by the name of the equipment."""
    tasks = list(tasks)
    claims: dict[str, list[Claim]] = defaultdict(list)

    def use(task: Task, amounts: Mapping[str, float]) -> None:
        for name, amount in amounts.items():
            if amount:
                claims[name].append(Claim(task.start_at, task.end_at, amount, (task,)))

    for task in tasks:
        if task.is_tap:
            use(task, plant.furnace(task.unit).tap_uses)
        elif task.is_pour:
            use(task, plant.stage(task.charge).charge_uses)
    for step, parts in recipe_steps(plant, state, tasks):
        for part in parts:
            use(part, step.takes)
        for name, minutes in step.holds.items():
            until = parts[-1].end_at + timedelta(minutes=minutes)
            claims[name].append(Claim(parts[0].start_at, until, 1, tuple(parts), minutes))
    return claims


def recipe_steps(
    plant: Plant, state: State, tasks: Iterable[Task]
) -> Iterator[tuple[Step, list[Task]]]:
    """Each step of the recipe that the tasks carry out, with its task or its parts.

    A task that its stage has no step for is left out.
    """
    by_stage: dict[StageKey, list[Task]] = defaultdict(list)
    for task in sorted(tasks, key=lambda task: (task.start_at, task.end_at)):
        if task.is_step:
            by_stage[task.stage_key].append(task)
    for (*_, charge), own in by_stage.items():
        to_come, done = list(plant.stage(charge).steps), list[tuple[Step, list[Task]]]()
        for task in own:
            names = [step.task for step in to_come]
            if done and _resumes(state, task, *done[-1], names):
                done[-1][1].append(task)
            elif task.task in names:
                step, *to_come = to_come[names.index(task.task) :]
                done.append((step, [task]))
        yield from done


def _resumes(
    state: State, task: Task, step: Step, parts: Sequence[Task], to_come: Sequence[str]
) -> bool:
    """Whether a task is the rest of the step before it, and not the next step."""
    if task.task != step.task or to_come[:1] != [task.task]:
        return task.task == step.task
    last = parts[-1]
    for stage in state.converter(last.converter).underway:
        for begun in stage.tasks:
            if (begun.task, begun.start_at) == (last.task, last.start_at):
                return bool(begun.left_minutes) or begun.end_at - last.end_at > TIME_TOLERANCE
    is_short = sum(part.minutes for part in parts) < min(map(step.lasts_minutes, (False, True)))
    stops = (window for window in down_windows(state.windows) if window.stops(last.task, last.unit))
    return is_short and any(window.covers(last.end_at) for window in stops)
