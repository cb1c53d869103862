"""`smeltsched stress`"""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from smeltsched.cli import options
from smeltsched.errors import faults_together

if TYPE_CHECKING:
    from smeltsched.aisle.plant import Plant
    from smeltsched.aisle.spread import Spread


def command(
    folder: options.PlanFolder,
    runs: Annotated[int, Option(metavar="N", help="How many replays.")] = 1000,
    seed: Annotated[int, Option(metavar="K", help="The same seed gives the same result.")] = 0,
    as_json: options.AsJson = False,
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
    from smeltsched.analysis.stress import MOST_RUNS, stress
    from smeltsched.cli.files import read_checked_plan
    from smeltsched.cli.flag_values import require_within
    from smeltsched.cli.json_text import as_document, print_json
    from smeltsched.cli.stress_text import print_stress

    with faults_together() as attempt:
        if (plan := attempt(read_checked_plan, folder)) and spread:
            attempt(with_spreads, plan.plant, spread)
        attempt(require_within, "--runs", runs, 1, MOST_RUNS)
        if seed < 0:
            attempt.faults.append(f"--seed is {seed}, but should be 0 or more.")
        if historian is not None:
            from smeltsched.historian.history import require_source

            attempt(require_source, historian)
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
