"""The plan folder that a command works from, and the one file that it writes."""

import os
from pathlib import Path

from smeltsched.aisle.checker import check
from smeltsched.aisle.plan import Plan
from smeltsched.archive.disk import require_writable, write_together, writing_to
from smeltsched.archive.folder import read_plan_folder
from smeltsched.errors import BadInputError


def read_checked_plan(folder: Path) -> Plan:
    """A plan that is not valid has no true slack or risks, and nothing to repair from."""
    plan = read_plan_folder(folder)
    if faults := check(plan).faults:
        raise BadInputError.listing(f"The plan in {folder}", faults)
    return plan


def require_writable_file(path: Path) -> None:
    with writing_to(path):
        if path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "a device or a pipe"
            raise BadInputError(f"{path} cannot be written: it is {kind}, not a file.")
    require_writable(path.absolute().parent)


def write_file(path: Path, data: bytes) -> None:
    """Whole or not at all. A link is followed, and stays a link."""
    target = Path(os.path.realpath(path))
    write_together(target.parent, {target.name: data})
