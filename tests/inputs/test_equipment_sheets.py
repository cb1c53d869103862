"""Waits and equipment in the calendar, the state sheet, the task sheet and the settings files."""

import openpyxl
import pytest

from smeltsched import check
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.validation import parse_plant
from smeltsched.aisle.windows import CapacityWindow, DownWindow
from smeltsched.aisle.wording import Clock
from smeltsched.errors import BadInputError
from smeltsched.inputs.calendar import load_calendar
from smeltsched.inputs.settings_files import plant_from_toml, plant_to_toml
from smeltsched.inputs.state_sheet import read_state_sheet
from smeltsched.inputs.task_sheet.edited import read_edited
from smeltsched.inputs.task_sheet.export import export_tasks
from tests.report.copper import COPPER, at, copper

CLOCK = Clock(COPPER.zone)
SPAN = {"start_at": at("13:00"), "end_at": at("17:00")}


# The calendar


@pytest.fixture
def calendar(tmp_path):
    def calendar(cells, header="kind;unit;value"):
        path = tmp_path / "calendar.csv"
        path.write_text(f"start;end;{header}\n2026-01-05 13:00;2026-01-05 17:00;{cells}\n", "utf-8")
        (window,) = load_calendar(path, COPPER)
        return window

    return calendar


@pytest.mark.parametrize(
    "cells",
    [
        "capacity;acid_plant;69000",
        "Capacity;Acid plant;69,000",
        "Reduced capacity;the acid plant;69 000",
        "derate;ACID-PLANT;69.000",
        "limited;Acid plant;69\u202f000,0",
        "capacity;Acid plant;60 %",
    ],
)
def test_a_capacity_as_people_type_it(calendar, caplog, cells):
    assert calendar(cells) == CapacityWindow(unit="acid_plant", value=69000, **SPAN)
    assert caplog.text == ""


@pytest.mark.parametrize(
    ("cells", "header", "unit", "value"),
    [
        ("capacity;Anode furnace;1,000", "kind;unit;value", "anode_furnaces", 1),
        ("capacity;cranes;0", "type;equipment;capacity", "aisle_cranes", 0),
        ("capacity;Acid plant;;50", "kind;unit;max_blows;capacity (%)", "acid_plant", 57500),
    ],
)
def test_a_capacity_under_other_words(calendar, cells, header, unit, value):
    assert calendar(cells, header) == CapacityWindow(unit=unit, value=value, **SPAN)


def test_a_workbooks_number_is_taken_as_it_is(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["kind", "unit", "start", "end", "value"])
    book.active.append(
        ["capacity", "Anode furnaces", "2026-01-05 13:00", "2026-01-05 17:00", 1.125]
    )
    book.save(tmp_path / "calendar.xlsx")
    assert load_calendar(tmp_path / "calendar.xlsx", COPPER)[0].value == 1.125


def test_any_equipment_can_be_down(calendar):
    assert calendar("Maintenance;Anode furnaces;") == DownWindow(unit="anode_furnaces", **SPAN)


@pytest.mark.parametrize(
    ("cells", "fault"),
    [
        ("capacity;acid_plant;", "value is empty"),
        ("capacity;acid_plant;70k", "should be a number alone, as its usual 115000 is"),
        ("capacity;acid_plant;-1", "should be from 0"),
        ("capacity;acid_plant;1,500", "could be 1.5 or 1500"),
        ("capacity;caster;0.5", "whole number of casters"),
        ("capacity;PS1;1", "only equipment has a capacity, and the plant's is caster, aisle_"),
        ("down;Anode furnace;", "has only anode_furnaces together"),
        ("down;Anode furnaces;1", "or make the kind capacity"),
        ("gas limit;Acid plant;1", "or make the kind capacity"),
    ],
)
def test_a_row_that_could_be_misread_is_refused(calendar, cells, fault):
    with pytest.raises(BadInputError, match=fault):
        calendar(cells)


@pytest.mark.parametrize(
    ("cells", "doubt"),
    [
        ("capacity;acid_plant;70", "less than any task takes of the acid plant (50,000)"),
        ("capacity;acid_plant;700000", "more than the usual 115,000"),
        ("down;cranes;", "stops only taps and pours"),
    ],
)
def test_an_odd_row_is_warned_of(calendar, caplog, cells, doubt):
    calendar(cells)
    assert doubt in caplog.text


# The state sheet


@pytest.fixture
def sheet(tmp_path):
    def sheet(now, *rows, planned=False):
        path = tmp_path / "aisle.csv"
        path.write_text("\n".join(["unit,charge,doing,since,until,level", "F1,,,,,9", *rows]))
        expected = state_at(copper(), at(now)) if planned else None
        return read_state_sheet(path, COPPER, at(now), expected)

    return sheet


def held(given):
    return [CLOCK.time(end) for end in given.state.held_until.get("anode_furnaces", ())]


@pytest.mark.parametrize(
    "doing", ["waiting for copper_blow", "Ready for the copper blow", "after skim", "skim done"]
)
def test_a_converter_paused_between_two_steps(sheet, doing):
    (stage,) = sheet("10:10", f"PS1,2,{doing},10:00").state.converter("PS1").underway
    found = [(task.task, CLOCK.time(task.end_at)) for task in stage.tasks]
    assert found == [("charge", "09:20"), ("slag_blow", "09:50"), ("skim", "10:00")]


def test_a_pause_that_the_plan_has_needs_no_time(sheet):
    given = sheet("10:10", "PS1,,waiting for copper blow", planned=True)
    planned = state_at(copper(), at("10:10")).converter("PS1")
    assert given.state.converter("PS1").underway == planned.underway


def test_waiting_for_the_first_step_is_being_charged(sheet):
    one, other = (sheet("07:50", f"PS1,1,{each},07:45") for each in ("charged", "waiting to blow"))
    assert one.state == other.state == sheet("07:50", "PS1,1,waiting for slag blow,07:45").state


@pytest.mark.parametrize(
    ("row", "planned", "since"),
    [
        ("PS2,1,waiting,13:25", False, "13:25"),
        ("PS2,1,skim done,13:25", False, "13:25"),
        ("PS2,1,waiting", True, "13:30"),
    ],
)
def test_a_converter_that_waits_for_its_next_charge(sheet, row, planned, since):
    converter = sheet("13:40", row, planned=planned).state.converter("PS2")
    assert (converter.charges_done, converter.waiting_since) == (1, at(since))


def test_a_wait_with_no_start_is_warned_of(sheet):
    assert "when PS2 began to wait" in " ".join(sheet("13:40", "PS2,1,waiting").warnings)


@pytest.mark.parametrize(
    ("now", "rows", "planned", "ends"),
    [
        ("14:00", ["Anode furnace,,held,,21:00", "anode furnaces,,busy,,16:30"], 0, "16:30 21:00"),
        ("14:00", ["anode_furnaces,,held,,19:30"], True, "19:30"),
        ("14:00", ["anode_furnaces,,free"], True, ""),
        ("14:00", [], True, "18:50"),
        # A cast that is over holds its furnace, whether or not the plan had ended it.
        ("13:30", ["PS1,,standby,13:10"], False, "18:40"),
        ("13:30", ["PS1,,standby,,13:50"], False, "18:40"),
        ("13:15", ["PS1,,standby,13:10"], True, "18:40"),
        ("13:50", ["PS1,,standby,13:45"], True, "19:15"),
        ("13:50", ["PS1,,standby"], True, "18:50"),
        # A cast that is running brings its own hold.
        ("13:30", ["PS1,2,cast,13:15"], True, ""),
        ("13:30", ["PS1,2,cast,13:15", "anode_furnaces,,held,,19:15"], False, ""),
    ],
)
def test_what_is_held(sheet, now, rows, planned, ends):
    assert held(sheet(now, *rows, planned=planned)) == ends.split()


def test_equipment_that_is_left_out_is_warned_of(sheet):
    warnings = " ".join(sheet("14:00", planned=True).warnings)
    assert "leaves out anode_furnaces, taken as held until 18:50" in warnings
    assert "acid_plant" not in warnings


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        (["anode_furnaces,,held"], "Say when it will be free"),
        (["anode_furnaces,,held,,16:00"] * 3, "3 rows say that anode_furnaces is held"),
        (["acid_plant,,limited,,16:00"], "a lower capacity in the calendar"),
        (["Anode furnace,,down,,16:00"], "has only anode_furnaces together"),
        (["PS1,2,waiting to blow,13:50"], "waiting for slag_blow or waiting for copper_blow"),
        (["PS1,1,waiting for copper blow,13:50"], "charge 1 has only"),
        (["PS1,2,waiting for cast"], "Say when the copper_blow ended"),
    ],
)
def test_a_sheet_that_could_be_misread_is_refused(sheet, rows, fault):
    with pytest.raises(BadInputError, match=fault):
        sheet("14:00", *rows)


# The task sheet and plant.toml


@pytest.mark.parametrize(
    ("start", "end", "rule"),
    [("17:10", "17:40", None), ("17:35", "18:05", None), ("17:45", "18:15", "recipe")],
)
def test_an_edited_wait_is_judged(tmp_path, start, end, rule):
    plan, cast = copper(), "2026-01-05 {}:00,2026-01-05 {}:00"
    text = export_tasks(plan).decode("utf-8-sig")
    assert cast.format("17:10", "17:40") in text
    text = text.replace(cast.format("17:10", "17:40"), cast.format(start, end))
    (path := tmp_path / "tasks.csv").write_text(text)
    edited = read_edited(path, plan)
    assert [fault.split(":")[0] for fault in check(edited).faults] == [rule] * bool(rule)
    assert len(set(edited.tasks) - set(plan.tasks)) == (start != "17:10")


def test_every_new_setting_is_written_back():
    raw = COPPER.model_dump()
    raw["recipe"][0]["steps"][0]["may_wait_minutes"] = 0
    raw["equipment"] |= {"caster": 2, 'Gas "No. 2"': 0.5}
    plant = parse_plant(raw | {"objective": {"timing": "least_waiting"}})
    assert plant_from_toml(plant_to_toml(plant)) == plant
