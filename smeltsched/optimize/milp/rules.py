"""The compact MILP's constraints: one function for each rule, and `RULES`, which lists them.

Each function yields inequalities. One between two constants is a plain bool, and a False makes the
model infeasible. Numbers in brackets are the thesis's equations. docs/model.md has the formulas.
"""

from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from itertools import combinations, pairwise
from math import inf
from typing import NamedTuple

from smeltsched.optimize.milp.model import (
    Inequality,
    MilpModel,
    StageVariables,
    TapSlot,
    may_overlap,
    no_later,
)
from smeltsched.optimize.problem.candidates import CandidateCycle, CandidateStage, allowed_starts
from smeltsched.optimize.problem.furnaces import OVERFLOW_LADLES, FurnaceData
from smeltsched.optimize.problem.timeline import Interval
from smeltsched.optimize.solvers import Expression

# Of two holds that start within this many minutes, the one listed first counts as the earlier.
TIE_MINUTES = 0.01


def horizon(model: MilpModel) -> Iterator[Inequality]:
    """A stage ends inside the horizon, and one under way or pinned is done (3.22-3.25)."""
    for candidate in model.problem.stages:
        stage = model.stages.get(candidate)
        if candidate.begun or candidate.required:
            yield stage.done == 1 if stage else False
        if stage:
            yield from no_later(stage.end_at, model.problem.end, stage.done)


def recipe(model: MilpModel) -> Iterator[Inequality]:
    """Stages follow recipe order, and steps follow their pour (3.8-3.13, 3.26)."""
    for cycle in model.problem.cycles:
        for before, stage in pairwise(model.stages_of(cycle)):
            yield stage.done <= before.done
            yield from no_later(before.end_at, stage.pour_at, stage.done)
    for stage in model.stages.values():
        if stage.candidate.recipe.steps and not stage.candidate.poured:
            yield stage.steps_at >= stage.pour_at + stage.candidate.recipe.charge_minutes


def slots(model: MilpModel) -> Iterator[Inequality]:
    """Each tap has a slot, and each slot one tap at most, in order of the work (3.1-3.3, 3.48)."""
    for candidate, tapped_by in model.tapped_by.items():
        yield (tapped_by[-1] if tapped_by else 0) == model.stages[candidate].tapped
        yield from (earlier <= later for earlier, later in pairwise(tapped_by))
        for before in model.order.taps_just_before(candidate):
            no_tap = model.stages[before].washout
            for n in range(len(tapped_by)):
                yield tapped_by[n] <= _before_slot(model, before, n) + no_tap
    for n, slot in enumerate(model.slots):
        yield slot.used <= (model.slots[n - 1].used if n else 1)
        for ladles in sorted({size for _, size in slot.draws}):
            drawn = sum(chosen for (_, size), chosen in slot.draws.items() if size == ladles)
            yield drawn == sum(
                _in_slot(model, candidate, n)
                for candidate in model.tapped_by
                if candidate.recipe.ladles == ladles
            )


def _before_slot(model: MilpModel, candidate: CandidateStage, n: int) -> Expression:
    """1 if the stage is tapped in a slot before the n-th."""
    return model.tapped_by[candidate][n - 1] if n else 0


def _in_slot(model: MilpModel, candidate: CandidateStage, n: int) -> Expression:
    """1 if the stage is tapped in the n-th slot."""
    return model.tapped_by[candidate][n] - _before_slot(model, candidate, n)


def transfer(model: MilpModel) -> Iterator[Inequality]:
    """A ladle needs time to reach its converter, and freezes if it waits too long (3.30, 3.31)."""
    soonest = model.plant.cranes.transfer_min_minutes
    latest = model.plant.cranes.transfer_max_minutes
    for candidate, stage in model.stages.items():
        if candidate.tapped_at is not None:
            yield stage.pour_at >= candidate.tapped_at + soonest
            yield stage.pour_at <= model.problem.frozen_at(candidate)
    for candidate, tapped_by in model.tapped_by.items():
        stage = model.stages[candidate]
        for n in range(model.order.first_slot[candidate], len(tapped_by)):
            this_or_later = stage.tapped - _before_slot(model, candidate, n)
            yield from no_later(model.slots[n].end_at + soonest, stage.pour_at, this_or_later)
            yield from no_later(stage.pour_at, model.slots[n].end_at + latest, tapped_by[n])


def crane_gap(model: MilpModel) -> Iterator[Inequality]:
    """Any two taps are a gap apart (3.28, 3.29)."""
    for before, slot in pairwise(model.slots):
        yield slot.start_at >= before.end_at + model.plant.cranes.tap_gap_minutes * slot.used
    yield from (slot.end_at <= model.problem.end for slot in model.slots[-1:])


def standby(model: MilpModel) -> Iterator[Inequality]:
    """A converter rests between its cast and its next cycle (3.14, 3.15, 3.27)."""
    rest = model.plant.converters.standby_minutes
    for converter in model.problem.converters:
        opened = [cycle for cycle in converter.cycles if model.stages_of(cycle)]
        for cycle, following in combinations(opened, 2):
            first, cast = model.stages_of(following)[0], model.cast_of(cycle)
            # A cycle that makes way for a pinned one has to cast only if it was opened.
            skipped = 1 - model.stages_of(cycle)[0].done if cycle.makes_way else 0
            yield first.done <= (cast.done if cast else 0) + skipped
            if cast:
                yield from no_later(cast.end_at + rest, first.pour_at, first.done, cast.done)


def max_cycle(model: MilpModel) -> Iterator[Inequality]:
    """A cycle casts in time, or is young enough at the horizon's end (3.70)."""
    longest = model.plant.converters.max_cycle_minutes
    for cycle in model.problem.cycles:
        for opened, conditions in _open_intervals(model, cycle):
            if cycle.started_at is None:
                yield from no_later(opened.end, opened.start + longest, *conditions)
            if (due_at := model.problem.due_at(cycle)) < inf:
                yield from no_later(opened.end, due_at, *conditions)


def max_cycles(model: MilpModel) -> Iterator[Inequality]:
    """A converter opens no more cycles than the plant allows. Only pins give it more to choose."""
    most = model.plant.converters.max_cycles or inf
    for converter in model.problem.converters:
        for cycle in converter.cycles:
            if cycle.nth > most and not cycle.carried:
                left_out = model.left_out_before(cycle)
                yield from no_later(cycle.nth - left_out, most, model.opens(cycle))


def _open_intervals(
    model: MilpModel, cycle: CandidateCycle
) -> Iterator[tuple[Interval, list[Expression]]]:
    """When a cycle is open, under each of two conditions: that it casts, and that it does not."""
    stages, cast = model.stages_of(cycle), model.cast_of(cycle)
    if cycle.started_at is not None:
        start, opened = cycle.started_at, 1
    elif stages:
        start, opened = stages[0].pour_at, stages[0].done
    else:
        return
    if cast:
        yield Interval(start, cast.end_at), [cast.done]
    yield Interval(start, model.problem.end), [opened - (cast.done if cast else 0)]


def caster(model: MilpModel) -> Iterator[Inequality]:
    """Casts do not overlap (3.34)."""
    last = {cycle: stage for cycle in model.order.queue if (stage := model.cast_of(cycle))}
    casts = {cycle: Interval(stage.step_at(-2), stage.end_at) for cycle, stage in last.items()}
    in_order = model.problem.casts_follow_steps
    for cycle, other in combinations(last, 2):
        both = last[cycle].done, last[other].done
        queued = all(each.queued and not each.stages[-1].begun for each in (cycle, other))
        if in_order and queued and model.order.leads(cycle, other):
            yield from no_later(casts[cycle].end, casts[other].start, both[1])
        else:
            yield from model.apart(casts[cycle], casts[other], *both)
    for cycle, cast in casts.items():
        for busy in model.problem.caster_busy:
            yield from model.apart(cast, busy, last[cycle].done)


class _EmissionHold(NamedTuple):
    """A use of some emission `slots` from `start` to `end`, which counts only if `active`.

    A blow or a cycle holds one slot. A window with a lower limit has no `converter`, and holds the
    slots that it takes away.
    """

    converter: str | None
    start: Expression
    end: Expression
    active: Expression = 1
    slots: int = 1

    @property
    def interval(self) -> Interval:
        """When the slots are held."""
        return Interval(self.start, self.end)


def emission(model: MilpModel) -> Iterator[Inequality]:
    """Whenever a blow starts, those that are running fit the emission limit (3.16, 3.35, 3.36)."""
    problem = model.problem
    if not problem.limits_blows:
        return
    limits = problem.max_blows if problem.counts_cycles else problem.spare_blows
    capacity = max(limit.blows for limit in limits)
    holds = [
        _EmissionHold(None, each.start, each.end, 1, capacity - each.blows)
        for each in limits
        if each.blows < capacity
    ]
    if problem.counts_cycles:
        holds += yield from _cycle_holds(model)
    else:
        stages = model.stages.values()
        holds += [
            _EmissionHold(s.candidate.converter, *blow, s.done) for s in stages for blow in s.blows
        ]
        # The rows below imply this one, but it tightens the LP relaxation.
        blown = sum(s.done * s.candidate.least_blown_minutes for s in stages)
        yield blown <= problem.most_blown_minutes
    # For each hold, the emission slots that are in use when it starts.
    taken: list[list[Expression]] = [[hold.slots * hold.active] for hold in holds]
    for (m, one), (n, other) in combinations(enumerate(holds), 2):
        if one.converter == other.converter or not may_overlap(one.interval, other.interval):
            continue
        both = one.active, other.active
        # A hold covers another if it starts first and is still running when the other starts.
        one_covers, other_covers, first = model.binary(), model.binary(), model.binary()
        yield from no_later(one.start, other.start, first, *both)
        yield from no_later(other.start + TIE_MINUTES, one.start, 1 - first, *both)
        yield from no_later(one.end, other.start, first, 1 - one_covers, *both)
        yield from no_later(other.end, one.start, 1 - first, 1 - other_covers, *both)
        taken[n].append(one.slots * one_covers)
        taken[m].append(other.slots * other_covers)
    yield from (sum(each) <= capacity for each in taken)


def _cycle_holds(model: MilpModel) -> Generator[Inequality, None, list[_EmissionHold]]:
    """The holds where whole cycles are counted: from each cycle's first blow to its last.

    A carried cycle that has blown holds its slot from the start. This yields the constraints on the
    holds' ends, and returns the holds.
    """
    holds = []
    for converter in model.problem.converters:
        if converter.blown_until:
            holds.append(_EmissionHold(converter.name, converter.blown_from, converter.blown_until))
        for cycle in converter.cycles:
            if not (stages := [stage for stage in model.stages_of(cycle) if stage.blows]):
                continue
            held = converter.has_blown and cycle.stages[0].charge > 1
            start = converter.blown_until if held else stages[0].blows[0].start
            end = model.real(0, model.problem.end)
            holds.append(_EmissionHold(converter.name, start, end, stages[0].done))
            for stage in stages:
                yield from no_later(stage.blows[-1].end, end, stage.done)
    return holds


def washout(model: MilpModel) -> Iterator[Inequality]:
    """Each washout ladle is used at most once, and not before it is available (3.5-3.7, 3.32)."""
    ladles = Counter(model.problem.washouts_at)
    stages = [
        s for s in model.stages.values() if True in s.candidate.washouts and not s.candidate.begun
    ]
    takes = {(stage, at): model.binary() for stage in stages for at in ladles}
    for stage in stages:
        yield stage.washout <= stage.done
        yield stage.washout == sum(takes[stage, at] for at in ladles)
        yield stage.pour_at >= sum(at * takes[stage, at] for at in ladles)
    for at, count in ladles.items():
        yield sum(takes[stage, at] for stage in stages) <= count


def furnace_level(model: MilpModel) -> Iterator[Inequality]:
    """Fed within its range, a furnace is inside its limits at every slot's ends (3.37-3.47)."""
    for furnace in model.problem.furnaces:
        lowest, highest = furnace.first_levels
        floor = min(lowest, furnace.min_ladles)
        untapped = highest + furnace.most_fed(model.problem.end)
        ceiling = min(furnace.max_ladles + OVERFLOW_LADLES, untapped)
        # Only a recovery can start over the limit, and the MILP makes none.
        yield not furnace.starts_over
        level = model.real(lowest, highest)
        start = furnace.tapped_until
        least_before, most_before = furnace.least_fed(start), furnace.most_fed(start)
        # When the level is checked, the ladles drawn since the last check, and the slot that ends.
        checks: list[tuple[Expression, Expression, TapSlot | None]] = []
        for slot in model.slots:
            drawn = sum(size * x for (name, size), x in slot.draws.items() if name == furnace.name)
            checks += [(slot.start_at, 0, None), (slot.end_at, drawn, slot)]
        for at, drawn, ended in [*checks, (model.problem.end, 0, None)]:
            least, most = yield from _fed_by(model, furnace, at)
            before, level = level, model.real(floor, ceiling)
            yield level - before + drawn >= least - least_before
            yield level - before + drawn <= most - most_before
            least_before, most_before = least, most
            if ended:
                # A furnace may start below its minimum, but no tap may leave it there.
                yield from no_later(furnace.min_ladles, level, ended.on(furnace.name))


def _fed_by(
    model: MilpModel, furnace: FurnaceData, at: Expression
) -> Generator[Inequality, None, tuple[Expression, Expression]]:
    """The least and the most that a furnace can have been fed by a time.

    With `feed` windows both are piecewise linear. This yields the constraints that make them so,
    and returns the two expressions.
    """
    if len(furnace.feed) == 1:
        return furnace.feed[0].least * at, furnace.feed[0].most * at
    spent = {piece: model.real(0, piece.end - piece.start) for piece in furnace.feed}
    yield sum(spent.values()) == at
    for piece, following in pairwise(furnace.feed):
        passed = model.binary()
        yield spent[piece] >= (piece.end - piece.start) * passed
        yield spent[following] <= (following.end - following.start) * passed
    least = sum(piece.least * minutes for piece, minutes in spent.items())
    most = sum(piece.most * minutes for piece, minutes in spent.items())
    return least, most


def down(model: MilpModel) -> Iterator[Inequality]:
    """No pour or step overlaps an outage, and no new cycle spans an outage of its converter."""
    for converter in model.problem.converters:
        for cycle in converter.cycles:
            # A carried cycle may wait out an outage, so only its tasks have to keep clear.
            outages = converter.down if cycle.carried else ()
            for stage in model.stages_of(cycle):
                yield from _tasks_clear_of(model, stage, outages)
            if not cycle.carried:
                for opened, conditions in _open_intervals(model, cycle):
                    for outage in converter.down:
                        yield from model.apart(opened, outage, *conditions)


def _tasks_clear_of(
    model: MilpModel, stage: StageVariables, outages: Sequence[Interval]
) -> Iterator[Inequality]:
    """A stage's pour and steps avoid these outages, and its pour those of the cranes too."""
    if not stage.candidate.poured:
        pour = Interval(stage.pour_at, stage.pour_at + stage.candidate.recipe.charge_minutes)
        for outage in (*outages, *model.problem.cranes_down):
            yield from model.apart(pour, outage, stage.done)
    if stage.candidate.recipe.steps:
        for outage in outages:
            yield from model.apart(Interval(stage.steps_at, stage.end_at), outage, stage.done)


def tap_outages(model: MilpModel) -> Iterator[Inequality]:
    """No tap overlaps an outage of the cranes or of its furnace."""
    for slot in model.slots:
        tap = Interval(slot.start_at, slot.end_at)
        for outage in model.problem.cranes_down:
            yield from model.apart(tap, outage, slot.used)
        for furnace in model.problem.furnaces:
            for outage in furnace.down:
                yield from model.apart(tap, outage, slot.on(furnace.name))


def pin(model: MilpModel) -> Iterator[Inequality]:
    """Pinned pours and steps start where the planner put them."""
    for candidate, stage in model.stages.items():
        pins = [(stage.step_at(index), at) for index, at in candidate.pinned.steps_at]
        if candidate.pinned.pour_at is not None:
            pins.append((stage.pour_at, candidate.pinned.pour_at))
        for start, at in pins:
            earliest, latest = allowed_starts(at)
            yield from (start >= earliest, start <= latest)


def tap_pins(model: MilpModel) -> Iterator[Inequality]:
    """Pinned taps start where the planner put them, on the furnace that is named."""
    names = [furnace.name for furnace in model.problem.furnaces]
    for candidate in model.tapped_by:
        if (at := candidate.pinned.tap_at) is None:
            continue
        earliest, latest = allowed_starts(at)
        for n, slot in enumerate(model.slots):
            here = _in_slot(model, candidate, n)
            yield from no_later(earliest, slot.start_at, here)
            yield from no_later(slot.start_at, latest + model.problem.tap_leeway_minutes, here)
            if candidate.pinned.furnace in names:
                yield here <= slot.on(candidate.pinned.furnace)


def queue(model: MilpModel) -> Iterator[Inequality]:
    """No cycle passes the one before it, at any stage (3.33, 3.50-3.53)."""
    queued = [cycle for cycle in model.order.queue if cycle.queued]
    for cycle, other in combinations(queued, 2):
        if model.order.leads(cycle, other):
            yield from _follows(model, cycle, other)
        else:
            first = model.binary()
            yield from _follows(model, cycle, other, first)
            yield from _follows(model, other, cycle, 1 - first)


def _follows(
    model: MilpModel, leader: CandidateCycle, cycle: CandidateCycle, *conditions: Expression
) -> Iterator[Inequality]:
    """If all conditions are 1, `cycle` does no stage that `leader` leaves out, and none sooner."""
    if leader.makes_way:
        # An optional cycle that is never opened is not in the queue.
        stages = model.stages_of(leader)
        conditions = (*conditions, stages[0].done if stages else 0)
    ahead = {candidate.charge: candidate for candidate in leader.stages if not candidate.begun}
    for stage in model.stages_of(cycle):
        if stage.candidate.begun or stage.candidate.charge not in ahead:
            continue
        before = model.stages.get(ahead[stage.candidate.charge])
        yield from no_later(stage.done, before.done if before else 0, *conditions)
        if before:
            yield from no_later(before.pour_at, stage.pour_at, stage.done, *conditions)
            yield from no_later(before.steps_at, stage.steps_at, stage.done, *conditions)


RULES = (
    horizon,
    recipe,
    slots,
    transfer,
    crane_gap,
    standby,
    max_cycle,
    max_cycles,
    caster,
    emission,
    washout,
    furnace_level,
    down,
    tap_outages,
    pin,
    tap_pins,
    queue,
)
