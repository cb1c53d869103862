"""One period, from the historian to the archive: whole, or one stage at a time by its address.

The stages may run in different processes on different machines, and each is safe to try again.
Only an `OutOfReachError` is worth trying again for.
"""

from datetime import datetime

from smeltsched.archive.archive import Archive
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.history import read_events
from smeltsched.pipeline import publishing, readings
from smeltsched.pipeline.job import Job
from smeltsched.pipeline.outcome import Outcome
from smeltsched.pipeline.run import Run
from smeltsched.pipeline.solving import SOLVING, complete

STAGES = {"validate": readings.validate, **SOLVING}


def snapshot(
    job: Job, at: datetime, *, credentials: Credentials | None = None, in_order: bool = False
) -> str:
    """Keep the events and settings of a new run, and give its address.

    If the same inputs are in force already, the address is that run's, and the later stages do
    nothing. With `in_order`, a carried period whose predecessor is missing fails.
    """
    opened = _snapshot(job, at, credentials, in_order)
    if opened.manifest:
        return opened.archive.address(opened.manifest)
    opened.save()
    return opened.address


def take(address: str, stage: str) -> str:
    """Take one of `STAGES`, and leave its result in the archive for the next."""
    opened = Run.at(address)
    if not opened.manifest:
        opened.take(stage, STAGES[stage])
        opened.hand_over(stage)
    return address


def publish(address: str) -> Outcome:
    """Write the plan folder, then the manifest, then published/."""
    return publishing.publish(Run.at(address), contracts=True)


def run(job: Job, at: datetime, *, credentials: Credentials | None = None) -> Outcome:
    """All the stages, in this process."""
    opened = _snapshot(job, at, credentials, in_order=False)
    return complete(opened, readings.validate, contracts=True)


def outcome_of(archive_uri: str, period_start: datetime) -> Outcome | None:
    """The revision in force of a period, if it has one."""
    archive = Archive.open(archive_uri)
    manifest = archive.in_force(period_start)
    return Outcome.of(archive, manifest, "published") if manifest else None


def _snapshot(job: Job, at: datetime, credentials: Credentials | None, in_order: bool) -> Run:
    setup, archive = job.setup(), Archive.open(job.archive)
    events = read_events(job.historian, setup.plant, at, credentials=credentials)
    return readings.snapshot(archive, setup, at, events, in_order=in_order)
