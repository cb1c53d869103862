"""A small valid plan, laid out by hand, so that a test knows every time in it.

The reference aisle, with A's cycle from minute 0 and B's from minute 455. A's tasks start at:

    charge      tap   pour  steps
    1             0     15
    2            30     45  blow 55, skim 115
    3           120    135  blow 145, skim 205
    4           210    225  blow 235, skim 295
    5           300    315  blow 325, skim 385, miss_blow 395, skim 415, finish 425, cast 515
"""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.cycles import production
from smeltsched.aisle.levels import feed_rows, feed_spans
from smeltsched.aisle.plan import Horizon, Margins, Plan, Task
from smeltsched.aisle.underway import stages_underway
from smeltsched.aisle.validation import parse_plant, parse_state
from smeltsched.inputs.settings_files import load_plant

CASES = Path(__file__).parents[1] / "cases"
MORNING = datetime(2026, 1, 5, 12, tzinfo=UTC)  # 07:00 in Toronto
CLOCKS_FORWARD = datetime(2026, 3, 8, 0, tzinfo=UTC)  # 02:00 is skipped, at minute 420
CLOCKS_BACK = datetime(2026, 10, 31, 23, tzinfo=UTC)  # 01:00 comes at minutes 360 and 420


def minutes(count):
    return timedelta(minutes=count)


def two_cycles(as_of=MORNING, names=("A", "B"), late_minutes=0, hours=24, **state):
    raw = load_plant(CASES / "base" / "plant.toml").model_dump()
    raw["converters"]["names"] = names
    for furnace in raw["furnaces"]:
        furnace |= {"feed_min_ladles_per_h": 0.25, "feed_max_ladles_per_h": 3}
    plant = parse_plant(raw)
    furnaces = {name: {"level_ladles": 8} for name in plant.furnace_names}
    state = parse_state({"format": 1, "as_of": as_of, "furnaces": furnaces} | state, plant)
    horizon = Horizon.ahead(plant, as_of, hours)
    tasks = (
        *_cycle(plant, horizon, names[0], "FF1", as_of + minutes(late_minutes)),
        *_cycle(plant, horizon, names[1], "FF2", as_of + minutes(late_minutes + 455)),
    )
    feed = []
    for furnace, rates in zip(plant.furnaces, ((1.2, 0.25), (0.45, 0.7)), strict=True):
        spans = feed_spans(furnace, state, horizon, tasks)
        turn = as_of + minutes(305)
        feed += feed_rows(furnace, state, spans, [rates[s.start_at >= turn] for s in spans])
    made = production(plant, state, horizon, tasks)
    return Plan(plant, state, horizon, tasks, tuple(feed), "feasible", made, None)


def cued(plan, lead=16, early=30, **margins):
    """The plan as a plant with a spread would get it: with cues, and with margins."""
    tasks, stepped = [], set()
    for task in sorted(plan.tasks, key=lambda task: task.start_at):
        earliest_at = max(plan.horizon.as_of, task.start_at - minutes(early))
        cues = {"earliest_at": earliest_at, "lead_minutes": lead if task.is_tap else None}
        has_cue = task.status != "underway" and task.stage_key not in stepped
        tasks.append(replace(task, **cues) if has_cue else task)
        if task.is_step:
            stepped.add(task.stage_key)
    return replace(plan, tasks=tuple(tasks), margins=replace(Margins(4, 40, 0.5, 12), **margins))


def resumed(plan, at_minute):
    """The rest of a plan, as one that starts that many minutes in."""
    at = plan.horizon.as_of + minutes(at_minute)
    state, horizon = state_at(plan, at), replace(plan.horizon, as_of=at)
    facts = [fact for stage in stages_underway(plan.plant, state, horizon) for fact in stage.facts]
    tasks = (*facts, *(task for task in plan.tasks if task.start_at >= at))
    feed = [
        row
        if row.start_at >= at
        else replace(row, start_at=at, level_start_ladles=row.level_at(at))
        for row in plan.feed
        if row.end_at > at
    ]
    made = production(plan.plant, state, horizon, tasks)
    return Plan(plan.plant, state, horizon, tasks, tuple(feed), "feasible", made, None)


def _cycle(plant, horizon, converter, furnace, start_at):
    for charge, tap_minute in enumerate((0, 30, 120, 210, 300), start=1):
        stage, at = plant.stage(charge), start_at + minutes(tap_minute)
        work = [(furnace, "tap", 10, stage.ladles, False)]
        work += [(converter, "charge", 10, stage.ladles, False)]
        work += [(converter, step.task, step.minutes, None, step.emits) for step in stage.steps]
        for unit, task, lasts, ladles, emits in work:
            end_at, status = at + minutes(lasts), horizon.status_of(at)
            stage_id = (converter, f"{converter}-1", charge)
            yield Task(unit, task, *stage_id, at, end_at, ladles, emits, status)
            at = end_at + minutes(5 if task == "tap" else 0)
