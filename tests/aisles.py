"""Plants and states for tests: the cases on disk, and a tiny made-up aisle to vary."""

import csv
from datetime import UTC, datetime, timedelta
from pathlib import Path

from smeltsched.aisle.validation import parse_plant, parse_state
from smeltsched.inputs.settings_files import load_plant_and_state

CASES = Path(__file__).parent / "cases"
EXPECTED = {
    row["case"]: row for row in csv.DictReader((CASES / "expected.csv").read_text().split())
}
AS_OF = datetime(2026, 1, 5, 12, tzinfo=UTC)
# Levels for the stored cases at which neither furnace holds the first taps up.
HALF_FULL = {"FF1": {"level_ladles": 7}, "FF2": {"level_ladles": 7}}


def at(minutes):
    return AS_OF + timedelta(minutes=minutes)


def minute(time):
    return (time - AS_OF) / timedelta(minutes=1)


def case(name, **changes):
    """A case's plant and state, with some of the state's keys replaced."""
    plant, state = load_plant_and_state(CASES / name / "plant.toml", CASES / name / "state.json")
    return plant, parse_state(state.model_dump() | changes, plant)


def window(kind, start, end, **rest):
    return {"kind": kind, "start_at": at(start), "end_at": at(end), **rest}


def down(unit, start, end):
    return window("down", start, end, unit=unit)


def blows(value, start, end):
    return window("max_blows", start, end, value=value)


def feed(unit, least, most, start, end):
    return window(
        "feed", start, end, unit=unit, feed_min_ladles_per_h=least, feed_max_ladles_per_h=most
    )


def started(task, start, end, furnace=None):
    return {"task": task, "start_at": at(start), "end_at": at(end), "furnace": furnace}


def step(task, minutes, emits=False, **rest):
    return {"task": task, "minutes": minutes, "emits": emits, **rest}


def stage(*steps, ladles=1, weight=1, **rest):
    return {"ladles": ladles, "weight": weight, "charge_minutes": 10, "steps": steps, **rest}


def furnace(name="F", low=0, high=100, least=0, most=0, tap_minutes=10):
    return {
        "name": name,
        "min_ladles": low,
        "max_ladles": high,
        "feed_min_ladles_per_h": least,
        "feed_max_ladles_per_h": most,
        "tap_minutes": tap_minutes,
    }


def tiny(
    names="A",
    *,
    recipe=None,
    furnaces=None,
    level=50,
    standby=0,
    max_cycle=1000,
    gap=0,
    transfer=(0, 0),
    settings=(),
    **state,
):
    """An aisle in which nothing binds until a test says so.

    A cycle is one stage: a tap of 10 minutes, then a charge of 10, a blow of 20 and a cast of 10.
    So a converter's first cast ends at minute 50, and each later one 40 minutes after the last.
    """
    plant = parse_plant(
        {
            "name": "Tiny",
            "timezone": "America/Toronto",
            "shift_starts": ["07:00", "19:00"],
            "furnaces": furnaces or [furnace()],
            "converters": {
                "names": list(names),
                "standby_minutes": standby,
                "max_cycle_minutes": max_cycle,
            },
            "cranes": {
                "tap_gap_minutes": gap,
                "transfer_min_minutes": transfer[0],
                "transfer_max_minutes": transfer[1],
            },
            "recipe": recipe or [stage(step("blow", 20, emits=True), step("cast", 10))],
        }
        | dict(settings)
    )
    levels = {name: {"level_ladles": level} for name in plant.furnace_names}
    return plant, parse_state({"format": 1, "as_of": AS_OF, "furnaces": levels} | state, plant)


def with_spread(plant, share=0.1, **objective):
    """The plant with a spread for every task, and perhaps other settings of `[objective]`."""
    raw = plant.model_dump()
    return parse_plant(
        raw | {"spread": {"default": share}, "objective": raw["objective"] | objective}
    )
