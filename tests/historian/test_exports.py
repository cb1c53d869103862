"""The sample exports, each with its known right result."""

import os
from datetime import UTC, date, datetime, timedelta

import openpyxl
import pytest
from pandas.testing import assert_frame_equal

from smeltsched.errors import BadInputError
from smeltsched.historian.history import read_events
from tests.historian.helpers import (
    EXPORTS,
    MIDNIGHT,
    PLANT,
    clean,
    export,
    minute,
    read,
    snapshot_of,
    spans,
)

# A copper smelter's PI DataLink workbook, which is not part of the project. It is
# "DATOS AIRE CT-CPS.xlsx" in github.com/elqvixote/metalurgica-data at b9b3701 (CC BY 4.0).
PUBLIC_WORKBOOK = os.environ.get("SMELTSCHED_PUBLIC_WORKBOOK")


def snapshot(name, at, fallback=None):
    return snapshot_of(read_events(EXPORTS / name, PLANT, at), PLANT, at, fallback)


def outline(state):
    levels = [furnace.level_ladles for furnace in state.furnaces.values()]
    return levels, [converter.charges_done for converter in state.converters.values()]


@pytest.mark.parametrize(
    ("minutes", "levels", "charges_done"),
    [(360, [11, 3], [4, 4, 1, 0]), (720, [9.92, 10], [1, 0, 4, 4]), (1440, [12, 12], [2, 0, 4, 4])],
)
def test_the_clean_file_gives_the_known_states(minutes, levels, charges_done):
    built = snapshot("clean.csv", minute(minutes))
    assert outline(built.state) == (levels, charges_done)
    assert built.warnings == built.filled == built.doubts == ()


def test_the_work_under_way_at_midnight_is_rebuilt():
    state = snapshot("clean.csv", MIDNIGHT).state
    a, b, c, d = state.converters.values()
    assert spans(a.underway[0]) == [("tap", 680, 690), ("charge", 695, 705), ("blow", 705, 765)]
    assert b.ready_at == minute(765)
    assert spans(c.underway[0])[-1] == ("finish", 675, 765)
    assert (d.underway[0].charge, spans(d.underway[0])) == (5, [("tap", 710, 720)])
    assert [each.cycle_started_at for each in (a, c, d)] == [minute(675), minute(235), minute(425)]
    assert (state.last_tap_ended_at, state.caster_free_at) == (MIDNIGHT, minute(645))
    assert state.max_blows == 2


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("european.csv", {"day_first": True}),
        ("wonderware.csv", {"quality": "wonderware"}),
        ("wide-epoch.csv", {}),
        ("paired-utf16.txt", {}),
        ("shuffled.csv", {}),
    ],
)
def test_another_form_gives_the_same_events(name, settings):
    assert_frame_equal(read(EXPORTS / name, **settings), clean())


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("european.csv", r"05\.01\.2026.*historian\.day_first"),
        ("wonderware.csv", r"historian\.quality"),
        ("cut-short.csv", "incomplete: row 402"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(name, message):
    with pytest.raises(BadInputError, match=message):
        read(EXPORTS / name)


def test_row_order_settles_the_repeated_hour():
    events = read(EXPORTS / "clock-change.csv")
    events["time"] -= datetime(2026, 10, 31, 23, tzinfo=UTC) - minute(0)
    assert_frame_equal(events, clean())


def test_a_timed_out_level_is_an_error_or_is_carried_but_is_never_the_older_value():
    with pytest.raises(BadInputError, match=r"FF1\.level.*I/O Timeout.*2026-01-06T00:00"):
        snapshot("level-timeout.csv", MIDNIGHT)
    built = snapshot("level-timeout.csv", MIDNIGHT, snapshot("clean.csv", MIDNIGHT).state)
    assert outline(built.state) == ([9.92, 10], [1, 0, 4, 4])
    (filled,) = built.filled
    assert "FF1.level = 9.92" in filled
    assert "I/O Timeout" in filled


def datalink_workbook(path):
    """Ten made-up days in August 2017, with the oddities that PI DataLink leaves in a workbook."""
    days = [date(2017, 8, 8) + timedelta(days=n) for n in range(10)]
    errors = ["[-11059] No Good Data For Calculation", "#N/A", "Tag not found"]
    sheets = {
        "Air": [
            ["Fecha", "Converter 1 air", "Converter 2 air"],
            [None, "Nm3/min", "Nm3/min"],
            # The row of tag names begins with a date, as the rows of events do.
            [date(2017, 8, 7), "10_FI_1", "10_FI_2"],
            *zip(days, range(100, 110), [*errors, *range(7)], strict=True),
        ],
        "Pressure": [
            ["Fecha", "Main", "Converter 1", "Converter 2", "Air again"],
            [date(2017, 8, 7), "10_PT_1", "10_PT_2", "10_PT_2", "10_FI_1"],
            *([day, 1.125, 2, 3, 100 + n] for n, day in enumerate(days)),
        ],
        "Query": [["Fecha", "10_FI_1"], *([day, "#NAME?"] for day in days)],
    }
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book["Query"].sheet_state = "hidden"
    book.save(path)
    return path


def test_a_made_up_datalink_workbook(tmp_path):
    found = export(datalink_workbook(tmp_path / "air.xlsx"), timezone="America/Santiago")
    by_tag = dict(iter(found.events.groupby("tag")))
    counts = {tag: (rows["good"].sum(), (~rows["good"]).sum()) for tag, rows in by_tag.items()}
    sound = dict.fromkeys(["10_FI_1", "10_PT_1", "10_PT_2", "10_PT_2 #4"], (10, 0))
    assert counts == sound | {"10_FI_2": (7, 3)}
    assert [by_tag[tag]["value"].mean() for tag in ("10_FI_1", "10_PT_1")] == [104.5, 1.125]
    # The clocks skipped that midnight, so its row is at the day's first instant.
    assert datetime(2017, 8, 13, 4, tzinfo=UTC) in set(by_tag["10_FI_1"]["time"])
    assert [remark.tag for remark in found.remarks] == ["10_PT_2"]


@pytest.mark.skipif(not PUBLIC_WORKBOOK, reason="SMELTSCHED_PUBLIC_WORKBOOK does not name it.")
def test_a_real_smelters_workbook():
    found = export(PUBLIC_WORKBOOK, timezone="America/Santiago")
    by_tag = dict(iter(found.events.groupby("tag")))
    for tag, good, bad in [("33_PT_201D", 730, 0), ("32_PT_201", 668, 62), ("32_FI_201", 706, 24)]:
        assert (by_tag[tag]["good"].sum(), (~by_tag[tag]["good"]).sum()) == (good, bad)
    assert by_tag["33_PT_201D"]["value"].mean() == pytest.approx(106.774, abs=5e-4)
    assert datetime(2017, 8, 13, 4, tzinfo=UTC) in set(by_tag["33_PT_201D"]["time"])
    assert [remark.tag for remark in found.remarks] == ["32_PT_142A"]
