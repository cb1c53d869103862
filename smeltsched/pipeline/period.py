"""Plans one period, from the historian to the archive.

The stages are snapshot, validate, bound, solve, timing, feed, check and publish. `run` takes them
all in one process. The planning DAG calls `snapshot`, `take` and `publish` instead, which pass on
only the run's address, and so may run on different machines.

Each stage is safe to try again, though only after an `OutOfReachError` is that likely to help.
"""

import io
from datetime import datetime

import pandas as pd

from smeltsched import stages
from smeltsched.aisle.plan import Plan
from smeltsched.archive.archive import Archive, checksum
from smeltsched.archive.formats import Document
from smeltsched.archive.plan_files import without_windows
from smeltsched.errors import BadInputError
from smeltsched.historian import validation
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.snapshot import Snapshot, build_state, carry_state
from smeltsched.historian.survey import Survey
from smeltsched.optimize.draft import Draft
from smeltsched.pipeline import publishing
from smeltsched.pipeline.job import Job, Setup
from smeltsched.pipeline.publishing import Outcome
from smeltsched.pipeline.run import (
    EVENTS,
    VALIDATION,
    Run,
    SolveStart,
    StageWork,
    open_following,
    solve_start,
)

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

    If a run with the same inputs is in force already, the address is that run's, and the later
    stages do nothing. With `in_order`, a carried period whose predecessor is missing fails.
    """
    opened = _open_on_historian(job, at, credentials, in_order)
    if opened.manifest:
        return opened.archive.address(opened.manifest)
    opened.save()
    return opened.address


def take(address: str, stage: str) -> str:
    """Do one of `STAGES` for the run at `address`, save its result, and return the address."""
    opened = Run.at(address)
    if not opened.manifest:
        opened.take(stage, validate if stage == "validate" else _SOLVE_STAGES[stage])
        opened.save_result(stage)
    return address


def publish(address: str) -> Outcome:
    """Put the plan of the run at `address` in force, if its tables meet their data contracts."""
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
    from smeltsched.historian.history import read_events  # `roll` needs no historian's client.

    setup, archive = job.setup(), Archive.open(job.archive)
    events = read_events(job.historian, setup.plant, at, credentials=credentials)
    return open_on_events(archive, setup, at, events, in_order=in_order)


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


class ValidationFindings(Document):
    """The content of validation.json: what was found wrong with the historian's events.

    `filled` tells which readings were filled in from the previous plan.
    """

    passed: bool
    errors: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    filled: tuple[str, ...] = ()


def validate(run: Run) -> SolveStart:
    """Check the run's events, and build the start state from them."""
    _require_no_failed_validation(run)
    events = pd.read_parquet(io.BytesIO(run.file(EVENTS)))
    survey = Survey(events, run.plant, run.request.as_of, run.request.previous_state)
    findings, found = _judge(run, survey)
    run.attach(VALIDATION, findings.to_bytes())
    if found is None:
        raise survey.refusal(findings.errors)
    state = without_windows(found.state, found.calendar_windows)
    return solve_start(
        run, state, read_historian=True, warnings=findings.warnings, filled=findings.filled
    )


def _require_no_failed_validation(run: Run) -> None:
    """Refuse a run that has failed its validation. Its files never change, so it can never pass."""
    kept = run.archive.store.get(f"{run.request.run_key}/{VALIDATION}")
    if kept and (errors := ValidationFindings.from_bytes(kept, VALIDATION).errors):
        advice = "This run has failed its validation. Start again from the snapshot."
        raise BadInputError("\n  ".join([advice, *errors]))


def _judge(run: Run, survey: Survey) -> tuple[ValidationFindings, Snapshot | None]:
    """The findings on the events, and the state that they give if they pass."""
    warnings: tuple[str, ...] = ()
    try:
        if run.request.start_state == "carried":
            found = carry_state(survey, run.request.calendar)
        else:
            verdict = validation.validate(survey)
            warnings = verdict.warnings
            if not verdict.passed:
                failed = ValidationFindings(passed=False, errors=verdict.errors, warnings=warnings)
                return failed, None
            found = build_state(survey, run.request.calendar, run.previous_plan())
    except BadInputError as error:
        return ValidationFindings(passed=False, errors=(str(error),), warnings=warnings), None
    warnings = tuple(dict.fromkeys((*warnings, *found.warnings)))
    return ValidationFindings(passed=True, warnings=warnings, filled=found.filled), found
