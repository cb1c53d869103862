"""Closes the gap between the best plan and the bound, always by the cheapest untried sweep."""

from collections.abc import Iterator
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

# A tactic makes one sweep at a time, and after each says how much dearer its next will be.
Tactic = Iterator[float]


class Ladder:
    """`open` lists, best first, what a plan better than `best` could be worth."""

    def __init__(self, problem: Problem, effort: Effort, ceiling: float) -> None:
        self.problem, self.effort, self.ceiling = problem, effort, ceiling
        self.best: Found | None = None
        self.open: list[Worth] | None = None
        self.costs: dict[Tactic, float] = {}

    def climb(self) -> Outcome:
        effort, gives_up_at = self.effort, self.effort.work + WORK_WITHOUT_A_PLAN
        effort.insists = True
        coarse = Diagram(self.problem, effort, fine=False)
        self.costs = {self._finding(coarse): 0, self._proving(coarse, fine=False): 1}
        if self.problem.limits_blows:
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

    def _finding(self, diagram: Diagram) -> Tactic:
        """Aim at the best goals first, since their deadlines prune the most."""
        for width in WIDTHS:
            while worths := self._worths_in(diagram):
                found = diagram.find(width, worths[0]) if width > WIDTHS[0] else None
                found = found or diagram.find(width)
                if not found:
                    break
                self.best, self.effort.insists = found, False
                self.open = self.open and [worth for worth in self.open if worth > found.worth]
            yield 4

    def _proving(self, diagram: Diagram, fine: bool) -> Tactic:
        """Plain labels until none is merged away, and then anchored ones."""
        if not (diagram.progress.whole and relaxes(self.problem, fine)):
            return
        for tight in (False, True) if fine or not self.problem.limits_blows else (False,):
            for width in WIDTHS:
                self._worths_in(diagram)
                diagram.rule_out(width, tight)
                self.open = diagram.worths()
                yield 1 if diagram.exact else 4
                if diagram.exact:
                    break

    def _refining(self) -> Tactic:
        fine = Diagram(self.problem, self.effort, fine=True)
        self.costs |= {
            self._proving(fine, fine=True): fine.size,
            self._finding(fine): 8 * fine.size,
        }
        yield from ()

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
