"""Seeded made-up aisles on a ten-minute grid, small enough to enumerate."""

from random import Random

from smeltsched.aisle.validation import parse_plant, parse_state
from tests.aisles import AS_OF, at, blows, down, feed, furnace, stage, started, step

# Ladles an hour at which one ladle takes a whole number of ticks.
RATES = (1, 1.5, 2, 3, 6)


def tiny_aisle(seed):
    """A plant, a state and a horizon in hours."""
    random = Random(seed)
    plant = _plant(random)
    longest_stage = max(each.charge_minutes + each.steps_minutes(False) for each in plant.recipe)
    ticks = random.randint(7, (18, 14, 11)[len(plant.converters.names) - 1])
    minutes = max(10 * ticks, int(longest_stage) + 40)
    state = {
        "format": 1,
        "as_of": AS_OF,
        "furnaces": {
            each.name: {"level_ladles": random.randint(1, int(each.max_ladles))}
            for each in plant.furnaces
        },
        "converters": _converters(random, plant),
        "max_blows": random.choice([None, None, 1, 1, 1, 1, 2, 2, 2, 0]),
        "washouts": [at(_tens(random, -10, minutes - 30)) for _ in range(random.choice([0, 1, 2]))],
        "windows": _windows(random, plant, minutes),
        "last_tap_ended_at": random.choice([None, None, at(0)]),
    }
    if not any(held.get("underway") for held in state["converters"].values()):
        state["caster_free_at"] = random.choice([None, None, at(40)])
    return plant, parse_state(state, plant), minutes / 60


def _tens(random, least, most):
    return 10 * random.randint(int(least) // 10, int(most) // 10)


def _plant(random):
    stages = random.choice([1, 2, 2, 2, 3, 3])
    washout = random.randint(0, stages)
    recipe = [_stage(random, n == washout, last=n == stages - 1) for n in range(stages)]
    shortest = sum(
        each["charge_minutes"] + sum(s["minutes"] for s in each["steps"]) for each in recipe
    )
    soonest = random.choice([0, 0, 10])
    return parse_plant(
        {
            "name": "Tiny",
            "timezone": "America/Toronto",
            "shift_starts": ["07:00", "19:00"],
            "furnaces": [_furnace(random, name) for name in ("F1", "F2")[: random.randint(1, 2)]],
            "converters": {
                "names": list("ABC"[: random.choice([1, 2, 2, 2, 3, 3])]),
                "standby_minutes": random.choice([0, 10, 30]),
                "max_cycle_minutes": shortest + random.choice([0, 10, 20, 40, 600, 600]),
                "max_cycles": random.choice([None, None, None, 1, 2]),
            },
            "cranes": {
                "tap_gap_minutes": random.choice([0, 0, 10, 20]),
                "transfer_min_minutes": soonest,
                "transfer_max_minutes": soonest + random.choice([0, 0, 10, 10, 20, 40]),
            },
            "recipe": recipe,
            "emissions": {"counting": random.choice(["blow", "cycle"])},
            "objective": {"cycle_growth": random.choice([0, 0, 0, 0, 0.5, 1])},
        }
    )


def _stage(random, washout, last):
    names = random.choice(
        [[], ["blow"], ["blow"], ["blow", "skim"], ["skim", "blow"], ["blow", "skim", "blow"]]
    )
    steps = []
    for name in names + ["cast"] * last:
        minutes = 10 if name == "skim" else random.choice([10, 10, 20, 30])
        short = (
            {"washout_minutes": 10} if washout and name == "blow" and random.random() < 0.7 else {}
        )
        steps.append(step(name, minutes, emits=name == "blow", **short))
    return stage(
        *steps,
        ladles=random.choice([1, 1, 2]),
        weight=random.randint(1, 4),
        washout=washout,
        charge_minutes=random.choice([10, 10, 10, 20]),
    )


def _furnace(random, name):
    most = random.choice(RATES)
    least = random.choice([0, 0, 0, *(rate for rate in RATES[:3] if rate <= most)])
    return furnace(name, 1, random.choice([3, 4, 6]), least, most, random.choice([10, 10, 20]))


def _converters(random, plant):
    """With growth no stage is under way, since the rules leave its place in the rotation open."""
    converters, may_tap = {}, True
    for name in plant.converters.names:
        done = random.choice([0, random.randrange(len(plant.recipe))])
        held = {"charges_done": done}
        began = 0
        if not plant.objective.cycle_growth and random.random() < 0.25:
            tasks, began = _begun(random, plant, plant.stage(done + 1), may_tap)
            may_tap &= tasks[0]["task"] != "tap"
            held["underway"] = [{"charge": done + 1, "tasks": tasks}]
        elif random.random() < 0.25:
            held["ready_at"] = at(_tens(random, 10, 90))
        if done:
            held["cycle_started_at"] = at(began - _tens(random, 0, 20))
        converters[name] = held
    return converters


def _begun(random, plant, stage, may_tap):
    """A ladle on its way, or a pour and some of its steps. Also, when the first of them began."""
    if may_tap and random.random() < 0.4:
        source = random.choice(plant.furnaces)
        return [started("tap", -10, source.tap_minutes - 10, source.name)], -10
    washout = stage.washout and random.random() < 0.3
    work = [("washout" if washout else "charge", stage.charge_minutes)]
    work += [(each.task, each.lasts_minutes(washout)) for each in stage.steps]
    began = start = -_tens(random, 10, max(10, sum(minutes for _, minutes in work) - 10))
    tasks = []
    for task, minutes in work:
        if start < 0:
            tasks.append(started(task, start, start + minutes))
        start += minutes
    return tasks, began


def _windows(random, plant, minutes):
    """A furnace gets one `feed` window at most, whose rates are its own or zero."""
    units = [*plant.furnace_names, "caster", "cranes"]
    if not plant.objective.cycle_growth:
        units += 2 * plant.converters.names
    windows, unfed = [], list(plant.furnaces)
    for _ in range(random.choice([0, 0, 1, 1, 2, 3])):
        start = _tens(random, 0, minutes - 10)
        span = start, start + random.choice([10, 20, 40, 200])
        kind = random.choice(["max_blows", "down", "down", "feed"])
        if kind == "max_blows":
            windows.append(blows(random.randint(0, 2), *span))
        elif kind == "down":
            windows.append(down(random.choice(units), *span))
        elif unfed:
            source = unfed.pop()
            most = random.choice([0, source.feed_max_ladles_per_h])
            least = 0 if source.feed_min_ladles_per_h else most
            smallest = min(each.ladles for each in plant.recipe)
            # A window is refused on a furnace that can be fed faster than it is tapped.
            if source.feed_max_ladles_per_h * source.tap_minutes / 60 <= smallest:
                windows.append(feed(source.name, least, most, *span))
    return windows
