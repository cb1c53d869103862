"""The compact MILP's variables, and the big-M forms in which its rules are written."""

from collections.abc import Iterator
from dataclasses import dataclass

import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from smeltsched.aisle.plan import EPSILON
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateCycle, CandidateStage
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


class QueueOrder:
    """Preprocessing for the MILP: what the queue and the horizon settle in advance.

    `queue` has the cycles in order. `earliest` has the earliest pour of each stage that could fit
    in the horizon, and `first_slot` the first tap slot that each could take.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._converter = {
            cycle: converter for converter in problem.converters for cycle in converter.cycles
        }
        self.queue = sorted(problem.cycles, key=self._turn)
        self.earliest: dict[CandidateStage, float] = {}
        self.first_slot: dict[CandidateStage, int] = {}
        self._before: dict[CandidateStage, set[CandidateStage]] = {}
        for cycle in self.queue:
            for candidate in cycle.stages:
                self._add_if_it_fits(cycle, candidate)
        self.most_taps = min(len(self.first_slot), problem.most_taps)

    def leads(self, cycle: CandidateCycle, other: CandidateCycle) -> bool | None:
        """Whether `cycle` is ahead of `other` in the queue. None if the plan decides."""
        own, others = self._converter[cycle], self._converter[other]
        settled = own is others or own.carried is cycle or others.carried is other
        if settled or (own.in_rotation and others.in_rotation):
            return self._turn(cycle) < self._turn(other)
        return None

    def taps_just_before(self, candidate: CandidateStage) -> list[CandidateStage]:
        """The stages that must be tapped before this one, less those implied by the others."""
        earlier = [each for each in self.first_slot if each in self._before[candidate]]
        sure = [each for each in earlier if each.washouts == (False,)]
        return [each for each in earlier if not any(each in self._before[other] for other in sure)]

    def _turn(self, cycle: CandidateCycle) -> tuple[int, int]:
        """A cycle's round and its converter's rank. Carried cycles make up round 0."""
        converter = self._converter[cycle]
        first_round = 0 if converter.carried else 1
        return first_round + converter.cycles.index(cycle), converter.rank

    def _add_if_it_fits(self, cycle: CandidateCycle, candidate: CandidateStage) -> None:
        """Work out a stage's earliest pour and first slot from the stages that must precede it."""
        problem, converter = self.problem, self._converter[cycle]
        own = [s for c in converter.cycles if c is cycle or not c.makes_way for s in c.stages]
        previous = own[own.index(candidate) - 1] if own.index(candidate) else None
        ahead = [
            other
            for leader in self.queue
            if cycle.queued and leader.queued and not candidate.begun and self.leads(leader, cycle)
            for other in leader.stages
            if other.charge == candidate.charge and not other.begun
        ]
        needs = [*ahead, previous] if previous else ahead
        if any(each not in self.earliest for each in needs):
            return
        before = {*needs, *(each for need in needs for each in self._before[need])}
        times = [
            converter.free_at,
            0 if candidate.poured else converter.ready_at,
            *(self.earliest[each] for each in ahead),
        ]
        if previous:
            rest = problem.plant.converters.standby_minutes if candidate.charge == 1 else 0
            times.append(self.earliest[previous] + previous.shortest_minutes + rest)
        # Each stage before this one takes a tap slot, unless it has begun or gets a washout.
        fresh = [each for each in before if not each.begun]
        washable = sum(True in each.washouts for each in fresh)
        slot = len(fresh) - min(washable, len(problem.washouts_at))
        if candidate.washouts == (False,) and not candidate.begun:
            tap_at = problem.cranes_free_at + slot * problem.tap_turn_minutes
            tapped_at = tap_at + problem.shortest_tap_minutes
            times.append(tapped_at + problem.plant.cranes.transfer_min_minutes)
        if max(times) + candidate.shortest_minutes <= problem.end + EPSILON:
            self.earliest[candidate], self._before[candidate] = max(times), before
            if False in candidate.washouts and not candidate.begun:
                self.first_slot[candidate] = slot
