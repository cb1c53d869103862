"""The flags and arguments that several commands share, as annotations that Typer reads."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

TIME_HELP = "For example 2026-01-05T07:00. With no offset, it is in the plant's zone."
FROM_HELP = f"Take the periods that start at or after this time. {TIME_HELP}"
TO_HELP = "Take the periods that start before this time."
MAX_JOBS = 256

PlanFolder = Annotated[Path, Argument(metavar="DIR", help="A plan folder.")]
PlantFile = Annotated[Path, Option("--plant", metavar="FILE", help="The plant.toml.")]
StateFile = Annotated[
    Path,
    Option("--state", metavar="FILE", help="The state to start from: a state.json, or a sheet."),
]
StateTime = Annotated[
    str | None,
    Option("--at", metavar="TIME", help=f"The time of a state sheet. {TIME_HELP}"),
]
CalendarFile = Annotated[
    str | None,
    Option("--calendar", metavar="FILE", help="A calendar to use in place of the plant's own."),
]
HistorianSource = Annotated[
    str,
    Option(
        "--historian",
        metavar="SRC",
        help="A file, a folder, a PI Web API address or a database's URL.",
    ),
]
ArchiveUri = Annotated[
    str, Option("--archive", metavar="URI", help="A folder, or s3://bucket/prefix.")
]
InitialState = Annotated[
    Literal["measured", "carried"],
    Option(
        "--initial-state",
        help="Start from the historian's readings (measured), or from the previous plan (carried).",
    ),
]
HorizonHours = Annotated[float, Option("--horizon-hours", help="How many hours ahead to plan.")]
TimeLimit = Annotated[float, Option("--time-limit", help="The seconds allowed for each plan.")]
MethodName = Annotated[
    str, Option("--method", metavar="NAME", help="How to solve: auto, cp-sat, milp or thesis.")
]
SolverName = Annotated[
    str, Option("--solver", metavar="NAME", help="The MILP solver, by its name in Pyomo.")
]
Spreads = Annotated[
    list[str] | None,
    Option(
        "--spread",
        metavar="SHARE",
        help="The standard deviation of a duration, as a share of its usual time: "
        "0.1 for every task, or blow=0.2 for one.",
    ),
]
ReplaceRepairs = Annotated[
    bool,
    Option("--replace-repairs", help="Plan a period again even if that replaces its repairs."),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
