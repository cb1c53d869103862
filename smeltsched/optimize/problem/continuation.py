"""The steps that follow from those already running.

A stage's steps run back to back, so once the first has begun the rest are no choice. Where an
outage, the caster or the emission limit is in the way, a step waits for the first gap.
"""

from collections.abc import Sequence
from dataclasses import replace

from smeltsched.aisle.plan import Task
from smeltsched.aisle.plant import CAST, CASTER, Plant
from smeltsched.aisle.underway import StageUnderway, StepLeft
from smeltsched.optimize.problem.timeline import EPSILON, Span, Timeline, first_gap


def fixed_tasks(
    plant: Plant, timeline: Timeline, underway: Sequence[StageUnderway]
) -> tuple[Task, ...]:
    """The facts, and the rest of each running stage as far as it fits in the horizon."""
    fixed = [fact for stage in underway for fact in stage.facts]
    running = {s.facts[-1]: s.steps_left for s in underway if s.facts[-1].is_step and s.steps_left}
    while running:
        starts = {
            last: _earliest(plant, timeline, fixed, last, left[0]) for last, left in running.items()
        }
        last = min(running, key=lambda task: (starts[task], task.end_at))
        (step, *rest), start = running.pop(last), starts[last]
        if start + step.minutes > timeline.end + EPSILON:
            continue
        start_at = timeline.instant(start)
        task = replace(
            last,
            task=step.step.task,
            start_at=start_at,
            end_at=timeline.instant(start + step.minutes),
            emits=step.step.emits,
            status=timeline.horizon.status_of(start_at),
        )
        fixed.append(task)
        if rest:
            running[task] = tuple(rest)
    return tuple(fixed)


def _earliest(
    plant: Plant, timeline: Timeline, fixed: list[Task], last: Task, step: StepLeft
) -> float:
    busy = list(timeline.down(last.converter))
    if step.step.task == CAST:
        busy += timeline.down(CASTER, also=(timeline.span(t) for t in fixed if t.task == CAST))
        if timeline.state.caster_free_at:
            busy.append(Span(0, timeline.minute(timeline.state.caster_free_at)))
    if step.step.emits:
        blows = [task for task in fixed if task.emits]
        spare = timeline.blow_limits(len(plant.converters.names), blows)
        busy += (Span(limit.start, limit.end) for limit in spare if limit.blows == 0)
    return first_gap(busy, max(0, timeline.minute(last.end_at)), step.minutes)
