"""What the solvers are timed on."""

import csv
from dataclasses import dataclass, replace
from pathlib import Path

from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import FurnaceState, State
from smeltsched.inputs.settings_files import load_plant_and_state

FOLDER = Path(__file__).parents[2] / "tests" / "cases"


@dataclass(frozen=True)
class Case:
    """`best_known` is the production of a valid plan under the queue, where one is on record."""

    name: str
    plant: Plant
    state: State
    horizon_hours: float = 24
    best_known: float | None = None


def stored_case(name: str) -> Case:
    folder = FOLDER / name
    return Case(name, *load_plant_and_state(folder / "plant.toml", folder / "state.json"))


def stored_cases() -> list[Case]:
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
    """The base case, with cranes and a stack that keep pace with the units."""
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
