"""What a run's solve starts from, wherever its state came from."""

from collections.abc import Sequence
from dataclasses import dataclass

from smeltsched import stages
from smeltsched.aisle.state import State
from smeltsched.archive.manifest import Drift
from smeltsched.archive.plan_files import PLANT
from smeltsched.archive.summary import Notes
from smeltsched.inputs.calendar import apply_calendar
from smeltsched.optimize.draft import Draft
from smeltsched.pipeline.run import EVENTS, REQUEST, VALIDATION, Run


@dataclass(frozen=True)
class Start:
    """What the validate stage hands on. `files` are those that the run has kept so far."""

    draft: Draft
    notes: Notes
    drift: Drift | None
    files: tuple[str, ...]


def start_from(
    run: Run,
    state: State,
    *,
    read_historian: bool,
    warnings: Sequence[str] = (),
    filled: Sequence[str] = (),
) -> Start:
    request = run.request
    state, from_calendar = apply_calendar(state, request.calendar)
    follows = request.handed if request.start_state != "given" else None
    return Start(
        draft=stages.start(run.plant, state, request.options),
        notes=Notes(
            warnings=tuple(dict.fromkeys((*request.warnings, *warnings))),
            filled=tuple(filled),
            calendar_windows=from_calendar,
        ),
        drift=Drift.between(follows, state) if follows else None,
        files=(REQUEST, PLANT, EVENTS, VALIDATION) if read_historian else (REQUEST, PLANT),
    )
