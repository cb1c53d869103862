"""Each spelling, sent through every reader, gives one result or is refused by all."""

import csv
from datetime import UTC, datetime
from functools import cache

import pytest

from smeltsched.aisle.historian_settings import HistorianSettings
from smeltsched.errors import BadInputError
from smeltsched.historian.files import read_files
from smeltsched.inputs.calendar import load_calendar
from smeltsched.inputs.task_sheet import read_edited
from smeltsched.tabular.local_times import parse_time
from tests.report.plans import two_cycles

REFUSED = "refused"
FAR_OFF = "2199-01-01 00:00"


@cache
def plan():
    """A plan in Toronto, on a day that settles none of the dates below."""
    return two_cycles(datetime(2026, 6, 15, 11, tzinfo=UTC))


def saved(path, header, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter="\t").writerows([header, *rows])
    return path


def events_of(path):
    return read_files(str(path), HistorianSettings(timezone=plan().plant.timezone)).events


def tasks_of(path, starts=("2026-06-15 12:00",), charges=(1,), remark=""):
    header = ["unit", "task", "converter", "cycle_id", "charge", f"start {remark}", "end"]
    rows = [["FF1", "tap", "A", "new", n, at, ""] for at in starts for n in charges]
    return read_edited(saved(path, header, rows), plan()).tasks


# Each reader is given cells of one column, and returns its reading of the first.


def time_in_a_calendar(path, cells, remark=""):
    rows = [["down", "A", cell, FAR_OFF] for cell in cells]
    header = ["kind", "unit", f"start {remark}", "end"]
    return load_calendar(saved(path, header, rows), plan().plant)[0].start_at


def time_in_a_task_sheet(path, cells, remark=""):
    return tasks_of(path, starts=cells, remark=remark)[0].start_at


def time_in_an_export(path, cells, remark=""):
    rows = [[cell, "L1", n] for n, cell in enumerate(cells)]
    events = events_of(saved(path, [f"time {remark}", "tag", "value"], rows))
    return events.sort_values("value")["time"].iloc[0]


def time_in_a_flag(_, cells):
    return parse_time(cells[0], plan().plant, "--at")


def number_in_a_calendar(path, cells):
    rows = [["feed", "FF1", "2026-01-05", FAR_OFF, 0, cell] for cell in cells]
    header = ["kind", "unit", "start", "end", "feed_min", "feed_max"]
    return load_calendar(saved(path, header, rows), plan().plant)[0].feed_max_ladles_per_h


def number_in_a_task_sheet(path, cells):
    return tasks_of(path, charges=cells)[0].charge


def number_in_an_export(path, cells):
    rows = [[f"2026-01-05 07:0{n}", cell] for n, cell in enumerate(cells)]
    first = events_of(saved(path, ["time", "L1"], rows)).iloc[0]
    # Text that is no number is kept as a label, which a numeric signal then refuses.
    return REFUSED if isinstance(first["text"], str) else first["value"]


TIME_IN_TABLES = (time_in_a_calendar, time_in_a_task_sheet, time_in_an_export)
TIME_READERS = (*TIME_IN_TABLES, time_in_a_flag)


@pytest.fixture
def readings(tmp_path):
    def reading(reader, cells, **options):
        try:
            return reader(tmp_path / "table", cells, **options)
        except BadInputError:
            return REFUSED

    return lambda readers, *cells, **options: [reading(r, cells, **options) for r in readers]


def utc(text):
    return text if text == REFUSED else datetime.fromisoformat(f"{text}Z")


def cases(table):
    return [(spelling, result) for result, spellings in table.items() for spelling in spellings]


TIMES = {
    "2026-01-25 19:30": [
        *("2026-01-25 14:30", "2026-01-25T14:30:00", "2026/1/25 14:30", "2026.01.25_14.30"),
        *("2026年1月25日 14:30", "26年1月25日 14:30", "\uff12\uff10\uff12\uff16-01-25 14:30"),
        *("25.01.2026 14:30", "25. 1. 2026 klo 14.30", "25.01.26 um 14:30 Uhr", "01.25.2026 14:30"),
        *("25/01/2026, 14h30", "25/01/26 14 h 30", "25-01-2026 - 14:30h", "Sun 25/01/2026 14:30"),
        *("1/25/2026 2:30 PM", "01/25/26 02:30\u202fp.m.", "1-25-26 2:30pm", "1/25/26 14:30 PM"),
        *("25-Jan-26 14:30", "25JAN2026 14:30:00:000", "Sunday, January 25th, 2026 at 2:30 pm"),
        *("dimanche 25 janv. 2026 14:30", "25 de enero de 2026 14:30", "2026-Jan-25 14:30:00,0"),
        *("2026-01-25T19:30Z", "2026-01-25 19:30 utc", "2026-01-25 20:30 GMT+1"),
        *("2026-01-25 14:30 EST", "2026-01-25 14:30 \u221205:00", "2026-01-26 01:00+0530"),
        *("20260125T193000Z", "202601251430", "2026-01-25 1430", "2026-W04-7T14:30"),
        *("46047.6041666667", "46047,60416666", "1769369400", "1769369400000000000"),
        *("'2026-01-25 14:30", '="2026-01-25 14:30"', " 2026-01-25\u00a0 14:30 "),
    ],
    "2026-01-25 19:00": [
        *("1/25/2026 2 PM", "25 Jan 2026 2pm EST", "25/01/2026 14h", "25.1.2026 14 Uhr"),
        *("2026-01-25T14", "20260125T19Z"),
    ],
    "2026-01-26 05:00": ["2026-01-25 24:00", "1/26/2026 12 am", "1/26/26 12:00 AM", "46048"],
    "2026-01-13 19:30": ["13-01-26 14:30"],
    "2019-01-25 19:30": ["25-Jan-19 14:30", "1/25/19 14:30"],
    "1999-01-25 19:30": ["25/01/99 14:30"],
    "2026-11-01 06:30": ["2026-11-01 01:30 EST", "2026-11-01 01:30 -05:00"],
    "2026-03-08 07:00": ["2026-03-08 02:00"],
    REFUSED: [
        *("02/03/2026 14:30", "26-01-25 14:30", "25/01/19 14:30", "26.01.05 14:30"),
        *("2026-02-30 14:30", "31/02/26 14:30", "2026-13-01 14:30", "9999-01-01 14:30"),
        *("2026-01-25 25:00", "2026-01-25 24:01", "2026-01-25 14:60", "2026-01-25 14:30:60"),
        *("2026-01-25 14:30 AM", "2026-01-25 25:00 PM", "2026-01-25T14.5", "2026-01-25+01:00"),
        *("2026-01-25 14:30 CET", "2026-01-25 14:30+15:00", "25/01 14:30", "14:30", "8", "noon"),
    ],
}


@pytest.mark.parametrize(("spelling", "result"), cases(TIMES))
def test_a_time_has_one_reading_or_none(spelling, result, readings):
    assert readings(TIME_READERS, spelling) == [utc(result)] * 4


@pytest.mark.parametrize("spelling", ["2026-01-25", "25 Jan 2026", "20260125", "2026-W04-7"])
def test_a_date_alone_starts_its_day_but_is_no_time_for_a_task(spelling, readings):
    midnight = utc("2026-01-25 05:00")
    assert readings(TIME_READERS, spelling) == [midnight, REFUSED, midnight, midnight]


@pytest.mark.parametrize(
    ("date", "other", "remark", "day"),
    [
        ("02/03/2026", "13/03/2026", "", "2026-03-02"),
        ("02/03/2026", "02/13/2026", "", "2026-02-03"),
        ("26-01-25", "13-01-25", "", "2025-01-26"),
        ("26-01-05", "26-01-06", "", "2026-01-05"),
        ("26/01/25", "26/02/03", "", "2026-01-25"),
        ("25/01/19", "13/01/19", "", "2019-01-25"),
        ("02/03/2026", "02/03/2026", "(dd/mm/yyyy)", "2026-03-02"),
        ("02.03.2026", "02.03.2026", "(MM.DD.YYYY)", "2026-02-03"),
        ("26-01-25", "26-01-25", "(yy-mm-dd)", "2026-01-25"),
        ("26/01/25", "26/01/25", "(yy/mm/dd)", "2026-01-25"),
    ],
)
def test_another_date_or_a_heading_settles_the_order_alike(date, other, remark, day, readings):
    found = readings(TIME_IN_TABLES, f"{date} 14:30", f"{other} 15:30", remark=remark)
    assert found == [utc(f"{day} 19:30")] * 3


@pytest.mark.parametrize(
    ("spelling", "in_a_sheet", "in_an_export", "in_a_flag"),
    [
        ("2026-11-01 01:30", REFUSED, "2026-11-01 05:30", "2026-11-01 05:30"),
        ("2026-03-08 02:30", REFUSED, "2026-03-08 07:00", "2026-03-08 07:30"),
        ("2026-07-01 14:30 EST", REFUSED, "2026-07-01 19:30", REFUSED),
        ("05.01.2026 14:30", "2026-01-05 19:30", REFUSED, "2026-01-05 19:30"),
        ("2026012514", REFUSED, "2034-03-15 05:15:14", REFUSED),
    ],
)
def test_where_the_manual_says_that_the_readers_differ(
    spelling, in_a_sheet, in_an_export, in_a_flag, readings
):
    expected = [in_a_sheet, in_a_sheet, in_an_export, in_a_flag]
    assert readings(TIME_READERS, spelling) == [utc(each) for each in expected]


@pytest.mark.parametrize("other", ["05.01.2026 07:00", "25.01.2026 07:00"])
def test_a_slip_between_dots_is_refused_and_moves_no_other_date(other, tmp_path):
    with pytest.raises(BadInputError, match=r"1 fault:\s+line 3: .* no such date"):
        time_in_a_calendar(tmp_path / "table", [other, "06.13.2026 09:00"])


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,tag,value\n20260125,143000,L1,1\n20260125,143500,L1,2\n",
        "Date,Hour,L1\n2026-01-25,14,1\n2026-01-25,15,2\n",
    ],
)
def test_an_exports_unread_time_of_day_is_not_taken_for_midnight(text, tmp_path):
    (path := tmp_path / "export.csv").write_text(text)
    with pytest.raises(BadInputError, match="Export them like 14:30:00"):
        events_of(path)


def test_the_planners_sheets_round_to_the_second(readings):
    rounded, exact = utc("2026-01-25 19:30"), utc("2026-01-25 19:29:59.75")
    assert readings(TIME_READERS, "2026-01-25 14:29:59.75") == [rounded, rounded, exact, exact]


def test_only_a_flag_may_be_long_past(readings):
    assert readings(TIME_READERS, "1900-01-01T00:00Z") == [*[REFUSED] * 3, utc("1900-01-01 00:00")]


@pytest.mark.parametrize(
    ("reader", "line", "cure"),
    [
        (time_in_a_calendar, "line 2", "(yy-mm-dd)"),
        (time_in_a_task_sheet, "line 2", "(yy-mm-dd)"),
        (time_in_an_export, "row 2", "historian.day_first"),
        (time_in_a_flag, "--at", "Write it like"),
    ],
)
def test_a_refusal_names_the_line_the_value_both_readings_and_a_cure(reader, line, cure, tmp_path):
    with pytest.raises(BadInputError) as error:
        reader(tmp_path / "table", ["26-01-25 14:30"])
    for part in (line, '"26-01-25 14:30"', "could be 26 January 2025 or 25 January 2026", cure):
        assert part in str(error.value)


NUMBERS = {
    2: [
        "2",
        "2.0",
        "2,0",
        "2.000",
        "+2",
        "002",
        "2.",
        "0,2E+01",
        "\uff12",
        "'2",
        '="2"',
        " 2\u00a0",
    ],
    1.5: ["1.5", "1,5", "1,50", "1.500", "15e-1"],
    0.5: [".5", ",5", "0,500"],
    1234.5: ["1,234.5", "1.234,5", "1 234,5", "1\u202f234.5", "1'234.5", "1\u2019234.5"],
    REFUSED: ["1,500", "1.2.3", "1 23", "1 2345", "10\u00b2", "1_0", "0x2", "2 t", "nan", "1e999"],
}


@pytest.mark.parametrize(("spelling", "result"), cases(NUMBERS))
def test_a_number_has_one_reading_or_none(spelling, result, readings):
    assert readings([number_in_a_calendar, number_in_an_export], spelling) == [result] * 2
    # A task sheet's numbers are small and whole.
    assert readings([number_in_a_task_sheet], spelling) == [2 if result == 2 else REFUSED]


@pytest.mark.parametrize(
    ("cells", "in_a_calendar", "in_an_export"),
    [
        (["1,500", "0,5"], 1.5, 1.5),
        (["1,000", "2"], 1, REFUSED),
        (["1,500", "0,5", "0.5"], REFUSED, REFUSED),
        (["1.500", "0.5"], 1.5, 1.5),
        # A planners' sheet is never taken to set off thousands where it could mean decimals.
        (["1,500", "0.5"], REFUSED, 1500),
        (["1.500", "0,5"], 1.5, 1500),
    ],
)
def test_the_other_numbers_settle_the_decimal_mark(cells, in_a_calendar, in_an_export, readings):
    found = readings([number_in_a_calendar, number_in_an_export], *cells)
    assert found == [in_a_calendar, in_an_export]
