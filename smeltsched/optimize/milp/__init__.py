"""The compact MILP: one list of tap slots for all furnaces, and three times for each stage."""

from collections.abc import Iterator, Sequence

import pyomo.environ as pyo

from smeltsched.optimize.budget import Budget
from smeltsched.optimize.ceiling import round_down
from smeltsched.optimize.milp import converters, emission, furnaces
from smeltsched.optimize.milp.model import Aisle, Inequality
from smeltsched.optimize.placement import Placement
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.solution import Incumbent, ObjectiveValue, SolveResult
from smeltsched.optimize.solvers import Expression, Result, maximise

RULES = (
    converters.horizon,
    converters.recipe,
    furnaces.slots,
    furnaces.transfer,
    furnaces.crane_gap,
    converters.standby,
    converters.max_cycle,
    converters.caster,
    emission.emission,
    converters.washout,
    furnaces.furnace_level,
    converters.down,
    furnaces.tap_outages,
    converters.pin,
    furnaces.tap_pins,
    converters.queue,
)


class Milp:
    def __init__(self, problem: Problem, solver: str, ceiling: float) -> None:
        self.aisle, self.solver = Aisle(problem), solver
        stages, model = self.aisle.stages.values(), self.aisle.model
        self.production = sum(stage.candidate.weight * stage.done for stage in stages)
        self.washouts = sum(stage.washout for stage in stages if not stage.candidate.begun)
        self.possible = True
        for rule in RULES:
            self._add(rule.__name__, rule(self.aisle))
        self._add("ceiling", iter([self.production <= ceiling + 1e-4]))
        # A solver is sent no model without variables, so there is always this one.
        self._nothing = self.aisle.real(0, 0)
        model.objective = pyo.Objective(expr=self._nothing, sense=pyo.maximize)

    def _add(self, name: str, inequalities: Iterator[Inequality]) -> None:
        constraints = pyo.ConstraintList()
        self.aisle.model.add_component(name, constraints)
        for inequality in inequalities:
            if isinstance(inequality, bool):
                self.possible &= inequality
            else:
                constraints.add(inequality)

    def keep(self, production: float) -> None:
        self._add("kept", iter([self.production >= production - 1e-4]))

    def maximise(self, objective: Expression, budget: Budget, warm: bool = False) -> Result:
        if not self.possible:
            return Result(False, float("-inf"))
        self.aisle.model.objective.set_value(objective + self._nothing)
        return maximise(self.aisle.model, self.solver, budget.seconds_left, warm=warm)

    def accepts(self, placements: Sequence[Placement], budget: Budget) -> bool:
        """Solve with a plan's stages, taps and furnaces fixed. That gives a warm start."""
        self._add("given", self._choices(placements))
        solved = self.maximise(self.production, budget).solved
        self.aisle.model.del_component("given")
        return solved

    def _choices(self, placements: Sequence[Placement]) -> Iterator[Inequality]:
        aisle, placed = self.aisle, {placement.candidate: placement for placement in placements}
        for job, stage in aisle.stages.items():
            yield stage.done == int(job in placed)
            yield stage.washout == int(job in placed and placed[job].washout)
            if job in placed and placed[job].steps_at is not None:
                yield stage.steps_at == placed[job].steps_at
        taps = sorted((p for p in placements if p.furnace), key=lambda p: p.tap_at or 0)
        for n, (slot, tap) in enumerate(zip(aisle.slots, taps, strict=False)):
            if tap.candidate in aisle.by:
                yield aisle.by[tap.candidate][n] + slot.on(tap.furnace or "") == 2

    def solution(self) -> Incumbent:
        placements = tuple(self._placements())
        made = round(sum(placement.candidate.weight for placement in placements), 6)
        return Incumbent(placements, ObjectiveValue(made, round(pyo.value(self.washouts))))

    def _placements(self) -> Iterator[Placement]:
        aisle = self.aisle
        for job, stage in aisle.stages.items():
            if not _is_set(stage.done):
                continue
            slots = (
                slot
                for slot, by in zip(aisle.slots, aisle.by.get(job, ()), strict=False)
                if _is_set(by)
            )
            slot = next(slots, None)
            yield Placement(
                job,
                washout=_is_set(stage.washout),
                furnace=next(f for (f, _), x in slot.draws.items() if _is_set(x)) if slot else None,
                tap_at=pyo.value(slot.start_at) if slot else None,
                pour_at=None if job.poured else pyo.value(stage.pour_at),
                steps_at=_value(stage.steps_at) if job.recipe.steps else None,
            )


def _is_set(binary: Expression) -> bool:
    return bool((pyo.value(binary, exception=False) or 0) > 0.5)


def _value(time: Expression) -> float:
    """A time that no rule constrains is never sent to the solver, and may be its earliest."""
    return float(time.lb if time.value is None else time.value)


def milp_bound(problem: Problem, solver: str, budget: Budget, ceiling: float) -> float | None:
    """The bound from the aggregated furnace (3.3.2). None if not even that has a valid plan."""
    milp = Milp(problem.aggregated(), solver, ceiling)
    result = milp.maximise(milp.production, budget)
    return None if result.infeasible else round_down(problem, min(ceiling, result.bound))


def solve_milp(problem: Problem, solver: str, budget: Budget, known: SolveResult) -> SolveResult:
    """Improve on what is known, starting from its plan and capped by its bound."""
    assert known.bound is not None
    milp, best = Milp(problem, solver, known.bound), known.incumbent
    warm = best is not None and milp.accepts(best.placements, budget)
    result = milp.maximise(milp.production, budget, warm)
    if result.solved and (best is None or milp.solution().objective > best.objective):
        best = milp.solution()
    if best is None:
        return SolveResult(
            None, None if result.infeasible else round_down(problem, min(known.bound, result.bound))
        )
    # The search lets a rounded level pass where the MILP does not. Then the MILP's bound is void.
    agrees = result.bound >= best.objective.production - 1e-4
    bound = (
        max(best.objective.production, round_down(problem, min(known.bound, result.bound)))
        if agrees
        else known.bound
    )
    budget.report(best.objective.production, bound)
    if (
        result.solved
        and best.objective.washouts < len(problem.washouts_at)
        and budget.seconds_left > 0
    ):
        milp.keep(best.objective.production)
        if milp.maximise(milp.washouts, budget, warm=True).solved:
            best = max(best, milp.solution(), key=lambda found: found.objective)
    return SolveResult(best, bound)
