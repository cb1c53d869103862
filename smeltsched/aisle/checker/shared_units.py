"""The rules about what the converters share: cranes, equipment, emission limit and outages.

The caster, the emission limit and each piece of equipment are all judged by `_overloads`.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import groupby
from typing import NamedTuple

from smeltsched.aisle.checker.view import View, too_early
from smeltsched.aisle.equipment import Claim, Load, Resource, emission_limit
from smeltsched.aisle.plan import TIME_TOLERANCE, TOLERANCE_MINUTES, Breach, Task
from smeltsched.aisle.plant import CAST, CASTER
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.windows import DownWindow, down_windows
from smeltsched.aisle.wording import number, task_name


def crane_gap(view: View) -> Iterator[Breach]:
    """Any two taps are a gap apart, on the same furnace or not (3.1, 3.28, 3.29)."""
    gap = timedelta(minutes=view.plant.cranes.tap_gap_minutes)
    ended_at = view.state.last_tap_ended_at
    for tap in sorted((t for t in view.tasks if t.is_tap), key=lambda t: not view.is_fact(t)):
        if ended_at and not view.is_fact(tap):
            yield from too_early("crane_gap", tap, ended_at + gap, "the cranes are busy")
        ended_at = max(tap.end_at, ended_at or tap.end_at)


class _Overload(NamedTuple):
    """An unbroken time in which the claims on a resource exceed its capacity."""

    loads: list[Load]

    @property
    def start_at(self) -> datetime:
        return self.loads[0].start_at

    @property
    def minutes(self) -> float:
        return minutes_between(self.start_at, self.loads[-1].end_at)

    @property
    def worst(self) -> Load:
        return min(self.loads, key=lambda load: load.spare)

    @property
    def first_tasks(self) -> list[Task]:
        """The task that began each of the claims, earliest first."""
        tasks = {task for load in self.loads for claim in load.claims for task in claim.tasks[:1]}
        return sorted(tasks, key=lambda task: (task.start_at, task.unit))


def _overloads(resource: Resource) -> Iterator[_Overload]:
    for is_over, loads in groupby(resource.loads(), key=lambda load: load.spare < 0):
        run = list(loads)
        if is_over and run[-1].end_at - run[0].start_at > TIME_TOLERANCE:
            yield _Overload(run)


def caster(view: View) -> Iterator[Breach]:
    """No more casts run at once than there are casters, and none before they are free (3.34)."""
    if free_at := view.state.caster_free_at:
        for cast in (task for task in view.planned() if task.task == CAST):
            yield from too_early("caster", cast, free_at, "the caster is busy")
    is_single = view.plant.only_casts_take_caster and view.plant.capacities[CASTER] == 1
    for overload in _overloads(view.equipment[CASTER]):
        if planned := [task for task in overload.first_tasks if not view.is_fact(task)]:
            task, minutes = planned[-1], overload.minutes
            message = f"{task_name(task)} finds the caster busy for {number(minutes)} min."
            yield Breach("caster", task.unit, overload.start_at, minutes, "minutes", message)
        # Stored plans do not list two casts that were found running on the one caster.
        elif not (is_single and overload.worst.capacity == 1):
            yield _overloaded(view, view.equipment[CASTER], overload)


def equipment(view: View) -> Iterator[Breach]:
    """At no instant do the tasks take more of any equipment than its capacity."""
    for resource in (each for each in view.equipment.values() if each.name != CASTER):
        yield from (_overloaded(view, resource, overload) for overload in _overloads(resource))


def _overloaded(view: View, resource: Resource, overload: _Overload) -> Breach:
    """An overload as a breach, which is soft if the plan chose none of its tasks."""
    worst, at, minutes = overload.worst, overload.start_at, overload.minutes
    planned = [task for task in overload.first_tasks if not view.is_fact(task)]
    cause = f", with {task_name(planned[-1])}" if planned else ""
    message = (
        f"the load is {number(worst.amount)} against a capacity of "
        f"{number(worst.capacity)} for {number(minutes)} min{cause}."
    )
    return Breach(resource.rule, resource.name, at, minutes, "minutes", message, not planned)


def emission(view: View) -> Iterator[Breach]:
    """No more converters emit at once than the limit in force allows (3.16, 3.35, 3.36)."""
    limit = emission_limit(view.plant, view.state, view.plan.horizon, view.tasks)
    by_instant = list(_over_limit(limit, given={t for t in view.tasks if view.is_fact(t)}))
    if view.plant.emissions.counting == "blow":
        yield from by_instant
    else:
        yield from (breach for breach in by_instant if not breach.is_soft)
        claims = dict(_cycle_claims(view))
        given = {claim.tasks[0] for claim, is_given in claims.items() if is_given}
        yield from _over_limit(replace(limit, claims=tuple(claims)), given)


def _cycle_claims(view: View) -> Iterator[tuple[Claim, bool]]:
    """Each cycle's claim from its first blow to its last, and whether the state forces it."""
    for cycle in view.cycles:
        if blows := tuple(task for task in cycle.tasks if task.emits):
            done = view.plant.recipe[: cycle.charges_done_before]
            has_blown = any(stage.emits for stage in done)
            start_at = view.as_of if has_blown else blows[0].start_at
            # A blow that is tied to a step already running is no choice of the plan's either.
            tied = (t for t in cycle.tasks if t.is_step and t.charge == blows[0].charge)
            given = has_blown or any(map(view.is_fact, tied))
            yield Claim(start_at, blows[-1].end_at, 1, blows), given


def _over_limit(limit: Resource, given: set[Task]) -> Iterator[Breach]:
    """A breach for each overload. It is soft if all its claims begin with a `given` task."""
    for overload in _overloads(limit):
        blows, size = overload.first_tasks, round(-overload.worst.spare)
        unit = ", ".join(sorted({blow.converter for blow in blows}))
        minutes = number(overload.minutes)
        message = f"{size} more than the limit allows count as blowing, for {minutes} min."
        is_soft = given.issuperset(blows)
        yield Breach("emission", unit, overload.start_at, size, "converters", message, is_soft)


def down(view: View) -> Iterator[Breach]:
    """No task overlaps a `down` window of its unit, and no cycle spans one that was foreseen."""
    for window in down_windows(view.state.windows):
        for task in (task for task in view.tasks if window.stops(task.task, task.unit)):
            at, minutes = _overlap(view, window, task.start_at, task.end_at)
            if minutes > TOLERANCE_MINUTES:
                message = f"{task_name(task)} runs for {number(minutes)} min of the outage."
                fact = view.is_fact(task)
                yield Breach("down", window.unit, at, minutes, "minutes", message, fact)
    for cycle in view.cycles:
        for window in view.foreseen(cycle):
            at, minutes = _overlap(view, window, cycle.started_at or view.end, view.ended_at(cycle))
            if minutes > TOLERANCE_MINUTES:
                message = f"cycle {cycle.cycle_id} is open for {number(minutes)} min of the outage."
                yield Breach("down", window.unit, at, minutes, "minutes", message, cycle.carried)


def _overlap(
    view: View, window: DownWindow, start_at: datetime, end_at: datetime
) -> tuple[datetime, float]:
    """When a task or cycle first overlaps the outage inside the plan, and for how many minutes."""
    at = max(start_at, window.start_at, view.as_of)
    return at, minutes_between(at, min(end_at, window.end_at))


RULES = (crane_gap, caster, equipment, emission, down)
