"""How far a plant's times may stray, and the lead that this allows a tap.

Durations are taken to be independent, so their variances add.
"""

from collections.abc import Iterable
from math import ceil, floor, hypot, inf

from smeltsched.aisle.plan import EPSILON
from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT, Plant, Stage

# While a task runs, a crew expects it to take at least this share of its usual time more.
OVERRUN_SHARE = 0.1


def stages_deviation_minutes(plant: Plant, stages: Iterable[Stage]) -> float:
    """The standard deviation of some stages' total duration, if none of them has to wait."""
    tap = TAP, max(furnace.tap_minutes for furnace in plant.furnaces)
    tasks = (task for stage in stages for task in (tap, *_converter_tasks(stage, washout=False)))
    return _deviation_minutes(plant, tasks)


def cycle_deviation_minutes(plant: Plant) -> float:
    """The standard deviation of a whole cycle that never waits. It is 0 with no spread."""
    return stages_deviation_minutes(plant, plant.recipe) if plant.has_spread else 0


def blows_deviation_minutes(plant: Plant) -> float:
    """The standard deviation of one stage's blows, in the stage where it is largest."""
    return max(
        _deviation_minutes(plant, ((step.task, step.minutes) for step in stage.steps if step.emits))
        for stage in plant.recipe
    )


def lead_minutes(
    plant: Plant, charge: int, tap_minutes: float, deviations: float, after_washout: bool = False
) -> int:
    """The longest lead, in whole minutes, at which the ladle for a charge is unlikely to freeze.

    The ladle's spare time must cover so many standard `deviations` of the tap, and of the tasks
    that the converter has not finished when the tap starts. A short enough lead leaves a long
    blow out of that risk, since a crew never expects a running task to end at once.
    """
    tasks = _converter_tasks(plant.recipe[charge - 2], after_washout)
    standby_minutes = plant.converters.standby_minutes if charge == 1 else 0
    frozen_after, longest = tap_minutes + plant.cranes.transfer_max_minutes, inf
    while True:
        deviation = _deviation_minutes(plant, [(TAP, tap_minutes), *tasks])
        lead = min(longest, floor(frozen_after - deviations * deviation + EPSILON))
        if not tasks:
            return max(0, int(lead))
        (_, running_minutes), *tasks = tasks
        later_minutes = standby_minutes + sum(minutes for _, minutes in tasks)
        # With less lead than this, the tap waits for the running task to end.
        least_while_running = later_minutes + OVERRUN_SHARE * running_minutes - EPSILON
        if lead >= least_while_running:
            return int(lead)
        longest = ceil(least_while_running) - 1


def _converter_tasks(stage: Stage, washout: bool) -> list[tuple[str, float]]:
    """The name and the usual minutes of a stage's pour, and of each of its steps."""
    steps = ((step.task, step.lasts_minutes(washout)) for step in stage.steps)
    return [(WASHOUT if washout else CHARGE, stage.charge_minutes), *steps]


def _deviation_minutes(plant: Plant, tasks: Iterable[tuple[str, float]]) -> float:
    return hypot(*(plant.spread.of(name) * minutes for name, minutes in tasks))
