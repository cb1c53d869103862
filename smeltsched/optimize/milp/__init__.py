"""The compact MILP: one list of tap slots for all furnaces, and a few variables for each stage.

`model` has the variables and `rules` the constraints. This module solves it.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import pyomo.core as pyo

from smeltsched.optimize.bounds import MILP_TOLERANCE, round_down
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.milp.model import Inequality, MilpModel, no_later
from smeltsched.optimize.milp.rules import RULES
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.solution import Incumbent, Placement, SolveResult, objective_of
from smeltsched.optimize.solvers import Expression, MilpResult, maximise


def milp_bound(problem: Problem, solver: str, budget: Budget, known_bound: float) -> float | None:
    """Bound production by solving with the furnaces merged. None if even that is infeasible."""
    milp = Milp(problem.aggregated(), solver, known_bound)
    result = milp.maximise_production(budget)
    bound = result.bound + MILP_TOLERANCE * milp.unit
    return None if result.infeasible else round_down(problem, min(known_bound, bound))


def solve_milp(problem: Problem, solver: str, budget: Budget, known: SolveResult) -> SolveResult:
    """Improve on a known result, starting from its incumbent and capped by its bound.

    Production is maximised first, and then the washouts used.
    """
    assert known.bound is not None
    milp, best = Milp(problem, solver, known.bound), known.incumbent
    warm = best is not None and milp.accepts(best.placements, budget)
    result = milp.maximise_production(budget, warm)
    if result.solved and (best is None or milp.solution().objective > best.objective):
        best = milp.solution()
    if best is None:
        bound = None if result.infeasible else round_down(problem, min(known.bound, result.bound))
        return SolveResult(None, bound)
    production = best.objective.production
    tolerance = MILP_TOLERANCE * milp.unit
    if abs(result.bound - production) <= tolerance:
        bound = production
    elif result.bound > production:
        bound = max(production, round_down(problem, min(known.bound, result.bound)))
    else:
        # The search lets a rounded level pass where the MILP does not, so this bound is void.
        bound = known.bound
    budget.report(production, bound)
    washouts_left = best.objective.washouts < len(problem.washouts_at)
    if result.solved and washouts_left and budget.seconds_left > 0:
        milp.require_production(production)
        if milp.maximise(milp.washouts, budget, warm=True).solved:
            best = max(best, milp.solution(), key=lambda incumbent: incumbent.objective)
    return SolveResult(best, bound)


class Milp:
    """A problem's MILP with all its rules, ready to be solved for one objective after another.

    `production`, counted in `unit`, and `washouts` are the two objectives. `known_bound` caps the
    first.
    """

    def __init__(self, problem: Problem, solver: str, known_bound: float) -> None:
        self.model, self.solver = MilpModel(problem), solver
        stages = self.model.stages.values()
        self.washouts = sum(stage.washout for stage in stages if not stage.candidate.begun)
        self._possible = True
        for rule in RULES:
            self._add(rule.__name__, rule(self.model))
        # A solver's tolerances are absolute, so small weights are scaled up.
        self.unit = min(1, problem.weights.least)
        earned = sum(stage.candidate.weight * stage.done for stage in stages)
        self.production = (earned - self._growth_lost()) / self.unit
        self._add("known_bound", [self.production <= known_bound / self.unit + MILP_TOLERANCE])
        # A solver is sent no model without variables, so there is always this one.
        self._nothing = self.model.real(0, 0)
        self.model.pyomo.objective = pyo.Objective(expr=self._nothing, sense=pyo.maximize)

    def _add(self, name: str, inequalities: Iterable[Inequality]) -> None:
        constraints = pyo.ConstraintList()
        self.model.pyomo.add_component(name, constraints)
        for inequality in inequalities:
            if isinstance(inequality, bool):
                self._possible &= inequality
            else:
                constraints.add(inequality)

    def _growth_lost(self) -> Expression:
        """The weight that stages lose under `cycle_growth`, where cycles before are left out."""
        model, rows, lost = self.model, list[Inequality](), 0
        for cycle in model.problem.cycles:
            optional = len(model.problem.optional_before(cycle))
            for stage in (s for s in model.stages_of(cycle) if optional and s.candidate.growth):
                left_out = model.real(0, optional)
                rows += no_later(model.left_out_before(cycle), left_out, stage.done)
                lost += stage.candidate.growth * left_out
        self._add("left_out", rows)
        return lost

    def require_production(self, production: float) -> None:
        """Keep production at least this high in the solves that follow."""
        self._add("kept", [self.production >= production / self.unit - MILP_TOLERANCE])

    def maximise_production(self, budget: Budget, warm: bool = False) -> MilpResult:
        """Solve for production, and give the bound in the plant's own weights."""
        result = self.maximise(self.production, budget, warm)
        return replace(result, bound=result.bound * self.unit)

    def maximise(self, objective: Expression, budget: Budget, warm: bool = False) -> MilpResult:
        """Solve for one objective. With `warm`, start from the last solution."""
        if not self._possible:
            return MilpResult(False, float("-inf"))
        self.model.pyomo.objective.set_value(objective + self._nothing)
        return maximise(self.model.pyomo, self.solver, budget.seconds_left, warm=warm)

    def accepts(self, placements: Sequence[Placement], budget: Budget) -> bool:
        """Whether the MILP is feasible with a plan's choices fixed. If so, that is a warm start."""
        self._add("given", self._choices(placements))
        solved = self.maximise(self.production, budget).solved
        self.model.pyomo.del_component("given")
        return solved

    def _choices(self, placements: Sequence[Placement]) -> Iterator[Inequality]:
        model, placed = self.model, {placement.candidate: placement for placement in placements}
        for candidate, stage in model.stages.items():
            yield stage.done == int(candidate in placed)
            yield stage.washout == int(candidate in placed and placed[candidate].washout)
            if candidate in placed and placed[candidate].steps_at is not None:
                yield stage.steps_at == placed[candidate].steps_at
        taps = sorted((p for p in placements if p.furnace), key=lambda p: p.tap_at or 0)
        for n, (slot, tap) in enumerate(zip(model.slots, taps, strict=False)):
            if tap.candidate in model.tapped_by:
                # Both binaries are 1.
                yield model.tapped_by[tap.candidate][n] + slot.on(tap.furnace or "") == 2

    def solution(self) -> Incumbent:
        """The plan that the last successful solve found."""
        placements = tuple(self._placements())
        return Incumbent(placements, objective_of(self.model.problem, placements), engine="milp")

    def _placements(self) -> Iterator[Placement]:
        model = self.model
        for candidate, stage in model.stages.items():
            if not _is_set(stage.done):
                continue
            slots = zip(model.slots, model.tapped_by.get(candidate, ()), strict=False)
            slot = next((slot for slot, tapped in slots if _is_set(tapped)), None)
            yield Placement(
                candidate,
                washout=_is_set(stage.washout),
                furnace=next(f for (f, _), x in slot.draws.items() if _is_set(x)) if slot else None,
                tap_at=pyo.value(slot.start_at) if slot else None,
                pour_at=None if candidate.poured else pyo.value(stage.pour_at),
                steps_at=_value(stage.steps_at) if candidate.recipe.steps else None,
            )


def _is_set(binary: Expression) -> bool:
    return bool((pyo.value(binary, exception=False) or 0) > 0.5)


def _value(time: Expression) -> float:
    """A time variable's value. One that no rule constrains has none, and takes its earliest."""
    return float(time.lb if time.value is None else time.value)
