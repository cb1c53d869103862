"""Runs a plan with other task durations, for many runs at once."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import inf

import numpy as np
from numpy.typing import NDArray

from smeltsched.aisle.plan import TIME_TOLERANCE, Plan, Task
from smeltsched.aisle.windows import down_windows
from smeltsched.precedence.furnaces import fed_as_planned
from smeltsched.precedence.rules import plant_time_lags
from smeltsched.precedence.sequence import ORIGIN, Event, TaskSequence, TimeLag

# One row for each node or task, and one column for each run.
Minutes = NDArray[np.float64]


class Replay:
    """A plan's precedence network, ready to be run with tasks that take longer or shorter.

    The crew keeps the plan's order and feed, and starts no tap, charge or first step early. A time
    lag that points forward is waited for. One that points back is a deadline, which cannot be
    waited for, so it is broken by so many minutes.
    """

    def __init__(self, plan: Plan) -> None:
        self.sequence = sequence = TaskSequence.of(plan)
        # For each node, the nodes that it waits for, each with the delay that it can have for free.
        self._waits: dict[int, list[tuple[int, float]]] = defaultdict(list)
        self._deadlines: list[TimeLag] = []
        for lag in plant_time_lags(sequence, fed_as_planned(sequence, plan.feed)):
            if lag.earlier.node < lag.later.node and not sequence.is_settled(lag.later):
                self._waits[lag.later.node].append((lag.earlier.node, lag.spare_minutes))
            else:
                self._deadlines.append(lag)
        # A step follows straight on from the one before, even if that is early.
        self._follows = {
            sequence.start(step).node: sequence.end(before).node
            for stage in sequence.stages
            for before, step in pairwise(stage.steps)
            if step.start_at - before.end_at <= TIME_TOLERANCE and not sequence.has_begun(step)
        }
        for held, foreseen in list(self._holds()):
            self._waits[held.node] += foreseen.items()

    def open_minutes(self, task: Task) -> float:
        """The part of a task that is still to run, and so may run long or short."""
        sequence = self.sequence
        if task.is_step and sequence.has_begun(task):
            outages = down_windows(sequence.state.windows)
            if any(w.stops(task.task, task.unit) and w.covers(task.end_at) for w in outages):
                return 0  # An outage suspends it, on time.
        return max(0, min(task.minutes, sequence.end(task).minute))

    def delays(self, overruns: Minutes) -> Minutes:
        """How late each node is, given how much longer each task takes.

        Working in delays, not times, keeps a run with no overrun exactly on the plan.
        """
        late = np.zeros((len(self.sequence.events), overruns.shape[1]))
        for (start, end), overrun in zip(self.sequence.intervals.values(), overruns, strict=True):
            if start.node in self._follows:
                late[start.node] = late[self._follows[start.node]]
            self._wait(start.node, late)
            np.add(late[start.node], overrun, out=late[end.node])
            self._wait(end.node, late)
        return late

    def breaches(self, late: Minutes) -> dict[tuple[str, Task], Minutes]:
        """The minutes by which each task misses its deadline under each rule, in each run."""
        missed: dict[tuple[str, Task], Minutes] = {}
        for lag in self._deadlines:
            if task := self.sequence.task_of(lag.earlier):
                minutes = late[lag.earlier.node] - lag.spare_minutes - late[lag.later.node]
                missed[lag.rule, task] = np.maximum(minutes, missed.get((lag.rule, task), 0))
        return missed

    def _wait(self, node: int, late: Minutes) -> None:
        for earlier, spare in self._waits.get(node, ()):
            np.maximum(late[node], late[earlier] - spare, out=late[node])

    def _holds(self) -> Iterator[tuple[Event, dict[int, float]]]:
        """The crew holds back a tap, or a stage's first step, if they see a wait coming.

        A tap is held for its pour, and a first step for the last. The crew knows the delays so
        far, and expects the usual times from there on.
        """
        sequence = self.sequence
        for stage in sequence.stages:
            for held, tied in (stage.taps[:1], stage.pours), (stage.steps[:1], stage.steps[1:]):
                if held and tied and not sequence.has_begun(held[0]):
                    start = sequence.start(held[0])
                    yield start, self._foreseen(start, sequence.start(tied[-1]))

    def _foreseen(self, now: Event, target: Event) -> dict[int, float]:
        """The nodes known at `now` that `target` waits on, and the delay that each can have."""
        spares, known = {target.node: 0.0}, {}
        while spares:
            node = max(spares)
            spare = spares.pop(node)
            if node < now.node and self.sequence.events[node].minute <= now.minute:
                known[node] = spare
            elif node != now.node:
                # An even node is a task's end, which also waits for that task's start.
                own_start = [(node - 1, 0.0)] if node % 2 == 0 else []
                for earlier, more in (*own_start, *self._waits.get(node, ())):
                    spares[earlier] = min(spares.get(earlier, inf), spare + more)
        known.pop(ORIGIN, None)
        return known
