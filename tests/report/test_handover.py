"""The handover at 19:00. `tests.report.plans` lists the times of the plan."""

import json
from dataclasses import astuple, replace

import pytest

from smeltsched.aisle.checker import find_breaches
from smeltsched.pipeline.reporting import save_plan
from smeltsched.report.handover import handover
from smeltsched.report.page import render
from tests.report.plans import MORNING, minutes, two_cycles
from tests.report.reading import words


def window(start, end, **keys):
    return {"start_at": MORNING + minutes(start), "end_at": MORNING + minutes(end), **keys}


def test_it_gives_the_casts_the_converters_and_the_furnaces():
    found = handover(two_cycles())
    assert (found.at, found.casts) == ("Mon 5 Jan 19:00", "1 cast this shift: A.")
    assert found.next_casts == "1 cast next shift: B at 23:10."
    assert list(map(astuple, found.converters)) == [
        ("A", "empty", "ready", "none yet"),
        ("B", "4 of 5 charges, since 14:50", "blow until 19:30, then skim", "23:10"),
    ]
    # 8 ladles, less the 12 that are tapped, plus 1.2 an hour for 310 min and 0.25 for 410.
    assert astuple(found.furnaces[0]) == ("FF1", "3.9 ladles (limits 2 to 12)", "0.25 ladles/h")
    assert (found.ladles, found.first_tasks) == ((), ("19:35 Tap FF2 for B, charge 5",))


@pytest.mark.parametrize(
    ("late_minutes", "ladle"),
    [(50, "tapping until 19:05, pour at 19:10"), (43, "tapped at 18:58, pour at 19:03")],
)
def test_a_ladle_in_transit_is_told_of(late_minutes, ladle):
    found = handover(two_cycles(late_minutes=late_minutes))
    assert found.ladles == (f"2 ladles from FF2 for B, charge 4: {ladle}",)
    assert found.converters[1].holds.startswith("3 of 5 charges")


@pytest.mark.parametrize(
    ("late_minutes", "doing"), [(140, "standby until 20:55"), (150, "cast until 19:05")]
)
def test_a_converter_that_casts_or_rests_says_until_when(late_minutes, doing):
    plan = two_cycles(late_minutes=late_minutes)
    converters = plan.plant.converters.model_copy(update={"standby_minutes": 120})
    plan = replace(plan, plant=plan.plant.model_copy(update={"converters": converters}))
    assert handover(plan).converters[0].doing == doing


def test_only_the_windows_that_run_on_or_come_within_a_day_are_told_of():
    windows = [
        window(0, 60, kind="max_blows", value=1),
        window(700, 800, kind="down", unit="A"),
        window(1500, 1560, kind="max_blows", value=0),
        window(3000, 3060, kind="down", unit="caster"),
    ]
    found = handover(two_cycles(windows=windows, max_blows=1))
    assert found.converters[0].doing == "down until 20:20"
    assert found.restrictions == (
        "At most 1 converter blowing, as the standing limit",
        "A down until 20:20",
        "No blowing from Tue 6 Jan 08:00 until Tue 6 Jan 09:00",
    )


def test_only_the_breaches_of_the_incoming_shift_are_handed_over():
    bans = [window(at, at + 10, kind="max_blows", value=0) for at in (60, 730)]
    plan = two_cycles(windows=bans)
    found = handover(replace(plan, breaches=find_breaches(plan)))
    assert found.breaches == ("The SO2 limit is exceeded for 10 min, with B blowing, from 19:10.",)


@pytest.mark.parametrize(
    ("hours", "said"),
    [
        (10, "The plan ends at 17:00, before the shift does, so it shows no later work."),
        (18, "1 cast next shift, up to the plan's end at 01:00: B at 23:10."),
    ],
)
def test_a_short_plan_does_not_pass_for_a_quiet_night(hours, said):
    assert handover(two_cycles(hours=hours)).next_casts == said


def test_the_page_and_the_command_say_the_same(smeltsched, tmp_path):
    save_plan(tmp_path, two_cycles())
    row = "B 4 of 5 charges, since 14:50 blow until 19:30, then skim 23:10"
    assert row in words(render(two_cycles()))
    assert row in " ".join(smeltsched("handover", tmp_path).out.split())
    document = json.loads(smeltsched("handover", tmp_path, "--json").out)
    assert (document["format"], document["converters"][1]["next_cast"]) == (1, "23:10")


def test_the_command_refuses_a_folder_with_no_plan(smeltsched, tmp_path):
    ran = smeltsched("handover", tmp_path)
    assert (ran.code, ran.out, "not a whole plan folder" in ran.err) == (2, "", True)
