"""An aisle whose numbers all lie on a grid, read into whole ticks and twelfths of a ladle.

With whole ladles, and feed that adds one ladle in a whole number of ticks or nothing, every rule
bounds a difference of two times by whole ticks. Rounding all of a valid plan's times down then
keeps it valid, so the best plan on the grid is the best of all.
"""

from collections import Counter
from datetime import timedelta
from functools import cache
from math import inf
from typing import NamedTuple

TICK_MINUTES = 10
PARTS = 12
REST = "."


def whole(number):
    assert abs(number - round(number)) < 1e-9, f"{number} is off the grid"
    return round(number)


def ticks(minutes):
    return whole(minutes / TICK_MINUTES)


class Work(NamedTuple):
    """What a converter does in a tick of a pour, of a step or of its rest.

    `takes` is the equipment that it needs then, and `holds` the ticks for which some is kept after.
    """

    task: str
    emits: bool = False
    takes: dict[str, float] = {}  # noqa: RUF012
    holds: dict[str, int] = {}  # noqa: RUF012
    may_wait: float = 0


def _step_work(step, is_first):
    takes = Counter(step.uses) + Counter(list(step.holds)) + Counter(caster=step.task == "cast")
    holds = {name: ticks(minutes) for name, minutes in step.holds.items()}
    usual = inf if is_first else 0
    may_wait = usual if step.may_wait_minutes is None else ticks(step.may_wait_minutes)
    return Work(step.task, step.emits, takes, holds, may_wait)


class Grid:
    """`down`, `feed`, `max_blows` and `capacities` hold what is in force at each tick.

    Each pour and step of the recipe has a letter in `work`, and is written with one for each tick.
    """

    def __init__(self, plant, state, hours):
        self.plant, self.state, self.end = plant, state, ticks(hours * 60)
        self.standby = ticks(plant.converters.standby_minutes)
        self.max_cycle = ticks(plant.converters.max_cycle_minutes)
        self.tap_gap = ticks(plant.cranes.tap_gap_minutes)
        self.transfer_min = ticks(plant.cranes.transfer_min_minutes)
        self.transfer_max = ticks(plant.cranes.transfer_max_minutes)
        self.caster_free = self.tick(state.caster_free_at)
        self.ready = [self.tick(state.converter(name).ready_at) for name in plant.converters.names]
        self.washouts = sorted(map(self.tick, state.washouts))
        longest = plant.converters.max_wait_minutes
        self.max_wait = inf if longest is None else ticks(longest)
        self.work, self.pours, self.letters, self.steps = {REST: Work("rest")}, [], [], []
        for stage in plant.recipe:
            self._spell(stage)
        self.emits, self.blocks = cache(self._emits), cache(self._blocks)
        self.sizes = [whole(stage.ladles * PARTS) for stage in plant.recipe]
        self.limits = [
            (whole(furnace.min_ladles * PARTS), whole(furnace.max_ladles * PARTS))
            for furnace in plant.furnaces
        ]
        times = range(self.end)
        self.down = [{window.unit for window in self._windows("down", t)} for t in times]
        self.feed = [[self._feed(furnace, t) for furnace in plant.furnaces] for t in times]
        usual = len(self.ready) if state.max_blows is None else state.max_blows
        self.max_blows = [
            min((window.value for window in self._windows("max_blows", t)), default=usual)
            for t in times
        ]
        # A hold is judged for as long past the horizon as a step's can last.
        self.capacities = [{} for _ in times]
        for name, capacity in ({"caster": 1} | plant.equipment).items():
            past = max(work.holds.get(name, 0) for work in self.work.values())
            self.capacities += ({} for _ in range(len(self.capacities), self.end + past))
            for t in range(self.end + past):
                self.capacities[t][name] = self._capacity(name, capacity, t)

    def _spell(self, stage):
        pour = self._letter(Work("pour", takes=stage.charge_uses))
        letters = [self._letter(_step_work(step, not n)) for n, step in enumerate(stage.steps)]
        usual, washed = "", ""
        for letter, step in zip(letters, stage.steps, strict=True):
            usual += letter * ticks(step.minutes)
            washed += letter * ticks(step.washout_minutes or step.minutes)
        self.pours.append(pour * ticks(stage.charge_minutes))
        self.letters.append(letters)
        self.steps.append([usual, washed])

    def _letter(self, work):
        letter = chr(ord("A") + len(self.work))
        self.work[letter] = work
        return letter

    def _emits(self, letters):
        return any(self.work[letter].emits for letter in letters)

    def _blocks(self, letters):
        """Steps, split before each one that may wait."""
        blocks = []
        for letter in letters:
            if not blocks or (self.work[letter].may_wait and letter != blocks[-1][-1]):
                blocks.append("")
            blocks[-1] += letter
        return blocks

    def _capacity(self, name, usual, t):
        if any(window.unit == name for window in self._windows("down", t)):
            return 0
        return min((w.value for w in self._windows("capacity", t) if w.unit == name), default=usual)

    def tick(self, at):
        return 0 if at is None else ticks((at - self.state.as_of) / timedelta(minutes=1))

    def _windows(self, kind, t):
        windows = (window for window in self.state.windows if window.kind == kind)
        return [w for w in windows if self.tick(w.start_at) <= t < self.tick(w.end_at)]

    def _feed(self, furnace, t):
        (source,) = [w for w in self._windows("feed", t) if w.unit == furnace.name] or [furnace]
        rates = source.feed_min_ladles_per_h, source.feed_max_ladles_per_h
        return [whole(per_h * PARTS * TICK_MINUTES / 60) for per_h in rates]
