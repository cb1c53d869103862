"""The settings that not every engine can express, each named in a sentence.

CP-SAT takes them all. The search takes several casters, and the MILP takes none of them.
"""

from collections.abc import Iterator

from smeltsched.aisle.plan import Horizon
from smeltsched.aisle.plant import CASTER, Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import capacity_windows


def beyond_the_search(plant: Plant, state: State, horizon: Horizon) -> Iterator[str]:
    """The waits and the equipment of these inputs, apart from a fixed number of casters."""
    if plant.converters.max_wait_minutes is not None:
        yield "converters.max_wait_minutes limits a converter's waits."
    for n, stage in enumerate(plant.recipe, start=1):
        for m, step in enumerate(stage.steps, start=1):
            if step.may_wait_minutes or (m == 1 and step.may_wait_minutes is not None):
                yield f"recipe[{n}].steps[{m}].may_wait_minutes sets the wait before a {step.task}."
    for name in plant.equipment:
        if name != CASTER and (takers := plant.takers(name)):
            yield f"equipment.{name} is shared, by {takers[0][0]} for one."
    if not plant.only_casts_take_caster or any(
        at > state.as_of for at in state.held_until.get(CASTER, ())
    ):
        yield "The caster is used or held by more than the casts."
    if not plant.capacities[CASTER]:
        yield "equipment.caster is 0."
    for window in capacity_windows(state.windows, CASTER):
        if window.end_at > horizon.as_of and window.start_at < horizon.horizon_end:
            yield f"windows[{state.windows.index(window) + 1}] changes the caster's capacity."


def beyond_the_milp(plant: Plant, state: State, horizon: Horizon) -> Iterator[str]:
    """The waits and the equipment of these inputs, several casters included."""
    yield from beyond_the_search(plant, state, horizon)
    if (casters := plant.capacities[CASTER]) > 1:
        yield f"equipment.caster is {casters:g}, so casts may overlap."
