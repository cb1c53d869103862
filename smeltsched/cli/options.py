"""The flags that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

PlanFolder = Annotated[Path, Argument(metavar="DIR", help="A plan folder.")]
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
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]

TIME_HELP = "ISO 8601. With no offset, it is in the plant's zone."
