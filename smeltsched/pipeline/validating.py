"""The validate stage: from a run's events to the state that its solve starts from."""

import io
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from smeltsched.aisle.plan import Plan
from smeltsched.aisle.upsets import Sounding, StepEnd, UpsetReport
from smeltsched.aisle.windows import Window
from smeltsched.aisle.wording import count, recipe_change
from smeltsched.archive.commit import ArchivePosition
from smeltsched.archive.formats import Document
from smeltsched.archive.plan_files import read_plant, without_windows
from smeltsched.errors import BadInputError
from smeltsched.historian import validation
from smeltsched.historian.snapshot import Snapshot, blind_state, build_state, carry_state
from smeltsched.historian.survey import Survey
from smeltsched.pipeline.run import EVENTS, VALIDATION, Run, SolveStart, solve_start
from smeltsched.reactive.reported import is_in_stage, with_step_end


class ValidationFindings(Document):
    """The content of validation.json: what was found wrong with the historian's events.

    `filled` tells which readings were filled in from the previous plan, or rolled forward.
    """

    passed: bool
    errors: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    filled: tuple[str, ...] = ()


def validate(run: Run) -> SolveStart:
    """Check the run's events, and build the start state from them."""
    _require_no_failed_validation(run)
    events = pd.read_parquet(io.BytesIO(run.file(EVENTS)))
    previous = run.previous_plan() if run.request.start_state == "measured" else None
    survey = Survey(events, run.plant, run.request.as_of, run.request.previous_state, previous)
    _blame_any_new_recipe(run, survey)
    findings, found = _judge(run, survey, previous)
    run.attach(VALIDATION, findings.to_bytes())
    if found is None:
        raise survey.refusal(findings.errors)
    state = without_windows(found.state, found.calendar_windows)
    start = solve_start(
        run, state, read_historian=True, warnings=findings.warnings, filled=findings.filled
    )
    is_blind = _is_blind(run, survey)
    read_a_level = any(survey.reading(f"{name}.level") for name in run.plant.furnace_names)
    return replace(
        start,
        drift=start.drift if read_a_level else None,
        is_blind=is_blind,
        blind_shifts=_blind_shifts(run, survey) if is_blind else 0,
        oldest_reading_minutes=survey.oldest_reading_minutes,
    )


def measured_state(
    survey: Survey,
    calendar: Sequence[Window],
    previous: Plan | None,
    reports: Sequence[UpsetReport],
) -> Snapshot:
    """The state that `build_state` gives, with the soundings and the steps' ends that stand.

    A reported end holds until the historian shows that the step is over.
    """
    upsets = [report.upset for report in reports]
    soundings = [each for each in upsets if isinstance(each, Sounding)]
    ends = [each for each in upsets if isinstance(each, StepEnd)]
    as_planned = unseen_step_ends(survey, reports)
    found = build_state(survey, calendar, previous, soundings, as_planned, ends)
    state = found.state
    for end in ends:
        if end.end_at > survey.at:
            state = with_step_end(state, end)
    return replace(found, state=state)


def unseen_step_ends(survey: Survey, reports: Sequence[UpsetReport]) -> dict[str, StepEnd]:
    """Each converter's first reported end of which the historian has shown nothing so far.

    The historian would go by the recipe there, so the converter follows the plan instead, to the
    end of that stage and of any standby after it.
    """
    expected, ends = survey.carried, (report.upset for report in reversed(reports))
    return {
        end.converter: end
        for end in ends
        if expected and isinstance(end, StepEnd) and not survey.shows_end_of(end.converter, end)
        if is_in_stage(expected, end) or expected.converter(end.converter).ready_at
    }


def _require_no_failed_validation(run: Run) -> None:
    """Refuse a run that has failed its validation. Its files never change, so it can never pass."""
    kept = run.archive.store.get(f"{run.request.run_key}/{VALIDATION}")
    if kept and (errors := ValidationFindings.from_bytes(kept, VALIDATION).errors):
        advice = "This run has failed its validation. Start again from the snapshot."
        raise BadInputError("\n  ".join([advice, *errors]))


def _blame_any_new_recipe(run: Run, survey: Survey) -> None:
    """A cycle that was opened on the former recipe has signals that seem to be at fault."""
    if not any(review.findings for review in survey.reviews.values()):
        return
    with suppress(BadInputError):  # This only words a message better.
        if nearest := ArchivePosition.find(run.archive, run.plant, run.request.as_of).nearest():
            former = read_plant(run.archive.reader(nearest))
            if change := recipe_change(former, run.plant):
                survey.blame_recipe(former, change)


def _is_blind(run: Run, survey: Survey) -> bool:
    """Whether a run that was to start from the readings has none that is fresh."""
    return run.request.start_state == "measured" and survey.is_blind


def _blind_shifts(run: Run, survey: Survey) -> int:
    """How many periods in a row have started blind, up to this blind run's."""
    previous, seen_at = run.previous_manifest(), survey.last_seen_at
    if previous and run.request.keeps:
        return previous.blind_shifts
    saw_since = previous and survey.is_silent and seen_at and seen_at > previous.as_of
    return 1 + (previous.blind_shifts if previous and not saw_since else 0)


def _judge(
    run: Run, survey: Survey, previous: Plan | None
) -> tuple[ValidationFindings, Snapshot | None]:
    """The findings on the events, and the state that they give if they pass."""
    warnings: tuple[str, ...] = ()
    try:
        if run.request.start_state == "carried":
            found = carry_state(survey, run.request.calendar)
        elif _is_blind(run, survey) and survey.carried:
            _require_few_blind_shifts(run, survey)
            found = blind_state(survey, run.request.calendar)
        else:
            verdict = validation.validate(survey)
            warnings = verdict.warnings
            if not verdict.passed:
                lead = [survey.why_blind()] if survey.is_silent and survey.last_seen_at else []
                errors = (*lead, *verdict.errors)
                return ValidationFindings(passed=False, errors=errors, warnings=warnings), None
            found = measured_state(survey, run.request.calendar, previous, run.request.reports)
    except BadInputError as error:
        return ValidationFindings(passed=False, errors=(str(error),), warnings=warnings), None
    warnings = tuple(dict.fromkeys((*warnings, *found.warnings)))
    return ValidationFindings(passed=True, warnings=warnings, filled=found.filled), found


def _require_few_blind_shifts(run: Run, survey: Survey) -> None:
    if _blind_shifts(run, survey) > (most := run.plant.historian.max_blind_shifts):
        raise BadInputError(
            f"{survey.why_blind()} Planning stops, since historian.max_blind_shifts allows "
            f"{count(most, 'shift')} in a row without one. It goes on when readings are back."
        )
