"""The stages that need the historian's events or the data contracts."""

import io
from datetime import datetime

import pandas as pd

from smeltsched.aisle.shifts import local_text
from smeltsched.archive import published
from smeltsched.archive.archive import Archive
from smeltsched.archive.contracts import suite_name
from smeltsched.archive.documents import Document
from smeltsched.archive.manifest import checksum
from smeltsched.errors import BadInputError, NoPlanError
from smeltsched.historian import snapshot as historian
from smeltsched.historian.contracts import validate_table
from smeltsched.pipeline.job import Setup
from smeltsched.pipeline.opening import open_following
from smeltsched.pipeline.run import EVENTS, VALIDATION, Run
from smeltsched.pipeline.steps import Start, start_from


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
    rows = pd.util.hash_pandas_object(events, index=False).to_numpy().tobytes()
    run = open_following(archive, setup, at, checksum(rows), alone=alone, in_order=in_order)
    if not run.manifest:
        run.attach(EVENTS, events.to_parquet(index=False, compression="zstd"))
    return run


def validate(run: Run) -> Start:
    """Judge the events, and build the start state from them."""
    findings, found = _read_state(run)
    run.attach(VALIDATION, findings.to_bytes())
    if found is None:
        when = local_text(run.request.as_of, run.plant.zone)
        raise BadInputError.listing(f"The history at {when}", findings.errors)
    return start_from(
        run, found.state, read_historian=True, warnings=findings.warnings, filled=findings.filled
    )


def require_no_failed_validation(address: str) -> None:
    """A run's files never change, so a run that has failed its validation can never pass it."""
    archive, key = Archive.of_address(address)
    kept = archive.store.get(f"{key}/{VALIDATION}")
    if kept and (errors := Findings.from_bytes(kept, VALIDATION).errors):
        advice = "This run has failed its validation. Start again from the snapshot."
        raise BadInputError("\n  ".join([advice, *errors]))


def _read_state(run: Run) -> tuple[Findings, historian.Snapshot | None]:
    events = pd.read_parquet(io.BytesIO(run.file(EVENTS)))
    plant, at, handed = run.plant, run.request.as_of, run.request.handed
    warnings: tuple[str, ...] = ()
    try:
        if handed and run.request.start_state == "carried":
            found = historian.carry_state(events, plant, at, handed)
        else:
            validation = historian.validate(events, plant, at, handed)
            warnings = validation.warnings
            if not validation.passed:
                return Findings(passed=False, errors=validation.errors, warnings=warnings), None
            found = historian.build_state(events, plant, at, handed, previous=run.plan_before())
    except BadInputError as error:
        return Findings(passed=False, errors=(str(error),), warnings=warnings), None
    warnings = tuple(dict.fromkeys((*warnings, *found.warnings)))
    return Findings(passed=True, warnings=warnings, filled=found.filled), found


def contract_faults(tables: published.Tables) -> list[str]:
    """What the suites in data_contracts/ hold against the published tables."""
    return [
        error
        for table, rows in tables.items()
        if rows.num_rows
        for error in validate_table(suite_name(table), rows.to_pandas()).errors
    ]


def require_contracts(tables: published.Tables) -> None:
    if faults := contract_faults(tables):
        raise NoPlanError("\n  ".join(["The plan's tables break their contracts:", *faults]))
