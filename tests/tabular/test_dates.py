"""Times in a planners' sheet. test_one_grammar.py compares the readers."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest

from smeltsched.tabular.cells import CellError
from smeltsched.tabular.local_times import LocalTimes, wall_clock_text

TORONTO = ZoneInfo("America/Toronto")


def instant(cell, *others, **hints):
    return LocalTimes.learned(TORONTO, [cell, *others], **hints).instant(cell)


@pytest.mark.parametrize(
    "cell",
    [
        "2026-01-25 14:30",
        "2026-01-25T14:30:00",
        "2026-01-25T19:30:00.000Z",
        "2026-01-25 20:30 +01:00",
        "2026-01-25 14:30 UTC-5",
        "2026-01-25 14:30 EST",
        "2026/1/25 14:30",
        "2026年1月25日 14:30",
        "1/25/2026 2:30 PM",
        "01/25/26 02:30\u202fp.m.",
        "25/01/2026, 14:30",
        "25.01.26 14:30 Uhr",
        "25.1.2026 klo 14.30",
        "25-01-2026 14:30",
        "25-Jan-26 14:30",
        "Sunday, January 25, 2026 at 2:30 pm",
        "25 janv. 2026 14 h 30",
        "25 de enero de 2026 14:30",
        "dimanche 25 janvier 2026 14:30",
        "46047,6041666667",
        46047.60416666,
        datetime.fromisoformat("2026-01-25 14:29:59.999"),
    ],
)
def test_each_spelling_gives_the_same_instant(cell):
    assert instant(cell) == datetime(2026, 1, 25, 19, 30, tzinfo=UTC)


@pytest.mark.parametrize("cell", ["2026-01-25 24:00", "1/26/2026 12:00 AM", "1/26/2026 12 am"])
def test_midnight(cell):
    assert instant(cell) == datetime(2026, 1, 26, 5, tzinfo=UTC)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("02/03/2026 08:00", "could be 3 February 2026 or 2 March 2026"),
        ("26-01-25 08:00", "could be 26 January 2025 or 25 January 2026"),
        ("2026-02-30 08:00", "no such date"),
        ("2026-01-25 25:00", "no such time"),
        ("2026-01-25 14:30 AM", "no such time"),
        ("2026-01-25", "no time of day"),
        ("14:30", "should be a date and a time"),
        ("tomorrow", "should be a date and a time"),
        ("2026-01-25 14:30 CET", "the plant is on EST"),
        ("2026-03-08 02:30", "never comes"),
        ("2026-11-01 01:30", "comes twice.* EDT or EST"),
    ],
)
def test_what_is_wrong_or_open_gets_a_message(cell, cause):
    with pytest.raises(CellError, match=cause):
        instant(cell)


def test_another_date_a_heading_or_the_expected_day_settles_the_order():
    assert instant("02/03/2026 08:00", "13/03/2026 08:00").month == 3
    assert instant("02/03/2026 08:00", "02/13/2026 08:00").month == 2
    assert instant("02/03/2026 08:00", headings=["Start (DD/MM/YYYY)"]).month == 3
    assert instant("02/03/2026 08:00", expected={date(2026, 2, 3)}).month == 2


def test_dates_that_disagree_settle_nothing():
    with pytest.raises(CellError, match="could be"):
        instant("02/03/2026 08:00", "13/03/2026 08:00", "02/13/2026 08:00")


def test_the_clock_changes():
    assert instant("2026-03-08 02:00") == instant("2026-03-08 03:00")
    for name, hour in (("EDT", 5), ("EST", 6)):
        at = datetime(2026, 11, 1, hour, 30, tzinfo=UTC)
        assert instant(f"2026-11-01 01:30 {name}") == instant(wall_clock_text(at, TORONTO)) == at


def test_a_day_whose_midnight_comes_twice_starts_at_the_first():
    havana = LocalTimes(ZoneInfo("America/Havana"))
    assert havana.start("2026-11-01") == datetime(2026, 11, 1, 4, tzinfo=UTC)


def test_a_date_between_dots_is_not_turned_round_by_one_between_slashes():
    assert instant("05.01.2026 08:00", "1/25/2026 08:00").month == 1


def test_dates_that_could_be_a_year_or_a_day_apart_settle_nothing():
    with pytest.raises(CellError, match="could be"):
        instant("26-01-25 08:00", "27-01-25 08:00")


def test_a_heading_that_the_dates_contradict_settles_nothing():
    with pytest.raises(CellError, match="could be"):
        instant("02/03/2026 08:00", "02/13/2026 08:00", headings=["start (dd/mm/yyyy)"])
