"""Made-up days on two furnaces and four converters. Some starts have no valid plan."""

from datetime import timedelta
from random import Random

from benchmarks.solver.cases import Case, stored_case
from smeltsched.aisle.validation import parse_plant, parse_state


def random_case(seed: int) -> Case:
    """The base case with other feed, durations, levels, limit, carried cycles and washouts."""
    random, base = Random(seed), stored_case("base")
    raw = base.plant.model_dump()
    most = random.choice([1.2, 1.5, 1.8, 2.1, 2.4])
    least = random.choice([0.5, 1, most])
    for furnace in raw["furnaces"]:
        furnace |= {"feed_min_ladles_per_h": least, "feed_max_ladles_per_h": most}
    raw["converters"]["standby_minutes"] = random.choice([60, 90, 120, 180])
    raw["cranes"]["tap_gap_minutes"] = random.choice([15, 20, 25])
    blow_minutes = random.choice([50, 55, 60, 65])
    for step in (step for stage in raw["recipe"] for step in stage["steps"]):
        if step["task"] == "blow":
            step["minutes"] = blow_minutes
    plant = parse_plant(raw)

    done = sorted((random.randint(0, 4) for _ in range(random.randint(0, 4))), reverse=True)
    washout_at = base.state.as_of + timedelta(hours=random.randint(0, 8))
    state = {
        "format": 1,
        "as_of": base.state.as_of,
        "furnaces": {name: {"level_ladles": random.randint(3, 11)} for name in plant.furnace_names},
        "converters": {
            name: {"charges_done": charges}
            for name, charges in zip(plant.converters.names, done, strict=False)
        },
        "max_blows": random.choice([None, 2, 3]),
        "washouts": [washout_at] * random.choice([0, 0, 2]),
    }
    return Case(f"random-{seed:03}", plant, parse_state(state, plant))
