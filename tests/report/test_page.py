import os
import subprocess
import sys
from dataclasses import replace

import pytest

from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.plant import Spread
from smeltsched.aisle.revision import compare
from smeltsched.cli.summaries import print_plan
from smeltsched.report.page import render
from tests.report.plans import CASES, CLOCKS_BACK, MORNING, cued, minutes, resumed, two_cycles
from tests.report.reading import words


def test_the_top_gives_the_shift_casts_warnings_and_carried_values():
    text = words(render(two_cycles(), warnings=["FF1.level is stale."], filled=["FF1 is at 8."]))
    assert "Shift plan: Mon 5 Jan 07:00 to 19:00 1 cast to start this shift 2 casts by Tue" in text
    assert "Warnings FF1.level is stale." in text
    assert "carried from the last plan, or rolled forward FF1 is at 8." in text


@pytest.mark.parametrize(
    ("status", "bound", "heading"),
    [("optimal", 30, "Optimal."), ("feasible", 31, "Within 3.3% of"), ("feasible", None, "Valid.")],
)
def test_optimal_is_said_only_when_proved(status, bound, heading):
    text = words(render(replace(two_cycles(), status=status, bound=bound)))
    assert heading in text
    assert ("Optimal" in text) == (status == "optimal")


def test_a_recovery_lists_its_breach_and_marks_it_in_the_chart():
    window = {"kind": "feed", "unit": "FF1", "feed_min_ladles_per_h": 2, "feed_max_ladles_per_h": 3}
    window |= {"start_at": MORNING + minutes(720), "end_at": MORNING + minutes(780)}
    plan = two_cycles(windows=[window])
    html = render(replace(plan, status="recovery", breaches=find_breaches(plan)))
    assert "Feed outside its range. FF1's feed is below its range for 60 min" in words(html)
    assert "FF1 fed at 2 to 3 ladles/h. Mon 5 Jan 19:00 to 20:00." in words(html)
    assert html.count("<title>Rule broken") == 1


def test_the_shift_sheet_is_in_order_and_in_whole_minutes():
    sheet = words(render(two_cycles(late_minutes=0.67))).partition("Shift sheet")[2]
    assert "07:01 07:11 Tap FF1 for A, charge 1 3 07:16 07:26 Pour charge 1 into A 3" in sheet
    assert "07:46 07:56 charge 2 07:56 08:56 blow 08:56 09:06 skim" in sheet
    assert "Feed to FF1 At Do Ladles/h 07:00 set to 1.20 12:11 lower to 0.25 Feed" in sheet
    assert "for B, charge 5" not in sheet


def test_the_sheet_starts_with_what_is_running():
    sheet = words(render(resumed(two_cycles(), 70))).partition("Shift sheet")[2]
    assert "Converter A Start End Step 07:55 08:55 blow under way 08:55 09:05 skim" in sheet
    assert "08:10 keep at 1.20" in sheet


def test_the_hour_that_comes_twice_is_told_apart():
    assert "00:25 01:25 EDT blow 01:25 EDT 01:35 EDT skim" in words(render(two_cycles(CLOCKS_BACK)))


def test_a_revision_says_what_changed_and_why():
    old, new = two_cycles(), two_cycles(late_minutes=40)
    revision = compare(old, new, "retime", "A crane is late.", ["shift: a ladle would freeze."])
    text = words(render(new, revision=revision))
    assert "Revised plan" in text
    assert "What happened A crane is late. What changes in the next two hours 07:40 Tap FF1" in text
    assert "44 tasks moved, 0 added, 0 dropped. shift: a ladle would freeze." in text
    assert "Tap FF1 for A, charge 1 Mon 5 Jan 07:40 Mon 5 Jan 07:00 40 min later" in text


def test_a_plan_with_no_tasks_has_a_page():
    assert "Cranes Start End Do Ladles Nothing this shift." in words(
        render(replace(two_cycles(hours=1 / 60), tasks=()))
    )


@pytest.mark.slow
def test_a_plan_too_long_for_a_megabyte_has_its_charts_cut_short():
    plan = two_cycles(hours=31 * 24)
    tasks = [
        replace(
            task,
            cycle_id=f"{task.cycle_id}-{n}",
            start_at=task.start_at + minutes(290 * n),
            end_at=task.end_at + minutes(290 * n),
            status="outlook",
        )
        for n in range(150)
        for task in plan.tasks
    ]
    html = render(replace(plan, tasks=tuple(tasks)))
    assert len(html.encode()) <= 1_000_000
    assert "the charts stop at" in html


@pytest.mark.slow
def test_another_process_gives_the_same_bytes():
    script = (
        "import sys; from smeltsched.report.page import render;"
        "from tests.report.plans import two_cycles;"
        "sys.stdout.buffer.write(render(two_cycles()).encode())"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7", "TZ": "Asia/Tokyo"}
    command = [sys.executable, "-c", script]
    other = subprocess.check_output(command, env=environment, cwd=CASES.parents[1])
    assert other == render(two_cycles()).encode()


def test_a_plan_with_no_spread_has_no_cues_or_margins():
    text = words(render(two_cycles()))
    assert not [word for word in ("cue", "Margins", "About", "Not before") if word in text]


def test_the_sheet_gives_each_ladle_a_row_with_its_cue():
    html = render(cued(two_cycles()))
    sheet = words(html).partition("Shift sheet")[2]
    assert "Go by the cue, not the clock. Leave 20 min between taps." in sheet
    assert "09:00 08:30 Tap FF1 for A, charge 3 6 min before A's blow should end 2 09:15" in sheet
    assert "Pour charge" not in sheet
    assert "Start when the ladle arrives, about 09:15</title>" in html


def test_a_pour_or_step_with_a_cue_of_its_own_shows_it():
    sheet = words(render(cued(two_cycles(), early=0))).partition("Shift sheet")[2]
    assert "09:15 Pour charge 3 into A at 09:15 2" in sheet
    assert "09:25 blow at 09:25 10:25 skim" in sheet


@pytest.mark.parametrize(
    ("margins", "said"),
    [
        ({}, "4 min on a ladle's wait, 40 min on a cycle, 0.5 ladle on each level, 12 min before"),
        ({"objective_without": 32}, "They cost 6.2% of production: a score of 30 against 32"),
        ({"objective_without": 30}, "No plan without them was found that makes more."),
        ({"objective_without": 29}, "No plan without them was found that makes more."),
        ({"objective_without": None}, "Their cost was not worked out"),
        ({"share": 0.5}, "That is 50% of what the spread calls for"),
        ({"cycle_minutes": 0}, "ladle's wait, 0.5 ladle on"),
    ],
    ids=str,
)
def test_the_margins_and_their_cost_are_on_the_page_and_the_terminal(capsys, margins, said):
    plan = replace(cued(two_cycles(), **margins), bound=32)
    text = words(render(plan))
    assert said in text
    gap_is_explained = margins.get("objective_without") == 32
    assert ("Valid, with margins." in text) == gap_is_explained
    assert ("With no margins, a plan may score up to 32." in text) != gap_is_explained
    print_plan(plan)
    printed = " ".join(capsys.readouterr().out.split())
    assert said in printed
    assert "bound 32 with no margins" in printed
    assert "when the ladle arrives" in printed


def test_margins_are_said_to_cost_nothing_only_if_that_is_proved():
    plan = replace(cued(two_cycles(), objective_without=30), bound=30, status="optimal")
    assert "They cost nothing." in words(render(plan))


def test_a_plan_with_no_margins_says_so_if_its_plant_has_a_spread():
    plan = two_cycles()
    assert "Margins." not in words(render(plan))
    plant = plan.plant.model_copy(update={"spread": Spread(default=0.1)})
    assert "Margins. This plan was not solved for them" in words(render(replace(plan, plant=plant)))
