"""The timing LP (3.72): with every discrete choice fixed, start early and tap just in time.

The choices are read off a plan that is already valid: the order of its taps and casts, which blow
waits for which, and the side of each outage that a task is on.
"""

from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from math import floor

import pyomo.environ as pyo

from smeltsched.errors import NoPlanError
from smeltsched.optimize.placement import Placement
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.supply import Supply
from smeltsched.optimize.problem.timeline import Span
from smeltsched.optimize.problem.work import Batch
from smeltsched.optimize.solvers import Expression
from smeltsched.optimize.tiers import Tiers
from smeltsched.optimize.timed import Moment, Stretch, TimedStage, in_turn, share_places

# The most that a pinned tap may lack, since pins are rounded to the second.
TRACE_LADLES = 4e-3


def retime(problem: Problem, placements: Sequence[Placement]) -> list[Placement]:
    """The least breaches, then the earliest pours and steps, then the latest taps."""
    timing = TimingModel(problem, placements)
    if (timed := timing.solve(*timing.promptness())) is None:
        raise NoPlanError("The timing LP found no times for the chosen sequence.")
    return timed


class TimingModel:
    """What may give way in a recovery has a slack: minutes `frozen` or `late`, and feed `cut`."""

    def __init__(self, problem: Problem, placements: Sequence[Placement]) -> None:
        self.problem, self.model = problem, pyo.ConcreteModel()
        self.model.times = pyo.VarList(bounds=(0, problem.end))
        self.model.amounts = pyo.VarList(bounds=(0, None))
        self.model.rules = pyo.ConstraintList()
        self.tiers = Tiers(self.model)
        self.frozen: list[Expression] = []
        self.cut: list[Expression] = []
        self.late: list[Expression] = []
        self.stages = [
            TimedStage(problem, placement, self.model.times.add) for placement in placements
        ]
        self.by_job = {stage.job: stage for stage in self.stages}
        for rule in RULES:
            for inequality in rule(self):
                # A rule between two fixed times is not the plan's to keep.
                if not isinstance(inequality, bool):
                    self.model.rules.add(inequality)

    def slack(self, kind: list[Expression]) -> Expression:
        kind.append(self.model.amounts.add())
        return kind[-1]

    def cycle(self, batch: Batch) -> Stretch | None:
        """From a cycle's first pour to its cast, or to the horizon's end."""
        first, last = self.by_job.get(batch.jobs[0]), self.by_job.get(batch.jobs[-1])
        started_at = batch.started_at
        start = Moment.fixed(started_at) if started_at is not None else first and first.pour
        end = last.end if last and last.casting else Moment.fixed(self.problem.end)
        return Stretch(start, end) if start else None

    def promptness(self) -> tuple[Expression, Expression]:
        """The objectives of early pours and steps, and then of late taps."""
        early = sum(m.time for stage in self.stages for m in (stage.pour, stage.steps) if m)
        return early, -sum(stage.tap.time for stage in self.stages if stage.tap)

    def solve(self, *objectives: Expression) -> list[Placement] | None:
        """Minimise the breaches and then each objective. None if the model is infeasible."""
        breaches = (sum(self.frozen), sum(self.cut), sum(self.late))
        if not all(map(self.tiers.minimise, (*breaches, *objectives))):
            return None
        return [
            replace(
                s.placement,
                tap_at=_rounded(s.tap),
                pour_at=_rounded(s.pour),
                steps_at=_rounded(s.steps),
            )
            for s in self.stages
        ]


def _rounded(moment: Moment | None) -> float | None:
    """To the second. Rounding all times alike keeps every gap of whole seconds, unless noise
    splits a tie, so the cut is put where no tie falls."""
    return None if moment is None else floor(pyo.value(moment.time) * 60 + 0.4871) / 60


def recipe(timing: TimingModel) -> Iterator[Expression]:
    """A converter's stages follow one another inside the horizon, with standby between cycles."""
    standby = timing.problem.plant.converters.standby_minutes
    for vessel in timing.problem.vessels:
        free_at: Expression = vessel.free_at
        own = [stage for stage in timing.stages if stage.job.converter == vessel.name]
        for stage in own:
            if stage.pour:
                yield stage.pour.time >= free_at
                stage.pour.time.setlb(max(0, vessel.ready_at))
                free_at = stage.pour.time + stage.job.stage.charge_minutes
            if stage.steps:
                yield stage.steps.time >= free_at
            free_at = stage.end.time + (standby if stage.casting else 0)
        yield from (stage.end.time <= timing.problem.end for stage in own[-1:])


def transfer(timing: TimingModel) -> Iterator[Expression]:
    cranes = timing.problem.plant.cranes
    for stage in timing.stages:
        if stage.pour and not stage.placement.washout:
            tapped_at: Expression = stage.tapping.end.time if stage.tapping else stage.job.tapped_at
            frozen = 0 if stage.tapping else timing.slack(timing.frozen)
            yield stage.pour.time >= tapped_at + cranes.transfer_min_minutes
            yield stage.pour.time <= tapped_at + cranes.transfer_max_minutes + frozen


def crane_gap(timing: TimingModel) -> Iterator[Expression]:
    taps = [stage.tapping for stage in timing.stages if stage.tapping]
    yield from in_turn(taps, timing.problem.plant.cranes.tap_gap_minutes)
    yield from (tap.start.time >= timing.problem.cranes_free_at for tap in sorted(taps)[:1])


def max_cycle(timing: TimingModel) -> Iterator[Expression]:
    longest = timing.problem.plant.converters.max_cycle_minutes
    for batch in timing.problem.batches:
        if cycle := timing.cycle(batch):
            late = timing.slack(timing.late) if batch.carried else 0
            yield cycle.end.time <= cycle.start.time + longest + late


def caster(timing: TimingModel) -> Iterator[Expression]:
    casts = [stage.casting for stage in timing.stages if stage.casting]
    yield from in_turn(casts)
    yield from _avoid(casts, timing.problem.caster_busy)


def emission(timing: TimingModel) -> Iterator[Expression]:
    problem = timing.problem
    if problem.limits_blows:
        yield from share_places(
            [blow for s in timing.stages for blow in s.blows], problem.spare_blows
        )
    if problem.counts_cycles:
        yield from share_places(list(_holds(timing)), problem.max_blows)


def washout(timing: TimingModel) -> Iterator[Expression]:
    pours = sorted(s.pour for s in timing.stages if s.pour and s.placement.washout)
    yield from (
        pour.time >= at for pour, at in zip(pours, timing.problem.washouts_at, strict=False)
    )


def furnace_level(timing: TimingModel) -> Iterator[Expression]:
    for supply in timing.problem.supplies:
        tapped = [s for s in timing.stages if s.tapping and s.placement.furnace == supply.name]
        level = timing.model.amounts.add()
        level.setlb(supply.first_levels[0])
        level.setub(supply.first_levels[1])
        since, excess = Moment.fixed(supply.tapped_until), supply.level_ladles - supply.max_ladles
        for stage in sorted(tapped, key=lambda stage: stage.tap or since):
            assert stage.tapping
            for until, drawn in (
                (stage.tapping.start, 0),
                (stage.tapping.end, stage.job.stage.ladles),
            ):
                level = yield from _fill(
                    timing, supply, level, Stretch(since, until), drawn, excess
                )
                since = until
            excess -= stage.job.stage.ladles
            level.setlb(supply.min_ladles - TRACE_LADLES * (stage.job.pinned.tap_at is not None))
        rest = Stretch(since, Moment.fixed(timing.problem.end))
        yield from _fill(timing, supply, level, rest, 0, excess)


def down(timing: TimingModel) -> Iterator[Expression]:
    problem = timing.problem
    outages = {vessel.name: vessel.down for vessel in problem.vessels}
    outages |= {supply.name: supply.down for supply in problem.supplies}
    for stage in timing.stages:
        own = outages[stage.job.converter]
        if stage.tapping and stage.placement.furnace:
            yield from _avoid(
                [stage.tapping], (*outages[stage.placement.furnace], *problem.cranes_down)
            )
        if stage.pour:
            pouring = Stretch(stage.pour, stage.pour.after(stage.job.stage.charge_minutes))
            yield from _avoid([pouring], (*own, *problem.cranes_down))
        if stage.steps:
            yield from _avoid([Stretch(stage.steps, stage.end)], own)
    for batch in problem.batches:
        if not batch.carried and (cycle := timing.cycle(batch)):
            yield from _avoid([cycle], outages[batch.jobs[0].converter])


def pin(timing: TimingModel) -> Iterator[Expression]:
    for stage in timing.stages:
        pinned, steps_at = stage.job.pinned, stage.job.steps_pinned_at(stage.placement.washout)
        wanted = (pinned.tap_at, pinned.pour_at, steps_at[0] if steps_at else None)
        for moment, at in zip((stage.tap, stage.pour, stage.steps), wanted, strict=True):
            if moment and at is not None:
                yield moment.time == at


def queue(timing: TimingModel) -> Iterator[Expression]:
    """At each stage, pours keep their order, and so do first steps."""
    queued = {job for batch in timing.problem.batches if batch.queued for job in batch.jobs}
    alike = defaultdict(list)
    for stage in timing.stages:
        for kind, moment in enumerate((stage.pour, stage.steps)):
            if moment and stage.job in queued and not stage.job.begun:
                alike[stage.job.charge, kind].append(moment)
    for moments in alike.values():
        yield from (later.time >= earlier.time for earlier, later in pairwise(sorted(moments)))


RULES = (
    recipe,
    transfer,
    crane_gap,
    max_cycle,
    caster,
    emission,
    washout,
    furnace_level,
    down,
    pin,
    queue,
)


def _holds(timing: TimingModel) -> Iterator[Stretch]:
    """Counting by the cycle: from each cycle's first blow to its last."""
    for vessel in timing.problem.vessels:
        held = [Stretch(Moment.fixed(0), Moment.fixed(vessel.blown_until))] * vessel.has_blown
        for batch in vessel.batches:
            if batch.jobs[0].charge == 1 and held:
                yield Stretch(held[0].start, held[-1].end)
                held = []
            held += [
                blow
                for job in batch.jobs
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


def _fill(
    timing: TimingModel,
    supply: Supply,
    level: Expression,
    stretch: Stretch,
    drawn: float,
    excess: float,
) -> Generator[Expression, None, Expression]:
    """Feed a furnace over a stretch, and give its level after. One over its limit gets none."""
    least, most = 0.0, 0.0
    for sign, moment in (-1, stretch.start), (1, stretch.end):
        # Each time stays within the feed range that it has in the draft, where the feed is linear.
        piece = supply.range_at(moment.draft)
        if len(supply.feed) > 1:
            yield from (moment.time >= piece.start, moment.time <= piece.end)
        least += sign * (supply.least_fed(piece.start) - piece.least * piece.start)
        most += sign * (supply.most_fed(piece.start) - piece.most * piece.start)
        least += sign * piece.least * moment.time
        most += sign * piece.most * moment.time
    after = timing.model.amounts.add()
    after.bounds = None, None if excess > 0 else supply.max_ladles
    fed = after - level + drawn
    yield fed + timing.slack(timing.cut) >= least
    yield from [fed == 0] if excess > 0 else [fed >= 0, fed <= most]
    return after
