"""A period's rows in each published table, made from its runs and its actuals."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import pyarrow as pa

from smeltsched.aisle.actuals import ActualTask, as_planned, count_casts
from smeltsched.aisle.joining import in_force_until, join
from smeltsched.aisle.plan import Plan, first_casts
from smeltsched.aisle.plant import CASTER
from smeltsched.aisle.revision import Revision
from smeltsched.aisle.shifts import shift_start_of
from smeltsched.aisle.tonnage import tonnes
from smeltsched.aisle.windows import BlowWindow, Window, blow_windows, edges
from smeltsched.aisle.wording import margins_cost, task_title
from smeltsched.archive.archive import (
    STORED_DECIMALS,
    Actuals,
    Archive,
    InForce,
    Manifest,
    start_of,
)
from smeltsched.archive.columns import (
    ACTUALS,
    BREACHES,
    FEED,
    FIRST_PLAN,
    PERIODS,
    REVISIONS,
    TASKS,
    WINDOWS,
    RevisionKind,
    Table,
)
from smeltsched.archive.formats import to_arrow
from smeltsched.archive.plan_files import Summary, in_order, read_summary
from smeltsched.errors import AccessRefusedError, BadInputError

Tables = Mapping[Table, pa.Table]
Row = Mapping[str, Any]


class StoredRevision(NamedTuple):
    """One revision of a period, without its plan."""

    manifest: Manifest
    summary: Summary


def rebuilt(archive: Archive, period: str, numbers: InForce) -> Tables:
    """A period's tables, from what is stored. One with no plan has only its actuals."""
    if not numbers.revision:
        tasks = archive.actuals(period, numbers.actuals).tasks
        return _as_tables(period, {ACTUALS: list(_actual_rows(tasks, None))})
    manifest = archive.manifest(period, numbers.revision)
    summary = read_summary(archive.reader(manifest))
    return with_revision(archive, manifest, summary, archive.plan(manifest), numbers.actuals)


def with_revision(
    archive: Archive, manifest: Manifest, summary: Summary, plan: Plan, actuals: int
) -> Tables:
    """A period's tables with this revision in force, which need not be stored yet."""
    period = manifest.period
    revisions = [*_earlier_revisions(archive, manifest), StoredRevision(manifest, summary)]
    parts = [r for r in revisions if r.manifest.revision in (*manifest.keeps, manifest.revision)]
    plans = [*(archive.plan(part.manifest) for part in parts[:-1]), plan]
    record = archive.actuals(period, actuals) if actuals else None
    return _as_tables(period, _PeriodRecord(revisions, parts, plans, join(plans), record).rows())


def _earlier_revisions(archive: Archive, in_force: Manifest) -> Iterator[StoredRevision]:
    """A damaged one that has been replaced is left out, so that a rerun can mend its period."""
    for revision in range(1, in_force.revision):
        try:
            manifest = archive.manifest(in_force.period, revision)
            yield StoredRevision(manifest, read_summary(archive.reader(manifest)))
        except BadInputError as error:
            if revision in in_force.keeps or isinstance(error, AccessRefusedError):
                raise


def _as_tables(period: str, rows: Mapping[Table, Sequence[Row]]) -> Tables:
    stamp = {"period_start": start_of(period)}
    return {table: to_arrow(table, ({**row, **stamp} for row in rows[table])) for table in rows}


@dataclass(frozen=True)
class _PeriodRecord:
    """All that is known of a period that has a plan.

    `parts` are those of its `revisions` that are in force: the plan from its start, and then its
    repairs. `plans` are theirs, and `whole` joins them, each until the next one starts.
    """

    revisions: Sequence[StoredRevision]
    parts: Sequence[StoredRevision]
    plans: Sequence[Plan]
    whole: Plan
    actuals: Actuals | None

    def rows(self) -> dict[Table, list[Row]]:
        """The rows of each table, in the order in which the tables are written."""
        whole, stamp = self.whole, {"revision": self.parts[-1].manifest.revision}
        committed = (task for task in in_order(whole.tasks) if task.status == "committed")
        feed = sorted(whole.feed, key=lambda row: (row.furnace, row.start_at))
        period = stamp | self._latest_plan() | self._whole_period() | self._start()
        return {
            TASKS: [
                vars(task) | stamp | {"matte_tonnes": tonnes(task.ladles, period["ladle_tonnes"])}
                for task in committed
            ],
            FEED: [vars(row) | stamp for row in feed],
            FIRST_PLAN: [vars(task) for task in in_order(self.plans[0].tasks)],
            REVISIONS: list(self._revision_rows()),
            BREACHES: list(self._breach_rows()),
            WINDOWS: list(_window_rows(whole.state.windows)),
            ACTUALS: list(_actual_rows(self._actual_tasks(), self.plans[0])),
            PERIODS: [period | _product_columns(period)],
        }

    def _actual_tasks(self) -> list[ActualTask]:
        """The period may have been shortened since they were recorded."""
        tasks = self.actuals.tasks if self.actuals else ()
        return [task for task in tasks if task.start_at < self.whole.horizon.period_end]

    def _latest_plan(self) -> dict[str, Any]:
        plan, (manifest, summary) = self.plans[-1], self.parts[-1]
        return {
            "plant": plan.plant.name,
            "timezone": plan.plant.timezone,
            **vars(plan.horizon),
            "status": plan.status,
            "objective": plan.objective,
            "bound": plan.bound,
            "casts": plan.casts,
            "warnings": len(summary.warnings),
            "filled": len(summary.filled),
            "max_blows": plan.state.blow_limit(plan.horizon.as_of),
            "margins_share": plan.margins.share if plan.margins else None,
            "margins_cost": margins_cost(plan),
            "action": summary.repair.action if summary.repair else None,
            "start_state": manifest.start_state,
            "casters": int(plan.plant.capacities[CASTER]),
            "ladle_tonnes": plan.plant.ladle_tonnes,
            "cast_tonnes": plan.plant.cast_tonnes,
        }

    def _whole_period(self) -> dict[str, Any]:
        rules = [breach.rule for part in self.parts for breach in part.summary.breaches]
        end_at, actuals = self.whole.horizon.period_end, self.actuals
        recorded = actuals if actuals and actuals.period_end >= end_at else None
        return {
            "committed_casts": self.whole.committed_casts,
            "breaches": len(rules),
            "rules_breached": ", ".join(sorted(set(rules))) or None,
            "allowed_blow_hours": _allowed_blow_hours(self.whole),
            "repairs": len(self.parts) - 1,
            "actual_casts": count_casts(self._actual_tasks()) if recorded else None,
            "unrecorded_minutes": recorded.unrecorded_minutes if recorded else None,
        }

    def _start(self) -> dict[str, Any]:
        plan, first, horizon = self.plans[0], self.parts[0].manifest, self.whole.horizon
        shift_start = shift_start_of(plan.plant, first.period_start)
        casts = (cast.start_at for cast in first_casts(plan.tasks))
        return {
            "continues_period": first.continues.period_start if first.continues else None,
            "continues_revision": first.continues.revision if first.continues else None,
            "shift_date": shift_start.astimezone(plan.plant.zone).date(),
            "planned_casts": sum(horizon.status_of(at) == "committed" for at in casts),
            **_reading_columns(first),
        }

    def _revision_rows(self) -> Iterator[Row]:
        in_force = {part.manifest.revision for part in self.parts}
        for before, (manifest, summary) in zip(
            [None, *self.revisions], self.revisions, strict=False
        ):
            kind = _kind_of(manifest, before.manifest if before else None)
            repair = summary.repair if kind == "repair" else None
            yield {
                "revision": manifest.revision,
                "as_of": manifest.as_of,
                "kind": kind,
                "reason": repair.reason if repair else manifest.reason,
                "replaced": manifest.revision not in in_force,
                **(_move_columns(repair) if repair else {}),
                "status": summary.status,
                "objective": summary.objective,
                "casts": summary.casts,
                "filled": len(summary.filled),
                "start_state": manifest.start_state,
                **_reading_columns(manifest),
            }

    def _breach_rows(self) -> Iterator[Row]:
        for (manifest, summary), (_, until) in zip(
            self.parts, in_force_until(self.plans), strict=True
        ):
            for number, breach in enumerate(summary.breaches, start=1):
                yield {
                    "revision": manifest.revision,
                    "number": number,
                    **breach.model_dump(exclude={"at"}),
                    "start_at": breach.at,
                    "superseded": bool(breach.at and breach.at >= until),
                }


def _product_columns(period: Row) -> dict[str, Any]:
    return {
        f"{which}_product_tonnes": tonnes(period[f"{which}_casts"], period["cast_tonnes"])
        for which in ("planned", "committed", "actual")
    }


def _kind_of(manifest: Manifest, before: Manifest | None) -> RevisionKind:
    if before and before.inputs == manifest.inputs and manifest.period_end < before.period_end:
        return "shortening"
    if manifest.keeps:
        return "repair"
    return "first" if manifest.revision == 1 else "rerun"


def _reading_columns(manifest: Manifest) -> dict[str, Any]:
    drift = manifest.drift
    return {
        "drift_level_ladles": drift.level_ladles if drift else None,
        "drift_converters": drift.converters if drift else None,
        "oldest_reading_minutes": manifest.oldest_reading_minutes,
    }


def _move_columns(repair: Revision) -> dict[str, Any]:
    most = max(repair.moved, key=lambda move: abs(move.later_minutes), default=None)
    return {
        "action": repair.action,
        "moved": len(repair.moved),
        "added": len(repair.added),
        "dropped": len(repair.dropped),
        "most_moved": task_title(most.after) if most else None,
        "most_moved_minutes": round(most.later_minutes, 2) if most else None,
    }


def _window_rows(windows: Sequence[Window]) -> Iterator[Row]:
    """A row for each window. The pieces that successive plans hold of one are joined again."""
    joined: list[dict[str, Any]] = []
    latest: dict[tuple[object, ...], dict[str, Any]] = {}
    for window in sorted(windows, key=lambda window: window.start_at):
        what = tuple(window.model_dump(exclude={"start_at", "end_at"}).items())
        if (row := latest.get(what)) and window.start_at <= row["end_at"]:
            row["end_at"] = max(row["end_at"], window.end_at)
        else:
            latest[what] = row = window.model_dump()
            column = "max_blows" if isinstance(window, BlowWindow) else "capacity"
            row[column] = row.pop("value", None)
            joined.append(row)
    return ({"number": number, **row} for number, row in enumerate(joined, start=1))


def _actual_rows(tasks: Sequence[ActualTask], first_plan: Plan | None) -> Iterator[Row]:
    planned = as_planned(tasks, first_plan) if first_plan else {}
    for task in tasks:
        row = {name: value for name, value in vars(task).items() if name in _ACTUALS_COLUMNS}
        if found := planned.get(task):
            row |= {"planned_start_at": found.start_at, "planned_cycle_id": found.cycle_id}
        yield row


_ACTUALS_COLUMNS = frozenset(ACTUALS.schema.names)


def _allowed_blow_hours(whole: Plan) -> float:
    """Converter hours of blowing allowed in the period. With no limit, every converter may blow."""
    state, horizon, converters = whole.state, whole.horizon, len(whole.plant.converters.names)
    allowed = timedelta()
    for start, end in pairwise(edges(blow_windows(state.windows), state.as_of, horizon.period_end)):
        limit = state.blow_limit(start)
        allowed += (end - start) * (converters if limit is None else min(limit, converters))
    return round(allowed / timedelta(hours=1), STORED_DECIMALS)
