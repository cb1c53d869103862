"""The MILP's rules for the converters and the caster."""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations, pairwise

from smeltsched.optimize.milp.model import Aisle, Inequality, Interval, no_later
from smeltsched.optimize.problem.candidates import CandidateCycle
from smeltsched.optimize.solvers import Expression


def horizon(aisle: Aisle) -> Iterator[Inequality]:
    """A stage ends inside the horizon, and one under way or pinned is done (3.22-3.25)."""
    for job in aisle.problem.stages:
        stage = aisle.stages.get(job)
        if job.begun or job.required:
            yield stage.done == 1 if stage else False
        if stage:
            yield from no_later(stage.end_at, aisle.problem.end, stage.done)


def recipe(aisle: Aisle) -> Iterator[Inequality]:
    """Stages follow recipe order, and steps follow their pour (3.8-3.13, 3.26)."""
    for batch in aisle.problem.cycles:
        for before, stage in pairwise(aisle.of(batch)):
            yield stage.done <= before.done
            yield from no_later(before.end_at, stage.pour_at, stage.done)
    for stage in aisle.stages.values():
        if stage.candidate.recipe.steps and not stage.candidate.poured:
            yield stage.steps_at >= stage.pour_at + stage.candidate.recipe.charge_minutes


def standby(aisle: Aisle) -> Iterator[Inequality]:
    """A converter rests between its cast and its next cycle (3.14, 3.15, 3.27)."""
    rest = aisle.plant.converters.standby_minutes
    for vessel in aisle.problem.converters:
        opened = [batch for batch in vessel.cycles if aisle.of(batch)]
        for batch, following in combinations(opened, 2):
            first, cast = aisle.of(following)[0], aisle.cast_of(batch)
            # A cycle that makes way for a pinned one has to cast only if it was opened.
            skipped = 1 - aisle.of(batch)[0].done if batch.makes_way else 0
            yield first.done <= (cast.done if cast else 0) + skipped
            if cast:
                yield from no_later(cast.end_at + rest, first.pour_at, first.done, cast.done)


def max_cycle(aisle: Aisle) -> Iterator[Inequality]:
    """A cycle casts in time, or is young enough at the horizon's end (3.70)."""
    longest = aisle.plant.converters.max_cycle_minutes
    for batch in aisle.problem.cycles:
        for cycle, conditions in _cycle_spans(aisle, batch):
            yield from no_later(cycle.end, cycle.start + longest, *conditions)


def caster(aisle: Aisle) -> Iterator[Inequality]:
    """Casts do not overlap (3.34)."""
    last = {batch: stage for batch in aisle.order.queue if (stage := aisle.cast_of(batch))}
    casts = {batch: Interval(stage.step_at(-2), stage.end_at) for batch, stage in last.items()}
    in_order = aisle.problem.casts_follow_steps
    for batch, other in combinations(last, 2):
        both = last[batch].done, last[other].done
        queued = all(each.queued and not each.stages[-1].begun for each in (batch, other))
        if in_order and queued and aisle.order.leads(batch, other):
            yield from no_later(casts[batch].end, casts[other].start, both[1])
        else:
            yield from aisle.apart(casts[batch], casts[other], *both)
    for batch, cast in casts.items():
        for span in aisle.problem.caster_busy:
            yield from aisle.apart(cast, span, last[batch].done)


def washout(aisle: Aisle) -> Iterator[Inequality]:
    """Each washout ladle is used at most once, and not before it is available (3.5-3.7, 3.32)."""
    ladles = Counter(aisle.problem.washouts_at)
    stages = [
        s for s in aisle.stages.values() if True in s.candidate.washouts and not s.candidate.begun
    ]
    takes = {(stage, at): aisle.binary() for stage in stages for at in ladles}
    for stage in stages:
        yield stage.washout <= stage.done
        yield stage.washout == sum(takes[stage, at] for at in ladles)
        yield stage.pour_at >= sum(at * takes[stage, at] for at in ladles)
    for at, count in ladles.items():
        yield sum(takes[stage, at] for stage in stages) <= count


def down(aisle: Aisle) -> Iterator[Inequality]:
    """No task overlaps an outage of its unit, and no new cycle spans one of its converter."""
    problem = aisle.problem
    for vessel in problem.converters:
        for batch in vessel.cycles:
            own = vessel.down if batch.carried else ()
            for stage in aisle.of(batch):
                pour = Interval(
                    stage.pour_at, stage.pour_at + stage.candidate.recipe.charge_minutes
                )
                for span in () if stage.candidate.poured else (*own, *problem.cranes_down):
                    yield from aisle.apart(pour, span, stage.done)
                for span in own if stage.candidate.recipe.steps else ():
                    yield from aisle.apart(Interval(stage.steps_at, stage.end_at), span, stage.done)
            for cycle, conditions in () if batch.carried else _cycle_spans(aisle, batch):
                for span in vessel.down:
                    yield from aisle.apart(cycle, span, *conditions)


def pin(aisle: Aisle) -> Iterator[Inequality]:
    """Pinned pours and steps start where the planner put them."""
    for job, stage in aisle.stages.items():
        if job.pinned.pour_at is not None:
            yield stage.pour_at == job.pinned.pour_at
        yield from (stage.step_at(index) == at for index, at in job.pinned.steps_at)


def queue(aisle: Aisle) -> Iterator[Inequality]:
    """No cycle passes the one before it, at any stage (3.33, 3.50-3.53)."""
    queued = [batch for batch in aisle.order.queue if batch.queued]
    for batch, other in combinations(queued, 2):
        if aisle.order.leads(batch, other):
            yield from _follows(aisle, batch, other)
        else:
            first = aisle.binary()
            yield from _follows(aisle, batch, other, first)
            yield from _follows(aisle, other, batch, 1 - first)


def _follows(
    aisle: Aisle, leader: CandidateCycle, batch: CandidateCycle, *conditions: Expression
) -> Iterator[Inequality]:
    ahead = {job.charge: job for job in leader.stages if not job.begun}
    for stage in aisle.of(batch):
        if stage.candidate.begun or stage.candidate.charge not in ahead:
            continue
        before = aisle.stages.get(ahead[stage.candidate.charge])
        # A cycle that is never opened is not in the queue.
        opened = [aisle.of(leader)[0].done if aisle.of(leader) else 0] * leader.makes_way
        yield from no_later(stage.done, before.done if before else 0, *conditions, *opened)
        if before:
            yield from no_later(before.pour_at, stage.pour_at, stage.done, *conditions, *opened)
            yield from no_later(before.steps_at, stage.steps_at, stage.done, *conditions, *opened)


def _cycle_spans(
    aisle: Aisle, batch: CandidateCycle
) -> Iterator[tuple[Interval, list[Expression]]]:
    """The time for which a cycle is open: if it casts, and if it does not."""
    stages, cast = aisle.of(batch), aisle.cast_of(batch)
    if batch.started_at is not None:
        start, opened = batch.started_at, 1
    elif stages:
        start, opened = stages[0].pour_at, stages[0].done
    else:
        return
    if cast:
        yield Interval(start, cast.end_at), [cast.done]
    yield Interval(start, aisle.problem.end), [opened - (cast.done if cast else 0)]
