"""The simulated aisle: a discrete-event model in which a crew decides and the aisle allows.

At each event the crew tries to start taps, pours and steps. The aisle refuses a start that would
break the crane gap, the shortest transfer, standby, the capacity of any equipment, a furnace's
minimum level or an outage. The rest is the crew's to keep: a ladle or a converter can wait too
long, a cycle can last too long, a furnace can overflow, and a cut can catch a task that is running.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Protocol

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.checker.view import Hindsight
from smeltsched.aisle.levels import drawn_ladles
from smeltsched.aisle.plan import Breach, FeedRow, Horizon, Plan, Task
from smeltsched.aisle.plant import CAST, CHARGE, CRANES, TAP, WASHOUT, Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.underway import stages_underway
from smeltsched.aisle.windows import DownWindow, Window, blow_limit, down_windows, feed_range
from smeltsched.simulation.equipment import SimulatedEquipment, taken_by
from smeltsched.simulation.scenario import RandomScenario
from smeltsched.simulation.units import MINUTE, SimulatedConverter, SimulatedFurnace, SimulatedTask


class Crew(Protocol):
    """Whoever decides what the simulated aisle does next."""

    def act(self, aisle: "SimulatedAisle") -> None:
        """Set the feed, and try to start whatever should start at `aisle.now`."""

    def look_times(self, aisle: "SimulatedAisle") -> Iterable[datetime | None]:
        """The times that the crew is waiting for. Those that are None or past are ignored.

        It also acts whenever a task or a hold ends, the crane gap runs out, a window opens or
        closes, or a washout ladle comes.
        """


class SimulatedAisle:
    """Furnaces, converters, cranes and shared equipment, moving through time.

    Parameters
    ----------
    plant
        The units, the recipe and their limits.
    start
        The state to start from, with its open cycles, its work under way, and the windows and
        washouts that are known in advance. Its pins are ignored.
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
            f.name: SimulatedFurnace(f, start.furnaces[f.name].level_ladles) for f in plant.furnaces
        }
        self.equipment = SimulatedEquipment(plant, start)
        self._scenario = scenario
        self._washouts = sorted(start.washouts)
        self._breakdowns_to_come = sorted(scenario.breakdowns, key=_start_of)
        self._long_standbys = list(scenario.long_standbys)
        self._outages: list[DownWindow] = []
        self._known_outages = down_windows(start.windows)
        windows = (*start.windows, *scenario.cuts, *scenario.crane_holds)
        self._windows_to_come: list[Window] = sorted(windows, key=_start_of)
        self._windows_open: list[Window] = []

        self._begun = self._take_over_work()
        taps = [each for each in self._begun if each.task.is_tap]
        casts = [each for each in self._begun if each.task.task == CAST]
        self._taps_running = [each.task for each in taps if each.task.end_at > self.now]
        self._last_tap = max(taps, key=lambda each: each.task.end_at, default=None)
        self._last_cast = max(casts, key=lambda each: each.task.end_at, default=None)
        self._tap_gap = timedelta(minutes=plant.cranes.tap_gap_minutes)
        self._end_stages()
        self._update_windows()
        self._cycles_at_start = sum(c.cycles_done(self.now) for c in self.converters.values())

    def run_until(self, end_at: datetime, crew: Crew) -> None:
        """Let a crew work the aisle, from one event to the next, up to a time."""
        while (now := self.now) < end_at:
            self._break_down()
            crew.act(self)
            times = (end_at, *self._event_times(), *crew.look_times(self))
            self._advance(min([at for at in times if at and at > now]))

    # What a crew can do. Each returns whether the aisle allowed it.

    def tap(
        self,
        furnace: SimulatedFurnace,
        converter: SimulatedConverter,
        cycle_id: str,
        *,
        queued: bool = False,
    ) -> bool:
        """Start to tap a converter's next ladle. Only if `queued` may another be on its way."""
        source, charge = furnace.settings, converter.charge_to_tap
        if (
            (converter.ladles and not queued)
            or not self.cranes_can_tap()
            or furnace.level_ladles < furnace.level_to_tap(self.plant.stage(charge).ladles)
            or self._is_stopped(TAP, source.name)
            or not self.equipment.has_room(source.tap_uses)
            or self._is_down_past(converter, self.now + source.tap_minutes * MINUTE)
        ):
            return False
        task = self._ladle_task(TAP, source.name, converter, cycle_id, source.tap_minutes)
        self._last_tap = self._begin(task, source.tap_minutes)
        self.equipment.use(self._last_tap, source.tap_uses)
        converter.ladles.append(self._last_tap)
        self._taps_running.append(task)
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
        if not self.has_room_for_step(converter):
            return False
        nth = converter.steps_begun + 1
        lasts = self._scenario.step_duration(converter.name, step.task, nth, minutes)
        task = replace(
            latest,
            task=step.task,
            start_at=self.now,
            end_at=self.now + lasts,
            ladles=None,
            emits=step.emits,
            status="committed",
        )
        begun = self._begin(task, minutes)
        self.equipment.use(begun, taken_by(step))
        self.equipment.hold(begun, step, resumes=converter.suspended)
        converter.begin_step(begun)
        if step.task == CAST:
            self._last_cast = begun
        return True

    # What a crew, a planner or an analyst can see.

    @property
    def max_blows(self) -> int | None:
        """The emission limit in force."""
        return self._max_blows

    @property
    def usual_max_blows(self) -> int | None:
        """The emission limit outside the announced cuts. A surprise cut passes for it."""
        return self._usual_max_blows

    @property
    def tasks(self) -> tuple[Task, ...]:
        """Every task that has begun, earliest first, with its true end."""
        return tuple(each.task for each in self._begun)

    @property
    def cycles_done(self) -> float:
        """The cycles worked since the start. One open at either end counts by the share done."""
        done = sum(converter.cycles_done(self.now) for converter in self.converters.values())
        return done - self._cycles_at_start

    def tasks_since(self, at: datetime) -> list[Task]:
        """The tasks that began at or after a time."""
        first = bisect_left(self._begun, at, key=lambda each: each.task.start_at)
        return [each.task for each in self._begun[first:]]

    def cranes_can_tap(self) -> bool:
        """Whether the crane gap has run out, and the cranes are not held."""
        return self.now >= self._cranes_free_at() and not self._is_stopped(TAP, CRANES)

    def has_room_for_step(self, converter: SimulatedConverter) -> bool:
        """Whether a converter's next step would find its equipment now, and meet no outage."""
        step, _ = converter.steps_left[0]
        return (
            not self._is_stopped(step.task, converter.name)
            and self.equipment.has_room(taken_by(step), None if converter.suspended else step.holds)
            and (not step.emits or self._has_slot_for_cycle(converter))
            and (step.task != CAST or self.now >= self._casts_from())
        )

    def free_within_at(self, converter: SimulatedConverter, lead: timedelta) -> datetime | None:
        """The time from which a crew expects a converter to take a new ladle within `lead`.

        It is past if that is so now, and None if it will not be so until a task starts or ends.
        """
        at = self._expected_free_at(converter, self.now, lead) - lead
        if at <= self.now or self._expected_free_at(converter, at, lead) - lead <= at:
            return at
        return None

    def has_washout_for(self, converter: SimulatedConverter) -> bool:
        """Whether a washout ladle is on hand, and could be the converter's next charge."""
        on_hand = bool(self._washouts) and self._washouts[0] <= self.now
        return on_hand and not converter.ladle and self.plant.stage(converter.next_charge).washout

    def state(self) -> State:
        """The aisle as a planner would be told of it, with no sensor noise and no foresight."""
        known = (*self.start.windows, *self._outages)
        start, tap, cast = self.start, self._last_tap, self._last_cast
        tap_ends = (start.last_tap_ended_at, tap.expected_end_at(self.now) if tap else None)
        # A cast that is still running is given as work under way.
        cast_end_at = cast.task.end_at if cast and cast.task.end_at <= self.now else None
        underway = [task for converter in self.converters.values() for task in converter.stage]
        return State(
            format=1,
            as_of=self.now,
            furnaces={name: f.state(start.furnaces[name]) for name, f in self.furnaces.items()},
            converters={name: each.state(self.now) for name, each in self.converters.items()},
            max_blows=self._usual_max_blows,
            washouts=tuple(self._washouts),
            windows=tuple(window for window in known if window.end_at > self.now),
            last_tap_ended_at=max(filter(None, tap_ends), default=None),
            caster_free_at=max(filter(None, (start.caster_free_at, cast_end_at)), default=None),
            held_until=self.equipment.held_until(underway),
        )

    def record(self) -> "Record":
        """All that has truly happened so far."""
        windows = (*self.start.windows, *self._scenario.cuts, *self._outages)
        start = self.start.model_copy(update={"windows": windows, "pins": ()})
        feed = tuple(row for furnace in self.furnaces.values() for row in furnace.rows(self.now))
        return Record(self.plant, start, self.now, self.tasks, feed)

    def _expected_free_at(
        self, converter: SimulatedConverter, now: datetime, lead: timedelta
    ) -> datetime:
        """When it could take a ladle tapped `now`, past any known outage that the pour meets."""
        at = converter.expected_free_at(now)
        for outage in self._known_outages:
            if outage.start_at > max(at, now + lead):
                break
            if outage.stops(CHARGE, converter.name):
                at = max(at, outage.end_at)
        return at

    # The rules.

    def _cranes_free_at(self) -> datetime:
        ended_at = self._last_tap.task.end_at if self._last_tap else None
        if given := self.start.last_tap_ended_at:
            ended_at = max(given, ended_at or given)
        return ended_at + self._tap_gap if ended_at else self.now

    def _casts_from(self) -> datetime:
        """The time before which no cast starts, on any caster."""
        return self.start.caster_free_at or self.now

    def _is_stopped(self, task: str, unit: str) -> bool:
        return bool(self._down) and any(window.stops(task, unit) for window in self._down)

    def _is_down_past(self, converter: SimulatedConverter, tapped_at: datetime) -> bool:
        """Whether a converter is down, and will be until a ladle tapped by then has frozen."""
        frozen_at = tapped_at + self.plant.cranes.transfer_max_minutes * MINUTE
        return any(w.unit == converter.name and w.end_at > frozen_at for w in self._down)

    def _has_slot_for_cycle(self, converter: SimulatedConverter) -> bool:
        """Whether a blow may start, where a cycle keeps a slot from its first blow to its last."""
        limit = self.max_blows
        if limit is None or self.plant.emissions.counting == "blow" or converter.has_blown():
            return True
        converters = self.converters.values()
        return sum(c.has_blown() and c.has_blows_left(self.now) for c in converters) < limit

    # Starting tasks.

    def _take_over_work(self) -> list[SimulatedTask]:
        """Give each converter what the start state says of it, and list the tasks under way."""
        # Without the windows, since this aisle suspends steps and writes off ladles by itself.
        start = self.start.model_copy(update={"windows": ()})
        stages = stages_underway(self.plant, start, Horizon(self.now, self.now, self.now))
        for name, converter in self.converters.items():
            converter.take_over(start, [stage for stage in stages if stage.converter == name])
            self._take_over_equipment([*converter.stage, *converter.ladles])
        begun = (task for c in self.converters.values() for task in (*c.stage, *c.ladles))
        return sorted(begun, key=lambda each: each.task.start_at)

    def _take_over_equipment(self, tasks: Iterable[SimulatedTask]) -> None:
        """Take what one converter's tasks under way use and hold. They come in recipe order."""
        index, suspended = 0, None
        for begun in tasks:
            task, stage = begun.task, self.plant.stage(begun.task.charge)
            if task.is_step:
                self.equipment.use(begun, taken_by(stage.steps[index]))
                self.equipment.hold(begun, stage.steps[index], resumes=suspended)
                suspended = begun if begun.left_minutes else None
                index += not suspended
            else:
                uses = self.plant.furnace(task.unit).tap_uses if task.is_tap else stage.charge_uses
                self.equipment.use(begun, uses)

    def _begin_stage(self, pour: str, converter: SimulatedConverter, cycle_id: str) -> bool:
        name = converter.name
        if converter.stage or self.now < converter.ready_at or self._is_stopped(pour, name):
            return False
        stage = self.plant.stage(converter.next_charge)
        if not self.equipment.has_room(stage.charge_uses):
            return False
        task = self._ladle_task(pour, name, converter, cycle_id, stage.charge_minutes)
        converter.begin_stage(begun := self._begin(task, stage.charge_minutes))
        self.equipment.use(begun, stage.charge_uses)
        return True

    def _ladle_task(
        self, task: str, unit: str, converter: SimulatedConverter, cycle_id: str, minutes: float
    ) -> Task:
        """The tap or the pour of a converter's next charge, if it starts now."""
        nth, charge = converter.stages_poured + 1, converter.next_charge
        if task == TAP:
            nth, charge = nth + len(converter.ladles), converter.charge_to_tap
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
                self._known_outages = down_windows([*self._known_outages, outage])
                self._windows_open.append(outage)
                self._update_windows()

    def _update_windows(self) -> None:
        """Open and close the windows that are due, and apply the limits that then hold."""
        now, to_come = self.now, self._windows_to_come
        while to_come and to_come[0].start_at <= now:
            self._windows_open.append(to_come.pop(0))
        self._windows_open = open_now = [w for w in self._windows_open if w.end_at > now]
        self._known_outages = [w for w in self._known_outages if w.end_at > now]
        edges = (*(w.end_at for w in open_now), *(w.start_at for w in to_come[:1]))
        self._windows_change_at = min(edges, default=None)
        self._down = down_windows(open_now)
        # No one knows when a surprise cut will end, so it passes for the usual limit.
        surprises = [w for w in open_now if any(w is cut for cut in self._scenario.cuts)]
        announced = [w for w in open_now if not any(w is cut for cut in surprises)]
        self._usual_max_blows = blow_limit(surprises, self.start.max_blows, now)
        self._max_blows = blow_limit(announced, self._usual_max_blows, now)
        self.equipment.set_capacities(open_now, self._max_blows, now)
        for furnace in self.furnaces.values():
            furnace.feed_range = feed_range(open_now, furnace.settings, now)
        self._stop_work_that_is_down()

    def _stop_work_that_is_down(self) -> None:
        """Suspend the steps that an outage stops, and write off the ladles that it strands."""
        for converter in self.converters.values():
            if (task := converter.running(self.now)) and self._is_stopped(task.task, task.unit):
                converter.suspend(self.now)
            tapped_at = converter.ladles[0].task.end_at if converter.ladles else None
            if tapped_at and tapped_at <= self.now and self._is_down_past(converter, tapped_at):
                converter.write_off_ladles()
        self.equipment.release(self.now)

    def _event_times(self) -> Iterator[datetime | None]:
        """The times at which something changes, so that a task may be able to start."""
        yield from (self._cranes_free_at(), self._casts_from(), self._windows_change_at)
        yield from self.equipment.hold_ends()
        yield from [each.stage[-1].task.end_at for each in self.converters.values() if each.stage]
        yield from [tap.end_at for tap in self._taps_running]
        yield from [window.start_at for window in self._breakdowns_to_come]
        yield from self._washouts[:1]

    def _advance(self, until: datetime) -> None:
        now, taps = self.now, self._taps_running
        for name, furnace in self.furnaces.items():
            own = [tap for tap in taps if tap.unit == name]
            drawn = drawn_ladles(own, now, until) if own else 0
            furnace.advance(now, until, self._scenario.feed_share(name, now), drawn)
        self.now, self._taps_running = until, [tap for tap in taps if tap.end_at > until]
        self._end_stages()
        self.equipment.release(until)
        if self._windows_change_at and self._windows_change_at <= until:
            self._update_windows()
        elif self._down:
            self._stop_work_that_is_down()

    def _end_stages(self) -> None:
        """Close the stages that are done. A standby that begins takes in any breakdown due."""
        for name, converter in self.converters.items():
            if not converter.steps_left and converter.end_stage_if_done(self.now):
                due = [w for w in self._long_standbys if w.unit == name and w.start_at <= self.now]
                for breakdown in due:
                    self._long_standbys.remove(breakdown)
                    converter.ready_at += breakdown.end_at - breakdown.start_at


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
