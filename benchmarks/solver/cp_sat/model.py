"""The CP-SAT model's variables: the cycles in queue order, with the times of each stage."""

from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate, count

from ortools.sat.python.cp_model import CpModel, IntVar, LinearExprT

from benchmarks.solver.cases import Case
from smeltsched.aisle.plant import Stage
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.underway import OpenCycle, name_cycle, open_cycle
from smeltsched.aisle.windows import down_windows

# What float arithmetic may add to a whole number of minutes, parts of a ladle or weight.
WHOLE_TOLERANCE = 1e-6


def whole(number: float) -> int:
    """A number as an int. It raises `ValueError` if the number is not whole."""
    if abs(number - round(number)) > WHOLE_TOLERANCE:
        raise ValueError(f"The CP-SAT model needs a whole number, not {number:g}.")
    return round(number)


def offsets(recipe: Stage, washout: bool) -> list[int]:
    """When each step starts, counted from the first, and then when the last ends."""
    return [0, *accumulate(whole(step.lasts_minutes(washout)) for step in recipe.steps)]


@dataclass(frozen=True, eq=False)
class CpStage:
    """The variables for one stage of the cycle at `position` in the queue.

    A stage that is not `done` lies past the horizon. `ways` has a literal for matte (False), and
    one for a washout (True) where that is possible. `furnaces` has one for each furnace that may be
    tapped.
    """

    position: int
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
        """The literal that says the stage is done with matte, and so needs a tap."""
        return self.ways[False]


@dataclass(frozen=True, eq=False)
class CpCycle:
    """The variables for one cycle, which is the `nth` of its converter in this plan.

    `converters` has a literal for each converter that could take it.
    """

    cycle_id: str
    nth: int
    carried: OpenCycle | None
    stages: list[CpStage]
    converters: dict[str, IntVar]


class CpSatModel:
    """The variables for one case, in the OR-Tools model `cp`. The rules add the constraints.

    Casts keep the queue's order, so converters come free in turn and take new cycles in turn. Only
    where a converter is down is the choice of converter left to the solver.
    """

    def __init__(self, case: Case) -> None:
        self.plant, self.state, self.cp = case.plant, case.state, CpModel()
        self.end = whole(case.horizon_hours * 60)
        self.tap_minutes = whole(self.plant.furnaces[0].tap_minutes)
        self.turn_minutes = self.tap_minutes + whole(self.plant.cranes.tap_gap_minutes)
        self.standby_minutes = whole(self.plant.converters.standby_minutes)
        self.names = sorted(self.plant.converters.names, key=self._queue_key)
        self.in_rotation = not down_windows(self.state.windows, *self.names)
        self.stages: list[CpStage] = []
        self.cycles: list[CpCycle] = []
        self._earliest_end: dict[CpStage, int] = {}
        self._earliest_pour: dict[CpStage, int] = {}
        for position in count():
            if not (cycle := self._cycle(position)):
                break
            self.cycles.append(cycle)

    def minute(self, at: datetime) -> int:
        """An instant, as whole minutes from `as_of`."""
        return whole(minutes_between(self.state.as_of, at))

    def outages(self, unit: str) -> list[tuple[int, int]]:
        """The start and end of each of a unit's outages, in minutes."""
        windows = down_windows(self.state.windows, unit)
        return [(self.minute(window.start_at), self.minute(window.end_at)) for window in windows]

    def precedes(self, stage: CpStage, position: int, charge: int) -> bool:
        """Whether the queue puts a stage before the one with this position and charge number."""
        ahead = position - stage.position
        return ahead >= len(self.names) or (ahead >= 0 and stage.charge < charge + (ahead > 0))

    def last_of(self, cycle: CpCycle) -> CpStage | None:
        """A cycle's last stage, which casts. None if that cannot fit in the horizon."""
        return next((s for s in cycle.stages if s.charge == len(self.plant.recipe)), None)

    def opened_at(self, cycle: CpCycle) -> LinearExprT:
        """When a cycle's first pour starts."""
        return self.minute(cycle.carried.started_at) if cycle.carried else cycle.stages[0].pour_at

    def _queue_key(self, name: str) -> tuple[int, datetime]:
        held = open_cycle(self.state, name)
        return (-held.charges_done, held.started_at) if held else (0, self.state.as_of)

    def _cycle(self, position: int) -> CpCycle | None:
        rounds, turn = divmod(position, len(self.names))
        name = self.names[turn]
        carried = None if rounds else open_cycle(self.state, name)
        if rounds == self.plant.converters.max_cycles:
            return None
        stages = []
        for charge in range(carried.charges_done if carried else 0, len(self.plant.recipe)):
            if not (stage := self._stage(position, charge + 1)):
                break
            stages.append(stage)
        if carried:
            return CpCycle(carried.cycle_id, 1, carried, stages, {name: self.cp.new_constant(1)})
        if not stages:
            return None
        converters = {name: stages[0].done}
        if not self.in_rotation:
            converters = {each: self.cp.new_bool_var("") for each in self.names}
            self.cp.add(sum(converters.values()) == stages[0].done)
        return CpCycle(
            name_cycle("new", self.state.as_of, position), rounds + 1, None, stages, converters
        )

    def _stage(self, position: int, charge: int) -> CpStage | None:
        """A new stage's variables, or None if it could not end inside the horizon."""
        cp, recipe = self.cp, self.plant.stage(charge)
        washable = recipe.washout and bool(self.state.washouts)
        pour_at = self._earliest(position, charge, washable)
        steps_at = pour_at + whole(recipe.charge_minutes)
        end_at = steps_at + min(offsets(recipe, way)[-1] for way in (False, washable))
        if end_at > self.end or not self._has_leaders(position, charge):
            return None
        # Stages that are not done lie past the horizon, so the times need room beyond it.
        done, latest = cp.new_bool_var(""), 4 * self.end + 2000
        ways = {way: cp.new_bool_var("") for way in (False, True)} if washable else {False: done}
        stage = CpStage(
            position,
            charge,
            recipe,
            done,
            ways,
            furnaces={name: cp.new_bool_var("") for name in self.plant.furnace_names},
            tap_at=cp.new_int_var(0, latest, ""),
            pour_at=cp.new_int_var(pour_at, latest, ""),
            steps_at=cp.new_int_var(steps_at, latest, ""),
            end_at=cp.new_int_var(end_at, latest, ""),
        )
        self._earliest_pour[stage], self._earliest_end[stage] = pour_at, end_at
        self.stages.append(stage)
        return stage

    def _has_leaders(self, position: int, charge: int) -> bool:
        """Whether the stages that this one has to follow could themselves be planned."""
        if position >= len(self.names) and not self.last_of(
            self.cycles[position - len(self.names)]
        ):
            return False
        if not position:
            return True
        leader = self.cycles[position - 1]
        return charge <= len(leader.stages) + (leader.carried.charges_done if leader.carried else 0)

    def _earliest(self, position: int, charge: int, washable: bool) -> int:
        before = [stage for stage in self.stages if self.precedes(stage, position, charge)]
        taps = len(before) - min(len(self.state.washouts), sum(True in s.ways for s in before))
        arrives_at = self.tap_minutes + whole(self.plant.cranes.transfer_min_minutes)
        times = [0 if washable else taps * self.turn_minutes + arrives_at]
        for stage in before:
            times.append(self._earliest_pour[stage])
            if stage.position == position:
                times.append(self._earliest_end[stage])
            elif position - stage.position >= len(self.names):
                times.append(self._earliest_end[stage] + self.standby_minutes)
        return max(times)
