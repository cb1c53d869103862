"""The aisle's work as its signals show it: each converter's intervals, and each furnace's ladles.

A converter that records its charge and step is taken at its word. One that has only blast air is
followed by aligning its blows with the recipe.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from smeltsched.aisle.plan import Task
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import State
from smeltsched.historian.blast_air import follow_by_air
from smeltsched.historian.intervals import (
    Ladle,
    SignalInterval,
    intervals_of,
    ladles_of,
)
from smeltsched.historian.rebuild import charges_poured, pour_in_turn
from smeltsched.historian.signals import Readings, is_followed_by_air


@dataclass(frozen=True)
class AisleWork:
    """What the aisle did up to some time.

    `intervals` are by converter, and `ladles` by furnace. `assumptions` are whole sentences, by
    converter, on what was doubtful in following it by its air.
    """

    intervals: dict[str, list[SignalInterval]]
    ladles: dict[str, list[Ladle]]
    assumptions: dict[str, list[str]] = field(default_factory=dict)


def follow_work(
    plant: Plant,
    readings: Readings,
    at: datetime,
    expected: State | None = None,
    planned_taps: Sequence[Task] = (),
) -> AisleWork:
    """Follow the aisle up to `at`. The last plan's taps, and its state then, settle doubts."""
    ladles = [each for f in plant.furnaces for each in ladles_of(f, readings[f"{f.name}.tap"], at)]
    by_air = [name for name in plant.converters.names if is_followed_by_air(readings, name)]
    intervals = {
        name: intervals_of(plant, readings[f"{name}.charge"], readings[f"{name}.step"])
        for name in plant.converters.names
    }
    assumptions: dict[str, list[str]] = {}
    if by_air:
        # The other converters take their own ladles first.
        poured, _ = pour_in_turn(plant, ladles, charges_poured(intervals))
        ladles = [
            replace(each, converter=poured[each][1]) if each in poured else each for each in ladles
        ]
        inferred, assumptions, ladles = follow_by_air(
            plant, by_air, readings, ladles, at, expected, planned_taps
        )
        intervals |= inferred
    by_furnace = {
        name: sorted(
            (each for each in ladles if each.tap.furnace == name),
            key=lambda each: each.tap.start_at,
        )
        for name in plant.furnace_names
    }
    return AisleWork(intervals, by_furnace, assumptions)
