"""A converter's intervals, from an alignment: its blows as seen, and the rest by the recipe."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import zip_longest
from typing import NamedTuple

from smeltsched.aisle.plant import CAST, CHARGE, Plant
from smeltsched.aisle.shifts import minutes_between
from smeltsched.historian.alignment import AlignedBlow, Alignment
from smeltsched.historian.intervals import SignalInterval
from smeltsched.historian.recipe_blows import STEP_END_SHARE, BlowCycle, RecipeTask
from smeltsched.historian.signals import IDLE, PAUSED

# Tasks that the air does not show are taken to last no less than this share of their usual time,
# when the only sign of haste is a tap.
LEAST_SHARE = 0.5


class Arrival(NamedTuple):
    """A ladle for a converter: it is poured between two times, and counts as such from a third."""

    earliest: datetime
    latest: datetime
    poured_by: datetime

    @property
    def likeliest(self) -> datetime:
        """When it is poured, if the converter is free."""
        return self.earliest + (self.latest - self.earliest) / 2


class PlacedTask(NamedTuple):
    """A recipe's task, or a part of one, in time. It is `timed` if a signal shows both its ends."""

    task: RecipeTask
    start_at: datetime
    end_at: datetime
    timed: bool = False
    rolled_out: bool = False


def place_past(
    cycle: BlowCycle, alignment: Alignment, arrivals: Sequence[Arrival]
) -> list[PlacedTask]:
    """The tasks up to the end of the last blow, earliest first."""
    placed: list[PlacedTask] = []
    for blow in alignment.blows:
        start_at, previous = blow.parts[0].start_at, blow.previous
        since = previous.parts[-1].start_at if previous else None
        own = [
            a for a in arrivals if a.poured_by <= start_at and not (since and a.poured_by <= since)
        ]
        if previous and blow.way_in:
            placed += _between(blow.way_in.tasks, previous.parts[-1].end_at, start_at, own)
        else:
            placed += _between(_lead_in(cycle, blow), None, start_at, own)
        placed += _with_air(blow, alignment.rolled_out and blow is alignment.last)
    return placed


def tasks_to_come(cycle: BlowCycle, alignment: Alignment) -> Sequence[RecipeTask]:
    """The tasks from the last blow to the next. There are none while it runs or is rolled out."""
    if alignment.last is None:
        return cycle.tasks_before(cycle.blows[0])
    return alignment.way_out.tasks if alignment.way_out else ()


def place_present(
    cycle: BlowCycle,
    tasks: Sequence[RecipeTask],
    since: datetime,
    arrivals: Sequence[Arrival],
    caster_free_at: datetime,
) -> list[PlacedTask]:
    """The tasks from the last blow on, as far as there are ladles. Some may lie in the future.

    Steps run back to back, but for a cast that must wait for a caster.
    """
    placed: list[PlacedTask] = []
    waiting = list(arrivals)
    standby = timedelta(minutes=cycle.plant.converters.standby_minutes)
    for task in tasks:
        start_at = placed[-1].end_at if placed else since
        if task.name == CAST:
            start_at = max(start_at, caster_free_at)
        elif task.is_pour:
            # A ladle that came too soon for this pour went elsewhere.
            soonest = since + LEAST_SHARE * (start_at - since)
            waiting = [each for each in waiting if each.latest + _slack(each) >= soonest]
            if not waiting:
                break
            ladle = waiting.pop(0)
            free_at = start_at + standby if placed and placed[-1].task.name == CAST else start_at
            start_at = max(soonest, min(max(free_at, ladle.likeliest), ladle.latest))
            placed = _squeezed(placed, since, start_at)
        placed.append(PlacedTask(task, start_at, start_at + timedelta(minutes=task.minutes)))
    return placed


def with_waits_for_holds(
    plant: Plant, placed: Mapping[str, Sequence[PlacedTask]]
) -> dict[str, list[PlacedTask]]:
    """Each converter's tasks, with a step that no signal times put off until it can have its holds.

    It waits no longer than leaves time for what is known to have followed.
    """
    tasks = {name: list(own) for name, own in placed.items()}
    holding = [
        (each.start_at, name, n, holds)
        for name, own in placed.items()
        for n, each in enumerate(own)
        if not (each.task.is_pour or each.rolled_out)
        if (holds := plant.stage(each.task.charge).steps[each.task.position - 1].holds)
    ]
    ends: dict[str, list[datetime]] = {name: [] for name in plant.capacities}
    for _, name, n, holds in sorted(holding, key=lambda each: each[:3]):
        own = tasks[name]
        for equipment in holds if not own[n].task.has_air else ():
            if at := unit_free_at(plant, equipment, ends[equipment]):
                _put_off(plant, own, n, at)
        for equipment, minutes in holds.items():
            ends[equipment].append(own[n].end_at + timedelta(minutes=minutes))
    return tasks


def unit_free_at(plant: Plant, equipment: str, ends: Sequence[datetime]) -> datetime | None:
    """When a unit comes free, of some equipment that is taken until these times. None if one is."""
    units = max(1, int(plant.capacities[equipment]))
    return sorted(ends)[-units] if len(ends) >= units else None


def _put_off(plant: Plant, tasks: list[PlacedTask], first: int, until: datetime) -> None:
    """Move a step and those after it later, as far as the next pour or blow leaves room."""
    seen = (n for n in range(first, len(tasks)) if tasks[n].task.is_pour or tasks[n].task.has_air)
    stop, delay = next(seen, len(tasks)), until - tasks[first].start_at
    if stop < len(tasks):
        last = tasks[stop - 1]
        standby = plant.converters.standby_minutes if last.task.name == CAST else 0
        delay = min(delay, tasks[stop].start_at - last.end_at - timedelta(minutes=standby))
    if delay > timedelta():
        tasks[first:stop] = (
            each._replace(start_at=each.start_at + delay, end_at=each.end_at + delay)
            for each in tasks[first:stop]
        )


def as_intervals(
    placed: Sequence[PlacedTask], since: datetime, at: datetime
) -> list[SignalInterval]:
    """The tasks begun by `at`, as a charge counter and a step signal would have shown them."""
    first = placed[0] if placed else None
    charge = first.task.charge - first.task.is_pour if first else 0
    start_at = min(since, first.start_at - timedelta(seconds=1)) if first else since
    intervals = [SignalInterval(start_at, charge, IDLE, timed=False)]
    for each, following in zip_longest(placed, placed[1:]):
        task = each.task
        intervals.append(
            SignalInterval(
                each.start_at, task.charge, task.name, timed=each.timed, position=task.position
            )
        )
        is_running = each.end_at == at and not (following or each.rolled_out)
        if not is_running and (not following or following.start_at > each.end_at):
            rest = PAUSED if each.rolled_out else IDLE
            charge = 0 if task.name == CAST and not each.rolled_out else task.charge
            intervals.append(SignalInterval(each.end_at, charge, rest, timed=False))
    return [interval for interval in intervals if interval.start_at <= at]


def _lead_in(cycle: BlowCycle, blow: AlignedBlow) -> list[RecipeTask]:
    """The tasks before the history's first blow: those since the blow before it in its cycle."""
    number = blow.recipe.number
    after = cycle.blows[number - 1].steps[-1].place if number else (0, 0)
    tasks = [task for task in cycle.tasks_before(blow.recipe) if task.place > after]
    pours = [n for n, task in enumerate(tasks) if task.is_pour]
    return tasks[pours[0] :] if pours else []


def _with_air(blow: AlignedBlow, is_rolled_out: bool) -> Iterator[PlacedTask]:
    """The steps of a blow. Where the air runs through several, each but the last takes its time.

    Air that stops near the end of a step has ended it, if the next step may wait.
    """
    steps = list(blow.recipe.steps)
    left = timedelta(minutes=steps[0].minutes)
    for part in blow.parts:
        start_at, rolled_out = part.start_at, is_rolled_out or part is not blow.parts[-1]
        while len(steps) > 1:
            off_by = minutes_between(start_at + left, part.end_at)
            is_wait = rolled_out and steps[1].may_wait_minutes > 0
            if is_wait and abs(off_by) <= STEP_END_SHARE * steps[0].minutes:
                left = part.end_at - start_at
            elif off_by <= 0:
                break
            yield PlacedTask(steps.pop(0), start_at, start_at := start_at + left)
            left = timedelta(minutes=steps[0].minutes)
        if start_at < part.end_at or start_at == part.start_at:
            left = max(timedelta(seconds=1), left - (part.end_at - start_at))
            timed = part.whole and len(blow.recipe.steps) == 1
            yield PlacedTask(steps[0], start_at, part.end_at, timed, rolled_out)


def _between(
    tasks: Sequence[RecipeTask],
    since: datetime | None,
    until: datetime,
    arrivals: Sequence[Arrival],
) -> list[PlacedTask]:
    """The tasks between two blows. Steps follow the blow before, and pours lead to the next."""
    first_pour = next((n for n, task in enumerate(tasks) if task.is_pour), len(tasks))
    waiting, end_at = list(arrivals), until
    starts: list[datetime] = []
    for n, task in reversed(list(enumerate(tasks))[first_pour:]):
        end_at -= timedelta(minutes=task.minutes)
        if task.name == CHARGE and waiting:
            is_spare = len(waiting) > sum(each.name == CHARGE for each in tasks[:n])
            if is_spare or waiting[-1].latest + _slack(waiting[-1]) >= end_at:
                ladle = waiting.pop()
                is_last = all(not each.is_pour for each in tasks[n + 1 :])
                end_at = min(end_at, ladle.latest if is_last else ladle.likeliest)
        starts.insert(0, end_at)
    placed: list[PlacedTask] = []
    for task, wanted in zip(tasks, [*[None] * first_pour, *starts], strict=True):
        free_at = placed[-1].end_at if placed else since
        start_at = max(filter(None, (free_at, wanted)))
        placed.append(PlacedTask(task, start_at, start_at + timedelta(minutes=task.minutes)))
    return _squeezed(placed, since or (placed[0].start_at if placed else until), until)


def _squeezed(placed: Sequence[PlacedTask], since: datetime, until: datetime) -> list[PlacedTask]:
    """The tasks, with their times shrunk towards `since` if they would run past `until`."""
    if not placed or placed[-1].end_at <= until:
        return list(placed)
    share = minutes_between(since, until) / minutes_between(since, placed[-1].end_at)

    def shrunk(at: datetime) -> datetime:
        if at == placed[-1].end_at:
            return until
        return min(until, since + timedelta(seconds=int(share * (at - since).total_seconds())))

    return [
        each._replace(start_at=shrunk(each.start_at), end_at=shrunk(each.end_at)) for each in placed
    ]


def _slack(arrival: Arrival) -> timedelta:
    """How much later than it should a ladle is still taken to have been poured."""
    return arrival.latest - arrival.earliest + timedelta(minutes=5)
