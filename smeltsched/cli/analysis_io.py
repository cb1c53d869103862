"""What `explain`, `stress` and `calibrate` share: their input, and their JSON."""

from pathlib import Path
from typing import Any

from pydantic_core import to_json, to_jsonable_python
from typer import echo

from smeltsched.aisle.checker import check
from smeltsched.aisle.plan import Plan
from smeltsched.archive.folder import read_plan_folder
from smeltsched.errors import BadInputError


def read_checked_plan(folder: Path) -> Plan:
    """Nothing true can be said of the slack or the risks of a plan that is not valid."""
    plan = read_plan_folder(folder)
    if faults := check(plan).faults:
        raise BadInputError.listing(f"The plan in {folder}", faults)
    return plan


def as_document(result: object) -> dict[str, Any]:
    return {"format": 1, **to_jsonable_python(result)}


def print_json(document: dict[str, Any]) -> None:
    """As bytes, so that it is UTF-8 whatever the terminal's encoding."""
    echo(to_json(document, indent=2))
