"""Four-hour plans for a tiny aisle, written out row by row so that no solver has a say."""

from dataclasses import replace

from smeltsched.aisle.levels import feed_rows, feed_spans
from smeltsched.aisle.plan import Horizon, Plan, Task
from tests.aisles import at, stage, started, step, tiny, window

BLOW, CAST = step("blow", 20, emits=True, washout_minutes=5), step("cast", 10)
RECIPE = [stage(BLOW, CAST, washout=True)]
TWO_STAGES = [stage(BLOW), stage(CAST)]
CONVERTERS = {"names": ["A", "B"], "standby_minutes": 0, "max_cycle_minutes": 999}
BY_THE_CYCLE = {"max_blows": 1, "settings": {"emissions": {"counting": "cycle"}}}


def spans(text):
    """Tasks, from a text such as "tap 0 10, charge 10 20"."""
    for name, start, end in (each.split() for each in text.split(",") if each):
        yield name, float(start), float(end)


def rows(text, converter="A", number=1, charge=1):
    return [
        Task(
            unit="F" if name == "tap" else converter,
            task=name,
            converter=converter,
            cycle_id=f"{converter}{number}",
            charge=charge,
            start_at=at(start),
            end_at=at(end),
            ladles=1 if name in {"tap", "charge"} else None,
            emits=name == "blow",
            status="underway" if start < 0 else "committed",
        )
        for name, start, end in spans(text)
    ]


def cycle(converter, number, tap, charge=None, blow=None, cast=None):
    """The rows of one cycle. Each time defaults to the end of the task before."""
    charge = tap + 10 if charge is None else charge
    blow = charge + 10 if blow is None else blow
    cast = blow + 20 if cast is None else cast
    text = f"tap {tap} {tap + 10}, charge {charge} {charge + 10}, blow {blow} {blow + 20}"
    return rows(f"{text}, cast {cast} {cast + 10}", converter, number)


def changed(tasks, index, **changes):
    return [replace(task, **changes) if n == index else task for n, task in enumerate(tasks)]


def begun(text, converter="A", charge=1):
    """A state's converters, of which one has these tasks under way."""
    tasks = [started(*each, "F" if each[0] == "tap" else None) for each in spans(text)]
    underway = [{"charge": charge, "tasks": tasks}] if tasks else []
    return {
        converter: {"cycle_id": f"{converter}1", "charges_done": charge - 1, "underway": underway}
    }


def written(tasks, rate=0.0, **aisle):
    plant, state = tiny("AB", **{"recipe": RECIPE} | aisle)
    horizon, feed = Horizon.ahead(plant, state.as_of, 4), []
    for furnace in plant.furnaces:
        pieces = feed_spans(furnace, state, horizon, tasks)
        feed += feed_rows(furnace, state, pieces, [rate] * len(pieces))
    made = len({task.cycle_id for task in tasks})
    return Plan(plant, state, horizon, tuple(tasks), tuple(feed), "feasible", made, None)


def going_on(facts, planned, **aisle):
    """A plan for A alone, whose first tasks are under way."""
    return written(rows(facts) + rows(planned), converters=begun(facts), **aisle)


def capacity(unit, value, start, end):
    return window("capacity", start, end, unit=unit, value=value)


def equipped(tasks, blow=(), cast=(), pour=(), equipment=None, **aisle):
    """A plan for an aisle with one hoist, and more keys for its blow, its cast and its stage."""
    recipe = [stage(BLOW | dict(blow), CAST | dict(cast), washout=True, **dict(pour))]
    return written(tasks, recipe=recipe, settings={"equipment": equipment or {"hoist": 1}}, **aisle)


def with_last_feed(plan, **changes):
    return replace(plan, feed=tuple(changed(plan.feed, len(plan.feed) - 1, **changes)))


ONE = cycle("A", 1, 0)
TWO = ONE + cycle("B", 1, 10)
