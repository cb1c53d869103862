"""Loads, holds, waits and tonnes on the report, and in the words that it shares with the board."""

import json
from dataclasses import replace

import pytest

from smeltsched import check
from smeltsched.aisle.breach_wording import breach_text, obstacle_text, told_once
from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.cue_wording import cues_in_words
from smeltsched.aisle.equipment import Claim, Load, Resource, equipment_of
from smeltsched.aisle.revision import compare
from smeltsched.aisle.validation import parse_plant
from smeltsched.aisle.wording import Clock
from smeltsched.errors import BadInputError
from smeltsched.report import gantt, loads
from smeltsched.report.canvas import TimeAxis
from smeltsched.report.charts import figure
from smeltsched.report.handover import handover
from smeltsched.report.page import render
from smeltsched.report.repair_summary import summarise_repair
from smeltsched.report.shift_sheet import shift_sheet
from tests.report.copper import COPPER, at, copper, moved, task_at, window
from tests.report.plans import minutes, resumed, two_cycles
from tests.report.reading import words

CLOCK = Clock(COPPER.zone)
CUT = window("capacity", "acid_plant", "15:00", "17:00", value=70000)


def blocks(plan, name, resource=None):
    """Each block's label, and its pieces as times and loads."""
    axis = TimeAxis(plan.horizon.as_of, plan.horizon.horizon_end, CLOCK)
    resource = resource or equipment_of(plan.plant, plan.state, plan.horizon, plan.tasks)[name]
    return [
        (block.label, *((CLOCK.time(a), CLOCK.time(b), *ys) for a, b, *ys in block.pieces))
        for block in loads.of_equipment(plan, resource, plan.state.windows, axis).blocks
    ]


def test_the_plan_by_hand_is_valid():
    assert check(copper(windows=[CUT])).passed


def test_each_piece_of_equipment_has_a_panel_beside_the_caster_and_the_blowing():
    titles = [axes.get_label() for axes in figure(copper()).axes]
    shared = ["Caster", "Aisle cranes", "Anode\nfurnaces", "Acid plant", "Blowing\n(no limit)"]
    assert titles[1:6] == shared
    with pytest.raises(BadInputError, match="no equipment"):
        figure(two_cycles(), ["equipment"])


def test_a_hold_keeps_its_row_long_after_its_cast():
    assert blocks(copper(held_until={"anode_furnaces": [at("14:00")]}), "anode_furnaces") == [
        ("held to 14:00", ("07:00", "14:00", 0, 1)),
        ("PS1", ("12:50", "13:20", 1, 2)),
        ("PS1, held to 18:50", ("13:20", "18:50", 1, 2)),
        ("PS2", ("17:10", "17:40", 0, 1)),
        ("PS2, held to 23:10", ("17:40", "23:10", 0, 1)),
    ]


def test_a_hold_drops_a_row_rather_than_seem_to_break_a_cut():
    cut = window("capacity", "anode_furnaces", "20:00", "22:00", value=1)
    *_, held = blocks(copper(windows=[cut]), "anode_furnaces")
    assert held[1:] == (("17:40", "20:00", 1, 2), ("20:00", "23:10", 0, 1))


def test_amounts_are_stacked_under_a_capacity_that_is_cut():
    shown = blocks(copper(windows=[CUT]), "acid_plant")
    assert shown[0] == ("cut to 70,000", ("15:00", "17:00", 70000, 115000))
    assert ("PS2", ("11:55", "12:50", 60000, 110000), ("12:50", "13:10", 0, 50000)) in shown


def test_two_equal_holds_are_both_drawn():
    plan, ends = copper(), (at("07:00"), at("09:00"))
    resource = Resource("anode_furnaces", (Load(*ends, 2),), (Claim(*ends), Claim(*ends)))
    assert [piece[2] for _, piece in blocks(plan, resource.name, resource)] == [0, 1]


def test_waits_are_drawn_only_for_a_plant_that_limits_them():
    waits = [(b.lane, CLOCK.time(b.start_at), b.label) for b in gantt.pause_bars(copper(), CLOCK)]
    assert waits == [("PS1", "10:00", "20"), ("PS2", "13:10", "10"), ("PS2", "13:30", "20")]
    assert list(gantt.pause_bars(two_cycles(), CLOCK)) == []


def test_the_page_gives_tonnes_waits_holds_and_the_cranes_steps():
    text = words(render(copper(windows=[CUT, window("down", "aisle_cranes", "20:00", "21:00")])))
    for expected in (
        "2 casts (280 t) to start this shift",
        "Acid plant limited to 70,000. Mon 5 Jan 15:00 to 17:00.",
        "Aisle cranes down.",
        "Tap F1 for PS1, charge 1 5 (110 t)",
        "09:00 09:10 PS1: skim, charge 1",
        "wait 20 min (max 45) 10:20 12:50 copper_",
        "cast (140 t) anode furnaces: 1 held to 18:50",
        "Anode furnaces: 1 of 2 held until 23:10 (PS2)",
    ):
        assert expected in text
    assert " t)" not in words(render(two_cycles()))


def test_a_name_of_equipment_stays_text():
    name = "<img src=x>$a^$"
    plant = parse_plant(json.loads(COPPER.model_dump_json().replace("anode_furnaces", name)))
    html = render(copper(plant, windows=[window("down", name, "08:00", "09:00")]))
    assert "<img" not in html
    assert name in words(html)


def test_a_list_for_the_cranes_that_is_too_long_for_paper_leaves_its_steps_to_the_converters():
    sheet = shift_sheet(copper())
    busy = replace(sheet, cranes=sheet.cranes * 6)
    assert (sheet.prints_crane_steps, busy.prints_crane_steps) == (True, False)
    assert busy.lines == 6 * 8 + 4


def test_the_handover_says_since_when_a_converter_waits():
    plan = copper()
    found = handover(replace(plan, horizon=replace(plan.horizon, period_end=at("13:15"))))
    assert found.converters[1].doing == "waiting since 13:10, then skim at 13:20"
    assert found.equipment == ("Anode furnaces: 1 of 2 held until 18:50 (PS1)",)
    assert found.first_tasks[0] == "13:20 PS2: skim, charge 1"


def test_a_lost_cast_is_costed_in_tonnes():
    old = copper()
    new = resumed(replace(old, tasks=old.tasks[:10]), 60)
    cost = summarise_repair(new, compare(old, new, "replan", "")).cost
    assert cost[0] == "1 cast fewer (140 t) this shift: 1, not 2."


def cue(plan, clock, name, earlier_minutes):
    task = task_at(plan, clock, name)
    cued = replace(task, earliest_at=task.start_at - minutes(earlier_minutes))
    plan = replace(plan, tasks=tuple(cued if each == task else each for each in plan.tasks))
    return cues_in_words(plan)[cued].when


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        ({}, "when PS1's skim ends"),
        (
            window("capacity", "acid_plant", "10:00", "10:20", value=55000),
            "the acid plant has room",
        ),
        (window("down", "acid_plant", "10:00", "10:20"), "when the acid plant is back"),
    ],
)
def test_the_cue_of_a_step_that_follows_a_wait(state, expected):
    assert cue(copper(windows=[state] if state else []), "10:20", "copper_blow", 20).endswith(
        expected
    )


def test_cues_name_the_equipment_that_is_taken():
    assert cue(copper(), "13:20", "skim", 10) == "when the aisle cranes are free"
    plan = moved(copper(held_until={"anode_furnaces": [at("17:30")]}), "PS2", "17:10", 20)
    assert cue(plan, "17:30", "cast", 20) == "when one of the anode furnaces is free"


def test_a_step_with_no_cue_after_a_wait_goes_by_the_clock():
    plan = copper()
    plan = replace(plan, tasks=(replace(plan.tasks[0], earliest_at=at("07:00")), *plan.tasks[1:]))
    assert cues_in_words(plan)[task_at(plan, "10:20", "copper_blow")].when == "at 10:20"


@pytest.mark.parametrize(
    ("plan", "rule", "expected"),
    [
        (
            copper(windows=[window("capacity", "acid_plant", "12:00", "12:30", value=70000)]),
            "equipment",
            "The acid plant is overloaded for 30 min, at 110,000 against 70,000, from 12:00.",
        ),
        (
            copper(windows=[window("down", "aisle_cranes", "13:00", "13:10")]),
            "equipment",
            "The aisle cranes are in use for 10 min while down, from 13:00.",
        ),
        (
            moved(copper(), "PS2", "13:30", 40),
            "max_wait",
            "PS2 waits 15 min too long for charge 2, from 14:15.",
        ),
        (
            moved(copper(), "PS2", "17:10", 42),
            "recipe",
            "The cast of PS2's charge 2 waits 12 min too long after the copper_blow, from 17:40.",
        ),
    ],
)
def test_breaches_in_the_crews_words(plan, rule, expected):
    breach = next(each for each in find_breaches(plan) if each.rule == rule)
    assert breach_text(breach, CLOCK, at("12:00")) == expected
    assert " would " in obstacle_text(plan, breach)


def test_a_wait_that_breaks_two_rules_is_told_once():
    breaches = find_breaches(moved(copper(), "PS2", "17:10", 50))
    assert [breach.rule for breach in breaches] == ["recipe", "max_wait"]
    assert told_once(breaches) == [breaches[0]]


def test_every_key_of_a_full_legend_is_on_the_page():
    plan = copper(windows=[CUT, window("down", "PS3", "08:00", "09:00")])
    late = moved(plan, "PS2", "17:10", 50)
    chart = figure(
        replace(late, breaches=find_breaches(late)), revision=compare(plan, late, "retime", "")
    )
    box = chart.legends[0].get_window_extent()
    assert (len(chart.legends[0].texts), box.x0 >= 0, box.x1 <= chart.bbox.x1) == (14, True, True)
