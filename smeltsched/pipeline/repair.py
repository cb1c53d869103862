"""Publishes a plan that was repaired in the middle of its period."""

from smeltsched.aisle.plan import Plan
from smeltsched.aisle.shifts import local_text
from smeltsched.archive.archive import Archive
from smeltsched.archive.commit import ConflictError, commit
from smeltsched.archive.manifest import Drift, Manifest, checksum
from smeltsched.archive.plan_files import STATE, TASKS, plan_files
from smeltsched.archive.summary import Notes
from smeltsched.errors import BadInputError
from smeltsched.pipeline import steps
from smeltsched.pipeline.outcome import Outcome
from smeltsched.pipeline.place import Place
from smeltsched.pipeline.reporting import report_of
from smeltsched.stages import confirm


def publish_repair(archive: Archive, repaired: Manifest, plan: Plan, notes: Notes) -> Outcome:
    """Add `plan` as the revision after `repaired`, whose tasks stay in force up to its `as_of`.

    Raises `ConflictError` if another writer has revised the period since `repaired` was read.
    """
    plan, at = confirm(plan), plan.horizon.as_of
    if not repaired.period_start < at < repaired.period_end:
        when = local_text(at, plan.plant.zone)
        raise BadInputError(f"A plan from {when} cannot repair the period {repaired.period}.")
    place = Place.find(archive, plan.plant, at)
    files = plan_files(plan, "", notes)
    inputs = checksum(b"%d%b%b" % (repaired.revision, files[STATE], files[TASKS]))
    if place.holds(inputs):
        return steps.finish_publishing(archive, repaired)
    if place.parts[-1] != repaired:
        raise ConflictError(
            f"Revision {repaired.revision} of period {repaired.period} is no longer in force, "
            "so its repair was not published."
        )
    place.require_room_until(plan.horizon.period_end)
    entry, expected = place.entry(inputs, "measured", follows=True), place.expected_state()
    drift = Drift.between(expected, plan.state) if expected else None
    manifest = commit(archive, entry, plan, report_of(plan, notes), notes, drift=drift)
    return Outcome.of(archive, manifest, "published" if manifest.run == entry.run else "unchanged")
