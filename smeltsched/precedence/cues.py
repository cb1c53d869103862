"""Cues: how far the crew may run ahead of a plan's expected times, and when to tap.

A crew that waits for the clock loses every minute by which a step ends early. So a task may start
early, as far as the time lags that the crew cannot see allow.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property
from math import ceil, inf

from smeltsched.aisle.cycles import StageTasks
from smeltsched.aisle.plan import EPSILON, TIME_TOLERANCE, Plan, Task
from smeltsched.aisle.variability import cycle_deviation_minutes, lead_minutes
from smeltsched.precedence.furnaces import fed_as_planned
from smeltsched.precedence.rules import time_lags
from smeltsched.precedence.sequence import ORIGIN, LagKind, TaskSequence, TimeLag

# In standard deviations of a cycle: the most that a task may start early, and the time to spare
# before the next tap beyond which a tap is taken to hold nothing up.
MAX_EARLY_DEVIATIONS = 3
IDLE_CRANE_DEVIATIONS = 1.5
# A tap that holds nothing up has its ladle's margin multiplied by this.
UNHURRIED_FACTOR = 2
# The crew sees for itself when these rules are met.
_RULES_IN_SIGHT = ("standby", "crane_gap")
# A blow that must let another resume first waits for this share of it, in case that one is late.
RESUMED_SHARE = 0.75


def with_cues(plan: Plan, delay_minutes: float = 0) -> Plan:
    """The plan with fresh cues on its tasks, or with none if its plant gives no spread.

    No cue lets a task start within `delay_minutes` of the plan's start.
    """
    bare = tuple(replace(task, earliest_at=None, lead_minutes=None) for task in plan.tasks)
    plan = replace(plan, tasks=bare)
    if not plan.plant.has_spread:
        return plan
    cued = dict(_Cues(plan, delay_minutes).tasks())
    return replace(plan, tasks=tuple(cued.get(task, task) for task in bare))


class _Cues:
    """Works a plan's cues out from its precedence network. Times are minutes from `as_of`."""

    def __init__(self, plan: Plan, delay_minutes: float) -> None:
        self.plan, self.delay_minutes = plan, delay_minutes
        self.sequence = sequence = TaskSequence.of(plan)
        self.deviation_minutes = cycle_deviation_minutes(plan.plant)
        self.lags_into: dict[Task | None, list[TimeLag]] = defaultdict(list)
        self.crane_spare_minutes: dict[Task | None, float] = defaultdict(lambda: inf)
        for lag in (*time_lags(sequence), *fed_as_planned(sequence, plan.feed)):
            if lag.kind is not LagKind.ASSUMED:
                self.lags_into[sequence.task_of(lag.later)].append(lag)
            if lag.rule == "crane_gap":
                self.crane_spare_minutes[sequence.task_of(lag.earlier)] = lag.spare_minutes

    def tasks(self) -> Iterator[tuple[Task, Task]]:
        """Each tap, pour and block's first step that is still to start, and its copy with cues."""
        sequence = self.sequence
        for cycles in sequence.by_converter.values():
            after_washout = False
            for stage in (stage for cycle in cycles for stage in cycle.stages):
                for task, minute in self._earliest_starts(stage):
                    if not sequence.has_begun(task):
                        minute = max(minute, self._in_time_to_go_on.get(task, minute))
                        at = self.plan.horizon.as_of + timedelta(minutes=ceil(minute - EPSILON))
                        lead = self._lead(task, stage, after_washout) if task.is_tap else None
                        earliest_at = min(at, task.start_at)
                        yield task, replace(task, earliest_at=earliest_at, lead_minutes=lead)
                after_washout = stage.washout

    def _earliest_starts(self, stage: StageTasks) -> Iterator[tuple[Task, float]]:
        for pour in stage.pours:
            pour_from = self._earliest([pour])
            for tap in stage.taps:
                yield tap, (tap_from := self._earliest([tap, pour]))
                # A ladle is held back before it is tapped. After that, only a pin or an outage
                # keeps it waiting.
                lags = (lag for lag in self.lags_into[pour] if lag.rule in {"pin", "down"})
                start = self.sequence.start(pour).minute
                pour_from = max([tap_from, *(start - self._allowed(lag) for lag in lags)])
            yield pour, pour_from
        for steps, *_ in self.sequence.blocks[stage.tasks[0].stage_key]:
            yield steps[0], max([self._earliest(steps), *self._after_resumed_blows(steps[0])])

    @cached_property
    def _in_time_to_go_on(self) -> dict[Task, float]:
        """Where waits are limited, no work starts further ahead than the rest of its cycle can.

        It would gain nothing, and only leave the converter standing.
        """
        minutes = {}
        for cycle in self.sequence.cycles if self.plan.plant.has_waits else ():
            most_early = inf
            for stage in reversed(cycle.stages):
                for task, minute in reversed([*self._earliest_starts(stage)]):
                    # A ladle is held back before it is tapped.
                    if not (task.is_pour and stage.taps):
                        start = self.sequence.start(task).minute
                        most_early = min(most_early, start - minute)
                        minutes[task] = start - most_early
        return minutes

    def _earliest(self, tasks: list[Task]) -> float:
        """When the first of some tasks may start, if the others are to follow it as planned."""
        if self.sequence.has_begun(tasks[0]):
            return self.delay_minutes
        allowed = (self._allowed(lag) for task in tasks for lag in self.lags_into[task])
        early = min([MAX_EARLY_DEVIATIONS * self.deviation_minutes, *allowed])
        return max(self.delay_minutes, self.sequence.start(tasks[0]).minute - early)

    def _allowed(self, lag: TimeLag) -> float:
        """The minutes by which a time lag lets its later task start early."""
        if lag.rule == "max_cycle":
            margin = self.plan.margins.cycle_minutes if self.plan.margins else 0
            return max(0, lag.spare_minutes - margin)
        if lag.rule in {"max_wait", "recipe"} and lag.minutes < 0:
            # Starting early lengthens the wait that follows, unless the next task is early too.
            margins = self.plan.margins
            return max(0, lag.spare_minutes - (margins.on_wait(-lag.minutes) if margins else 0))
        if lag.rule == "caster" or (lag.rule == "equipment" and lag.earlier.node != ORIGIN):
            # A block cannot pause for equipment, though the task ahead on it may be early too.
            return lag.spare_minutes + self.deviation_minutes
        if lag.earlier.node == ORIGIN and lag.rule not in _RULES_IN_SIGHT:
            return lag.spare_minutes
        return inf

    def _after_resumed_blows(self, first_step: Task) -> Iterator[float]:
        """The minutes before which a stage's blow could take the slot of one that is to resume."""
        for blow in self._resumed_in_last_slot:
            if first_step.emits and blow.start_at <= first_step.start_at:
                yield self.sequence.start(blow).minute + RESUMED_SHARE * blow.minutes

    @cached_property
    def _resumed_in_last_slot(self) -> list[Task]:
        """The blows that follow another step, and so cannot wait, and that fill the limit."""
        blows = [task for task in self.plan.tasks if task.emits]

        def is_full(at: datetime) -> bool:
            blowing = sum(blow.start_at <= at < blow.end_at for blow in blows)
            return blowing >= (self.plan.state.blow_limit(at) or inf)

        later_steps = (s for s, block in self.sequence.block_of.items() if s is not block.steps[0])
        to_start = (step for step in later_steps if not self.sequence.has_begun(step))
        return [step for step in to_start if step.emits and is_full(step.start_at)]

    def _lead(self, tap: Task, stage: StageTasks, after_washout: bool) -> float | None:
        """The tap's lead. Risk is spent only on the taps that hold the aisle up."""
        plant = self.plan.plant
        if any(lag.rule == "pin" for lag in self.lags_into[tap]):
            return None
        deviations = plant.objective.safety_factor
        if not self._holds_up(tap, stage):
            deviations *= UNHURRIED_FACTOR
        return float(lead_minutes(plant, tap.charge, tap.minutes, deviations, after_washout))

    def _holds_up(self, tap: Task, stage: StageTasks) -> bool:
        """Whether the cranes' next tap waits for this one, or the only emission slot does."""
        if self.crane_spare_minutes[tap] <= IDLE_CRANE_DEVIATIONS * self.deviation_minutes:
            return True
        return any(
            step.emits
            and step.start_at - pour.end_at <= TIME_TOLERANCE
            and self.plan.state.blow_limit(step.start_at) == 1
            for pour, step in zip(stage.pours, stage.steps, strict=False)
        )
