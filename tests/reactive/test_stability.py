"""What the ladder's steps keep of the old plan: its order, its furnaces and its margins."""

from dataclasses import replace

import pytest

from smeltsched import plan
from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.wording import margins_text
from smeltsched.optimize.margins import tightened
from smeltsched.optimize.problem import Problem
from smeltsched.reactive.ladder import replan
from tests.aisles import at, furnace, minute, tiny
from tests.reactive.plans import disturbed, example, solved


def taps(made):
    return [(t.converter, t.unit, minute(t.start_at)) for t in made.tasks if t.is_tap]


def margins_used_up(made, margins):
    tight = tightened(Problem.of(made.plant, made.state, made.horizon), margins)
    breaches = find_breaches(replace(made, plant=tight.plant, state=tight.timeline.state))
    # A ladle that is tapped already needs no margin.
    next_tap = min(t.end_at for t in made.tasks if t.is_tap and t.status != "underway")
    return {each.rule for each in breaches if each.rule != "transfer" or each.at >= next_tap}


@pytest.mark.parametrize("only", [None, "replan"])
@pytest.mark.parametrize("spread", [0.0, 0.1])
def test_the_manuals_delay_moves_no_tap_to_another_furnace(spread, only):
    old = example(spread)
    repair = replan(old, "2026-01-05T09:05", delay_minutes=15, only=only)
    assert disturbed(old, repair) == (0, 0)
    assert disturbed(old, repair, "outlook")[0] == 0


@pytest.mark.parametrize("name", ["base", "washouts", "carried", "mixed-05"])
@pytest.mark.parametrize(("when", "delay"), [(20, 5), (200, 30), (560, 45)])
def test_a_full_solve_after_a_delay_keeps_the_shift(name, when, delay):
    old = solved(name, 24)
    repair = replan(old, at(when), delay_minutes=delay, only="replan")
    assert disturbed(old, repair) == (0, 0)
    assert disturbed(old, repair, "outlook")[0] == 0


def test_work_in_the_outlook_is_given_up_to_keep_the_shift_and_the_status_says_so():
    old = example(0.1)
    repair = replan(old, at(20), delay_minutes=5, only="replan")
    assert (repair.status, disturbed(old, repair)) == ("feasible", (0, 0))
    assert repair.objective < repair.margins.objective_without <= repair.bound


def test_the_order_changes_if_keeping_it_costs_work_in_this_shift():
    # Behind A, which is down until 60, B would cast no cycle in time. Ahead of it, it casts two.
    old = plan(*tiny("AB"), 1.5)
    repair = replan(old, at(0), down={"A": 60}, only="replan")
    assert (taps(old)[0][0], taps(repair)) == ("A", [("B", "F", 0), ("B", "F", 40)])


def test_a_tap_that_waits_past_the_periods_end_holds_no_other_up():
    # The period ends at minute 720, so neither order charges anything more within it.
    ready = {name: {"ready_at": at(725)} for name in "AB"}
    old = plan(*tiny("AB", converters=ready), 16)
    repair = replan(old, at(714), down={"A": 150}, only="replan")
    assert (taps(old)[0], taps(repair)[0]) == (("A", "F", 715), ("B", "F", 725))


def test_only_the_taps_of_a_furnace_that_is_down_go_to_another():
    # Each furnace holds enough for three of the four taps. The first is at 0, and the next at 10.
    old = plan(*tiny("AB", furnaces=[furnace("F"), furnace("G")], level=3), 100 / 60)
    (_, first, _), *_ = taps(old)
    repair = replan(old, at(0), down={first: 5}, only="replan")
    assert (repair.objective, repair.status) == (4, "optimal")
    assert taps(repair)[0][1] != first
    furnaces, order = disturbed(old, repair)
    assert (furnaces <= 2, order) == (True, 0)


@pytest.mark.parametrize(
    ("step", "delay"), [("keep", 0), ("shift", 5), ("retime", 15), ("replan", 15)]
)
def test_each_step_leaves_the_margins_that_it_states(step, delay):
    old = example(0.1)
    repair = replan(old, at(125), delay_minutes=delay, extend_minutes=2 * delay, only=step)
    unpriced = replace(old.margins, objective_without=None)
    assert replace(repair.margins, objective_without=None) == unpriced
    assert (repair.margins.objective_without is None) == (step != "replan")
    assert margins_used_up(repair, repair.margins) == set()


def test_a_shift_that_uses_up_a_margin_states_none():
    old = example(0.1)
    repair = replan(old, at(250), delay_minutes=70, extend_minutes=70, only="shift")
    assert (repair.breaches, repair.margins) == ((), None)
    assert "may run at its limits" in margins_text(repair)
    assert margins_used_up(repair, old.margins) == {"max_cycle"}
