"""The timing LP (3.72): with every discrete choice fixed, start early and tap just in time.

The choices are read off a plan that is already valid: the order of its taps and casts, which blow
waits for which, and the side of each outage that a task is on.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import floor

import pyomo.environ as pyo

from smeltsched.errors import NoPlanError
from smeltsched.optimize.lexicographic import LexicographicSolver
from smeltsched.optimize.placement import Placement
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.solvers import Expression
from smeltsched.optimize.timing import furnaces, rules
from smeltsched.optimize.timing.model import Times
from smeltsched.optimize.timing.moments import Moment

RULES = (
    rules.recipe,
    rules.transfer,
    rules.crane_gap,
    rules.max_cycle,
    rules.caster,
    rules.emission,
    rules.washout,
    furnaces.furnace_level,
    rules.down,
    rules.pin,
    rules.queue,
)


def retime(problem: Problem, placements: Sequence[Placement]) -> list[Placement]:
    """The least breaches, then the earliest pours and steps, then the latest taps."""
    timing = TimingModel(problem, placements)
    if (timed := timing.solve(*timing.promptness())) is None:
        raise NoPlanError("The timing LP found no times for the chosen sequence.")
    return timed


class TimingModel(Times):
    def __init__(self, problem: Problem, placements: Sequence[Placement]) -> None:
        super().__init__(problem, placements)
        self.solver = LexicographicSolver(self.model)
        for rule in RULES:
            self.require(rule(self))

    def require(self, inequalities: Iterable[Expression]) -> None:
        for inequality in inequalities:
            # A rule between two fixed times is not the plan's to keep.
            if not isinstance(inequality, bool):
                self.model.rules.add(inequality)

    def promptness(self) -> tuple[Expression, Expression]:
        """The objectives of early pours and steps, and then of late taps."""
        early = sum(m.time for stage in self.stages for m in (stage.pour, stage.steps) if m)
        return early, -sum(stage.tap.time for stage in self.stages if stage.tap)

    def solve(self, *objectives: Expression) -> list[Placement] | None:
        """Minimise the breaches and then each objective. None if the model is infeasible."""
        breaches = (sum(self.frozen), sum(self.cut), sum(self.late))
        if not all(map(self.solver.minimise, (*breaches, *objectives))):
            return None
        return [
            replace(
                s.placement,
                tap_at=_rounded(s.tap),
                pour_at=_rounded(s.pour),
                steps_at=_rounded(s.steps),
            )
            for s in self.stages
        ]


def _rounded(moment: Moment | None) -> float | None:
    """To the second. Rounding all times alike keeps every gap of whole seconds, unless noise
    splits a tie, so the cut is put where no tie falls."""
    return None if moment is None else floor(pyo.value(moment.time) * 60 + 0.4871) / 60
