"""Takes a report from the crew: tries its repair, or logs the report and publishes that repair.

A report is logged before its repair is published. So if the repair fails, or its writer is killed,
the report still stands, and the next look at the aisle repairs the plan for it.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta

from smeltsched.aisle.plan import TIME_TOLERANCE, Plan
from smeltsched.aisle.upsets import UpsetReport
from smeltsched.aisle.wording import local_text
from smeltsched.archive.archive import Archive
from smeltsched.archive.commit import ArchivePosition, ConflictError
from smeltsched.archive.logbook import LogEntry, latest_entry, try_to_add
from smeltsched.archive.plan_files import Notes, read_summary
from smeltsched.errors import BadInputError, NoPlanError, SmeltschedError
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.history import read_events
from smeltsched.inputs.settings_files import load_plant
from smeltsched.pipeline.job import Job, Setup
from smeltsched.pipeline.looking import Look, Shift
from smeltsched.pipeline.missed import plan_from_either, unplanned_since
from smeltsched.pipeline.publishing import Outcome
from smeltsched.pipeline.rolling import carry_on
from smeltsched.pipeline.watch import publish_for, repaired
from smeltsched.reactive.ladder import Repair
from smeltsched.reactive.triggers import Tolerances

# How far another writer's clock may be ahead of this one.
MAX_CLOCK_SKEW = timedelta(minutes=2)
# A try is lost only to another writer's success, so this many can report at once.
MAX_TRIES = 20

# Makes a report, or its withdrawal, for the aisle as a look finds it.
MakeReport = Callable[[Look], UpsetReport]


class NotRepairedError(NoPlanError):
    """A report is in the logbook, but its repair could not be published."""


@dataclass(frozen=True)
class Proposal:
    """A checked plan with its notes. `revision` is its number if it is published."""

    plan: Plan
    notes: Notes
    revision: int | None = None


@dataclass
class ReportDesk:
    """Takes reports for one job. `fixed_at` stands in for the present time, as in a demo."""

    job: Job
    fixed_at: datetime | None = None
    credentials: Credentials | None = None
    tolerances: Tolerances = field(default_factory=Tolerances)
    _warnings: tuple[str, ...] = field(default=(), init=False)

    def try_out(self, make: MakeReport | None) -> Proposal:
        """The repair that a report would lead to. With no report, it is for the aisle as it is."""
        look, entry = self._look()
        if make:
            look = replace(look, logged=entry.followed_by(make(look), look.at).reports)
        if not (found := self._repair(look)):
            raise BadInputError("The plan is up to date, so there is nothing to change.")
        return Proposal(*found[1:])

    def publish(self, make: MakeReport | None, remark: str = "") -> Proposal:
        """Log a report, and give the plan in force once that allows for it.

        `remark` is added to the revision's reason. Raises `NotRepairedError` if the report was
        logged, but no repair could be published.
        """
        look = self._logged(make) if make else self._look()[0]
        try:
            for _ in range(MAX_TRIES):
                with suppress(ConflictError):
                    return self._published(look, remark, only_for_news=bool(make))
                look, _entry = self._look()
            raise ConflictError("Other writers kept revising it.")
        except SmeltschedError as error:
            if not make:
                raise
            raise NotRepairedError(
                f"The report is saved, but the plan has not been repaired for it. {error}"
            ) from None

    def plan_shift(self) -> Outcome:
        """Plan the running shift, unless it has a plan that still follows on from the last."""
        setup, archive, now = self.job.setup(), Archive.open(self.job.archive), self._now()
        shift = Shift.find(archive, setup, now)
        if not (shift and now < shift.in_force.period_end):
            start_at = unplanned_since(archive, setup, now)
        elif shift.is_outdated():
            start_at = shift.in_force.period_start
        else:
            return Outcome.of(archive, shift.in_force, "unchanged")
        if self.job.historian:
            return plan_from_either(self.job, setup, start_at, now, self.credentials)
        if not (before := ArchivePosition.find(archive, setup.plant, start_at).previous):
            raise BadInputError(
                f"No plan ends at {local_text(start_at, setup.plant.zone)}, and there is no "
                "historian, so the aisle's state is not known. Give it to smeltsched roll."
            )
        # It looks as far ahead as the last shift's first plan did.
        if made := read_summary(archive.reader(archive.parts(before)[0])).limits:
            setup = replace(setup, options=replace(setup.options, horizon_hours=made.horizon_hours))
        return carry_on(archive, replace(setup, initial_state="carried"), start_at)

    def _now(self) -> datetime:
        return (self.fixed_at or datetime.now(UTC)).replace(microsecond=0)

    def _logged(self, make: MakeReport) -> Look:
        """A look whose logbook has the report. One that is sent twice is logged once."""
        for _ in range(MAX_TRIES):
            look, entry = self._look()
            if (report := make(look)) in entry.reports:
                return look
            if try_to_add(look.shift.archive, entry := entry.followed_by(report, look.at)):
                return replace(look, logged=entry.reports)
        raise ConflictError("Too many reports came at once, and this one was not saved. Try again.")

    def _published(self, look: Look, remark: str, *, only_for_news: bool) -> Proposal:
        # Another writer may have made the repair, since it too reads the logbook.
        is_done = only_for_news and not look.news
        if is_done or not (found := self._repair(look, remark)):
            return Proposal(look.shift.plan, look.shift.summary, look.shift.in_force.revision)
        outcome = publish_for(*found)
        return Proposal(*found[1:], outcome.revision)

    def _repair(self, look: Look, remark: str = "") -> tuple[Look, Repair, Notes] | None:
        """The repair that a look calls for, if any, and the look that it was made from."""
        if not (deviation := look.deviation(self.tolerances)):
            return None
        reasons = (*deviation.reasons, remark) if remark else deviation.reasons
        try:
            repair, notes = repaired(look, replace(deviation, reasons=reasons))
        except BadInputError as error:
            if look.events is None:
                raise
            return self._repair(self._without_historian(look, error), remark)
        warnings = (*self._warnings, *notes.warnings)
        return look, repair, notes.model_copy(update={"warnings": warnings})

    def _look(self) -> tuple[Look, LogEntry]:
        """The aisle now, and the logbook's latest entry."""
        archive, now, self._warnings = Archive.open(self.job.archive), self._now(), ()
        shift, entry = self._shift(archive, now), latest_entry(archive)
        zone = shift.setup.plant.zone
        # A plan from the period's very start would replace the shift's first plan, not repair it.
        first = shift.in_force.period_start + TIME_TOLERANCE
        at = max(now, first, shift.in_force.as_of, entry.at)
        if at - now > MAX_CLOCK_SKEW or at >= shift.in_force.period_end:
            raise BadInputError(
                f"The archive has a revision or a report from {local_text(at, zone)}, "
                "which is later than the board's clock. The past cannot be changed."
            )
        look = Look(shift, at, entry.reports)
        if not self.job.historian:
            return look, entry
        try:
            source, plant = self.job.historian, shift.plan.plant
            look = replace(
                look, events=read_events(source, plant, at, credentials=self.credentials)
            )
            look.require_state()
        except SmeltschedError as error:
            look = self._without_historian(look, error)
        return look, entry

    def _shift(self, archive: Archive, now: datetime) -> Shift:
        """The running shift. The crew cannot mend a calendar, so a slip in it stops no report."""
        try:
            setup = self.job.setup()
        except BadInputError as error:
            setup = Setup(load_plant(self.job.plant), self.job.options)
            self._warnings = (f"The calendar is taken as the plan had it. {error}",)
        shift = Shift.find(archive, setup, now)
        if not (shift and now < shift.in_force.period_end):
            raise BadInputError("This shift has no plan to repair yet. Plan it first.")
        return shift.with_plans_calendar() if self._warnings else shift

    def _without_historian(self, look: Look, error: SmeltschedError) -> Look:
        """A report is needed most when the historian fails, so that must not stop it."""
        self._warnings += (
            f"The historian could not be used, so the aisle is taken to follow the plan. {error}",
        )
        return replace(look, events=None)
