"""A graph of progress, with the sweeps that find plans in it and rule goals out."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smeltsched.optimize.budget import Budget
from smeltsched.optimize.placement import Placement
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.search.graph import explore
from smeltsched.optimize.search.kernel.tables import (
    BLOCK,
    NEVER,
    POUR,
    RECOVERING,
    RELAXED,
    TAP,
    USED_FURNACE,
    VALID,
    VESSELS,
    Flags,
    Floats,
    Records,
)
from smeltsched.optimize.search.lanes import lanes_of
from smeltsched.optimize.search.moves import NO_POUR, TAP_AND_POUR
from smeltsched.optimize.search.packing import Packed, pack
from smeltsched.optimize.search.sweeper import sweep
from smeltsched.optimize.solution import Incumbent, ObjectiveValue

# The work of laying out one move in the lanes.
MOVE_WORK = 600


class Beam(NamedTuple):
    """If it was `exact`, a wider beam would find nothing more."""

    found: Incumbent | None
    exact: bool


class Diagram:
    """`goals` are the nodes at which a better plan than any yet found might stop."""

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        *,
        fine: bool,
        recovering: bool = False,
        most_per_layer: int = 30_000,
        most_open: int | None = None,
    ) -> None:
        self.problem, self.budget, self.fine = problem, budget, fine
        self.mode = RECOVERING if recovering else VALID
        self.lanes = lanes_of(problem, fine=fine, recovering=recovering)
        self.graph, self.whole = explore(
            problem, self.lanes, budget.tick, most_per_layer, most_open
        )
        self.goals: Flags = np.asarray(self.lanes.points["may_stop"][self.graph.points].all(axis=1))
        self.earliest = np.full((self.size, VESSELS + len(problem.converters) + 2), -NEVER / 2)
        # NumPy sorts no pairs, but it does sort complex numbers.
        worths, self._levels = np.unique(
            self.graph.production + 1j * self.graph.washouts, return_inverse=True
        )
        self._worths = [ObjectiveValue(worth.real, int(worth.imag)) for worth in worths.tolist()]
        self._packed: dict[tuple[int, bool, bool], Packed] = {}
        budget.work += self.size + MOVE_WORK * len(self.lanes.moves)

    @property
    def size(self) -> int:
        return len(self.goals)

    def worths(self) -> list[ObjectiveValue]:
        """What the goals are worth, best first."""
        levels = np.flatnonzero(np.bincount(self._levels[self.goals]))
        return [self._worths[level] for level in levels[::-1]]

    def keep_goals(self, worths: Collection[ObjectiveValue]) -> None:
        self.goals = self._goals_worth(worths)

    def rule_out(self, width: int, *, merged: bool = False, anchored: bool = False) -> bool:
        """Drop the goals that no relaxed label reaches. True if a wider sweep would do no better.

        With the furnaces `merged` into one there are far fewer labels.
        """
        packed = self._pack(RELAXED, merged, anchored)
        swept = sweep(packed, self.graph, self.goals, self.earliest, width, self.budget)
        self.goals, self.earliest = swept.harvest.reached, np.maximum(self.earliest, swept.earliest)
        return swept.exact

    def find(self, width: int, only: ObjectiveValue | None = None) -> Beam:
        """The best plan that a beam of this width finds among the goals, or those of one worth."""
        goals = self._goals_worth([only]) if only else self.goals
        packed = self._pack(self.mode, merged=False, anchored=False)
        best, _, exact = sweep(packed, self.graph, goals, self.earliest, width, self.budget)
        if (moves := best.moves[0]) < 0:
            return Beam(None, exact)
        *breaches, made, washouts = best.rank.tolist()
        placements = tuple(self._placements(best.path[:moves], best.reports[:moves]))
        return Beam(
            Incumbent(placements, ObjectiveValue(-made, -int(washouts)), tuple(breaches)), exact
        )

    def _goals_worth(self, worths: Collection[ObjectiveValue]) -> Flags:
        wanted = set(worths)
        levels: Flags = np.array([worth in wanted for worth in self._worths])
        return self.goals & levels[self._levels]

    def _pack(self, mode: int, merged: bool, anchored: bool) -> Packed:
        if (kind := (mode, merged, anchored)) not in self._packed:
            problem = self.problem.aggregated() if merged else self.problem
            self._packed[kind] = pack(problem, self.lanes, mode, self.fine, anchored)
        return self._packed[kind]

    def _placements(self, links: Records, reports: Floats) -> Iterator[Placement]:
        by_job: dict[int, Placement] = {}
        for link, report in zip(links, reports, strict=True):
            move = self.lanes.moves[self.graph.edge_move[link["edge"]]]
            if (job := move["job"]) < 0:
                continue
            placed = by_job.get(job) or Placement(self.lanes.jobs[job], bool(move["washout"]))
            if move["pour"] == TAP_AND_POUR:
                furnace = self.problem.furnaces[int(report[USED_FURNACE])].name
                placed = replace(placed, furnace=furnace, tap_at=float(report[TAP]))
            if move["pour"] != NO_POUR:
                placed = replace(placed, pour_at=float(report[POUR]))
            if move["starts_steps"]:
                placed = replace(placed, steps_at=float(report[BLOCK]))
            by_job[job] = placed
        yield from by_job.values()
