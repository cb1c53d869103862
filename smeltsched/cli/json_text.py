"""A result as the JSON document that `--json` prints."""

from typing import Any

from pydantic_core import to_json, to_jsonable_python

from smeltsched.cli.terminal import print_file


def as_document(result: object) -> dict[str, Any]:
    return {"format": 1, **to_jsonable_python(result)}


def print_json(document: dict[str, Any]) -> None:
    print_file(to_json(document, indent=2) + b"\n")
