"""Two plans side by side. `tests.report.plans` lists the times of the plan that most start from."""

import json
from dataclasses import astuple, replace

import pytest

from smeltsched import replan
from smeltsched.analysis.overrides import apply_settings
from smeltsched.analysis.plan_comparison import compare_plans
from smeltsched.pipeline.reporting import save_plan
from tests.aisle.written import capacity, cycle, equipped
from tests.reactive.plans import example
from tests.report.plans import MORNING, minutes, resumed, two_cycles

DAY = "from Mon 5 Jan 07:00 to Tue 6 Jan 07:00"


def with_settings(plan, *settings):
    plant, state = apply_settings(plan.plant, plan.state, settings)
    return replace(plan, plant=plant, state=state)


def test_a_plan_does_not_differ_from_itself():
    found = compare_plans(two_cycles(), two_cycles())
    assert (found.answer, found.makes_more) == (f"Both make the same: 2 casts {DAY}.", None)
    assert found.caveats + found.inputs + found.moved + found.added + found.dropped == ()


def test_the_answer_and_the_tasks_turn_round_with_the_plans():
    whole = two_cycles()
    short = replace(whole, tasks=whole.tasks[:-8])
    one, other = compare_plans(whole, short), compare_plans(short, whole)
    assert one.answer == f"Plan 1 makes more: 2 casts against 1, {DAY}."
    assert (one.makes_more, other.makes_more) == ("a", "b")
    assert one.dropped == other.added == whole.tasks[-8:]


def test_casts_are_in_tonnes_too():
    whole = with_settings(two_cycles(), "cast_tonnes=600")
    short = replace(whole, tasks=whole.tasks[:-8])
    assert "2 casts (1,200 t) against 1 (600 t)" in compare_plans(whole, short).answer
    assert "the same: 2 casts (1,200 t) from" in compare_plans(whole, whole).answer
    heavier = compare_plans(whole, with_settings(whole, "cast_tonnes=650"))
    assert heavier.caveats[0].startswith("A cast is 600 t in Plan 1 and 650 t in Plan 2.")


def test_waits_and_equipment_are_set_side_by_side():
    prompt = equipped(cycle("A", 1, 0))
    late = equipped(cycle("A", 1, 0, blow=35), windows=[capacity("hoist", 0, 20, 35)])
    found = compare_plans(prompt, with_settings(late, "equipment.caster=2"))
    assert (found.a.waiting_minutes, found.b.waiting_minutes) == (0, 15)
    assert list(map(astuple, found.inputs)) == [
        ("equipment.caster", "1", "2"),
        ("window", None, "Hoist limited to 0, Mon 5 Jan 07:20 to 07:35"),
    ]


def test_the_score_decides_only_between_plans_of_the_same_hours():
    a = two_cycles()
    assert compare_plans(a, replace(a, objective=31)).makes_more == "b"
    longer = compare_plans(a, replace(two_cycles(hours=30), objective=31))
    assert (longer.makes_more, longer.scores_compare) == (None, False)
    assert "Plan 2 at Tue 6 Jan 13:00" in longer.caveats[0]


def test_the_same_casts_at_later_times_are_told_apart():
    found = compare_plans(two_cycles(), two_cycles(late_minutes=40))
    assert found.answer.endswith("In Plan 2 they come 40 min later on average.")
    assert {move.later_minutes for move in found.moved} == {40}


def test_a_plan_that_starts_later_is_compared_from_its_start():
    found = compare_plans(resumed(two_cycles(), 600), two_cycles())
    assert (found.since, found.a.casts, found.b.casts) == (MORNING + minutes(600), 1, 1)
    assert found.inputs + found.moved + found.added + found.dropped == ()
    assert "the state that each starts from" in found.caveats[0]


def test_a_repair_is_compared_over_its_whole_shift():
    day = example(0.1)
    repair = replan(day, "2026-01-05T10:20", down={"cranes": 45})
    found = compare_plans(repair, day, ["repair", "day"])
    assert (found.a.casts, found.a.shift_casts, found.a.late_ladles) == (8, 4, 1)
    assert found.answer.endswith("Note that repair has 2 breaches of the rules.")
    assert astuple(*found.inputs) == ("window", "Cranes down, Mon 5 Jan 10:20 to 11:05", None)
    assert found.moved[0].later_minutes < 0


def test_inputs_are_named_as_plan_set_names_them():
    settings = ("recipe[2].steps[1].minutes=55", "furnaces.FF1.level_ladles=9", "max_blows=1")
    found = compare_plans(two_cycles(), with_settings(two_cycles(), *settings))
    assert {f"{change.key}={change.b}" for change in found.inputs} == set(settings)


@pytest.mark.parametrize(
    ("other", "why"),
    [
        (lambda: two_cycles(MORNING + minutes(1440)), "they share no hours"),
        (lambda: two_cycles(names=("X", "Y")), "they are for different plants"),
        (lambda: with_settings(two_cycles(), "name=North", "converters.names+=C"), "different"),
        (lambda: with_settings(two_cycles(), "recipe[1].ladles=4"), "a cast takes 12 ladles"),
    ],
)
def test_plans_that_are_not_comparable_have_no_winner(other, why):
    found = compare_plans(two_cycles(), other())
    assert (found.comparable, found.makes_more, found.moved) == (False, None, ())
    assert why in found.answer


@pytest.mark.parametrize("setting", ["name=North", "converters.names+=C"])
def test_another_name_or_one_more_converter_is_still_comparable(setting):
    assert compare_plans(two_cycles(), with_settings(two_cycles(), setting)).comparable


def test_the_command_leads_with_the_answer(smeltsched, tmp_path, monkeypatch, blank_report):
    monkeypatch.chdir(tmp_path)
    save_plan("early", two_cycles())
    save_plan("late", two_cycles(late_minutes=20, max_blows=2))
    out = smeltsched("compare", "early", "late").out
    assert out.startswith(f"Both make the same: 2 casts {DAY}. In late they come 20 min later")
    text = " ".join(out.split())
    assert "max_blows none 2 In late: 44 tasks moved, 0 added, 0 dropped." in text
    assert "Tap FF1 for A, charge 1 Mon 5 Jan 07:00 Mon 5 Jan 07:20" in text
    document = json.loads(smeltsched("compare", "early", "late", "--json").out)
    assert (document["format"], document["b"]["casts"], len(document["moved"])) == (1, 2, 44)


def test_the_command_names_both_bad_folders(smeltsched, tmp_path):
    ran = smeltsched("compare", tmp_path / "one", tmp_path / "other")
    assert (ran.code, ran.out, ran.err.count("is not a folder")) == (2, "", 2)
