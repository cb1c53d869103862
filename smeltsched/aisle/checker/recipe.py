"""The rules about which tasks a plan holds, and in what order."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise
from math import isclose

from smeltsched.aisle.checker.view import View, too_early, wrong
from smeltsched.aisle.cycles import Cycle, StageTasks
from smeltsched.aisle.plan import (
    LEVEL_TOLERANCE_LADLES,
    TIME_TOLERANCE,
    TOLERANCE_MINUTES,
    Breach,
    Task,
)
from smeltsched.aisle.plant import CHARGE, TAP
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.underway import StepLeft
from smeltsched.aisle.windows import down_windows
from smeltsched.aisle.wording import number, task_name


def horizon(view: View) -> Iterator[Breach]:
    """Planned tasks lie inside the horizon, and work under way is listed as it is (3.22-3.25)."""
    for task in view.planned():
        yield from too_early("horizon", task, view.as_of, "the state does not have it under way")
        late = minutes_between(view.end, task.end_at)
        if late > TOLERANCE_MINUTES and not view.cut_short:
            message = f"{task_name(task)} ends {number(late)} min after the horizon."
            yield Breach("horizon", task.unit, task.start_at, late, "minutes", message)
    listed = {task.key: task for task in view.tasks}
    for key, fact in view.facts.items():
        if (row := listed.get(key)) is None or row.unit != fact.unit:
            yield wrong("horizon", fact, "is under way, but the plan leaves it out")
        elif abs(row.end_at - fact.end_at) > TIME_TOLERANCE and not view.cut_short:
            yield wrong("horizon", row, "is under way, and ends at another time")
    for task in view.tasks:
        if task.status != (status := view.plan.horizon.status_of(task.start_at)):
            yield wrong("horizon", task, f"is marked {task.status}, but is {status}")


def recipe(view: View) -> Iterator[Breach]:
    """Stages are whole and in order, and steps wait no longer than they may (3.3-3.21, 3.26)."""
    for cycle in view.cycles:
        yield from _stage_order(view, cycle)
        for stage in cycle.stages:
            yield from _tap_and_pour(view, stage)
            yield from _steps(view, stage)
    for task in view.tasks:
        ladles = view.plant.stage(task.charge).ladles if task.task in {TAP, CHARGE} else 0
        if not isclose(task.ladles or 0, ladles, abs_tol=LEVEL_TOLERANCE_LADLES):
            yield wrong("recipe", task, f"moves {task.ladles or 0:g} ladles, not {ladles:g}")
        if task.emits and not task.is_step:
            yield wrong("recipe", task, "is marked as emitting")


def _stage_order(view: View, cycle: Cycle) -> Iterator[Breach]:
    for due, stage in enumerate(cycle.stages, start=cycle.charges_done_before + 1):
        is_only_tapped = stage.begun and not stage.pours
        if stage.charge != due and not is_only_tapped:
            yield wrong("recipe", stage.tasks[0], f"comes where charge {due} is due")
            break
    for before, stage in pairwise(cycle.stages):
        for pour in stage.pours:
            yield from too_early("recipe", pour, before.end_at, "the stage before is not over")
            if not before.pours or (view.plant.stage(before.charge).steps and not before.steps):
                yield wrong("recipe", pour, "follows a stage that is not finished")


def _tap_and_pour(view: View, stage: StageTasks) -> Iterator[Breach]:
    taps, pours = stage.taps, stage.pours
    for extra in (*taps[0 if stage.washout else 1 :], *pours[1:]):
        yield wrong("recipe", extra, "is one too many for its stage")
    if not pours and (stage.steps or not (stage.begun or view.cut_short)):
        yield wrong("recipe", stage.tasks[0], "has no charge in its stage")
    if pours and not (taps or stage.washout or stage.begun):
        yield wrong("recipe", pours[0], "has no tap")
    for tap in taps:
        yield from _duration(view, tap, view.plant.furnace(tap.unit).tap_minutes)
    for pour in pours:
        yield from _duration(view, pour, view.plant.stage(stage.charge).charge_minutes)


def _duration(view: View, task: Task, minutes: float) -> Iterator[Breach]:
    if abs(task.minutes - minutes) > TOLERANCE_MINUTES and not view.is_fact(task):
        message = f"{task_name(task)} lasts {number(task.minutes)} min, not {number(minutes)}."
        size = abs(task.minutes - minutes)
        yield Breach("recipe", task.unit, task.start_at, size, "minutes", message)


def _steps(view: View, stage: StageTasks) -> Iterator[Breach]:
    if not stage.pours:
        return
    left = _steps_left(view, stage)
    before = [*stage.pours, *filter(view.is_fact, stage.steps)][-1]
    stage_recipe, index_before = view.plant.stage(stage.charge), _suspended_index(view, stage)
    for task in (step for step in stage.steps if not view.is_fact(step)):
        if not left or (left[0].step.task, left[0].step.emits) != (task.task, task.emits):
            due = f"{left[0].step.task} (emits: {left[0].step.emits})" if left else "nothing"
            yield wrong("recipe", task, f"comes where the recipe has {due}")
            return
        step = left.pop(0)
        if _suspended(view, task, step):
            left.insert(0, StepLeft(step.index, step.step, step.minutes - task.minutes))
        else:
            yield from _duration(view, task, step.minutes)
        yield from too_early("recipe", task, before.end_at, f"the {before.task} is not over")
        allowed = 0 if step.index == index_before else stage_recipe.may_wait_minutes(step.index)
        yield from _waits(stage, before, task, allowed)
        before, index_before = task, step.index
    if left and not view.cut_short:
        yield from _unfinished(view, stage, before, left[0])


def _waits(stage: StageTasks, before: Task, task: Task, allowed: float) -> Iterator[Breach]:
    wait = minutes_between(before.end_at, task.start_at)
    if (late := wait - allowed) > TOLERANCE_MINUTES:
        limit = f", and may wait {number(allowed)} min" if allowed else ""
        message = f"{task_name(task)} waits {number(wait)} min after the {before.task}{limit}."
        due_at = before.end_at + timedelta(minutes=allowed)
        yield Breach("recipe", task.unit, due_at, late, "minutes", message, stage.begun)


def _suspended_index(view: View, stage: StageTasks) -> int | None:
    """The index of the step that is suspended at the plan's start, if the stage has one."""
    begun = (each for each in view.underway if each.key == stage.tasks[0].stage_key)
    return next((s.index for each in begun for s in each.steps_left if s.is_rest), None)


def _unfinished(view: View, stage: StageTasks, last: Task, due: StepLeft) -> Iterator[Breach]:
    wait = max(0.0, minutes_between(last.end_at, view.end))
    message = f"the {due.step.task} after {task_name(last)} is not done within the horizon."
    yield Breach("recipe", last.unit, last.end_at, wait, "minutes", message, stage.begun)


def _steps_left(view: View, stage: StageTasks) -> list[StepLeft]:
    for begun in view.underway:
        if begun.pour and begun.key == stage.tasks[0].stage_key:
            return list(begun.steps_left)
    steps = view.plant.stage(stage.charge).steps
    return [StepLeft(i, step, step.lasts_minutes(stage.washout)) for i, step in enumerate(steps)]


def _suspended(view: View, task: Task, step: StepLeft) -> bool:
    """Whether an outage cut the step short, which only a record of past work can show."""
    short = task.start_at + timedelta(minutes=step.minutes) - task.end_at > TIME_TOLERANCE
    stops = (w for w in down_windows(view.state.windows) if w.stops(task.task, task.unit))
    return view.cut_short and short and any(window.covers(task.end_at) for window in stops)


RULES = (horizon, recipe)
