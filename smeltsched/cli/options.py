"""The flags that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

from typer import Option

from smeltsched.errors import BadInputError

if TYPE_CHECKING:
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


def solve_options(
    hours: float, time_limit: float, method: str, solver: str, work_limit: float | None = None
) -> "SolveOptions":
    from smeltsched.optimize.draft import SolveOptions

    return SolveOptions(hours, time_limit, cast("Method", method), solver, work_limit)


def load_inputs(
    plant_file: Path,
    state_file: Path,
    calendar: str | None,
    solve_flags: tuple[float, float, str, str] | tuple[float, float, str, str, float | None],
) -> tuple["Setup", "State"]:
    """What a plan starts from. The faults of the files and of the flags are named together."""
    from smeltsched.inputs.settings_files import load_plant_and_state
    from smeltsched.pipeline.job import Setup

    faults: list[str] = []
    with noting(faults):
        plant, state = load_plant_and_state(plant_file, state_file)
    with noting(faults):
        options = solve_options(*solve_flags)
    if faults:
        raise BadInputError("\n".join(faults))
    return Setup.of(plant, options, calendar), state


@contextmanager
def noting(faults: list[str]) -> Iterator[None]:
    try:
        yield
    except BadInputError as error:
        faults.append(str(error))
