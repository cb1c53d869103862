"""A plan's tasks, written as a sheet."""

from collections.abc import Iterator
from io import StringIO

from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.underway import stages_underway
from smeltsched.errors import BadInputError
from smeltsched.inputs.csv_text import as_text, write_csv
from smeltsched.inputs.grids import SEPARATORS
from smeltsched.inputs.local_times import wall_clock_text
from smeltsched.inputs.task_sheet.rows import (
    COLUMNS,
    Exported,
    require_known_rows,
)


def export_tasks(plan: Plan, separator: str = ",") -> bytes:
    """The tasks as CSV in plant time, earliest first. The byte-order mark is for Excel."""
    require_separator(separator)
    require_known_rows(plan)
    text = StringIO()
    write_csv(text, (list(COLUMNS), *_exported(plan)), separator, "\r\n")
    return text.getvalue().encode("utf-8-sig")


def require_separator(separator: str) -> None:
    if separator not in list(SEPARATORS):
        raise BadInputError(f"The separator is {separator!r}, not one of {list(SEPARATORS)}.")


def _exported(plan: Plan) -> Iterator[list[str]]:
    zone, places = plan.plant.zone, _places(plan)
    pinned = {(p.converter, p.cycle_id, p.charge, p.task, p.start_at) for p in plan.state.pins}
    for task in sorted(plan.tasks, key=lambda task: (task.start_at, task.end_at, task.unit)):
        yield [
            "x" if task.key in pinned else "",
            *map(as_text, (task.unit, task.task, task.converter)),
            str(task.charge),
            str(places.get(task, "")),
            wall_clock_text(task.start_at, zone),
            wall_clock_text(task.end_at, zone),
            f"{task.ladles:g}" if task.ladles else "",
            task.status,
            as_text(task.cycle_id),
            str(Exported(task.start_at, task.end_at)),
        ]


def _places(plan: Plan) -> dict[Task, int]:
    """The place in its stage of each step that has not begun."""
    begun = stages_underway(plan.plant, plan.state, plan.horizon)
    facts = {fact.key for stage in begun for fact in stage.facts}
    first = {s.facts[0].stage_key: s.steps_left[0].index for s in begun if s.steps_left}
    places = {}
    for cycles in cycles_by_converter(plan.plant, plan.state, plan.horizon, plan.tasks).values():
        for stage in (stage for cycle in cycles for stage in cycle.stages):
            steps = (step for step in stage.steps if step.key not in facts)
            for n, step in enumerate(steps, start=1):
                places[step] = first.get(step.stage_key, 0) + n
    return places
