"""A repair in words. `tests.report.plans` lists the times of the plan that is repaired."""

import subprocess
import sys
from dataclasses import replace

import pytest

from smeltsched import replan
from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.revision import compare
from smeltsched.cli.summaries import print_plan, print_repair
from smeltsched.report.page import render
from smeltsched.report.repair_summary import summarise_repair
from tests.reactive.plans import example
from tests.report.plans import cued, minutes, resumed, two_cycles
from tests.report.reading import words


def summary_of(old, new, rejected=()):
    return summarise_repair(new, compare(old, new, "retime", "A crane is late.", rejected))


def moved(plan, by_minutes, is_moved):
    """The plan with some tasks later, and the breaches that result."""

    def later(task):
        start_at, end_at = (at + minutes(by_minutes) for at in (task.start_at, task.end_at))
        status = plan.horizon.status_of(start_at)
        return replace(task, start_at=start_at, end_at=end_at, status=status)

    plan = replace(plan, tasks=tuple(later(t) if is_moved(t) else t for t in plan.tasks))
    waits = [b for b in find_breaches(plan) if b.rule in {"transfer", "max_cycle"}]
    return replace(plan, breaches=tuple(waits), status="recovery" if waits else "feasible")


def late_first_pour_of_b(plan, by_minutes=20):
    return moved(
        plan, by_minutes, lambda t: t.converter == "B" and not (t.is_tap and t.charge == 1)
    )


def test_a_move_of_two_minutes_is_no_news_and_costs_nothing():
    summary = summary_of(two_cycles(), two_cycles(late_minutes=2))
    assert (summary.happened, summary.changes) == ("A crane is late.", ())
    assert summary.cost == (
        "It costs nothing.",
        "No cast is lost: still 1 this shift, and 2 by Tue 6 Jan 07:00.",
    )


def test_a_stage_that_moves_as_one_is_one_line():
    summary = summary_of(two_cycles(), two_cycles(late_minutes=100))
    assert summary.changes == (
        "07:30 Tap FF1 for A, charge 2: not now, put back to 09:10",
        "08:40 Tap FF1 for A, charge 1: 100 min later (was 07:00)",
    )
    assert summary.cost[1:] == (
        "Casts that move: A at 17:15 (100 min later).",
        "After this shift, casts come up to 100 min later.",
    )


def test_a_cast_that_slips_into_the_next_shift_is_not_lost_to_the_horizon():
    assert summary_of(two_cycles(), two_cycles(late_minutes=210)).cost[:3] == (
        "1 cast fewer this shift: 0, not 1.",
        "Still 2 casts by Tue 6 Jan 07:00.",
        "Casts that move: A at 19:05 (3 h 30 min later, so next shift).",
    )


def test_a_longer_horizon_is_no_gain_and_hides_no_loss():
    old, new = two_cycles(hours=17.5), two_cycles(hours=24, late_minutes=60)
    assert summary_of(old, new).cost[0] == "1 cast fewer by Tue 6 Jan 00:30: 1, not 2."


def test_work_that_is_dropped_or_added_is_told():
    whole = resumed(two_cycles(), 290)
    short = replace(whole, tasks=tuple(t for t in whole.tasks if t.stage_key != ("A", "A-1", 5)))
    lost, gained = summary_of(whole, short), summary_of(short, whole)
    assert lost.changes == ("12:00 Tap FF1 for A, charge 5: cancelled",)
    assert "A's cast at 15:35 is no longer planned." in lost.cost
    assert gained.changes == ("12:00 Tap FF1 for A, charge 5: new",)
    assert gained.cost[:2] == ("It costs nothing.", "1 more cast this shift from 11:50: 1, not 0.")


def test_another_furnace_and_another_feed_are_changes():
    old = two_cycles()
    tasks = (replace(old.tasks[0], unit="FF2"), *old.tasks[1:])
    feed = [replace(r, feed_ladles_per_h=2) if r.furnace == "FF2" else r for r in old.feed]
    assert summary_of(old, replace(old, tasks=tasks, feed=tuple(feed))).changes == (
        "07:00 Tap FF2 for A, charge 1: not from FF1",
        "07:00 Feed FF2 at 2.00 ladles/h, not 0.45",
    )


def test_a_late_ladle_is_a_cost_only_if_it_is_new_or_worse():
    old, late = two_cycles(), late_first_pour_of_b(two_cycles())
    waits = "B's ladle for charge 1 waits 10 min too long, from 15:00."
    assert summary_of(old, late).cost[0] == waits
    again = summary_of(late, late).cost
    assert (again[0], again[-1]) == ("It costs nothing.", f"Not new: {waits}")
    worse = summary_of(late, late_first_pour_of_b(old, 30)).cost[0]
    assert worse == f"{waits.replace('10', '20')} It was 10 min."


def test_a_revision_with_no_figures_does_not_claim_to_cost_nothing():
    old = two_cycles()
    revision = replace(compare(old, old, "keep", ""), cost=None)
    assert summarise_repair(old, revision).cost == ("What it costs in casts was not recorded.",)


@pytest.mark.parametrize("dress", [lambda plan: plan, cued], ids=["by the clock", "with cues"])
def test_a_late_ladle_is_marked_on_its_own_rows_and_no_others(dress):
    html = render(dress(late_first_pour_of_b(two_cycles())))
    rows = [words(row) for row in html.partition('id="sheet"')[2].split("<tr") if "LATE" in row]
    assert "Tap FF2 for B, charge 1 ▲ LATE: waits 10 min too long" in rows[0]
    assert "15:10" in rows[-1]
    assert all("charge 1" in row for row in rows)


def test_the_headline_counts_earlier_casts_for_any_two_plans():
    old = two_cycles()
    new = resumed(old, 600)
    assert "0 casts to start this shift from 17:00" in words(render(new))
    page = words(render(new, revision=compare(old, new, "keep", "On time.")))
    assert "1 cast this shift, 1 begun 2 casts by" in page


def test_the_page_and_the_terminal_put_the_reasoning_last_and_in_plain_words(capsys):
    repair = replan(example(0.1), "2026-01-05T10:20", down={"cranes": 45})
    print_repair(repair, repair.revision)
    print_plan(repair)
    printed = " ".join(capsys.readouterr().out.split())
    in_order = (
        "What happened",
        "What changes in the next two hours 11:05 Pour charge 4 into C: 30 min later (was 10:35)",
        "What it costs C's ladle for charge 4 waits 21 min too long",
        "No cast is lost: still 4 this shift",
        "The plan could not stay as it was: the cranes are down until 11:05, "
        "so C's charge 4 cannot be poured at 10:35",
    )
    for text in printed, words(render(repair, revision=repair.revision)):
        places = [text.index(part) for part in in_order]
        assert places == sorted(places)
        assert "fails" not in text
    assert "4 casts this shift (1 begun already), and 8 by Tue 6 Jan 07:00." in printed


def test_a_ladle_that_is_written_off_is_a_cost_and_is_marked():
    repair = replan(example(0.1), "2026-01-05T10:50", down={"D": 300})
    page = words(render(repair, revision=repair.revision))
    assert "3 casts this shift, 1 begun (was 4)" in page
    assert "2 ladles of matte cannot be poured, as D is down" in page
    assert "Tap FF2 for D, charge 3 under way ▲ LOST: D is down" in page


def test_work_that_is_taken_up_again_is_not_called_new():
    repair = replan(example(0.1), "2026-01-05T07:30", down={"A": 60, "C": 80})
    changes = summarise_repair(repair, repair.revision).changes
    assert "08:30 A's finish, charge 5: resume" in changes
    assert any("for C, charge 2: again, for the ladle that is lost" in line for line in changes)


@pytest.mark.slow
def test_the_words_need_no_charts():
    script = (
        "import sys, smeltsched.report.handover, smeltsched.report.repair_summary;"
        "print('matplotlib' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
