"""The old plan's times, as targets for the timing LP."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from smeltsched.aisle.plan import CycleKey, StageKey, Task
from smeltsched.optimize.placement import Placement, placements_of
from smeltsched.optimize.solvers import Expression
from smeltsched.optimize.timing import TimingModel
from smeltsched.reactive.situation import Situation


class Targets:
    """A problem names its new cycles afresh. These pair them with the old plan's, in order."""

    def __init__(self, situation: Situation) -> None:
        self._old_ids = dict(_paired_cycles(situation))
        new_ids = {(name, old): new for (name, new), old in self._old_ids.items()}
        self.placements = placements_of(situation.problem, _renamed(situation.backlog, new_ids))

    def with_old_ids(self, tasks: Iterable[Task]) -> tuple[Task, ...]:
        return tuple(_renamed(tasks, self._old_ids))

    def minutes_moved(self, timing: TimingModel) -> Expression:
        """The sum over the old plan's tasks of how far each one's start moves, either way."""
        old = {_stage_of(placement): placement for placement in self.placements}
        moves = []
        for stage in timing.stages:
            if not (was := old.get(_stage_of(stage.placement))):
                continue
            for moment, target, tasks in (
                (stage.tap, was.tap_at, 1),
                (stage.pour, was.pour_at, 1),
                (stage.steps, was.steps_at, len(stage.candidate.recipe.steps)),
            ):
                if moment and target is not None:
                    later, sooner = timing.model.amounts.add(), timing.model.amounts.add()
                    timing.model.rules.add(moment.time == target + later - sooner)
                    moves.append(tasks * (later + sooner))
        return sum(moves)


def _stage_of(placement: Placement) -> StageKey:
    return placement.candidate.converter, placement.candidate.cycle_id, placement.candidate.charge


def _paired_cycles(situation: Situation) -> Iterator[tuple[CycleKey, str]]:
    """Carried and pinned cycles have their ids already, and keep their places in the order."""
    old_ids: dict[str, dict[str, None]] = defaultdict(dict)
    for task in situation.backlog:
        old_ids[task.converter][task.cycle_id] = None
    pinned = {(pin.converter, pin.cycle_id) for pin in situation.state.pins}
    for vessel in situation.problem.converters:
        ids = [batch.cycle_id for batch in vessel.cycles]
        named = {
            batch.cycle_id
            for batch in vessel.cycles
            if batch.carried or (vessel.name, batch.cycle_id) in pinned
        }
        for old in old_ids[vessel.name]:
            if old in named:
                del ids[: ids.index(old) + 1 if old in ids else 0]
            elif new := next((each for each in ids if each not in named), None):
                del ids[: ids.index(new) + 1]
                yield (vessel.name, new), old


def _renamed(tasks: Iterable[Task], ids: Mapping[CycleKey, str]) -> Iterator[Task]:
    for task in tasks:
        yield replace(task, cycle_id=ids.get(task.cycle_key, task.cycle_id))
