"""The constraint programming model, for OR-Tools CP-SAT. It is slow, but it can express any plan.

docs/cp-sat.md explains it. In reading order:

    grid        Minutes as whole ticks, rounded so that a bound holds off the grid too
    model       The variables
    rules       The constraints, a function for each rule
    furnaces    The matte balance
    equipment   The cumulative constraints
    sequencing  Second solves, for a better order of the same stages

This module solves it. OR-Tools is slow to load, so import this package only where it is needed.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from math import ceil, inf, lcm

from ortools.sat.python import cp_model

from smeltsched.optimize.bounds import round_down
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.cp_sat.model import CpSatModel, Linear, StageChoices
from smeltsched.optimize.cp_sat.rules import RULES
from smeltsched.optimize.expressible import MAX_CP_SAT_STAGES as MAX_STAGES
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.solution import Incumbent, Placement, SolveResult, objective_of

# CP-SAT counts its own work in "deterministic seconds". One takes about as long as this much of the
# search's work, and the two share a budget at that rate.
WORK_PER_DETERMINISTIC_SECOND = 10_000_000
# One worker gives the same plan on any machine. With CP-SAT's own choice of the next four settings,
# it often finds no plan for a day in the time that these take to prove one.
PARAMETERS = {
    "num_workers": 1,
    "search_branching": cp_model.PORTFOLIO_WITH_QUICK_RESTART_SEARCH,
    "linearization_level": 0,
    "cp_model_probing_level": 0,
    "symmetry_level": 0,
    # It would otherwise take Ctrl-C for a time limit, and its plan would be published.
    "catch_sigint_signal": False,
}
# The weights become whole numbers, of which the greatest is at most this.
MAX_WHOLE_WEIGHT = 10**9
MAX_WEIGHT_DENOMINATOR = 10_000

_SOLVED = (cp_model.OPTIMAL, cp_model.FEASIBLE)


def can_take(problem: Problem) -> bool:
    """Whether the model is small enough to build. It grows with the square of the stages."""
    return len(problem.stages) <= MAX_STAGES


def best_valid(
    problem: Problem, budget: Budget, known: SolveResult, *, interleaved: bool = False
) -> SolveResult:
    """Improve on a known result, starting from its incumbent and capped by its bound.

    The new bound is for the problem as it is given, so with as much of the queue as that has. If
    `interleaved`, CP-SAT's other strategies take turns too, which finds more plans and proves less.
    """
    assert known.bound is not None
    if not can_take(problem):
        return known
    cp_sat, best = CpSat(problem), known.incumbent
    cp_sat.solver.parameters.interleave_search = interleaved
    objective = cp_sat.objective(at_most=known.bound)
    if best:
        cp_sat.start_from(best.placements)
        cp_sat.model.cp.add(objective >= cp_sat.value_above(best))
    found, most = cp_sat.maximise(objective, budget)
    if found and (not best or found.objective > best.objective):
        best = found
    bound = min(known.bound, cp_sat.production_bound(most, found))
    if not best:
        return SolveResult(None, bound if bound >= 0 else None)
    bound = max(bound, best.objective.production)
    budget.report(best.objective.production, bound)
    return SolveResult(best, bound)


def least_breaking(problem: Problem, budget: Budget, insist_seconds: float = 0) -> Incumbent | None:
    """Search for a recovery: the least breach of each soft rule in turn, then the most production.

    A first plan may take `insist_seconds`, whatever the budget. None if it finds no plan.
    """
    if not can_take(problem):
        return None
    cp_sat = CpSat(problem, recovering=True)
    objectives = [*cp_sat.breach_objectives(), cp_sat.objective()]
    best, _ = cp_sat.maximise(0, Budget(insist_seconds) if insist_seconds else budget)
    for done, objective in enumerate(objectives if best else ()):
        cp_sat.start_from_last()
        with budget.limited_to(share=1 / (len(objectives) - done)):
            found, _ = cp_sat.maximise(objective, budget)
        if not found:
            break
        best = found
        cp_sat.model.cp.add(objective >= cp_sat.solver.value(objective))
    return best


def any_plan(problem: Problem, budget: Budget) -> tuple[Incumbent | None, bool]:
    """Some plan that keeps the pins, if only a recovery, and whether none is proved to exist."""
    if not can_take(problem):
        return None, False
    found, most = CpSat(problem.without_queue(), recovering=True).maximise(0, budget)
    return found, most == -inf


class CpSat:
    """A problem's model with all its rules, ready to be solved for one objective after another."""

    def __init__(self, problem: Problem, *, recovering: bool = False) -> None:
        self.problem = problem
        self.model, self.solver = CpSatModel(problem, recovering=recovering), cp_model.CpSolver()
        for name, value in PARAMETERS.items():
            setattr(self.solver.parameters, name, value)
        for rule in RULES:
            rule(self.model)
        self._guide_search()
        self._scale = _whole_scale(problem)
        # Production is multiplied by this, so that the washouts used can only break a tie.
        self._priority = len(problem.washouts_at) + 1

    def objective(self, at_most: float = inf) -> Linear:
        """Production and then the washouts used, as one whole number. Production is capped."""
        stages = self.model.stages.values()
        production = sum(self._production())
        if at_most < inf:
            self.model.cp.add(production <= int(at_most * self._scale + self._rounding_error()))
        washouts = sum(s.ways.get(True, 0) for s in stages if not s.candidate.begun)
        return self._priority * production + washouts

    def value_above(self, plan: Incumbent) -> int:
        """The least value of `objective` that a better plan than this one could have."""
        made, washouts = plan.objective
        return self._priority * ceil(made * self._scale - self._rounding_error()) + washouts + 1

    def breach_objectives(self) -> Iterator[Linear]:
        """For each soft rule that could be broken, the size of its breaches, negated."""
        for breaches in filter(None, self.model.breaches.values()):
            least = min(unit for _, unit in breaches)
            yield -sum(round(unit / least) * breach for breach, unit in breaches)

    def production_bound(self, most: float, found: Incumbent | None) -> float:
        """Turn a bound on `objective` into one on production."""
        if abs(most) == inf:
            return most
        whole = most // self._priority
        if found and whole <= self.solver.objective_value // self._priority:
            return found.objective.production
        return round_down(self.problem, (whole + self._rounding_error()) / self._scale)

    def start_from(self, placements: Sequence[Placement]) -> None:
        """Give the next solve a plan's choices and times as a hint."""
        cp, placed = self.model.cp, {each.candidate: each for each in placements}
        for candidate, stage in self.model.stages.items():
            placement = placed.get(candidate)
            hints: dict[cp_model.IntVar, int] = {stage.done: placement is not None}
            for way, chosen in stage.ways.items():
                hints[chosen] = placement is not None and placement.washout == way
            for name, on in stage.furnaces.items():
                hints[on] = placement is not None and placement.furnace == name
            if placement:
                starts = stage.tap_at, stage.pour_at, stage.steps_at
                minutes = placement.tap_at, placement.pour_at, placement.steps_at
                for start, minute in zip(starts, minutes, strict=True):
                    if minute is not None:
                        hints[start] = self.model.grid.at(minute)
                for start, at in zip(stage.blocks_at.values(), placement.blocks_at, strict=False):
                    hints[start] = self.model.grid.at(at)
            for variable, value in hints.items():
                cp.add_hint(variable, int(value))

    def start_from_last(self) -> None:
        """Give the next solve the whole of the last one's solution as a hint."""
        cp = self.model.cp
        cp.clear_hints()  # type: ignore[no-untyped-call]
        for index, value in enumerate(self.solver.response_proto.solution):
            cp.add_hint(cp.get_int_var_from_proto_index(index), value)

    def maximise(self, objective: Linear, budget: Budget) -> tuple[Incumbent | None, float]:
        """The best plan within the budget, and a bound, which is minus infinity if none exists."""
        parameters, work_left = self.solver.parameters, max(0, budget.max_work - budget.work)
        parameters.max_time_in_seconds = max(0, budget.seconds_left)
        parameters.max_deterministic_time = work_left / WORK_PER_DETERMINISTIC_SECOND
        self.model.cp.maximize(objective)
        with ThreadPoolExecutor(1) as pool:
            # Python hears Ctrl-C only while its main thread is not inside the solver.
            try:
                status = pool.submit(self.solver.solve, self.model.cp).result()
            finally:
                self.solver.stop_search()
        budget.work += round(self.solver.deterministic_time * WORK_PER_DETERMINISTIC_SECOND)
        if status == cp_model.MODEL_INVALID:
            raise OverflowError(f"CP-SAT cannot take this model: {self.model.cp.validate()}")
        if status not in _SOLVED:
            return None, -inf if status == cp_model.INFEASIBLE else inf
        return self._solution(), self.solver.best_objective_bound

    def _guide_search(self) -> None:
        """Suggest an order of decisions, which is one of those that CP-SAT tries."""
        model, decide = self.model, self.model.cp.add_decision_strategy
        if self.problem.suits_search:
            pours = [stage.pour_at for stage in model.stages.values()]
            decide(pours, cp_model.CHOOSE_LOWEST_MIN, cp_model.SELECT_MIN_VALUE)
            return
        # With limits on waiting, a cycle that is begun must be able to go on. So each is placed
        # whole and early before the next, as in a serial schedule generation scheme.
        for stages in filter(None, map(model.stages_of, model.order.queue)):
            starts = [at for s in stages for at in (s.pour_at, *s.blocks_at.values(), s.tap_at)]
            decide([s.done for s in stages], cp_model.CHOOSE_FIRST, cp_model.SELECT_MAX_VALUE)
            decide(starts, cp_model.CHOOSE_FIRST, cp_model.SELECT_MIN_VALUE)

    def _production(self) -> Iterator[Linear]:
        model = self.model
        for cycle in self.problem.cycles:
            optional = len(self.problem.optional_before(cycle))
            for stage in model.stages_of(cycle):
                yield round(stage.candidate.weight * self._scale) * stage.done
                if optional and stage.candidate.growth:
                    left_out, before = model.number(0, optional), model.left_out_before(cycle)
                    model.cp.add(left_out == before).only_enforce_if(stage.done)
                    yield -round(stage.candidate.growth * self._scale) * left_out

    def _rounding_error(self) -> float:
        """The most by which rounding can have changed production, when it is a whole number."""
        # A reported production is rounded too.
        error = self._scale * self.problem.weights.precision
        for cycle in self.problem.cycles:
            for stage in cycle.stages:
                weight, growth = stage.weight * self._scale, stage.growth * self._scale
                error += abs(weight - round(weight)) + cycle.nth * abs(growth - round(growth))
        return error

    def _solution(self) -> Incumbent:
        stages = self.model.stages.values()
        placements = tuple(self._placement(s) for s in stages if self._has_tasks(s))
        breaches = tuple(
            round(sum(self.solver.value(breach) * unit for breach, unit in each), 2)
            for each in self.model.breaches.values()
        )
        return Incumbent(placements, objective_of(self.problem, placements), breaches, "cp-sat")

    def _has_tasks(self, stage: StageChoices) -> bool:
        return bool(self.solver.value(stage.done if stage.candidate.poured else stage.poured))

    def _placement(self, stage: StageChoices) -> Placement:
        value, minute, candidate = self.solver.value, self.model.grid.minute, stage.candidate
        furnace = next((name for name, on in stage.furnaces.items() if value(on)), None)
        blocks_at = stage.blocks_at.values() if value(stage.done) else ()
        return Placement(
            candidate,
            washout=bool(value(stage.ways.get(True, 0))),
            furnace=furnace,
            tap_at=minute(value(stage.tap_at)) if furnace else None,
            pour_at=None if candidate.poured else minute(value(stage.pour_at)),
        ).with_blocks_at([minute(value(start)) for start in blocks_at])


def _whole_scale(problem: Problem) -> float:
    """The least factor that makes the weights whole, or else the greatest that CP-SAT can take."""
    weights = {w for stage in problem.stages for w in (stage.weight, stage.growth) if w}
    if not weights:
        return 1
    least, largest = min(weights), MAX_WHOLE_WEIGHT / max(weights)
    ratios = {w: Fraction(w / least).limit_denominator(MAX_WEIGHT_DENOMINATOR) for w in weights}
    are_exact = all(abs(ratio * least - w) * largest < 1 for w, ratio in ratios.items())
    scale = lcm(*(ratio.denominator for ratio in ratios.values())) / least
    return scale if are_exact and scale <= largest else largest
