"""An edited sheet, read back as a plan, with a feed that fits its taps."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from smeltsched.aisle.checker import check
from smeltsched.aisle.cycles import production
from smeltsched.aisle.levels import FeedSpan, feed_rows, feed_spans, taps_of
from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, FeedRow, Plan, Task, TaskKey
from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT, Furnace
from smeltsched.inputs.task_sheet.rows import (
    COLUMNS,
    REQUIRED,
    ExportedTimes,
    TaskId,
    TaskRow,
    read_rows,
    require_known_rows,
    step_positions,
)
from smeltsched.tabular.tables import InputTable, read_table

# The lowest and the highest value of a level, a rise or a rate.
Limits = tuple[float, float]


def read_edited(path: str | Path, plan: Plan) -> Plan:
    """Read an edited task sheet back as a plan, ready for the checker.

    A sheet holds only tasks. The feed, the objective and the statuses are made to fit them, so
    that the checker finds only the breaches that the edit itself causes.

    Parameters
    ----------
    path
        The sheet, as CSV or XLSX.
    plan
        The plan that the sheet was exported from.

    Returns
    -------
    Plan
        A copy of the plan with the sheet's tasks, and with no bound, margins or pins. A task keeps
        its cues only if its start is unchanged. It may break rules: pass it to `smeltsched.check`.

    Raises
    ------
    BadInputError
        If the file cannot be read or has faults. The message names every fault by its line.

    Examples
    --------
    >>> verdict = smeltsched.check(read_edited("tasks.csv", plan))
    """
    require_known_rows(plan)
    table = _table(path)
    rows = _task_rows(table, plan)
    table.raise_faults()
    planned = {task.key: task for task in plan.tasks}
    washouts = {row.task_id.stage_key for row in rows if row.task_id.task == WASHOUT}
    tasks = tuple(_task(row, plan, planned, row.task_id.stage_key in washouts) for row in rows)
    edited = replace(
        plan,
        # The planner who set a pin is free to move it.
        state=plan.state.model_copy(update={"pins": ()}),
        tasks=tasks,
        feed=feed_for(plan, tasks),
        objective=production(plan.plant, plan.state, plan.horizon, tasks),
        bound=None,
        seconds={},
        margins=None,
    )
    remaining = check(edited).listed
    return replace(edited, status="recovery" if remaining else "feasible", breaches=remaining)


def require_readable_sheet(path: str | Path) -> None:
    """Raise the faults that show without a plan: in the file or its header."""
    _table(path).raise_faults()


def _table(path: str | Path) -> InputTable:
    return read_table(Path(path), COLUMNS, (*REQUIRED, "end_at"))


def _task_rows(table: InputTable, plan: Plan) -> list[TaskRow]:
    """The sheet's tasks. Rows that lost their `ref` take the plan's times for their id, in turn."""
    unclaimed: dict[TaskId, list[ExportedTimes]] = defaultdict(list)
    for task in sorted(plan.tasks, key=lambda task: task.start_at, reverse=True):
        unclaimed[TaskId.of(task)].append(ExportedTimes(task.start_at, task.end_at))

    def earliest_unclaimed(task_id: TaskId) -> ExportedTimes | None:
        return unclaimed[task_id].pop() if unclaimed[task_id] else None

    return read_rows(table, table.rows, plan.plant, plan.horizon.as_of, earliest_unclaimed)


def _task(row: TaskRow, plan: Plan, planned: Mapping[TaskKey, Task], washout: bool) -> Task:
    stage, name = plan.plant.stage(row.task_id.charge), row.task_id.task
    position = row.step or next(iter(step_positions(plan.plant, row.task_id)), None)
    step = stage.steps[position - 1] if position else None
    original = planned.get((*row.task_id, row.exported.start_at)) if row.exported else None
    unmoved = original if original and original.start_at == row.start_at else None
    if step:
        minutes = step.lasts_minutes(washout)
    else:
        minutes = plan.plant.furnace(row.unit).tap_minutes if name == TAP else stage.charge_minutes
    return Task(
        unit=row.unit,
        **row.task_id._asdict(),
        start_at=row.start_at,
        end_at=row.end_at or row.start_at + timedelta(minutes=minutes),
        ladles=stage.ladles if name in {TAP, CHARGE} else None,
        emits=original.emits if original else bool(step and step.emits),
        status=plan.horizon.status_of(row.start_at),
        earliest_at=unmoved.earliest_at if unmoved else None,
        lead_minutes=unmoved.lead_minutes if unmoved else None,
    )


def feed_for(plan: Plan, tasks: Sequence[Task]) -> tuple[FeedRow, ...]:
    """A feed for moved tasks: the plan's own where it still works, or else one near it.

    No solver is needed. The levels that a furnace can reach at the end of each span form an
    interval. Carrying that interval forward shows whether any feed keeps the limits, and walking
    back through it picks one. If none does, the feed stays in its range, and a level leaves its
    limits only once it must.
    """
    return tuple(row for furnace in plan.plant.furnaces for row in _feed(plan, furnace, tasks))


def _feed(plan: Plan, furnace: Furnace, tasks: Sequence[Task]) -> list[FeedRow]:
    old = [row for row in plan.feed if row.furnace == furnace.name]
    if _draws(furnace, tasks) == _draws(furnace, plan.tasks):
        return old
    spans = feed_spans(furnace, plan.state, plan.horizon, tasks)
    old_rates = [_mean_rate(old, span) for span in spans]
    wanted = feed_rows(furnace, plan.state, spans, old_rates)
    start_level = wanted[0].level_start_ladles
    reachable = _reachable_levels(furnace, start_level, spans)
    if not _keeps_limits(furnace, reachable):
        # A recovery may have cut the feed below its range, and that cut may still be needed.
        spans = [
            replace(span, feed_min_ladles_per_h=min(span.feed_min_ladles_per_h, rate))
            for span, rate in zip(spans, old_rates, strict=True)
        ]
        reachable = _reachable_levels(furnace, start_level, spans)
    return feed_rows(furnace, plan.state, spans, _rates(spans, reachable, wanted))


def _draws(
    furnace: Furnace, tasks: Sequence[Task]
) -> list[tuple[datetime, datetime, float | None]]:
    return sorted((tap.start_at, tap.end_at, tap.ladles) for tap in taps_of(furnace, tasks))


def _mean_rate(rows: Sequence[FeedRow], span: FeedSpan) -> float:
    return sum(
        row.feed_ladles_per_h * (overlap / (span.end_at - span.start_at))
        for row in rows
        if (overlap := min(row.end_at, span.end_at) - max(row.start_at, span.start_at))
        > timedelta(0)
    )


def _rise(span: FeedSpan) -> Limits:
    """The least and the most by which the level can rise over a span."""
    least, most = span.feed_min_ladles_per_h, span.feed_max_ladles_per_h
    return least * span.hours - span.drawn_ladles, most * span.hours - span.drawn_ladles


def _reachable_levels(furnace: Furnace, level: float, spans: Sequence[FeedSpan]) -> list[Limits]:
    """The levels in reach at the start and after each span: those within limits, or the nearest."""
    reachable = [(level, level)]
    for least, most in map(_rise, spans):
        possible = (reachable[-1][0] + least, reachable[-1][1] + most)
        reachable.append(
            (_clamped(furnace.min_ladles, possible), _clamped(furnace.max_ladles, possible))
        )
    return reachable


def _keeps_limits(furnace: Furnace, reachable: Sequence[Limits]) -> bool:
    limits = (furnace.min_ladles, furnace.max_ladles)
    return all(abs(low - _clamped(low, limits)) <= LEVEL_TOLERANCE_LADLES for low, _ in reachable)


def _rates(
    spans: Sequence[FeedSpan], reachable: Sequence[Limits], wanted: Sequence[FeedRow]
) -> list[float]:
    """Each span's rate, found from the last span back, with levels as near `wanted` as can be."""
    level, rates = _clamped(wanted[-1].level_end_ladles, reachable[-1]), []
    for span, possible, row in reversed(list(zip(spans, reachable, wanted, strict=False))):
        least, most = _rise(span)
        before = _clamped(_clamped(row.level_start_ladles, possible), (level - most, level - least))
        rate = (level - before + span.drawn_ladles) / span.hours
        rates.append(_clamped(rate, (span.feed_min_ladles_per_h, span.feed_max_ladles_per_h)))
        level = before
    return rates[::-1]


def _clamped(value: float, limits: Limits) -> float:
    return min(max(value, limits[0]), limits[1])
