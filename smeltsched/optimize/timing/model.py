"""The timing LP's variables."""

from collections.abc import Sequence

import pyomo.environ as pyo

from smeltsched.optimize.placement import Placement
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateCycle
from smeltsched.optimize.solvers import Expression
from smeltsched.optimize.timing.moments import Moment, Stretch, TimedStage


class Times:
    """What may give way in a recovery has a slack: minutes `frozen` or `late`, and feed `cut`."""

    def __init__(self, problem: Problem, placements: Sequence[Placement]) -> None:
        self.problem, self.model = problem, pyo.ConcreteModel()
        self.model.times = pyo.VarList(bounds=(0, problem.end))
        self.model.amounts = pyo.VarList(bounds=(0, None))
        self.model.rules = pyo.ConstraintList()
        self.frozen: list[Expression] = []
        self.cut: list[Expression] = []
        self.late: list[Expression] = []
        self.stages = [
            TimedStage(problem, placement, self.model.times.add) for placement in placements
        ]
        self.by_job = {stage.candidate: stage for stage in self.stages}

    def slack(self, kind: list[Expression]) -> Expression:
        kind.append(self.model.amounts.add())
        return kind[-1]

    def cycle(self, batch: CandidateCycle) -> Stretch | None:
        """From a cycle's first pour to its cast, or to the horizon's end."""
        first, last = self.by_job.get(batch.stages[0]), self.by_job.get(batch.stages[-1])
        started_at = batch.started_at
        start = Moment.fixed(started_at) if started_at is not None else first and first.pour
        end = last.end if last and last.casting else Moment.fixed(self.problem.end)
        return Stretch(start, end) if start else None
