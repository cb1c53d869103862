"""Runs a plan with other task durations, for many runs at once."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smeltsched.aisle.plan import TIME_TOLERANCE, Plan, Task
from smeltsched.aisle.plant import CAST, CASTER
from smeltsched.aisle.variability import OVERRUN_SHARE
from smeltsched.aisle.windows import down_windows
from smeltsched.precedence.furnaces import fed_as_planned
from smeltsched.precedence.rules import plant_time_lags
from smeltsched.precedence.sequence import ORIGIN, Event, TaskSequence, TimeLag

# One row for each node or task, and one column for each run.
Minutes = NDArray[np.float64]
# The rules that limit how long a charged converter stands.
PAUSE_RULES = ("recipe", "max_wait")


class _Lead(NamedTuple):
    """The moment at which a tap's converter is first expected to be free within the tap's lead.

    It comes `ahead_minutes` before one task of that converter should end, or when the task does end
    if that is sooner. With no `ahead_minutes`, it is always the real end. The task starts as late
    as `node` is, plus the overruns of the `rows` before its own, which is the last. `spare_minutes`
    is the time that the plan leaves from the task's end to the tap.
    """

    node: int
    rows: list[int]
    ahead_minutes: float | None
    spare_minutes: float

    def delay(self, late: Minutes, overruns: Minutes) -> Minutes:
        """How late the tap must start at least, in each run."""
        *before, own = self.rows
        started = late[self.node] + overruns[before].sum(axis=0)
        seen = overruns[own]
        if self.ahead_minutes is not None:
            seen = np.minimum(seen, -self.ahead_minutes)
        return np.asarray(started + seen - self.spare_minutes)


class Replay:
    """A plan's precedence network, ready to be run with tasks that take longer or shorter.

    The crew keeps the plan's order and feed. A time lag that points forward is waited for. One that
    points back is a deadline, which cannot be waited for, so it is broken by so many minutes.

    With cues, a tap, a pour or a block's first step starts from its `due_at`, so a delay may be
    negative, and a tap waits for its lead. With none, nothing starts early, and the crew holds back
    the work that it sees would have to wait. Either way, no step waits for the clock alone for
    longer than it may.
    """

    def __init__(self, plan: Plan) -> None:
        self.sequence = sequence = TaskSequence.of(plan)
        self.has_cues = has_cues(plan)
        # For each node, the nodes that it waits for, each with the delay that it can have for free.
        self._waits: dict[int, list[tuple[int, float]]] = defaultdict(list)
        self._deadlines: list[TimeLag] = []
        # For each node, the time lags that it waits for, each with its equipment, if any.
        self._lags_into: dict[int, list[tuple[str | None, TimeLag]]] = defaultdict(list)
        for lag in plant_time_lags(sequence, fed_as_planned(sequence, plan.feed)):
            if self._is_waited_for(lag):
                is_caster = lag.rule == CASTER and CASTER in plan.plant.equipment
                self._lags_into[lag.later.node].append((CASTER if is_caster else lag.unit, lag))
                self._waits[lag.later.node].append((lag.earlier.node, lag.spare_minutes))
            else:
                self._deadlines.append(lag)
        self._blocks = [block.steps for own in sequence.blocks.values() for block in own]
        # In a block, a step follows straight on from the one before, even if that is early.
        self._follows = {
            sequence.start(step).node: sequence.end(before).node
            for steps in self._blocks
            for before, step in pairwise(steps)
            if step.start_at - before.end_at <= TIME_TOLERANCE and not sequence.has_begun(step)
        }
        # For the start of each block, the deadlines that limit the wait before it.
        self._wait_limits: dict[int, list[TimeLag]] = {
            sequence.start(steps[0]).node: [] for steps in self._blocks
        }
        for lag in self._deadlines:
            if lag.rule in PAUSE_RULES and lag.earlier.node in self._wait_limits:
                self._wait_limits[lag.earlier.node].append(lag)
        # The least delay of each node, which is negative if a cue lets it come early.
        self._earliest = np.zeros((len(sequence.events), 1))
        self._leads: dict[int, _Lead] = {}
        if self.has_cues:
            self._follow_cues()
        else:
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
        late = np.repeat(self._earliest, overruns.shape[1], axis=1)
        for (start, end), overrun in zip(self.sequence.intervals.values(), overruns, strict=True):
            late[start.node] = self._due(start.node, late, overruns)
            self._wait(start.node, late)
            np.add(late[start.node], overrun, out=late[end.node])
            self._wait(end.node, late)
        return late

    def breaches(self, late: Minutes) -> dict[tuple[str, Task], Minutes]:
        """The minutes by which each task misses its deadline under each rule, in each run."""
        missed: dict[tuple[str, Task], Minutes] = {}
        for lag in self._deadlines:
            # A cycle that has no cast is known by its first pour, which a cue may bring forward.
            event = lag.later if self.has_cues and _is_open_cycle(lag) else lag.earlier
            if task := self.sequence.task_of(event):
                minutes = late[lag.earlier.node] - lag.spare_minutes - late[lag.later.node]
                missed[lag.rule, task] = np.maximum(minutes, missed.get((lag.rule, task), 0))
        return missed

    def equipment_waits(self, late: Minutes, overruns: Minutes) -> Iterator[tuple[str, Minutes]]:
        """Each task's unplanned wait for some equipment in each run, with the equipment's name.

        It counts from the task's planned start, or from when the other rules let it start if later.
        """
        for node, lags in self._lags_into.items():
            if not any(name for name, _ in lags):
                continue
            # How late each piece of equipment lets it start, and under None all the other rules.
            free: dict[str | None, Minutes] = defaultdict(lambda: np.zeros(late.shape[1]))
            free[None] = np.maximum(free[None], self._due(node, late, overruns))
            for name, lag in lags:
                free[name] = np.maximum(free[name], late[lag.earlier.node] - lag.spare_minutes)
            ready = free.pop(None)
            yield from ((name, np.maximum(0, at - ready)) for name, at in free.items() if name)

    def _due(self, node: int, late: Minutes, overruns: Minutes) -> Minutes:
        """How late a task would start if it had nothing to wait for."""
        due = late[self._follows[node]] if node in self._follows else self._earliest[node]
        for limit in self._wait_limits.get(node, ()):
            due = np.minimum(due, late[limit.later.node] + limit.spare_minutes)
        if lead := self._leads.get(node):
            due = np.maximum(due, lead.delay(late, overruns))
        return np.asarray(due)

    def _is_waited_for(self, lag: TimeLag) -> bool:
        if self.has_cues and _is_open_cycle(lag):
            return False
        return lag.earlier.node < lag.later.node and not self.sequence.is_settled(lag.later)

    def _wait(self, node: int, late: Minutes) -> None:
        for earlier, spare in self._waits.get(node, ()):
            np.maximum(late[node], late[earlier] - spare, out=late[node])

    def _follow_cues(self) -> None:
        """Let each task start when it is due, and have each tap wait for its matte and its lead."""
        sequence = self.sequence
        for task in sequence.to_start:
            start, end = sequence.intervals[task]
            self._earliest[start.node] = sequence.minute(task.due_at) - start.minute
            self._waits[start.node] += self._waits.get(end.node, ())
        for cycles in sequence.by_converter.values():
            work: list[Task] = []
            for stage in (stage for cycle in cycles for stage in cycle.stages):
                for tap, pour in zip(stage.taps, stage.pours, strict=False):
                    if not sequence.has_begun(tap):
                        self._wait_for_lead(tap, pour, work)
                work += (*stage.pours, *stage.steps)

    def _wait_for_lead(self, tap: Task, pour: Task, work: list[Task]) -> None:
        """Hold a tap until its converter, after this earlier work, should be free within its lead.

        Whatever the lead, the crew taps no ladle that it expects to freeze.
        """
        sequence, plant = self.sequence, self.sequence.plant
        start, poured = sequence.start(tap), sequence.start(pour)
        lead = tap.minutes + plant.cranes.transfer_max_minutes
        lead = lead if tap.lead_minutes is None else min(lead, tap.lead_minutes)
        # The end of an outage, or of a standby that the state gives, is known beforehand.
        self._waits[start.node] += [
            (ORIGIN, start.minute + lead - (poured.minute - spare))
            for node, spare in self._waits[poured.node]
            if node == ORIGIN
        ]
        # Count back from when the converter is free, to the task in which the lead falls.
        for n, task in reversed(list(enumerate(work))):
            lead -= plant.converters.standby_minutes * (task.task == CAST)
            if lead < task.minutes:
                self._leads[start.node] = self._lead(start, work[: n + 1], lead)
                return
            lead -= task.minutes

    def _lead(self, tapped: Event, work: list[Task], ahead_minutes: float) -> _Lead:
        """A lead that falls so long before the last of this work ends, or after it if negative."""
        sequence, task = self.sequence, work[-1]
        starts = [sequence.start(each).node for each in work]
        # Work that the plan starts after the tap has not been replayed yet. It is taken to follow
        # on from the last that has.
        known = max((node for node in starts if node < tapped.node), default=ORIGIN)
        rows = [(node - 1) // 2 for node in starts if node >= known]
        spare = tapped.minute - sequence.end(task).minute + min(0, ahead_minutes)
        is_foreseen = ahead_minutes >= OVERRUN_SHARE * task.minutes
        return _Lead(known, rows, ahead_minutes if is_foreseen else None, spare)

    def _holds(self) -> Iterator[tuple[Event, dict[int, float]]]:
        """The crew holds back a tap, or a block's first step, if they see a wait coming.

        A tap is held for its pour, and a first step for the last. The crew knows the delays so
        far, and expects the usual times from there on.
        """
        sequence = self.sequence
        ladles = ([*stage.taps[:1], *stage.pours] for stage in sequence.stages if stage.taps)
        for held, *tied in (*ladles, *self._blocks):
            if tied and not sequence.has_begun(held):
                start = sequence.start(held)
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


def has_cues(plan: Plan) -> bool:
    """Whether any task of a plan has a cue."""
    return any(task.earliest_at or task.lead_minutes is not None for task in plan.tasks)


def _is_open_cycle(lag: TimeLag) -> bool:
    """Whether a time lag limits a cycle that is still open at the end of the horizon."""
    return lag.rule == "max_cycle" and lag.earlier.node == ORIGIN
