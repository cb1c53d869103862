"""An aisle whose numbers all lie on a grid, read into whole ticks and twelfths of a ladle.

With whole ladles, and feed that adds one ladle in a whole number of ticks or nothing, every rule
bounds a difference of two times by whole ticks. Rounding all of a valid plan's times down then
keeps it valid, so the best plan on the grid is the best of all.
"""

from datetime import timedelta

TICK_MINUTES = 10
PARTS = 12
POUR, EMIT, WORK, CAST, EMITTING_CAST, REST = "pewckr"


def whole(number):
    assert abs(number - round(number)) < 1e-9, f"{number} is off the grid"
    return round(number)


def ticks(minutes):
    return whole(minutes / TICK_MINUTES)


def script(steps, washout):
    """What a converter does in each tick of the steps, a letter a tick."""
    letters = ""
    for step in steps:
        plain, emitting = (CAST, EMITTING_CAST) if step.task == "cast" else (WORK, EMIT)
        minutes = step.washout_minutes if washout and step.washout_minutes else step.minutes
        letters += (emitting if step.emits else plain) * ticks(minutes)
    return letters


def emits(letters):
    return EMIT in letters or EMITTING_CAST in letters


class Grid:
    """`down`, `feed` and `max_blows` hold what is in force at each tick."""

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
        self.pours = [POUR * ticks(stage.charge_minutes) for stage in plant.recipe]
        self.steps = [[script(s.steps, washout) for washout in (False, True)] for s in plant.recipe]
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

    def tick(self, at):
        return 0 if at is None else ticks((at - self.state.as_of) / timedelta(minutes=1))

    def _windows(self, kind, t):
        windows = (window for window in self.state.windows if window.kind == kind)
        return [w for w in windows if self.tick(w.start_at) <= t < self.tick(w.end_at)]

    def _feed(self, furnace, t):
        (source,) = [w for w in self._windows("feed", t) if w.unit == furnace.name] or [furnace]
        rates = source.feed_min_ladles_per_h, source.feed_max_ladles_per_h
        return [whole(per_h * PARTS * TICK_MINUTES / 60) for per_h in rates]
