"""Runs a plan with other task durations, for many runs at once.

The crew keeps the plan's order and feed, and starts no tap, charge or first step early. Work waits
for what it needs. A deadline cannot be waited for, so it is broken, by so many minutes.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import inf

import numpy as np
from numpy.typing import NDArray

from smeltsched.aisle.plan import TIME_TOLERANCE, Plan, Task
from smeltsched.aisle.windows import down_windows
from smeltsched.analysis.network import ORIGIN, Link, Network
from smeltsched.analysis.network.matte import fed_as_planned

# One row for each event, task or link, and one column for each run.
Minutes = NDArray[np.float64]


class Replay:
    def __init__(self, plan: Plan) -> None:
        self.network = network = Network(plan, fed_as_planned)
        self._waits: dict[int, list[Link]] = defaultdict(list)
        self._deadlines: list[Link] = []
        for link in network.links:
            if link.earlier < link.later and not network.is_fixed(link.later):
                self._waits[link.later].append(link)
            else:
                self._deadlines.append(link)
        # A step follows straight on from the one before, even if that is early.
        self._follows = {
            network.start(step): network.end(before)
            for cycle in network.cycles
            for stage in cycle.stages
            for before, step in pairwise(stage.steps)
            if step.start_at - before.end_at <= TIME_TOLERANCE and not network.has_begun(step)
        }
        for link in list(self._holds()):
            self._waits[link.later].append(link)

    def open_minutes(self, task: Task) -> float:
        """The part of a task that is still to run, and so may run long or short."""
        network = self.network
        windows = (w for w in down_windows(network.state.windows) if w.stops(task.task, task.unit))
        if task.is_step and network.has_begun(task) and any(w.covers(task.end_at) for w in windows):
            return 0  # An outage suspends it, on time.
        return max(0, min(task.minutes, network.planned[network.end(task)]))

    def delays(self, overruns: Minutes) -> Minutes:
        """How late each event is, given how much longer each task takes.

        Working in delays, not times, keeps a run with no overrun exactly on the plan.
        """
        network = self.network
        late = np.zeros((len(network.planned), overruns.shape[1]))
        for event in range(1, len(late)):
            if event % 2 == 0:
                np.add(late[event - 1], overruns[event // 2 - 1], out=late[event])
            elif event in self._follows:
                late[event] = late[self._follows[event]]
            for link in self._waits.get(event, ()):
                np.maximum(late[event], self._asked(link, late), out=late[event])
        return late

    def breaches(self, late: Minutes) -> dict[tuple[str, Task], Minutes]:
        """The minutes by which each task misses its deadline under each rule, in each run."""
        missed: dict[tuple[str, Task], Minutes] = {}
        for link in self._deadlines:
            if task := self.network.task_of(link.earlier):
                minutes = self._asked(link, late) - late[link.later]
                missed[link.rule, task] = np.maximum(minutes, missed.get((link.rule, task), 0))
        return missed

    def _asked(self, link: Link, late: Minutes) -> Minutes:
        """The least delay that the link asks of its later event."""
        asked: Minutes = late[link.earlier] - (self.network.apart(link) - link.minutes)
        return asked

    def _holds(self) -> Iterator[Link]:
        """The crew holds back a tap, or a stage's first step, if they see a wait coming.

        They know the delays so far, and expect the usual times from there on.
        """
        network = self.network
        for stage in (stage for cycle in network.cycles for stage in cycle.stages):
            for held, tied in (stage.taps[:1], stage.pours), (stage.steps[:1], stage.steps[1:]):
                if held and tied and not network.has_begun(held[0]):
                    start = network.start(held[0])
                    for event, spare in self._foreseen(start, network.start(tied[-1])).items():
                        lag = network.planned[start] - network.planned[event] - spare
                        yield Link(event, start, lag, "hold")

    def _foreseen(self, now: int, target: int) -> dict[int, float]:
        """The events known at `now` that `target` waits on, and the delay that each can have."""
        network, spares, known = self.network, {target: 0.0}, {}
        while spares:
            event = max(spares)
            spare = spares.pop(event)
            if event < now and network.planned[event] <= network.planned[now]:
                known[event] = spare
            elif event != now:
                earlier = [(event - 1, 0.0)] if event % 2 == 0 else []
                waits = self._waits.get(event, ())
                earlier += [(link.earlier, network.apart(link) - link.minutes) for link in waits]
                for each, more in earlier:
                    spares[each] = min(spares.get(each, inf), spare + more)
        known.pop(ORIGIN, None)
        return known
