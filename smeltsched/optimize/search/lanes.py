"""Each converter's work as a small network of moves, with a branch for every choice."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import NDArray

from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateCycle, CandidateStage
from smeltsched.optimize.problem.timeline import EPSILON
from smeltsched.optimize.search.moves import (
    NOT_IN_QUEUE,
    STAGE,
    TAP_AND_POUR,
    Move,
    Point,
    records,
)
from smeltsched.optimize.search.stage_moves import StageMoves

# Counting by the cycle: a converter has yet to blow, holds its place, or has given it up for good.
_UNLIT, _HOLDING, _GONE = range(3)


@dataclass(frozen=True)
class Lanes:
    """`starts` holds each converter's first point, and `exits[point]` its moves, padded with -1."""

    jobs: list[CandidateStage]
    moves: NDArray[np.void]
    points: NDArray[np.void]
    starts: list[int]
    exits: NDArray[np.int64]


def lanes_of(problem: Problem, *, fine: bool, recovering: bool) -> Lanes:
    """In `fine` lanes every blow is a move of its own. Otherwise a stage is one move."""
    builder = _Builder(problem, StageMoves(problem, fine, recovering), recovering)
    starts = [builder.lay(vessel) for vessel in range(len(problem.converters))]
    # One move that leads nowhere keeps the table from being empty.
    moves, points = records(Move, builder.moves or [Move(0, -1)]), records(Point, builder.points)
    by_source: list[list[int]] = [[] for _ in points]
    for index, move in enumerate(builder.moves):
        by_source[move.source].append(index)
    most = max(1, *map(len, by_source))
    exits = np.array([each + [-1] * (most - len(each)) for each in by_source])
    _add_times(problem, builder.moves, points, starts)
    return Lanes(problem.stages, moves, points, starts, exits)


class _Builder:
    def __init__(self, problem: Problem, stage_moves: StageMoves, recovering: bool) -> None:
        self.problem, self.stage_moves, self.recovering = problem, stage_moves, recovering
        self.moves: list[Move] = []
        self.points: list[Point] = []

    def lay(self, vessel: int) -> int:
        """Add a converter's points and moves, each move after those that lead to it."""
        own = self.problem.converters[vessel]
        work = [(batch, job) for batch in own.cycles for job in batch.stages]
        before: dict[tuple[int, int], int] = {}

        def point(index: int, hold: int) -> int:
            if (index, hold) not in before:
                before[index, hold] = self._add(self._between_stages(work[index:], hold))
            return before[index, hold]

        holding = self.problem.counts_cycles and own.has_blown and _blows_ahead(work)
        start = point(0, _HOLDING if holding else _UNLIT)
        if holding:
            gives_up = Move(vessel, start, point(0, _GONE), leaves_place=True)
            self.moves.append(gives_up._replace(block_from=own.blown_until))
        for index, (batch, job) in enumerate(work):
            for hold in (each for each in (_UNLIT, _HOLDING, _GONE) if (index, each) in before):
                source = before[index, hold]
                for after, takes, leaves in self._holds(work[index:], hold):
                    for washout in job.washouts:
                        chain = self.stage_moves(vessel, batch, job, washout, takes, leaves)
                        self._chain(source, chain, point(index + 1, after), work[index:])
                if batch.makes_way and job.charge == 1:
                    pinned = next(n for n in range(index, len(work)) if not work[n][0].makes_way)
                    self.moves.append(Move(vessel, source, point(pinned, _UNLIT)))
        return start

    def _add(self, point: Point) -> int:
        self.points.append(point)
        return len(self.points) - 1

    def _holds(
        self, work: list[tuple[CandidateCycle, CandidateStage]], hold: int
    ) -> Iterator[tuple[int, bool, bool]]:
        """Each way through a stage: the hold after it, and if it takes or leaves the place."""
        batch, job = work[0]
        rest = _UNLIT if job is batch.stages[-1] else _GONE
        if not (self.problem.counts_cycles and job.recipe.emits):
            yield (hold if rest == _GONE else _UNLIT), False, False
        elif hold != _GONE:
            yield rest, hold == _UNLIT, True
            if _blows_ahead(work[1:]):
                yield _HOLDING, hold == _UNLIT, False

    def _chain(
        self,
        source: int,
        chain: list[Move],
        end: int,
        work: list[tuple[CandidateCycle, CandidateStage]],
    ) -> None:
        batch, job = work[0]
        for made, move in enumerate(chain, start=1):
            target = end
            if made < len(chain):
                # Only a recovery may leave a stage under way poured, with its steps undone.
                may_stop = self.recovering and job.begun and not move.block_minutes
                target = self._add(
                    Point(
                        place=_place(batch, work, made),
                        may_stop=may_stop and not any(each.required for _, each in work),
                        is_open=True,
                        carried=batch.carried,
                        unfinished=True,
                        frozen_minutes=self._frozen_minutes(work[1:]),
                        cycle_left_minutes=move.cycle_left_minutes,
                    )
                )
            self.moves.append(move._replace(source=source, target=target))
            source = target

    def _between_stages(
        self, work: list[tuple[CandidateCycle, CandidateStage]], hold: int
    ) -> Point:
        if not work:
            return Point()
        batch, job = work[0]
        is_open = job.charge > 1 or job.poured
        due_at = inf if batch.started_at is None else batch.started_at + self._longest_cycle
        owed = job.begun or due_at < self.problem.end - EPSILON
        return Point(
            place=_place(batch, work, 0) if is_open or job.begun else NOT_IN_QUEUE,
            may_stop=(
                hold != _HOLDING
                and (self.recovering or not owed)
                and not any(
                    each.required or (each.begun and not self.recovering) for _, each in work
                )
            ),
            is_open=is_open,
            carried=batch.carried,
            unfinished=job.poured,
            frozen_minutes=self._frozen_minutes(work),
            cycle_left_minutes=sum(each.shortest_minutes for owner, each in work if owner is batch),
        )

    @property
    def _longest_cycle(self) -> float:
        return self.problem.plant.converters.max_cycle_minutes

    def _frozen_minutes(self, work: list[tuple[CandidateCycle, CandidateStage]]) -> float:
        last = self.problem.end - self.problem.plant.cranes.transfer_max_minutes
        return sum(max(0, last - job.tapped_at) for _, job in work if job.tapped_at is not None)


def _blows_ahead(work: list[tuple[CandidateCycle, CandidateStage]]) -> bool:
    """Whether the cycle that is open at the head of `work` has a stage left that emits."""
    if not work or work[0][1].charge == 1:
        return False
    return any(job.recipe.emits for batch, job in work if batch is work[0][0])


def _place(
    batch: CandidateCycle, work: list[tuple[CandidateCycle, CandidateStage]], made: int
) -> int:
    """Nobody waits for a stage under way, so its cycle counts as past it."""
    if not batch.queued:
        return NOT_IN_QUEUE
    begun = [job.charge for owner, job in work if owner is batch and job.begun]
    return (max(begun) + 1) * STAGE if begun else work[0][1].charge * STAGE + made


def _add_times(
    problem: Problem, moves: list[Move], points: NDArray[np.void], starts: list[int]
) -> None:
    """The earliest that each point is reached, and the latest that it can be left."""
    earliest, last_chance = points["earliest"], points["last_chance"]
    earliest[starts] = [vessel.free_at for vessel in problem.converters]
    standby = problem.plant.converters.standby_minutes
    for move in moves:
        poured_at = max(earliest[move.source], move.pour_from) + move.pour_minutes
        end = max(poured_at, move.block_from) + move.block_minutes + standby * move.casts
        earliest[move.target] = min(earliest[move.target], end)
    points["taps_next"][[move.source for move in moves]] = True
    for move in reversed(moves):
        after = inf if points["may_stop"][move.target] else last_chance[move.target]
        end = min(after - standby * move.casts, move.ends_by)
        start = min(end - move.block_minutes, move.block_until) - move.pour_minutes
        last_chance[move.source] = max(last_chance[move.source], min(start, move.pour_until))
        points["taps_next"][move.source] &= move.pour == TAP_AND_POUR
