"""Reads and writes the two settings files, plant.toml and state.json."""

import json
import logging
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.validation import parse_plant, parse_state
from smeltsched.aisle.wording import local_text
from smeltsched.errors import Attempt, BadInputError, InputFaults, faults_together
from smeltsched.inputs.state_sheet import (
    GivenState,
    is_state_sheet,
    read_state_sheet,
    require_readable_state_sheet,
)
from smeltsched.inputs.toml_files import parse_toml
from smeltsched.tabular.files import read_text
from smeltsched.tabular.local_times import parse_time


def load_plant(path: str | Path) -> Plant:
    """Read a plant's settings from a plant.toml.

    Parameters
    ----------
    path
        The TOML file. docs/settings.md describes its keys.

    Returns
    -------
    Plant
        The validated settings. If they name a calendar, its path is made absolute, taking a
        relative one from the file's folder. The calendar itself is not read.

    Raises
    ------
    BadInputError
        If the file cannot be read, is not TOML, or has wrong settings. The message names every
        wrong setting.

    Examples
    --------
    >>> plant = smeltsched.load_plant("plant.toml")
    """
    plant = plant_from_toml(read_text(Path(path)), str(path))
    if plant.calendar is None:
        return plant
    calendar = Path(path).absolute().parent / plant.calendar
    return plant.model_copy(update={"calendar": str(calendar)})


def load_state(
    path: str | Path, plant: Plant | None = None, *, at: datetime | str | None = None
) -> State:
    """Read the state that a plan starts from: a state.json, a next_state.json or a state sheet.

    Parameters
    ----------
    path
        The JSON file, or the sheet as CSV or XLSX. docs/settings.md describes both.
    plant
        The plant that the state belongs to. If it is given, the state is checked against it, and
        a time with no offset is read in the plant's zone. Without it, every time needs an offset.
        A sheet needs it.
    at
        The time of the state, which a sheet needs. A time of day is the nearest to the present.

    Returns
    -------
    State
        The validated state. What had to be assumed of a sheet is logged as a warning.

    Raises
    ------
    BadInputError
        If the file cannot be read, has wrong values, or does not fit the plant or the time. The
        message names every fault.

    Examples
    --------
    >>> state = smeltsched.load_state("state.json", plant)
    >>> state = smeltsched.load_state("aisle.csv", plant, at="2026-01-05T07:00")
    """
    given = read_start_state(path, plant, None if at is None else str(at), "at")
    for warning in given.warnings:
        logging.getLogger(__name__).warning("Warning: %s", warning)
    return given.state


def read_start_state(
    path: str | Path, plant: Plant | None, at: str | None, name: str
) -> GivenState:
    """Read a state that has no plan before it, at a time as typed. `name` is that time's flag."""
    if is_state_sheet(path):
        if plant and at is not None:
            return read_state_sheet(
                path, plant, parse_time(at, plant, name, near=datetime.now(UTC))
            )
        require_readable_state_sheet(path)
        needs = f"{name} to say what time it is for" if plant else "the plant"
        raise BadInputError(f"{path} is a state sheet, which needs {needs}.")
    state = state_from_json(read_text(Path(path)), plant, str(path))
    if at is not None and parse_time(at, plant, name, near=state.as_of) != state.as_of:
        as_of = local_text(state.as_of, plant.zone) if plant else state.as_of.isoformat()
        raise BadInputError(f"{name} is {at}, but {path} is the state at {as_of}.")
    return GivenState(state)


def read_given_state(path: str | Path, plant: Plant, expected: State) -> GivenState:
    """Read a state for a repair. What a sheet leaves unsaid is as the plan `expected` it."""
    if is_state_sheet(path):
        return read_state_sheet(path, plant, expected.as_of, expected)
    return GivenState(load_state(path, plant))


def load_plant_and_state(plant_path: str | Path, state_path: str | Path) -> tuple[Plant, State]:
    """Read both files, and name the faults of both in one error."""
    with faults_together() as faults:
        plant = faults.attempt(load_plant, plant_path)
        state = attempt_state(faults, state_path, plant)
    return plant.value, state.value


def attempt_state(faults: InputFaults, path: str | Path, plant: Attempt[Plant]) -> Attempt[State]:
    """Try to read a state file. If the plant has a fault, the state's own are still recorded."""
    if plant.failed:
        faults.attempt(require_readable_state, path)
    return faults.attempt(lambda: load_state(path, plant.value))


def require_readable_state(path: str | Path, plant: Plant | None = None) -> None:
    """Check what can be checked of a state file without a time, and perhaps without a plant."""
    if is_state_sheet(path):
        require_readable_state_sheet(path)
        return
    raw = _decoded(_json, "JSON", read_text(Path(path)), str(path))
    # If the plant's zone is unknown, any will do, so that a local time is not called a fault.
    parse_state(raw, plant, str(path), zone=UTC)


def plant_from_toml(text: str, source: str = "plant.toml") -> Plant:
    """Parse and validate the text of a plant.toml. `source` names it in messages."""
    return parse_plant(_decoded(partial(parse_toml, source=source), "TOML", text, source), source)


def state_from_json(text: str, plant: Plant | None = None, source: str = "state.json") -> State:
    """Parse and validate the text of a state.json. `source` names it in messages."""
    return parse_state(_decoded(_json, "JSON", text, source), plant, source)


def plant_to_toml(plant: Plant) -> str:
    """The text of a plant.toml for this plant, without the settings that are at their defaults."""
    settings = plant.model_dump(mode="json", exclude_defaults=True)
    return tomli_w.dumps({"format": plant.format, **settings})


def state_to_json(state: State) -> str:
    """The text of a state.json for this state, without the keys that have no value."""
    settings = state.model_dump(mode="json", exclude_none=True)
    return json.dumps(settings, indent=2, ensure_ascii=False) + "\n"


def _decoded(loads: Callable[[str], Any], language: str, text: str, source: str) -> Any:
    if not text.strip():
        raise BadInputError(f"{source} is empty.")
    try:
        return loads(text)
    except RecursionError:
        raise BadInputError(f"{source} is nested too deeply to be read.") from None
    except BadInputError:
        raise
    except ValueError as error:
        raise BadInputError(f"{source} is not valid {language}: {error}.") from None


def _json(text: str) -> Any:
    return json.loads(text, object_pairs_hook=_no_repeated_keys)


def _no_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if repeated := [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]:
        raise ValueError(f"the key {', '.join(repeated)} is given twice in one table")
    return dict(pairs)
