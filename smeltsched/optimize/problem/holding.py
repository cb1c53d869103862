"""Held taps: a problem in which some taps keep the order and the furnaces of an earlier plan.

Production planning calls this a frozen zone. A held tap differs from a pinned one in that its time
is free. The search and CP-SAT heed the order, and a bound then holds for the held problem alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

from smeltsched.aisle.plan import Task
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateCycle, CandidateStage, ConverterData


class HeldTap(NamedTuple):
    """The stage that a tap is for, and its furnace unless any will do."""

    converter: str
    cycle_id: str
    charge: int
    furnace: str | None = None

    @classmethod
    def of(cls, tap: Task) -> "HeldTap":
        """A plan's tap, held on its furnace."""
        return cls(*tap.stage_key, tap.unit)


def holding(problem: Problem, taps: Sequence[HeldTap], *, in_order: bool = True) -> Problem | None:
    """The problem in which these taps keep their furnaces.

    If `in_order`, they are also the first taps to be made, in the order given, and the queue is
    the one that they leave. None if the problem has no stage for one of them.
    """
    held: dict[CandidateStage, CandidateStage] = {}
    for converter in problem.converters:
        own = {turn: tap for turn, tap in enumerate(taps) if tap.converter == converter.name}
        stages = list(_stages_for(converter, list(own.values())))
        if len(stages) < len(own):
            return None
        for (turn, tap), stage in zip(own.items(), stages, strict=True):
            pinned = replace(stage.pinned, furnace=stage.pinned.furnace or tap.furnace)
            held[stage] = replace(stage, pinned=pinned)
            if in_order:
                held[stage] = replace(held[stage], washouts=(False,), required=True, tap_turn=turn)
    converters = [
        replace(converter, cycles=tuple(_with_held(cycle, held) for cycle in converter.cycles))
        for converter in problem.converters
    ]
    return replace(problem, converters=_requeued(converters) if in_order else tuple(converters))


def _stages_for(converter: ConverterData, taps: Sequence[HeldTap]) -> Iterator[CandidateStage]:
    """The stage that each of a converter's taps is for, as far as there are any.

    A carried or a pinned cycle is known by its id. Each solve names the others afresh, so they are
    matched in order.
    """
    named = {cycle.cycle_id for cycle in converter.cycles if cycle.carried or not cycle.queued}
    stages = (stage for cycle in converter.cycles for stage in cycle.stages if not stage.begun)
    for tap in taps:
        wanted = tap.cycle_id if tap.cycle_id in named else None
        for stage in stages:
            cycle_id = stage.cycle_id if stage.cycle_id in named else None
            if (cycle_id, stage.charge) == (wanted, tap.charge):
                yield stage
                break


def _with_held(cycle: CandidateCycle, held: dict[CandidateStage, CandidateStage]) -> CandidateCycle:
    stages = tuple(held.get(stage, stage) for stage in cycle.stages)
    is_needed = any(stage.required for stage in stages)
    return replace(cycle, stages=stages, makes_way=cycle.makes_way and not is_needed)


def _requeued(converters: Sequence[ConverterData]) -> tuple[ConverterData, ...]:
    """Rank the open cycles by how far they will have come once the held taps are made.

    A cycle that has overtaken another would otherwise have to wait for it to catch up.
    """

    def progress(converter: ConverterData) -> tuple[float, ...]:
        if not (cycle := converter.carried):
            return -inf, converter.rank
        settled = [each for each in cycle.stages if each.begun or each.tap_turn is not None]
        if not settled:
            return 1 - cycle.stages[0].charge, -1, converter.next_pour_at
        turn = settled[-1].tap_turn
        return -settled[-1].charge, -0.5 if turn is None else turn, converter.next_pour_at

    queue = sorted(converters, key=progress)
    return tuple(replace(each, rank=queue.index(each)) for each in converters)
