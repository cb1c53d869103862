"""Records the actuals of periods that have ended, from the historian to the archive."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from smeltsched.aisle.actuals import count_casts
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import next_shift_start
from smeltsched.aisle.wording import local_text
from smeltsched.archive.archive import MAX_PERIOD, Actuals, Archive, Manifest, period_name, start_of
from smeltsched.archive.commit import commit_actuals
from smeltsched.archive.migration import migrate_once
from smeltsched.archive.plan_files import read_plant
from smeltsched.historian.actuals import Observed, observe_period
from smeltsched.historian.history import History
from smeltsched.pipeline.job import as_read_today

# A scheduled run records the periods this far back that have no actuals yet.
CATCH_UP = timedelta(days=7)
# It reads those this far back again, for late readings and for tasks that were still running.
READ_AGAIN = timedelta(hours=26)


class Period(NamedTuple):
    """A period of the archive, or with no `manifest` a shift or part of one that had no plan."""

    start_at: datetime
    end_at: datetime
    manifest: Manifest | None


def record_between(
    archive: Archive, history: History, start_at: datetime, end_at: datetime
) -> int | None:
    """Record each period that reaches into this time, if the history covers it.

    Returns how many casts started in this time, or None unless all of it is covered.
    """
    periods = _periods(archive, history.plant, start_at, end_at)
    seen = [_record(archive, history, period) for period in periods]
    migrate_once(archive)
    if not all(seen):
        return None
    tasks = (task for each in filter(None, seen) for task in each.tasks)
    return count_casts(task for task in tasks if start_at <= task.start_at < end_at)


def record_before(archive: Archive, history: History, at: datetime) -> None:
    """Record the periods that have ended by `at`, from the archive's first on.

    A failure is only logged, since it must not cost the coming shift its plan. The next run makes
    up for it.
    """
    try:
        if not (planned := archive.periods_between(at - CATCH_UP, at)):
            return
        recorded = archive.actuals_between(at - CATCH_UP, at)
        for period in _periods(archive, history.plant, start_of(min(planned)), at):
            is_due = period_name(period.start_at) not in recorded or at - period.end_at < READ_AGAIN
            if is_due and period.end_at <= at:
                _record(archive, history, period)
    except Exception as error:
        logging.getLogger(__name__).warning(
            "Warning: what happened before %s was not recorded. %s",
            local_text(at, history.plant.zone),
            error,
        )


def _periods(
    archive: Archive, plant: Plant, start_at: datetime, end_at: datetime
) -> Iterator[Period]:
    """The periods that cover a time without a gap or an overlap."""
    at = start_at
    for name, revision in archive.periods_between(start_at - MAX_PERIOD, end_at).items():
        manifest = archive.manifest(name, revision)
        if manifest.period_end > start_at:
            yield from _unplanned(plant, at, manifest.period_start)
            yield Period(manifest.period_start, at := manifest.period_end, manifest)
    yield from _unplanned(plant, at, end_at)


def _unplanned(plant: Plant, at: datetime, end_at: datetime) -> Iterator[Period]:
    while at < end_at:
        yield Period(at, at := min(next_shift_start(plant, at), end_at), None)


def _record(archive: Archive, history: History, period: Period) -> Observed | None:
    if period.manifest:
        planned = read_plant(archive.reader(period.manifest))
        history = replace(history, plant=as_read_today(planned, history.plant))
    if seen := observe_period(history, period.start_at, period.end_at):
        actuals = Actuals(period_start=period.start_at, period_end=period.end_at, **vars(seen))
        commit_actuals(archive, actuals)
    return seen
