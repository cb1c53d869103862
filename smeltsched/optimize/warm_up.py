"""Compiles the search, or loads it once compiled: `python -m smeltsched.optimize.warm_up`."""

import logging
from datetime import UTC, datetime
from functools import cache

from smeltsched.aisle.plan import Horizon
from smeltsched.aisle.validation import parse_plant, parse_state
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.search.diagram import Diagram
from smeltsched.optimize.search.kernel import is_cached

_SMALLEST_PLANT = {
    "name": "smallest",
    "timezone": "UTC",
    "shift_starts": ["00:00"],
    "furnaces": [
        {
            "name": "F",
            "min_ladles": 0,
            "max_ladles": 1,
            "feed_min_ladles_per_h": 0,
            "feed_max_ladles_per_h": 0,
            "tap_minutes": 1,
        }
    ],
    "converters": {"names": ["A"], "standby_minutes": 60, "max_cycle_minutes": 60},
    "cranes": {"tap_gap_minutes": 0, "transfer_min_minutes": 0, "transfer_max_minutes": 0},
    "recipe": [
        {"ladles": 1, "weight": 1, "charge_minutes": 1, "steps": [{"task": "cast", "minutes": 1}]}
    ],
}


@cache
def load_search() -> None:
    """Load the search's machine code, so that no solve's time limit pays for the loading.

    It runs the smallest search there is. If the code is not on disk yet, that compiles it.
    """
    if not is_cached():
        logging.getLogger(__name__).warning(
            "Compiling the search. This is done once, and takes a minute or so."
        )
    plant, as_of = parse_plant(_SMALLEST_PLANT), datetime(2000, 1, 1, tzinfo=UTC)
    state = parse_state({"format": 1, "as_of": as_of, "furnaces": {"F": {"level_ladles": 1}}})
    problem = Problem.of(plant, state, Horizon.ahead(plant, as_of, 1))
    Diagram(problem, Budget(), fine=False).find(width=1)


if __name__ == "__main__":
    load_search()
