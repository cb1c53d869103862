"""The timing LP's rules for the converters, the cranes, the caster and the stack."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from smeltsched.optimize.problem.timeline import Span
from smeltsched.optimize.solvers import Expression
from smeltsched.optimize.timing.model import Times
from smeltsched.optimize.timing.moments import Moment, Stretch, in_turn, share_places


def recipe(timing: Times) -> Iterator[Expression]:
    """A converter's stages follow one another inside the horizon, with standby between cycles."""
    standby = timing.problem.plant.converters.standby_minutes
    for vessel in timing.problem.converters:
        free_at: Expression = vessel.free_at
        own = [stage for stage in timing.stages if stage.candidate.converter == vessel.name]
        for stage in own:
            if stage.pour:
                yield stage.pour.time >= free_at
                stage.pour.time.setlb(max(0, vessel.ready_at))
                free_at = stage.pour.time + stage.candidate.recipe.charge_minutes
            if stage.steps:
                yield stage.steps.time >= free_at
            free_at = stage.end.time + (standby if stage.casting else 0)
        yield from (stage.end.time <= timing.problem.end for stage in own[-1:])


def transfer(timing: Times) -> Iterator[Expression]:
    cranes = timing.problem.plant.cranes
    for stage in timing.stages:
        if stage.pour and not stage.placement.washout:
            tapped_at: Expression = (
                stage.tapping.end.time if stage.tapping else stage.candidate.tapped_at
            )
            frozen = 0 if stage.tapping else timing.slack(timing.frozen)
            yield stage.pour.time >= tapped_at + cranes.transfer_min_minutes
            yield stage.pour.time <= tapped_at + cranes.transfer_max_minutes + frozen


def crane_gap(timing: Times) -> Iterator[Expression]:
    taps = [stage.tapping for stage in timing.stages if stage.tapping]
    yield from in_turn(taps, timing.problem.plant.cranes.tap_gap_minutes)
    yield from (tap.start.time >= timing.problem.cranes_free_at for tap in sorted(taps)[:1])


def max_cycle(timing: Times) -> Iterator[Expression]:
    longest = timing.problem.plant.converters.max_cycle_minutes
    for batch in timing.problem.cycles:
        if cycle := timing.cycle(batch):
            late = timing.slack(timing.late) if batch.carried else 0
            yield cycle.end.time <= cycle.start.time + longest + late


def caster(timing: Times) -> Iterator[Expression]:
    casts = [stage.casting for stage in timing.stages if stage.casting]
    yield from in_turn(casts)
    yield from _avoid(casts, timing.problem.caster_busy)


def emission(timing: Times) -> Iterator[Expression]:
    problem = timing.problem
    if problem.limits_blows:
        yield from share_places(
            [blow for s in timing.stages for blow in s.blows], problem.spare_blows
        )
    if problem.counts_cycles:
        yield from share_places(list(_holds(timing)), problem.max_blows)


def washout(timing: Times) -> Iterator[Expression]:
    pours = sorted(s.pour for s in timing.stages if s.pour and s.placement.washout)
    yield from (
        pour.time >= at for pour, at in zip(pours, timing.problem.washouts_at, strict=False)
    )


def down(timing: Times) -> Iterator[Expression]:
    problem = timing.problem
    outages = {vessel.name: vessel.down for vessel in problem.converters}
    outages |= {supply.name: supply.down for supply in problem.furnaces}
    for stage in timing.stages:
        own = outages[stage.candidate.converter]
        if stage.tapping and stage.placement.furnace:
            yield from _avoid(
                [stage.tapping], (*outages[stage.placement.furnace], *problem.cranes_down)
            )
        if stage.pour:
            pouring = Stretch(stage.pour, stage.pour.after(stage.candidate.recipe.charge_minutes))
            yield from _avoid([pouring], (*own, *problem.cranes_down))
        if stage.steps:
            yield from _avoid([Stretch(stage.steps, stage.end)], own)
    for batch in problem.cycles:
        if not batch.carried and (cycle := timing.cycle(batch)):
            yield from _avoid([cycle], outages[batch.stages[0].converter])


def pin(timing: Times) -> Iterator[Expression]:
    for stage in timing.stages:
        pinned, steps_at = (
            stage.candidate.pinned,
            stage.candidate.steps_pinned_at(stage.placement.washout),
        )
        wanted = (pinned.tap_at, pinned.pour_at, steps_at[0] if steps_at else None)
        for moment, at in zip((stage.tap, stage.pour, stage.steps), wanted, strict=True):
            if moment and at is not None:
                yield moment.time == at


def queue(timing: Times) -> Iterator[Expression]:
    """At each stage, pours keep their order, and so do first steps."""
    queued = {job for batch in timing.problem.cycles if batch.queued for job in batch.stages}
    alike = defaultdict(list)
    for stage in timing.stages:
        for kind, moment in enumerate((stage.pour, stage.steps)):
            if moment and stage.candidate in queued and not stage.candidate.begun:
                alike[stage.candidate.charge, kind].append(moment)
    for moments in alike.values():
        yield from (later.time >= earlier.time for earlier, later in pairwise(sorted(moments)))


def _holds(timing: Times) -> Iterator[Stretch]:
    """Counting by the cycle: from each cycle's first blow to its last."""
    for vessel in timing.problem.converters:
        held = [Stretch(Moment.fixed(0), Moment.fixed(vessel.blown_until))] * vessel.has_blown
        for batch in vessel.cycles:
            if batch.stages[0].charge == 1 and held:
                yield Stretch(held[0].start, held[-1].end)
                held = []
            held += [
                blow
                for job in batch.stages
                if job in timing.by_job
                for blow in timing.by_job[job].blows
            ]
        if held:
            yield Stretch(held[0].start, held[-1].end)


def _avoid(tasks: Iterable[Stretch], outages: Sequence[Span]) -> Iterator[Expression]:
    for task in tasks:
        for outage in outages:
            nearer_its_start = task.start.draft + task.end.draft < outage.start + outage.end
            before = nearer_its_start and outage.start > 0
            yield task.end.time <= outage.start if before else task.start.time >= outage.end
