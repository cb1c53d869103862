"""A capacity as people type it: `70000`, `70,000`, `70 000`, or `60%` of the usual one."""

import re

from smeltsched.aisle.equipment import AMOUNT_DECIMALS
from smeltsched.aisle.fields import MAX_CAPACITY
from smeltsched.aisle.plant import CASTER, Plant
from smeltsched.aisle.wording import equipment_name, grouped
from smeltsched.tabular.cells import Cell, CellError, value_text
from smeltsched.tabular.numbers import number_readings

# A capacity is believable from this share of the usual one, up to as many times it.
BELIEVABLE_SHARE = 1 / 30


def capacity_of(cell: Cell, plant: Plant, unit: str) -> float:
    """The capacity that a cell gives some equipment. If it gives none, raise `CellError`.

    The two readings of `70,000` or `70.000` are a thousandfold apart, so the usual capacity tells.
    """
    usual, text = plant.capacities[unit], value_text(cell)
    if percent := re.fullmatch(r"(\d{1,3}(?:[.,]\d\d?)?) ?%", text):
        readings = {round(usual * float(percent[1].replace(",", ".")) / 100, AMOUNT_DECIMALS)}
    else:
        readings = {cell} if isinstance(cell, int | float) else set(number_readings(cell).values())
    if len(readings) > 1:
        both = " or ".join(f"{reading:g}" for reading in sorted(readings))
        readings = {r for r in readings if usual * BELIEVABLE_SHARE < r < usual / BELIEVABLE_SHARE}
        if len(readings) != 1:
            raise CellError(f"which could be {both}. Write the one that is meant")
    if not readings:
        raise CellError(
            f"but should be a number alone, as its usual {usual:.15g} is, or a percentage"
        )
    if not 0 <= (capacity := float(readings.pop())) <= MAX_CAPACITY:
        raise CellError(f"but should be from 0 to {MAX_CAPACITY:,}")
    if unit == CASTER and capacity % 1:
        raise CellError("but should be a whole number of casters")
    return capacity


def capacity_doubt(plant: Plant, unit: str, capacity: float) -> str | None:
    """What is odd about a capacity, worded to follow it: it is no cut, or leaves nothing to use."""
    usual, name = plant.capacities[unit], equipment_name(unit)
    if capacity > usual:
        return f"which is more than the usual {grouped(usual)} of {name}"
    if 0 < capacity < (least := min((amount for _, amount in plant.takers(unit)), default=0)):
        return f"which is less than any task takes of {name} ({grouped(least)}), so none can start"
    return None
