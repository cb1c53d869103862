"""`key=value` settings laid over a plant and a state, to ask "what if?" without editing a file.

Keys are spelt as the files' faults spell them: `furnaces.FF1.max_ladles`, `recipe[2].weight`.
"""

import json
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from smeltsched.aisle.faults import nearest, shown, suggestion
from smeltsched.aisle.fields import Settings
from smeltsched.aisle.plant import (
    CASTER,
    Converters,
    Cranes,
    Emissions,
    Furnace,
    Objective,
    Plant,
    Repairs,
)
from smeltsched.aisle.state import ConverterState, FurnaceState, State
from smeltsched.aisle.validation import parse_plant, parse_state
from smeltsched.errors import BadInputError

SOURCE = "--set"

_QUOTED = r'"(?:[^"\\]|\\.)*"'
_PART = re.compile(
    rf'\[(?P<position>[0-9]{{1,6}})\]|\.(?:(?P<quoted>{_QUOTED})|(?P<bare>[^.\["]+))'
)
_SETTING = re.compile(rf'(?P<key>(?:{_QUOTED}|[^="])+?)\s*(?P<adds>\+?)=(?P<value>.*)', re.DOTALL)
_TABLES: tuple[tuple[str, type[Settings]], ...] = (
    ("furnaces.*.", Furnace),
    ("furnaces.*.", FurnaceState),
    ("converters.", Converters),
    ("cranes.", Cranes),
    ("emissions.", Emissions),
    ("objective.", Objective),
    ("repairs.", Repairs),
    ("", Plant),
    ("", State),
)
# The tables whose keys are the names of equipment.
_BY_EQUIPMENT = ("equipment", "uses", "tap_uses", "charge_uses", "holds", "held_until")

# A name, a position in a list, or None for the `*` that stands for every entry.
Part = str | int | None


class _SettingError(Exception):
    """A setting that cannot be laid over the files at all."""


def apply_settings(plant: Plant, state: State, settings: Sequence[str]) -> tuple[Plant, State]:
    """Apply each `key=value` in turn. `key+=value` adds to a number, or appends to a list.

    The result is checked as the files are, and `BadInputError` names every fault.
    """
    if not settings:
        return plant, state
    raw_plant, raw_state = plant.model_dump(mode="json"), state.model_dump(mode="json")
    faults: list[str] = []
    for setting in settings:
        try:
            _apply(setting, raw_plant, raw_state)
        except _SettingError as error:
            faults.append(str(error))
    changed = None
    try:
        changed = parse_plant(raw_plant, SOURCE)
    except BadInputError as error:
        faults += _faults_of(error)
    try:
        state = parse_state(raw_state, changed or plant, SOURCE)
    except BadInputError as error:
        faults += _faults_of(error)
    if faults or not changed:
        raise BadInputError.listing(SOURCE, faults)
    return changed, state


def require_well_formed(settings: Sequence[str]) -> None:
    """Raise `BadInputError` for the faults that show without a plant or a state."""
    faults = []
    for setting in settings:
        try:
            _read(setting)
        except _SettingError as error:
            faults.append(str(error))
    if faults:
        raise BadInputError.listing(SOURCE, faults)


def with_spreads(plant: Plant, settings: Sequence[str]) -> Plant:
    """The plant with other spreads. `0.1` or `10%` is for every task, and `blow=0.2` for one."""
    spread = plant.spread.model_dump()
    for setting in sorted(settings, key=lambda setting: "=" in setting):
        task, named, text = (part.strip() for part in setting.rpartition("="))
        share: float | str = text
        with suppress(ValueError):
            share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        if named:
            spread["tasks"][task] = share
        else:
            spread = {"default": share, "tasks": {}}
    return parse_plant(plant.model_dump() | {"spread": spread}, "--spread")


def key_part(name: str) -> str:
    """A unit's name as a key spells it."""
    return name if re.fullmatch(r"[\w-]+", name) else json.dumps(name, ensure_ascii=False)


def _faults_of(error: BadInputError) -> list[str]:
    return str(error).split("\n  ")[1:]


def _read(setting: str) -> tuple[re.Match[str], list[Part]]:
    if not (match := _SETTING.fullmatch(setting.strip())):
        raise _SettingError(f"{shown(setting)} should be key=value, such as max_blows=2.")
    key, parts = match["key"], _parts(match["key"])
    if parts[0] not in {*Plant.model_fields, *State.model_fields}:
        raise _SettingError(f"{key} is not a setting.{_hint(str(parts[-1]))}")
    if parts[0] == "calendar":
        raise _SettingError("calendar is read before any setting applies. Use --calendar.")
    return match, parts


def _apply(setting: str, raw_plant: dict[str, Any], raw_state: dict[str, Any]) -> None:
    match, parts = _read(setting)
    key = match["key"]
    raw = raw_state if _is_of_state(parts) else raw_plant
    if raw is raw_state and parts[0] == "converters":
        # The state need not mention a converter that is empty.
        for name in _converter_names(raw_plant):
            raw["converters"].setdefault(name, ConverterState().model_dump(mode="json"))
    if parts == ["equipment", CASTER] and isinstance(raw.setdefault("equipment", {}), dict):
        raw["equipment"].setdefault(CASTER, 1)
    is_by_equipment = len(parts) > 1 and parts[-2] in _BY_EQUIPMENT
    # From the back, so that taking an entry out of a list moves none that is still to come.
    for holder, entry in reversed(list(_targets(raw, parts, key))):
        old = holder[entry] if isinstance(holder, list) else holder.get(entry)
        value = _value(match["value"].strip(), old)
        holder[entry] = _added(old, value, key) if match["adds"] else value
        if value is None and (isinstance(holder, list) or is_by_equipment):
            del holder[entry]


def _parts(key: str) -> list[Part]:
    found = list(_PART.finditer(f".{key}"))
    with suppress(ValueError):
        if "".join(part[0] for part in found) == f".{key}":
            return [*map(_part, found)]
    raise _SettingError(f"{shown(key)} should be a key such as recipe[2].charge_minutes.")


def _part(found: re.Match[str]) -> Part:
    if found["quoted"]:
        return str(json.loads(found["quoted"]))
    if found["position"]:
        return int(found["position"])
    return None if found["bare"] == "*" else found["bare"]


def _hint(word: str) -> str:
    """The nearest key, in full, since the usual slip is to leave out its table."""
    keys = {name: table + name for table, model in _TABLES for name in model.model_fields}
    return f" Did you mean {keys[name]}?" if (name := nearest(word, keys)) else ""


def _is_of_state(parts: list[Part]) -> bool:
    """Both files have `furnaces` and `converters`, so there the rest of the key decides."""
    if parts[0] == "furnaces":
        return parts[-1] in FurnaceState.model_fields
    if parts[0] == "converters":
        return len(parts) > 2 and parts[1] != "names"
    return parts[0] not in Plant.model_fields


def _converter_names(raw_plant: dict[str, Any]) -> list[str]:
    table = raw_plant["converters"]
    names = table.get("names") if isinstance(table, dict) else None
    return [name for name in names if isinstance(name, str)] if isinstance(names, list) else []


def _targets(holder: Any, parts: list[Part], key: str) -> Iterator[tuple[Any, Any]]:
    """Each table or list that the key leads to, with the name or index in it."""
    for entry in _matching(holder, parts[0], key):
        if len(parts) == 1:
            yield holder, entry
        else:
            inner = holder[entry] if isinstance(holder, list) else holder.setdefault(entry, {})
            yield from _targets(inner, parts[1:], key)


def _matching(holder: Any, part: Part, key: str) -> Sequence[Any]:
    if isinstance(holder, dict) and not isinstance(part, int):
        return list(holder) if part is None else [part]
    if not isinstance(holder, list):
        raise _SettingError(f"{key} is not a setting.")
    if part is None:
        return range(len(holder))
    names = [str(each["name"]) for each in holder if isinstance(each, dict) and "name" in each]
    if part in names:
        return [names.index(part)]
    if names and isinstance(part, str):
        known = f"not one of {', '.join(names)}.{suggestion(part, names)}"
        raise _SettingError(f"{key} names {shown(part)}, {known}")
    if str(part).isdecimal() and 1 <= int(part) <= len(holder):
        return [int(part) - 1]
    positions = f"[1] to [{len(holder)}]" if holder else "none"
    raise _SettingError(f"{key} names entry {part}, but the list has {positions}.")


def _value(text: str, old: Any) -> Any:
    """A value as either file would spell it. Text needs no quotes, and `none` removes it."""
    if text.lower() in {"none", "null"}:
        return None
    if isinstance(old, str) and not text.startswith('"'):
        return text
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    with suppress(ValueError, RecursionError):
        (value,) = tomllib.loads(f"value = {text}").values()
        return value
    return text


def _added(old: Any, value: Any, key: str) -> Any:
    if isinstance(old, list):
        return [*old, *(value if isinstance(value, list) else [value])]
    if {type(old), type(value)} <= {int, float}:
        return round(old + value, 9)
    raise _SettingError(f"{key} is {shown(old)}, so {shown(value)} cannot be added to it.")
