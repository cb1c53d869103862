"""plant.toml and state.json, read and written."""

import json
import tomllib
from collections import Counter
from collections.abc import Callable
from datetime import UTC
from pathlib import Path
from typing import Any

import tomli_w

from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.validation import parse_plant, parse_state
from smeltsched.errors import Attempt, BadInputError, faults_together
from smeltsched.inputs.text import read_text


def load_plant(path: str | Path) -> Plant:
    """Read a plant.toml. A bad one raises `BadInputError`, which names every fault."""
    plant = plant_from_toml(read_text(Path(path)), str(path))
    if plant.calendar is None:
        return plant
    calendar = Path(path).absolute().parent / plant.calendar
    return plant.model_copy(update={"calendar": str(calendar)})


def load_state(path: str | Path, plant: Plant | None = None) -> State:
    """Read a state.json. Given its plant, also check that the two fit together."""
    return state_from_json(read_text(Path(path)), plant, str(path))


def load_plant_and_state(plant_path: str | Path, state_path: str | Path) -> tuple[Plant, State]:
    """Read both files, and name the faults of both in one error."""
    with faults_together() as attempt:
        plant = attempt(load_plant, plant_path)
        state = attempt_state(attempt, state_path, plant)
    return plant, state


def attempt_state(attempt: Attempt, path: str | Path, plant: Plant) -> State:
    """Where the plant has a fault, the state's own faults are still named."""
    if not plant:
        attempt(_require_readable_state, Path(path))
    return attempt(load_state, path, plant)


def _require_readable_state(path: Path) -> None:
    """Any zone will do, so that a local time is no fault."""
    parse_state(_decoded(_json, "JSON", read_text(path), str(path)), None, str(path), zone=UTC)


def plant_from_toml(text: str, source: str = "plant.toml") -> Plant:
    return parse_plant(_decoded(tomllib.loads, "TOML", text, source), source)


def state_from_json(text: str, plant: Plant | None = None, source: str = "state.json") -> State:
    return parse_state(_decoded(_json, "JSON", text, source), plant, source)


def plant_to_toml(plant: Plant) -> str:
    settings = plant.model_dump(mode="json", exclude_defaults=True)
    return tomli_w.dumps({"format": plant.format, **settings})


def state_to_json(state: State) -> str:
    settings = state.model_dump(mode="json", exclude_none=True)
    return json.dumps(settings, indent=2, ensure_ascii=False) + "\n"


def _decoded(loads: Callable[[str], Any], language: str, text: str, source: str) -> Any:
    if not text.strip():
        raise BadInputError(f"{source} is empty.")
    try:
        return loads(text)
    except RecursionError:
        raise BadInputError(f"{source} is nested too deeply to be read.") from None
    except ValueError as error:
        raise BadInputError(f"{source} is not valid {language}: {error}.") from None


def _json(text: str) -> Any:
    return json.loads(text, object_pairs_hook=_no_repeated_keys)


def _no_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if repeated := [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]:
        raise ValueError(f"the key {', '.join(repeated)} is given twice in one table")
    return dict(pairs)
