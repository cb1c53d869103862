"""Closes the gap between the best plan and the bound, always by the cheapest untried sweep."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import inf

from smeltsched.optimize.effort import Effort, OutOfTimeError, TooWideError
from smeltsched.optimize.outcome import Found, Outcome, Worth
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.search.diagram import Diagram

WIDTHS = (4, 16, 64, 256, 1024, 4096)
# In units of `Effort.work`, of which a core does some millions a second. With no plan in sight,
# a search gives up after this much; once the time is up, after a tenth of it.
WORK_WITHOUT_A_PLAN = 12_000_000
# Fine graphs have about this many times the nodes of coarse ones.
FINE_TO_COARSE = 10
# A relaxation that has not closed the gap at this width is joined by tighter ones.
SETTLED_WIDTH = 64
# A beam that found nothing new is less likely to when wider, so it waits longer for its turn.
FRUITLESS = 12

# A tactic makes one sweep at a time, and after each says how much dearer its next will be.
Tactic = Iterator[float]


class Ladder:
    """`open` lists, best first, what a plan better than `best` could be worth."""

    def __init__(self, problem: Problem, effort: Effort, ceiling: float) -> None:
        self.problem, self.effort, self.ceiling = problem, effort, ceiling
        self.best: Found | None = None
        self.open: list[Worth] | None = None
        self.costs: dict[Tactic, float] = {}
        # The lanes name the furnace of a pinned tap, which a merged problem does not have.
        self.merges = len(problem.supplies) > 1 and all(
            j.pinned.tap_at is None for j in problem.jobs
        )

    def climb(self) -> Outcome:
        effort, gives_up_at = self.effort, self.effort.work + WORK_WITHOUT_A_PLAN
        effort.insists = True
        coarse = Diagram(self.problem, effort, fine=False)
        self._begin(coarse, cost=0)
        if self.problem.limits_blows:
            self.costs[self._thrifty()] = coarse.size
            self.costs[self._refining()] = coarse.size * FINE_TO_COARSE * WIDTHS[0]
        with suppress(OutOfTimeError):
            while self.costs and self.open != []:
                tactic, work = min(self.costs, key=self.costs.__getitem__), effort.work
                spare = gives_up_at - work - 0.9 * WORK_WITHOUT_A_PLAN * (effort.seconds_left < 0)
                if not self.best and self.costs[tactic] > spare:
                    break
                try:
                    self.costs[tactic] = next(tactic) * (effort.work - work)
                except (StopIteration, TooWideError):
                    del self.costs[tactic]
                effort.insists = not self.best
                effort.report(self.best.worth.production if self.best else None, self.bound)
        effort.insists = False
        return Outcome(self.best, self.bound)

    @property
    def bound(self) -> float | None:
        made = self.best.worth.production if self.best else -inf
        if self.open is None:
            return max(made, self.ceiling)
        bound = max([made, *(worth.production for worth in self.open[:1])])
        return None if bound == -inf else bound

    def _finding(self, diagram: Diagram, widths: Sequence[int] = WIDTHS) -> Tactic:
        """Aim at the best goals first, since their deadlines prune the most."""
        for width in widths:
            known = self.best
            while worths := self._worths_in(diagram):
                found = diagram.find(width, worths[0]) if width > WIDTHS[0] else None
                if not (found := found or diagram.find(width)):
                    break
                self.best, self.effort.insists = found, False
                self.open = self.open and [worth for worth in self.open if worth > found.worth]
            yield 4 if self.best is not known or not known else FRUITLESS

    def _proving(self, diagram: Diagram, merged: bool, anchored: bool) -> Tactic:
        """Ever wider sweeps of one relaxation. Tighter ones join in once it has had its chance."""
        may_anchor = diagram.fine or not self.problem.limits_blows
        tighter = [(False, anchored)] if merged else []
        if may_anchor and not anchored and merged == self.merges:
            tighter.append((merged, True))
        for width in WIDTHS:
            work = self.effort.work
            self._worths_in(diagram)
            exact = diagram.rule_out(width, merged=merged, anchored=anchored)
            self.open = diagram.worths()
            if exact or width >= SETTLED_WIDTH:
                self.costs |= {
                    self._proving(diagram, *kind): (self.effort.work - work) for kind in tighter
                }
                tighter = []
            if exact:
                return
            yield 4

    def _begin(self, diagram: Diagram, cost: float) -> None:
        self.costs[self._finding(diagram)] = 8 * cost
        if diagram.progress.whole and relaxes(self.problem, diagram.fine):
            self.costs[self._proving(diagram, self.merges, anchored=False)] = cost + 1

    def _refining(self) -> Tactic:
        fine = Diagram(self.problem, self.effort, fine=True)
        self._begin(fine, fine.size)
        yield from ()

    def _thrifty(self) -> Tactic:
        """Under a tight limit a beam opens cycles that cannot all cast in time. Here it may not."""
        most_open = max(limit.blows for limit in self.problem.max_blows) + 1
        if most_open < len(self.problem.vessels):
            yield from self._finding(
                Diagram(self.problem, self.effort, fine=False, most_open=most_open), WIDTHS[:2]
            )

    def _worths_in(self, diagram: Diagram) -> list[Worth]:
        """Drop the diagram's goals that are no longer open, and say what the rest are worth."""
        worths = [
            worth
            for worth in diagram.worths()
            if worth.production <= self.ceiling
            and (not self.best or worth > self.best.worth)
            and (self.open is None or worth in self.open)
        ]
        diagram.keep_goals(worths)
        return worths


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
        cranes.tap_gap_minutes
        + min(supply.tap_minutes for supply in problem.supplies)
        + min(stage.charge_minutes for stage in recipe)
        + min(
            step.lasts_minutes(way)
            for stage in recipe
            for step in stage.steps
            for way in (False, True)
        )
    )
    return cranes.transfer_max_minutes - cranes.transfer_min_minutes < overtaking_minutes
