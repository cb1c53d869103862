from datetime import UTC, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pendulum
import pytest
from airflow.serialization.decoders import decode_timetable
from airflow.serialization.encoders import encode_timetable
from airflow.timetables.base import TimeRestriction

from smeltsched_timetable import ShiftTimetable

TORONTO = ZoneInfo("America/Toronto")
TWO_SHIFTS = ShiftTimetable(TORONTO, [time(7), time(19)])


def local(text):
    return pendulum.instance(datetime.fromisoformat(text).replace(tzinfo=TORONTO).astimezone(UTC))


def following(timetable, last=None, earliest=None, latest=None, catchup=True):
    return timetable.next_dagrun_info(
        last_automated_data_interval=last and last.data_interval,
        restriction=TimeRestriction(earliest, latest, catchup),
    )


def runs(timetable, earliest, latest):
    found = [None]
    while run := following(timetable, found[-1], local(earliest), local(latest)):
        found.append(run)
    return found[1:]


def hours(run):
    return (run.data_interval.end - run.data_interval.start).total_seconds() / 3600


@pytest.mark.parametrize(("day", "night_hours"), [("2026-03-07", 11), ("2026-10-31", 13)])
def test_shifts_keep_their_local_times_when_the_clocks_change(day, night_hours):
    next_day = datetime.fromisoformat(day).date() + timedelta(days=1)
    found = runs(TWO_SHIFTS, f"{day} 07:00", f"{next_day} 07:00")
    assert [run.run_after.astimezone(TORONTO).hour for run in found] == [7, 19, 7]
    assert [hours(run) for run in found] == [12, night_hours, 12]


def test_a_year_of_shifts_has_no_gap_even_if_they_start_in_the_hour_that_changes():
    timetable = ShiftTimetable(TORONTO, [time(1, 30), time(2, 30), time(14)])
    found = runs(timetable, "2026-01-01 00:00", "2026-12-31 23:59")
    assert len(found) == 3 * 365
    assert all(a.data_interval.end == b.data_interval.start for a, b in pairwise(found))
    assert all(run.run_after == run.logical_date == run.data_interval.start for run in found)


def test_without_catchup_the_first_run_is_the_shift_in_progress_and_missed_ones_are_left():
    (long_ago,) = runs(TWO_SHIFTS, "2020-01-01 07:00", "2020-01-01 07:00")
    for last in (None, long_ago):
        before = pendulum.now()
        shift = following(TWO_SHIFTS, last, catchup=False).data_interval
        assert shift.start <= pendulum.now()
        assert shift.end > before


def test_without_catchup_the_shift_in_progress_is_not_run_twice():
    first = following(TWO_SHIFTS, catchup=False)
    assert following(TWO_SHIFTS, first, catchup=False).run_after == first.data_interval.end


def test_catchup_with_no_start_schedules_nothing():
    assert following(TWO_SHIFTS) is None


def test_a_manual_run_gets_the_shift_that_it_lies_in():
    shift = TWO_SHIFTS.infer_manual_data_interval(run_after=local("2026-03-08 05:10"))
    assert shift == (local("2026-03-07 19:00"), local("2026-03-08 07:00"))


def test_the_scheduler_reads_the_timetable_back_through_the_plugin():
    read = decode_timetable(encode_timetable(TWO_SHIFTS))
    assert (read.zone, read.shift_starts) == (TORONTO, (time(7), time(19)))
    assert read.summary == "07:00, 19:00 America/Toronto"
