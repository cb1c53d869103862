"""The compact MILP's variables, and the big-M forms in which its rules are written."""

from collections.abc import Iterator
from dataclasses import dataclass

import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from smeltsched.aisle.plan import EPSILON
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateCycle, CandidateStage
from smeltsched.optimize.problem.queue_order import QueueOrder
from smeltsched.optimize.problem.timeline import Interval
from smeltsched.optimize.solvers import Expression

Inequality = Expression


@dataclass(frozen=True, eq=False)
class StageVariables:
    """The MILP's variables for one candidate stage: whether and how it is done, and when.

    The times of a stage that is not `done` mean nothing. A stage with a `washout` is done, but not
    `tapped`.
    """

    candidate: CandidateStage
    done: Expression
    washout: Expression
    tapped: Expression
    pour_at: Expression
    steps_at: Expression

    def step_at(self, index: int) -> Expression:
        """When the step with this index starts. The index -1 gives the end of the last step."""
        return self._at(self.candidate.offsets(False)[index], self.candidate.offsets(True)[index])

    @property
    def end_at(self) -> Expression:
        """When the stage ends."""
        return self.step_at(-1)

    @property
    def blows(self) -> list[Interval]:
        """Each unbroken run of emitting steps."""
        bursts = zip(self.candidate.bursts(False), self.candidate.bursts(True), strict=True)
        return [
            Interval(self._at(matte.start, washed.start), self._at(matte.end, washed.end))
            for matte, washed in bursts
        ]

    def _at(self, with_matte: float, with_washout: float) -> Expression:
        """A time that lies one offset or the other after the first step's start."""
        return self.steps_at + with_matte + (with_washout - with_matte) * self.washout


@dataclass(frozen=True, eq=False)
class TapSlot:
    """The n-th tap of the plan, on whichever furnace. It may stay unused.

    `draws[furnace, ladles]` is the binary that says it draws so many ladles from that furnace.
    """

    start_at: Expression
    end_at: Expression
    draws: dict[tuple[str, float], Expression]

    def on(self, furnace: str) -> Expression:
        """1 if the slot taps this furnace."""
        return sum(chosen for (name, _), chosen in self.draws.items() if name == furnace)

    @property
    def used(self) -> Expression:
        """1 if the slot holds a tap."""
        return sum(self.draws.values())


class MilpModel:
    """The compact MILP's variables, in the Pyomo model `pyomo`. The rules add the constraints.

    `stages` has the variables of each candidate stage that could fit in the horizon. `slots` are
    the tap slots, in order. `tapped_by[candidate][n]` is 1 if that stage is tapped in slot n or an
    earlier one.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.plant, self.pyomo = problem, problem.plant, pyo.ConcreteModel()
        self.pyomo.binaries = pyo.VarList(domain=pyo.Binary)
        self.pyomo.reals = pyo.VarList()
        self.order = QueueOrder(problem)
        self.stages = {
            candidate: self._stage(candidate, at) for candidate, at in self.order.earliest.items()
        }
        self.slots = [self._slot(n) for n in range(self.order.most_taps)]
        self.tapped_by = {
            candidate: [0 if n < first else self.binary() for n in range(len(self.slots))]
            for candidate, first in self.order.first_slot.items()
        }

    def binary(self) -> Expression:
        """A new binary variable."""
        return self.pyomo.binaries.add()

    def real(self, lowest: float, highest: float) -> Expression:
        """A new continuous variable. Its bounds set the big-Ms, so they should be tight."""
        variable = self.pyomo.reals.add()
        variable.setlb(min(lowest, highest))
        variable.setub(highest)
        return variable

    def stages_of(self, cycle: CandidateCycle) -> list[StageVariables]:
        """The variables of those stages of a cycle that could fit in the horizon."""
        return [self.stages[candidate] for candidate in cycle.stages if candidate in self.stages]

    def cast_of(self, cycle: CandidateCycle) -> StageVariables | None:
        """The variables of a cycle's last stage, which casts. None if that cannot fit."""
        return self.stages.get(cycle.stages[-1])

    def opens(self, cycle: CandidateCycle) -> Expression:
        """1 if the plan does any of a cycle's stages."""
        return next((stage.done for stage in self.stages_of(cycle)), 0)

    def left_out_before(self, cycle: CandidateCycle) -> Expression:
        """How many of the converter's cycles before this one make way, and are left out."""
        return sum(1 - self.opens(each) for each in self.problem.optional_before(cycle))

    def apart(
        self, task: Interval, other: Interval, *conditions: Expression
    ) -> Iterator[Inequality]:
        """Constraints that keep two intervals from overlapping if all conditions are 1."""
        if may_overlap(task, other):
            first = self.binary()
            yield from no_later(task.end, other.start, first, *conditions)
            yield from no_later(other.end, task.start, 1 - first, *conditions)

    def _stage(self, candidate: CandidateStage, earliest: float) -> StageVariables:
        done, ways = self.binary(), candidate.washouts
        washout = self.binary() if len(ways) > 1 else done * int(ways[0])
        pour_minutes = 0 if candidate.poured else candidate.recipe.charge_minutes
        latest = self.problem.end - candidate.shortest_minutes
        pour_at = self.real(earliest, latest)
        steps_at = (
            self.real(earliest + pour_minutes, latest + pour_minutes)
            if candidate.recipe.steps
            else pour_at + pour_minutes
        )
        tapped = 0 if candidate.begun else done - washout
        return StageVariables(candidate, done, washout, tapped, pour_at, steps_at)

    def _slot(self, number: int) -> TapSlot:
        furnaces = self.problem.furnaces
        sizes = sorted({candidate.recipe.ladles for candidate in self.order.first_slot})
        draws = {(furnace.name, ladles): self.binary() for furnace in furnaces for ladles in sizes}
        minutes = {furnace.name: furnace.tap_minutes for furnace in furnaces}
        earliest = self.problem.cranes_free_at + number * self.problem.tap_turn_minutes
        start_at = self.real(earliest, self.problem.end)
        end_at = start_at + sum(minutes[name] * chosen for (name, _), chosen in draws.items())
        return TapSlot(start_at, end_at, draws)


def may_overlap(one: Interval, other: Interval) -> bool:
    """Whether the variables' bounds leave room for two intervals to overlap."""
    return all(_upper_bound(a.end - b.start) > EPSILON for a, b in ((one, other), (other, one)))


def _upper_bound(expression: Expression) -> float:
    """The highest value that a linear expression can take within its variables' bounds."""
    linear = generate_standard_repn(expression, quadratic=False)
    terms = zip(linear.linear_coefs, linear.linear_vars, strict=True)
    return float(
        linear.constant + sum(factor * (x.ub if factor > 0 else x.lb) for factor, x in terms)
    )


def no_later(
    earlier: Expression, later: Expression, *conditions: Expression
) -> Iterator[Inequality]:
    """The constraint `earlier <= later` if all conditions are 1, with the least big-M possible."""
    if (big_m := _upper_bound(earlier - later)) > EPSILON:
        yield earlier - later <= big_m * sum(1 - condition for condition in conditions)
