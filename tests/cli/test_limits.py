"""Each limit that docs/settings.md states is refused just past it, by its figure."""

import json
import os
import re
import tomllib
from pathlib import Path

import pytest
import tomli_w

from smeltsched.errors import BadInputError
from tests.cli.command_lines import START, line

pytestmark = pytest.mark.usefixtures("workplace")

PAGE = (Path(__file__).parents[2] / "docs" / "settings.md").read_text("utf-8")
STATED = dict(re.findall(r"^\| (.+) \| ([\d,]+) \|$", PAGE.partition("## Limits")[2], re.MULTILINE))

WINDOW = {"kind": "down", "unit": "caster", "start_at": START, "end_at": "2026-01-06T07:00"}
PIN = {"task": "tap", "converter": "D,;", "cycle_id": "1", "charge": 1, "start_at": START}
CAST = {"task": "cast", "minutes": 0.1}
STAGE = {"ladles": 1, "weight": 1, "charge_minutes": 0.1}


def in_plant(change):
    plant = tomllib.loads(Path("plant.toml").read_text("utf-8"))
    Path("plant.toml").write_text(tomli_w.dumps(plant | change(plant)), "utf-8")
    return line("plan")


def in_state(**keys):
    state = json.loads(Path("state.json").read_bytes())
    Path("state.json").write_text(json.dumps(state | keys))
    return line("plan")


def units(count, names):
    return [*names, *map(str, range(count - len(names)))]


def furnaces(count):
    def change(plant):
        names = units(count, [furnace["name"] for furnace in plant["furnaces"]])
        return {"furnaces": [plant["furnaces"][0] | {"name": name} for name in names]}

    return in_plant(change)


def converters(count):
    def change(plant):
        given = plant["converters"]
        return {"converters": given | {"names": units(count, given["names"])}}

    return in_plant(change)


def recipe(stages, steps):
    last = STAGE | {"steps": [CAST | {"task": "skim"}] * (steps - 1) + [CAST]}
    return in_plant(lambda _: {"recipe": [STAGE] * (stages - 1) + [last], "spread": {}})


def quick_cycles(count):
    """Each cycle is one stage, and takes a minute with its standby."""
    recipe(1, 1)
    in_state(converters={})
    standby = "converters.standby_minutes=0.8"
    return line("plan", {"--set": standby, "--horizon-hours": count / 60})


def quick_cycles_with_waits(count):
    """The same on a single converter, whose waits are limited."""
    in_plant(lambda plant: {"converters": plant["converters"] | {"max_wait_minutes": 5}})
    in_plant(lambda plant: {"converters": plant["converters"] | {"names": ["A"]}})
    return quick_cycles(count)


def calendar(rows):
    Path("calendar.csv").write_text("kind,start,end\n" + "down\n" * rows)
    return line("plan", {"--calendar": "calendar.csv"})


def large_plant(megabytes):
    os.truncate("plant.toml", megabytes * 2**20)
    return line("plan")


LINE_WITH = {
    "Furnaces": furnaces,
    "Converters": converters,
    "Stages": lambda count: recipe(count, 1),
    "Steps in a stage": lambda count: recipe(5, count),
    "Pieces of equipment": lambda n: in_plant(
        lambda _: {"equipment": {f"E{k}": 1 for k in range(n)}}
    ),
    "Stages in a horizon, with waits or equipment": quick_cycles_with_waits,
    "Letters in a name": lambda count: in_plant(lambda _: {"name": "x" * count}),
    "Windows": lambda count: in_state(windows=[WINDOW] * count),
    "Pins": lambda count: in_state(pins=[PIN] * count),
    "Washout ladles": lambda count: in_state(washouts=[START] * count),
    "Hours in a horizon": lambda count: line("plan", {"--horizon-hours": count}),
    "Stages that one converter could do in a horizon": quick_cycles,
    "Periods in a `roll` or a `backfill`": lambda count: line("roll", {"--periods": count}),
    "Rows in a calendar, a task sheet or a state sheet": calendar,
    "Megabytes in one of those, a plant.toml or a state.json": large_plant,
}


@pytest.mark.parametrize("what", sorted(STATED.keys() | LINE_WITH.keys()))
def test_one_past_the_limit_is_refused(smeltsched, what):
    most = int(STATED[what].replace(",", ""))
    ran = smeltsched(*LINE_WITH[what](most + 1))
    assert (ran.code, Path("new").exists()) == (2, False)
    assert re.search(rf"(at most|to|limit of|limit is) {most}\b", ran.err.replace(",", ""))


def test_a_flood_of_faults_is_cut_short():
    lines = str(BadInputError.listing("The file", map(str, range(1000)))).splitlines()
    assert (lines[0], lines[-2:]) == ("The file has 1000 faults:", ["  199", "  And 800 more."])
