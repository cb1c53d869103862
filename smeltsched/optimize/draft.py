"""The options of a solve, and the unfinished plan that each of its stages passes to the next.

This module loads no solver, so a DAG file or `--help` can import it.
"""

from dataclasses import dataclass, field
from math import isfinite
from typing import Literal, get_args

from smeltsched import __version__
from smeltsched.aisle.plan import Engine, EngineFailure, Horizon, Limits, Margins, Provenance, Task
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import State
from smeltsched.errors import BadInputError

Method = Literal["auto", "cp-sat", "milp", "thesis"]


@dataclass(frozen=True)
class SolveOptions:
    """How far ahead to plan, for how long, and with which method.

    `time_limit` is in seconds, for all stages together. `solver` is Pyomo's name for a MILP solver.
    `work_limit` is in millions of the search's steps, of which a core makes a few million each
    second. A value out of range raises `BadInputError`.
    """

    horizon_hours: float = 24
    time_limit: float = 60
    method: Method = "auto"
    solver: str = "highs"
    work_limit: float | None = None

    def __post_init__(self) -> None:
        if not (isfinite(self.time_limit) and self.time_limit > 0):
            raise BadInputError(f"The time limit is {self.time_limit:g} s, but should be above 0.")
        if self.work_limit is not None and not self.work_limit > 0:
            raise BadInputError(f"The work limit is {self.work_limit:g}, but should be above 0.")
        if self.method not in get_args(Method):
            known = ", ".join(get_args(Method))
            raise BadInputError(f"The method is {self.method!r}, not one of {known}.")

    def provenance(self, engine: Engine, failed: tuple[EngineFailure, ...] = ()) -> Provenance:
        """The record of a plan that an engine has made with these options."""
        work_limit = self.work_limit if self.work_limit and isfinite(self.work_limit) else None
        limits = Limits(self.horizon_hours, self.time_limit, work_limit)
        return Provenance(__version__, engine, self.method, self.solver, limits, failed)


@dataclass(frozen=True)
class Draft:
    """An unfinished plan: the inputs of a solve, and what its stages have decided so far.

    `bound` is None until one is proved, and stays so where no plan keeps every rule. `seconds` has
    the time that each finished stage took. A repair sets `delay_minutes`, before which no new work
    starts. `margins` are those that the tasks leave. `engine` chose the tasks, after any
    `failed_engines`.
    """

    plant: Plant
    state: State
    horizon: Horizon
    options: SolveOptions
    bound: float | None = None
    tasks: tuple[Task, ...] = ()
    seconds: dict[str, float] = field(default_factory=dict)
    delay_minutes: float = 0
    margins: Margins | None = None
    engine: Engine | None = None
    failed_engines: tuple[EngineFailure, ...] = ()

    @property
    def seconds_left(self) -> float:
        """What the finished stages have left of the time limit."""
        return self.options.time_limit - sum(self.seconds.values())
