"""Branch and bound on start times, for the gaps that come from the rules that limit a wait.

A relaxed sweep lets a cycle open early and cast late, and lets a stage's blows drift apart. The
anchored sweep knows better, but not what the calendar does to a task that it delays. So this finds
a sequence that waits too long, and splits the plans at a time between when the earlier task starts
and when it would have to. In one half that task starts later. In the other it starts by then, which
gives the later task a deadline. Sweeps heed both, calendar and all, and neither half holds the
sequence as it was timed.
"""

from collections.abc import Callable, Iterator
from math import inf
from typing import NamedTuple

from smeltsched.aisle.plan import EPSILON
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateCycle, CandidateStage, ConverterData
from smeltsched.optimize.problem.timeline import Interval
from smeltsched.optimize.search.diagram import BeamResult, Diagram
from smeltsched.optimize.solution import Incumbent, ObjectiveValue

# A branch gets beams of these widths, and before each a relaxed sweep that is four times as wide.
WIDTHS = (16, 64, 256)
# A longer overrun is halved. A shorter one is removed at once, but for the tolerance.
HALVED_MINUTES = 20
SPLIT_TOLERANCE_MINUTES = 1e-3


class Overrun(NamedTuple):
    """A wait that is too long, unless a cycle opens or a stage's steps start some `minutes` later.

    `stage` is None if it is the cycle's first pour, at `start`, that comes too soon.
    """

    minutes: float
    start: float
    cycle: CandidateCycle
    stage: CandidateStage | None = None


class BranchAndBound:
    """A depth-first search of a graph's branches, for plans with the objectives that are open.

    `prune` drops a graph's goals that are no longer open, and `accept` takes a plan that is found.
    """

    def __init__(
        self,
        root: Diagram,
        prune: Callable[[Diagram], list[ObjectiveValue]],
        accept: Callable[[Incumbent | None], None],
        *,
        can_merge: bool,
    ) -> None:
        self.prune, self.accept, self.can_merge = prune, accept, can_merge
        self.branches = [root.copy()]
        # The objectives of branches that could be neither ruled out nor split.
        self.undecided: set[ObjectiveValue] = set()

    @property
    def objectives(self) -> set[ObjectiveValue]:
        """The objective values that some branch may still reach."""
        return self.undecided.union(*(branch.objectives() for branch in self.branches))

    def explore(self) -> None:
        """Rule out the next branch, find a plan in it, or split it."""
        branch = self.branches[-1]
        beam = self._loose_plan(branch)
        if beam and (found := branch.find(WIDTHS[0]).incumbent):
            self.accept(found)
            return
        overruns = list(_overruns(branch, beam)) if beam else []
        if overruns:
            self.branches[-1:] = _halves(branch, max(overruns, key=lambda each: each.minutes))
        elif beam:
            # It waits no longer than the tolerance, so it is a plan.
            self.accept(beam.incumbent)
        else:
            self.undecided.update(self.prune(self.branches.pop()))

    def _loose_plan(self, branch: Diagram) -> BeamResult | None:
        """Find a sequence that reaches an open goal if it may wait, or else rule the goals out."""
        for width in WIDTHS:
            is_first = width == WIDTHS[0]
            for anchored in (False, True) if is_first else (False,):
                if not self.prune(branch):
                    return None
                branch.rule_out(4 * width, merged=is_first and self.can_merge, anchored=anchored)
            if not self.prune(branch):
                return None
            if (beam := branch.find(width, may_wait=True)).incumbent:
                return beam
        return None


def _overruns(branch: Diagram, beam: BeamResult) -> Iterator[Overrun]:
    """List the waits of a sequence that are too long."""
    assert beam.incumbent is not None
    problem, placed = branch.problem, {each.candidate: each for each in beam.incumbent.placements}
    for converter in problem.converters:
        for cycle in converter.cycles:
            ends_at, waits = problem.end, []
            for stage in (each for each in cycle.stages if each in beam.late_steps_at):
                start, late_start = placed[stage].steps_at or 0, beam.late_steps_at[stage]
                waits.append(Overrun(late_start - start, start, cycle, stage))
                if stage is cycle.stages[-1]:
                    ends_at = late_start + stage.offsets(placed[stage].washout)[-1]
            if cycle.started_at is None and (first := placed.get(cycle.stages[0])):
                start = first.pour_at or 0
                late_start = _first_opening(problem, converter, cycle, ends_at)
                waits.append(Overrun(late_start - start, start, cycle))
            yield from (each for each in waits if each.minutes > 2 * SPLIT_TOLERANCE_MINUTES)


def _first_opening(
    problem: Problem, converter: ConverterData, cycle: CandidateCycle, ends_at: float
) -> float:
    """Give the earliest that a cycle may open, if it is open until `ends_at`."""
    outages = () if cycle.carried else converter.down
    begun = (outage.end for outage in outages if outage.start < ends_at - EPSILON)
    return max([ends_at - problem.plant.converters.max_cycle_minutes, *begun])


def _halves(branch: Diagram, overrun: Overrun) -> list[Diagram]:
    """Split a branch in two. The later half comes last, and so is explored first."""
    later = overrun.minutes - SPLIT_TOLERANCE_MINUTES
    at = overrun.start + (overrun.minutes / 2 if overrun.minutes > HALVED_MINUTES else later)
    halves = Interval(0, at), Interval(at, inf)
    if overrun.stage:
        return [branch.with_steps_starting(overrun.stage, half) for half in halves]
    return [branch.with_cycle_opening(overrun.cycle, half) for half in halves]
