"""The cases that the solvers are timed on: stored ones, ones of growing size, and random days."""

import csv
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from random import Random

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.plant import CASTER, CRANES, Plant
from smeltsched.aisle.state import FurnaceState, State
from smeltsched.aisle.validation import parse_plant, parse_state
from smeltsched.inputs.settings_files import load_plant_and_state
from smeltsched.stages import plan

FOLDER = Path(__file__).parents[2] / "tests" / "cases"
# The day before a calendar case is a random one from these seeds on, planned with this work limit.
EARLIER_SEEDS, EARLIER_WORK_LIMIT = 10_000, 0.2


@dataclass(frozen=True)
class Case:
    """The inputs of one benchmark solve.

    `best_known` is the production of a valid plan under the queue, where one is on record.
    """

    name: str
    plant: Plant
    state: State
    horizon_hours: float = 24
    best_known: float | None = None


def stored_case(name: str) -> Case:
    """The plant and the state in one folder of tests/cases, over 24 h."""
    folder = FOLDER / name
    return Case(name, *load_plant_and_state(folder / "plant.toml", folder / "state.json"))


def stored_cases() -> list[Case]:
    """Every case of tests/cases/expected.csv, with its horizon and best known production."""
    rows = csv.DictReader((FOLDER / "expected.csv").read_text().splitlines())
    return [
        replace(
            stored_case(row["case"]),
            horizon_hours=float(row["horizon_hours"]),
            best_known=float(row["best_known_objective"]) if row["keeps_queue"] == "True" else None,
        )
        for row in rows
    ]


def grown_case(furnaces: int, converters: int, hours: float) -> Case:
    """The base case at another size, with the cranes and the emission limit scaled to match."""
    base = stored_case("base")
    plant, names = base.plant, [f"FF{n + 1}" for n in range(furnaces)]
    tap_minutes = plant.furnaces[0].tap_minutes
    turn_minutes = (tap_minutes + plant.cranes.tap_gap_minutes) * 4 / max(4, converters)
    grown = {
        "furnaces": tuple(plant.furnaces[0].model_copy(update={"name": name}) for name in names),
        "converters": plant.converters.model_copy(update={"names": tuple("ABCDEFGH"[:converters])}),
        "cranes": plant.cranes.model_copy(update={"tap_gap_minutes": turn_minutes - tap_minutes}),
    }
    start = {
        "furnaces": {
            name: FurnaceState(level_ladles=level)
            for name, level in zip(names, (12, 2, 9, 5), strict=False)
        },
        "max_blows": max(2, converters // 2),
    }
    return Case(
        f"{furnaces}x{converters}-{hours:g}h",
        plant.model_copy(update=grown),
        base.state.model_copy(update=start),
        hours,
    )


def random_case(seed: int) -> Case:
    """A made-up day on two furnaces and four converters. Some have no valid plan.

    It is the base case with other feed, durations, levels, emission limit, carried cycles and
    washouts.
    """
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


def calendar_case(seed: int) -> Case:
    """A made-up day with one to four calendar rows, which starts some hours into another's plan."""
    random, earlier = Random(f"calendar {seed}"), random_case(EARLIER_SEEDS + seed)
    plant, as_of = earlier.plant, earlier.state.as_of + timedelta(minutes=random.randint(360, 720))
    state = state_at(plan(plant, earlier.state, work_limit=EARLIER_WORK_LIMIT), as_of)
    rows = [calendar_row(random, plant, as_of) for _ in range(random.randint(1, 4))]
    state = parse_state(state.model_dump() | {"windows": rows}, plant)
    return Case(f"calendar-{seed:03}", plant, state)


def calendar_row(random: Random, plant: Plant, as_of: datetime) -> dict[str, object]:
    """A cut in the emission limit, an outage or a lower feed, which begins within the day."""
    start_at = as_of + timedelta(minutes=30 * random.randint(0, 44))
    converter, furnace = random.choice(plant.converters.names), random.choice(plant.furnace_names)
    slow_feed: dict[str, object] = {
        "feed_min_ladles_per_h": 0,
        "feed_max_ladles_per_h": random.choice([0, 1, 1.5]),
    }
    rows: list[tuple[dict[str, object], int]] = [
        ({"kind": "max_blows", "value": 1}, random.choice([2, 4, 8])),
        ({"kind": "max_blows", "value": 0}, random.choice([1, 2, 3])),
        ({"kind": "down", "unit": converter}, random.choice([2, 8, 48])),
        (
            {"kind": "down", "unit": random.choice([CASTER, CRANES, furnace])},
            random.choice([1, 2]),
        ),
        ({"kind": "feed", "unit": furnace} | slow_feed, random.choice([2, 4, 8])),
    ]
    row, hours = random.choice(rows)
    return {**row, "start_at": start_at, "end_at": start_at + timedelta(hours=hours)}
