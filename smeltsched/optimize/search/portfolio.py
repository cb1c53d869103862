"""Chooses which sweep to make next, so as to close the gap between the best plan and the bound.

No one kind of sweep is best on every aisle, so several strategies share the budget. Their cost is
measured in `Budget.work`, never in seconds, so their order is the same on any machine.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import inf

from smeltsched.optimize.budget import Budget, OutOfTimeError, TooWideError
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.search.branching import BranchAndBound
from smeltsched.optimize.search.diagram import Diagram, holds_every_plan
from smeltsched.optimize.solution import Incumbent, ObjectiveValue, SolveResult

# Each sweep of a strategy keeps this many times more labels at a node than the one before.
WIDENING = 4
WIDTHS = (1, 4, 16, 64, 256, 1024, 4096)
# Aimed beams come after the first plan, so they skip the narrowest. The beams that limit open
# cycles are only a quick try.
AIMED_WIDTHS = WIDTHS[1:]
FEW_CYCLES_WIDTHS = (4, 16)
# Merging labels loosens the bound so much that a narrower relaxation pays only on a huge graph.
RELAXED_WIDTH = 64
HUGE_NODES = 60_000
# Anchored labels differ in many more parts, so that relaxation has not had its chance before this.
ANCHORED_WIDTH = 1024
# Each branch holds its own deadlines for every node, so a larger graph is not branched on.
MAX_BRANCHED_NODES = 100_000
# The work expected of a tree's first branches. It is high, so that plain sweeps have their chance.
BRANCHING_WORK = 4_000_000

# A core does some millions of units of work a second. With no plan in sight, the search gives up
# after this much.
MAX_WORK_WITHOUT_A_PLAN = 12_000_000
# About the work of a first, narrow sweep.
WORK_PER_NODE = 10
# Once there is a plan, these pay off less often than their cost suggests, so their work counts
# this many times over.
HANDICAPS = {
    "another graph": 30,
    "fine beam": 3,
    "unaimed beam": 4,
    "anchors": 4,
    "branching": 0.5,
}


@dataclass(eq=False)
class Strategy:
    """One way to narrow the gap, with an account of the work that it has had."""

    # Does the next piece of work, and says whether there may be more.
    take_turn: Callable[[], bool]
    # The work expected of the next turn.
    cost: float
    handicap: float = 1
    spent: float = 0
    last_work: float = 0

    def charge(self, work: float, *, lowered_bound: bool) -> None:
        """Count a turn's work, and estimate the next. Lowering the bound clears the account."""
        # Once most labels fit, a wider sweep costs little more, and the last two show it.
        growth = min(WIDENING, max(1, work / self.last_work)) if self.last_work else WIDENING
        self.cost, self.spent, self.last_work = growth * work, self.spent + work, work
        if lowered_bound:
            self.spent, self.handicap = 0, 1


class Portfolio:
    """Alternates beam searches, which find plans, with relaxed sweeps, which lower the bound.

    `ceiling` is a bound that is already known. `open` lists, best first, the objective values above
    the incumbent's that have not been ruled out. It is None until the first relaxed sweep, and the
    incumbent is optimal once it is empty.
    """

    def __init__(self, problem: Problem, budget: Budget, ceiling: float) -> None:
        self.problem, self.budget, self.ceiling = problem, budget, ceiling
        self.incumbent: Incumbent | None = None
        self.open: list[ObjectiveValue] | None = None
        self.strategies: list[Strategy] = []
        self._has_begun, self._gives_up_at = False, inf
        self._aimed: dict[Diagram, Strategy] = {}
        # The lanes name the furnace of a pinned or held tap, which a merged problem does not have.
        self._can_merge = len(problem.furnaces) > 1 and all(
            stage.pinned.tap_at is None and not stage.pinned.furnace for stage in problem.stages
        )

    def solve(self, work_limit: float = inf) -> SolveResult:
        """Give each turn to the cheapest strategy, until the gap is closed or the budget spent.

        It also stops before a turn that would take it past `work_limit`, in millions of steps. A
        later call goes on from there.
        """
        budget = self.budget
        last_work = budget.work + work_limit * 1_000_000
        with suppress(OutOfTimeError):
            if not self._has_begun and not self.is_settled:
                self._begin()
            while self.strategies and not self.is_settled:
                strategy = min(self.strategies, key=self._priority)
                max_work = last_work if self.incumbent else min(last_work, self._gives_up_at)
                if budget.is_spent or budget.work + strategy.cost > max_work:
                    break
                self._run(strategy)
        return SolveResult(self.incumbent, self.bound)

    def learn(self, known: SolveResult) -> None:
        """Take in a plan and a bound that were found elsewhere."""
        self.ceiling = min(self.ceiling, -inf if known.bound is None else known.bound)
        found = known.incumbent
        if found and (not self.incumbent or found.objective > self.incumbent.objective):
            self._accept(found)
        if self.open:
            self.open = [each for each in self.open if each.production <= self.ceiling]

    @property
    def is_settled(self) -> bool:
        """Whether the incumbent is proved optimal, or it is proved that there is no valid plan."""
        if self.open is not None:
            return not self.open
        washouts = len(self.problem.washouts_at)
        best = self.incumbent.objective if self.incumbent else ObjectiveValue(-inf, washouts)
        return best >= ObjectiveValue(self.ceiling, washouts)

    @property
    def bound(self) -> float | None:
        """The most that any plan under the queue could make, or None if there is no valid one."""
        made = self.incumbent.objective.production if self.incumbent else -inf
        if self.open is None:
            most = max(made, self.ceiling)
        else:
            most = max([made, *(each.production for each in self.open[:1])])
        return most if most > -inf else None

    def _begin(self) -> None:
        """Build the coarse graph and run its first beam. With no plan yet, no limit stops that."""
        budget, self._has_begun = self.budget, True
        self._gives_up_at = budget.work + MAX_WORK_WITHOUT_A_PLAN
        budget.insists = not self.incumbent
        try:
            coarse = Diagram(self.problem, budget, fine=False)
            self._add_strategies(coarse, cost=0)
            self._run(self.strategies[0])
        finally:
            budget.insists = False
        if self.problem.limits_blows:
            # These graphs are built only if their turn comes.
            for build in (self._add_few_cycles_graph, self._add_fine_graph):
                self._add(_once(build), WORK_PER_NODE * coarse.size, HANDICAPS["another graph"])

    def _priority(self, strategy: Strategy) -> float:
        """Give the work that a strategy will have had after its next turn. The least goes first."""
        return (strategy.spent + strategy.cost) * (strategy.handicap if self.incumbent else 1)

    def _run(self, strategy: Strategy) -> None:
        """Give a strategy one turn, and retire it if it has no more or has grown too wide."""
        work, bound = self.budget.work, self.bound
        try:
            has_more = strategy.take_turn()
        except TooWideError:
            has_more = False
        if not has_more:
            self.strategies.remove(strategy)
        strategy.charge(self.budget.work - work, lowered_bound=self.bound != bound)
        best = self.incumbent.objective.production if self.incumbent else None
        self.budget.report(best, self.bound)

    # Adding strategies.

    def _add(self, take_turn: Callable[[], bool], cost: float, handicap: float = 1) -> Strategy:
        strategy = Strategy(take_turn, cost, handicap)
        self.strategies.append(strategy)
        return strategy

    def _add_strategies(self, diagram: Diagram, cost: float) -> None:
        """Add a graph's beams and its loosest relaxation. `cost` is that of a narrow sweep."""
        handicap = HANDICAPS["unaimed beam"] * _beam_handicap(diagram)
        self._add(_in_turns(self._beams(diagram, WIDTHS)), WIDENING * cost, handicap)
        self._restart_aimed_beams(diagram)
        if diagram.is_complete and holds_every_plan(self.problem, diagram.fine):
            sweeps = self._relaxations(diagram, merged=self._can_merge, anchored=False)
            self._add(_in_turns(sweeps), cost / WIDENING + 1)

    def _restart_aimed_beams(self, diagram: Diagram) -> None:
        """Aim at the graph's best open goal, starting from a narrow beam."""
        self.strategies = [each for each in self.strategies if each is not self._aimed.get(diagram)]
        beams, cost = _in_turns(self._aimed_beams(diagram)), WORK_PER_NODE * diagram.size
        self._aimed[diagram] = self._add(beams, cost, _beam_handicap(diagram))

    def _add_fine_graph(self) -> None:
        """Build the graph in which the emission limit is exact, and add its strategies."""
        fine = Diagram(self.problem, self.budget, fine=True)
        self._add_strategies(fine, WORK_PER_NODE * fine.size)

    def _add_few_cycles_graph(self) -> None:
        """Build a graph that opens only one cycle more than can blow, and add beams in it.

        Under a tight emission limit, an ordinary beam opens cycles that cannot all cast in time.
        """
        if max_open := few_open_cycles(self.problem):
            diagram = Diagram(self.problem, self.budget, fine=False, max_open_cycles=max_open)
            beams = _in_turns(self._beams(diagram, FEW_CYCLES_WIDTHS))
            self._add(beams, WORK_PER_NODE * diagram.size, HANDICAPS["unaimed beam"])

    # The series of sweeps. Each yields when its turn is over.

    def _beams(self, diagram: Diagram, widths: Sequence[int]) -> Iterator[None]:
        """Run ever wider beams toward any goal that would beat the incumbent."""
        for width in widths:
            if not self._prune_goals(diagram):
                return
            beam = diagram.find(width)
            self._accept(beam.incumbent)
            if beam.is_exact:
                return
            yield

    def _aimed_beams(self, diagram: Diagram) -> Iterator[None]:
        """Run beams toward one objective value at a time, best first, which prunes the most."""
        for objective in self._prune_goals(diagram):
            for width in AIMED_WIDTHS:
                if objective not in self._prune_goals(diagram):
                    return
                beam = diagram.find(width, objective)
                self._accept(beam.incumbent)
                yield
                if beam.is_exact:
                    break

    def _relaxations(self, diagram: Diagram, *, merged: bool, anchored: bool) -> Iterator[None]:
        """Run ever wider sweeps of one relaxation. Tighter ones join once it has had its chance."""
        tighter = self._tighter_relaxations(diagram, merged, anchored)
        branches = (
            self._leads_to_waits(diagram, merged, anchored) and diagram.size <= MAX_BRANCHED_NODES
        )
        fair_width = ANCHORED_WIDTH if anchored else RELAXED_WIDTH
        narrowest = RELAXED_WIDTH // WIDENING if diagram.size > HUGE_NODES else RELAXED_WIDTH
        for width in WIDTHS[WIDTHS.index(narrowest) :]:
            work, before = self.budget.work, self._prune_goals(diagram)
            is_exact = diagram.rule_out(width, merged=merged, anchored=anchored)
            self.open = diagram.objectives()
            best_goal_fell = self.open[:1] != before[:1]
            if best_goal_fell:
                for each in self._aimed:
                    self._restart_aimed_beams(each)
            if is_exact or width >= fair_width:
                for sweeps, handicap in tighter:
                    self._add(_in_turns(sweeps), self.budget.work - work, handicap)
                if branches:
                    # With no plan in sight, it is the likeliest way to a plan or to a proof.
                    cost = BRANCHING_WORK if self.incumbent else self.budget.work - work
                    self._add(_in_turns(self._branches(diagram)), cost, HANDICAPS["branching"])
                tighter, branches = [], False
            if is_exact:
                return
            yield

    def _tighter_relaxations(
        self, diagram: Diagram, merged: bool, anchored: bool
    ) -> list[tuple[Iterator[None], float]]:
        """List the relaxations that are one step tighter than this one, each with its handicap."""
        tighter: list[tuple[Iterator[None], float]] = []
        if merged:
            apart = self._relaxations(diagram, merged=False, anchored=anchored)
            tighter.append((apart, HANDICAPS["anchors"] if anchored else 1))
        if self._leads_to_waits(diagram, merged, anchored):
            with_anchors = self._relaxations(diagram, merged=merged, anchored=True)
            tighter.append((with_anchors, HANDICAPS["anchors"]))
        return tighter

    def _leads_to_waits(self, diagram: Diagram, merged: bool, anchored: bool) -> bool:
        """Whether the strategies for the rules that limit a wait come after this relaxation.

        They follow the loosest alone, so that none is added twice. They are wasted on a coarse
        graph that ignores the emission limit.
        """
        is_loosest = merged == self._can_merge and not anchored
        return is_loosest and (diagram.fine or not self.problem.limits_blows)

    def _branches(self, diagram: Diagram) -> Iterator[None]:
        """Branch on start times, one branch a turn."""
        tree = BranchAndBound(diagram, self._prune_goals, self._accept, can_merge=self._can_merge)
        while tree.branches:
            tree.explore()
            reachable = tree.objectives
            self.open = [each for each in self.open or () if each in reachable]
            yield

    def _accept(self, found: Incumbent | None) -> None:
        """Make a beam's plan the incumbent. A beam is only ever given goals that are better."""
        if found:
            self.incumbent = found
            if self.open:
                self.open = [objective for objective in self.open if objective > found.objective]

    def _prune_goals(self, diagram: Diagram) -> list[ObjectiveValue]:
        """Drop the graph's goals that are no longer open, and list the values of the rest."""
        objectives = [
            objective
            for objective in diagram.objectives()
            if objective.production <= self.ceiling
            and (not self.incumbent or objective > self.incumbent.objective)
            and (self.open is None or objective in self.open)
        ]
        diagram.keep_goals(objectives)
        return objectives


def few_open_cycles(problem: Problem) -> int | None:
    """Give one cycle more than can ever blow at once, unless that is all of the converters."""
    max_open = max(limit.blows for limit in problem.max_blows) + 1
    return max_open if max_open < len(problem.converters) else None


def _in_turns(sweeps: Iterator[None]) -> Callable[[], bool]:
    """Make a strategy's turns out of a series of sweeps."""

    def take_turn() -> bool:
        try:
            next(sweeps)
        except StopIteration:
            return False
        return True

    return take_turn


def _once(task: Callable[[], None]) -> Callable[[], bool]:
    """Make a strategy's only turn out of a task."""

    def take_turn() -> bool:
        task()
        return False

    return take_turn


def _beam_handicap(diagram: Diagram) -> float:
    return HANDICAPS["fine beam"] if diagram.fine else 1
