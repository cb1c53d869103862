"""Refuses the inputs that Chapter 3 has no symbol for.

A window that has no effect on this horizon is accepted.
"""

from collections.abc import Iterator
from datetime import timedelta

from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, Horizon
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import DownWindow
from smeltsched.errors import BadInputError
from smeltsched.optimize.problem.scope import beyond_the_milp
from smeltsched.thesis.symbols import (
    CHARGES,
    WASHOUT_CHARGE,
    Symbols,
    blows_allowed,
    quiet_minutes,
    usable_washouts,
)

# The model grows with the square of the horizon. This is about three days of the thesis's plant.
MAX_BINARIES = 50_000


def require_expressible(plant: Plant, state: State, horizon: Horizon) -> None:
    """Raise `BadInputError`, naming every reason, if Chapter 3 cannot express the inputs."""
    faults = [
        *beyond_the_milp(plant, state, horizon),
        *_recipe_faults(plant),
        *_washout_faults(plant, state, horizon),
        *_emission_faults(plant, state),
        *_calendar_faults(state, horizon),
        *_start_faults(plant, state),
    ] or list(_size_faults(Symbols.of(plant, state, horizon)))
    if faults:
        heading = "The thesis's model cannot express these inputs, though the method auto can:"
        raise BadInputError("\n  ".join([heading, *faults]))


def _recipe_faults(plant: Plant) -> Iterator[str]:
    if len(plant.recipe) != len(CHARGES):
        yield f"recipe has {len(plant.recipe)} stages, but Chapter 3 has exactly {len(CHARGES)}."
    if plant.stage(1).steps:
        yield "recipe[1] has steps, but in Chapter 3 none follows the first charge."


def _washout_faults(plant: Plant, state: State, horizon: Horizon) -> Iterator[str]:
    if not (times := set(usable_washouts(plant, state, horizon))):
        return
    if len(times) > 1:
        yield f"washouts arrive at {len(times)} different times, but 3.32 has one for them all."
    for charge, stage in enumerate(plant.recipe, start=1):
        if stage.washout and charge != WASHOUT_CHARGE:
            yield f"recipe[{charge}] takes a washout, but in 3.6 only charge {WASHOUT_CHARGE} does."


def _emission_faults(plant: Plant, state: State) -> Iterator[str]:
    limit = blows_allowed(plant, state)
    if limit == len(plant.converters.names):
        return
    for charge, stage in enumerate(plant.recipe[1:], start=2):
        if not (stage.steps and stage.steps[0].emits):
            yield f"recipe[{charge}] does not begin with an emitting step, as 3.16 and 3.35 assume."
    if not limit:
        return
    if plant.emissions.counting != "cycle":
        yield (
            f'max_blows is {limit} and emissions.counting is "{plant.emissions.counting}", '
            'but 3.35 and 3.36 count by the "cycle".'
        )
    skims = {quiet_minutes(s, way) for s in plant.recipe[1:-1] for way in (False, s.washout)}
    if len(skims) > 1:
        yield "recipe has skims of different lengths, but 3.36 has one for them all."
    blown = sum(held.charges_done > 1 for held in state.converters.values())
    if blown > limit:
        yield f"{blown} open cycles have blown, but 3.35 has only {limit} slots for them."


def _calendar_faults(state: State, horizon: Horizon) -> Iterator[str]:
    start, end = horizon.as_of, horizon.horizon_end
    for n, window in enumerate(state.windows, start=1):
        if window.end_at <= start or window.start_at >= end:
            continue
        if isinstance(window, DownWindow):
            yield f"windows[{n}] takes {window.unit} down, but Chapter 3 has no outages."
        elif window.start_at > start or window.end_at < end:
            yield (
                f"windows[{n}] changes {window.kind} inside the horizon, "
                "but Chapter 3 keeps one limit throughout."
            )
    for n, pin in enumerate(state.pins, start=1):
        if pin.start_at < end:
            yield f"pins[{n}] fixes a {pin.task} in time, but Chapter 3 has no pins."


def _start_faults(plant: Plant, state: State) -> Iterator[str]:
    """The thesis carries only the levels and the charges done from one period to the next."""
    for furnace in plant.furnaces:
        level = state.furnaces[furnace.name].level_ladles
        beyond = max(furnace.min_ladles - level, level - furnace.max_ladles)
        if beyond > LEVEL_TOLERANCE_LADLES / 2:
            yield (
                f"furnaces.{furnace.name}.level_ladles is {level:g}, outside the limits of 3.37, "
                "and Chapter 3 has no recovery."
            )
    for name, held in state.converters.items():
        if held.underway:
            yield f"converters.{name} has a stage under way, but 3.4 carries only whole ones."
        if held.ready_at and held.ready_at > state.as_of:
            yield f"converters.{name}.ready_at is after as_of, but 3.27 carries no standby."
    gap = timedelta(minutes=plant.cranes.tap_gap_minutes)
    if state.last_tap_ended_at and state.last_tap_ended_at + gap > state.as_of:
        yield "last_tap_ended_at keeps the cranes busy after as_of, but 3.29 starts with them free."
    if state.caster_free_at and state.caster_free_at > state.as_of:
        yield "caster_free_at is after as_of, but 3.34 starts with the caster free."


def _size_faults(symbols: Symbols) -> Iterator[str]:
    binaries = len(CHARGES) * len(symbols.furnaces) * symbols.cycle_count * symbols.slot_count
    if binaries > MAX_BINARIES:
        yield (
            f"The horizon of {symbols.H_f / 60:g} h takes {binaries:,} binaries, "
            f"and no model of more than {MAX_BINARIES:,} is built."
        )
