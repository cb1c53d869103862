"""The state that a survey of the signals gives."""

from collections.abc import Sequence
from dataclasses import dataclass

from smeltsched.aisle.plan import Plan
from smeltsched.aisle.state import State
from smeltsched.aisle.validation import parse_state
from smeltsched.aisle.windows import Window
from smeltsched.historian.rebuild.builder import StateBuilder
from smeltsched.historian.survey import Survey


@dataclass(frozen=True)
class Snapshot:
    """`warnings` says what had to be assumed, and `filled` which values are carried, and why.

    `doubts` are the faults of single readings, which `validate` reports too. `calendar_windows`
    are those of the state's windows that were taken from the calendar, to end an outage.
    """

    state: State
    warnings: tuple[str, ...] = ()
    filled: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    calendar_windows: tuple[Window, ...] = ()


def build_state(
    survey: Survey, calendar: Sequence[Window] = (), previous: Plan | None = None
) -> Snapshot:
    """The measured state. The survey's fallback gives it its windows, pins and cycle ids.

    With `previous`, the plan that the fallback came from, a cycle that should have cast by now
    keeps its id too.
    """
    findings = [(r, text) for r in survey.reviews.values() for text in r.findings.values()]
    if errors := [text for review, text in findings if survey.blocks(review)]:
        raise survey.refusal(errors)
    builder = StateBuilder(survey, calendar, previous)
    built = builder.state().model_dump()
    return Snapshot(
        state=parse_state(built, survey.plant, "The state that the history gives"),
        warnings=(*survey.remarks, *builder.warnings),
        filled=tuple(builder.filled),
        doubts=tuple(text for _, text in findings),
        calendar_windows=tuple(builder.calendar_windows),
    )


def carry_state(survey: Survey, calendar: Sequence[Window] = ()) -> Snapshot:
    """The survey's fallback, with the emission limit and the washouts that the historian gives.

    No plan decides those two. Every other signal is passed over, so it cannot fail.
    """
    assert survey.fallback, "Only a period that follows another is carried."
    builder = StateBuilder(survey, calendar, None)
    read: dict[str, object] = {}
    if survey.readings["max_blows"]:
        read |= {"max_blows": builder.max_blows(), "windows": tuple(builder.windows)}
    if survey.readings["washouts"]:
        read["washouts"] = builder.washouts()
    return Snapshot(survey.fallback.model_copy(update=read), filled=tuple(builder.filled))
