"""Cues: how early each task may start, and the lead of each tap."""

from functools import cache
from itertools import pairwise

import pytest

from smeltsched import plan, replan
from tests.aisles import HALF_FULL, at, blows, case, down, furnace, minute, tiny, with_spread


@cache
def planned(name):
    plant, state = case(name, furnaces=HALF_FULL)
    return plan(with_spread(plant), state)


def early_minutes(task):
    return minute(task.start_at) - minute(task.earliest_at)


def first(made, name):
    return next(task for task in made.tasks if task.task == name)


def test_taps_pours_and_first_steps_get_cues_and_nothing_else_does():
    for task in planned("base").tasks:
        assert (task.earliest_at is not None) == (task.task in {"tap", "charge", "blow"})
        assert (task.lead_minutes is not None) == task.is_tap


def test_a_tap_may_be_three_deviations_of_a_cycle_early():
    assert max(early_minutes(task) for task in planned("base").tasks if task.is_tap) == 50


def test_risk_is_spent_on_the_taps_that_the_next_tap_waits_for():
    taps = [task for task in planned("base").tasks if task.is_tap]
    leads = {True: set(), False: set()}
    for tap, following in pairwise(taps):
        if tap.charge > 2:
            idle_minutes = minute(following.start_at) - minute(tap.end_at) - 20
            leads[idle_minutes <= 25].add(tap.lead_minutes)
    assert leads == {True: {16}, False: {15}}


@pytest.mark.parametrize(
    ("window", "task"),
    [(down("F", 0, 30), "tap"), (down("cranes", 0, 30), "tap"), (blows(0, 0, 60), "blow")],
)
def test_no_cue_reaches_back_into_a_window(window, task):
    plant, state = tiny(windows=[window])
    assert first(plan(with_spread(plant), state, 2), task).earliest_at == window["end_at"]


def test_no_tap_is_cued_before_its_matte_is_there():
    # At 2 ladles an hour, a ladle is there by minute 30, so the tap can start at 20.
    plant, state = tiny(furnaces=[furnace(least=2, most=2)], level=0)
    assert first(plan(with_spread(plant), state, 2), "tap").earliest_at == at(20)


@pytest.mark.parametrize("pinned", ["tap", "charge", "blow"])
def test_a_pinned_task_waits_for_its_time(pinned):
    pin = {"task": pinned, "converter": "A", "cycle_id": "x", "charge": 1, "start_at": at(30)}
    plant, state = tiny(pins=[pin])
    made = plan(with_spread(plant), state, 1.4)
    assert first(made, pinned).earliest_at == at(30)
    # The ladle for a pinned charge is held back at the furnace, where it cannot freeze.
    assert pinned == "blow" or early_minutes(first(made, "tap")) == 0


def test_an_early_start_cannot_use_up_a_cycles_margin():
    made = planned("one-blow")
    casts = {task.cycle_key: task for task in made.tasks if task.task == "cast"}
    lengths = [
        minute(casts[tap.cycle_key].end_at) - minute(pour.start_at) + early_minutes(tap)
        for tap in made.tasks
        for pour in made.tasks
        if tap.is_tap and pour.is_pour and tap.stage_key == pour.stage_key
        if tap.charge == 1 and tap.cycle_key in casts
    ]
    assert 600 < max(lengths) <= 660.02 - made.margins.cycle_minutes


@pytest.mark.parametrize("name", ["one-blow", "two-blows"])
def test_no_early_blow_can_take_a_slot_in_the_pause_before_a_miss_blow(name):
    made = planned(name)
    emitting = [task for task in made.tasks if task.emits]
    for miss_blow in (task for task in emitting if task.task == "miss_blow"):
        at_once = [
            task
            for task in emitting
            if task.converter != miss_blow.converter
            and task.due_at <= miss_blow.start_at < task.end_at
        ]
        assert len(at_once) < made.state.max_blows


@pytest.mark.parametrize("only", ["retime", "replan"])
def test_no_cue_falls_inside_a_repairs_delay(only):
    repair = replan(planned("base"), at(2), delay_minutes=3, extend_minutes=30, only=only)
    assert min(task.earliest_at for task in repair.tasks if task.earliest_at) == at(5)
