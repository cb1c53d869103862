"""The stages of one period, each from a run's address in the archive to that address again.

They may run in different processes on different machines, and each is safe to try again. Only an
`OutOfReachError` is worth trying again for.
"""

from datetime import datetime

from smeltsched.archive.archive import Archive
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.history import read_events
from smeltsched.pipeline import readings, steps
from smeltsched.pipeline.job import Job
from smeltsched.pipeline.outcome import Outcome
from smeltsched.pipeline.run import Run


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


def validate(address: str) -> str:
    """Judge the events against the data contracts, and build the start state."""
    readings.require_no_failed_validation(address)
    return _take(address, readings.validate)


def bound(address: str) -> str:
    """Prove how much any plan could make."""
    return _take(address, steps.bound)


def solve(address: str) -> str:
    """Find the sequence of work that makes the most."""
    return _take(address, steps.solve)


def timing(address: str) -> str:
    """Start that work as early as the rules allow."""
    return _take(address, steps.timing)


def feed(address: str) -> str:
    """Find the steadiest feed for those times."""
    return _take(address, steps.feed)


def check(address: str) -> str:
    """Check the plan against every rule, with no solver."""
    return _take(address, steps.check)


def publish(address: str) -> Outcome:
    """Write the plan folder, then the manifest, then published/."""
    return steps.publish(Run.at(address), readings.require_contracts)


def run(job: Job, at: datetime, *, credentials: Credentials | None = None) -> Outcome:
    """All the stages, in this process."""
    opened = _snapshot(job, at, credentials, in_order=False)
    return steps.complete(opened, readings.validate, readings.require_contracts)


def outcome_of(archive_uri: str, period_start: datetime) -> Outcome | None:
    """The revision in force of a period, if it has one."""
    archive = Archive.open(archive_uri)
    manifest = archive.in_force(period_start)
    return Outcome.of(archive, manifest, "published") if manifest else None


def _snapshot(job: Job, at: datetime, credentials: Credentials | None, in_order: bool) -> Run:
    setup, archive = job.setup(), Archive.open(job.archive)
    events = read_events(job.historian, setup.plant, at, credentials=credentials)
    return readings.snapshot(archive, setup, at, events, in_order=in_order)


def _take(address: str, step: steps.Step) -> str:
    opened = Run.at(address)
    if not opened.manifest:
        steps.take(opened, step)
        opened.hand_over(step.__name__)
    return address
