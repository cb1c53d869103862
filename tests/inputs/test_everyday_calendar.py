"""Calendars as planners type them."""

import re
from datetime import UTC, date, datetime, time, timedelta
from random import Random

import openpyxl
import pytest

from smeltsched import example
from smeltsched.aisle.windows import DownWindow
from smeltsched.errors import BadInputError
from smeltsched.inputs.calendar import load_calendar, with_calendar
from smeltsched.inputs.calendar.recurrence import windows_of
from smeltsched.inputs.settings_files import load_plant, load_state

PLANT = load_plant(example.PLANT)
STATE = load_state(example.STATE, PLANT)


def utc(day, hour, month=1):
    return datetime(2026, month, day, hour, tzinfo=UTC)


B_DOWN = DownWindow(unit="B", start_at=utc(5, 18), end_at=utc(5, 22))


@pytest.fixture
def loaded(tmp_path):
    def loaded(text, plant=PLANT):
        (path := tmp_path / "calendar.csv").write_text(text, "utf-8")
        return load_calendar(path, plant)

    return loaded


@pytest.mark.parametrize(
    "text",
    [
        "Type,Equipment,From,To\nOutage,Converter B,2026-01-05 13:00,2026-01-05 17:00",
        "kind,unit,start,end\nplanned maintenance,PSC-B,2026\u201301\u201305 13:00,17:00",
        "kind,unit,start date,start time,end date,end time\ndown,B,5 Jan 26,13:00,5 Jan 26,5 PM",
        "kind,unit,date,start,end\ndown,b,5 Jan 2026,13h,17h",
        "kind,unit,date,time\ndown,B,2026-01-05,13:00\u201317:00",
        "kind,unit,start,duration\ndown,B,2026-01-05 13:00,240 min",
        "kind,unit,start,duration\ndown,B,2026-01-05 13:00,3 hours 60 mins",
        "kind,unit,start,duration\ndown,B,2026-01-05 13:00,4:00",
        "kind;unit;start;duration (h)\ndown;B;2026-01-05 13:00;4,0",
        "kind,unit,start,end,value,repeat\ndown,B,2026-01-05 13:00,17:00,\u2013,once",
        "kind,unit,start (UTC),end (UTC)\ndown,B,2026-01-05 18:00,2026-01-05 22:00",
        "kind,unit,start UTC,end\ndown,B,2026-01-05 18:00,2026-01-05 22:00",
        "kind,unit,start (UTC+1),end (local)\ndown,B,2026-01-05 19:00,2026-01-05 17:00",
        "All times in UTC\nkind,unit,start,end\ndown,B,2026-01-05 18:00,2026-01-05 22:00",
        "note,kind,unit,start,end\n# WO 4471,down,B,2026-01-05 13:00,2026-01-05 17:00",
    ],
)
def test_one_outage_however_it_is_typed(text, loaded, caplog):
    assert (loaded(text), caplog.text) == ((B_DOWN,), "")


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        (["start date", "start time", "end time"], [date(2026, 1, 5), time(13), time(17)]),
        (["date", "start", "duration"], [date(2026, 1, 5), time(13), timedelta(hours=4)]),
        (["date", "start", "duration"], [46027, 13 / 24, time(4)]),
    ],
)
def test_a_workbooks_own_dates_times_and_durations(headings, cells, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["kind", "unit", *headings])
    book.active.append(["outage", "B", *cells])
    book.save(path := tmp_path / "calendar.xlsx")
    assert load_calendar(path, PLANT) == (B_DOWN,)


def test_an_end_that_is_only_a_time_of_day_may_be_the_next_morning(loaded):
    (window,) = loaded("kind,unit,start,end\noutage,crane,2026-01-05 22:00,06:00")
    assert (window.unit, window.end_at) == ("cranes", utc(6, 11))


@pytest.mark.parametrize(
    ("repeat", "days"),
    [
        ("daily", list(range(5, 19))),
        ("Weekly", [8, 15]),
        ("weekdays", [5, 6, 7, 8, 9, 12, 13, 14, 15, 16]),
        ("every 5 days", [6, 11, 16]),
        ("Mon; Thursdays", [5, 8, 12, 15]),
        ("Sat\u2013Mon", [5, 10, 11, 12, 17, 18]),
        ("fortnightly", [15]),
        ("monthly", []),
    ],
)
def test_a_row_repeats(repeat, days, loaded):
    rows = loaded(f"kind,unit,start,end,repeat\ndown,cranes,2026-01-01 12:00,12:30,{repeat}")
    state = with_calendar(STATE, rows, utc(19, 0))
    assert [window.start_at for window in state.windows] == [utc(day, 17) for day in days]


def test_repeats_keep_to_the_plants_clocks_and_end_on_their_last_day(loaded):
    rows = loaded(
        "kind,unit,start,end,repeat,until\ndown,B,2025-01-01 12:00,13:00,daily,2026-03-08"
    )
    starts = [window.start_at for window in windows_of(rows, utc(7, 0, 3), utc(20, 0, 3))]
    assert starts == [utc(7, 17, 3), utc(8, 16, 3)]


def test_a_feed_in_tonnes_is_converted_or_refused(loaded):
    text = "kind,unit,start,end,feed_min (t/h),feed_max (tpd)\n"
    text += "feed,FF1,2026-01-05 08:00,17:00,10,960"
    (window,) = loaded(text, PLANT.model_copy(update={"ladle_tonnes": 20}))
    assert (window.feed_min_ladles_per_h, window.feed_max_ladles_per_h) == (0.5, 2)
    with pytest.raises(BadInputError, match="as ladle_tonnes"):
        loaded(text)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("\u0412,2026-01-05 13:00,4 h,", "look-alike Cyrillic letter"),
        ("Converter \u0412,2026-01-05 13:00,4 h,", "look-alike Cyrillic letter"),
        ("Crane 2,2026-01-05 13:00,4 h,", "not one of"),
        ("B,2026-01-05 13:00,4,", "with its unit, such as 45 min"),
        ("B,2026-01-05 13:00,0 min,", "above zero"),
        ("B,2026-01-05 13:00,,", "end_at is empty"),
        ("B,2026-01-05 13:00,4 h,now and then", "should be daily, weekly"),
    ],
)
def test_what_cannot_be_told_is_refused(cells, message, loaded):
    with pytest.raises(BadInputError, match=f"line 2: .*{message}"):
        loaded(f"kind,unit,start,duration,repeat\ndown,{cells}")


def test_no_row_or_column_of_data_is_left_out_in_silence(loaded, caplog):
    row = "down,B,2026-01-05 13:00,2026-01-05 17:00"
    text = f"{row}\nkind,unit,start,end,priority,owner,# mine\n{row},off,Shift 2,x\n# {row}\n# Note"
    assert loaded(text) == (B_DOWN,)
    column, rows = caplog.messages
    assert 'the column "priority", which is not read' in column
    assert "a window in line 1; line 4," in rows


def test_until_beside_a_duration_ends_the_repeats(loaded):
    (row,) = loaded(
        "type,asset,from,duration,repeat,until\noutage,B,2026-01-05 13:00,4 h,weekly,2026-01-12"
    )
    assert [w.end_at for w in windows_of([row], utc(1, 0), utc(30, 0))] == [utc(5, 22), utc(12, 22)]


def test_a_window_that_would_run_into_its_own_repeat_is_refused(loaded):
    with pytest.raises(BadInputError, match="last day under repeat until"):
        loaded("kind,unit,start,end,repeat\ndown,B,2026-01-05 07:00,2026-01-30 09:00,daily")


def test_a_feed_cut_needs_only_its_maximum_in_any_words_for_tonnes(loaded):
    plant = PLANT.model_copy(update={"ladle_tonnes": 20})
    for unit in ("t/h matte", "tonnes of matte per hour"):
        (cut,) = loaded(
            f"kind,unit,start,end,feed_max ({unit})\nfeed,Furnace 2,2026-01-05 08:00,noon,10", plant
        )
        assert (cut.unit, cut.feed_min_ladles_per_h, cut.feed_max_ladles_per_h) == ("FF2", 0.5, 0.5)


def test_a_doubtful_row_is_warned_of(loaded, caplog):
    span = "2026-01-05 13:00,17:00"
    rows = f"down,B,{span},2 h,,\ndown,C,{span},,,Cancelled\nSO2 curtailment,all,{span},,50,"
    assert loaded(f"kind,unit,start,end,duration,value,status\n{rows}")[0] == B_DOWN
    said = ["line 2: duration .* The end is used", "line 3: .* left out", "line 4: .* percentage"]
    assert [bool(re.search(*pair)) for pair in zip(said, caplog.messages, strict=True)] == [
        True
    ] * 3


def test_an_everyday_heading_yields_to_the_calendars_own(loaded):
    text = "kind,type,unit,equipment,start,end\ndown,PM,B,Hood,2026-01-05 13:00,2026-01-05 17:00"
    assert loaded(text) == (B_DOWN,)


def test_the_template_is_read_and_changes_no_plan(caplog):
    rows = load_calendar(example.CALENDAR, PLANT)
    assert (len(rows), with_calendar(STATE, rows), caplog.text) == (4, STATE, "")


def test_random_cells_give_windows_or_a_message(loaded):
    random, header = Random(0), example.CALENDAR.read_text().splitlines()[2].split(",")
    header += ["date", "time", "end date", "start (UTC+99)", "feed_max (t/h)", "hours"]
    odd = [
        "",
        "",
        "down",
        "feed",
        "B",
        "FF1",
        "13:00",
        "24:00",
        "2199-12-31 23:59",
        "2026-03-08",
        "0",
    ]
    odd += [
        "2026-11-01 01:30",
        "1e999 h",
        "9" * 400,
        "1,500 h",
        "daily",
        "2:30-1:30",
        "366 d",
        "1h+",
    ]
    outcomes = set()
    for _ in range(400):
        names = ["kind", "start", "duration", *random.sample(header, 2)]
        usual = ["down", "2026-01-05 13:00", "1 h", "", ""]
        cells = [cell if random.random() < 0.6 else random.choice(odd) for cell in usual]
        try:
            rows = loaded(";".join(["unit", *names]) + "\n" + ";".join(["B", *cells]))
            outcomes.add(type(with_calendar(STATE, rows)))
        except BadInputError as error:
            outcomes.add(type(error))
    assert outcomes == {type(STATE), BadInputError}
