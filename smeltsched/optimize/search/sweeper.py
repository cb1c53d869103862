"""Drives one forward sweep from Python: owns its memory, and watches the clock between layers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smeltsched.optimize.effort import Effort
from smeltsched.optimize.search.graph import Flags, Progress
from smeltsched.optimize.search.kernel.replaying import LINK, Replay
from smeltsched.optimize.search.kernel.sweeping import (
    LINKS,
    ROWS,
    WORK,
    Candidates,
    Labels,
    Sweep,
    finish,
    sweep_layer,
)
from smeltsched.optimize.search.kernel.tables import (
    NEVER,
    RELAXED,
    REPORT_SIZE,
    Floats,
    Records,
    Tables,
)
from smeltsched.optimize.search.packing import without_calendar

# The clock is read after about this many labels.
LABELS_PER_CALL = 40_000


class Sweeper:
    def __init__(
        self,
        tables: Tables,
        progress: Progress,
        start: Floats,
        weights: Floats,
        deadlines: Floats,
        useful: Flags,
        width: int,
        effort: Effort,
    ) -> None:
        self.tables, self.progress, self.effort, self.depth = tables, progress, effort, 0
        graph, layers, size = progress.graph, len(progress.first_node), len(start)
        relaxed = tables.aisle[0]["mode"] == RELAXED
        earliest = np.full((len(deadlines) if relaxed else 1, deadlines.shape[1]), 2 * NEVER)
        earliest[0] = -NEVER
        history = np.zeros(2 * width * layers, LINK)
        self.sweep = Sweep(
            width,
            without_calendar(tables),
            weights,
            deadlines,
            useful,
            earliest,
            history,
            np.zeros(4, int),
        )
        first, last = np.zeros((2, len(deadlines)), int)
        last[0] = 1
        self.labels, self.spare = (
            Labels(np.zeros((4 * width, size)), np.full(4 * width, -1), first, last)
            for _ in range(2)
        )
        self.labels.rows[0] = start
        most = 1 + width * len(tables.furnaces) * int(np.diff(graph.first_edge).max())
        self.candidates = Candidates(
            np.empty((most, size)),
            np.zeros(most, LINK),
            np.empty(most),
            np.empty(most, bool),
            np.empty(deadlines.shape[1]),
            np.empty(1 + 2 * tables.aisle[0]["vessels"]),
        )
        self.replay = Replay(
            np.zeros(layers, LINK),
            np.zeros((layers + 1, size)),
            np.zeros((layers + 1, REPORT_SIZE)),
            np.full(layers, -1),
            np.zeros(1, int),
        )
        self.replay.labels[0] = start

    def run(self, goals: Flags) -> Iterator[tuple[int, range]]:
        """Each goal that labels reach, and their rows, which hold until the next is asked for."""
        first_node, (first, last) = self.progress.first_node, self.labels[2:]
        for self.depth in range(len(first_node) - 1):
            nodes = slice(first_node[self.depth], first_node[self.depth + 1])
            if self.depth and not self._label(nodes):
                return
            for node in nodes.start + np.flatnonzero(goals[nodes] & (last[nodes] > first[nodes])):
                yield int(node), range(first[node], last[node])

    def finish(self, node: int, row: int) -> bool:
        return finish(
            self.tables,
            self.progress.graph,
            self.sweep.history,
            node,
            self.depth,
            self.labels,
            row,
            self.replay,
        )

    def timed_path(self) -> tuple[Records, Floats]:
        """The links and the reports of the plan last finished."""
        return self.replay.path[: self.depth].copy(), self.replay.reports[: self.depth].copy()

    def breaches(self) -> tuple[float, ...]:
        """Those of the plan last finished."""
        return self._breaches(self.replay.labels[self.depth + 1])

    def least_breaches(self, row: int) -> tuple[float, ...]:
        """Those that a label has run up so far."""
        return self._breaches(self.labels.rows[row])

    def _breaches(self, label: Floats) -> tuple[float, ...]:
        aisle = self.tables.aisle[0]
        return tuple(
            round(float(size), 2) for size in label[aisle["breaches"] : aisle["compared_size"]]
        )

    def _label(self, nodes: slice) -> bool:
        """Label one layer, and say whether any label reached it."""
        before, after, node = self.labels, self.spare, int(nodes.start)
        tally, width = self.sweep.tally, self.sweep.width
        tally[ROWS] = 0
        while node < nodes.stop:
            self.effort.spend(int(tally[WORK]))
            tally[WORK] = 0
            if tally[ROWS] + width > len(after.rows):
                after = after._replace(rows=_doubled(after.rows), link=_doubled(after.link))
            if tally[LINKS] + width * self.depth > len(self.sweep.history):
                self.sweep = self.sweep._replace(history=_doubled(self.sweep.history))
            self.effort.hold(after.rows.nbytes + before.rows.nbytes + self.sweep.history.nbytes)
            until = int(min(nodes.stop, node + 1 + LABELS_PER_CALL // width))
            node = sweep_layer(
                self.tables,
                self.progress.graph,
                self.sweep,
                self.depth - 1,
                node,
                until,
                before,
                after,
                self.candidates,
                self.replay,
            )
        self.labels, self.spare = after, before
        return bool(tally[ROWS])


def _doubled(array: NDArray[Any]) -> NDArray[Any]:
    bigger = np.zeros((2 * len(array), *array.shape[1:]), array.dtype)
    bigger[: len(array)] = array
    return bigger
