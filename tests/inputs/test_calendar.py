from datetime import UTC, date, datetime

import openpyxl
import pytest

from smeltsched.aisle.windows import BlowWindow, DownWindow, FeedWindow
from smeltsched.errors import BadInputError
from smeltsched.inputs.calendar import load_calendar, with_calendar
from tests.report.plans import two_cycles

HEADER = "kind,unit,start_at,end_at,value,feed_min_ladles_per_h,feed_max_ladles_per_h,note\n"
CLEAN = f"""{HEADER}max_blows,,2026-01-05 13:00,2026-01-05 17:00,1,,,"Still air, 2 °C"
down,B,2026-01-06 00:00,2026-01-14 07:00,,,,Reline
feed,FF2,2026-01-05 21:00,2026-01-05 23:00,,0,1.5,
"""
GERMAN = """sep=;
Wartungskalender;;;;;;

Kind;Unit;Start;End;Value;Feed min (ladles/h);Feed max (ladles/h);;
Max blows;;05.01.2026 13:00;05.01.2026 17:00;1,0;;;;
;;;;;;;;
# Geändert
DOWN; b ;06.01.2026 00:00;14.01.2026 07:00
feed;FF2;05.01.2026 21:00;05.01.2026 23:00;;0;1,5;;
"""
AMERICAN = """to\tfrom\tkind\tunit\tvalue\tfeed_min\tfeed_max
1/5/26 5:00 PM\t1/5/26 1:00 PM\tmax_blows\t\t1
1/14/26 7:00 AM\t1/6/26\tdown\tB
1/5/26 11:00 PM\t1/5/26 9:00 PM\tfeed\tFF2\t\t0\t1.5
"""


def utc(day, hour):
    return datetime(2026, 1, day, hour, tzinfo=UTC)


def wall(day, hour):
    return utc(day, hour).replace(tzinfo=None)


WINDOWS = (
    BlowWindow(start_at=utc(5, 18), end_at=utc(5, 22), value=1),
    DownWindow(start_at=utc(6, 5), end_at=utc(14, 12), unit="B"),
    FeedWindow(
        start_at=utc(6, 2),
        end_at=utc(6, 4),
        unit="FF2",
        feed_min_ladles_per_h=0,
        feed_max_ladles_per_h=1.5,
    ),
)


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "calendar"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_calendar(path, two_cycles().plant)

    return load


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["Read me: one window to a row"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in (HEADER.strip().split(","), *rows):
            sheet.append(row)
    return book


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN + CLEAN,
        GERMAN.encode("cp1252"),
        AMERICAN.encode("utf-16"),
    ],
    ids=["clean", "Excel's UTF-8", "pasted twice", "German", "American Unicode text"],
)
def test_a_calendar_reads_the_same_however_it_was_saved(load, content):
    assert load(content) == WINDOWS


def test_every_visible_sheet_of_a_workbook_is_read(load):
    book = workbook(
        Cuts=[["max_blows", None, wall(5, 13), wall(5, 17), 1]],
        Old=[["down", "A", wall(5, 13), wall(5, 17)]],
        Works=[
            ["down", "B", date(2026, 1, 6), wall(14, 7)],
            ["feed", "FF2", wall(5, 21), "2026-01-05 23:00", None, 0, 1.5],
        ],
    )
    book["Old"].sheet_state = "hidden"
    book["Works"]["H1048576"].number_format = "0.0"
    book.create_sheet("Holidays").append(["Who", "From", "To"])
    assert load(book) == WINDOWS


def test_a_merged_cell_speaks_for_each_of_its_rows(load):
    book = workbook(Works=[["down", "A", wall(5, 13), wall(6, 0)], ["down", "B"]])
    for cells in ("C2:C3", "D2:D3"):
        book["Works"].merge_cells(cells)
    assert [(w.unit, w.end_at) for w in load(book)] == [("A", utc(6, 5)), ("B", utc(6, 5))]


def test_a_fault_in_a_workbook_is_named_by_sheet_and_line(load):
    with pytest.raises(BadInputError, match=r'sheet Works, line 2: end_at is "=C2\+1"'):
        load(workbook(Works=[["down", "A", wall(5, 13), "=C2+1"]]))


def test_every_mistyped_row_is_named_at_once_by_line_and_cause(load):
    with pytest.raises(BadInputError) as error:
        load(f"""{HEADER}dwon,B,2026-01-05 13:00,2026-01-05 17:00,,,,"A note
on two lines"
down,E,2026-01-05 13:00,2026-01-05 12:00

max_blows,A,2026-01-05 13:00,02/03/2026 17:00,1.5
feed,FF1,2026-01-05 13:00,,,2,1
feed,FF1,2026-01-05 13:00,2026-01-05 17:00,,0,5,1,5
down,A,2026-01-05 13:00,2026-01-05 17:00,,,,"never closed
down,B,2026-01-05 13:00,2026-01-05 17:00
""")
    starts = [
        'line 2: kind is "dwon", not one of max_blows, down, feed, capacity.',
        'line 4: end_at is "2026-01-05 12:00", not after start_at',
        'line 4: unit is "E", not one of FF1, FF2, A, B, caster, cranes.',
        'line 6: end_at is "02/03/2026 17:00", which could be',
        'line 6: value is "1.5", but should be a whole number',
        'line 6: unit is "A", but a max_blows row has none.',
        "line 7: end_at is empty.",
        'line 7: feed_max_ladles_per_h is "1", below',
        "line 8: there are more cells than the header has.",
        "line 9: a quotation mark",
    ]
    faults = [line.strip() for line in str(error.value).splitlines()[1:]]
    assert [fault[: len(start)] for fault, start in zip(faults, starts, strict=True)] == starts


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "has no header"),
        ("kind,unit,strat_at,end_at\n", 'no column start_at. Is "strat_at" meant'),
        ("kind,start,from,end\n", "more than one column for start_at"),
        (f"{HEADER}#REF!,B,2026-01-05 13:00,2026-01-05 17:00", 'line 2: kind is "#REF!"'),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
        (b"\xd0\xcf\x11\xe0", "Save it as XLSX or CSV"),
    ],
)
def test_a_file_that_is_no_calendar_is_refused(load, content, cause):
    with pytest.raises(BadInputError, match=cause):
        load(content)


def test_a_heading_with_a_sign_of_its_own_is_another_column(load):
    assert load(CLEAN.replace(",note", ",value $")) == WINDOWS
    assert load("kind,unit,from,to,Value €\ndown,A,2026-01-05 07:00,2026-01-05 09:00,400\n")


def test_a_calendar_may_have_no_rows(load):
    assert load(HEADER) == ()


def test_a_state_takes_each_window_once_and_none_that_is_over():
    state = two_cycles(as_of=utc(6, 0), windows=[WINDOWS[1].model_dump()]).state
    assert with_calendar(state, WINDOWS).windows == WINDOWS[1:]
