"""The CP-SAT model's constraints: one function for each rule, and `RULES`, which lists them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from math import inf
from typing import NamedTuple

from ortools.sat.python.cp_model import IntVar, LiteralT

from smeltsched.aisle.plan import TOLERANCE_MINUTES
from smeltsched.optimize.cp_sat.equipment import caster, emission, equipment
from smeltsched.optimize.cp_sat.furnaces import furnace_level
from smeltsched.optimize.cp_sat.model import CpSatModel, Linear, StageChoices
from smeltsched.optimize.problem.candidates import CandidateCycle, ConverterData, allowed_starts
from smeltsched.optimize.problem.timeline import Interval


def horizon(model: CpSatModel) -> None:
    """A stage ends inside the horizon, and one that is under way or pinned is done."""
    cp = model.cp
    for candidate in model.problem.stages:
        stage = model.stages.get(candidate)
        if candidate.required or (candidate.begun and not model.recovering):
            cp.add_bool_or([stage.done] if stage else [])
        if not stage:
            continue
        cp.add(stage.end_at <= model.end).only_enforce_if(stage.done)
        cp.add(stage.steps_at >= model.end).only_enforce_if(~stage.done)
        if not candidate.poured:
            pour = model.grid.at_least(candidate.recipe.charge_minutes)
            cp.add(stage.pour_at + pour <= model.end).only_enforce_if(stage.poured)
            cp.add(stage.pour_at >= model.end).only_enforce_if(~stage.poured)


def recipe(model: CpSatModel) -> None:
    """Stages follow recipe order, and steps follow their pour and wait no longer than they may.

    Stages that are not done keep their order past the horizon, so no order needs a condition.
    """
    cp, grid = model.cp, model.grid
    for candidate, stage in model.stages.items():
        if len(stage.ways) > 1:
            cp.add(sum(stage.ways.values()) == stage.done)
        pour = 0 if candidate.poured else grid.at_least(candidate.recipe.charge_minutes)
        cp.add(stage.steps_at >= stage.pour_at + pour)
        ends: Linear = stage.steps_at
        for block, start in stage.blocks_at.items():
            if block.start:
                may_wait = grid.longest_pause(candidate.recipe.may_wait_minutes(block.start))
                cp.add_linear_constraint(start - ends, 0, may_wait)
            ends = start + model.block_ticks(stage, block)
        cp.add(stage.end_at == ends)
        if stage.poured is not stage.done:
            _may_stay_unfinished(model, stage)
    for cycle in model.problem.cycles:
        for before, stage in pairwise(model.stages_of(cycle)):
            cp.add_implication(stage.poured, before.done)
            cp.add(stage.pour_at >= before.end_at)
        for stage, pause, present in _pauses(model, cycle):
            is_first_step = pause.start is stage.steps_at
            if is_first_step and (minutes := stage.candidate.recipe.may_wait_minutes(0)) < inf:
                late = model.late_by("recipe") if stage.candidate.poured else 0
                cp.add(pause.ticks <= grid.longest_pause(minutes) + late).only_enforce_if(present)


def max_wait(model: CpSatModel) -> None:
    """A converter stands no longer than the plant allows between two tasks of a cycle."""
    if (minutes := model.plant.converters.max_wait_minutes) is None:
        return
    longest = model.grid.longest_pause(minutes)
    for cycle in model.problem.cycles:
        for _, pause, present in _pauses(model, cycle):
            late = model.late_by("max_wait") if cycle.carried else 0
            model.cp.add(pause.ticks <= longest + late).only_enforce_if(present)


class _Standing(NamedTuple):
    """The time for which a converter stands before a pour or a block, and that one's start."""

    start: IntVar
    ticks: Linear


def _pauses(
    model: CpSatModel, cycle: CandidateCycle
) -> Iterator[tuple[StageChoices, _Standing, LiteralT]]:
    """Each pause that a cycle could have, with its stage and the literal that says it has it."""
    grid, ends = model.grid, list[Linear]()
    if cycle.waiting_since is not None:
        # The state's times were rounded, so this takes up some of the checker's tolerance.
        ends.append(grid.at(cycle.waiting_since + TOLERANCE_MINUTES / 2))
    for stage in model.stages_of(cycle):
        if not stage.candidate.poured:
            for ended in ends[-1:]:
                yield stage, _Standing(stage.pour_at, stage.pour_at - ended), stage.poured
            ends.append(stage.pour_at + grid.at_least(stage.candidate.recipe.charge_minutes))
        for block, start in stage.blocks_at.items():
            yield stage, _Standing(start, start - ends[-1]), stage.done
            ends.append(start + model.block_ticks(stage, block))


def _may_stay_unfinished(model: CpSatModel, stage: StageChoices) -> None:
    """In a recovery, a stage that is poured and never finished counts as late by the horizon."""
    model.cp.add_implication(stage.done, stage.poured)
    if stage.candidate.poured:
        model.cp.add_bool_or(stage.poured)
    model.cp.add(model.late_by("max_cycle") >= model.end).only_enforce_if(stage.poured, ~stage.done)


def transfer(model: CpSatModel) -> None:
    """A ladle needs time to reach its converter, and freezes if it waits too long."""
    cp, grid, cranes = model.cp, model.grid, model.plant.cranes
    soonest, latest = cranes.transfer_min_minutes, cranes.transfer_max_minutes
    for stage in model.taps:
        cp.add(sum(stage.furnaces.values()) == stage.tapped)
        minutes = {stage.furnaces[each.name]: each.tap_minutes for each in model.problem.furnaces}
        # The first of these follows from the others, but it binds before a furnace is chosen.
        taps = [(stage.tapped, min(minutes.values()), max(minutes.values()))]
        taps += ((on, each, each) for on, each in minutes.items())
        for present, shortest, longest in taps:
            wait = grid.at_least(shortest + soonest), grid.at_most(longest + latest)
            cp.add_linear_constraint(stage.pour_at - stage.tap_at, *wait).only_enforce_if(present)
    for candidate, stage in model.stages.items():
        if candidate.tapped_at is not None:
            frozen_at = grid.at(model.problem.frozen_at(candidate)) + model.late_by("transfer")
            cp.add(stage.pour_at >= grid.at(candidate.tapped_at + soonest))
            cp.add(stage.pour_at <= frozen_at).only_enforce_if(stage.poured)
            cp.add(frozen_at >= model.end).only_enforce_if(~stage.poured)


def crane_gap(model: CpSatModel) -> None:
    """Any two taps are a gap apart, and a converter's taps come in the order of its stages."""
    cp, problem, gap = model.cp, model.problem, model.plant.cranes.tap_gap_minutes
    turn = Interval(0, problem.tap_turn_minutes)
    cp.add_no_overlap(model.interval(stage.tap_at, turn, stage.tapped) for stage in model.taps)
    if any(furnace.tap_minutes > problem.shortest_tap_minutes for furnace in problem.furnaces):
        cp.add_no_overlap(
            model.interval(stage.tap_at, Interval(0, f.tap_minutes + gap), stage.furnaces[f.name])
            for stage in model.taps
            for f in problem.furnaces
        )
    for stage in model.taps:
        cp.add(stage.tap_at >= model.grid.at(problem.cranes_free_at)).only_enforce_if(stage.tapped)
        for before in model.order.taps_just_before(stage.candidate):
            _tapped_in_turn(model, model.stages[before], stage)


def _tapped_in_turn(
    model: CpSatModel, before: StageChoices, stage: StageChoices, *conditions: LiteralT
) -> None:
    if before.furnaces and stage.furnaces:
        in_turn = stage.tap_at >= before.tap_at + model.grid.at_least(
            model.problem.tap_turn_minutes
        )
        model.cp.add(in_turn).only_enforce_if(before.tapped, stage.tapped, *conditions)


def standby(model: CpSatModel) -> None:
    """A converter rests between its cast and its next cycle."""
    cp, rest = model.cp, model.grid.at_least(model.plant.converters.standby_minutes)
    for converter in model.problem.converters:
        for before, cycle, conditions in _in_turn(model, converter):
            cast, stages = model.cast_of(before), model.stages_of(cycle)
            for first in stages[:1]:
                cp.add_bool_or([cast.done] if cast else []).only_enforce_if(
                    first.poured, *conditions
                )
                if cast:
                    cp.add(first.pour_at >= cast.end_at + rest).only_enforce_if(conditions)
                    _tapped_in_turn(model, cast, first)


def _in_turn(
    model: CpSatModel, converter: ConverterData
) -> Iterator[tuple[CandidateCycle, CandidateCycle, list[LiteralT]]]:
    """Each pair of a converter's cycles that may follow one another, and on what conditions."""
    before: list[CandidateCycle] = []
    for cycle in converter.cycles:
        if cycle.makes_way:
            yield from ((each, cycle, []) for each in before[-1:])
            before.append(cycle)
        else:
            for each in before:
                yield each, cycle, [model.opens(each)] if each.makes_way else []
            before = [cycle]


class _OpenInterval(NamedTuple):
    """A time for which a cycle holds matte, if all its `conditions` are true."""

    start: Linear
    end: Linear
    conditions: list[LiteralT]


def _open_intervals(model: CpSatModel, cycle: CandidateCycle) -> Iterator[_OpenInterval]:
    """When a cycle is open, in each of two cases: that it casts, and that it does not."""
    stages, cast = model.stages_of(cycle), model.cast_of(cycle)
    start: Linear
    if cycle.started_at is not None:
        start, opened = model.grid.at(cycle.started_at), list[LiteralT]()
    elif stages:
        start, opened = stages[0].pour_at, [stages[0].poured]
    else:
        return
    if cast:
        yield _OpenInterval(start, cast.end_at, [cast.done])
    yield _OpenInterval(start, model.end, [*opened, ~cast.done] if cast else opened)


def max_cycle(model: CpSatModel) -> None:
    """A cycle casts in time, or is young enough at the horizon's end."""
    cp, longest = model.cp, model.grid.at_most(model.plant.converters.max_cycle_minutes)
    for cycle in model.problem.cycles:
        late = model.late_by("max_cycle") if cycle.carried else 0
        for start, end, conditions in _open_intervals(model, cycle):
            if cycle.started_at is None:
                cp.add(end <= start + longest + late).only_enforce_if(conditions)
            if (due_at := model.problem.due_at(cycle)) < inf:
                cp.add(end <= model.grid.at(due_at) + late).only_enforce_if(conditions)


def max_cycles(model: CpSatModel) -> None:
    """A converter opens no more cycles than the plant allows. Only pins give it more to choose."""
    most = model.plant.converters.max_cycles
    for cycle in model.problem.cycles:
        if most and cycle.nth > most and not cycle.carried:
            nth = cycle.nth - model.left_out_before(cycle)
            model.cp.add(nth <= most).only_enforce_if(model.opens(cycle))


def washout(model: CpSatModel) -> None:
    """Each washout ladle is used at most once, and not before it is available."""
    cp, ladles = model.cp, Counter(model.grid.at(max(0, at)) for at in model.problem.washouts_at)
    stages = [s for s in model.stages.values() if True in s.ways and not s.candidate.begun]
    takes = {(stage, at): model.flag() for stage in stages for at in ladles}
    for stage in stages:
        cp.add(stage.ways[True] == sum(takes[stage, at] for at in ladles))
    for (stage, at), taken in takes.items():
        cp.add(stage.pour_at >= at).only_enforce_if(taken)
    for at, count in ladles.items():
        cp.add(sum(takes[stage, at] for stage in stages) <= count)


def down(model: CpSatModel) -> None:
    """No task overlaps an outage of its unit, and no new cycle spans one of its converter."""
    cranes_down = model.problem.cranes_down
    for stage in model.taps:
        for furnace in model.problem.furnaces:
            tap, on = Interval(0, furnace.tap_minutes), stage.furnaces[furnace.name]
            model.keep_clear(stage.tap_at, tap, (*furnace.down, *cranes_down), on)
    for converter in model.problem.converters:
        for cycle in converter.cycles:
            for stage in model.stages_of(cycle):
                _tasks_clear_of(model, stage, converter.down)
            if not cycle.carried:
                _cycle_clear_of(model, cycle, converter.down)


def _tasks_clear_of(model: CpSatModel, stage: StageChoices, outages: Sequence[Interval]) -> None:
    """A stage's pour and steps avoid these outages, and its pour those of the cranes too."""
    candidate = stage.candidate
    if not candidate.poured:
        pour = Interval(0, candidate.recipe.charge_minutes)
        model.keep_clear(stage.pour_at, pour, (*outages, *model.problem.cranes_down), stage.poured)
    for block, start, way, chosen in stage.runs():
        model.keep_clear(start, Interval(0, candidate.block_minutes(way, block)), outages, chosen)


def _cycle_clear_of(model: CpSatModel, cycle: CandidateCycle, outages: Sequence[Interval]) -> None:
    for outage in outages:
        after = model.flag()
        for start, end, conditions in _open_intervals(model, cycle):
            model.cp.add(start >= model.grid.at(outage.end)).only_enforce_if(after, *conditions)
            model.cp.add(end <= model.grid.at(outage.start)).only_enforce_if(~after, *conditions)


def pin(model: CpSatModel) -> None:
    """Pinned tasks start where the planner put them, and a tap on the furnace that is named."""
    for candidate, stage in model.stages.items():
        pinned = candidate.pinned
        if pinned.tap_at is not None and stage.furnaces:
            model.start_within(stage.tap_at, allowed_starts(pinned.tap_at), [])
        if candidate.must_pour:
            model.start_within(stage.pour_at, allowed_starts(pinned.pour_at), [])
            model.cp.add_bool_or(stage.poured)
        for block, start, way, chosen in stage.runs() if pinned.steps_at else ():
            model.start_within(start, candidate.first_step_starts(way, block), [chosen])
        if pinned.furnace in stage.furnaces:
            model.cp.add(stage.furnaces[pinned.furnace] == stage.tapped)


def held_taps(model: CpSatModel) -> None:
    """Taps that a repair holds are the first to be made, in their order."""
    held = [stage for stage in model.taps if stage.candidate.tap_turn is not None]
    held.sort(key=lambda stage: stage.candidate.tap_turn or 0)
    for before, stage in pairwise(held):
        _tapped_in_turn(model, before, stage)
    for stage in (stage for stage in model.taps if held and stage.candidate.tap_turn is None):
        _tapped_in_turn(model, held[-1], stage)


def rotation(model: CpSatModel) -> None:
    """Converters that are in rotation open their new cycles in turn."""
    in_rotation = {c for each in model.problem.converters if each.in_rotation for c in each.cycles}
    cycles = [cycle for cycle in model.order.queue if cycle in in_rotation and not cycle.carried]
    for leader, cycle in pairwise(cycles):
        model.cp.add_implication(model.opens(cycle), model.opens(leader))
        for before, first in zip(model.stages_of(leader), model.stages_of(cycle)[:1], strict=False):
            model.cp.add(first.pour_at >= before.pour_at)


def queue(model: CpSatModel) -> None:
    """No cycle that has to keep the queue passes the one before it, at any stage."""
    queued = [cycle for cycle in model.order.queue if cycle.queued and model.stages_of(cycle)]
    for cycle, other in combinations(queued, 2):
        if model.order.leads(cycle, other):
            _follows(model, cycle, other, [])
        else:
            first = model.flag()
            _follows(model, cycle, other, [first])
            _follows(model, other, cycle, [~first])


def _follows(
    model: CpSatModel, leader: CandidateCycle, cycle: CandidateCycle, conditions: list[LiteralT]
) -> None:
    """If the conditions hold, `cycle` does no stage that `leader` leaves out, and none sooner."""
    cp = model.cp
    if leader.makes_way:
        # An optional cycle that is never opened is not in the queue.
        conditions = [*conditions, model.opens(leader)]
    ahead = {candidate.charge: candidate for candidate in leader.stages if not candidate.begun}
    for stage in model.stages_of(cycle):
        if stage.candidate.begun or stage.candidate.charge not in ahead:
            continue
        before = model.stages.get(ahead[stage.candidate.charge])
        cp.add_bool_or([before.done] if before else []).only_enforce_if(stage.done, *conditions)
        if not before:
            continue
        enforced = [*conditions, stage.done] if conditions else []
        cp.add(stage.pour_at >= before.pour_at).only_enforce_if(enforced)
        cp.add(stage.steps_at >= before.steps_at).only_enforce_if(enforced)
        for block in stage.candidate.blocks[1:]:
            cp.add(stage.blocks_at[block] >= before.blocks_at[block]).only_enforce_if(enforced)
        _tapped_in_turn(model, before, stage, *conditions)
        if stage is model.cast_of(cycle) and model.problem.casts_take_turns:
            # This follows from the caster's rule, but here its order is known.
            cast = min(map(stage.candidate.recipe.steps[-1].lasts_minutes, stage.ways))
            in_turn = stage.end_at >= before.end_at + model.grid.at_least(cast)
            cp.add(in_turn).only_enforce_if(enforced)


RULES = (
    horizon,
    recipe,
    transfer,
    crane_gap,
    standby,
    max_cycle,
    max_wait,
    max_cycles,
    caster,
    equipment,
    emission,
    washout,
    furnace_level,
    down,
    pin,
    held_taps,
    rotation,
    queue,
)
