"""A graph of progress, with the sweeps that find plans in it and rule goals out."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from smeltsched.optimize.effort import Effort
from smeltsched.optimize.outcome import Found, Worth
from smeltsched.optimize.placement import Placement
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.search.graph import Flags, explore
from smeltsched.optimize.search.kernel.deadlines import sweep_back
from smeltsched.optimize.search.kernel.sweeping import SQUEEZED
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
    Tables,
)
from smeltsched.optimize.search.lanes import lanes_of
from smeltsched.optimize.search.moves import NO_POUR, TAP_AND_POUR
from smeltsched.optimize.search.packing import anchored, first_label, pack, weights
from smeltsched.optimize.search.sweeper import Sweeper


class Diagram:
    """`goals` are the nodes at which a better plan than any yet found might stop."""

    def __init__(
        self,
        problem: Problem,
        effort: Effort,
        *,
        fine: bool,
        recovering: bool = False,
        most_per_layer: int = 30_000,
    ) -> None:
        self.problem, self.effort = problem, effort
        self.lanes = lanes_of(problem, fine=fine, recovering=recovering)
        self.progress = explore(problem, self.lanes, most_per_layer, effort.tick)
        self.relaxed = pack(problem, self.lanes, RELAXED, fine)
        self.real = pack(problem, self.lanes, RECOVERING if recovering else VALID, fine)
        self.goals = self.progress.may_stop.copy()
        self.earliest = np.full((len(self.goals), VESSELS + len(problem.vessels) + 2), -NEVER / 2)
        self.exact = False

    @property
    def size(self) -> int:
        return len(self.goals)

    def worths(self) -> list[Worth]:
        """What the goals are worth, best first."""
        pairs = zip(
            self.progress.production[self.goals],
            self.progress.graph.washouts[self.goals],
            strict=True,
        )
        return [
            Worth(float(made), int(washouts)) for made, washouts in sorted(set(pairs), reverse=True)
        ]

    def keep_goals(self, worths: Collection[Worth]) -> None:
        self.goals = self._goals_worth(worths)

    def rule_out(self, width: int, tight: bool = False) -> None:
        """Drop the goals that not even a relaxed label reaches."""
        sweeper, reached = (
            self._sweeper(anchored(self.relaxed) if tight else self.relaxed, self.goals, width),
            np.zeros_like(self.goals),
        )
        earliest = sweeper.sweep.earliest
        for node, rows in sweeper.run(self.goals):
            reached[node] = any(sweeper.finish(node, row) for row in rows)
        self.goals, self.earliest = reached, np.maximum(self.earliest, earliest)
        self.exact = not sweeper.sweep.tally[SQUEEZED]

    def find(self, width: int, only: Worth | None = None) -> Found | None:
        """The best plan that a beam of this width finds among the goals, or those of one worth."""
        goals = self._goals_worth([only]) if only else self.goals
        sweeper, best = self._sweeper(self.real, goals, width), None
        recovering = self.real.aisle[0]["mode"] == RECOVERING
        for node, rows in sweeper.run(goals):
            worth = Worth(
                float(self.progress.production[node]), int(self.progress.graph.washouts[node])
            )
            for row in rows:
                if (
                    best
                    and Found((), worth, sweeper.least_breaches(row) if recovering else ()).rank
                    <= best.rank
                ):
                    continue
                if sweeper.finish(node, row):
                    found = Found((), worth, sweeper.breaches())
                    if best is None or found.rank > best.rank:
                        best = replace(found, placements=tuple(self._placements(sweeper)))
        return best

    def _goals_worth(self, worths: Collection[Worth]) -> Flags:
        # NumPy compares no pairs, but it does compare complex numbers.
        worth = self.progress.production + 1j * self.progress.graph.washouts
        return self.goals & np.isin(worth, [complex(*each) for each in worths])

    def _sweeper(self, tables: Tables, goals: Flags, width: int) -> Sweeper:
        graph = self.progress.graph
        deadlines, useful = np.empty_like(self.earliest), np.zeros(len(graph.edge_move), bool)
        sweep_back(tables, graph, goals, self.earliest, deadlines, useful)
        start = first_label(self.problem, self.lanes, tables)
        return Sweeper(
            tables,
            self.progress,
            start,
            weights(self.problem, tables),
            deadlines,
            useful,
            width,
            self.effort,
        )

    def _placements(self, sweeper: Sweeper) -> Iterator[Placement]:
        by_job: dict[int, Placement] = {}
        for link, report in sweeper.timed_path():
            move = self.lanes.moves[self.progress.graph.edge_move[link["edge"]]]
            if (job := move["job"]) < 0:
                continue
            placed = by_job.get(job) or Placement(self.lanes.jobs[job], bool(move["washout"]))
            if move["pour"] == TAP_AND_POUR:
                furnace = self.problem.supplies[int(report[USED_FURNACE])].name
                placed = replace(placed, furnace=furnace, tap_at=float(report[TAP]))
            if move["pour"] != NO_POUR:
                placed = replace(placed, pour_at=float(report[POUR]))
            if move["starts_steps"]:
                placed = replace(placed, steps_at=float(report[BLOCK]))
            by_job[job] = placed
        yield from by_job.values()
