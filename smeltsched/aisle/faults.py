"""Faults in settings, as sentences that name the key, show its value and suggest a cure."""

import json
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

_SHOULD = {
    "model_type": "be a table of settings",
    "model_attributes_type": "be a table of settings",
    "dict_type": "be a table",
    "tuple_type": "be a list",
    "float_type": "be a number",
    "int_type": "be a whole number",
    "string_type": "be text in quotes",
    "bool_type": "be true or false",
    "too_short": "have at least {min_length} entry",
    "too_long": "have at most {max_length} entries",
}


def shown(value: Any) -> str:
    """A value as its file would spell it, cut to a readable length."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else f"{text[:57]}..."


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that is most like `word`, whatever its case, or None if none is close."""
    by_folded = {name.casefold(): name for name in known}
    near = get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.5)
    return by_folded[near[0]] if near else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or nothing if none is near."""
    return f" Did you mean {name}?" if (name := nearest(word, known)) else ""


def sentences(error: ValidationError, model: type[BaseModel], raw: Any) -> Iterator[str]:
    """One sentence for each fault that validating `raw` as `model` found."""
    for detail in error.errors():
        # Pydantic counts a list's valid entries only, so one bad entry can make it "too short".
        if not (detail["type"] == "too_short" and detail["input"]):
            yield _sentence(detail, model, raw)


def _sentence(detail: ErrorDetails, model: type[BaseModel], raw: Any) -> str:
    key, kind, context = _key(detail["loc"], raw), detail["type"], detail.get("ctx", {})
    if kind == "missing":
        return f"{key} is missing."
    if kind == "union_tag_not_found":
        return f"{key}.kind is missing."
    if kind == "union_tag_invalid":
        return f"{key}.kind is {shown(context['tag'])}, not one of {context['expected_tags']}."
    value = shown(detail["input"])
    if _is_astray(detail, model):
        name, table = detail["loc"][-1], key.rpartition(".")[0]
        return (
            f"{name} is inside {table}, but is a setting of the whole file. Move it to the top, "
            "above the first table."
        )
    if cure := _tag_table_cure(detail):
        return f"{key} is {value}, which is no signal's table. {cure}"
    if kind == "extra_forbidden":
        hint = suggestion(str(detail["loc"][-1]), _settings_at(model, detail["loc"][:-1]))
        return f"{key} is not a setting (its value is {value}).{hint}"
    if kind == "value_error":
        return f"{key} is {value}, {context['error']}."
    should = (
        _SHOULD[kind].format(**context)
        if kind in _SHOULD
        else detail["msg"].partition("should ")[2]
    )
    return f"{key} is {value}, but should {should or 'be valid'}."


def _tag_table_cure(detail: ErrorDetails) -> str | None:
    """The cure for the two slips that are usual under `[historian.tags]`."""
    match detail["loc"], detail["type"], detail["input"]:
        case ("historian", "tags", unit, kind), "extra_forbidden", dict():
            return f'Put quotes round the name: "{unit}.{kind}".'
        case ("historian", "tags", str(name)), "model_type", tag if "." in name:
            return f"Write {{ tag = {shown(tag)} }}."
        case ("historian", "tags", _), "model_type", _:
            return "If it is a setting, move it under [historian], above [historian.tags]."
    return None


def _is_astray(detail: ErrorDetails, model: type[BaseModel]) -> bool:
    """Whether a top-level key was put after a table's heading, and so inside that table."""
    *tables, name = detail["loc"] or ("",)
    is_plain = name in model.model_fields and not any(
        _models_in(model.model_fields[str(name)].annotation)
    )
    # In a table whose keys are free, such as historian.tags, it shows as a value of the wrong type.
    is_unknown = name not in _settings_at(model, tuple(tables))
    return bool(tables) and is_plain and is_unknown and detail["type"] != "missing"


def _key(location: tuple[int | str, ...], raw: Any) -> str:
    """A dotted key in which list entries go by their name, or else by their place from 1."""
    key = ""
    for part in location:
        if isinstance(part, int):
            raw = raw[part] if isinstance(raw, list | tuple) else None
            name = raw.get("name") if isinstance(raw, Mapping) else None
            key += f".{name}" if isinstance(name, str) and name.strip() else f"[{part + 1}]"
        elif isinstance(raw, Mapping) and (part in raw or raw.get("kind") != part):
            key, raw = f"{key}.{part}", raw.get(part)
    return key.removeprefix(".") or "The file"


def _settings_at(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    models = [model]
    for part in location:
        fields = [m.model_fields[str(part)] for m in models if part in m.model_fields]
        models = [inner for field in fields for inner in _models_in(field.annotation)] or models
    return [name for each in models for name in each.model_fields]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models_in(inner)
