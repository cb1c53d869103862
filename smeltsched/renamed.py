"""Names from earlier releases, kept working under the names that replaced them.

A module that has moved gets a row in `MOVED_MODULES` if a released manual mentions it, or if the
released DAGs and plugins, which sites copy, import it. A renamed field of a dataclass gets
`former_fields`.
"""

from collections.abc import Callable
from functools import wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from operator import attrgetter
from types import ModuleType
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

# Each old module, with the one that holds its code. Both paths are inside `smeltsched`.
MOVED_MODULES = {
    "aisle.spread": "aisle.plant",  # A pickled plant or plan names it.
    "analysis.network": "precedence.rules",
    "analysis.network.sequence": "precedence.rules",
    "archive.layout": "archive.archive",
    "historian.checks": "historian.survey",
    "historian.simulation": "simulation",
    "inputs.instants": "tabular.local_times",
    "inputs.text": "tabular.files",
    "optimize.milp.converters": "optimize.milp.rules",
    "optimize.problem.continuation": "optimize.problem",
    "optimize.problem.supply": "optimize.problem.furnaces",
    "optimize.search.kernel.blowing": "optimize.search.kernel.extension",
    "optimize.search.kernel.deadlines": "optimize.search.kernel.backward_pass",
    "optimize.search.ladder": "optimize.search.portfolio",
    "optimize.tiers": "optimize.lexicographic",
    "optimize.timing.rules": "precedence.rules",
    "pipeline.backfill": "pipeline.rolling",
    "pipeline.outcome": "pipeline.publishing",
    "pipeline.readings": "pipeline.period",
    "pipeline.solving": "pipeline.period",
    "pipeline.spans": "pipeline.job",
    "thesis.bridge": "thesis.model",
    "thesis.equations.binary_cuts": "thesis.tightening",
    "thesis.equations.furnace_cuts": "thesis.tightening",
    "thesis.equations.furnaces": "thesis.equations",
    "thesis.equations.logic": "thesis.equations",
    "thesis.equations.queue": "thesis.equations",
    "thesis.equations.rates": "thesis.equations",
    "thesis.equations.time_cuts": "thesis.tightening",
    "thesis.equations.times": "thesis.equations",
    "thesis.precursor.data": "thesis.precursor",
    "thesis.precursor.equations": "thesis.precursor",
    "thesis.precursor.model": "thesis.precursor",
}
# The names in those modules that changed too, each with its new one.
RENAMED_MEMBERS = {
    "optimize.problem.supply": {"Supply": "FurnaceData", "supply_of": "furnace_data"},
    "optimize.tiers": {"Tiers": "LexicographicSolver"},
    "pipeline.readings": {"snapshot": "open_on_events"},
    "pipeline.spans": {"split": "split_range"},
    "thesis.precursor.data": {"Data": "PrecursorData"},
}


class MovedModuleImporter(MetaPathFinder, Loader):
    """An entry for `sys.meta_path` that imports a moved module by its old path."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Claim the module if it is one of `MOVED_MODULES`."""
        package, _, old_path = name.partition(".")
        if package != "smeltsched" or old_path not in MOVED_MODULES:
            return None
        return ModuleSpec(name, self, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        """Fill the module with the public names of its successor."""
        old_path = module.__name__.partition(".")[2]
        members = vars(import_module(f"smeltsched.{MOVED_MODULES[old_path]}"))
        vars(module).update({name: members[name] for name in members if not name.startswith("_")})
        for old, new in RENAMED_MEMBERS.get(old_path, {}).items():
            setattr(module, old, members[new])


def former_fields(**new_by_old: str) -> Callable[[Class], Class]:
    """A class decorator that keeps a dataclass's old field names, to read and as keywords."""

    def decorate(cls: Any) -> Any:
        init = cls.__init__

        @wraps(init)
        def init_by_either_name(self: Any, *args: Any, **kwargs: Any) -> None:
            for old in new_by_old.keys() & kwargs.keys():
                kwargs[new_by_old[old]] = kwargs.pop(old)
            init(self, *args, **kwargs)

        def unpickle(self: Any, fields: dict[str, Any]) -> None:
            vars(self).update({new_by_old.get(name, name): fields[name] for name in fields})

        cls.__setstate__ = unpickle
        cls.__init__ = init_by_either_name
        cls._new_field_by_old = new_by_old
        for old, new in new_by_old.items():
            setattr(cls, old, property(attrgetter(new), doc=f"The former name of `{new}`."))
        return cls

    return decorate


def former_fields_of(cls: type) -> dict[str, str]:
    """The old field names that `former_fields` has kept on a class, each with its new name."""
    return getattr(cls, "_new_field_by_old", {})
