"""The compact MILP's variables, and the ways in which its rules are written down."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from smeltsched.optimize.milp.order import Order
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateCycle, CandidateStage
from smeltsched.optimize.problem.timeline import EPSILON, Span
from smeltsched.optimize.solvers import Expression

Inequality = Expression


class Interval(NamedTuple):
    start: Expression
    end: Expression


@dataclass(frozen=True, eq=False)
class StageVariables:
    """The times of a stage that is not `done` mean nothing. A washout is done, but not `tapped`."""

    candidate: CandidateStage
    done: Expression
    washout: Expression
    tapped: Expression
    pour_at: Expression
    steps_at: Expression

    def step_at(self, index: int) -> Expression:
        plain, short = (self.candidate.offsets(way)[index] for way in (False, True))
        return self.steps_at + plain + (short - plain) * self.washout

    @property
    def end_at(self) -> Expression:
        return self.step_at(-1)

    @property
    def blows(self) -> list[Interval]:
        return [
            Interval(
                *(
                    self.steps_at + a + (b - a) * self.washout
                    for a, b in zip(plain, short, strict=True)
                )
            )
            for plain, short in zip(
                self.candidate.bursts(False), self.candidate.bursts(True), strict=True
            )
        ]


@dataclass(frozen=True, eq=False)
class Slot:
    """The n-th tap of the plan, on whichever furnace. `draws[furnace, ladles]` says which."""

    start_at: Expression
    end_at: Expression
    draws: dict[tuple[str, float], Expression]

    def on(self, furnace: str) -> Expression:
        return sum(chosen for (name, _), chosen in self.draws.items() if name == furnace)

    @property
    def used(self) -> Expression:
        return sum(self.draws.values())


class Aisle:
    """`stages` holds the jobs that could fit in the horizon, in each converter's order."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.plant, self.model = problem, problem.plant, pyo.ConcreteModel()
        self.model.binaries = pyo.VarList(domain=pyo.Binary)
        self.model.reals = pyo.VarList()
        self.order = Order(problem)
        self.stages = {job: self._stage(job, at) for job, at in self.order.earliest.items()}
        self.slots = [self._slot(n) for n in range(self.order.most_taps)]
        # by[job][n]: the job's tap is in slot n or an earlier one.
        self.by = {
            job: [0 if n < first else self.binary() for n in range(len(self.slots))]
            for job, first in self.order.first_slot.items()
        }

    def binary(self) -> Expression:
        return self.model.binaries.add()

    def real(self, lowest: float, highest: float) -> Expression:
        variable = self.model.reals.add()
        variable.setlb(min(lowest, highest))
        variable.setub(highest)
        return variable

    def of(self, batch: CandidateCycle) -> list[StageVariables]:
        return [self.stages[job] for job in batch.stages if job in self.stages]

    def cast_of(self, batch: CandidateCycle) -> StageVariables | None:
        return self.stages.get(batch.stages[-1])

    def apart(
        self, task: Interval, other: Interval | Span, *conditions: Expression
    ) -> Iterator[Inequality]:
        """If all conditions hold, the two do not overlap."""
        if most(task.end - other.start) > EPSILON and most(other.end - task.start) > EPSILON:
            first = self.binary()
            yield from no_later(task.end, other.start, first, *conditions)
            yield from no_later(other.end, task.start, 1 - first, *conditions)

    def _stage(self, job: CandidateStage, earliest: float) -> StageVariables:
        done, pour_minutes = self.binary(), 0 if job.poured else job.recipe.charge_minutes
        washout = self.binary() if len(job.washouts) > 1 else done * int(job.washouts[0])
        latest = self.problem.end - job.shortest_minutes
        pour_at = self.real(earliest, latest)
        steps_at = (
            self.real(earliest + pour_minutes, latest + pour_minutes)
            if job.recipe.steps
            else pour_at + pour_minutes
        )
        return StageVariables(
            job, done, washout, 0 if job.begun else done - washout, pour_at, steps_at
        )

    def _slot(self, number: int) -> Slot:
        supplies, sizes = (
            self.problem.furnaces,
            sorted({job.recipe.ladles for job in self.order.first_slot}),
        )
        draws = {(supply.name, ladles): self.binary() for supply in supplies for ladles in sizes}
        minutes = {supply.name: supply.tap_minutes for supply in supplies}
        earliest = self.problem.cranes_free_at + number * self.problem.tap_turn_minutes
        start_at = self.real(earliest, self.problem.end)
        return Slot(
            start_at, start_at + sum(minutes[name] * x for (name, _), x in draws.items()), draws
        )


def most(expression: Expression) -> float:
    """The highest value that a linear expression can take within its variables' bounds."""
    linear = generate_standard_repn(expression, quadratic=False)
    terms = zip(linear.linear_coefs, linear.linear_vars, strict=True)
    return float(
        linear.constant + sum(factor * (x.ub if factor > 0 else x.lb) for factor, x in terms)
    )


def no_later(
    earlier: Expression, later: Expression, *conditions: Expression
) -> Iterator[Inequality]:
    """`earlier <= later` if all conditions are 1, with the least big-M that the bounds allow."""
    if (big_m := most(earlier - later)) > EPSILON:
        yield earlier - later <= big_m * sum(1 - condition for condition in conditions)
