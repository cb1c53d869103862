"""One stage, done one way, as a chain of moves."""

from itertools import pairwise
from math import inf

from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateCycle, CandidateStage
from smeltsched.optimize.problem.timeline import Span
from smeltsched.optimize.search.moves import (
    POUR_TAPPED,
    POUR_WASHOUT,
    STAGE,
    TAP_AND_POUR,
    Move,
)


class StageMoves:
    def __init__(self, problem: Problem, fine: bool, recovering: bool) -> None:
        self.problem, self.fine, self.recovering = problem, fine, recovering
        self.job_numbers = {job: number for number, job in enumerate(problem.stages)}
        # Casts follow the order of the pours only while no cycle can overtake another.
        self.casts_overtake = any(
            not batch.queued or batch.stages[-1].tapped_at is not None for batch in problem.cycles
        )

    def __call__(
        self,
        vessel: int,
        batch: CandidateCycle,
        job: CandidateStage,
        washout: bool,
        takes: bool,
        leaves: bool,
    ) -> list[Move]:
        """`takes` and `leaves` say whether this stage takes and gives up an emission place."""
        left = sum(later.shortest_minutes for later in batch.stages if later.charge > job.charge)
        base = Move(
            vessel,
            source=-1,
            job=self.job_numbers[job],
            washout=washout,
            carried=batch.carried,
            cycle_left_minutes=left + job.recipe.steps_minutes(washout),
            ends_by=self._ends_by(batch),
        )
        last = job is batch.stages[-1]
        apart = (
            job.poured
            or (self.fine and job.recipe.emits)
            or (last and (self.fine or self.casts_overtake))
        )
        chain = [] if job.poured else [self._pour(base, vessel, batch, job)]
        for piece in self._pieces(job, washout):
            onto = base if apart else chain.pop()
            chain.append(self._block(onto, job, piece, last))
        blows = [n for n, move in enumerate(chain) if move.emits_minutes]
        # The queue orders pours and first steps. Later blocks follow, but for a washout.
        queued_moves = (2 if job.recipe.washout else len(chain)) * (batch.queued and not job.begun)
        return [
            move._replace(
                tied_minutes=chain[n - 1].block_minutes if n else 0,
                block_follows=move.block_minutes > 0 and n + 1 < len(chain),
                weight=0 if n else job.weight,
                waits_for=job.charge * STAGE + n if n < queued_moves else -1,
                takes_place=takes and n == blows[0],
                leaves_place=leaves and n == blows[-1],
            )
            for n, move in enumerate(chain)
        ]

    def _ends_by(self, batch: CandidateCycle) -> float:
        if self.recovering or batch.started_at is None:
            return self.problem.end
        longest = self.problem.plant.converters.max_cycle_minutes
        return min(self.problem.end, batch.started_at + longest)

    def _pour(self, base: Move, vessel: int, batch: CandidateCycle, job: CandidateStage) -> Move:
        problem, pinned, cranes = self.problem, job.pinned, self.problem.plant.cranes
        pour, tap = _allowed(pinned.pour_at), _allowed(pinned.tap_at)
        pour = Span(max(pour.start, problem.converters[vessel].ready_at), pour.end)
        kind, frozen_at = POUR_WASHOUT if base.washout else TAP_AND_POUR, inf
        if job.tapped_at is not None:
            kind, frozen_at = POUR_TAPPED, job.tapped_at + cranes.transfer_max_minutes
            pour = Span(
                max(pour.start, job.tapped_at + cranes.transfer_min_minutes),
                pour.end if self.recovering else min(pour.end, frozen_at),
            )
        names = [supply.name for supply in problem.furnaces]
        return base._replace(
            pour=kind,
            ladles=job.recipe.ladles if kind == TAP_AND_POUR else 0,
            pour_minutes=job.recipe.charge_minutes,
            pour_from=pour.start,
            pour_until=pour.end,
            frozen_at=frozen_at,
            tap_from=tap.start,
            tap_until=tap.end + problem.tap_leeway_minutes,
            furnace=names.index(pinned.furnace) if pinned.furnace in names else -1,
            opens_cycle=job.charge == 1,
            takes_turn=job.charge == 1 and batch is not problem.converters[vessel].carried,
        )

    def _pieces(self, job: CandidateStage, washout: bool) -> list[Span]:
        """The stage's steps in blocks. In fine lanes each blow begins one."""
        total = job.offsets(washout)[-1]
        cuts = {burst.start for burst in job.bursts(washout)} if self.fine else set()
        return [Span(*each) for each in pairwise(sorted({0, *cuts, total}))]

    def _block(self, onto: Move, job: CandidateStage, piece: Span, last: bool) -> Move:
        offsets, pins = job.offsets(onto.washout), job.steps_pinned_at(onto.washout)
        bursts = [b for b in job.bursts(onto.washout) if piece.start <= b.start < piece.end]
        return onto._replace(
            block_minutes=piece.end - piece.start,
            block_from=max(pins) + piece.start if pins else 0,
            block_until=min(pins, default=inf) + piece.start,
            starts_steps=piece.start == 0,
            emits_in=bursts[0].start - piece.start if bursts else -1,
            emits_minutes=bursts[-1].end - bursts[0].start if bursts else 0,
            blown_minutes=sum(burst.end - burst.start for burst in bursts),
            cast_in=offsets[-2] - piece.start if last else -1,
            cast_minutes=offsets[-1] - offsets[-2],
            casts=last and piece.end == offsets[-1],
            cycle_left_minutes=onto.cycle_left_minutes - piece.end,
        )


def _allowed(pinned_at: float | None) -> Span:
    return Span(0, inf) if pinned_at is None else Span(pinned_at, pinned_at)
