"""Days on aisles with waits and shared equipment: the stored ones, and random ones like them."""

import csv
from dataclasses import replace
from datetime import datetime, timedelta
from random import Random
from typing import Any

from benchmarks.solver.cases import FOLDER, Case, calendar_row, stored_case
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.validation import parse_plant, parse_state
from smeltsched.stages import plan

# In millions of steps, for the plan of the day before.
EARLIER_WORK_LIMIT = 5


def stored_real_cases() -> list[Case]:
    """Every case of tests/cases/real-aisles, with the production of a plan that is known."""
    rows = csv.DictReader((FOLDER / "real-aisles" / "expected.csv").read_text().splitlines())
    return [
        replace(
            stored_case(f"real-aisles/{row['case']}"),
            name=row["case"],
            horizon_hours=float(row["horizon_hours"]),
            best_known=float(row["objective"]),
        )
        for row in rows
    ]


def real_case(seed: int) -> Case:
    """A made-up day on one of the stored aisles in turn, with other durations, waits and limits.

    Two in three start some hours into the plan of the day before. Two in three have one or two
    calendar rows, which that plan did not know of. Some have no valid plan.
    """
    random, stored = Random(f"real {seed}"), stored_real_cases()
    base = stored[seed % len(stored)]
    plant = parse_plant(_varied(random, base.plant.model_dump()))
    levels = {name: {"level_ladles": random.randint(5, 16)} for name in plant.furnace_names}
    state = parse_state(base.state.model_dump() | {"furnaces": levels, "windows": ()}, plant)
    if random.random() < 2 / 3:
        as_of = state.as_of + timedelta(minutes=random.randint(360, 720))
        state = state_at(plan(plant, state, time_limit=600, work_limit=EARLIER_WORK_LIMIT), as_of)
    rows = [_row(random, plant, state.as_of) for _ in range(random.randint(0, 2))]
    return Case(
        f"real-{seed:03}", plant, parse_state(state.model_dump() | {"windows": rows}, plant)
    )


def _varied(random: Random, raw: dict[str, Any]) -> dict[str, Any]:
    """A plant's settings, with other blows, casts, waits, holds, capacities and feed."""

    def about(minutes: float) -> float:
        return 5 * round(minutes * random.uniform(0.8, 1.2) / 5)

    converters, feed = raw["converters"], random.choice([0.8, 1, 1.2])
    converters["standby_minutes"] = about(converters["standby_minutes"])
    converters["max_wait_minutes"] = random.choice([30, 45, 60, 90])
    converters["max_cycle_minutes"] += 60
    least_share = random.choice([0, 0, 0.25])
    for furnace in raw["furnaces"]:
        most = round(feed * furnace["feed_max_ladles_per_h"], 2)
        furnace |= {"feed_min_ladles_per_h": least_share * most, "feed_max_ladles_per_h": most}
    for step in (step for stage in raw["recipe"] for step in stage["steps"]):
        if step["emits"] or step["task"] == "cast":
            step["minutes"] = about(step["minutes"])
        if "may_wait_minutes" in step:
            step["may_wait_minutes"] = random.choice([10, 20, 30, 45])
        step["holds"] = {name: about(minutes) for name, minutes in step.get("holds", {}).items()}
    for name, capacity in raw.get("equipment", {}).items():
        is_count = capacity < 10
        choices = [capacity, capacity, capacity + 1] if is_count else [90_000, 115_000, 140_000]
        raw["equipment"][name] = random.choice(choices)
    return raw


def _row(random: Random, plant: Plant, as_of: datetime) -> dict[str, object]:
    """A cut in some equipment's capacity, or else one of the rows that any aisle can have."""
    if not plant.equipment or random.random() < 0.5:
        return calendar_row(random, plant, as_of)
    name, capacity = random.choice(list(plant.equipment.items()))
    start_at = as_of + timedelta(minutes=30 * random.randint(0, 44))
    return {
        "kind": "capacity",
        "unit": name,
        "value": capacity - 1 if capacity < 10 else 0.6 * capacity,
        "start_at": start_at,
        "end_at": start_at + timedelta(hours=random.choice([1, 2, 4])),
    }
