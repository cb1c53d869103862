"""Lanes: each converter's possible work, as a small network of moves between points.

A lane knows nothing of the other converters. It has a branch for each choice that its own can
make: a washout or matte, keeping an emission slot or giving it up, and leaving out a cycle to make
way for a pinned one.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from smeltsched.aisle.plan import EPSILON
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateCycle, CandidateStage, allowed_starts
from smeltsched.optimize.problem.timeline import Interval
from smeltsched.optimize.search.kernel.tables import (
    MOVE_RECORD,
    NOT_IN_QUEUE,
    POINT_RECORD,
    POSITIONS_PER_STAGE,
    POUR_TAPPED,
    POUR_WASHOUT,
    TAP_AND_POUR,
    Ints,
    LaneMove,
    LanePoint,
    Records,
)

# Counting by the cycle, a converter has yet to blow, holds its slot, or has given it up for good.
_NOT_BLOWN, _HOLDING, _GIVEN_UP = range(3)


class _Branch(NamedTuple):
    """What tells a lane's points before one stage apart: the slot, and the cycles left out."""

    slot_state: int
    left_out: int = 0


# Some of a converter's stages in order, each with its cycle.
_Stages = list[tuple[CandidateCycle, CandidateStage]]


@dataclass(frozen=True)
class Lanes:
    """The lanes of all the converters, in one table of moves and one of points."""

    # What a move's `stage` is an index into.
    stages: list[CandidateStage]
    moves: Records
    points: Records
    # By point: the moves that leave it, padded with -1.
    exits: Ints
    # By converter: its first point, and whether it holds an emission slot there.
    starts: list[int]
    starts_holding: list[bool]


def build_lanes(problem: Problem, *, fine: bool, recovering: bool) -> Lanes:
    """Lay out every converter's lane.

    In `fine` lanes each blow begins a move of its own. Otherwise a stage is, as a rule, one move.
    When `recovering`, the soft rules do not limit the moves, nor where a plan may stop.
    """
    builder = _LaneBuilder(problem, fine, recovering)
    for converter in range(len(problem.converters)):
        builder.add_lane(converter)
    # One move that leads nowhere keeps the table from being empty.
    moves = np.array(builder.moves or [LaneMove(converter=0, source=-1)], MOVE_RECORD)
    points = np.array(builder.points, POINT_RECORD)
    _complete_points(problem, builder.moves, points, builder.starts)
    exits = _exits(builder.moves, len(points))
    return Lanes(problem.stages, moves, points, exits, builder.starts, builder.starts_holding)


class _LaneBuilder:
    """Collects the lanes' points and moves. Each move comes after those that lead to it."""

    def __init__(self, problem: Problem, fine: bool, recovering: bool) -> None:
        self.problem, self.recovering = problem, recovering
        self.weight_unit = problem.weights.unit
        self.splitter = _StageSplitter(problem, fine, recovering)
        self.moves: list[LaneMove] = []
        self.points: list[LanePoint] = []
        self.starts: list[int] = []
        self.starts_holding: list[bool] = []

    def add_lane(self, converter: int) -> None:
        """Add one converter's points and moves."""
        own = self.problem.converters[converter]
        stages = [(cycle, stage) for cycle in own.cycles for stage in cycle.stages]
        points: dict[int, dict[_Branch, int]] = defaultdict(dict)

        def point_before(index: int, branch: _Branch) -> int:
            if branch not in points[index]:
                point = self._between_stages(stages[index:], branch.slot_state)
                points[index][branch] = self._add_point(point)
            return points[index][branch]

        holding = self.problem.counts_cycles and own.has_blown and _blows_again(stages)
        start = point_before(0, _Branch(_HOLDING if holding else _NOT_BLOWN))
        self.starts.append(start)
        self.starts_holding.append(holding)
        if holding:
            given_up = point_before(0, _Branch(_GIVEN_UP))
            gives_up = LaneMove(converter, start, given_up, leaves_slot=True)
            self.moves.append(gives_up._replace(block_from=own.blown_until))
        for index, (cycle, stage) in enumerate(stages):
            left = stages[index:]
            for (slot_state, left_out), source in sorted(points[index].items()):
                for after, takes, leaves in self._slot_choices(left, slot_state, left_out):
                    target = point_before(index + 1, _Branch(after, left_out))
                    for washout in stage.washouts:
                        chain = self.splitter.split(converter, cycle, stage, washout, takes, leaves)
                        chain[0] = chain[0]._replace(weight=self._units(stage, left_out))
                        self._add_chain(chain, source, target, left)
                if cycle.makes_way and stage.charge == 1:
                    skipped = _count_making_way(left)
                    branch = _Branch(_NOT_BLOWN, left_out + self._counted(left[:skipped]))
                    target = point_before(index + skipped, branch)
                    self.moves.append(LaneMove(converter, source, target))

    def _units(self, stage: CandidateStage, left_out: int) -> int:
        """Give a stage's weight as a whole number of `Weights.unit`."""
        return round((stage.weight - left_out * stage.growth) / self.weight_unit)

    def _counted(self, skipped: _Stages) -> int:
        """Count the cycles that are left out, if the plant's settings depend on how many run."""
        plant = self.problem.plant
        matters = plant.objective.cycle_growth or plant.converters.max_cycles
        return len({cycle for cycle, _ in skipped}) if matters else 0

    def _add_point(self, point: LanePoint) -> int:
        self.points.append(point)
        return len(self.points) - 1

    def _slot_choices(
        self, left: _Stages, slot_state: int, left_out: int
    ) -> Iterator[tuple[int, bool, bool]]:
        """List the ways through the next stage. They differ in what its emission slot does.

        Each is the state after the stage, whether it takes the slot, and whether it leaves it.
        """
        cycle, stage = left[0]
        ends_cycle = stage is cycle.stages[-1]
        max_cycles = self.problem.plant.converters.max_cycles or inf
        if cycle.nth - left_out > max_cycles and not cycle.carried:
            return
        if not (self.problem.counts_cycles and stage.recipe.emits):
            yield (_NOT_BLOWN if ends_cycle else slot_state), False, False
        elif slot_state != _GIVEN_UP:
            takes = slot_state == _NOT_BLOWN
            yield (_NOT_BLOWN if ends_cycle else _GIVEN_UP), takes, True
            if _blows_again(left[1:]):
                yield _HOLDING, takes, False

    def _add_chain(self, chain: list[LaneMove], source: int, end: int, left: _Stages) -> None:
        """Add a stage's moves from the point `source` to the point `end`, with points between."""
        for made, move in enumerate(chain, start=1):
            is_last = made == len(chain)
            target = end if is_last else self._add_point(self._inside_stage(left, move, made))
            self.moves.append(move._replace(source=source, target=target))
            source = target

    def _inside_stage(self, left: _Stages, move: LaneMove, made: int) -> LanePoint:
        """Describe the point after `move`, with which the next stage has `made` so many moves."""
        cycle, stage = left[0]
        # Only a recovery may leave a stage under way poured, with its steps undone.
        may_stop = self.recovering and stage.begun and not move.block_minutes
        return LanePoint(
            position=_position(left, made),
            may_stop=may_stop
            and not (
                stage.required or any(each.required or each.must_pour for _, each in left[1:])
            ),
            is_open=True,
            carried=cycle.carried,
            unfinished=True,
            frozen_minutes=self._frozen_minutes(left[1:]),
            cycle_left_minutes=move.cycle_left_minutes,
        )

    def _between_stages(self, left: _Stages, slot_state: int) -> LanePoint:
        """Describe the point at which a converter has these stages left."""
        if not left:
            return LanePoint()
        cycle, stage = left[0]
        is_open = stage.charge > 1 or stage.poured
        # Pins bind even a recovery. A valid plan must also finish what is begun or falls due.
        must_go_on = any(each.required or each.must_pour for _, each in left)
        if not (must_go_on or self.recovering):
            falls_due = self.problem.due_at(cycle) < self.problem.end - EPSILON
            must_go_on = falls_due or any(each.begun for _, each in left)
        return LanePoint(
            position=_position(left, 0) if is_open or stage.begun else NOT_IN_QUEUE,
            may_stop=slot_state != _HOLDING and not must_go_on,
            is_open=is_open,
            carried=cycle.carried,
            unfinished=stage.poured,
            frozen_minutes=self._frozen_minutes(left),
            cycle_left_minutes=sum(each.shortest_minutes for owner, each in left if owner is cycle),
        )

    def _frozen_minutes(self, left: _Stages) -> float:
        """Sum how late these stages' tapped ladles would be if they were never poured."""
        last = self.problem.end - self.problem.plant.cranes.transfer_max_minutes
        return sum(max(0, last - each.tapped_at) for _, each in left if each.tapped_at is not None)


class _StageSplitter:
    """Splits a stage into a chain of moves: its pour, and its steps in one block or several."""

    def __init__(self, problem: Problem, fine: bool, recovering: bool) -> None:
        self.problem, self.fine, self.recovering = problem, fine, recovering
        self.stage_indexes = {stage: index for index, stage in enumerate(problem.stages)}
        self.held_taps = sum(stage.tap_turn is not None for stage in problem.stages)
        self.casts_overtake = problem.casts_overtake

    def split(
        self,
        converter: int,
        cycle: CandidateCycle,
        stage: CandidateStage,
        washout: bool,
        takes_slot: bool,
        leaves_slot: bool,
    ) -> list[LaneMove]:
        """List the moves of a stage that is done one way. They have no points yet."""
        later = sum(each.shortest_minutes for each in cycle.stages if each.charge > stage.charge)
        due_at = inf if self.recovering else self.problem.due_at(cycle)
        base = LaneMove(
            converter,
            source=-1,
            stage=self.stage_indexes[stage],
            washout=washout,
            carried=cycle.carried,
            cycle_left_minutes=later + stage.recipe.steps_minutes(washout),
            ends_by=min(self.problem.end, due_at),
        )
        ends_cycle = stage is cycle.stages[-1]
        # The steps share the pour's move, unless their blow or cast may come in another order.
        steps_apart = (
            stage.poured
            or (self.fine and stage.recipe.emits)
            or (ends_cycle and (self.fine or self.casts_overtake))
        )
        chain = [] if stage.poured else [self._with_pour(base, cycle, stage)]
        for block in self._blocks(stage, washout):
            move = base if steps_apart else chain.pop()
            chain.append(self._with_block(move, stage, block, ends_cycle))
        blows = [index for index, move in enumerate(chain) if move.emits_minutes]
        queued_moves = _count_queued_moves(cycle, stage, len(chain))
        position = stage.charge * POSITIONS_PER_STAGE
        return [
            move._replace(
                previous_block_minutes=chain[index - 1].block_minutes if index else 0,
                block_follows=move.block_minutes > 0 and index + 1 < len(chain),
                waits_for=position + index if index < queued_moves else -1,
                takes_slot=takes_slot and index == blows[0],
                leaves_slot=leaves_slot and index == blows[-1],
            )
            for index, move in enumerate(chain)
        ]

    def _with_pour(self, move: LaneMove, cycle: CandidateCycle, stage: CandidateStage) -> LaneMove:
        """Give a move the stage's pour, and its tap if it needs one."""
        problem, pinned, cranes = self.problem, stage.pinned, self.problem.plant.cranes
        converter = problem.converters[move.converter]
        tap_from, tap_until = allowed_starts(pinned.tap_at)
        pour_from, pour_until = allowed_starts(pinned.pour_at)
        pour_from = max(pour_from, converter.ready_at)
        kind, frozen_at = POUR_WASHOUT if move.washout else TAP_AND_POUR, inf
        if stage.tapped_at is not None:
            kind, frozen_at = POUR_TAPPED, stage.tapped_at + cranes.transfer_max_minutes
            pour_from = max(pour_from, stage.tapped_at + cranes.transfer_min_minutes)
            pour_until = (
                pour_until if self.recovering else min(pour_until, problem.frozen_at(stage))
            )
        names = [furnace.name for furnace in problem.furnaces]
        turn = self.held_taps if stage.tap_turn is None else stage.tap_turn
        return move._replace(
            pour=kind,
            held_taps_before=turn if kind == TAP_AND_POUR else -1,
            is_held=stage.tap_turn is not None,
            ladles=stage.recipe.ladles if kind == TAP_AND_POUR else 0,
            pour_minutes=stage.recipe.charge_minutes,
            pour_from=pour_from,
            pour_until=pour_until,
            frozen_at=frozen_at,
            tap_from=tap_from,
            tap_until=tap_until + problem.tap_leeway_minutes,
            pinned_furnace=names.index(pinned.furnace) if pinned.furnace in names else -1,
            opens_cycle=stage.charge == 1,
            joins_queue=stage.charge == 1 and cycle is not converter.carried,
        )

    def _blocks(self, stage: CandidateStage, washout: bool) -> list[Interval]:
        """Cut a stage's steps into blocks, timed from its first. In fine lanes, cut at blows."""
        total = stage.offsets(washout)[-1]
        cuts = {burst.start for burst in stage.bursts(washout)} if self.fine else set()
        return [Interval(start, end) for start, end in pairwise(sorted({0, *cuts, total}))]

    def _with_block(
        self, move: LaneMove, stage: CandidateStage, block: Interval, ends_cycle: bool
    ) -> LaneMove:
        """Give a move one block of the stage's steps."""
        *_, last_step_at, steps_end = stage.offsets(move.washout)
        steps_from, steps_until = stage.first_step_starts(move.washout)
        blows = [b for b in stage.bursts(move.washout) if block.start <= b.start < block.end]
        return move._replace(
            block_minutes=block.end - block.start,
            block_from=steps_from + block.start,
            block_until=steps_until + block.start,
            is_first_block=block.start == 0,
            steps_before_minutes=block.start,
            emits_in=blows[0].start - block.start if blows else -1,
            emits_minutes=blows[-1].end - blows[0].start if blows else 0,
            # This block's share of `stage.blown_minutes`.
            blown_minutes=sum(blow.end - blow.start for blow in blows),
            cast_in=last_step_at - block.start if ends_cycle else -1,
            cast_minutes=steps_end - last_step_at,
            casts=ends_cycle and block.end == steps_end,
            cycle_left_minutes=move.cycle_left_minutes - block.end,
        )


def _count_queued_moves(cycle: CandidateCycle, stage: CandidateStage, moves: int) -> int:
    """Count the moves at the head of a stage's chain that must wait for the cycles ahead."""
    if stage.begun or stage.tap_turn is not None or not cycle.queued:
        return 0
    # The queue orders two moves: the pour and the first block. Later blocks then keep that order
    # by themselves, unless a washout gives one cycle shorter steps than another.
    return 2 if stage.recipe.washout else moves


def _count_making_way(left: _Stages) -> int:
    """Count the stages before the next cycle that cannot be left out, which is a pinned one."""
    return next(index for index, (cycle, _) in enumerate(left) if not cycle.makes_way)


def _blows_again(left: _Stages) -> bool:
    """Whether the first of these stages continues a cycle that has a blow still to come."""
    if not left:
        return False
    cycle, stage = left[0]
    return stage.charge > 1 and any(each.recipe.emits for owner, each in left if owner is cycle)


def _position(left: _Stages, made: int) -> int:
    """Say how far through the recipe a cycle is, when its next stage has `made` so many moves."""
    cycle, stage = left[0]
    if not cycle.queued:
        return NOT_IN_QUEUE
    # Nobody waits for a stage under way, so its cycle counts as past it.
    if begun := [each.charge for owner, each in left if owner is cycle and each.begun]:
        return (max(begun) + 1) * POSITIONS_PER_STAGE
    return stage.charge * POSITIONS_PER_STAGE + made


def _exits(moves: list[LaneMove], points: int) -> Ints:
    """Tabulate the moves that leave each point."""
    by_source: list[list[int]] = [[] for _ in range(points)]
    for index, move in enumerate(moves):
        by_source[move.source].append(index)
    columns = max(1, *map(len, by_source))
    return np.array([each + [-1] * (columns - len(each)) for each in by_source])


def _complete_points(
    problem: Problem, moves: list[LaneMove], points: Records, starts: list[int]
) -> None:
    """Fill in the fields of each point that follow from the moves of its own lane."""
    earliest, last_chance, taps_next = (points[n] for n in ("earliest", "last_chance", "taps_next"))
    standby = problem.plant.converters.standby_minutes
    earliest[starts] = [converter.free_at for converter in problem.converters]
    for move in moves:
        poured_at = max(earliest[move.source], move.pour_from) + move.pour_minutes
        end = max(poured_at, move.block_from) + move.block_minutes
        free_at = end + standby if move.casts else end
        earliest[move.target] = min(earliest[move.target], free_at)
        points["held_taps"][move.target] = points["held_taps"][move.source] + move.is_held
    taps_next[[move.source for move in moves]] = True
    for move in reversed(moves):
        free_by = inf if points["may_stop"][move.target] else last_chance[move.target]
        end = min(free_by - standby if move.casts else free_by, move.ends_by)
        start = min(end - move.block_minutes, move.block_until) - move.pour_minutes
        last_chance[move.source] = max(last_chance[move.source], min(start, move.pour_until))
        taps_next[move.source] &= move.pour == TAP_AND_POUR
