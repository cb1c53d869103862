"""Puts a checked plan in force, whether a run's or a repair, and reports the outcome."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal

from pydantic import TypeAdapter

from smeltsched.aisle.plan import Plan, PlanStatus
from smeltsched.aisle.wording import local_text
from smeltsched.archive.archive import Archive, Drift, Entry, Manifest, checksum
from smeltsched.archive.columns import StartState
from smeltsched.archive.commit import ArchivePosition, ConflictError, commit, finish
from smeltsched.archive.contracts import suite_name
from smeltsched.archive.plan_files import (
    REPORT,
    STATE,
    TASKS,
    ListedBreach,
    Notes,
    plan_files,
    read_summary,
)
from smeltsched.archive.rows import Tables
from smeltsched.errors import BadInputError, NoPlanError, SmeltschedError
from smeltsched.historian.suites import validate_table
from smeltsched.historian.survey import Survey
from smeltsched.optimize.fallback import failure_warnings
from smeltsched.pipeline.reporting import report_of
from smeltsched.pipeline.run import Run, SolveStart
from smeltsched.stages import confirm

PeriodResult = Literal["published", "unchanged", "failed"]

MAX_FAILURES_SHOWN = 20


@dataclass(frozen=True)
class Outcome:
    """What became of one period: published, unchanged or failed.

    `unchanged` means that a run with the same inputs was published already, or that the period has
    repairs to keep. A failed period has an `error` and an `exit_code`. Any other has the figures
    of the revision at `address`, which is `blind` if its shift started with no fresh reading.
    Only a backfill gives `actual_casts`, for a period that its history covers.
    """

    period_start: datetime
    result: PeriodResult
    period_end: datetime | None = None
    address: str | None = None
    revision: int | None = None
    status: PlanStatus | None = None
    objective: float | None = None
    bound: float | None = None
    casts: int | None = None
    committed_casts: int | None = None
    start_state: StartState | None = None
    warnings: tuple[str, ...] = ()
    error: str | None = None
    exit_code: int = 0
    breaches: tuple[ListedBreach, ...] = ()
    blind: bool = False
    actual_casts: int | None = None

    @classmethod
    def of(cls, archive: Archive, manifest: Manifest, result: PeriodResult) -> "Outcome":
        """The outcome of a period that has a revision, with the figures of its summary."""
        summary = read_summary(archive.reader(manifest))
        return cls(
            period_start=manifest.period_start,
            result=result,
            period_end=manifest.period_end,
            address=archive.address(manifest),
            revision=manifest.revision,
            status=summary.status,
            objective=summary.objective,
            bound=summary.bound,
            casts=summary.casts,
            committed_casts=summary.committed_casts,
            start_state=manifest.start_state,
            warnings=(
                *summary.warnings,
                *summary.filled,
                *failure_warnings(summary.failed_engines),
            ),
            breaches=summary.breaches,
            blind=bool(manifest.blind_shifts),
        )

    @classmethod
    def failed(cls, period_start: datetime, error: SmeltschedError) -> "Outcome":
        """The outcome of a period that `error` stopped."""
        return cls(period_start, "failed", error=str(error), exit_code=error.exit_code)

    @property
    def report(self) -> str | None:
        """The address of report.html."""
        return self.address and f"{self.address}/{REPORT}"

    def as_json(self) -> dict[str, Any]:
        """The fields as JSON values, as Airflow's tasks and asset events carry them."""
        return dict(TypeAdapter(Outcome).dump_python(self, mode="json"))


def publish(run: Run, *, contracts: bool) -> Outcome:
    """Put a run's plan in force. With `contracts`, its tables must meet their data contracts."""
    if run.manifest:
        outcome = finish_publishing(run.archive, run.manifest)
        return replace(outcome, warnings=(run.left_alone,)) if run.left_alone else outcome
    start, plan = run.result("validate", SolveStart), run.result("check", Plan)
    known = {
        "start_state": "carried" if start.is_blind else run.request.start_state,
        "blind_shifts": start.blind_shifts,
        "oldest_reading_minutes": start.oldest_reading_minutes,
    }
    with run.keeping_failures("publish"):
        report = report_of(plan, start.notes)
        run.save()
        manifest = commit(
            run.archive,
            run.request.model_copy(update=known),
            plan,
            report,
            start.notes,
            drift=start.drift,
            already_stored={name: run.file(name) for name in start.files},
            approve=_require_contracts if contracts else None,
        )
    return _outcome_of_commit(run.archive, manifest, run.request)


def publish_repair(
    archive: Archive,
    repaired: Manifest,
    plan: Plan,
    notes: Notes,
    survey: Survey | None = None,
    *,
    measured: bool = True,
    follows: Sequence[Manifest] = (),
) -> Outcome:
    """Add `plan` as the revision after `repaired`, whose tasks stay in force up to its `as_of`.

    `survey` has the readings that it was made from. A state that is not `measured` is carried.
    `follows` are the revisions whose tasks stay in force, if not all of those that now are.
    Raises `ConflictError` if another writer has revised the period since `repaired` was read.
    """
    plan, at = confirm(plan), plan.horizon.as_of
    if not repaired.period_start < at < repaired.period_end:
        when = local_text(at, plan.plant.zone)
        raise BadInputError(f"A plan from {when} cannot repair the period {repaired.period}.")
    position = ArchivePosition.find(archive, plan.plant, at)
    files = plan_files(plan, "", notes)
    inputs = checksum(str(repaired.revision).encode() + files[STATE] + files[TASKS])
    if position.has_inputs(inputs):
        return finish_publishing(archive, repaired)
    if position.parts[-1] != repaired:
        raise ConflictError(
            f"Revision {repaired.revision} of period {repaired.period} is no longer in force, "
            "so its repair was not published."
        )
    position.require_room_until(plan.horizon.period_end)
    entry, expected = position.entry(inputs, "measured", follows=True), position.expected_state()
    if follows:
        keeps = tuple(part.revision for part in follows if part.as_of < at)
        entry = entry.model_copy(update={"keeps": keeps})
    drift = Drift.between(expected, plan.state) if expected else None
    if survey:
        entry = entry.model_copy(update={"oldest_reading_minutes": survey.oldest_reading_minutes})
    if not measured:
        blind = {"start_state": "carried", "blind_shifts": repaired.blind_shifts}
        entry, drift = entry.model_copy(update=blind), None
    manifest = commit(archive, entry, plan, report_of(plan, notes), notes, drift=drift)
    return _outcome_of_commit(archive, manifest, entry)


def finish_publishing(archive: Archive, committed: Manifest) -> Outcome:
    """Write whatever a crash left out of published/, for a period that has its manifest."""
    finish(archive, committed.period)
    return Outcome.of(archive, archive.in_force(committed.period_start) or committed, "unchanged")


def _outcome_of_commit(archive: Archive, winner: Manifest, ours: Entry) -> Outcome:
    """`published` if our run took the revision, and `unchanged` if an identical one came first."""
    return Outcome.of(archive, winner, "published" if winner.run == ours.run else "unchanged")


def contract_faults(tables: Tables) -> list[str]:
    """A sentence for each way in which the tables break their suites in data_contracts/."""
    return [
        error
        for table, rows in tables.items()
        if rows.num_rows
        for error in validate_table(suite_name(table), rows.to_pandas()).errors
    ]


def _require_contracts(tables: Tables) -> None:
    if faults := contract_faults(tables):
        raise NoPlanError("\n  ".join(["The plan's tables break their contracts:", *faults]))


def outcome_of(archive_uri: str, period_start: datetime) -> Outcome | None:
    """The outcome of a period's revision in force, or None if it has none."""
    archive = Archive.open(archive_uri)
    manifest = archive.in_force(period_start)
    return Outcome.of(archive, manifest, "published") if manifest else None


def raise_failures(outcomes: Iterable[Outcome], not_tried: int = 0) -> None:
    """If any period failed, raise one error that names the failures.

    It is a `BadInputError` if every failure was one, and otherwise a `NoPlanError`. `not_tried`
    counts the carried periods that a failure left unplanned.
    """
    failed = sorted((o for o in outcomes if o.error), key=lambda outcome: outcome.period_start)
    if not failed:
        return
    lines = ["1 period failed:" if len(failed) == 1 else f"{len(failed)} periods failed:"]
    for outcome in failed[:MAX_FAILURES_SHOWN]:
        reason = str(outcome.error).replace("\n", "\n    ")
        lines.append(f"  {outcome.period_start:%Y-%m-%dT%H:%MZ}: {reason}")
    if len(failed) > MAX_FAILURES_SHOWN:
        lines.append(f"  And {len(failed) - MAX_FAILURES_SHOWN} more.")
    if not_tried:
        lines.append(f"The carried chain stops there, with {not_tried} more not planned.")
    bad_input = all(outcome.exit_code == BadInputError.exit_code for outcome in failed)
    raise (BadInputError if bad_input else NoPlanError)("\n".join(lines))
