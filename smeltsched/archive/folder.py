"""A plan folder on a local disk."""

from pathlib import Path

from smeltsched.aisle.plan import Plan
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import State
from smeltsched.archive import disk
from smeltsched.archive.plan_files import (
    INPUTS,
    OUTPUTS,
    PLANT,
    REPORT,
    STATE,
    SUMMARY,
    TASKS,
    Reader,
    plan_files,
    read_plan,
)
from smeltsched.archive.summary import Notes
from smeltsched.errors import BadInputError
from smeltsched.inputs.settings_files import load_plant, load_state, plant_to_toml, state_to_json
from smeltsched.inputs.text import read_bytes

MOST_BYTES = 256 * 2**20


def read_plan_folder(folder: str | Path) -> Plan:
    """The plan in a folder, unchecked."""
    return read_plan(folder_reader(Path(folder)))


def folder_reader(folder: Path) -> Reader:
    needed = (name for name in (*INPUTS, *OUTPUTS) if name != REPORT)
    try:
        if not folder.is_dir():
            raise BadInputError(f"{folder} is not a folder.")
        missing = [name for name in needed if not (folder / name).is_file()]
    except OSError as error:
        raise BadInputError(f"{folder} cannot be read: {error.strerror or error}.") from None
    if missing:
        raise BadInputError(f"{folder} is not a whole plan folder: it lacks {', '.join(missing)}.")
    return lambda name: read_bytes(folder / name, MOST_BYTES)


def write_plan_folder(
    folder: str | Path, plan: Plan, report: str, notes: Notes | None = None
) -> None:
    """Write a plan and its report.html, whole or not at all. An earlier plan there is replaced."""
    files = plan_files(plan, report, notes or Notes())
    for name in require_room(Path(folder), plan.plant, plan.state):
        del files[name]
    disk.write_together(Path(folder), files)


def require_room(folder: Path, plant: Plant, state: State) -> list[str]:
    """Refuse a folder that cannot be written, or in which a plan would replace someone's file.

    Returns the input files that are there already and say the same. Those stay as they are.
    """
    disk.require_writable(folder)
    with disk.writing_to(folder):
        present = [name for name in (*INPUTS, *OUTPUTS) if (folder / name).exists()]
    holds_a_plan = SUMMARY in present and TASKS in present
    held = {name: _settings_in(folder / name, plant) for name in INPUTS if name in present}
    same = [name for name, settings in held.items() if settings in (plant, state)]
    in_the_way = [
        name
        for name in present
        if name not in same
        and not (holds_a_plan and (folder / name).is_file() and _is_ours(folder / name, held))
    ]
    if in_the_way:
        raise BadInputError(
            f"{folder} holds {', '.join(in_the_way)}, which smeltsched did not write and will not "
            "replace. Choose another folder."
        )
    return same


def _settings_in(path: Path, plant: Plant) -> Plant | State | None:
    try:
        if path.name == PLANT:
            return load_plant(path)
        try:
            return load_state(path)
        except BadInputError:
            return load_state(path, plant)  # Its times may be in the plant's zone.
    except BadInputError:
        return None


def _is_ours(path: Path, held: dict[str, Plant | State | None]) -> bool:
    """An input file is ours only if it is spelled just as we would write it."""
    if path.name not in {PLANT, STATE}:
        return True
    match held[path.name]:
        case Plant() as plant:
            return path.read_bytes() == plant_to_toml(plant).encode()
        case State() as state:
            return path.read_bytes() == state_to_json(state).encode()
    return False
