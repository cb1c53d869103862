"""The same sequence and production, at new times (5.2.3)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from math import floor

from smeltsched.aisle.plan import Plan
from smeltsched.aisle.wording import number
from smeltsched.optimize.feed import steady_feed
from smeltsched.optimize.placement import Placement, tasks_of
from smeltsched.optimize.solvers import Expression
from smeltsched.optimize.timing import TimingModel
from smeltsched.optimize.timing.moments import Moment
from smeltsched.reactive.movement import Targets
from smeltsched.reactive.situation import Situation, StepFailedError

# Minutes. Enough to put a task that is due now behind the work that is running.
NUDGE = 1e-3


class Retiming:
    """One LP, which is asked first how long a delay it can take, and then for the times."""

    def __init__(self, situation: Situation) -> None:
        self.situation, self.targets = situation, Targets(situation)
        self.longest_delay_minutes: float | None = None

    def plan(self, *, latest_starts: bool = False) -> Plan:
        """Move the tasks least, or else start them as late as they can, as the thesis does."""
        situation, delay = self.situation, self.situation.upset.delay_minutes
        self._require_same_work()
        most = self._most_delay()
        self.longest_delay_minutes = floor(most * 100 + NUDGE) / 100
        if delay > self.longest_delay_minutes:
            longest = number(self.longest_delay_minutes)
            raise StepFailedError(f"it can absorb a delay of {longest} min, not {number(delay)}.")
        for start in self._starts():
            self._timing.model.rules.add(start.time >= min(delay, most))
        goal = self._earliness() if latest_starts else self.targets.minutes_moved(self._timing)
        if (placements := self._timing.solve(goal)) is None:
            raise StepFailedError("no times keep this sequence within the rules.")
        tasks = self.targets.with_old_ids(tasks_of(situation.problem, placements))
        feed = steady_feed(situation.plant, situation.state, situation.horizon, tasks)
        return situation.accepted(situation.plan_of(tasks, feed))

    def _require_same_work(self) -> None:
        problem, placements = self.situation.problem, self.targets.placements
        if {task.key for task in problem.fixed} & {task.key for task in self.situation.backlog}:
            raise StepFailedError("a ladle is written off, so its stage has to be planned again.")
        if len(tasks_of(problem, placements)) - len(problem.fixed) != len(self.situation.backlog):
            raise StepFailedError("the planned work no longer fits in the horizon.")
        if not all(map(_is_whole, placements)):
            raise StepFailedError("the work under way is not what the plan has.")

    @cached_property
    def _timing(self) -> TimingModel:
        timing = TimingModel(self.situation.problem, _none_overdue(self.targets.placements))
        timing.require(self._within_allowance(timing))
        return timing

    def _within_allowance(self, timing: TimingModel) -> Iterator[Expression]:
        allowed, plant = self.situation.allowance, self.situation.plant
        yield sum(timing.cut) <= allowed.cut_ladles
        for stage in timing.stages:
            if stage.pour and stage.candidate.tapped_at is not None:
                frozen_at = stage.candidate.tapped_at + plant.cranes.transfer_max_minutes
                yield (
                    stage.pour.time
                    <= frozen_at + allowed.minutes["transfer", stage.candidate.converter]
                )
        for batch in timing.problem.cycles:
            if batch.carried and (cycle := timing.cycle(batch)):
                late = allowed.minutes["max_cycle", batch.stages[0].converter]
                yield cycle.end.time <= cycle.start.time + plant.converters.max_cycle_minutes + late

    def _most_delay(self) -> float:
        timing = self._timing
        if not timing.stages:
            return max(timing.problem.end, self.situation.upset.delay_minutes)
        delay = timing.model.times.add()
        for start in self._starts():
            timing.model.rules.add(start.time >= delay)
        if not timing.solver.minimise(-delay, last=True):
            raise StepFailedError("no times keep this sequence within the rules.")
        return max(0.0, float(delay.value))

    def _starts(self) -> list[Moment]:
        """The first task that each stage has still to start."""
        return [first for s in self._timing.stages if (first := s.tap or s.pour or s.steps)]

    def _earliness(self) -> Expression:
        stages = self._timing.stages
        return -sum(each.time for s in stages for each in (s.tap, s.pour, s.steps) if each)


def _is_whole(placement: Placement) -> bool:
    """Whether it places just those parts of its stage that have not begun."""
    job = placement.candidate
    return (
        (placement.tap_at is None) == (job.begun or placement.washout)
        and (placement.pour_at is None) == job.poured
        and not (placement.washout and job.tapped_at is not None)
    )


def _none_overdue(placements: Sequence[Placement]) -> list[Placement]:
    """The LP reads the sequence from these times, and all of it comes after the work running."""
    times = (at for p in placements for at in (p.tap_at, p.pour_at, p.steps_at) if at is not None)
    overdue = max(0, NUDGE - min(times, default=0))

    def later(at: float | None) -> float | None:
        return None if at is None else at + overdue

    return [
        replace(p, tap_at=later(p.tap_at), pour_at=later(p.pour_at), steps_at=later(p.steps_at))
        for p in placements
    ]
