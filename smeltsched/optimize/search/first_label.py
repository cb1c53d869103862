"""The label that a sweep starts from, and the weights by which labels are ranked."""

from math import inf

import numpy as np

from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.furnaces import FurnaceData
from smeltsched.optimize.search.kernel.tables import (
    CRANES,
    NEVER,
    RELAXED,
    VESSELS,
    Floats,
    Record,
    Tables,
)
from smeltsched.optimize.search.lanes import Lanes

# In ranking labels, against a minute of delay: a minute of a cycle's age, a minute in an anchor's
# row, and each kind of breach.
AGE_WEIGHT = 0.3
ANCHOR_WEIGHT = 0.1
BREACH_WEIGHTS = (1e6, 1e5, 10)


def first_label(problem: Problem, lanes: Lanes, tables: Tables) -> Floats:
    aisle = tables.aisle[0]
    label = np.zeros(aisle["size"])
    label[CRANES] = problem.cranes_free_at
    for number, vessel in enumerate(problem.converters):
        started_at = vessel.carried.started_at if vessel.carried else None
        parts = {"due": -problem.end, "opened_at": started_at or 0, "opened_by": -1}
        if aisle["cycle_places"]:
            exits = lanes.exits[lanes.starts[number]]
            holding = any(
                lanes.moves["job"][move] < 0 and lanes.moves["leaves_place"][move]
                for move in exits
                if move >= 0
            )
            parts |= {
                "holds": NEVER if holding else vessel.blown_until,
                "held_to": vessel.blown_until,
                "held_by": -1,
            }
        label[VESSELS + number] = vessel.free_at
        for name, value in parts.items():
            label[aisle[name] + number] = value
    for number, supply in enumerate(problem.furnaces):
        for name, value in _furnace_parts(supply, number).items():
            label[aisle[name] + number] = value
    if aisle["mode"] != RELAXED:
        return label
    size = aisle["relaxed_size"]
    return np.concatenate([label[:size], np.zeros(size * _anchors(aisle))])


def _anchors(aisle: Record) -> int:
    return int(2 * aisle["vessels"] * aisle["anchored"])


def _furnace_parts(supply: FurnaceData, number: int) -> dict[str, float]:
    lowest, highest = supply.first_levels
    room = min(supply.max_ladles - lowest, NEVER)
    return {
        "dry": supply.min_ladles - highest + supply.most_fed(supply.tapped_until),
        "full": -(max(0, room) + supply.least_fed(supply.tapped_until)),
        "excess": max(0, -room),
        "which": number,
        "emptied_by": -1,
    }


def label_weights(problem: Problem, tables: Tables) -> Floats:
    """What a unit of each compared part of a label is worth, in minutes."""
    aisle = tables.aisle[0]
    worth = np.ones(aisle["compared_size"])
    for number, supply in enumerate(problem.furnaces):
        minutes_per_ladle = problem.end / (supply.most_fed(problem.end) or inf) or 1
        worth[aisle["dry"] + number] = minutes_per_ladle
        worth[aisle["full"] + number] = minutes_per_ladle / 4
    worth[aisle["due"] : aisle["breaches"]] = AGE_WEIGHT
    worth[aisle["breaches"] :] = BREACH_WEIGHTS[: len(worth) - aisle["breaches"]]
    if aisle["mode"] != RELAXED:
        return worth
    row = worth[: aisle["relaxed_size"]]
    return np.concatenate([row, np.tile(ANCHOR_WEIGHT * row, _anchors(aisle))])
