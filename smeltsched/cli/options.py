"""The flags that several commands share."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

from typer import Option

from smeltsched.errors import BadInputError

if TYPE_CHECKING:
    from smeltsched.aisle.plant import Plant
    from smeltsched.aisle.state import State
    from smeltsched.optimize.draft import Method, SolveOptions
    from smeltsched.pipeline.job import Setup

PlantFile = Annotated[Path, Option("--plant", metavar="FILE", help="The plant.toml.")]
StateFile = Annotated[Path, Option("--state", metavar="FILE", help="The state.json to start from.")]
CalendarFile = Annotated[
    str | None,
    Option("--calendar", metavar="FILE", help="A calendar to use in place of the plant's own."),
]
HistorianSource = Annotated[
    str,
    Option("--historian", metavar="SRC", help="A file, a folder of files or a PI Web API address."),
]
ArchiveUri = Annotated[
    str, Option("--archive", metavar="URI", help="A folder, or s3://bucket/prefix.")
]
InitialState = Annotated[
    Literal["measured", "carried"],
    Option("--initial-state", help="Start from the historian, or from the plan before."),
]
HorizonHours = Annotated[float, Option("--horizon-hours", help="How far a plan looks.")]
TimeLimit = Annotated[float, Option("--time-limit", help="Seconds for one plan's whole solve.")]
MethodName = Annotated[str, Option("--method", metavar="NAME", help="auto, milp or thesis.")]
SolverName = Annotated[str, Option("--solver", metavar="NAME", help="Pyomo's name for a solver.")]

TIME_HELP = "ISO 8601. With no offset, it is in the plant's zone."


SolveFlags = tuple[float, float, str, str] | tuple[float, float, str, str, float | None]


def solve_options(
    hours: float, time_limit: float, method: str, solver: str, work_limit: float | None = None
) -> "SolveOptions":
    from smeltsched.optimize.draft import SolveOptions

    _refuse(solve_faults(hours, time_limit, method, solver, work_limit))
    return SolveOptions(hours, time_limit, cast("Method", method), solver, work_limit)


def solve_faults(
    hours: float, time_limit: float, method: str, solver: str, work_limit: float | None = None
) -> list[str]:
    """Each flag is tried alone, so that one fault hides no other."""
    from smeltsched.aisle.plan import require_horizon_hours
    from smeltsched.optimize.draft import SolveOptions
    from smeltsched.optimize.solvers import require_solver

    faults: list[str] = []
    with noting(faults):
        require_horizon_hours(hours)
    with noting(faults):
        SolveOptions(time_limit=time_limit)
    with noting(faults):
        SolveOptions(method=cast("Method", method))
    with noting(faults):
        require_solver(solver)
    with noting(faults):
        SolveOptions(work_limit=work_limit)
    return faults


def load_inputs(
    plant_file: Path, state_file: Path, calendar: str | None, solve_flags: SolveFlags
) -> tuple["Setup", "State"]:
    """What a plan starts from. The faults of the files and of the flags are named together."""
    from smeltsched.inputs.settings_files import load_plant_and_state
    from smeltsched.pipeline.job import Setup

    faults: list[str] = []
    with noting(faults):
        plant, state = load_plant_and_state(plant_file, state_file)
    _refuse([*faults, *solve_faults(*solve_flags)])
    return Setup.of(plant, solve_options(*solve_flags), calendar), state


def load_timed_inputs(
    plant_file: Path, times: Mapping[str, str], solve_flags: SolveFlags
) -> tuple["Plant", list[datetime], "SolveOptions"]:
    """The same for a run from history. `times` holds the text of each flag that gives a time."""
    from smeltsched.inputs.instants import parse_time
    from smeltsched.inputs.settings_files import load_plant

    faults: list[str] = []
    instants = []
    with noting(faults):
        plant = load_plant(plant_file)
        for flag, text in times.items():
            with noting(faults):
                instants.append(parse_time(text, plant, flag))
    _refuse([*faults, *solve_faults(*solve_flags)])
    return plant, instants, solve_options(*solve_flags)


def _refuse(faults: list[str]) -> None:
    if faults:
        raise BadInputError("\n".join(faults))


@contextmanager
def noting(faults: list[str]) -> Iterator[None]:
    try:
        yield
    except BadInputError as error:
        faults.append(str(error))
