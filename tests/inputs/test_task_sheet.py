from dataclasses import replace

import pytest

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.checker import check, find_breaches
from smeltsched.aisle.state import Pin
from smeltsched.aisle.validation import require_match
from smeltsched.errors import BadInputError
from smeltsched.inputs.task_sheet import export_tasks, read_edited, read_pins
from tests.inputs.spreadsheets import SAVES, find, move, rows_of, save
from tests.report.plans import (
    CLOCKS_BACK,
    CLOCKS_FORWARD,
    MORNING,
    cued,
    minutes,
    resumed,
    two_cycles,
)

# Every time is 40.2 s past a minute, and both clock changes fall among the tasks.
OFF_THE_MINUTE = 0.67


@pytest.fixture
def sheet(tmp_path):
    return tmp_path / "tasks"


@pytest.mark.parametrize("as_of", [MORNING, CLOCKS_FORWARD, CLOCKS_BACK], ids=str)
@pytest.mark.parametrize("how", SAVES)
def test_a_round_trip_moves_no_task_and_no_pin(sheet, how, as_of):
    plan = two_cycles(as_of, late_minutes=OFF_THE_MINUTE)
    SAVES[how](sheet, [row | {"pin": "x"} for row in rows_of(plan)])
    edited = read_edited(sheet, plan)
    assert (set(edited.tasks), edited.feed) == (set(plan.tasks), plan.feed)
    assert check(edited).faults == ()
    pins = read_pins(sheet, plan.plant, plan.state)
    assert sorted(pin.start_at for pin in pins) == sorted(task.start_at for task in plan.tasks)
    require_match(plan.plant, plan.state.model_copy(update={"pins": pins}))


def test_times_are_the_plants():
    first = rows_of(two_cycles())[0]
    assert (first["task"], first["start_at"]) == ("tap", "2026-01-05 07:00:00")


def test_names_never_become_formulas(sheet):
    plan = two_cycles(names=("=cmd|' /C calc'!A0", "B;=1+1"))
    sheet.write_bytes(export_tasks(plan))
    assert not [cell for row in rows_of(plan) for cell in row.values() if cell.startswith("=")]
    assert b',"B;=1+1",' in sheet.read_bytes()
    assert set(read_edited(sheet, plan).tasks) == set(plan.tasks)


def test_the_plan_stands_in_for_a_deleted_ref_column(sheet):
    plan = two_cycles(late_minutes=OFF_THE_MINUTE)
    rows = [{k: v for k, v in row.items() if k not in {"ref", "step"}} for row in rows_of(plan)]
    assert set(read_edited(SAVES["British"](sheet, rows), plan).tasks) == set(plan.tasks)


def test_a_broken_rule_is_named_by_unit_and_local_time(sheet):
    rows = rows_of(plan := two_cycles())
    move(find(rows, "A", 2, "tap"), -5)
    assert check(read_edited(save(sheet, rows), plan)).faults == (
        "crane_gap: FF1 at 2026-01-05 07:25 EST: the tap of A's charge 2 starts 5 min too early: "
        "the cranes are busy.",
    )


def test_objective_bound_and_statuses_follow_the_edit(sheet):
    plan = replace(two_cycles(), status="optimal", bound=30)
    rows = [row for row in rows_of(plan) if row["converter"] == "A" or row["charge"] != "5"]
    move([row for row in rows if row["converter"] == "B"], 400)
    edited = read_edited(save(sheet, rows), plan)
    assert (edited.objective, edited.bound, edited.status) == (25, None, "feasible")
    assert {task.status for task in edited.tasks if task.converter == "B"} == {"outlook"}
    assert check(edited).faults == ()


def test_an_emptied_end_follows_from_the_recipe(sheet):
    plan = two_cycles()
    rows = [row | {"end_at": ""} for row in rows_of(plan)]
    assert set(read_edited(save(sheet, rows), plan).tasks) == set(plan.tasks)


def test_a_recovery_keeps_the_breaches_that_it_listed(sheet):
    cut = {"kind": "feed", "unit": "FF1", "feed_min_ladles_per_h": 2, "feed_max_ladles_per_h": 3}
    cut |= {"start_at": MORNING + minutes(720), "end_at": MORNING + minutes(1440)}
    plan = two_cycles(windows=[cut])
    plan = replace(plan, status="recovery", breaches=find_breaches(plan))
    rows = rows_of(plan)
    move(find(rows, "A", 3, "tap"), -2)
    verdict = check(read_edited(save(sheet, rows), plan))
    assert (verdict.faults, [breach.rule for breach in verdict.listed]) == ((), ["feed_range"])


def test_every_unreadable_row_is_named_at_once(sheet):
    rows = rows_of(plan := two_cycles())
    rows[0]["unit"], rows[1]["unit"], rows[2]["charge"], rows[3]["start_at"] = "FF3", "B", "6", "8"
    with pytest.raises(BadInputError, match="4 faults") as error:
        read_edited(save(sheet, rows), plan)
    for fault in ("2: unit", "3: unit", "4: charge", "5: start_at"):
        assert f"line {fault} is" in str(error.value)


def test_only_marked_rows_are_pinned_at_their_edited_times(sheet):
    rows = rows_of(plan := two_cycles(late_minutes=OFF_THE_MINUTE))
    find(rows, "A", 2, "tap")[0].update(pin="X", unit="FF2", start_at="2026-01-05 07:35")
    find(rows, "A", 5, "skim")[1].update(pin="WAHR")
    rows[0].update(pin="no", start_at="not a time")
    cycle = {"converter": "A", "cycle_id": "A-1"}
    assert read_pins(SAVES["British"](sheet, rows), plan.plant, plan.state) == (
        Pin(task="tap", charge=2, start_at=MORNING + minutes(35), furnace="FF2", **cycle),
        Pin(task="skim", charge=5, start_at=MORNING + minutes(415.67), step=4, **cycle),
    )


def test_a_plans_pins_are_exported_and_may_be_moved(sheet):
    pin = {"task": "tap", "converter": "A", "cycle_id": "A-1", "charge": 3}
    rows = rows_of(plan := two_cycles(pins=[pin | {"start_at": MORNING + minutes(120)}]))
    assert [row for row in rows if row["pin"]] == find(rows, "A", 3, "tap")
    move(find(rows, "A", 3, "tap"), -2)
    assert check(read_edited(save(sheet, rows), plan)).faults == ()


@pytest.mark.parametrize("at_minute", [390.0, 385.67], ids=["in a skim", "as a skim starts"])
def test_rows_under_way_are_facts_and_not_pins(sheet, at_minute):
    plan = resumed(two_cycles(late_minutes=OFF_THE_MINUTE), at_minute)
    SAVES["American"](sheet, [row | {"pin": "x"} for row in rows_of(plan)])
    assert check(read_edited(sheet, plan)).faults == ()
    pins = read_pins(sheet, plan.plant, plan.state)
    assert len(pins) == sum(task.status != "underway" for task in plan.tasks)
    require_match(plan.plant, plan.state.model_copy(update={"pins": pins}))


def test_a_pin_that_cannot_be_meant_is_named(sheet):
    rows = rows_of(plan := two_cycles())
    rows[0]["pin"], rows[1]["pin"] = "x", "perhaps"
    find(rows, "A", 5, "skim")[0].update(pin="x", step="")
    find(rows, "A", 4, "blow")[0].update(pin="x", task="cast")
    with pytest.raises(BadInputError, match="4 faults") as error:
        read_pins(save(sheet, rows), plan.plant, state_at(plan, MORNING + minutes(100)))
    for cause in ("before the plan starts", "x or empty", "step must be 2 or 4", "no such task"):
        assert cause in str(error.value)


def test_cues_are_exported_last_and_only_if_the_plan_has_them():
    (tap,) = find(rows_of(cued(two_cycles(), lead=16.5)), "A", 3, "tap")
    assert list(tap) == [*rows_of(two_cycles())[0], "earliest_at", "lead_minutes"]
    assert (tap["earliest_at"], tap["lead_minutes"]) == ("2026-01-05 08:30:00", "16.5")


@pytest.mark.parametrize("how", SAVES)
@pytest.mark.parametrize("cells", ["kept", "deleted", "spoiled"])
def test_only_a_moved_task_loses_its_cues(sheet, how, cells):
    plan = cued(two_cycles(late_minutes=OFF_THE_MINUTE))
    rows = rows_of(two_cycles(late_minutes=OFF_THE_MINUTE) if cells == "deleted" else plan)
    if cells == "spoiled":
        rows = [row | {"earliest_at": "#####", "lead_minutes": "16. Mai"} for row in rows]
    move(find(rows, "B", 1, "tap"), -45)
    find(rows, "B", 1, "tap")[0]["pin"] = "x"
    edited = read_edited(SAVES[how](sheet, rows), plan)
    (moved,) = set(edited.tasks) - set(plan.tasks)
    assert (moved.task, moved.earliest_at, moved.lead_minutes) == ("tap", None, None)
    assert edited.margins is None
    assert [pin.start_at for pin in read_pins(sheet, plan.plant, plan.state)] == [moved.start_at]
