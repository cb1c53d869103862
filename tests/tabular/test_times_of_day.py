"""A time of day with no date, in a flag."""

from datetime import datetime

import pytest

from smeltsched import example, load_plant
from smeltsched.errors import BadInputError
from smeltsched.tabular.local_times import parse_time


def read(text, **hints):
    instants = {key: datetime.fromisoformat(value) for key, value in hints.items()}
    plant = load_plant(example.PLANT)
    return f"{parse_time(text, plant, '--at', **instants).astimezone(plant.zone):%d %H:%M %Z}"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("22:00", "05 22:00 EST"),
        ("23:10", "05 23:10 EST"),
        ("21:59", "06 21:59 EST"),
        ("8.05", "06 08:05 EST"),
        ("2 pm", "06 14:00 EST"),
        ("24:00", "06 00:00 EST"),
        ("04:00Z", "05 23:00 EST"),
        ("2026-01-03 10:00", "03 10:00 EST"),
    ],
)
def test_after_gives_the_next_such_time(text, expected):
    assert read(text, after="2026-01-05T22:00-05:00") == expected


def test_near_looks_both_ways():
    assert read("23:50", near="2026-01-06T00:10-05:00") == "05 23:50 EST"
    assert read("00:10", near="2026-01-05T23:50-05:00") == "06 00:10 EST"


def test_the_hour_that_comes_twice():
    assert read("01:30", after="2026-11-01T01:00-04:00") == "01 01:30 EDT"
    assert read("01:30", after="2026-11-01T01:45-04:00") == "01 01:30 EST"
    assert read("01:30", near="2026-11-01T01:20-05:00") == "01 01:30 EST"
    assert read("01:30 EST", after="2026-10-31T19:00-04:00") == "01 01:30 EST"


def test_a_time_that_is_skipped_is_not_put_off_for_a_day():
    assert read("02:30", after="2026-03-08T01:00-05:00") == "08 03:30 EDT"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("25:00", "no such time of day"),
        ("1020", "such as 14:30"),
        ("soon", "such as 14:30"),
        ("10 min", "such as 14:30"),
        ("10:20 CET", "the plant is on EST"),
    ],
)
def test_what_is_no_time_of_day_gets_a_message(text, cause):
    with pytest.raises(BadInputError, match=cause):
        read(text, after="2026-01-05T07:00-05:00")


def test_a_time_of_day_needs_something_to_go_by():
    with pytest.raises(BadInputError, match="a date and a time"):
        read("10:20")
