"""An edited sheet, read back as a plan."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from smeltsched.aisle.checker import check
from smeltsched.aisle.cycles import production
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT
from smeltsched.inputs.tables import Table, read_table
from smeltsched.inputs.task_sheet.feed import feed_for
from smeltsched.inputs.task_sheet.rows import (
    COLUMNS,
    REQUIRED,
    Exported,
    TaskRow,
    Whose,
    read_rows,
    require_known_rows,
    step_places,
)


def read_edited(path: str | Path, plan: Plan) -> Plan:
    """The plan with the sheet's tasks in place of its own, ready for the checker.

    All that a sheet does not hold is made to fit its tasks, so that only real breaches are found.
    """
    require_known_rows(plan)
    table = _table(path)
    unclaimed: dict[Whose, list[Exported | None]] = defaultdict(list)
    for task in sorted(plan.tasks, key=lambda task: task.start_at, reverse=True):
        unclaimed[Whose.of(task)].append(Exported(task.start_at, task.end_at))
    rows = read_rows(
        table, table.rows, plan.plant, plan.horizon.as_of, lambda w: (unclaimed[w] or [None]).pop()
    )
    table.raise_faults()
    planned = {task.key: task for task in plan.tasks}
    washouts = {row.whose.stage_key for row in rows if row.whose.task == WASHOUT}
    tasks = tuple(_task(row, plan, planned, row.whose.stage_key in washouts) for row in rows)
    edited = replace(
        plan,
        # The planner who set a pin is free to move it.
        state=plan.state.model_copy(update={"pins": ()}),
        tasks=tasks,
        feed=feed_for(plan, tasks),
        objective=production(plan.plant, plan.state, plan.horizon, tasks),
        bound=None,
        seconds={},
    )
    remaining = check(edited).listed
    return replace(edited, status="recovery" if remaining else "feasible", breaches=remaining)


def require_readable_sheet(path: str | Path) -> None:
    """Name the faults that show without a plan: in the file or its header."""
    _table(path).raise_faults()


def _table(path: str | Path) -> Table:
    return read_table(Path(path), COLUMNS, (*REQUIRED, "end_at"))


def _task(row: TaskRow, plan: Plan, planned: Mapping[Any, Task], washout: bool) -> Task:
    stage, name = plan.plant.stage(row.whose.charge), row.whose.task
    place = row.step or next(iter(step_places(plan.plant, row.whose)), None)
    step = stage.steps[place - 1] if place else None
    was = planned.get((*row.whose, row.exported.start_at)) if row.exported else None
    if step:
        minutes = step.lasts_minutes(washout)
    else:
        minutes = plan.plant.furnace(row.unit).tap_minutes if name == TAP else stage.charge_minutes
    return Task(
        unit=row.unit,
        **row.whose._asdict(),
        start_at=row.start_at,
        end_at=row.end_at or row.start_at + timedelta(minutes=minutes),
        ladles=stage.ladles if name in {TAP, CHARGE} else None,
        emits=was.emits if was else bool(step and step.emits),
        status=plan.horizon.status_of(row.start_at),
    )
