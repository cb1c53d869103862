"""The simulated crew, who run cycles at a steady pace by rule of thumb, with no solver."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import count
from random import Random

from smeltsched.aisle.plan import Task
from smeltsched.aisle.plant import CAST, CHARGE, TAP, WASHOUT, Plant
from smeltsched.aisle.state import FurnaceState, State
from smeltsched.aisle.windows import BlowWindow, blow_limit
from smeltsched.historian.simulation.furnaces import run_furnaces
from smeltsched.historian.simulation.noise import Noise, spells
from smeltsched.historian.simulation.record import Record

TICK = timedelta(minutes=5)
# Room left between users of the stack or the caster, since no one knows when a step will end.
CLEARANCE = timedelta(minutes=10)
CUT_MINUTES = (120, 240)
# The crew takes matte at this point of the feed range.
PACE = 0.6
# The shares of a cycle's slack that may go on waiting for the stack or the caster, and in all.
PATIENCE, SLACK_USED = 0.5, 0.8


def operate(
    plant: Plant,
    start_at: datetime,
    end_at: datetime,
    seed: int,
    noise: Noise | None = None,
    max_blows: int = 2,
) -> Record:
    """Run the aisle from empty converters and half-full furnaces."""
    noise, random = noise or Noise(), Random(seed)
    cuts = spells(noise.emission_cuts_per_day, CUT_MINUTES, start_at, end_at, random)
    start = State(
        format=1,
        as_of=start_at,
        furnaces={
            furnace.name: FurnaceState(level_ladles=(furnace.min_ladles + furnace.max_ladles) / 2)
            for furnace in plant.furnaces
        },
        max_blows=max_blows,
        washouts=tuple(
            at for at, _ in spells(noise.washouts_per_day, (1, 1), start_at, end_at, random)
        ),
        windows=tuple(
            BlowWindow(value=max(0, max_blows - 1), start_at=a, end_at=b) for a, b in cuts
        ),
    )
    booked = _Crew(plant, start, noise, random).book_until(end_at)
    tasks, feed = run_furnaces(plant, start, end_at, booked, noise, random)
    return Record(plant, start, end_at, tasks, feed)


@dataclass(frozen=True)
class _Work:
    """One stage's true times, drawn before it is booked so that waiting cannot bias them."""

    charge: int
    transfer: timedelta
    tasks: list[tuple[str, timedelta, bool]]


@dataclass
class _Crew:
    """Books whole cycles, each at the first time that the cranes, stack and caster allow."""

    plant: Plant
    start: State
    noise: Noise
    random: Random
    nearby: list[Task] = field(default_factory=list)

    def book_until(self, end_at: datetime) -> list[Task]:
        booked: list[Task] = []
        at, washouts = self.start.as_of + 12 * TICK, list(self.start.washouts)
        ready = dict.fromkeys(self.plant.converters.names, at)
        standby = timedelta(minutes=self.plant.converters.standby_minutes)
        for number in count(1):
            converter = min(ready, key=ready.__getitem__)
            at = max(at, ready[converter])
            self.nearby = [task for task in self.nearby if task.end_at > at - timedelta(days=1)]
            work = self._draw(washout=bool(washouts) and washouts[0] <= at)
            # Work that was drawn too long for `max_cycle` is in the end done anyway.
            strict_until = at + timedelta(minutes=self.plant.converters.max_cycle_minutes)
            while at < end_at and not (
                cycle := self._cycle(converter, number, work, at, at < strict_until)
            ):
                at += TICK
            if at >= end_at:
                break
            del washouts[: sum(task.task == WASHOUT for task in cycle)]
            booked += cycle
            self.nearby += cycle
            ready[converter] = cycle[-1].end_at + standby
            at += self._pace(cycle)
        return booked

    def _pace(self, cycle: list[Task]) -> timedelta:
        ladles_per_h = sum(
            (1 - PACE) * furnace.feed_min_ladles_per_h + PACE * furnace.feed_max_ladles_per_h
            for furnace in self.plant.furnaces
        )
        ladles = sum(task.ladles or 0 for task in cycle if task.is_tap)
        return timedelta(minutes=round(60 * ladles / max(ladles_per_h, 0.01)))

    def _draw(self, washout: bool) -> list[_Work]:
        cranes, work = self.plant.cranes, []
        for charge, stage in enumerate(self.plant.recipe, start=1):
            washed, washout = washout and stage.washout, washout and not stage.washout
            usual = [(WASHOUT if washed else CHARGE, stage.charge_minutes, False)]
            usual += [(step.task, step.lasts_minutes(washed), step.emits) for step in stage.steps]
            tasks = [(name, self.noise.duration(m, self.random), emits) for name, m, emits in usual]
            transfer_minutes = (cranes.transfer_min_minutes + cranes.transfer_max_minutes) / 2
            work.append(_Work(charge, timedelta(seconds=round(60 * transfer_minutes)), tasks))
        return work

    def _cycle(
        self, converter: str, number: int, work: list[_Work], at: datetime, strict: bool
    ) -> list[Task]:
        """The cycle that begins at `at`, or nothing if it would have to wait too much."""
        busy = sum((lasts for each in work for _, lasts, _ in each.tasks), timedelta())
        slack = timedelta(minutes=self.plant.converters.max_cycle_minutes) - busy
        cycle: list[Task] = []
        first_at, patience = at, PATIENCE * slack
        for each in work:
            while True:
                stage = self._stage(converter, f"{converter}-{number}", each, at)
                if self._cranes_free(stage, cycle):
                    if self._has_room(stage, cycle):
                        break
                    patience -= TICK
                if not cycle or patience < min(slack, timedelta()):
                    return []
                at += TICK
            cycle += stage
            at = stage[-1].end_at
        return [] if strict and at - first_at > busy + SLACK_USED * slack else cycle

    def _stage(self, converter: str, cycle_id: str, work: _Work, at: datetime) -> list[Task]:
        def task(name: str, start_at: datetime, end_at: datetime, emits: bool) -> Task:
            ladles = self.plant.stage(work.charge).ladles if name in {TAP, CHARGE} else None
            whose = (converter, cycle_id, work.charge)
            return Task(converter, name, *whose, start_at, end_at, ladles, emits, "committed")

        tasks = []
        if work.tasks[0][0] == CHARGE:
            # The furnace is chosen later, so the cranes are booked for the slowest.
            slowest = max(furnace.tap_minutes for furnace in self.plant.furnaces)
            lasts = timedelta(minutes=slowest * (1 + 4 * self.noise.duration_spread))
            tasks.append(task(TAP, at - work.transfer - lasts, at - work.transfer, False))
        for name, lasts, emits in work.tasks:
            tasks.append(task(name, at, at := at + lasts, emits))
        return tasks

    def _cranes_free(self, stage: list[Task], cycle: list[Task]) -> bool:
        gap, tap = timedelta(minutes=self.plant.cranes.tap_gap_minutes), stage[0]
        others = (task for task in (*self.nearby, *cycle) if task.is_tap)
        return not tap.is_tap or (
            tap.start_at > self.start.as_of and not any(_meet(tap, other, gap) for other in others)
        )

    def _has_room(self, stage: list[Task], cycle: list[Task]) -> bool:
        casts = [task for task in self.nearby if task.task == CAST]
        if stage[-1].task == CAST and any(_meet(stage[-1], cast, CLEARANCE) for cast in casts):
            return False
        places = self._places(self.nearby)
        for start_at, end_at in self._places([*cycle, *stage]):
            others = [(a - CLEARANCE, b + CLEARANCE) for a, b in places]
            rises = [a for a, _ in others] + [window.start_at for window in self.start.windows]
            for at in (start_at, *(at for at in rises if start_at < at < end_at)):
                limit = blow_limit(self.start.windows, self.start.max_blows, at) or 0
                if sum(a <= at < b for a, b in others) >= limit:
                    return False
        return True

    def _places(self, tasks: list[Task]) -> list[tuple[datetime, datetime]]:
        """The spans that count against the emission limit."""
        by_cycle = self.plant.emissions.counting == "cycle"
        spans: dict[object, tuple[datetime, datetime]] = {}
        for task in (task for task in tasks if task.emits):
            key = (task.cycle_id, None if by_cycle else task.charge)
            spans[key] = (spans.get(key, (task.start_at,))[0], task.end_at)
        return list(spans.values())


def _meet(one: Task, other: Task, gap: timedelta) -> bool:
    return one.start_at < other.end_at + gap and other.start_at < one.end_at + gap
