"""An edited task sheet that has passed the check, made into a plan that a crew can work from."""

from dataclasses import replace
from pathlib import Path

from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.revision import Action, Revision, compare
from smeltsched.inputs.task_sheet.pins import has_pin_column, read_pins
from smeltsched.precedence.cues import with_cues
from smeltsched.stages import confirm


def adopted(old: Plan, edited: Plan, sheet: Path) -> tuple[Plan, Revision]:
    """The plan that `read_edited` made of a sheet, with pins and fresh cues, and what changed.

    No engine made it, so it has no bound, no margins and no provenance.
    """
    if has_pin_column(sheet):
        pins = read_pins(sheet, edited.plant, edited.state)
    else:
        pins = tuple(pin for pin in old.state.pins if any(t.keeps(pin) for t in edited.tasks))
    tasks = sorted(edited.tasks, key=lambda task: (task.start_at, task.unit))
    state = edited.state.model_copy(update={"pins": pins})
    plan = replace(edited, state=state, tasks=tuple(tasks), provenance=None)
    plan = replace(confirm(replace(plan, tasks=_cued(old, plan))), seconds={})
    reason = f"The tasks were edited by hand, in {sheet.name}."
    return plan, compare(old, plan, _action(compare(old, plan, "keep", reason)), reason)


def _cued(old: Plan, plan: Plan) -> tuple[Task, ...]:
    """The tasks with fresh cues, none of which undoes the edit.

    A stage that the planner moved waits for its times, since the sheet does not say why it moved.
    No other task may start earlier than before, which may have allowed for a delay.
    """
    was_due_at = {task.key: task.due_at for task in old.tasks}
    moved = {task.stage_key for task in plan.tasks if task.key not in was_due_at}

    def cued(task: Task) -> Task:
        if task.stage_key in moved:
            return replace(task, earliest_at=None, lead_minutes=None)
        earliest_at = task.earliest_at and max(task.earliest_at, was_due_at[task.key])
        return replace(task, earliest_at=earliest_at)

    return tuple(map(cued, with_cues(plan).tasks))


def _action(changes: Revision) -> Action:
    """The step of the ladder that an edit is most like."""
    if (
        changes.added
        or changes.dropped
        or any(m.before.unit != m.after.unit for m in changes.moved)
    ):
        return "replan"
    return "retime" if changes.moved else "keep"
