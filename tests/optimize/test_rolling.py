"""Periods that each start from the last one's end join into one valid plan."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from smeltsched import plan
from smeltsched.aisle.carry import next_state, state_at
from smeltsched.aisle.joining import join
from smeltsched.inputs.settings_files import state_from_json, state_to_json
from tests.aisles import blows, case, down
from tests.chain import check_chain

DAY = 24 * 60


def roll(plant, state, periods, work_limit=0.3):
    plans = []
    for _ in range(periods):
        plans.append(plan(plant, state, time_limit=600, work_limit=work_limit))
        state = state_from_json(state_to_json(next_state(plans[-1])), plant)
    return plans


def assert_valid(plans):
    verdict = check_chain(plans)
    assert (verdict.faults, verdict.listed) == ((), ())


@pytest.mark.slow
def test_two_weeks_of_the_base_case():
    plans = roll(*case("base"), 28, work_limit=None)
    assert_valid(plans)
    assert sum(each.committed_casts for each in plans) == join(plans).casts >= 115


@pytest.mark.parametrize(
    ("start", "night_hours"),
    [(datetime(2026, 3, 7, 12, tzinfo=UTC), 11), (datetime(2026, 10, 31, 11, tzinfo=UTC), 13)],
)
def test_across_a_clock_change(start, night_hours):
    plans = roll(*case("two-blows", as_of=start), 3)
    hours = [(each.horizon.period_end - each.horizon.as_of) / timedelta(hours=1) for each in plans]
    assert hours == [12, night_hours, 12]
    assert_valid(plans)


@pytest.fixture(scope="module")
def first_plan():
    return plan(*case("two-blows"), work_limit=0.3)


@pytest.mark.parametrize(
    ("task", "minutes_in", "underway"),
    [
        ("tap", 4, "tap"),
        ("tap", 12, "tap"),
        ("charge", 3, "charge"),
        ("blow", 25, "blow"),
        ("cast", 30, "cast"),
        ("cast", 100, None),
    ],
    ids=["tap", "transfer", "charge", "blow", "cast", "standby"],
)
def test_a_period_that_ends_during_a(first_plan, task, minutes_in, underway):
    last = next(each for each in first_plan.tasks if (each.task, each.charge) == (task, 5))
    end = last.start_at + timedelta(minutes=minutes_in)
    plant = first_plan.plant.model_copy(
        update={"shift_starts": (end.astimezone(first_plan.plant.zone).time(),)}
    )
    first, second = roll(plant, first_plan.state, 2)
    held = second.state.converter(last.converter)
    assert first.horizon.period_end == end
    assert (held.underway[-1].tasks[-1].task if held.underway else None) == underway
    assert (held.ready_at is not None) == (underway is None)
    assert (last.key in {each.key for each in second.tasks}) == (underway is not None)
    assert_valid([first, second])


def test_a_chain_that_forgets_its_past_fails(first_plan):
    state = next_state(first_plan).model_copy(update={"converters": {}})
    assert not check_chain([first_plan, plan(first_plan.plant, state, work_limit=0.3)])


def test_a_washout_is_used_once_and_one_not_used_is_carried():
    first = plan(*case("washouts"))
    before_any = min(task.start_at for task in first.tasks if task.task == "washout")
    assert len(state_at(first, before_any).washouts) == 3
    assert len(state_at(first, before_any + timedelta(seconds=1)).washouts) == 2
    assert (
        len(
            next_state(
                replace(first, horizon=replace(first.horizon, period_end=first.horizon.horizon_end))
            ).washouts
        )
        == 0
    )


@pytest.mark.slow
def test_a_week_with_a_daily_cut_and_a_two_day_outage():
    cuts = [blows(1, day * DAY + 360, day * DAY + 600) for day in range(8)]
    outage = down("B", 2 * DAY, 4 * DAY)
    plans = roll(*case("curtailed-afternoon", windows=[*cuts, outage]), 14)
    assert_valid(plans)
    during = [
        t
        for t in join(plans).tasks
        if t.task == "cast" and outage["start_at"] <= t.start_at < outage["end_at"]
    ]
    assert {task.unit for task in during} == {"A", "C", "D"}
    assert len(during) >= 10


@pytest.mark.slow
def test_a_week_of_one_blow():
    plans = roll(*case("one-blow"), 14, work_limit=2)
    assert_valid(plans)
    # The stack alone allows 38.
    assert join(plans).casts >= 33
