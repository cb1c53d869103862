"""A plan's tasks as a sheet that planners edit: written out, read back to check, and pinned."""

import csv
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta
from io import StringIO
from pathlib import Path
from typing import Any

from smeltsched.aisle.checker import check, describe
from smeltsched.aisle.checker.view import unknown_rows
from smeltsched.aisle.cycles import cycles_by_converter, production
from smeltsched.aisle.plan import TIME_TOLERANCE, Horizon, Plan, Task
from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT, Plant
from smeltsched.aisle.shifts import local_text
from smeltsched.aisle.state import Pin, State
from smeltsched.aisle.underway import stages_underway
from smeltsched.errors import BadInputError
from smeltsched.inputs.cells import Cell, CellError, as_text, text_of
from smeltsched.inputs.edited_feed import feed_for
from smeltsched.inputs.grids import SEPARATORS
from smeltsched.inputs.local_times import wall_clock_text
from smeltsched.inputs.tables import read_table
from smeltsched.inputs.task_rows import (
    COLUMNS,
    REQUIRED,
    Exported,
    TaskRow,
    Whose,
    read_rows,
    step_places,
)

# A spreadsheet saves a tick box as true or false in its own language.
_YES = {"x", "1", "y", "yes", "pin", "pinned", "✓", "✔", "ja", "oui", "si", "sí", "sim"}
_YES |= {"true", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "tosi", "sant"}
_NO = {"-", "0", "n", "no", "nein", "non", "não", "nee"}
_NO |= {"false", "falsch", "faux", "falso", "onwaar", "epätosi", "falskt"}


def export_tasks(plan: Plan, separator: str = ",") -> bytes:
    """The tasks as CSV in plant time, earliest first. The byte-order mark is for Excel."""
    if len(separator) != 1 or separator not in SEPARATORS:
        raise BadInputError(f"The separator is {separator!r}, not one of {list(SEPARATORS)}.")
    _require_known_rows(plan)
    text = StringIO()
    plain = csv.writer(text, delimiter=separator)
    quoting = csv.writer(text, delimiter=separator, quoting=csv.QUOTE_ALL)
    for cells in (list(COLUMNS), *_exported(plan)):
        # A spreadsheet may split on other separators too, and find a formula after one.
        split = any(mark in cell for cell in cells for mark in SEPARATORS)
        (quoting if split else plain).writerow(cells)
    return text.getvalue().encode("utf-8-sig")


def read_edited(path: str | Path, plan: Plan) -> Plan:
    """The plan with the sheet's tasks in place of its own, ready for the checker.

    All that a sheet does not hold is made to fit its tasks, so that only real breaches are found.
    """
    _require_known_rows(plan)
    table = read_table(Path(path), COLUMNS, (*REQUIRED, "end_at"))
    unclaimed: dict[Whose, list[Exported | None]] = defaultdict(list)
    for task in sorted(plan.tasks, key=lambda task: task.start_at, reverse=True):
        unclaimed[Whose(*task.key[:4])].append(Exported(task.start_at, task.end_at))
    rows = read_rows(
        table, table.rows, plan.plant, plan.horizon.as_of, lambda w: (unclaimed[w] or [None]).pop()
    )
    table.raise_faults()
    planned = {task.key: task for task in plan.tasks}
    washouts = {row.whose[:3] for row in rows if row.whose.task == WASHOUT}
    tasks = tuple(_task(row, plan, planned, row.whose[:3] in washouts) for row in rows)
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


def read_pins(path: str | Path, plant: Plant, state: State) -> tuple[Pin, ...]:
    """A pin for each row that is marked in the `pin` column. Work under way needs none."""
    table = read_table(Path(path), COLUMNS, ("pin", *REQUIRED))
    marked = [row for row in table.rows if row.optional("pin", _is_marked)]
    now = Horizon(state.as_of, state.as_of, state.as_of)
    facts = [fact for stage in stages_underway(plant, state, now) for fact in stage.facts]
    rows = read_rows(table, marked, plant, state.as_of, lambda _: None)
    pins = [_pin(row, plant, state) for row in rows if not _is_under_way(row, facts)]
    table.raise_faults()
    return tuple(dict.fromkeys(pins))


def _require_known_rows(plan: Plan) -> None:
    """A plan that breaks a rule can be mended in a sheet. One for another plant cannot."""
    if unknown := [describe(plan, breach) for breach in unknown_rows(plan)]:
        raise BadInputError.listing("The plan", unknown)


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
    first = {s.facts[0].key[:3]: s.steps_left[0].index for s in begun if s.steps_left}
    places = {}
    for cycles in cycles_by_converter(plan.plant, plan.state, plan.horizon, plan.tasks).values():
        for stage in (stage for cycle in cycles for stage in cycle.stages):
            steps = (step for step in stage.steps if step.key not in facts)
            for n, step in enumerate(steps, start=1):
                places[step] = first.get(step.key[:3], 0) + n
    return places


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


def _is_marked(cell: Cell) -> bool:
    if (mark := text_of(cell).casefold()) not in _YES | _NO:
        raise CellError("but should be x or empty")
    return mark in _YES


def _is_under_way(row: TaskRow, facts: list[Task]) -> bool:
    if row.row.cells.get("status") == "underway":
        return True
    starts = (row.start_at, row.exported.start_at if row.exported else row.start_at)
    alike = [fact for fact in facts if fact.key[:4] == row.whose]
    return any(abs(fact.start_at - at) <= TIME_TOLERANCE for fact in alike for at in starts)


def _pin(row: TaskRow, plant: Plant, state: State) -> Pin:
    whose, places = row.whose, step_places(plant, row.whose)
    pours = (TAP, CHARGE, WASHOUT) if plant.stage(whose.charge).washout else (TAP, CHARGE)
    if row.start_at < state.as_of:
        row.row.refuse(
            "start_at", f"before the plan starts ({local_text(state.as_of, plant.zone)})"
        )
    if not places and whose.task not in pours:
        row.row.refuse("task", f"but charge {whose.charge} has no such task")
    elif places and not row.step:
        choices = " or ".join(map(str, places))
        row.row.fault(f"charge {whose.charge} has several of this task, so step must be {choices}.")
    return Pin(
        **whose._asdict(),
        start_at=row.start_at,
        furnace=row.unit if whose.task == TAP else None,
        step=row.step if len(places) > 1 else None,
    )
