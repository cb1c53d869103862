"""Plans in which a carried cycle loses its place in the queue, where keeping it costs production.

The queue ranks carried cycles by their progress and age. After a disturbance that can be the wrong
order: the leader's converter may not be ready, or a cycle behind it may be due sooner.
"""

from math import inf

from smeltsched.optimize.bounds import counted_bound
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateCycle, ConverterData
from smeltsched.optimize.search.portfolio import Portfolio
from smeltsched.optimize.solution import SolveResult

# In millions of steps. Nothing is proved here, so the solve may stop at any time.
OVERTAKING_WORK = 2


def with_overtaking(problem: Problem, budget: Budget, queued: SolveResult) -> SolveResult:
    """The result under the queue, with a better plan if letting cycles be overtaken gives one."""
    assert queued.bound is not None
    if budget.is_spent or not (exempt := _worth_overtaking(problem)):
        return queued
    freer = problem.exempting(exempt, in_turn=bool(problem.plant.objective.cycle_growth))
    known = SolveResult(queued.incumbent, counted_bound(problem))
    with budget.limited_to(OVERTAKING_WORK), budget.silenced():
        if problem.suits_search:
            portfolio = Portfolio(freer, budget, inf)
            portfolio.learn(known)
            best = portfolio.solve().incumbent
        else:
            from smeltsched.optimize import cp_sat

            best = cp_sat.best_valid(freer, budget, known).incumbent
    assert best is not None
    return SolveResult(best, max(queued.bound, best.objective.production))


def _worth_overtaking(problem: Problem) -> list[CandidateCycle]:
    """The carried cycles that one behind them could catch up with, or is due before."""
    return [
        leader.carried
        for leader in problem.converters
        if leader.carried and leader.carried.queued
        if any(_could_gain(leader, other) for other in problem.converters if other is not leader)
    ]


def _could_gain(leader: ConverterData, other: ConverterData) -> bool:
    """Whether another converter has reason to pass the leader's carried cycle."""
    ahead = leader.carried
    if not (ahead and other.cycles) or (other.carried and other.rank < leader.rank):
        return False
    behind = other.cycles[0]
    if behind.started_at is not None and behind.started_at < (ahead.started_at or inf):
        return True
    stage = next((each for each in ahead.stages if not each.begun), None)
    return bool(stage and _reaches_at(other, stage.charge) < _reaches_at(leader, stage.charge))


def _reaches_at(converter: ConverterData, charge: int) -> float:
    """The earliest that a converter's next cycle could take this charge."""
    before = (stage for stage in converter.cycles[0].stages if stage.charge < charge)
    return converter.next_pour_at + sum(stage.shortest_minutes for stage in before)
