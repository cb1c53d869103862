"""The folders that ship with the package but are kept at the top of the checkout."""

from pathlib import Path
from typing import Literal

_PACKAGE = Path(__file__).resolve().parent


def bundled(folder: Literal["dags", "plugins", "data_contracts", "infra"]) -> Path:
    """Where a folder is: inside the package in a wheel, and beside it in a checkout."""
    in_wheel = _PACKAGE / "_bundled" / folder
    return in_wheel if in_wheel.is_dir() else _PACKAGE.parent / folder
