"""A second solve that keeps a plan's stages, and looks for a better order of their work.

Production leaves much of the order open, and the timing LP cannot change it. These objectives
settle it: early starts, the least waiting, or the least change from an earlier plan.
"""

from collections.abc import Iterator, Sequence

from smeltsched.optimize.budget import Budget
from smeltsched.optimize.cp_sat import CpSat, can_take
from smeltsched.optimize.cp_sat.model import CpSatModel, Linear, StageChoices
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.solution import BREACH_TOLERANCE, Incumbent, Placement

# A minute of waiting counts as this many minutes of a later start.
WAITING_WEIGHT = 100
# Tapping another furnace than the old plan did counts as a move of this many minutes.
OTHER_FURNACE_MINUTES = 60


def earliest(problem: Problem, plan: Incumbent, budget: Budget) -> Incumbent | None:
    """The plan's stages in the order that starts their pours and steps soonest."""
    if not (cp_sat := _with_stages_of(problem, plan)):
        return None
    return cp_sat.maximise(-sum(_starts(cp_sat.model, plan)), budget)[0]


def least_waiting(problem: Problem, plan: Incumbent, budget: Budget) -> Incumbent | None:
    """The plan's stages in the order that leaves charged converters standing least.

    No cast may come later than in the plan, or the cure would be to put all the work off.
    """
    if not (cp_sat := _with_stages_of(problem, plan)):
        return None
    model, waiting = cp_sat.model, list[Linear]()
    placed = {placement.candidate: placement for placement in plan.placements}
    for cycle in problem.cycles:
        if not (own := [placed[each] for each in cycle.stages if each in placed]):
            continue
        first, last = (model.stages[each.candidate] for each in (own[0], own[-1]))
        if last is model.cast_of(cycle) and own[-1].blocks_at:
            model.cp.add(_last_start(last) <= model.grid.at(own[-1].blocks_at[-1]) + 1)
        if last is model.cast_of(cycle) or not problem.has_ban_after(own[-1].end_at):
            waiting.append(last.end_at)
        if cycle.started_at is None:
            waiting.append(-first.pour_at)
    objective = WAITING_WEIGHT * sum(waiting) + sum(_starts(model, plan))
    return cp_sat.maximise(-objective, budget)[0]


def closest(
    problem: Problem, plan: Incumbent, old: Sequence[Placement], budget: Budget
) -> Incumbent | None:
    """The plan's stages in the order that moves the `old` ones least, in time and in furnace."""
    if not (cp_sat := _with_stages_of(problem, plan)):
        return None
    model, moves = cp_sat.model, list[Linear]()
    placed = {placement.candidate for placement in plan.placements}
    for was in (each for each in old if each.candidate in placed):
        stage = model.stages[was.candidate]
        blocks = zip(stage.blocks_at.values(), was.blocks_at, strict=False)
        for start, minute in (stage.pour_at, was.pour_at), *blocks:
            if minute is not None:
                moves.append(ticks := model.number(0, model.latest + abs(model.grid.at(minute))))
                model.cp.add(ticks >= start - model.grid.at(minute))
                model.cp.add(ticks >= model.grid.at(minute) - start)
        if was.furnace in stage.furnaces:
            moves.append(-model.grid.at(OTHER_FURNACE_MINUTES) * stage.furnaces[was.furnace])
    return cp_sat.maximise(-sum(moves), budget)[0]


def _with_stages_of(problem: Problem, plan: Incumbent) -> CpSat | None:
    """The model of the plans that do the same stages and break no more, if it can be built."""
    if not (can_take(problem) and plan.placements):
        return None
    is_over = any(furnace.starts_over for furnace in problem.furnaces)
    cp_sat = CpSat(problem, recovering=any(plan.breaches) or is_over)
    model, placed = cp_sat.model, {each.candidate: each for each in plan.placements}
    if not placed.keys() <= model.stages.keys():
        return None
    for candidate, stage in model.stages.items():
        placement = placed.get(candidate)
        is_done = placement is not None and bool(placement.blocks_at or not candidate.blocks)
        model.cp.add(stage.done == is_done)
        if placement:
            model.cp.add(stage.poured == 1)
            model.cp.add(stage.ways[placement.washout] == is_done)
    for breaches, most in zip(model.breaches.values(), plan.breaches, strict=True):
        if breaches:
            least = min(unit for _, unit in breaches)
            size = sum(round(unit / least) * breach for breach, unit in breaches)
            model.cp.add(size <= int((most + BREACH_TOLERANCE) / least))
    cp_sat.start_from(plan.placements)
    return cp_sat


def _starts(model: CpSatModel, plan: Incumbent) -> Iterator[Linear]:
    for placement in plan.placements:
        stage = model.stages[placement.candidate]
        yield from (stage.pour_at, *stage.blocks_at.values())


def _last_start(stage: StageChoices) -> Linear:
    return list(stage.blocks_at.values())[-1]
