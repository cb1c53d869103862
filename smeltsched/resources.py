"""The folders that ship with the package but are kept at the top of the checkout."""

from pathlib import Path
from typing import Literal

_PACKAGE = Path(__file__).resolve().parent


def bundled(folder: Literal["dags", "plugins", "data_contracts", "infra"]) -> Path:
    """The path of a folder that ships with smeltsched.

    Parameters
    ----------
    folder
        `"dags"`, `"plugins"`, `"data_contracts"` or `"infra"`. Of the last, a wheel holds only
        run_dag.py.

    Returns
    -------
    Path
        The folder: inside the package if it came from a wheel, and beside it in a checkout.

    Examples
    --------
    >>> dag_files = sorted(bundled("dags").glob("*.py"))
    """
    in_wheel = _PACKAGE / "_bundled" / folder
    return in_wheel if in_wheel.is_dir() else _PACKAGE.parent / folder
