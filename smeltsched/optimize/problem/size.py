"""The limit on how much one plan may hold."""

from math import ceil, inf

from smeltsched.aisle.plan import Horizon
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import minutes_between
from smeltsched.errors import BadInputError

MOST_STAGES_PER_CONVERTER = 1_000


def require_plannable_size(plant: Plant, horizon: Horizon) -> None:
    turn_minutes = plant.converters.standby_minutes + plant.shortest_cycle_minutes
    cycles = ceil(minutes_between(horizon.as_of, horizon.horizon_end) / turn_minutes)
    stages = min(cycles, plant.converters.max_cycles or inf) * len(plant.recipe)
    if stages > MOST_STAGES_PER_CONVERTER:
        raise BadInputError(
            f"A cycle and its standby take {turn_minutes:g} min, so a converter could do "
            f"{stages:,} stages in this horizon. The limit is {MOST_STAGES_PER_CONVERTER:,}. "
            "Shorten the horizon."
        )
