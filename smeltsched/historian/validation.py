"""The snapshot suite, run on a table with one row for each signal."""

import pandas as pd

from smeltsched.historian.signals import step_names
from smeltsched.historian.suites import Validation, run_suite
from smeltsched.historian.survey import Survey

# A fact is null where it does not apply, or where an earlier check has already failed.
_FACTS = {
    "signal": "str",
    "tag": "str",
    "kind": "str",
    "found": "object",
    "time": "datetime64[us, UTC]",
    "good": "object",
    "right_type": "object",
    "step": "object",
    "value": "float64",
    "lowest": "float64",
    "highest": "float64",
    "age_minutes": "float64",
    "max_age_minutes": "float64",
    "values_at_once": "float64",
    "frozen_minutes": "float64",
    "taps_unseen": "float64",
    "jump_ladles": "float64",
    "charges_out_of_order": "float64",
    "step_fits_charge": "object",
    "labels_unknown": "float64",
    "bad_passed_over": "float64",
    "ladles_unblown": "float64",
    "air_on_cycles": "float64",
}


def validate(survey: Survey) -> Validation:
    """Judge a survey by the snapshot suite.

    A fault is only a warning if the state can do without that reading, as when a carried value
    fills in.
    """
    reviews = list(survey.reviews.values())
    rows = [
        {"signal": r.signal.name, "tag": r.signal.tag, "kind": r.signal.kind, **r.facts}
        for r in reviews
    ]
    table = pd.DataFrame(rows, columns=list(_FACTS)).astype(_FACTS)
    errors: list[str] = []
    warnings: list[str] = []
    for unmet in run_suite("snapshot", table, {"step_names": step_names(survey.plant)}):
        if not unmet.rows:
            text = unmet.message("snapshot")
            (errors if unmet.critical else warnings).append(text)
        for review in (reviews[row] for row in unmet.rows):
            text = f"{review.signal.title} fails the snapshot suite: {unmet.description}"
            set_aside = not (survey.reading(review.signal.name) or survey.blocks(review))
            stops = unmet.critical and not set_aside
            (errors if stops else warnings).append(review.findings.get(unmet.check or "", text))
    return Validation(not errors, tuple(errors), tuple(warnings))


def require_valid(survey: Survey) -> tuple[str, ...]:
    """Validate a survey and give its warnings. An error raises `BadInputError`."""
    validation = validate(survey)
    if validation.errors:
        raise survey.refusal(validation.errors)
    return validation.warnings
