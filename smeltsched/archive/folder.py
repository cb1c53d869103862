"""A plan folder on a local disk: reading it, writing it, and checking its files."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from smeltsched.aisle.carry import next_state
from smeltsched.aisle.checker import Verdict, check
from smeltsched.aisle.faults import shown
from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, TIME_TOLERANCE, Plan
from smeltsched.aisle.plant import CAST, Plant
from smeltsched.aisle.shifts import next_shift_start
from smeltsched.aisle.state import State
from smeltsched.archive import disk
from smeltsched.archive.plan_files import (
    INPUTS,
    NEXT_STATE,
    OUTPUTS,
    PLANT,
    REPORT,
    STATE,
    SUMMARY,
    TASKS,
    FileReader,
    Notes,
    Summary,
    plan_files,
    read_inputs,
    read_plan,
    read_state,
    read_summary,
    without_windows,
)
from smeltsched.errors import BadInputError
from smeltsched.inputs.settings_files import load_plant, load_state, plant_to_toml, state_to_json
from smeltsched.tabular.files import read_bytes

MAX_FILE_BYTES = 256 * 2**20


def read_plan_folder(folder: str | Path) -> Plan:
    """Read the plan in a folder, without checking it."""
    return read_plan(folder_reader(Path(folder)))


def folder_reader(folder: Path) -> FileReader:
    """A function that reads a plan folder's files by name. An incomplete folder is refused."""
    needed = (name for name in (*INPUTS, *OUTPUTS) if name != REPORT)
    try:
        if not folder.is_dir():
            raise BadInputError(f"{folder} is not a folder.")
        missing = [name for name in needed if not (folder / name).is_file()]
    except OSError as error:
        raise BadInputError(f"{folder} cannot be read: {error.strerror or error}.") from None
    if missing:
        raise BadInputError(f"{folder} is not a whole plan folder: it lacks {', '.join(missing)}.")
    return lambda name: read_bytes(folder / name, MAX_FILE_BYTES)


def write_plan_folder(
    folder: str | Path, plan: Plan, report: str, notes: Notes | None = None
) -> None:
    """Write a plan and its report.html, whole or not at all. An earlier plan there is replaced."""
    files = plan_files(plan, report, notes or Notes())
    for name in require_room(Path(folder), plan.plant, plan.state):
        del files[name]
    disk.write_together(Path(folder), files)


def require_room(folder: Path, plant: Plant, state: State) -> list[str]:
    """Refuse a folder that cannot be written, or in which a plan would replace a user's file.

    Returns the names of the input files there that already hold this plant or state. Those should
    be left as they are.
    """
    disk.require_writable(folder)
    with disk.writing_to(folder):
        present = [name for name in (*INPUTS, *OUTPUTS) if (folder / name).exists()]
    holds_a_plan = SUMMARY in present and TASKS in present
    settings_by_file = {
        name: _settings_in(folder / name, plant) for name in INPUTS if name in present
    }
    same = [name for name, settings in settings_by_file.items() if settings in (plant, state)]
    in_the_way = [
        name
        for name in present
        if name not in same
        and not (
            holds_a_plan
            and (folder / name).is_file()
            and _was_written_by_us(folder / name, settings_by_file)
        )
    ]
    if in_the_way:
        raise BadInputError(
            f"{folder} holds {', '.join(in_the_way)}, which smeltsched did not write and will not "
            "replace. Choose another folder."
        )
    return same


def _settings_in(path: Path, plant: Plant) -> Plant | State | None:
    """The plant or the state that an input file holds, or None if it cannot be read."""
    try:
        if path.name == PLANT:
            return load_plant(path)
        try:
            return load_state(path)
        except BadInputError:
            return load_state(path, plant)  # Its times may be in the plant's zone.
    except BadInputError:
        return None


def _was_written_by_us(path: Path, settings_by_file: dict[str, Plant | State | None]) -> bool:
    """Whether a file beside an earlier plan is smeltsched's. An input must match byte for byte."""
    if path.name not in {PLANT, STATE}:
        return True
    match settings_by_file[path.name]:
        case Plant() as plant:
            return path.read_bytes() == plant_to_toml(plant).encode()
        case State() as state:
            return path.read_bytes() == state_to_json(state).encode()
    return False


def check_files(read: FileReader) -> tuple[Plan | None, Verdict]:
    """Check a folder's plan against the rules, and its other files against the plan.

    Returns the plan, if it can be read, and the verdict. A bad plant.toml or state.json raises
    `BadInputError`. A fault in any other file fails the verdict.
    """
    plant, state = read_inputs(read)
    try:
        summary = read_summary(read)
        if faults := tuple(_horizon_faults(summary, plant, state)):
            return None, Verdict((), faults)
        plan = read_plan(read)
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
    expected = Summary.of(plan, Notes())
    for name, given in summary:  # An earlier release wrote no tonnes.
        if name.endswith("_tonnes") and given is not None:
            yield from _differences(f"{SUMMARY}: {name}", given, getattr(expected, name))
    # A summary with no version may be from a release that counted a resumed cast again.
    rows = [task.status for task in plan.tasks if task.task == CAST and task.status != "underway"]
    if not summary.version and (summary.casts, summary.committed_casts) == (
        len(rows),
        rows.count("committed"),
    ):
        return
    for name in ("casts", "committed_casts"):
        yield from _differences(f"{SUMMARY}: {name}", getattr(summary, name), getattr(plan, name))


def _next_state_faults(read: FileReader, summary: Summary, plan: Plan) -> Iterator[str]:
    try:
        written = read_state(read, NEXT_STATE, plan.plant)
    except BadInputError as error:
        yield str(error)
        return
    expected = without_windows(next_state(plan), summary.calendar_windows)
    found, wanted = (_as_nested_dict(state, plan.plant) for state in (written, expected))
    if not summary.version:  # The releases that gave no version did not write this key.
        for converter in (*found["converters"].values(), *wanted["converters"].values()):
            converter.pop("cast_before", None)
    for key, value in wanted.items():
        yield from _differences(f"{NEXT_STATE}: {key}", found[key], value)


def _as_nested_dict(state: State, plant: Plant) -> dict[str, Any]:
    """A state as dictionaries, including the converters that it leaves to their defaults."""
    converters = {name: state.converter(name).model_dump() for name in plant.converters.names}
    held = {name: state.held_until.get(name, ()) for name in plant.capacities}
    return {**state.model_dump(), "converters": converters, "held_until": held}


def _differences(key: str, found: Any, expected: Any) -> Iterator[str]:
    """A sentence for each place where two nested values differ by more than the tolerance."""
    if isinstance(found, dict) and isinstance(expected, dict):
        for name in expected | found:
            yield from _differences(f"{key}.{name}", found.get(name), expected.get(name))
    elif isinstance(found, tuple) and isinstance(expected, tuple):
        if len(found) != len(expected):
            yield f"{key} has {len(found)} entries, but should have {len(expected)}."
            return
        for number, pair in enumerate(zip(found, expected, strict=True), start=1):
            yield from _differences(f"{key}[{number}]", *pair)
    elif not _within_tolerance(found, expected):
        yield f"{key} is {shown(found)}, but should be {shown(expected)}."


def _within_tolerance(found: Any, expected: Any) -> bool:
    if isinstance(found, datetime) and isinstance(expected, datetime):
        return abs(found - expected) <= TIME_TOLERANCE
    if isinstance(found, int | float) and isinstance(expected, int | float):
        return abs(found - expected) <= LEVEL_TOLERANCE_LADLES
    return bool(found == expected)
