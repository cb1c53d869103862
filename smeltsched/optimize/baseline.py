"""The baseline: an earlier plan's tasks, matched to the stages of a problem that replaces it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from smeltsched.aisle.plan import CycleKey, Task
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.solution import placements_of
from smeltsched.optimize.solvers import Expression
from smeltsched.optimize.timing import TimingModel, stage_key


class Baseline:
    """An old plan's tasks that are still to start, as targets for a new plan.

    A problem gives its new cycles fresh ids. They are paired with the old plan's cycles in order,
    and `placements` holds the old times and furnaces under the fresh ids.
    """

    def __init__(self, problem: Problem, tasks: Sequence[Task]) -> None:
        paired = dict(_paired_cycles(problem, tasks))
        new_ids = {(name, old): new for (name, new), old in paired.items()}
        self.placements = placements_of(problem, _renamed(tasks, new_ids))
        self._old_ids = paired | dict(_displaced_cycles(problem, paired))

    def with_old_ids(self, tasks: Iterable[Task]) -> tuple[Task, ...]:
        """The tasks, with each paired cycle under the id that the old plan gave it."""
        return tuple(_renamed(tasks, self._old_ids))

    def minutes_moved(self, timing: TimingModel) -> Expression:
        """The sum over the old plan's tasks of how far each one's start moves, either way."""
        old = {stage_key(placement.candidate): placement for placement in self.placements}
        moves = []
        for stage in timing.stages:
            candidate = stage.placement.candidate
            if not (was := old.get(stage_key(candidate))):
                continue
            blocks = zip(stage.blocks, was.blocks_at, map(len, candidate.blocks), strict=False)
            targets = (stage.tap, was.tap_at, 1), (stage.pour, was.pour_at, 1), *blocks
            for start, target, tasks in targets:
                if start is not None and target is not None:
                    later, sooner = timing.add_amount(), timing.add_amount()
                    timing.require([start == target + later - sooner])
                    moves.append(tasks * (later + sooner))
        return sum(moves)


def _paired_cycles(problem: Problem, tasks: Sequence[Task]) -> Iterator[tuple[CycleKey, str]]:
    """Each of the problem's new cycles, with the id of the old cycle that it stands for.

    Carried and pinned cycles have their ids already, and keep their positions in the order.
    """
    old_ids: dict[str, dict[str, None]] = defaultdict(dict)
    for task in tasks:
        old_ids[task.converter][task.cycle_id] = None
    pinned = {(pin.converter, pin.cycle_id) for pin in problem.timeline.state.pins}
    for converter in problem.converters:
        ids = [cycle.cycle_id for cycle in converter.cycles]
        named = {
            cycle.cycle_id
            for cycle in converter.cycles
            if cycle.carried or (converter.name, cycle.cycle_id) in pinned
        }
        for old in old_ids[converter.name]:
            if old in named:
                if old in ids:
                    del ids[: ids.index(old) + 1]
            elif new := next((each for each in ids if each not in named), None):
                del ids[: ids.index(new) + 1]
                yield (converter.name, new), old


def _displaced_cycles(
    problem: Problem, paired: Mapping[CycleKey, str]
) -> Iterator[tuple[CycleKey, str]]:
    """Each unpaired cycle whose id goes to a paired one, with an id that is then unused."""
    for converter in problem.converters:
        own = {new: old for (name, new), old in paired.items() if name == converter.name}
        unused = (new for new in own if new not in own.values())
        for cycle in converter.cycles:
            if cycle.cycle_id not in own and cycle.cycle_id in own.values():
                yield (converter.name, cycle.cycle_id), next(unused)


def _renamed(tasks: Iterable[Task], ids: Mapping[CycleKey, str]) -> Iterator[Task]:
    for task in tasks:
        yield replace(task, cycle_id=ids.get(task.cycle_key, task.cycle_id))
