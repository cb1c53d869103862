"""Ends a period early, where the plant's shift starts have moved into it."""

from dataclasses import replace
from datetime import datetime

from smeltsched.aisle.plan import Horizon, Plan
from smeltsched.aisle.shifts import shift_start_of
from smeltsched.aisle.wording import local_text
from smeltsched.archive.archive import Archive
from smeltsched.archive.commit import ArchivePosition, commit
from smeltsched.archive.plan_files import Notes, read_summary
from smeltsched.errors import BadInputError
from smeltsched.pipeline.job import Setup
from smeltsched.pipeline.reporting import report_of
from smeltsched.stages import confirm


def position_for(archive: Archive, setup: Setup, at: datetime) -> ArchivePosition:
    """The position of a plan from `at`. It starts a period if a new shift has begun by then.

    The period that is running is then ended at `at`, unless that would replace a repair. One that
    another already follows is history, and raises `BadInputError`.
    """
    plant = setup.plant
    position = ArchivePosition.find(archive, plant, at)
    running = position.previous
    if not (running and position.is_repair and shift_start_of(plant, at) > running.period_start):
        return position
    if position.repairs_at_stake and not setup.replace_repairs:
        return position
    if archive.in_force(running.period_end):
        start, end = (local_text(t, plant.zone) for t in (running.period_start, running.period_end))
        raise BadInputError(
            f"The archive's period from {start} to {end} has other shift starts than plant.toml, "
            "and is over. To plan past shifts with the new ones, use another archive."
        )
    position.require_room_until(Horizon.ahead(plant, at, setup.options.horizon_hours).period_end)
    plan, summary = _ending_at(archive.plan(running), at), read_summary(archive.reader(running))
    notes = Notes(**{name: getattr(summary, name) for name in Notes.model_fields})
    entry = position.entry(running.inputs, running.start_state, follows=True).model_copy(
        update={
            **running.model_dump(
                include={"as_of", "keeps", "oldest_reading_minutes", "blind_shifts"}
            ),
            "reason": f"The shift starts changed, so it ends at {local_text(at, plant.zone)}.",
        }
    )
    commit(archive, entry, confirm(plan), report_of(plan, notes), notes, drift=running.drift)
    return ArchivePosition.find(archive, plant, at)


def _ending_at(plan: Plan, at: datetime) -> Plan:
    """The same plan, with a shift start at `at`, so that its later tasks are only outlook."""
    starts = sorted({*plan.plant.shift_starts, at.astimezone(plan.plant.zone).time()})
    horizon = replace(plan.horizon, period_end=at)
    return replace(
        plan,
        plant=plan.plant.model_copy(update={"shift_starts": tuple(starts)}),
        horizon=horizon,
        tasks=tuple(
            replace(task, status="outlook") if task.start_at >= at else task for task in plan.tasks
        ),
    )
