"""The two stages that need the historian's events: snapshot and validate."""

import io
from datetime import datetime

import pandas as pd

from smeltsched.archive.archive import Archive
from smeltsched.archive.documents import Document
from smeltsched.archive.manifest import checksum
from smeltsched.archive.plan_files import without_windows
from smeltsched.errors import BadInputError
from smeltsched.historian import validation
from smeltsched.historian.snapshot import Snapshot, build_state, carry_state
from smeltsched.historian.survey import Survey
from smeltsched.pipeline.job import Setup
from smeltsched.pipeline.opening import open_following
from smeltsched.pipeline.run import EVENTS, VALIDATION, Run
from smeltsched.pipeline.start import Start, start_from


class Findings(Document):
    """validation.json. `filled` tells which readings the carried state stood in for."""

    passed: bool
    errors: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    filled: tuple[str, ...] = ()


def snapshot(
    archive: Archive,
    setup: Setup,
    at: datetime,
    events: pd.DataFrame,
    *,
    alone: bool = False,
    in_order: bool = False,
) -> Run:
    """Open a run on these events, and keep them with it."""
    rows = pd.util.hash_pandas_object(events, index=False).to_numpy().tobytes()
    run = open_following(archive, setup, at, checksum(rows), alone=alone, in_order=in_order)
    if not run.manifest:
        run.attach(EVENTS, events.to_parquet(index=False, compression="zstd"))
    return run


def validate(run: Run) -> Start:
    """Judge the events, and build the start state from them."""
    _require_no_failed_validation(run)
    events = pd.read_parquet(io.BytesIO(run.file(EVENTS)))
    survey = Survey(events, run.plant, run.request.as_of, run.request.handed)
    findings, found = _judged(run, survey)
    run.attach(VALIDATION, findings.to_bytes())
    if found is None:
        raise survey.refusal(findings.errors)
    state = without_windows(found.state, found.calendar_windows)
    return start_from(
        run, state, read_historian=True, warnings=findings.warnings, filled=findings.filled
    )


def _require_no_failed_validation(run: Run) -> None:
    """A run's files never change, so a run that has failed its validation can never pass it."""
    kept = run.archive.store.get(f"{run.request.run_key}/{VALIDATION}")
    if kept and (errors := Findings.from_bytes(kept, VALIDATION).errors):
        advice = "This run has failed its validation. Start again from the snapshot."
        raise BadInputError("\n  ".join([advice, *errors]))


def _judged(run: Run, survey: Survey) -> tuple[Findings, Snapshot | None]:
    warnings: tuple[str, ...] = ()
    try:
        if run.request.start_state == "carried":
            found = carry_state(survey, run.request.calendar)
        else:
            verdict = validation.validate(survey)
            warnings = verdict.warnings
            if not verdict.passed:
                return Findings(passed=False, errors=verdict.errors, warnings=warnings), None
            found = build_state(survey, run.request.calendar, run.plan_before())
    except BadInputError as error:
        return Findings(passed=False, errors=(str(error),), warnings=warnings), None
    warnings = tuple(dict.fromkeys((*warnings, *found.warnings)))
    return Findings(passed=True, warnings=warnings, filled=found.filled), found
