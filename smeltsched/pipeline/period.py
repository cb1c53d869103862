"""Plans one period, from the historian to the archive.

The stages are snapshot, validate, bound, solve, timing, feed, check and publish. `run` takes them
all in one process. The planning DAG calls `snapshot`, `take` and `publish` instead, which pass on
only the run's address, and so may run on different machines.

Each stage is safe to try again, though only after an `OutOfReachError` is that likely to help.
"""

import logging
from datetime import datetime

import pandas as pd

from smeltsched import stages
from smeltsched.aisle.plan import Plan
from smeltsched.archive.archive import Archive, checksum
from smeltsched.archive.migration import migrate_once
from smeltsched.historian.credentials import Credentials
from smeltsched.optimize.draft import Draft
from smeltsched.pipeline import publishing
from smeltsched.pipeline.job import Job, Setup
from smeltsched.pipeline.opening import open_following
from smeltsched.pipeline.publishing import Outcome
from smeltsched.pipeline.run import EVENTS, Run, SolveStart, StageWork
from smeltsched.pipeline.validating import validate as validate

# The stages of the solve. Each takes the result of the one before.
_SOLVE_STAGES: dict[str, StageWork] = {
    "bound": lambda run: stages.bound(run.result("validate", SolveStart).draft),
    "solve": lambda run: stages.solve(run.result("bound", Draft)),
    "timing": lambda run: stages.timing(run.result("solve", Draft)),
    "feed": lambda run: stages.feed(run.result("timing", Draft)),
    "check": lambda run: stages.confirm(run.result("feed", Plan)),
}
# The stages between snapshot and publish, in order.
STAGES = ("validate", *_SOLVE_STAGES)


def run(job: Job, at: datetime, *, credentials: Credentials | None = None) -> Outcome:
    """Plan and publish the period that starts at `at`, with every stage in this process."""
    opened = _open_on_historian(job, at, credentials, in_order=False)
    return complete(opened, validate, contracts=True)


def snapshot(
    job: Job, at: datetime, *, credentials: Credentials | None = None, in_order: bool = False
) -> str:
    """Read the historian, save its events and the settings as a new run, and return its address.

    It also records the actuals of the periods that have ended. If the period is to stay as it is,
    the address is that of its revision in force, and the later stages do nothing.
    With `in_order`, a carried period whose predecessor is missing fails.
    """
    opened = _open_on_historian(job, at, credentials, in_order)
    if opened.left_alone:
        logging.getLogger(__name__).warning("Warning: %s", opened.left_alone)
    if opened.manifest:
        return opened.archive.address(opened.manifest)
    opened.save()
    return opened.address


def take(address: str, stage: str) -> str:
    """Do one of `STAGES` for the run at `address`, save its result, and return the address."""
    archive, key = Archive.of_address(address)
    if not archive.manifest_of_run(key):
        opened = Run.at(address)
        opened.take(stage, validate if stage == "validate" else _SOLVE_STAGES[stage])
        opened.save_result(stage)
    return address


def publish(address: str) -> Outcome:
    """Put the plan of the run at `address` in force, if its tables meet their data contracts."""
    archive, key = Archive.of_address(address)
    # A repair has no request, so it cannot be opened as a run.
    if manifest := archive.manifest_of_run(key):
        return publishing.finish_publishing(archive, manifest)
    return publishing.publish(Run.at(address), contracts=True)


def complete(run: Run, find_start: StageWork, *, contracts: bool = False) -> Outcome:
    """Take an open run through every stage after the snapshot, in this process.

    `find_start` does the validate stage's work. With `contracts`, the plan is published only if its
    tables meet their data contracts.
    """
    if not run.manifest:
        run.take("validate", find_start)
        for stage, work in _SOLVE_STAGES.items():
            run.take(stage, work)
    return publishing.publish(run, contracts=contracts)


def _open_on_historian(
    job: Job, at: datetime, credentials: Credentials | None, in_order: bool
) -> Run:
    # `roll` needs no historian's client.
    from smeltsched.historian.history import open_history
    from smeltsched.pipeline.recording import record_before

    setup, archive = job.setup(), Archive.open(job.archive)
    history = open_history(job.historian, setup.plant, credentials=credentials)
    opened = open_on_events(archive, setup, at, history.events(at), in_order=in_order)
    record_before(archive, history, at)
    if opened.manifest:  # Otherwise that follows the new plan.
        migrate_once(archive)
    return opened


def open_on_events(
    archive: Archive,
    setup: Setup,
    at: datetime,
    events: pd.DataFrame,
    *,
    ignore_previous: bool = False,
    in_order: bool = False,
) -> Run:
    """Open a run on the historian's events, and attach them. `open_following` has the options."""
    row_hashes = pd.util.hash_pandas_object(events, index=False).to_numpy().tobytes()
    run = open_following(
        archive, setup, at, checksum(row_hashes), ignore_previous=ignore_previous, in_order=in_order
    )
    if not run.manifest:
        run.attach(EVENTS, events.to_parquet(index=False, compression="zstd"))
    return run
