"""Plans the running shift, if its scheduled run never did."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

from smeltsched.aisle.shifts import shift_start_of
from smeltsched.aisle.wording import local_text
from smeltsched.archive.archive import MAX_PERIOD, Archive, Manifest
from smeltsched.archive.commit import ArchivePosition, ConflictError
from smeltsched.errors import BadInputError, SmeltschedError
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.history import read_events
from smeltsched.historian.survey import Survey
from smeltsched.pipeline import period
from smeltsched.pipeline.job import Job, Setup
from smeltsched.pipeline.publishing import Outcome

# The scheduled run gets this long, besides its time limit, before its shift counts as missed.
GRACE = timedelta(minutes=4)


@dataclass(frozen=True)
class LatePlan:
    """A plan that was published during its shift. Unless it `was_missing`, it replaced one."""

    outcome: Outcome
    was_missing: bool


def plan_if_missed(
    job: Job, at: datetime, *, credentials: Credentials | None = None
) -> LatePlan | None:
    """Plan the shift that `at` lies in, if it has no plan, or one made without its readings.

    Returns None if nothing was published. A shift that has no plan and can get none raises.
    """
    setup, archive, at = job.setup(), Archive.open(job.archive), at.replace(microsecond=0)
    parts = ArchivePosition.find(archive, setup.plant, at).parts
    outcome = None
    with suppress(ConflictError):  # The scheduled run has come after all.
        if not parts:
            start_at = unplanned_since(archive, setup, at)
            if at >= start_at + GRACE + timedelta(seconds=job.options.time_limit):
                outcome = plan_from_either(job, setup, start_at, at, credentials)
        elif len(parts) == 1 and _lacked_readings(parts[0]):
            with suppress(BadInputError):  # The plan in force is better than none.
                outcome = period.run(job, parts[0].period_start, credentials=credentials)
    return LatePlan(outcome, not parts) if outcome and outcome.result == "published" else None


def _lacked_readings(manifest: Manifest) -> bool:
    """Whether a plan started blind, or was made before its period began."""
    return bool(manifest.blind_shifts) or manifest.created_at < manifest.period_start


def unplanned_since(archive: Archive, setup: Setup, at: datetime) -> datetime:
    """The shift's start, or the end of the last period if that is later."""
    shift_start = shift_start_of(setup.plant, at)
    earlier = archive.periods_between(shift_start - MAX_PERIOD, at)
    ends = [archive.manifest(*earlier.popitem()).period_end] if earlier else []
    return max([shift_start, *ends])


def plan_from_either(
    job: Job, setup: Setup, start_at: datetime, now: datetime, credentials: Credentials | None
) -> Outcome:
    """Plan from `start_at`, or from now if only now's readings will do."""
    try:
        try:
            return period.run(job, start_at, credentials=credentials)
        except BadInputError:
            events = read_events(job.historian, setup.plant, now, credentials=credentials)
            survey = Survey(events, setup.plant, now)
            if any(map(survey.blocks, survey.reviews.values())):
                raise
            return period.run(job, now, credentials=credentials)
    except SmeltschedError as error:
        error.args = (f"There is no plan from {local_text(start_at, setup.plant.zone)}. {error}",)
        raise
