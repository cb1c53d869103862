"""A result as the JSON document that `--json` prints."""

from dataclasses import fields, is_dataclass
from typing import Any

from pydantic_core import to_json, to_jsonable_python

from smeltsched.cli.terminal import print_file
from smeltsched.renamed import former_fields_of


def as_document(result: object) -> dict[str, Any]:
    """A dataclass in JSON's own types, with the number of the document's format."""
    return {"format": 1, **to_jsonable_python(_with_former_keys(result))}


def _with_former_keys(value: Any) -> Any:
    """Turn dataclasses into dicts, at any depth. A renamed field appears under both its names."""
    if is_dataclass(value):
        document = {key.name: _with_former_keys(getattr(value, key.name)) for key in fields(value)}
        former = former_fields_of(type(value))
        return document | {old: document[new] for old, new in former.items()}
    if isinstance(value, list | tuple):
        return [_with_former_keys(each) for each in value]
    if isinstance(value, dict):
        return {key: _with_former_keys(each) for key, each in value.items()}
    return value


def print_json(document: dict[str, Any]) -> None:
    """Print a document as indented JSON."""
    print_file(to_json(document, indent=2) + b"\n")
