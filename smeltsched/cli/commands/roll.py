"""`smeltsched roll`"""

from typing import Annotated

from typer import Option

from smeltsched.cli import options


def command(
    plant: options.PlantFile,
    state: options.StateFile,
    archive: options.ArchiveUri,
    periods: Annotated[int, Option(min=1, metavar="N", help="How many periods to plan.")],
    horizon_hours: options.HorizonHours = 24,
    time_limit: options.TimeLimit = 60,
    method: options.MethodName = "auto",
    solver: options.SolverName = "highs",
    calendar: options.CalendarFile = None,
) -> None:
    """Plan periods in a chain, as if the plant followed each plan."""
    from smeltsched.archive.archive import Archive
    from smeltsched.cli.progress import follow
    from smeltsched.pipeline.roll import roll

    flags = (horizon_hours, time_limit, method, solver)
    setup, start = options.load_inputs(plant, state, calendar, flags)
    follow(roll(Archive.open(archive), setup, start, periods), periods, setup.plant.zone)
