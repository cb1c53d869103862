"""Seeded made-up aisles with every feature mixed in, from calm to hopeless."""

from random import Random

from smeltsched.aisle.validation import parse_state
from tests.aisles import at, blows, down, feed, furnace, stage, started, step, tiny


def random_aisle(seed, trouble):
    """A plant, a state and a horizon in hours. With `trouble`, windows and bad starts too."""
    random = Random(seed)
    recipe = [_stage(random, last=False) for _ in range(random.randint(0, 2))] + [
        _stage(random, last=True)
    ]
    shortest = sum(10 + sum(each["minutes"] for each in one["steps"]) for one in recipe)
    soonest = random.choice([0, 5])
    plant, state = tiny(
        "ABC"[: random.randint(1, 3)],
        recipe=recipe,
        furnaces=[_furnace(random, name) for name in ("F1", "F2")[: random.randint(1, 2)]],
        standby=random.choice([0, 25, 60]),
        max_cycle=shortest + random.choice([30, 90, 600]),
        gap=random.choice([0, 7.5, 20]),
        transfer=(soonest, soonest + random.choice([0, 10, 70])),
        settings={
            "emissions": {"counting": random.choice(["blow", "cycle"])},
            "objective": {"cycle_growth": random.choice([0, 0, 0.5])},
        },
    )
    minutes = random.choice([150, 240, 330])
    raw = {
        "furnaces": {each.name: _level(random, each, trouble) for each in plant.furnaces},
        "converters": {name: _converter(random, plant, trouble) for name in plant.converters.names},
        "max_blows": random.choice([None, 0, 1, 1, 2]),
        "washouts": [at(random.randint(-30, minutes)) for _ in range(random.choice([0, 0, 1, 2]))],
        "windows": [_window(random, plant, minutes) for _ in range(random.randint(0, 4) * trouble)],
    }
    return plant, parse_state(state.model_dump() | raw, plant), minutes / 60


def _stage(random, last):
    washout, steps = random.random() < 0.3, []
    for name, emits in random.sample(
        [("blow", True), ("skim", False), ("reblow", True)], random.randint(0, 3)
    ):
        short = {"washout_minutes": 5} if washout and random.random() < 0.5 else {}
        steps.append(step(name, random.choice([10, 17, 30]), emits, **short))
    steps += [step("cast", random.choice([15, 40]))] * last
    return stage(
        *steps, ladles=random.choice([1, 1.5, 3]), weight=random.randint(1, 4), washout=washout
    )


def _furnace(random, name):
    least = random.choice([0, 0.4, 1.1])
    most = least + random.choice([0, 0.9, 2.3])
    return furnace(name, 1, random.choice([5, 9]), least, most, tap_minutes=random.choice([6, 10]))


def _level(random, furnace, trouble):
    level = round(random.uniform(furnace.min_ladles - trouble, furnace.max_ladles + trouble), 2)
    current = random.choice([None, furnace.feed_min_ladles_per_h, 2.0])
    return {
        "level_ladles": random.choice([level, level, furnace.max_ladles if trouble else level]),
        "feed_ladles_per_h": current,
    }


def _converter(random, plant, trouble):
    done = random.choice([0, random.randrange(len(plant.recipe))])
    held = {
        "charges_done": done,
        "ready_at": random.choice([None, None, at(random.randint(0, 200))]),
    }
    begun = []
    if trouble and random.random() < 0.6:
        begun = _begun(random, plant, done + 1)
        held["underway"] = [{"charge": done + 1, "tasks": begun}]
        if len(begun) > 1 and random.random() < 0.3:
            tap = _begun(random, plant, 1)[:1]
            held["underway"].append({"charge": (done + 1) % len(plant.recipe) + 1, "tasks": tap})
    if done:
        held["cycle_started_at"] = at(-random.randint(0, 200 if trouble else 30))
    return held


def _begun(random, plant, charge):
    """Some of a stage's tasks, the last of which started a short while ago."""
    source = random.choice(plant.furnaces)
    tasks = [("tap", source.tap_minutes), ("charge", 10)]
    tasks += [(each.task, each.minutes) for each in plant.stage(charge).steps]
    tasks = tasks[: random.randint(1, len(tasks))]
    start = -sum(minutes for _, minutes in tasks[:-1]) - random.randint(0, int(tasks[-1][1]) + 2)
    begun = []
    for name, minutes in tasks:
        begun.append(started(name, start, start + minutes, source.name if name == "tap" else None))
        start += minutes
    return begun


def _window(random, plant, minutes):
    start = random.choice([0, random.randint(-20, minutes)])
    end = start + random.choice([15, 60, 140, 1000])
    least = random.choice([0, 0, 0.5])
    return random.choice(
        [
            blows(random.randint(0, 2), start, end),
            down(random.choice(plant.converters.names), start, end),
            down(random.choice([*plant.furnace_names, "caster", "cranes"]), start, end),
            feed(
                random.choice(plant.furnace_names), least, least + random.choice([0, 3]), start, end
            ),
        ]
    )
