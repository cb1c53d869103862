"""The simulated aisle. Its crew starts each task when the plan says, or as soon after as it can.

They never break the emission limit, the caster, the crane gap or standby, and they tap no ladle
that they expect to freeze. So a plan that has gone stale costs time, and now and then a breach.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta

from benchmarks.closed_loop.bath import Bath
from benchmarks.closed_loop.mishaps import Mishaps
from benchmarks.closed_loop.vessel import Vessel, Work
from smeltsched.aisle.levels import drawn_ladles, taps_of
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.plant import CAST, WASHOUT, Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import DownWindow, blow_limit
from smeltsched.historian.simulation import Record

TICK = timedelta(minutes=1)


class Floor:
    """It starts with empty converters, and knows no washouts."""

    def __init__(self, plant: Plant, start: State, mishaps: Mishaps) -> None:
        self.plant, self.start, self.mishaps, self.now = plant, start, mishaps, start.as_of
        self.vessels = {name: Vessel(plant, start.as_of) for name in plant.converters.names}
        self.baths = [Bath(f, start.furnaces[f.name].level_ladles) for f in plant.furnaces]
        self.done: list[Work] = []
        self.outages: list[DownWindow] = []
        self._breakdowns = list(mishaps.breakdowns)
        self._last_tap: Task | None = None

    def follow(self, plan: Plan) -> None:
        """From now on. Steps after a stage's first need no orders, since they run back to back."""
        self._plan, begun = plan, {work.task.key for work in self.done}
        self._orders: dict[str, list[Task]] = {name: [] for name in self.vessels}
        stepped = set()
        for task in sorted(plan.tasks, key=lambda task: task.start_at):
            if task.key not in begun and task.key[:3] not in stepped:
                self._orders[task.converter].append(task)
            if task.is_step:
                stepped.add(task.key[:3])

    def run_until(self, end_at: datetime) -> None:
        while self.now < end_at:
            self._break_down()
            # Stages that are running get the stack and the caster before those that wait to start.
            for name in sorted(self.vessels, key=self._turn):
                self._pour(name)
                self._step(name)
            for name in sorted(self.vessels, key=self._next_tap_at):
                self._tap(name)
            self._advance(min(at for at in (end_at, *self._events()) if at > self.now))

    def state(self) -> State:
        furnaces = {bath.furnace.name: bath.seen() for bath in self.baths}
        return State(
            format=1,
            as_of=self.now,
            furnaces=furnaces,
            converters={name: vessel.seen_at(self.now) for name, vessel in self.vessels.items()},
            max_blows=self._max_blows(),
            windows=tuple(window for window in self.outages if window.end_at > self.now),
            last_tap_ended_at=self._last_tap and self._last_tap.end_at,
        )

    def record(self) -> Record:
        start = self.start.model_copy(update={"windows": (*self.mishaps.cuts, *self.outages)})
        feed = tuple(row for bath in self.baths for row in bath.rows)
        return Record(self.plant, start, self.now, tuple(work.task for work in self.done), feed)

    def _break_down(self) -> None:
        """A converter fails while it works or waits, but not with a ladle on its way."""
        for window in [window for window in self._breakdowns if window.start_at <= self.now]:
            vessel = self.vessels[window.unit]
            running = vessel.running(self.now)
            if len(vessel.stages) == bool(vessel.latest) and not (running and running.is_pour):
                self._breakdowns.remove(window)
                end_at = self.now + (window.end_at - window.start_at)
                self.outages.append(DownWindow(unit=window.unit, start_at=self.now, end_at=end_at))
                vessel.suspend(self.now)

    def _tap(self, name: str) -> None:
        vessel, cranes = self.vessels[name], self.plant.cranes
        tap = next((task for task in self._orders[name] if task.is_tap), None)
        if not tap or tap.start_at > self.now or self._is_held(name):
            return
        bath = self.baths[self.plant.furnace_names.index(tap.unit)]
        frozen_at = self.now + timedelta(minutes=tap.minutes + cranes.transfer_max_minutes)
        takes_it = (
            len(vessel.stages) == bool(vessel.latest) and vessel.free_at(self.now) <= frozen_at
        )
        if takes_it and self._cranes_free_at() <= self.now and bath.can_give(tap.ladles or 0):
            work = self._begin(tap)
            vessel.stages.append([work])
            self._last_tap = work.task

    def _pour(self, name: str) -> None:
        vessel, order = self.vessels[name], self._due(name)
        if not (order and order.is_pour) or vessel.latest or self._is_held(name):
            return
        arrived = order.task == WASHOUT or (vessel.stages and self._arrival(vessel) <= self.now)
        if arrived and vessel.ready_at <= self.now:
            vessel.pour(self._begin(order))

    def _step(self, name: str) -> None:
        vessel, latest = self.vessels[name], self.vessels[name].latest
        if not (latest and vessel.steps) or vessel.running(self.now) or self._is_down(name):
            return
        (step, minutes), order = vessel.steps[0], self._due(name)
        if (latest.is_pour and not order) or not self._has_room(step.task, step.emits):
            return
        if latest.is_pour and order:
            self._orders[name].remove(order)
        vessel.steps_run += 1
        end_at = self.now + self.mishaps.lasts(name, vessel.steps_run, minutes)
        task = replace(latest, task=step.task, start_at=self.now, end_at=end_at, ladles=None)
        self.done.append(Work(replace(task, emits=step.emits), minutes))
        vessel.stages[0].append(self.done[-1])
        del vessel.steps[0]

    def _begin(self, order: Task) -> Work:
        self._orders[order.converter].remove(order)
        end_at = self.now + (order.end_at - order.start_at)
        task = replace(order, start_at=self.now, end_at=end_at, status="committed")
        self.done.append(Work(task, order.minutes))
        return self.done[-1]

    def _advance(self, until: datetime) -> None:
        for bath in self.baths:
            name = bath.furnace.name
            rows = (row for row in self._plan.feed if row.furnace == name and row.end_at > self.now)
            rate = next((row.feed_ladles_per_h for row in rows), 0)
            rate = bath.within_range(rate * self.mishaps.feed_share(name, self.now))
            taps = taps_of(bath.furnace, filter(None, [self._last_tap]))
            bath.advance(self.now, until, rate, drawn_ladles(taps, self.now, until))
        self.now = until
        for vessel in self.vessels.values():
            vessel.finish_stage(until)

    def _events(self) -> Iterator[datetime]:
        """The times at which something may be able to start."""
        yield from (self.now.replace(second=0) + TICK, self._cranes_free_at())
        yield from (window.end_at for window in self.outages)
        for name, vessel in self.vessels.items():
            yield from (stage[-1].task.end_at for stage in vessel.stages)
            yield from (order.start_at for order in self._orders[name][:3])
            yield self._arrival(vessel) if vessel.stages else vessel.ready_at

    def _turn(self, name: str) -> tuple[bool, datetime]:
        latest, order = self.vessels[name].latest, self._due(name)
        return not (latest and latest.is_step), order.start_at if order else self.now

    def _next_tap_at(self, name: str) -> datetime:
        return next((task.start_at for task in self._orders[name] if task.is_tap), self.now)

    def _due(self, name: str) -> Task | None:
        """The converter's next order, if its time has come."""
        order = next((task for task in self._orders[name] if not task.is_tap), None)
        return order if order and order.start_at <= self.now else None

    def _arrival(self, vessel: Vessel) -> datetime:
        transfer = timedelta(minutes=self.plant.cranes.transfer_min_minutes)
        return vessel.stages[0][0].task.end_at + transfer

    def _cranes_free_at(self) -> datetime:
        gap = timedelta(minutes=self.plant.cranes.tap_gap_minutes)
        return self._last_tap.end_at + gap if self._last_tap else self.now

    def _has_room(self, step: str, emits: bool) -> bool:
        running = [task for vessel in self.vessels.values() if (task := vessel.running(self.now))]
        limit = self._max_blows()
        if emits and limit is not None and sum(task.emits for task in running) >= limit:
            return False
        return step != CAST or all(task.task != CAST for task in running)

    def _max_blows(self) -> int | None:
        return blow_limit(self.mishaps.cuts, self.start.max_blows, self.now)

    def _is_down(self, name: str) -> bool:
        return any(window.unit == name and window.covers(self.now) for window in self.outages)

    def _is_held(self, name: str) -> bool:
        return self._is_down(name) or any(w.covers(self.now) for w in self.mishaps.crane_holds)
