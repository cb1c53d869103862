"""A planner's pins, gathered by the stage that they fix."""

from collections import defaultdict
from dataclasses import replace

from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT, Plant
from smeltsched.aisle.state import Pin
from smeltsched.optimize.problem.candidates import Pinned
from smeltsched.optimize.problem.timeline import Timeline

PinnedCycle = dict[int, Pinned]


def pinned_cycles(plant: Plant, timeline: Timeline, converter: str) -> dict[str, PinnedCycle]:
    """A converter's pins inside the horizon, by cycle id and then by charge, earliest first."""
    cycles: dict[str, PinnedCycle] = defaultdict(dict)
    for pin in sorted(timeline.state.pins, key=lambda pin: pin.start_at):
        if pin.converter == converter and pin.start_at < timeline.horizon.horizon_end:
            stages = cycles[pin.cycle_id]
            so_far = stages.get(pin.charge, Pinned())
            stages[pin.charge] = _with(so_far, pin, plant, timeline.minute(pin.start_at))
    return dict(cycles)


def first_pinned_at(cycle: PinnedCycle) -> float:
    return min(
        at
        for pinned in cycle.values()
        for at in (pinned.tap_at, pinned.pour_at, *dict(pinned.steps_at).values())
        if at is not None
    )


def _with(pinned: Pinned, pin: Pin, plant: Plant, at: float) -> Pinned:
    if pin.task == TAP:
        return replace(pinned, tap_at=at, furnace=pin.furnace, washout=False)
    if pin.task in {CHARGE, WASHOUT}:
        return replace(pinned, pour_at=at, washout=pin.task == WASHOUT)
    names = [step.task for step in plant.stage(pin.charge).steps]
    index = pin.step - 1 if pin.step else names.index(pin.task)
    return replace(pinned, steps_at=(*pinned.steps_at, (index, at)))
