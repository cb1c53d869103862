"""A plan's tasks, written as a sheet."""

from collections.abc import Iterator
from io import StringIO

from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.underway import stages_underway
from smeltsched.errors import BadInputError
from smeltsched.inputs.task_sheet.rows import COLUMNS, ExportedTimes, require_known_rows
from smeltsched.tabular.cells import as_text
from smeltsched.tabular.files import SEPARATORS, write_csv
from smeltsched.tabular.local_times import wall_clock_text

# They come last, and only for a plan with cues. They are never read back.
CUE_COLUMNS = ("earliest_at", "lead_minutes")


def export_tasks(plan: Plan, separator: str = ",") -> bytes:
    """Write a plan's tasks as a sheet for planners to edit.

    Parameters
    ----------
    plan
        The plan to write.
    separator
        A comma, a semicolon, a tab or a bar.

    Returns
    -------
    bytes
        A CSV file with one task to a row, earliest first, in plant time. It is UTF-8, with the
        byte-order mark that Excel needs.

    Raises
    ------
    BadInputError
        If the separator is another, or the plan has tasks that its plant does not.

    Examples
    --------
    >>> Path("tasks.csv").write_bytes(export_tasks(plan))
    """
    require_separator(separator)
    require_known_rows(plan)
    text = StringIO()
    cues = CUE_COLUMNS if any(task.earliest_at for task in plan.tasks) else ()
    headings = [*COLUMNS, *cues]
    rows = (row[: len(headings)] for row in _rows(plan))
    write_csv(text, (headings, *rows), separator, "\r\n")
    return text.getvalue().encode("utf-8-sig")


def require_separator(separator: str) -> None:
    """Refuse a separator by which the sheet could not be read back."""
    if separator not in list(SEPARATORS):
        raise BadInputError(f"The separator is {separator!r}, not one of {list(SEPARATORS)}.")


def _rows(plan: Plan) -> Iterator[list[str]]:
    zone, positions = plan.plant.zone, _positions_of_steps(plan)
    pinned = {(p.converter, p.cycle_id, p.charge, p.task, p.start_at) for p in plan.state.pins}
    for task in sorted(plan.tasks, key=lambda task: (task.start_at, task.end_at, task.unit)):
        yield [
            "x" if task.key in pinned else "",
            *map(as_text, (task.unit, task.task, task.converter)),
            str(task.charge),
            str(positions.get(task, "")),
            wall_clock_text(task.start_at, zone),
            wall_clock_text(task.end_at, zone),
            f"{task.ladles:g}" if task.ladles else "",
            task.status,
            as_text(task.cycle_id),
            str(ExportedTimes(task.start_at, task.end_at)),
            wall_clock_text(task.earliest_at, zone) if task.earliest_at else "",
            "" if task.lead_minutes is None else f"{task.lead_minutes:g}",
        ]


def _positions_of_steps(plan: Plan) -> dict[Task, int]:
    """The position in its stage, from 1, of each step that has not begun."""
    begun = stages_underway(plan.plant, plan.state, plan.horizon)
    facts = {fact.key for stage in begun for fact in stage.facts}
    steps_before = {s.facts[0].stage_key: s.steps_left[0].index for s in begun if s.steps_left}
    positions = {}
    for cycles in cycles_by_converter(plan.plant, plan.state, plan.horizon, plan.tasks).values():
        for stage in (stage for cycle in cycles for stage in cycle.stages):
            steps = (step for step in stage.steps if step.key not in facts)
            for n, step in enumerate(steps, start=1):
                positions[step] = steps_before.get(step.stage_key, 0) + n
    return positions
