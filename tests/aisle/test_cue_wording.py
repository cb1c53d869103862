"""Cues in words. tests/report/plans.py and tests/aisle/written.py give the plans' times."""

from dataclasses import replace

import pytest

from smeltsched.aisle.cue_wording import cues_in_words
from tests.aisle.written import BLOW, BY_THE_CYCLE, CAST, CONVERTERS, cycle, rows, written
from tests.aisles import at, blows, down, furnace, stage, step
from tests.report.plans import cued, resumed, two_cycles


def said(plan, converter, charge, name):
    wanted, cues = (converter, charge, name), cues_in_words(plan)
    return [str(cue) for t, cue in cues.items() if (t.converter, t.charge, t.task) == wanted][-1]


@pytest.mark.parametrize(
    ("lead", "when"),
    [
        (0, "when A's skim ends"),
        (5, "5 min before A's skim should end"),
        (10, "when A's blow ends"),
        # A running blow of 60 is taken to have 6 left, so with the skim A is never nearer than 16.
        (15.9, "when A's blow ends"),
        (16, "6 min before A's blow should end"),
        (24.7, "14 min before A's blow should end"),
    ],
)
def test_a_lead_is_told_by_the_step_in_which_it_falls(lead, when):
    plan = cued(two_cycles(), lead=lead)
    assert said(plan, "A", 3, "tap") == f"{when}, about 09:00, not before 08:30"


@pytest.mark.parametrize(
    ("task", "words"),
    [
        (("A", 1, "tap"), "at 07:00"),
        (("A", 2, "tap"), "20 min after the last tap ends, about 07:30"),
        (("A", 3, "charge"), "when the ladle arrives, about 09:15"),
        (("A", 3, "blow"), "when A's pour ends, about 09:25"),
        (("B", 1, "tap"), "from 14:05, about 14:35"),
    ],
)
def test_a_cue_names_what_is_expected_last(task, words):
    assert said(cued(two_cycles()), *task) == words


def test_only_orders_that_have_not_begun_have_cues():
    plan = cued(resumed(two_cycles(), 70))
    assert set(cues_in_words(plan)) == {task for task in plan.tasks if task.earliest_at}
    assert said(plan, "A", 3, "tap").startswith("6 min before A's blow should end")
    assert cues_in_words(two_cycles()) == {}


def test_a_pinned_tap_goes_by_the_clock_but_still_waits_for_its_converter():
    plan = cued(two_cycles(), early=0)
    assert said(plan, "A", 3, "tap") == "at 09:00, or if later, 6 min before A's blow should end"
    assert said(plan, "A", 3, "charge") == "at 09:15"


def test_a_task_that_lost_its_cue_goes_by_the_clock():
    plan = cued(two_cycles())
    bare = {"earliest_at": None, "lead_minutes": None}
    tasks = tuple(replace(task, **bare) if task.charge == 3 else task for task in plan.tasks)
    assert said(replace(plan, tasks=tasks), "A", 3, "tap") == "at 09:00"
    assert said(replace(plan, tasks=tasks), "A", 3, "blow") == "at 09:25"


@pytest.mark.parametrize(
    ("standby", "when"),
    [
        (60, "12 min before A's standby ends"),
        (5, "7 min before A's cast should end"),
        (0, "2 min before A's blow should end"),
    ],
)
def test_a_first_tap_counts_the_standby(standby, when):
    settings = {"converters": CONVERTERS | {"standby_minutes": standby}}
    plan = written(cycle("A", 1, 0) + cycle("A", 2, 40 + standby), settings=settings)
    assert said(cued(plan, lead=12), "A", 1, "tap").startswith(f"{when}, about")


def test_steps_of_one_name_are_told_apart():
    recipe = [stage(step("skim", 10), BLOW, step("skim", 10)), stage(CAST)]
    first = rows("tap 0 10, charge 10 20, skim 20 30, blow 30 50, skim 50 60")
    plan = written(first + rows("tap 55 65, charge 65 75, cast 75 85", charge=2), recipe=recipe)
    assert said(cued(plan, lead=5), "A", 2, "tap").startswith("5 min before A's last skim should")


LATE_BLOW = cycle("A", 1, 0) + cycle("B", 1, 10, blow=40)
LATE_CYCLE = cycle("B", 1, 60)
WASHOUT = rows("washout 60 70, blow 70 75, cast 75 85", "B")
ONLY_CASTS = rows("tap 0 10, charge 10 20, cast 25 35") + rows(
    "tap 10 20, charge 20 30, cast 35 45", "B"
)
SPLIT_BLOWS = (
    rows("tap 0 10, charge 10 20, blow 20 25")
    + rows("tap 60 70, charge 70 80, blow 90 95", charge=2)
    + cycle("B", 1, 10, blow=85)
)


@pytest.mark.parametrize(
    ("tasks", "aisle", "name", "when"),
    [
        (LATE_BLOW, {}, "blow", "when B's pour ends"),
        (LATE_BLOW, {"max_blows": 2}, "blow", "when B's pour ends"),
        (LATE_BLOW, {"max_blows": 1}, "blow", "when the SO2 limit allows"),
        (LATE_BLOW, {"windows": [blows(0, 25, 40)]}, "blow", "when the SO2 limit allows"),
        (ONLY_CASTS, {"recipe": [stage(CAST)]}, "cast", "when the caster is free"),
        (LATE_CYCLE, {"windows": [down("cranes", 0, 60)]}, "tap", "when the cranes are back"),
        (LATE_CYCLE, {"windows": [down("F", 0, 60)]}, "tap", "when F is back"),
        (LATE_CYCLE, {"windows": [down("B", 0, 70)]}, "tap", "16 min before B is back"),
        (LATE_CYCLE, {"windows": [down("A", 0, 60)]}, "tap", "from 07:30"),
        (
            LATE_CYCLE,
            {"converters": {"B": {"ready_at": at(70)}}},
            "tap",
            "16 min before B's standby ends",
        ),
        (
            LATE_CYCLE,
            {"level": 0, "rate": 1, "furnaces": [furnace(most=1)]},
            "tap",
            "when F has the matte",
        ),
        (WASHOUT, {"washouts": [at(60)]}, "washout", "when the washout ladle arrives"),
    ],
)
def test_what_is_shared_or_down_is_named(tasks, aisle, name, when):
    assert said(cued(written(tasks, **aisle)), "B", 1, name).startswith(f"{when}, about")


def test_a_cycle_holds_its_slot_between_blows_if_they_are_counted_so():
    aisle = {"recipe": [stage(BLOW), stage(BLOW, CAST)], "max_blows": 1}
    assert said(cued(written(SPLIT_BLOWS, **aisle)), "B", 1, "blow").startswith("from")
    by_cycle = cued(written(SPLIT_BLOWS, **aisle | BY_THE_CYCLE))
    assert said(by_cycle, "B", 1, "blow").startswith("when the SO2 limit allows")
