"""The rules that concern one converter: its ladles, its cycles and its pinned tasks."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise

from smeltsched.aisle.checker.view import View, too_early, wrong
from smeltsched.aisle.plan import TOLERANCE_MINUTES, Breach
from smeltsched.aisle.plant import WASHOUT
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.wording import number, task_name


def transfer(view: View) -> Iterator[Breach]:
    """A ladle needs time to reach its converter, and freezes if it waits too long (3.30, 3.31)."""
    cranes = view.plant.cranes
    for tap in (task for task in view.tasks if task.key in view.written_off):
        message = f"{task_name(tap)} is written off, since the converter is down."
        size = tap.ladles or 0
        yield Breach("transfer", tap.converter, tap.end_at, size, "ladles", message, True)
    for stage in view.stages():
        if not stage.taps or any(map(view.is_fact, stage.pours)):
            continue
        tap = stage.taps[0]
        arrives_at = tap.end_at + timedelta(minutes=cranes.transfer_min_minutes)
        for pour in stage.pours:
            yield from too_early("transfer", pour, arrives_at, "its ladle has not arrived")
        frozen_at = tap.end_at + timedelta(minutes=cranes.transfer_max_minutes)
        late = minutes_between(frozen_at, stage.pours[0].start_at if stage.pours else view.end)
        if late > TOLERANCE_MINUTES:
            message = f"the ladle for charge {stage.charge} waits {number(late)} min too long."
            fact = view.is_fact(tap)
            yield Breach("transfer", tap.converter, frozen_at, late, "minutes", message, fact)


def standby(view: View) -> Iterator[Breach]:
    """A converter rests between its cast and its next cycle (3.27)."""
    rest = timedelta(minutes=view.plant.converters.standby_minutes)
    for task in view.planned():
        if task.is_pour and (ready_at := view.state.converter(task.converter).ready_at):
            yield from too_early("standby", task, ready_at, "the converter is not ready")
    for cycles in view.by_converter.values():
        for before, cycle in pairwise(cycles):
            for pour in cycle.stages[0].pours:
                if before.cast:
                    ready_at = before.cast.end_at + rest
                    yield from too_early("standby", pour, ready_at, "the converter is on standby")
                else:
                    yield wrong("standby", pour, "opens a cycle before the last one has cast")


def max_cycle(view: View) -> Iterator[Breach]:
    """No cycle is open so long that its matte cools, even if it has not cast yet (3.70)."""
    longest = timedelta(minutes=view.plant.converters.max_cycle_minutes)
    for cycle in view.cycles:
        if cycle.started_at is None:
            continue
        due_at = cycle.started_at + longest
        if (late := minutes_between(due_at, view.ended_at(cycle))) > TOLERANCE_MINUTES:
            message = f"cycle {cycle.cycle_id} lasts {number(late)} min too long."
            yield Breach(
                "max_cycle", cycle.converter, due_at, late, "minutes", message, cycle.carried
            )


def max_wait(view: View) -> Iterator[Breach]:
    """No converter stands so long between two tasks of a cycle that its matte cools."""
    if (longest := view.plant.converters.max_wait_minutes) is None:
        return
    for cycle in view.cycles:
        for pause in cycle.pauses(view.state):
            late = pause.minutes - longest
            if late > TOLERANCE_MINUTES and not view.is_fact(pause.task):
                due_at = pause.since + timedelta(minutes=longest)
                message = f"{task_name(pause.task)} comes after a wait {number(late)} min too long."
                yield Breach(
                    "max_wait", cycle.converter, due_at, late, "minutes", message, cycle.carried
                )


def max_cycles(view: View) -> Iterator[Breach]:
    """The plant may limit the cycles that one plan gives a converter."""
    most = view.plant.converters.max_cycles
    if most is None or view.cut_short:
        return
    for cycles in view.by_converter.values():
        for cycle in cycles[most:]:
            if not cycle.carried:
                yield wrong("max_cycles", cycle.tasks[0], f"opens more than {most} cycles")


def washout(view: View) -> Iterator[Breach]:
    """Each washout ladle is used once, when it is available, in its own stage (3.5-3.7, 3.32)."""
    ladles = iter(sorted(view.state.washouts))
    for task in view.planned():
        if task.task != WASHOUT:
            continue
        if not view.plant.stage(task.charge).washout:
            yield wrong("washout", task, "is in a stage that takes no washout")
        if available_at := next(ladles, None):
            yield from too_early("washout", task, available_at, "no washout ladle is available")
        else:
            yield wrong("washout", task, "has no washout ladle left to use")


def pin(view: View) -> Iterator[Breach]:
    """A pinned task is done where and when the planner put it."""
    named = defaultdict(list)
    for task in view.tasks:
        named[task.cycle_id].append(task)
    for wanted in (each for each in view.state.pins if each.start_at < view.end):
        if not any(task.keeps(wanted) for task in named[wanted.cycle_id]):
            message = f"the {wanted.task} of charge {wanted.charge} is not where it was pinned."
            yield Breach("pin", wanted.converter, wanted.start_at, 1, "tasks", message)


RULES = (transfer, standby, max_cycle, max_wait, max_cycles, washout, pin)
