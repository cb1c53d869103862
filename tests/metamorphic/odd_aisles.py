"""Seeded made-up aisles that are unlike ours, in every setting that a plant can give."""

from random import Random

from smeltsched import plan
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.validation import parse_plant, parse_state
from tests.aisles import AS_OF, at, blows, down, feed, furnace, step, window

# Longer horizons are cut to about this many stages, so that a sweep stays quick.
MAX_STAGES = 70
# From this seed on, the aisles also have waits and shared equipment.
FIRST_REAL_SEED = 1_000_000
WEIGHTS = (
    (1, 2, 3, 5),
    (0, 0, 1, 2),
    (1 / 3, 2 / 3, 0.1, 1 / 7),
    (1e-7, 3e-7, 2.5e-8),
    (99_999.9, 12_345.678, 1),
)


def odd_aisle(seed):
    """A plant, a state and a horizon in hours. Half of the states have work under way."""
    random = Random(f"odd aisle {seed}")
    plant = _plant(random)
    if seed >= FIRST_REAL_SEED:
        plant = _with_waits_and_equipment(random, plant)
    turn_hours = (plant.shortest_cycle_minutes + plant.converters.standby_minutes) / 60
    stages_an_hour = len(plant.converters.names) * len(plant.recipe) / turn_hours
    hours = round(min(random.choice([2, 3.9, 6, 12, 24, 48]), MAX_STAGES / stages_an_hour), 2)
    state = _empty_state(random, plant)
    if random.random() < 0.5:
        state = _running_state(random, plant, state, hours)
    return plant, _disturbed(random, plant, state, hours), hours


def _plant(random):
    fractions = random.choice([(0,), (0,), (0, 0.5, 0.25), (0, 1 / 3, 0.123, 0.77)])
    weights = random.choice([*WEIGHTS, WEIGHTS[0]])
    scale = random.choice([1, 1, 3])

    def minutes(least, most):
        return random.randint(least, most) + random.choice(fractions)

    def stage(is_last):
        washout, steps = random.random() < 0.2, []
        for n in range(random.randint(0, 2)):
            short = {"washout_minutes": minutes(2, 20)} if washout and random.random() < 0.6 else {}
            steps.append(step(f"step{n}", scale * minutes(4, 40), random.random() < 0.6, **short))
        steps += [step("cast", scale * minutes(5, 50))] * is_last
        return {
            "ladles": random.choice([0.7, 1, 1.5, 2, 1 + random.choice(fractions)]),
            "weight": random.choice(weights),
            "charge_minutes": minutes(2, 14),
            "washout": washout,
            "steps": steps,
        }

    stages = random.randint(1, 8)
    recipe = [stage(n == stages - 1) for n in range(stages)]
    longest = sum(
        each["charge_minutes"] + sum(max(s["minutes"], 21) for s in each["steps"])
        for each in recipe
    )
    soonest = random.choice([0, minutes(1, 6)])
    return parse_plant(
        {
            "name": "Made-up aisle",
            "timezone": "America/Toronto",
            "shift_starts": ["07:00", "19:00"],
            "furnaces": [_furnace(random, n, minutes) for n in range(random.randint(1, 3))],
            "converters": {
                "names": list("ABCD"[: random.randint(1, 4)]),
                "standby_minutes": random.choice([0, minutes(5, 120)]),
                "max_cycle_minutes": longest * random.choice([1.3, 2, 4]) + 20 * stages,
                "max_cycles": random.choice([None, None, None, None, 1, 2, 3]),
            },
            "cranes": {
                "tap_gap_minutes": random.choice([0, minutes(1, 20)]),
                "transfer_min_minutes": soonest,
                "transfer_max_minutes": soonest + random.choice([0, 10, minutes(3, 15), 45]),
            },
            "recipe": recipe,
            "emissions": {"counting": random.choice(["blow", "blow", "cycle"])},
            "objective": {"cycle_growth": random.choice([0, 0, 0, 0, 0.5, 1 / 3])},
        }
    )


def _with_waits_and_equipment(random, plant):
    """Some of the aisles have only more casters, which the search can take."""
    raw, fraction = plant.model_dump(), random.choice([0, 0, 0.5, 1 / 3])
    raw["equipment"] = {"caster": random.choice([1, 1, 2, 3])}
    raw["objective"]["timing"] = random.choice(["early", "least_waiting"])
    if random.random() < 0.2:
        return parse_plant(raw | {"equipment": {"caster": random.choice([2, 3])}})
    raw["equipment"] |= {"hoists": random.choice([1, 2]), "gas": 0.7, "pots": random.randint(1, 3)}
    use_share, wait_share = random.choice([0, 0.3, 0.8]), random.choice([0, 0.3, 0.8])

    def uses():
        amounts = {"hoists": 1, "gas": random.choice([0.1, 0.2, 0.35, 0.5])}
        return {name: amount for name, amount in amounts.items() if random.random() < use_share}

    for each in raw["furnaces"]:
        each["tap_uses"] = uses()
    for stage in raw["recipe"]:
        stage["charge_uses"] = uses()
        for each in stage["steps"]:
            each["uses"] = uses()
            if random.random() < wait_share:
                each["may_wait_minutes"] = random.choice([0, 5, 20, 60]) + fraction
            if random.random() < (0.5 if each["task"] == "cast" else 0.05):
                each["holds"] = {"pots": random.choice([0, 30, 200]) + fraction}
    if random.random() < 0.6:
        raw["converters"]["max_wait_minutes"] = random.choice([20, 45, 90]) + fraction
    return parse_plant(raw)


def _furnace(random, number, minutes):
    most, low = round(random.uniform(0.5, 4), random.choice([1, 2, 6])), random.choice([0, 1, 1.5])
    least = random.choice([0, 0, 0, round(most / 8, 2)])
    high, tap_minutes = low + random.choice([5, 6.5, 12]), minutes(4, 12)
    # No feed may be faster than the smallest tap draws, even once a relation has raised it.
    most = min(most, round(0.7 * 60 / tap_minutes - 0.6, 2))
    return furnace(f"F{number}", low, high, least, most, tap_minutes)


def _empty_state(random, plant):
    levels = {
        each.name: {"level_ladles": round(random.uniform(each.min_ladles, each.max_ladles), 2)}
        for each in plant.furnaces
    }
    raw = {"furnaces": levels, "max_blows": random.choice([None, None, 1, 2])}
    return parse_state({"format": 1, "as_of": AS_OF} | raw, plant)


def _running_state(random, plant, empty, hours):
    """The state some way into a plan that began before `AS_OF`."""
    minutes = random.randint(1, max(1, int(min(30 * hours, 400))))
    earlier = empty.model_copy(update={"as_of": at(-minutes)})
    return state_at(plan(plant, earlier, hours + minutes / 60, work_limit=0.05), AS_OF)


def _disturbed(random, plant, state, hours):
    raw, minutes = state.model_dump(), int(60 * hours)
    for name in plant.converters.names:
        if random.random() < 0.2:
            raw["converters"].setdefault(name, {})["ready_at"] = at(random.randint(1, 90))
    raw["washouts"] = [at(random.randint(-30, minutes)) for _ in range(random.choice([0, 0, 1, 2]))]
    raw["windows"] = [
        _window(random, plant, minutes) for _ in range(random.choice([0, 0, 1, 2, 3]))
    ]
    return parse_state(raw, plant)


def _window(random, plant, minutes):
    start = random.randint(0, minutes)
    end = start + random.choice([10, 60, 137.5, 400])
    if len(plant.equipment) > 1 and random.random() < 0.5:
        unit, capacity = random.choice(list(plant.equipment.items()))
        value = random.choice([capacity // 2, capacity + 1])
        return random.choice(
            [down(unit, start, end), window("capacity", start, end, unit=unit, value=value)]
        )
    return random.choice(
        [
            blows(random.randint(0, 2), start, end),
            down(random.choice(plant.converters.names), start, end),
            down(random.choice([*plant.furnace_names, "caster", "cranes"]), start, end),
            feed(random.choice(plant.furnace_names), 0, random.choice([0, 0.6, 3]), start, end),
        ]
    )
