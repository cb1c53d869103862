"""Closes the gap between the best plan and the bound, always by the cheapest untried sweep."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import inf

from smeltsched.optimize.budget import Budget, OutOfTimeError, TooWideError
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.search.diagram import Diagram
from smeltsched.optimize.solution import Incumbent, ObjectiveValue, SolveResult

WIDENING = 4
WIDTHS = tuple(WIDENING**power for power in range(7))
# Merging labels gives so much away that a narrower relaxation is worth it only on a huge graph.
PROVING_WIDTH = 64
HUGE_NODES = 60_000
# Anchored labels differ in many more parts, so that relaxation has not had its chance before this.
ANCHORED_WIDTH = 1024
# In units of `Effort.work`, of which a core does some millions a second. With no plan in sight,
# a search gives up after this much; once the time is up, after a tenth of it.
WORK_WITHOUT_A_PLAN = 12_000_000
# About the work of a first, narrow sweep.
WORK_PER_NODE = 10
# Once there is a plan, these pay off less often than their cost suggests, so they wait longer.
HANDICAPS = {"another graph": 30, "fine beam": 3, "unaimed beam": 4, "anchors": 4}


@dataclass(eq=False)
class Tactic:
    """Makes one sweep at a time, each wider. `cost` is the work expected of the next."""

    sweeps: Iterator[None]
    cost: float
    handicap: float = 1
    spent: float = 0
    last_work: float = 0

    def made(self, work: float, *, lowered_bound: bool) -> None:
        """Once most labels fit, a wider sweep costs little more, and the last two show it."""
        growth = min(WIDENING, max(1, work / self.last_work)) if self.last_work else WIDENING
        self.cost, self.spent, self.last_work = growth * work, self.spent + work, work
        if lowered_bound:
            self.spent, self.handicap = 0, 1


class Ladder:
    """`open` lists, best first, what a plan better than `best` could be worth."""

    def __init__(self, problem: Problem, budget: Budget, ceiling: float) -> None:
        self.problem, self.budget, self.ceiling = problem, budget, ceiling
        self.best: Incumbent | None = None
        self.open: list[ObjectiveValue] | None = None
        self.tactics: list[Tactic] = []
        self.aims: dict[Diagram, Tactic] = {}
        # The lanes name the furnace of a pinned tap, which a merged problem does not have.
        self.merges = len(problem.furnaces) > 1 and all(
            job.pinned.tap_at is None for job in problem.stages
        )

    def climb(self) -> SolveResult:
        budget, gives_up_at = self.budget, self.budget.work + WORK_WITHOUT_A_PLAN
        budget.insists = True
        coarse = Diagram(self.problem, budget, fine=False)
        self._begin(coarse, cost=0)
        for sweeps in (self._thrifty(), self._refining()) if self.problem.limits_blows else ():
            self._add(sweeps, WORK_PER_NODE * coarse.size, HANDICAPS["another graph"])
        with suppress(OutOfTimeError):
            while self.tactics and self.open != []:
                tactic = min(self.tactics, key=self._priority)
                late = 0.9 * WORK_WITHOUT_A_PLAN * (budget.seconds_left < 0)
                if not self.best and budget.work + tactic.cost > gives_up_at - late:
                    break
                self._try(tactic)
                budget.report(self.best.objective.production if self.best else None, self.bound)
        budget.insists = False
        return SolveResult(self.best, self.bound)

    @property
    def bound(self) -> float | None:
        made = self.best.objective.production if self.best else -inf
        if self.open is None:
            return max(made, self.ceiling)
        bound = max([made, *(worth.production for worth in self.open[:1])])
        return None if bound == -inf else bound

    def _priority(self, tactic: Tactic) -> float:
        return (tactic.spent + tactic.cost) * (tactic.handicap if self.best else 1)

    def _add(self, sweeps: Iterator[None], cost: float, handicap: float = 1) -> Tactic:
        self.tactics.append(Tactic(sweeps, cost, handicap))
        return self.tactics[-1]

    def _try(self, tactic: Tactic) -> None:
        work, bound = self.budget.work, self.bound
        try:
            next(tactic.sweeps)
        except (StopIteration, TooWideError):
            self.tactics.remove(tactic)
        tactic.made(self.budget.work - work, lowered_bound=self.bound != bound)

    def _begin(self, diagram: Diagram, cost: float) -> None:
        handicap = HANDICAPS["unaimed beam"] * _beam_handicap(diagram)
        self._add(self._finding(diagram, WIDTHS), WIDENING * cost, handicap)
        self._aim(diagram)
        if diagram.whole and relaxes(self.problem, diagram.fine):
            self._add(self._proving(diagram, self.merges, anchored=False), cost / WIDENING + 1)

    def _aim(self, diagram: Diagram) -> None:
        """Start again from a narrow beam, since the best goal is a new one."""
        self.tactics = [each for each in self.tactics if each is not self.aims.get(diagram)]
        cost = WORK_PER_NODE * diagram.size
        self.aims[diagram] = self._add(self._aiming(diagram), cost, _beam_handicap(diagram))

    def _finding(self, diagram: Diagram, widths: Sequence[int]) -> Iterator[None]:
        """Beams toward any goal that would be a gain."""
        for width in widths:
            if not self._worths_in(diagram):
                return
            beam = diagram.find(width)
            self._keep(beam.found)
            if beam.exact:
                return
            yield

    def _aiming(self, diagram: Diagram) -> Iterator[None]:
        """Beams toward the best goals alone, whose deadlines prune the most."""
        for worth in self._worths_in(diagram):
            for width in WIDTHS[1:]:
                if worth not in self._worths_in(diagram):
                    return
                beam = diagram.find(width, worth)
                self._keep(beam.found)
                yield
                if beam.exact:
                    break

    def _keep(self, found: Incumbent | None) -> None:
        if found:
            self.best, self.budget.insists = found, False
            self.open = self.open and [worth for worth in self.open if worth > found.objective]

    def _proving(self, diagram: Diagram, merged: bool, anchored: bool) -> Iterator[None]:
        """Ever wider sweeps of one relaxation. Tighter ones join in once it has had its chance."""
        tighter = [(False, anchored)] if merged else []
        if (
            (diagram.fine or not self.problem.limits_blows)
            and not anchored
            and merged == self.merges
        ):
            tighter.append((merged, True))
        narrowest = PROVING_WIDTH // (WIDENING if diagram.size > HUGE_NODES else 1)
        for width in WIDTHS[WIDTHS.index(narrowest) :]:
            work, before = self.budget.work, self._worths_in(diagram)
            exact = diagram.rule_out(width, merged=merged, anchored=anchored)
            self.open = diagram.worths()
            if self.open[:1] != before[:1]:
                for each in self.aims:
                    self._aim(each)
            while tighter and (exact or width >= (ANCHORED_WIDTH if anchored else PROVING_WIDTH)):
                merges, anchors = tighter.pop(0)
                sweeps = self._proving(diagram, merges, anchors)
                self._add(sweeps, self.budget.work - work, HANDICAPS["anchors"] if anchors else 1)
            if exact:
                return
            yield

    def _refining(self) -> Iterator[None]:
        fine = Diagram(self.problem, self.budget, fine=True)
        self._begin(fine, WORK_PER_NODE * fine.size)
        yield from ()

    def _thrifty(self) -> Iterator[None]:
        """Under a tight limit a beam opens cycles that cannot all cast in time. Here it may not."""
        most_open = max(limit.blows for limit in self.problem.max_blows) + 1
        if most_open < len(self.problem.converters):
            diagram = Diagram(self.problem, self.budget, fine=False, most_open=most_open)
            sweeps, cost = self._finding(diagram, WIDTHS[1:3]), WORK_PER_NODE * diagram.size
            self._add(sweeps, cost, HANDICAPS["unaimed beam"])
        yield from ()

    def _worths_in(self, diagram: Diagram) -> list[ObjectiveValue]:
        """Drop the diagram's goals that are no longer open, and say what the rest are worth."""
        worths = [
            worth
            for worth in diagram.worths()
            if worth.production <= self.ceiling
            and (not self.best or worth > self.best.objective)
            and (self.open is None or worth in self.open)
        ]
        diagram.keep_goals(worths)
        return worths


def _beam_handicap(diagram: Diagram) -> float:
    return HANDICAPS["fine beam"] if diagram.fine else 1


def relaxes(problem: Problem, fine: bool) -> bool:
    """Whether every plan under the queue is a path in the graph, so that a sweep bounds all."""
    if not problem.casts_follow_steps:
        return False
    if not fine:
        return True
    # Moves are made in the order of the taps and of the blows. The two can disagree only if a
    # ladle can wait while a later one is tapped and poured, and a whole blow is run.
    cranes, recipe = problem.plant.cranes, problem.plant.recipe
    overtaking_minutes = (
        problem.tap_turn_minutes
        + min(stage.charge_minutes for stage in recipe)
        + min(
            step.lasts_minutes(way)
            for stage in recipe
            for step in stage.steps
            for way in (False, True)
        )
    )
    return cranes.transfer_max_minutes - cranes.transfer_min_minutes < overtaking_minutes
