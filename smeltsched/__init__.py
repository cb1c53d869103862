"""Shift plans for the aisle of Peirce-Smith converters in a nickel smelter.

The public names load on first use, so that `smeltsched --help` imports no solver.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from smeltsched.renamed import MovedModuleImporter

if TYPE_CHECKING:
    from smeltsched.aisle.checker import check as check
    from smeltsched.archive.reader import open_archive as open_archive
    from smeltsched.inputs.settings_files import load_plant as load_plant
    from smeltsched.inputs.settings_files import load_state as load_state
    from smeltsched.reactive.ladder import replan as replan
    from smeltsched.reactive.policy import revise as revise
    from smeltsched.simulation.comparison import simulate as simulate
    from smeltsched.stages import plan as plan

__version__ = "0.1.0"

sys.meta_path.append(MovedModuleImporter())

_HOMES = {
    "check": "smeltsched.aisle.checker",
    "load_plant": "smeltsched.inputs.settings_files",
    "load_state": "smeltsched.inputs.settings_files",
    "open_archive": "smeltsched.archive.reader",
    "plan": "smeltsched.stages",
    "replan": "smeltsched.reactive.ladder",
    "revise": "smeltsched.reactive.policy",
    "simulate": "smeltsched.simulation.comparison",
}
__all__ = [
    "check",
    "load_plant",
    "load_state",
    "open_archive",
    "plan",
    "replan",
    "revise",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
