"""`smeltsched stress`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from smeltsched.aisle.plant import Plant
    from smeltsched.aisle.spread import Spread


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="A plan folder.")],
    runs: Annotated[int, Option(metavar="N", help="How many replays.")] = 1000,
    seed: Annotated[int, Option(metavar="K", help="The same seed gives the same result.")] = 0,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    spread: Annotated[
        list[str] | None,
        Option(
            metavar="SHARE",
            help="Standard deviation over usual time: 0.1 for every task, or blow=0.2 for one.",
        ),
    ] = None,
    historian: Annotated[
        str | None, Option(metavar="SRC", help="A history to fit the spread from.")
    ] = None,
) -> None:
    """Replay a plan under random task durations, and say how well it holds."""
    from smeltsched.analysis.overrides import with_spreads
    from smeltsched.analysis.stress import stress
    from smeltsched.cli.analysis_io import as_document, print_json, read_checked_plan
    from smeltsched.cli.stress_text import print_stress

    plan = read_checked_plan(folder)
    plant = plan.plant
    origin = "from plant.toml" if "spread" in plant.model_fields_set else "assumed"
    if historian is not None:
        plant = plant.model_copy(update={"spread": _fitted(historian, plant)})
        origin = "fitted from the history"
    if spread:
        plant, origin = with_spreads(plant, spread), "with --spread"
    found = stress(plan, runs, seed, plant.spread)
    if as_json:
        print_json(as_document(found))
    else:
        print_stress(plan, found, origin)


def _fitted(source: str, plant: "Plant") -> "Spread":
    from smeltsched.analysis.calibrate import calibrate
    from smeltsched.analysis.samples import read_task_events
    from smeltsched.cli.terminal import warn

    events, warnings = read_task_events(source, plant, None, None)
    found = calibrate(events, plant)
    warnings += [
        f"{fit.setting} is {fit.given_minutes:g}, but the history's mean is {fit.minutes:g}. "
        "The replays keep the plan's mean. See `smeltsched calibrate`."
        for fit in found.durations
        if fit.differs
    ]
    for warning in warnings:
        warn(warning)
    return found.spread
