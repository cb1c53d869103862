"""Puts a checked plan in force: a run's, or one that was repaired in the middle of its period."""

from smeltsched.aisle.plan import Plan
from smeltsched.aisle.wording import local_text
from smeltsched.archive import published
from smeltsched.archive.archive import Archive
from smeltsched.archive.commit import ConflictError, commit
from smeltsched.archive.contracts import suite_name
from smeltsched.archive.manifest import Drift, Entry, Manifest, checksum
from smeltsched.archive.plan_files import STATE, TASKS, plan_files
from smeltsched.archive.summary import Notes
from smeltsched.errors import BadInputError, NoPlanError
from smeltsched.historian.suites import validate_table
from smeltsched.pipeline.outcome import Outcome
from smeltsched.pipeline.place import Place
from smeltsched.pipeline.reporting import report_of
from smeltsched.pipeline.run import Run
from smeltsched.pipeline.start import Start
from smeltsched.stages import confirm


def publish(run: Run, *, contracts: bool) -> Outcome:
    """Commit the run's plan. With `contracts`, only if its tables meet them."""
    if run.manifest:
        return finish_publishing(run.archive, run.manifest)
    start, plan = run.result("validate", Start), run.result("check", Plan)
    with run.keeping_failures("publish"):
        report = report_of(plan, start.notes)
        run.save()
        manifest = commit(
            run.archive,
            run.request,
            plan,
            report,
            start.notes,
            drift=start.drift,
            kept_already={name: run.file(name) for name in start.files},
            approve=_require_contracts if contracts else None,
        )
    return _outcome(run.archive, manifest, run.request)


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
        return finish_publishing(archive, repaired)
    if place.parts[-1] != repaired:
        raise ConflictError(
            f"Revision {repaired.revision} of period {repaired.period} is no longer in force, "
            "so its repair was not published."
        )
    place.require_room_until(plan.horizon.period_end)
    entry, expected = place.entry(inputs, "measured", follows=True), place.expected_state()
    drift = Drift.between(expected, plan.state) if expected else None
    manifest = commit(archive, entry, plan, report_of(plan, notes), notes, drift=drift)
    return _outcome(archive, manifest, entry)


def finish_publishing(archive: Archive, committed: Manifest) -> Outcome:
    """For a period that is committed, write whatever a crash left out of published/."""
    in_force = archive.in_force(committed.period_start) or committed
    if published.lagging(archive, in_force):
        published.write(archive, in_force)
    return Outcome.of(archive, in_force, "unchanged")


def contract_faults(tables: published.Tables) -> list[str]:
    """What the suites in data_contracts/ hold against the published tables."""
    return [
        error
        for table, rows in tables.items()
        if rows.num_rows
        for error in validate_table(suite_name(table), rows.to_pandas()).errors
    ]


def _require_contracts(tables: published.Tables) -> None:
    if faults := contract_faults(tables):
        raise NoPlanError("\n  ".join(["The plan's tables break their contracts:", *faults]))


def _outcome(archive: Archive, winner: Manifest, ours: Entry) -> Outcome:
    return Outcome.of(archive, winner, "published" if winner.run == ours.run else "unchanged")
