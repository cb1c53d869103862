"""The caster and equipment on the board: the claims so far and to come, and the load now."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from smeltsched.aisle.equipment import Claim, Resource, equipment_of
from smeltsched.aisle.equipment_wording import holds_at, holds_text
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.plant import CAST, Plant
from smeltsched.aisle.wording import Clock
from smeltsched.board.progress import Progress

# A hold in the state is taken for that of a past task if their ends are this close.
SAME_END = timedelta(minutes=5)


@dataclass(frozen=True)
class EquipmentNow:
    """A piece of equipment now: its `load`, the `capacity` in force, and what is `held_until` when.

    `holds` says the last in words. `tasks` are those that use or hold it, running or to come.
    """

    name: str
    load: float
    capacity: float
    held_until: tuple[datetime, ...]
    holds: str
    tasks: frozenset[Task]

    @classmethod
    def of(cls, resource: Resource, progress: Progress) -> "EquipmentNow":
        """A resource now. A task that is overdue has not begun, and takes nothing yet."""
        at, to_come = progress.at, set(progress.to_come)
        tasks = frozenset(task for claim in resource.claims for task in claim.tasks)
        begun = (claim for claim in resource.claims if to_come.isdisjoint(claim.tasks[:1]))
        resource = replace(resource, claims=tuple(begun))
        loads = resource.loads()
        load = next((each for each in loads if at < each.end_at), loads[-1])
        ends = tuple(claim.end_at for claim in holds_at(resource, at))
        words = holds_text(resource, at, Clock.of(progress.plan))
        return cls(resource.name, load.amount, load.capacity, ends, words, tasks)


def over_the_shift(joined: Plan, progress: Progress) -> dict[str, Resource]:
    """Each resource from the shift's start on: as it was up to now, and then as is expected."""
    plant, at = progress.plan.plant, progress.at
    horizon = replace(progress.plan.horizon, as_of=at)
    ahead = equipment_of(plant, progress.state, horizon, (*progress.facts, *progress.to_come))
    so_far = replace(joined.horizon, horizon_end=at)
    past = equipment_of(plant, joined.state, so_far, _finished(plant, progress))
    resources, to_come = {}, set(progress.to_come)

    def from_now(claim: Claim) -> Claim:
        is_overdue = claim.start_at < at and not to_come.isdisjoint(claim.tasks[:1])
        return claim._replace(start_at=min(at, claim.end_at)) if is_overdue else claim

    for name, resource in ahead.items():
        before = (c._replace(end_at=min(c.end_at, at)) for c in past[name].capacities)
        capacities = (*(each for each in before if each.start_at < at), *resource.capacities)
        claims = _joined(past[name].claims, tuple(map(from_now, resource.claims)), at)
        resources[name] = Resource(name, capacities, tuple(claims))
    return resources


def _finished(plant: Plant, progress: Progress) -> Iterator[Task]:
    """The tasks that have begun, less those under way and those that the recipe cannot place."""
    for task in progress.begun:
        is_underway = any(
            (fact.unit, fact.task) == (task.unit, task.task)
            and fact.start_at < task.end_at
            and task.start_at < fact.end_at
            for fact in progress.facts
        )
        charge = len(plant.recipe) if task.task == CAST else task.charge
        is_placed = task.unit in plant.converters.names and 1 <= charge <= len(plant.recipe)
        if not is_underway and (task.unit in plant.furnace_names if task.is_tap else is_placed):
            yield replace(task, charge=charge)


def _joined(past: tuple[Claim, ...], ahead: tuple[Claim, ...], at: datetime) -> Iterator[Claim]:
    """The state alone says what is still held. A past task only tells whose hold that is."""
    held = [claim for claim in ahead if not claim.tasks]
    for claim in past:
        is_hold = claim.end_at > at and (claim.held_minutes or not claim.tasks)
        alike = (each for each in held if is_hold and abs(each.end_at - claim.end_at) <= SAME_END)
        if same := next(alike, None):
            held.remove(same)
        yield claim._replace(end_at=same.end_at if same else min(claim.end_at, at))
    yield from (*held, *(claim for claim in ahead if claim.tasks))
