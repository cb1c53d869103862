"""The tasks that a stretch of history shows, each with its cycle and its charge.

A state has to list the recipe's tasks in order, so `rebuild` fills in what the signals missed. Here
nothing is filled in, but for the tasks that blast air only implies. Those are marked doubtful.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import groupby, pairwise, zip_longest

import pandas as pd

from smeltsched.aisle.actuals import ActualTask, WaitedFor
from smeltsched.aisle.plant import CAST, CASTER, TAP, WASHOUT, Plant, Step
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.underway import name_cycle
from smeltsched.historian.freshness import silence_limit_minutes
from smeltsched.historian.history import History
from smeltsched.historian.intervals import (
    AT_REST,
    POURS,
    Ladle,
    SignalInterval,
    Span,
    dropouts_of,
    overlaps,
)
from smeltsched.historian.rebuild import pour_in_turn
from smeltsched.historian.signals import (
    DOWN,
    Reading,
    is_followed_by_air,
    newest_at,
    readings_of,
    signals_of,
    state_signals,
)
from smeltsched.historian.work import follow_work

# The history is read this far past a period's end, for the ends of its last tasks.
LOOK_AHEAD = timedelta(hours=12)
# A pour that is shorter than this is the next one, seen by one signal before the other.
MAX_SIGNAL_LAG = timedelta(seconds=30)


@dataclass(frozen=True)
class Observed:
    """What the history shows of one period.

    `seen_from` is how far back it shows every converter, and so their cycles' starts.
    `unrecorded_minutes` is the time in which it was silent, or a converter's signals were bad.
    """

    tasks: tuple[ActualTask, ...]
    seen_from: datetime
    unrecorded_minutes: float


def observe_period(history: History, start_at: datetime, end_at: datetime) -> Observed | None:
    """The tasks that start in a period, or None if the history does not reach from end to end."""
    plant, until = history.plant, end_at + LOOK_AHEAD
    events = history.task_events(start_at, until)
    readings = readings_of(events, plant, until)
    converters = [
        readings[each] for name in plant.converters.names for each in state_signals(readings, name)
    ]
    if not all(own and own[0].at <= start_at for own in converters):
        return None
    silences = _silences(history, events, start_at, end_at)
    if silences and silences[-1][1] == end_at:
        silent_from = silences[-1][0]
        # A silence that the history never comes out of is its end.
        if silent_from == start_at or events["time"].max() <= silent_from:
            return None
    dropouts = [span for own in converters for span in dropouts_of(own, until)]
    holes = {unit: [*silences, *_unit_dropouts(readings, unit, until)] for unit in plant.unit_names}
    tasks = [
        _doubted(task, holes[task.unit])
        for task in tasks_shown(plant, readings, until)
        if start_at <= task.start_at < end_at
    ]
    return Observed(
        tasks=tuple(sorted(tasks, key=lambda task: (task.start_at, task.unit))),
        seen_from=max(start_at - history.look_back, *(own[0].at for own in converters)),
        unrecorded_minutes=_minutes_covered([*silences, *dropouts], start_at, end_at),
    )


def tasks_shown(
    plant: Plant, readings: dict[str, list[Reading]], until: datetime
) -> list[ActualTask]:
    """Every task that the readings show. One that is still running at their end has no end."""
    if any(is_followed_by_air(readings, name) for name in plant.converters.names):
        # The recipe must not carry a converter on past the end of the history.
        until = min(until, newest_at(readings, until))
    seen = follow_work(plant, readings, until)
    work = {name: _ConverterWork(plant, name).follow(own) for name, own in seen.intervals.items()}
    ladles = [ladle for own in seen.ladles.values() for ladle in own]
    return [*_taps(plant, readings, ladles, work), *(task for own in work.values() for task in own)]


@dataclass
class _ConverterWork:
    """Follows one converter's intervals, and lists its pours and steps."""

    plant: Plant
    name: str
    tasks: list[ActualTask] = field(default_factory=list)
    # Where in `tasks` the latest stage begins.
    stage_from: int = 0
    # The counter has been at 0 since the last task, and the minutes down since then.
    was_empty: bool = False
    down_minutes: float = 0

    def follow(self, intervals: Sequence[SignalInterval]) -> list[ActualTask]:
        """The converter's tasks, earliest first."""
        intervals = _without_lags(intervals)
        for interval, following in zip_longest(intervals, intervals[1:]):
            end_at = following.start_at if following else None
            self.was_empty |= not interval.charge
            if interval.step == DOWN and end_at:
                self.down_minutes += minutes_between(interval.start_at, end_at)
            elif interval.step not in AT_REST:
                # A task that is running when the history begins may have begun before it.
                doubtful = interval.assumed or not interval.timed or interval is intervals[0]
                task = ActualTask(self.name, interval.step, interval.start_at, end_at, self.name)
                self._add(replace(task, doubtful=doubtful), interval.charge)
        return self.tasks

    def _add(self, task: ActualTask, charge: int) -> None:
        last = self.tasks[-1] if self.tasks else None
        # Some counters fall to 0 before the cast.
        task = replace(task, charge=charge or (last and last.charge) or len(self.plant.recipe))
        if last is None or (charge and self._opens_cycle(task, last)):
            cycle_id = name_cycle(self.name, task.start_at, 0)
            task = replace(task, cycle_id=cycle_id, cycle_started_at=task.start_at)
        else:
            task = replace(task, cycle_id=last.cycle_id, cycle_started_at=last.cycle_started_at)
        if last is None or (last.cycle_id, last.charge) != (task.cycle_id, task.charge):
            self.stage_from = len(self.tasks)
        stage = self.tasks[self.stage_from :]
        names = [name for name, _ in groupby(each.task for each in (*stage, task))]
        resumed = bool(stage) and stage[-1].task == task.task
        task = replace(task, occurrence=names.count(task.task), resumed=resumed)
        if resumed:
            self.tasks[-1] = replace(self.tasks[-1], recipe_minutes=None)
        task = self._with_recipe(task, stage)
        self.tasks.append(self._with_wait(task, last) if last else task)
        self.was_empty, self.down_minutes = False, 0

    def _opens_cycle(self, task: ActualTask, last: ActualTask) -> bool:
        follows_cast = last.task == CAST and task.task in POURS
        return self.was_empty or follows_cast or (task.charge or 0) < (last.charge or 0)

    def _with_recipe(self, task: ActualTask, stage: Sequence[ActualTask]) -> ActualTask:
        """The task with its usual time, unless it is a part of a step or an extra one."""
        recipe, minutes = self.plant.stage(task.charge or 1), None
        if task.task in POURS and not stage:
            minutes = recipe.charge_minutes
        runs = [list(same) for name, same in groupby(recipe.steps, _name) if name == task.task]
        if len(runs) >= task.occurrence and not task.resumed:
            washout = any(each.task == WASHOUT for each in stage)
            minutes = sum(step.lasts_minutes(washout) for step in runs[task.occurrence - 1])
        emits = bool(runs) and runs[min(len(runs), task.occurrence) - 1][0].emits
        return replace(task, recipe_minutes=minutes, emits=emits)

    def _with_wait(self, task: ActualTask, last: ActualTask) -> ActualTask:
        """The task with the time that its converter lost before it. Standby is not lost."""
        assert last.end_at, "Only the last task can be running."
        standby = self.plant.converters.standby_minutes if last.cycle_id != task.cycle_id else 0
        lost = max(0, minutes_between(last.end_at, task.start_at) - standby)
        down = min(lost, self.down_minutes)
        waited = round(lost - down, 4)
        waited_for = _waited_for(self.plant, task) if waited else None
        return replace(
            task, down_minutes=round(down, 4), waited_minutes=waited, waited_for=waited_for
        )


def _without_lags(intervals: Sequence[SignalInterval]) -> list[SignalInterval]:
    """The intervals, with each pour whole though its counter and its step moved apart."""
    joined = list(intervals[:1])
    for before, now in pairwise(intervals):
        caught_up = before.assumed and before.charge == now.charge
        is_brief = now.start_at - before.start_at < MAX_SIGNAL_LAG
        if before.step in POURS and now.step in POURS and (caught_up or is_brief):
            now = replace(now, start_at=joined.pop().start_at)
        joined.append(now)
    return joined


def _name(step: Step) -> str:
    return step.task


def _waited_for(plant: Plant, task: ActualTask) -> WaitedFor:
    if task.task in POURS:
        return "ladle"
    if task.emits and task.task != CAST:
        return "blow"
    # No signal tells which of a cast's needs held it up, so the caster alone is not blamed.
    steps = (step for step in plant.stage(task.charge or 1).steps if step.task == task.task)
    if any({*step.uses, *step.holds} - {CASTER} for step in steps):
        return "equipment"
    return "caster" if task.task == CAST else "step"


def _taps(
    plant: Plant,
    readings: dict[str, list[Reading]],
    ladles: Sequence[Ladle],
    work: dict[str, list[ActualTask]],
) -> Iterator[ActualTask]:
    """Each tap, with the stage that its ladle was poured in, or else was bound for."""
    pours = {
        (task.start_at, name): task
        for name, own in work.items()
        for task in own
        if task.task in POURS and task.recipe_minutes
    }
    charges = [key for key, pour in pours.items() if pour.task != WASHOUT]
    poured, _ = pour_in_turn(plant, ladles, charges)
    for ladle in ladles:
        furnace = plant.furnace(ladle.tap.furnace or "")
        signal = readings[f"{furnace.name}.tap"]
        has_ended = ladle.tap.end_at <= signal[-1].at
        tap = ActualTask(
            unit=furnace.name,
            task=TAP,
            start_at=ladle.tap.start_at,
            end_at=ladle.tap.end_at if has_ended else None,
            doubtful=ladle.tap.start_at == signal[0].at,
            recipe_minutes=furnace.tap_minutes,
        )
        if ladle in poured:
            yield _in_stage_of(tap, pours[poured[ladle]])
        elif ladle.converter:
            yield _bound_for(tap, ladle.converter, work[ladle.converter], len(plant.recipe))
        else:
            yield tap


def _in_stage_of(tap: ActualTask, task: ActualTask) -> ActualTask:
    return replace(
        tap,
        converter=task.converter,
        cycle_id=task.cycle_id,
        cycle_started_at=task.cycle_started_at,
        charge=task.charge,
    )


def _bound_for(tap: ActualTask, name: str, work: list[ActualTask], stages: int) -> ActualTask:
    """A tap whose ladle was never seen poured, as a part of its converter's next stage."""
    later = (task for task in work if task.task in POURS and task.start_at > tap.start_at)
    if pour := next(later, None):
        return _in_stage_of(tap, pour)
    if work and (done := work[-1].charge or 0) < stages:
        return replace(_in_stage_of(tap, work[-1]), charge=done + 1)
    return replace(tap, converter=name, charge=1)


# Where the history has holes.


def _silences(
    history: History, task_events: pd.DataFrame, start_at: datetime, end_at: datetime
) -> list[Span]:
    """Each stretch of the period with no good event for longer than a level may be old."""
    levels = [s.tag for s in signals_of(history.plant) if s.kind in {"level", "feed"}]
    events = pd.concat([task_events, history.source.between(levels, start_at, end_at)])
    times = events["time"][events["good"] & events["time"].between(start_at, end_at)]
    edges = [start_at, *pd.DatetimeIndex(times).sort_values().to_pydatetime(), end_at]
    readings = readings_of(events, history.plant, end_at)
    limit = timedelta(minutes=silence_limit_minutes(history.plant, readings))
    return [(since, until) for since, until in pairwise(edges) if until - since > limit]


def _unit_dropouts(readings: dict[str, list[Reading]], unit: str, until: datetime) -> list[Span]:
    is_converter = f"{unit}.step" in readings
    names = state_signals(readings, unit) if is_converter else [f"{unit}.tap"]
    return [span for name in names for span in dropouts_of(readings.get(name, ()), until)]


def _doubted(task: ActualTask, holes: Sequence[Span]) -> ActualTask:
    """The task, marked if it touches a hole. A change in one is seen only when that ends."""
    touches = overlaps(holes, task.start_at, task.end_at or task.start_at)
    return replace(task, doubtful=task.doubtful or touches)


def _minutes_covered(spans: Sequence[Span], start_at: datetime, end_at: datetime) -> float:
    """The minutes between two times that lie in any of the spans."""
    minutes, counted_until = 0.0, start_at
    for since, until in sorted(spans):
        minutes += max(0, minutes_between(max(since, counted_until), min(until, end_at)))
        counted_until = max(counted_until, until)
    return round(minutes, 4)
