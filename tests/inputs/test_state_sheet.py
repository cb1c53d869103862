"""The state as a supervisor types it. Times are on 2026-01-05, in the plant that `init` writes."""

from datetime import datetime, time, timedelta

import openpyxl
import pytest

from smeltsched import example, load_plant, load_state
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.wording import Clock
from smeltsched.errors import BadInputError
from smeltsched.inputs.state_sheet import read_state_sheet
from tests.reactive import plans
from tests.reactive.plans import SHIFT

PLANT = load_plant(example.PLANT)
CLOCK = Clock(PLANT.zone)
HEADER = "unit,charge,doing,since,until,cycle started,furnace,level,max blows"
LEVELS = ("FF1,,,,,,,9", "FF2,,,,,,,8")


def at(clock, day="2026-01-05"):
    return datetime.fromisoformat(f"{day}T{clock}").replace(tzinfo=PLANT.zone)


@pytest.fixture
def read(tmp_path):
    def read(*rows, now=at("07:00"), expected=None, header=HEADER, plant=PLANT):  # noqa: B008
        levels = LEVELS if header == HEADER and not expected else ()
        (path := tmp_path / "aisle.csv").write_text("\n".join([header, *rows, *levels]))
        return read_state_sheet(path, plant, expected.as_of if expected else now, expected)

    return read


def tasks(converter):
    return [
        f"{stage.charge} {task.task} {CLOCK.time(task.start_at)}-{CLOCK.time(task.end_at)}"
        for stage in converter.underway
        for task in stage.tasks
    ]


def test_the_sheet_gives_the_same_aisle_as_the_nested_json():
    typed = load_state(SHIFT / "mid-blow.csv", PLANT, at="2026-01-05 07:00")
    nested = load_state(SHIFT / "mid-blow.json", PLANT)
    assert (typed.as_of, typed.furnaces) == (nested.as_of, nested.furnaces)
    assert typed.converters == nested.converters


def test_a_workbook_with_real_times_gives_the_same(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Night shift"])
    book.active.append(["Equipment", "Level (ladles)", "Charge", "Step", "Started", "Cycle start"])
    book.active.append(["Furnace 1", 9])
    book.active.append(["ff2", "8 ladles"])
    book.active.append(["Converter A", None, 2, "Idle", None, time(5)])
    book.active.append(["B", None, 3, "Blowing", time(6, 40), at("04:30").replace(tzinfo=None)])
    book.save(tmp_path / "aisle.xlsx")
    saved, typed = (
        load_state(path, PLANT, at=at("07:00"))
        for path in (tmp_path / "aisle.xlsx", SHIFT / "mid-blow.csv")
    )
    assert saved == typed


@pytest.mark.parametrize(
    ("rows", "done", "last"),
    [
        ("B,3,blow,06:40,08:05", 2, "3 blow 06:40-08:05"),
        ("B,3,blow,,07:15", 2, "3 blow 06:15-07:15"),
        ("B,3,pouring,06:55", 2, "3 charge 06:55-07:05"),
        ("B,3,washout,06:55", 2, "3 washout 06:55-07:05"),
        ("B,3,waiting to blow,06:50", 2, "3 charge 06:40-06:50"),
        ("B,5,skim 2,06:55", 4, "5 skim 06:55-07:05"),
        ("B,5,first skimming,06:55", 4, "5 skim 06:55-07:05"),
        ("B,5,Miss blow,06:55", 4, "5 miss_blow 06:55-07:15"),
        ("B,,casting,06:30", 4, "5 cast 06:30-07:30"),
        ("B,2,tap,06:55,,,FF1", 1, "2 tap 06:55-07:05"),
        ("B,1,tapped,06:55,,,FF2", 0, "1 tap 06:45-06:55"),
        ("B,3,skim,06:55 B,,tap,06:58,,,FF2", 2, "4 tap 06:58-07:08"),
    ],
)
def test_a_row_gives_the_task_in_hand(read, rows, done, last):
    converter = read(*rows.replace(" B,", "\nB,").splitlines()).state.converter("B")
    assert (converter.charges_done, tasks(converter)[-1]) == (done, last)


def test_the_recipe_gives_the_tasks_before_it_and_the_start_of_the_cycle(read):
    given = read("B,3,skim,06:55")
    converter = given.state.converter("B")
    assert tasks(converter) == ["3 charge 05:45-05:55", "3 blow 05:55-06:55", "3 skim 06:55-07:05"]
    assert converter.cycle_started_at == at("04:15")
    assert "line 2: cycle started is empty, and is taken as 04:15" in given.warnings[0]


def test_a_step_that_is_overdue_is_taken_to_end_soon(read):
    given = read("B,3,blow,05:30,,03:00")
    assert tasks(given.state.converter("B"))[-1] == "3 blow 05:30-07:06"
    assert "was due to end at 06:30" in given.warnings[0]


def test_standby_outages_and_the_limit(read):
    state = read(
        "A,,standby,06:10",
        "B,,empty,,07:45",
        "C,2,down,,09:00,05:00",
        "caster,,repair,,2026-01-06 12:00",
        "aisle,,,,,,,,1",
    ).state
    assert [state.converter(name).ready_at for name in "AB"] == [at("08:10"), at("07:45")]
    assert (state.caster_free_at, state.max_blows) == (at("06:10"), 1)
    assert state.converter("C").charges_done == 2
    outages = {window.unit: window.end_at for window in state.windows}
    assert outages == {"C": at("09:00"), "caster": at("12:00", "2026-01-06")}


def test_times_of_day_cross_midnight(read):
    converter = read("B,3,blow,23:40,00:50,20:00", now=at("00:10")).state.converter("B")
    assert converter.cycle_started_at == at("20:00", "2026-01-04")
    assert converter.underway[0].tasks[-1].end_at == at("00:50")


def test_the_hour_that_comes_twice_is_asked_about_only_if_both_have_come(read):
    first = at("01:40", "2026-11-01")
    assert tasks(read("B,3,blow,01:30", now=first).state.converter("B"))[-1].endswith("01:30 EST")
    with pytest.raises(BadInputError, match=r"comes twice.*EDT or EST"):
        read("B,3,blow,01:30", now=first.replace(fold=1))


def test_a_level_in_tonnes_needs_the_size_of_a_ladle(read):
    sheet = {"header": "unit,level (t)"}
    plant = PLANT.model_copy(update={"ladle_tonnes": 20})
    state = read("FF1,180", "FF2,160", plant=plant, **sheet).state
    assert [furnace.level_ladles for furnace in state.furnaces.values()] == [9, 8]
    with pytest.raises(BadInputError, match="is not in ladles"):
        read("FF1,180", "FF2,160", **sheet)


def test_a_column_that_is_not_read_and_an_odd_level_are_warned_of(read):
    warnings = read("FF1,90,,hot", "FF2,8,1200", header="unit,level,temperature,note").warnings
    assert len(warnings) == 3
    assert "outside the limits of FF1" in warnings[0]
    assert 'the column "temperature"' in warnings[1]
    assert "leaves out A, B, C, D, which are taken as empty" in warnings[2]


FAULTS = {
    "E,1,waiting": 'unit is "E", not one of',
    ",1,waiting": "unit is empty",
    "B,6,blow,06:40": "from 0 to 5",
    "B,3,blwo,06:40": 'doing is "blwo", not one of blow',
    "B,3": "doing is empty",
    "B,,blow,06:40": "charge is empty",
    "B,0,blow,06:40": "from 1 on",
    "B,1,blow,06:40": "charge 1 has only charge",
    "B,2,washout,06:55": "charge 2 has only charge, blow, skim",
    "B,5,skim,06:55": "Write skim 1 or skim 2",
    "B,5,skim 3,06:55": "has only 2 of those",
    "B,5,waiting": "which ends with the cast",
    "B,2,standby": "holds no charge",
    "B,,standby": "Say when B's cast ended",
    "B,3,blow": "Say when the blow began",
    "B,3,blow,07:10": "after the time of the sheet (07:00)",
    "B,3,blow,06:00,06:50": "before the time of the sheet (07:00)",
    "B,3,blow,640": "such as 14:30",
    "B,3,blow,06:40,,06:45": "after the start of the work in hand",
    "B,3,blow,06:40,,,FF1": "only a tap has one",
    "B,3,blow,06:40,,,,4": "a converter has none",
    "B,2,tap,06:55": "furnace is empty",
    "B,2,tapped,,,,FF1": "Say when the tap ended",
    "B,3,charged": "Say when the charge ended",
    "B,3,waiting for the caster": "not one of",
    "caster,,down": "Say when it will be back",
    "caster,,cast": "but should be down",
    "aisle,2": "gives only max blows",
    "aisle,,,,,,,,1.5": "a whole number",
}


@pytest.mark.parametrize("row", FAULTS)
def test_a_fault_is_named_with_its_line(read, row):
    with pytest.raises(BadInputError, match="has 1 fault:\n  line 2: ") as refused:
        read(row)
    assert FAULTS[row] in str(refused.value)


def test_all_faults_are_named_at_once(read):
    rows = ("FF1,high", "A,,2,waiting", "A,,2,waiting", "B,,3,skim,06:55", "B,,5,tap,06:58,FF1")
    with pytest.raises(BadInputError) as refused:
        read(*rows, header="unit,level,charge,doing,since,furnace")
    assert str(refused.value).splitlines()[1:] == [
        '  line 2: level is "high", but should be a number.',
        '  line 4: unit is "A", which line 3 has already.',
        '  line 6: charge is "5", but B\'s next charge is 4.',
        "  No row gives the level of FF2.",
    ]


def test_an_empty_level_is_named_with_its_line_and_so_is_a_misspelt_heading(read):
    with pytest.raises(BadInputError, match=r'(?s)line 3: level is empty.*the column "levle"'):
        read("FF1,9", "FF2,8", header="unit,levle")


def test_a_sheet_needs_a_plant_and_a_time_and_a_json_state_must_agree_with_one():
    with pytest.raises(BadInputError, match="needs the plant"):
        load_state(SHIFT / "mid-blow.csv")
    with pytest.raises(BadInputError, match="needs at to say"):
        load_state(SHIFT / "mid-blow.csv", PLANT)
    with pytest.raises(BadInputError, match="is the state at 2026-01-05 07:00 EST"):
        load_state(SHIFT / "mid-blow.json", PLANT, at="07:30")


def test_json_under_a_sheets_name_is_still_json(tmp_path):
    (path := tmp_path / "state.txt").write_bytes(example.STATE.read_bytes())
    assert load_state(path) == load_state(example.STATE)


def test_what_a_sheet_leaves_unsaid_is_as_expected(read):
    cut = {"kind": "max_blows", "value": 1, "start_at": at("13:00"), "end_at": at("14:00")}
    pin = {
        "task": "charge",
        "converter": "D",
        "cycle_id": "x",
        "charge": 1,
        "start_at": at("15:00"),
    }
    expected = plans.state_of(
        plans.example(0.1), 120, windows=[cut], pins=[pin], washouts=[at("12:00")]
    )
    given = read("FF1,,,,,,,5", "FF2", expected=expected)
    state, (warning,) = given.state, given.warnings
    assert "leaves out FF2, A, B, C, D, which are taken to have followed the plan" in warning
    assert state.furnaces["FF1"].level_ladles == 5
    assert state.model_copy(update={"furnaces": expected.furnaces}) == expected
    assert state.furnaces["FF2"] == expected.furnaces["FF2"]


def test_the_plans_ladle_is_kept_only_while_its_converter_is_where_the_plan_has_it(read):
    tap = next(
        t
        for t in plans.example(0.1).tasks
        if t.is_tap and t.charge == 5 and t.status == "committed"
    )
    expected = state_at(plans.example(0.1), tap.start_at + timedelta(seconds=1))
    name, held = tap.converter, expected.converter(tap.converter)
    doing = held.underway[0].tasks[-1].task
    kept = read(f"{name},4,{doing}", expected=expected)
    assert (kept.state.converter(name), "That is kept" in kept.warnings[0]) == (held, True)
    denied = read(f"{name},4,{doing},,,,none", expected=expected).state
    assert denied.converter(name).underway == held.underway[:1]
    assert denied.last_tap_ended_at < tap.end_at
    assert read(f"{name},,tap", expected=expected).state.converter(name) == held
    behind = read(f"{name},3,waiting", expected=expected)
    assert behind.state.converter(name).underway == ()
    assert "taken as not done" in behind.warnings[0]


def rows_of(state):
    """What someone who looked at the aisle would type."""
    for name, held in state.converters.items():
        started = CLOCK.time(held.cycle_started_at) if held.cycle_started_at else ""
        if not held.underway or held.underway[0].tasks[-1].task == "tap":
            doing = "waiting" if held.charges_done else "empty"
            yield f"{name},{held.charges_done},{doing},,,{started}"
        for stage in held.underway:
            last = stage.tasks[-1]
            nth = sum(task.task == last.task for task in stage.tasks)
            doing, since = f"{last.task} {nth}", last.start_at
            if last.end_at < state.as_of:
                doing, since = "tapped" if last.task == "tap" else "charged", last.end_at
            clock = f"{since.astimezone(PLANT.zone):%H:%M}"
            yield f"{name},{stage.charge},{doing},{clock},,,{last.furnace or ''}"


@pytest.mark.parametrize("minute", range(3, 720, 17))
def test_an_aisle_that_is_on_plan_reads_back_as_the_plans_own_state(read, minute):
    expected = state_at(plans.example(0.1), at("07:00") + timedelta(minutes=minute))
    assert read(*rows_of(expected), expected=expected).state == expected
