"""Compares the running period with its plan, and repairs the plan if they have drifted apart."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal

from pydantic import TypeAdapter

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.revision import Action
from smeltsched.aisle.state import State
from smeltsched.aisle.wording import recipe_change
from smeltsched.archive.archive import Archive, Manifest
from smeltsched.archive.commit import ArchivePosition, ConflictError, warn_of_other_plant
from smeltsched.archive.plan_files import Notes, read_summary, without_windows
from smeltsched.archive.status import Heartbeat, write_heartbeat
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.history import read_events
from smeltsched.historian.snapshot import Snapshot, blind_state, build_state
from smeltsched.historian.survey import Survey
from smeltsched.historian.validation import require_valid
from smeltsched.inputs.calendar import apply_calendar
from smeltsched.pipeline.job import Job, Setup, as_read_today
from smeltsched.pipeline.publishing import Outcome, finish_publishing, publish_repair
from smeltsched.reactive import policy
from smeltsched.reactive.triggers import Tolerances, find_deviation


@dataclass(frozen=True)
class WatchResult:
    """What one call of `watch` found, and the repair that it published, if any.

    `overtaken` means that another writer has already given the period a revision from this time or
    later. `reasons` say what is out of tolerance, and `action` is the kind of repair.

    With no fresh reading the result is `blind`, unless the calendar calls for a repair. Either
    way, `why_blind` says what the historian lacks.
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
    plan, expected = _plan_and_state(archive, in_force, setup, at)
    events = read_events(job.historian, plan.plant, at, credentials=credentials)
    survey = Survey(events, plan.plant, at, expected, plan)
    if change := recipe_change(plan.plant, setup.plant):
        survey.blame_recipe(setup.plant, change)
    if heartbeat:
        age = survey.oldest_reading_minutes
        look = Heartbeat(looked_at=at, oldest_reading_minutes=age, blind=survey.is_blind)
        write_heartbeat(archive, look)
    if not survey.is_blind:
        found = build_state(survey, setup.calendar_windows(at), plan)
        return _compare(archive, in_force, plan, setup, survey, found, tolerances)
    found = blind_state(survey, setup.calendar_windows(at))
    seen = _compare(archive, in_force, plan, setup, survey, found, tolerances)
    if seen.result == "on plan":
        seen = WatchResult("blind", warnings=found.warnings[1:])
    return replace(seen, why_blind=survey.why_blind())


def _plan_and_state(
    archive: Archive, in_force: Manifest, setup: Setup, at: datetime
) -> tuple[Plan, State]:
    """The plan in force, and the state that it expects at `at`."""
    plan = archive.plan(in_force)
    from_calendar = read_summary(archive.reader(in_force)).calendar_windows
    expected = without_windows(state_at(plan, at), from_calendar)
    return replace(plan, plant=as_read_today(plan.plant, setup.plant)), expected


def _compare(
    archive: Archive,
    in_force: Manifest,
    plan: Plan,
    setup: Setup,
    survey: Survey,
    found: Snapshot,
    tolerances: Tolerances,
) -> WatchResult:
    """Publish a repair if the state calls for one, unless another writer revises the plan first."""
    measured = without_windows(found.state, found.calendar_windows)
    reach = max(plan.horizon.horizon_end, setup.calendar_reach(measured.as_of))
    state, from_calendar = apply_calendar(measured, setup.calendar, reach)
    if not (deviation := find_deviation(plan, state, tolerances)):
        return WatchResult("on plan", warnings=found.filled)
    # The data contracts are slow to load, so only a repair waits for them.
    doubts = () if survey.is_blind else require_valid(survey)
    repair = policy.repair(plan, deviation, setup.options)
    notes = Notes(
        warnings=(*dict.fromkeys((*doubts, *found.warnings)), *repair.warnings),
        filled=found.filled,
        calendar_windows=from_calendar,
        repair=repair.revision,
    )
    try:
        outcome = publish_repair(archive, in_force, repair, notes, survey)
    except ConflictError:
        return WatchResult("overtaken", deviation.reasons)
    if outcome.result == "unchanged":
        return WatchResult("overtaken", deviation.reasons, outcome=outcome)
    return WatchResult("repaired", deviation.reasons, repair.action, outcome, outcome.warnings)
