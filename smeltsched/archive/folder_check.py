"""Checks a plan folder: the plan against the rules, and the other files against the plan."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from smeltsched.aisle.carry import next_state
from smeltsched.aisle.checker import Verdict, check
from smeltsched.aisle.faults import shown
from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, TIME_TOLERANCE, Plan
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import next_shift_start
from smeltsched.aisle.state import State
from smeltsched.archive import plan_files
from smeltsched.archive.plan_files import NEXT_STATE, SUMMARY, Reader, without_windows
from smeltsched.archive.summary import Summary
from smeltsched.errors import BadInputError


def check_files(read: Reader) -> tuple[Plan | None, Verdict]:
    """The plan, if it can be read, and the verdict. Only a bad plant or state is bad input."""
    plant, state = plan_files.read_inputs(read)
    try:
        summary = plan_files.read_summary(read)
        if faults := tuple(_horizon_faults(summary, plant, state)):
            return None, Verdict((), faults)
        plan = plan_files.read_plan(read)
    except BadInputError as error:
        return None, Verdict((), (str(error),))
    verdict = check(plan)
    if not verdict.passed:
        return plan, verdict
    faults = (*_count_faults(summary, plan), *_next_state_faults(read, summary, plan))
    return plan, Verdict(verdict.listed, faults)


def _horizon_faults(summary: Summary, plant: Plant, state: State) -> Iterator[str]:
    yield from _differences(f"{SUMMARY}: as_of", summary.as_of, state.as_of)
    if summary.horizon_end <= summary.as_of:
        yield f"{SUMMARY}: horizon_end is not after as_of."
    period_end = min(next_shift_start(plant, state.as_of), summary.horizon_end)
    # A repair keeps its period's end, even where it extends the horizon beyond it.
    if not (summary.action and summary.as_of < summary.period_end < period_end):
        yield from _differences(f"{SUMMARY}: period_end", summary.period_end, period_end)


def _count_faults(summary: Summary, plan: Plan) -> Iterator[str]:
    for name in ("casts", "committed_casts"):
        yield from _differences(f"{SUMMARY}: {name}", getattr(summary, name), getattr(plan, name))


def _next_state_faults(read: Reader, summary: Summary, plan: Plan) -> Iterator[str]:
    try:
        written = plan_files.read_state(read, NEXT_STATE, plan.plant)
    except BadInputError as error:
        yield str(error)
        return
    expected = without_windows(next_state(plan), summary.calendar_windows)
    for key, value in _in_full(expected, plan.plant).items():
        yield from _differences(f"{NEXT_STATE}: {key}", _in_full(written, plan.plant)[key], value)


def _in_full(state: State, plant: Plant) -> dict[str, Any]:
    converters = {name: state.converter(name).model_dump() for name in plant.converters.names}
    return {**state.model_dump(), "converters": converters}


def _differences(key: str, found: Any, expected: Any) -> Iterator[str]:
    """Where two nested values differ by more than the checks allow."""
    if isinstance(found, dict) and isinstance(expected, dict):
        for name, value in expected.items():
            yield from _differences(f"{key}.{name}", found.get(name), value)
    elif isinstance(found, tuple) and isinstance(expected, tuple):
        if len(found) != len(expected):
            yield f"{key} has {len(found)} entries, but should have {len(expected)}."
            return
        for place, pair in enumerate(zip(found, expected, strict=True), start=1):
            yield from _differences(f"{key}[{place}]", *pair)
    elif not _alike(found, expected):
        yield f"{key} is {shown(found)}, but should be {shown(expected)}."


def _alike(found: Any, expected: Any) -> bool:
    if isinstance(found, datetime) and isinstance(expected, datetime):
        return abs(found - expected) <= TIME_TOLERANCE
    if isinstance(found, int | float) and isinstance(expected, int | float):
        return abs(found - expected) <= LEVEL_TOLERANCE_LADLES
    return bool(found == expected)
