"""Compares the running period with its plan, and repairs the plan if they have drifted apart."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal, cast

from pydantic import TypeAdapter

from smeltsched.aisle.revision import Action, compare
from smeltsched.archive.archive import Archive
from smeltsched.archive.commit import ArchivePosition, ConflictError, warn_of_other_plant
from smeltsched.archive.logbook import entry_at
from smeltsched.archive.plan_files import Notes
from smeltsched.archive.status import Heartbeat, write_heartbeat
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.history import read_events
from smeltsched.historian.survey import Survey
from smeltsched.historian.validation import require_valid
from smeltsched.pipeline.job import Job
from smeltsched.pipeline.looking import Look, Shift
from smeltsched.pipeline.publishing import Outcome, finish_publishing, publish_repair
from smeltsched.reactive import policy
from smeltsched.reactive.ladder import Repair
from smeltsched.reactive.triggers import Deviation, Tolerances


@dataclass(frozen=True)
class WatchResult:
    """What one call of `watch` found, and the repair that it published, if any.

    `overtaken` means that another writer has already given the period a revision from this time or
    later. `reasons` say what is out of tolerance, and `action` is the kind of repair.

    With no fresh reading the result is `blind`, unless the calendar or a report calls for a repair.
    Either way, `why_blind` says what the historian lacks.
    """

    result: Literal["no plan", "on plan", "blind", "overtaken", "repaired"]
    reasons: tuple[str, ...] = ()
    action: Action | None = None
    outcome: Outcome | None = None
    warnings: tuple[str, ...] = ()
    why_blind: str | None = None

    def as_json(self) -> dict[str, Any]:
        """The fields as JSON values, as Airflow's tasks carry them."""
        return dict(TypeAdapter(WatchResult).dump_python(self, mode="json"))


def watch(
    job: Job,
    at: datetime,
    tolerances: Tolerances,
    *,
    credentials: Credentials | None = None,
    heartbeat: bool = False,
) -> WatchResult:
    """Compare the historian at `at` with the plan in force, and publish a repair if need be.

    It takes the two steps of `revise` itself, so as to validate the readings between them.
    While the plant is within `tolerances` of the plan, nothing is written but the `heartbeat`,
    from which `status` tells how old the readings are.
    """
    setup, archive, at = job.setup(), Archive.open(job.archive), at.replace(microsecond=0)
    position = ArchivePosition.find(archive, setup.plant, at)
    if not position.parts:
        return WatchResult("no plan")
    warn_of_other_plant(position)
    in_force = position.parts[-1]
    # The last writer may have been killed between the manifest and published/.
    standing = finish_publishing(archive, in_force)
    if in_force.as_of >= at:
        return WatchResult("overtaken", outcome=standing)
    shift = Shift(archive, position.parts, setup)
    events = read_events(job.historian, shift.plan.plant, at, credentials=credentials)
    look = Look(shift, at, entry_at(archive, at).reports, events)
    survey = cast(Survey, look.survey)
    if heartbeat:
        age = survey.oldest_reading_minutes
        seen_now = Heartbeat(looked_at=at, oldest_reading_minutes=age, blind=survey.is_blind)
        write_heartbeat(archive, seen_now)
    seen = _compare(look, tolerances)
    if not survey.is_blind:
        return seen
    if seen.result == "on plan":
        seen = WatchResult("blind", warnings=look.snapshot.warnings[1:])
    return replace(seen, why_blind=survey.why_blind())


def _compare(look: Look, tolerances: Tolerances) -> WatchResult:
    """Publish a repair if the state calls for one, unless another writer revises the plan first."""
    if not (deviation := look.deviation(tolerances)):
        return WatchResult("on plan", warnings=look.snapshot.filled)
    repair, notes = repaired(look, deviation)
    try:
        outcome = publish_for(look, repair, notes)
    except ConflictError:
        return WatchResult("overtaken", deviation.reasons)
    if outcome.result == "unchanged":
        return WatchResult("overtaken", deviation.reasons, outcome=outcome)
    return WatchResult("repaired", deviation.reasons, repair.action, outcome, outcome.warnings)


def repaired(look: Look, deviation: Deviation) -> tuple[Repair, Notes]:
    """The repair that a look calls for, and the notes to publish it with."""
    # The data contracts are slow to load, so only a repair waits for them.
    doubts = require_valid(look.survey) if look.survey and look.is_measured else ()
    repair = policy.repair(look.basis.shift.plan, deviation, look.shift.setup.options)
    if (
        look.basis is not look
    ):  # The crew must still hear what changes from the plan that they have.
        changes = compare(look.shift.plan, repair, repair.action, repair.revision.reason)
        repair = replace(repair, revision=changes)
    return repair, Notes(
        warnings=(*dict.fromkeys((*doubts, *look.snapshot.warnings)), *repair.warnings),
        filled=look.snapshot.filled,
        calendar_windows=look.calendar_windows,
        repair=repair.revision,
        reports=look.reports,
    )


def publish_for(look: Look, repair: Repair, notes: Notes) -> Outcome:
    """Publish a look's repair. It raises `ConflictError` if the plan was revised meanwhile."""
    archive, in_force = look.shift.archive, look.shift.in_force
    return publish_repair(
        archive,
        in_force,
        repair,
        notes,
        look.survey,
        measured=look.is_measured,
        follows=look.basis.shift.parts,
    )
