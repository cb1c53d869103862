"""The CP-SAT model's variables: the cycles in queue order, with three times for each stage."""

from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate, count

from ortools.sat.python.cp_model import CpModel, IntVar, LinearExprT

from benchmarks.solver.cases import Case
from smeltsched.aisle.plant import Stage
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.underway import OpenCycle, name_cycle, open_cycle
from smeltsched.aisle.windows import down_windows


def whole(number: float) -> int:
    if abs(number - round(number)) > 1e-6:
        raise ValueError(f"The CP-SAT model needs a whole number, not {number:g}.")
    return round(number)


def offsets(recipe: Stage, washout: bool) -> list[int]:
    """When each step starts, counted from the first, and then when the last ends."""
    return [0, *accumulate(whole(step.lasts_minutes(washout)) for step in recipe.steps)]


@dataclass(frozen=True, eq=False)
class Work:
    """One stage of the cycle at `place` in the queue. If not `done`, it lies past the horizon.

    `ways` has a literal for matte (False), and one for a washout (True) where that is possible.
    """

    place: int
    charge: int
    recipe: Stage
    done: IntVar
    ways: dict[bool, IntVar]
    furnaces: dict[str, IntVar]
    tap_at: IntVar
    pour_at: IntVar
    steps_at: IntVar
    end_at: IntVar

    @property
    def tapped(self) -> IntVar:
        return self.ways[False]


@dataclass(frozen=True, eq=False)
class Cycle:
    """`converters` has a literal for each converter that could take it."""

    cycle_id: str
    nth: int
    carried: OpenCycle | None
    works: list[Work]
    converters: dict[str, IntVar]


class Aisle:
    """Casts keep the queue's order, so converters come free in turn and take new cycles in turn.

    Only where a converter is down is the choice of converter left to the solver.
    """

    def __init__(self, case: Case) -> None:
        self.plant, self.state, self.model = case.plant, case.state, CpModel()
        self.end = whole(case.horizon_hours * 60)
        self.tap_minutes = whole(self.plant.furnaces[0].tap_minutes)
        self.turn_minutes = self.tap_minutes + whole(self.plant.cranes.tap_gap_minutes)
        self.standby_minutes = whole(self.plant.converters.standby_minutes)
        self.names = sorted(self.plant.converters.names, key=self._queue_key)
        self.in_rotation = not down_windows(self.state.windows, *self.names)
        self.works: list[Work] = []
        self.cycles: list[Cycle] = []
        self._earliest_end: dict[Work, int] = {}
        self._earliest_pour: dict[Work, int] = {}
        for place in count():
            if not (cycle := self._cycle(place)):
                break
            self.cycles.append(cycle)

    def minute(self, at: datetime) -> int:
        return whole(minutes_between(self.state.as_of, at))

    def outages(self, unit: str) -> list[tuple[int, int]]:
        windows = down_windows(self.state.windows, unit)
        return [(self.minute(window.start_at), self.minute(window.end_at)) for window in windows]

    def precedes(self, work: Work, place: int, charge: int) -> bool:
        """Whether the queue puts a stage before the one with this place and charge number."""
        ahead = place - work.place
        return ahead >= len(self.names) or (ahead >= 0 and work.charge < charge + (ahead > 0))

    def last_of(self, cycle: Cycle) -> Work | None:
        return next((w for w in cycle.works if w.charge == len(self.plant.recipe)), None)

    def opened_at(self, cycle: Cycle) -> LinearExprT:
        return self.minute(cycle.carried.started_at) if cycle.carried else cycle.works[0].pour_at

    def _queue_key(self, name: str) -> tuple[int, datetime]:
        held = open_cycle(self.state, name)
        return (-held.charges_done, held.started_at) if held else (0, self.state.as_of)

    def _cycle(self, place: int) -> Cycle | None:
        rounds, turn = divmod(place, len(self.names))
        name = self.names[turn]
        carried = None if rounds else open_cycle(self.state, name)
        if rounds == self.plant.converters.max_cycles:
            return None
        works = []
        for charge in range(carried.charges_done if carried else 0, len(self.plant.recipe)):
            if not (work := self._work(place, charge + 1)):
                break
            works.append(work)
        if carried:
            return Cycle(carried.cycle_id, 1, carried, works, {name: self.model.new_constant(1)})
        if not works:
            return None
        converters = {name: works[0].done}
        if not self.in_rotation:
            converters = {each: self.model.new_bool_var("") for each in self.names}
            self.model.add(sum(converters.values()) == works[0].done)
        return Cycle(
            name_cycle("new", self.state.as_of, place), rounds + 1, None, works, converters
        )

    def _work(self, place: int, charge: int) -> Work | None:
        """None if the stage could not end inside the horizon."""
        model, recipe = self.model, self.plant.stage(charge)
        washable = recipe.washout and bool(self.state.washouts)
        pour_at = self._earliest(place, charge, washable)
        steps_at = pour_at + whole(recipe.charge_minutes)
        end_at = steps_at + min(offsets(recipe, way)[-1] for way in (False, washable))
        if end_at > self.end or not self._has_leaders(place, charge):
            return None
        done, never = model.new_bool_var(""), 4 * self.end + 2000
        ways = {way: model.new_bool_var("") for way in (False, True)} if washable else {False: done}
        work = Work(
            place,
            charge,
            recipe,
            done,
            ways,
            furnaces={name: model.new_bool_var("") for name in self.plant.furnace_names},
            tap_at=model.new_int_var(0, never, ""),
            pour_at=model.new_int_var(pour_at, never, ""),
            steps_at=model.new_int_var(steps_at, never, ""),
            end_at=model.new_int_var(end_at, never, ""),
        )
        self._earliest_pour[work], self._earliest_end[work] = pour_at, end_at
        self.works.append(work)
        return work

    def _has_leaders(self, place: int, charge: int) -> bool:
        """Whether the stages that this one has to follow could themselves be planned."""
        if place >= len(self.names) and not self.last_of(self.cycles[place - len(self.names)]):
            return False
        if not place:
            return True
        leader = self.cycles[place - 1]
        return charge <= len(leader.works) + (leader.carried.charges_done if leader.carried else 0)

    def _earliest(self, place: int, charge: int, washable: bool) -> int:
        before = [work for work in self.works if self.precedes(work, place, charge)]
        taps = len(before) - min(len(self.state.washouts), sum(True in w.ways for w in before))
        arrives_at = self.tap_minutes + whole(self.plant.cranes.transfer_min_minutes)
        times = [0 if washable else taps * self.turn_minutes + arrives_at]
        for work in before:
            times.append(self._earliest_pour[work])
            if work.place == place:
                times.append(self._earliest_end[work])
            elif place - work.place >= len(self.names):
                times.append(self._earliest_end[work] + self.standby_minutes)
        return max(times)
