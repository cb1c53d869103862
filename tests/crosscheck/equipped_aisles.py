"""Tiny aisles with waits and shared equipment from a random stream of their own."""

from datetime import timedelta
from random import Random

from smeltsched.aisle.validation import parse_plant, parse_state
from tests.aisles import AS_OF, at, blows, down, started, window
from tests.crosscheck.tiny_aisles import tiny_aisle


def equipped_aisle(seed):
    """A plant, a state and a horizon in hours."""
    random = Random(f"equipped{seed}")
    plant, state, hours = _busy_aisle(random)
    steps = [step for stage in plant["recipe"] for step in stage["steps"]]
    plant["equipment"] = {}
    plant["converters"]["max_cycle_minutes"] += random.choice([0, 20, 600])
    features = _may_wait, _max_wait, _hoist, _gas, _vessels, _casters
    for add in random.sample(features, random.choice([1, 2, 2, 3, 4])):
        add(random, plant, steps)
    if any(step.get("may_wait_minutes") for step in steps) and random.random() < 0.7:
        start = 10 * random.randint(3, round(hours * 6) - 2)
        obstacle = random.choice([blows(0, start, start + 20), down("caster", start, start + 20)])
        state["windows"].append(obstacle)
    _pause(random, plant, state)
    _limit_equipment(random, plant, state, round(hours * 6))
    plant["objective"]["timing"] = random.choice(["early", "least_waiting"])
    plant = parse_plant(plant)
    return plant, parse_state(state, plant), hours


def _busy_aisle(random):
    """A tiny aisle's settings, loosened so that what holds it back is mostly the new rules."""
    plant, state, hours = tiny_aisle(random.random())
    while len(plant.converters.names) == 1 or len(plant.recipe) == 3 or state.max_blows == 0:
        plant, state, hours = tiny_aisle(random.random())
    plant, state = plant.model_dump(), state.model_dump()
    state["windows"] = list(state["windows"][: random.choice([0, 0, 1])])
    if random.random() < 0.8:
        plant["cranes"]["tap_gap_minutes"] = 0
        for furnace in plant["furnaces"]:
            furnace |= {"max_ladles": 12, "feed_min_ladles_per_h": 0}
            state["furnaces"][furnace["name"]]["level_ladles"] = 12
    return plant, state, hours


def _may_wait(random, _, steps):
    for step in steps:
        step["may_wait_minutes"] = random.choice([None, 0, 10, 20, 20, 40])


def _max_wait(random, plant, _):
    plant["converters"]["max_wait_minutes"] = random.choice([0, 0, 10, 20])


def _hoist(random, plant, steps):
    """Counted equipment, which taps, pours, skims and casts may need."""
    plant["equipment"]["hoist"] = random.choice([1, 1, 2])
    takers = [(furnace, "tap_uses") for furnace in plant["furnaces"]]
    takers += ((stage, "charge_uses") for stage in plant["recipe"])
    takers += ((step, "uses") for step in steps if not step["emits"])
    for table, key in takers:
        if random.random() < 0.6:
            table.setdefault(key, {})["hoist"] = 1


def _gas(random, plant, steps):
    """A flow, of which each blow takes its own amount."""
    plant["equipment"]["gas"] = random.choice([4.5, 5, 7])
    for step in (step for step in steps if step["emits"]):
        step.setdefault("uses", {})["gas"] = random.choice([2, 2.5, 3, 4.5])


def _vessels(random, plant, steps):
    """Equipment that a step holds, as a cast does an anode furnace."""
    plant["equipment"]["vessels"] = random.choice([1, 1, 2])
    step = random.choice([steps[-1], random.choice(steps)])
    step["holds"] = {"vessels": random.choice([0, 10, 30, 60])}


def _casters(random, plant, steps):
    plant["equipment"]["caster"] = 2
    longer = random.choice([10, 20, 30])
    steps[-1]["minutes"] += longer
    plant["converters"]["max_cycle_minutes"] += longer


def _pause(random, plant, state):
    """Leave some converters standing, after a stage or within one."""
    for held in state["converters"].values():
        waited = timedelta(minutes=random.choice([0, 10, 10, 20]))
        if not held["underway"] and held["charges_done"] and random.random() < 0.5:
            held["waiting_since"] = AS_OF - waited
            held["cycle_started_at"] -= waited
        elif held["underway"] and random.random() < 0.7:
            (begun,) = held["underway"]
            stage = plant["recipe"][begun["charge"] - 1]
            may_wait = [n for n, s in enumerate(stage["steps"]) if s.get("may_wait_minutes", not n)]
            if may_wait:
                done = stage["steps"][: random.choice(may_wait)]
                work = [("charge", stage["charge_minutes"])]
                work += ((step["task"], step["minutes"]) for step in done)
                begun["tasks"] = _in_a_row(work, -waited / timedelta(minutes=1))
                if held["charges_done"]:
                    held["cycle_started_at"] = begun["tasks"][0]["start_at"]


def _in_a_row(work, end):
    tasks = []
    for task, minutes in reversed(work):
        tasks.insert(0, started(task, end - minutes, end))
        end -= minutes
    return tasks


def _limit_equipment(random, plant, state, ticks):
    """Windows on the equipment, of which some lie past the horizon, and units that are held."""
    for name, usual in ({"caster": 1} | plant["equipment"]).items():
        for _ in range(random.choice([0, 0, 1, 2] if name in plant["equipment"] else [0, 0, 0, 1])):
            start = 10 * random.randint(0, ticks + 2)
            span = start, start + random.choice([10, 20, 40, 200])
            value = random.choice([0, usual - 1, usual - 1, usual + 1])
            changed = window("capacity", *span, unit=name, value=value)
            state["windows"].append(random.choice([changed, changed, down(name, *span)]))
        if name in {"vessels", "hoist"} and random.random() < 0.4:
            ends = [at(10 * random.randint(1, 7)) for _ in range(random.randint(1, int(usual)))]
            state.setdefault("held_until", {})[name] = ends
