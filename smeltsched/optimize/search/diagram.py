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
    Floats,
    Records,
    Tables,
)
from smeltsched.optimize.search.lanes import lanes_of
from smeltsched.optimize.search.moves import NO_POUR, TAP_AND_POUR
from smeltsched.optimize.search.packing import first_label, pack, weights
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
        most_open: int | None = None,
    ) -> None:
        self.problem, self.effort, self.fine = problem, effort, fine
        self.mode = RECOVERING if recovering else VALID
        self.lanes = lanes_of(problem, fine=fine, recovering=recovering)
        self.progress = explore(problem, self.lanes, effort.tick, most_per_layer, most_open)
        self.goals = self.progress.may_stop.copy()
        self.earliest = np.full((len(self.goals), VESSELS + len(problem.vessels) + 2), -NEVER / 2)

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

    def rule_out(self, width: int, *, merged: bool = False, anchored: bool = False) -> bool:
        """Drop the goals that no relaxed label reaches. True if a wider sweep would do no better.

        With the furnaces `merged` into one there are far fewer labels.
        """
        problem = self.problem.aggregated() if merged else self.problem
        tables = pack(problem, self.lanes, RELAXED, self.fine, anchored)
        sweeper, reached = (
            self._sweeper(problem, tables, self.goals, width),
            np.zeros_like(self.goals),
        )
        for node, rows in sweeper.run(self.goals):
            reached[node] = any(sweeper.finish(node, row) for row in rows)
        self.goals, self.earliest = reached, np.maximum(self.earliest, sweeper.sweep.earliest)
        return not sweeper.sweep.tally[SQUEEZED]

    def find(self, width: int, only: Worth | None = None) -> Found | None:
        """The best plan that a beam of this width finds among the goals, or those of one worth."""
        goals = self._goals_worth([only]) if only else self.goals
        tables = pack(self.problem, self.lanes, self.mode, self.fine)
        sweeper, best = self._sweeper(self.problem, tables, goals, width), None
        for node, rows in sweeper.run(goals):
            worth = Worth(
                float(self.progress.production[node]), int(self.progress.graph.washouts[node])
            )
            for row in rows:
                at_best = Found((), worth, sweeper.least_breaches(row))
                if (best is None or at_best.rank > best.rank) and sweeper.finish(node, row):
                    found = Found((), worth, sweeper.breaches())
                    if best is None or found.rank > best.rank:
                        best, path = found, sweeper.timed_path()
        return best and replace(best, placements=tuple(self._placements(*path)))

    def _goals_worth(self, worths: Collection[Worth]) -> Flags:
        # NumPy compares no pairs, but it does compare complex numbers.
        worth = self.progress.production + 1j * self.progress.graph.washouts
        return self.goals & np.isin(worth, [complex(*each) for each in worths])

    def _sweeper(self, problem: Problem, tables: Tables, goals: Flags, width: int) -> Sweeper:
        graph = self.progress.graph
        deadlines, useful = np.empty_like(self.earliest), np.zeros(len(graph.edge_move), bool)
        sweep_back(tables, graph, goals, self.earliest, deadlines, useful)
        start = first_label(problem, self.lanes, tables)
        return Sweeper(
            tables,
            self.progress,
            start,
            weights(problem, tables),
            deadlines,
            useful,
            width,
            self.effort,
        )

    def _placements(self, links: Records, reports: Floats) -> Iterator[Placement]:
        by_job: dict[int, Placement] = {}
        for link, report in zip(links, reports, strict=True):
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
