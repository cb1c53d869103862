"""The simulated aisle: a discrete-event model in which a crew decides and the aisle allows.

At each event the crew tries to start taps, pours and steps. The aisle refuses a start that would
break the crane gap, the shortest transfer, standby, the emission limit, the caster, a furnace's
minimum level or an outage. The rest is the crew's to keep: a ladle can wait too long, a cycle can
last too long, and a cut can catch a blow that is already running.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Protocol

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.checker.view import Hindsight
from smeltsched.aisle.levels import drawn_ladles
from smeltsched.aisle.plan import Breach, FeedRow, Horizon, Plan, Task
from smeltsched.aisle.plant import CAST, CHARGE, TAP, WASHOUT, Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import DownWindow, Window, blow_limit, feed_range
from smeltsched.simulation.scenario import RandomScenario
from smeltsched.simulation.units import SimulatedConverter, SimulatedFurnace, SimulatedTask


class Crew(Protocol):
    """Whoever decides what the simulated aisle does next."""

    def act(self, aisle: "SimulatedAisle") -> None:
        """Set the feed, and try to start whatever should start at `aisle.now`."""

    def look_times(self, aisle: "SimulatedAisle") -> Iterable[datetime | None]:
        """The times that the crew is waiting for. Those that are None or past are ignored.

        It also acts whenever a task ends, the crane gap runs out, a window opens or closes, or a
        washout ladle comes.
        """


class SimulatedAisle:
    """Furnaces, converters, cranes, a caster and an emission limit, moving through time.

    Parameters
    ----------
    plant
        The units, the recipe and their limits.
    start
        The time, the levels and the emission limit to start from, with the windows and washouts
        that are known in advance. The converters start empty, whatever it says of them.
    scenario
        The true durations, and the mishaps that come as a surprise.
    """

    def __init__(self, plant: Plant, start: State, scenario: RandomScenario) -> None:
        self.plant, self.start, self.now = plant, start, start.as_of
        self.converters = {
            name: SimulatedConverter(name, plant, ready_at=self.now)
            for name in plant.converters.names
        }
        self.furnaces = {
            f.name: SimulatedFurnace(f, start.furnaces[f.name].level_ladles, f.max_ladles)
            for f in plant.furnaces
        }
        self._scenario = scenario
        self._begun: list[SimulatedTask] = []
        self._last_tap: SimulatedTask | None = None
        self._last_cast: SimulatedTask | None = None
        self._washouts = sorted(start.washouts)
        self._breakdowns_to_come = sorted(scenario.breakdowns, key=_start_of)
        self._outages: list[DownWindow] = []
        windows = (*start.windows, *scenario.cuts, *scenario.crane_holds)
        self._windows_to_come: list[Window] = sorted(windows, key=_start_of)
        self._windows_open: list[Window] = []
        self._update_windows()

    def run_until(self, end_at: datetime, crew: Crew) -> None:
        """Let a crew work the aisle, from one event to the next, up to a time."""
        while self.now < end_at:
            self._break_down()
            crew.act(self)
            times = (end_at, *self._event_times(), *crew.look_times(self))
            self._advance(min(at for at in times if at and at > self.now))

    # What a crew can do. Each returns whether the aisle allowed it.

    def tap(self, furnace: SimulatedFurnace, converter: SimulatedConverter, cycle_id: str) -> bool:
        """Start to tap the ladle for a converter's next charge."""
        source, charge = furnace.settings, converter.next_charge
        if (
            converter.ladle
            or self.now < self._cranes_free_at()
            or not furnace.can_give(self.plant.stage(charge).ladles)
            or self._is_stopped(TAP, source.name)
            or self._is_stopped(TAP, converter.name)
        ):
            return False
        task = self._ladle_task(TAP, source.name, converter, cycle_id, source.tap_minutes)
        converter.ladle = self._last_tap = self._begin(task, source.tap_minutes)
        return True

    def pour(self, converter: SimulatedConverter) -> bool:
        """Start to pour the ladle that was tapped for a converter."""
        ladle, arrives_at = converter.ladle, converter.ladle_arrives_at
        if not (ladle and arrives_at) or self.now < arrives_at:
            return False
        return self._begin_stage(CHARGE, converter, ladle.task.cycle_id)

    def pour_washout(self, converter: SimulatedConverter, cycle_id: str) -> bool:
        """Start to pour a washout ladle as a converter's next charge."""
        poured = self.has_washout_for(converter) and self._begin_stage(WASHOUT, converter, cycle_id)
        if poured:
            del self._washouts[0]
        return poured

    def start_step(self, converter: SimulatedConverter) -> bool:
        """Start the next step of the stage that a converter holds."""
        latest = converter.latest
        if not (latest and converter.steps_left) or converter.running(self.now):
            return False
        step, minutes = converter.steps_left[0]
        if (
            self._is_stopped(step.task, converter.name)
            or (step.emits and not self._has_emission_slot(converter))
            or (step.task == CAST and self.now < self._caster_free_at())
        ):
            return False
        lasts = self._scenario.step_duration(converter.name, converter.steps_begun + 1, minutes)
        task = replace(
            latest,
            task=step.task,
            start_at=self.now,
            end_at=self.now + lasts,
            ladles=None,
            emits=step.emits,
        )
        converter.begin_step(begun := self._begin(task, minutes))
        if step.task == CAST:
            self._last_cast = begun
        return True

    # What a crew, a planner or an analyst can see.

    @property
    def max_blows(self) -> int | None:
        """The emission limit in force."""
        return blow_limit(self._windows_open, self.start.max_blows, self.now)

    @property
    def tasks(self) -> tuple[Task, ...]:
        """Every task that has begun, earliest first, with its true end."""
        return tuple(each.task for each in self._begun)

    def has_washout_for(self, converter: SimulatedConverter) -> bool:
        """Whether a washout ladle is on hand, and could be the converter's next charge."""
        on_hand = bool(self._washouts) and self._washouts[0] <= self.now
        return on_hand and not converter.ladle and self.plant.stage(converter.next_charge).washout

    def state(self) -> State:
        """The aisle as a planner would be told of it, with no sensor noise and no foresight."""
        known = (*self.start.windows, *self._outages)
        cast = self._last_cast.task if self._last_cast else None
        return State(
            format=1,
            as_of=self.now,
            furnaces={name: furnace.state() for name, furnace in self.furnaces.items()},
            converters={name: each.state(self.now) for name, each in self.converters.items()},
            # No one knows when a surprise cut will end, so it passes for the usual limit.
            max_blows=blow_limit(self._scenario.cuts, self.start.max_blows, self.now),
            washouts=tuple(self._washouts),
            windows=tuple(window for window in known if window.end_at > self.now),
            last_tap_ended_at=self._last_tap.expected_end_at(self.now) if self._last_tap else None,
            # A cast that is still running is given as work under way.
            caster_free_at=cast.end_at if cast and cast.end_at <= self.now else None,
        )

    def record(self) -> "Record":
        """All that has truly happened so far."""
        windows = (*self.start.windows, *self._scenario.cuts, *self._outages)
        start = self.start.model_copy(update={"windows": windows})
        feed = tuple(row for furnace in self.furnaces.values() for row in furnace.rows)
        return Record(self.plant, start, self.now, self.tasks, feed)

    # The rules.

    def _cranes_free_at(self) -> datetime:
        gap = timedelta(minutes=self.plant.cranes.tap_gap_minutes)
        return self._last_tap.task.end_at + gap if self._last_tap else self.now

    def _caster_free_at(self) -> datetime:
        return self._last_cast.task.end_at if self._last_cast else self.now

    def _is_stopped(self, task: str, unit: str) -> bool:
        return any(isinstance(w, DownWindow) and w.stops(task, unit) for w in self._windows_open)

    def _has_emission_slot(self, converter: SimulatedConverter) -> bool:
        limit = self.max_blows
        if limit is None:
            return True
        if self.plant.emissions.counting == "cycle" and not converter.has_blown():
            converters = self.converters.values()
            return sum(c.has_blown() and c.has_blows_left(self.now) for c in converters) < limit
        return sum(task.emits for task in self._running()) < limit

    def _running(self) -> list[Task]:
        return [task for each in self.converters.values() if (task := each.running(self.now))]

    # Starting tasks.

    def _begin_stage(self, pour: str, converter: SimulatedConverter, cycle_id: str) -> bool:
        name = converter.name
        if converter.stage or self.now < converter.ready_at or self._is_stopped(pour, name):
            return False
        minutes = self.plant.stage(converter.next_charge).charge_minutes
        task = self._ladle_task(pour, name, converter, cycle_id, minutes)
        converter.begin_stage(self._begin(task, minutes))
        return True

    def _ladle_task(
        self, task: str, unit: str, converter: SimulatedConverter, cycle_id: str, minutes: float
    ) -> Task:
        """The tap or the pour of a converter's next charge, if it starts now."""
        nth, charge = converter.stages_poured + 1, converter.next_charge
        return Task(
            unit=unit,
            task=task,
            converter=converter.name,
            cycle_id=cycle_id,
            charge=charge,
            start_at=self.now,
            end_at=self.now + self._scenario.ladle_duration(converter.name, task, nth, minutes),
            ladles=None if task == WASHOUT else self.plant.stage(charge).ladles,
            emits=False,
            status="committed",
        )

    def _begin(self, task: Task, usual_minutes: float) -> SimulatedTask:
        self._begun.append(SimulatedTask(task, usual_minutes))
        return self._begun[-1]

    # The passing of time.

    def _break_down(self) -> None:
        """Begin the breakdowns that are due. One is put off until its converter's ladle is in."""
        for due in [each for each in self._breakdowns_to_come if each.start_at <= self.now]:
            converter = self.converters[due.unit]
            running = converter.running(self.now)
            if not converter.ladle and not (running and running.is_pour):
                self._breakdowns_to_come.remove(due)
                end_at = self.now + (due.end_at - due.start_at)
                outage = DownWindow(unit=due.unit, start_at=self.now, end_at=end_at)
                self._outages.append(outage)
                self._windows_open.append(outage)
                converter.suspend(self.now)

    def _update_windows(self) -> None:
        while self._windows_to_come and self._windows_to_come[0].start_at <= self.now:
            self._windows_open.append(self._windows_to_come.pop(0))
        self._windows_open = [window for window in self._windows_open if window.end_at > self.now]

    def _event_times(self) -> Iterator[datetime]:
        """The times at which something changes, so that a task may be able to start."""
        yield from (self._cranes_free_at(), self._caster_free_at())
        yield from (task.end_at for task in self._running())
        yield from (each.ladle.task.end_at for each in self.converters.values() if each.ladle)
        yield from (window.end_at for window in self._windows_open)
        yield from (window.start_at for window in self._windows_to_come[:1])
        yield from (window.start_at for window in self._breakdowns_to_come)
        yield from self._washouts[:1]

    def _advance(self, until: datetime) -> None:
        tap = self._last_tap.task if self._last_tap else None
        for name, furnace in self.furnaces.items():
            slowest, fastest = feed_range(self._windows_open, furnace.settings, self.now)
            rate = furnace.feed_ladles_per_h * self._scenario.feed_share(name, self.now)
            drawn = drawn_ladles([tap], self.now, until) if tap and tap.unit == name else 0
            furnace.advance(self.now, until, min(max(rate, slowest), fastest), drawn)
        self.now = until
        self._update_windows()
        for converter in self.converters.values():
            converter.end_stage_if_done(until)


def _start_of(window: Window) -> datetime:
    return window.start_at


@dataclass(frozen=True)
class Record:
    """What truly happened in a simulated aisle, whichever crew worked it.

    `start` is the first state, with each cut, outage and washout that came after it. The tasks
    have their true times.
    """

    plant: Plant
    start: State
    end_at: datetime
    tasks: tuple[Task, ...]
    feed: tuple[FeedRow, ...]

    @property
    def casts(self) -> int:
        """The number of cycles whose cast has begun."""
        return len({task.cycle_key for task in self.tasks if task.task == CAST})

    def state_at(self, at: datetime) -> State:
        """The true state of the aisle at a time.

        Parameters
        ----------
        at
            A time from the record's start to its end.

        Returns
        -------
        State
            Running tasks have the ends that they turned out to have.
        """
        return state_at(self._as_plan(), at)

    def breaches(self) -> tuple[Breach, ...]:
        """What the checker finds in it. Any task that strayed from its usual time is among them."""
        return find_breaches(self._as_plan(), Hindsight())

    def _as_plan(self) -> Plan:
        horizon = Horizon(self.start.as_of, self.end_at, self.end_at)
        return Plan(self.plant, self.start, horizon, self.tasks, self.feed, "feasible", 0, None)
