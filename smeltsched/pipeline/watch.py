"""Compares the running period with its plan, and repairs the plan if they have drifted apart."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal

from pydantic import TypeAdapter

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.revision import Action
from smeltsched.aisle.state import State
from smeltsched.archive.archive import Archive, Manifest
from smeltsched.archive.commit import ArchivePosition, ConflictError, warn_of_other_plant
from smeltsched.archive.plan_files import Notes, read_summary, without_windows
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.history import read_events
from smeltsched.historian.snapshot import build_state
from smeltsched.historian.survey import Survey
from smeltsched.historian.validation import require_valid
from smeltsched.inputs.calendar import apply_calendar
from smeltsched.pipeline.job import Job, Setup
from smeltsched.pipeline.publishing import Outcome, finish_publishing, publish_repair
from smeltsched.reactive import policy
from smeltsched.reactive.ladder import Repair
from smeltsched.reactive.triggers import Deviation, Tolerances, find_deviation


@dataclass(frozen=True)
class WatchResult:
    """What one call of `watch` found, and the repair that it published, if any.

    `overtaken` means that another writer has already given the period a revision from this time or
    later. `reasons` say what is out of tolerance, and `action` is the kind of repair.
    """

    result: Literal["no plan", "on plan", "overtaken", "repaired"]
    reasons: tuple[str, ...] = ()
    action: Action | None = None
    outcome: Outcome | None = None
    warnings: tuple[str, ...] = ()

    def as_json(self) -> dict[str, Any]:
        """The fields as JSON values, as Airflow's tasks carry them."""
        return dict(TypeAdapter(WatchResult).dump_python(self, mode="json"))


def watch(
    job: Job,
    at: datetime,
    tolerances: Tolerances,
    *,
    credentials: Credentials | None = None,
) -> WatchResult:
    """Compare the historian at `at` with the plan in force, and publish a repair if need be.

    It takes the two steps of `revise` itself, so as to validate the readings between them.
    While the plant is within `tolerances` of the plan, nothing is written.
    """
    setup, archive, at = job.setup(), Archive.open(job.archive), at.replace(microsecond=0)
    position = ArchivePosition.find(archive, setup.plant, at)
    if not position.parts:
        return WatchResult("no plan")
    warn_of_other_plant(position)
    in_force = position.parts[-1]
    if in_force.as_of >= at:
        # This may be a second try, after a crash between the manifest and published/.
        return WatchResult("overtaken", outcome=finish_publishing(archive, in_force))
    plan, expected = _plan_and_state(archive, in_force, setup, at)
    events = read_events(job.historian, plan.plant, at, credentials=credentials)
    survey = Survey(events, plan.plant, at, expected)
    found = build_state(survey, setup.calendar, plan)
    measured = without_windows(found.state, found.calendar_windows)
    state, from_calendar = apply_calendar(measured, setup.calendar)
    if not (deviation := find_deviation(plan, state, tolerances)):
        return WatchResult("on plan", warnings=found.filled)
    # The data contracts are slow to load, so only a repair waits for them.
    warnings = dict.fromkeys((*require_valid(survey), *found.warnings))
    notes = Notes(warnings=tuple(warnings), filled=found.filled, calendar_windows=from_calendar)
    return _publish(
        archive, in_force, policy.repair(plan, deviation, setup.options), deviation, notes
    )


def _plan_and_state(
    archive: Archive, in_force: Manifest, setup: Setup, at: datetime
) -> tuple[Plan, State]:
    """The plan in force, and the state that it expects at `at`.

    The plan keeps the plant that it was made for, but takes today's historian tags and calendar.
    """
    plan, current = archive.plan(in_force), setup.plant
    plant = plan.plant.model_copy(
        update={"historian": current.historian, "calendar": current.calendar}
    )
    from_calendar = read_summary(archive.reader(in_force)).calendar_windows
    return replace(plan, plant=plant), without_windows(state_at(plan, at), from_calendar)


def _publish(
    archive: Archive, in_force: Manifest, repair: Repair, deviation: Deviation, notes: Notes
) -> WatchResult:
    """Publish a repair, unless another writer revises the period first."""
    noted = {"repair": repair.revision, "warnings": (*notes.warnings, *repair.warnings)}
    try:
        outcome = publish_repair(archive, in_force, repair, notes.model_copy(update=noted))
    except ConflictError:
        return WatchResult("overtaken", deviation.reasons)
    if outcome.result == "unchanged":
        return WatchResult("overtaken", deviation.reasons, outcome=outcome)
    return WatchResult("repaired", deviation.reasons, repair.action, outcome, outcome.warnings)
