"""Pins disturb the plan that the planner saw as little as they can."""

from datetime import timedelta
from functools import cache

import pytest

from smeltsched import plan
from smeltsched.aisle.revision import compare
from smeltsched.aisle.state import Pin
from tests.aisles import case, minute, tiny
from tests.reactive.plans import disturbed, example


@cache
def seen(name):
    return example(name) if isinstance(name, float) else plan(*case(name))


def pinned(old, task, later_minutes=0, furnace=None):
    pin = Pin(
        task=task.task,
        converter=task.converter,
        cycle_id=task.cycle_id,
        charge=task.charge,
        start_at=task.start_at + timedelta(minutes=later_minutes),
        furnace=furnace or (task.unit if task.is_tap else None),
    )
    hours = minute(old.horizon.horizon_end) / 60
    return plan(old.plant, old.state.model_copy(update={"pins": (pin,)}), hours)


def committed(old, name):
    return [task for task in old.tasks if task.task == name and task.status == "committed"]


def times(made):
    return [(task.key, task.unit, task.start_at) for task in made.tasks]


@pytest.mark.parametrize("name", [0.0, 0.1, "washouts", "carried"])
@pytest.mark.parametrize(("task", "index"), [("tap", 5), ("charge", -3)])
def test_a_task_pinned_where_it_is_changes_nothing(name, task, index):
    old = seen(name)
    new = pinned(old, committed(old, task)[index])
    assert (times(new), new.margins and new.margins.share) == (times(old), name == 0.1 or None)


@pytest.mark.parametrize("name", [0.0, 0.1, "washouts"])
def test_a_tap_pinned_five_minutes_later_delays_only_what_follows(name):
    old = seen(name)
    tap = committed(old, "tap")[4]
    new = pinned(old, tap, 5)
    assert (new.objective, new.status) == (old.objective, old.status)
    assert disturbed(old, new) == disturbed(old, new, "outlook") == (0, 0)
    moved = compare(old, new, "replan", "").moved
    assert tap in [move.before for move in moved]
    # For the least waiting, a converter that has to go on later is also charged later.
    opens_later = old.plant.objective.timing == "least_waiting"
    earlier = [move.before for move in moved if move.before.start_at < tap.start_at]
    assert bool(earlier) == opens_later
    assert all(0 < move.later_minutes <= 5.02 for move in moved)


def test_the_shift_stands_though_the_old_outlook_no_longer_fits():
    old = seen(0.0)
    new = pinned(old, committed(old, "charge")[7], 20)
    assert (new.objective, new.status) == (old.objective - 2, "optimal")
    assert disturbed(old, new) == (0, 0)


def test_no_production_is_given_up_to_keep_the_order():
    # A was tapped at 0 and B at 10. Behind A at 20, B's cast would end at 80. Ahead of it, at 50.
    old = plan(*tiny("AB"), 70 / 60)
    first, second = committed(old, "tap")
    new = pinned(old, first, 20)
    assert (new.objective, new.status) == (2, "optimal")
    taps = [(tap.converter, minute(tap.start_at)) for tap in committed(new, "tap")]
    assert taps == [(second.converter, 0), (first.converter, 20)]


def test_a_tap_pinned_to_another_furnace_goes_there_and_the_order_stands():
    old = seen(0.0)
    tap = committed(old, "tap")[-1]
    other = next(name for name in old.plant.furnace_names if name != tap.unit)
    new = pinned(old, tap, furnace=other)
    assert next(task.unit for task in new.tasks if task.key == tap.key) == other
    furnaces, order = disturbed(old, new)
    assert (new.objective, order) == (old.objective, 0)
    assert 1 <= furnaces <= 3
