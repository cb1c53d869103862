"""A valid plan with waits and equipment, laid out by hand, so that a test knows every time in it.

The aisle has one crane, and two anode furnaces that each cast holds for 330 min. Tasks start at:

    converter  charge  tap    pour   slag_blow  skim   copper_blow  cast   held until
    PS1        1       07:00  07:20  07:45      09:00
               2       08:40  09:10  09:20      09:50  10:20        12:50  18:50
    PS2        1       11:10  11:30  11:55      13:20
               2       13:30  13:50  14:00      14:30  14:40        17:10  23:10

PS1 waits 20 min for its copper blow. PS2's first skim waits 10 min for the crane, and its second
charge 20 min. Of the acid plant's 115,000, a slag blow uses 50,000 and a copper blow 60,000.
"""

from dataclasses import replace

from smeltsched.aisle.cycles import production
from smeltsched.aisle.levels import feed_rows, feed_spans
from smeltsched.aisle.plan import Horizon, Plan, Task
from smeltsched.aisle.validation import parse_plant, parse_state
from smeltsched.inputs.settings_files import load_plant
from tests.report.plans import CASES, MORNING, minutes

STARTS = {
    "PS1": ((0, 20, 45, 120), (100, 130, 140, 170, 200, 350)),
    "PS2": ((250, 270, 295, 380), (390, 410, 420, 450, 460, 610)),
}


def _plant():
    raw = load_plant(CASES / "real-aisles" / "anode-furnaces" / "plant.toml").model_dump()
    raw["equipment"]["acid_plant"] = 115000
    for step in (step for stage in raw["recipe"] for step in stage["steps"] if step["emits"]):
        step["uses"] = {"acid_plant": 60000 if step["task"] == "copper_blow" else 50000}
    return parse_plant(raw | {"ladle_tonnes": 22, "cast_tonnes": 140})


COPPER = _plant()


def at(clock):
    """A time of day, from the plan's start at 07:00."""
    hours, rest = map(int, clock.split(":"))
    return MORNING + minutes((hours - 7) % 24 * 60 + rest)


def window(kind, unit, start, end, **value):
    return {"kind": kind, "unit": unit, "start_at": at(start), "end_at": at(end), **value}


def copper(plant=COPPER, hours=24, **state):
    start = {"format": 1, "as_of": MORNING, "furnaces": {"F1": {"level_ladles": 12}}}
    state, horizon = parse_state(start | state, plant), Horizon.ahead(plant, MORNING, hours)
    tasks = tuple(task for name in STARTS for task in _cycle(plant, horizon, name))
    spans = feed_spans(plant.furnaces[0], state, horizon, tasks)
    feed = feed_rows(plant.furnaces[0], state, spans, [0.8] * len(spans))
    made = production(plant, state, horizon, tasks)
    return Plan(plant, state, horizon, tasks, tuple(feed), "feasible", made, None)


def task_at(plan, clock, name):
    return next(task for task in plan.tasks if (task.start_at, task.task) == (at(clock), name))


def moved(plan, converter, since, by_minutes):
    """The plan with a converter's tasks from some time on made later."""

    def later(task):
        by = minutes(by_minutes * (task.converter == converter and task.start_at >= at(since)))
        return replace(task, start_at=task.start_at + by, end_at=task.end_at + by)

    return replace(plan, tasks=tuple(map(later, plan.tasks)))


def _cycle(plant, horizon, converter):
    for charge, starts in enumerate(STARTS[converter], start=1):
        stage = plant.stage(charge)
        work = [("F1", "tap", 15, stage.ladles, False)]
        work += [(converter, "charge", stage.charge_minutes, stage.ladles, False)]
        work += [(converter, step.task, step.minutes, None, step.emits) for step in stage.steps]
        for minute, (unit, task, lasts, ladles, emits) in zip(starts, work, strict=True):
            span = MORNING + minutes(minute), MORNING + minutes(minute + lasts)
            stage_id = converter, f"{converter}-1", charge
            yield Task(unit, task, *stage_id, *span, ladles, emits, horizon.status_of(span[0]))
