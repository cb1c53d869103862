from datetime import UTC, datetime, timedelta

import pytest

from smeltsched.aisle.plan import Horizon
from smeltsched.aisle.shifts import next_shift_start, previous_shift_start, shift_start_of
from smeltsched.errors import BadInputError
from tests.aisles import AS_OF, at, tiny

PLANT, _ = tiny()


@pytest.mark.parametrize(
    ("night", "hours"),
    [
        (datetime(2026, 3, 8, 0, tzinfo=UTC), 11),
        (datetime(2026, 10, 31, 23, tzinfo=UTC), 13),
        (at(720), 12),
    ],
)
def test_the_night_shift_follows_the_wall_clock(night, hours):
    morning = next_shift_start(PLANT, night)
    assert morning - night == timedelta(hours=hours)
    assert previous_shift_start(PLANT, morning) == night
    assert shift_start_of(PLANT, morning - timedelta(seconds=1)) == night


@pytest.mark.parametrize(("day", "hour"), [((3, 8), "02:30"), ((11, 1), "01:30")])
def test_a_shift_at_a_skipped_or_repeated_time_starts_once(day, hour):
    plant, _ = tiny(settings={"shift_starts": [hour]})
    start = next_shift_start(plant, datetime(2026, *day, tzinfo=UTC))
    assert start.day == day[1]
    assert next_shift_start(plant, start).day == day[1] + 1


def test_the_period_ends_with_the_shift_or_the_horizon():
    assert Horizon.ahead(PLANT, at(60), 24).period_end == at(720)
    assert Horizon.ahead(PLANT, AS_OF, 2).period_end == at(120)


@pytest.mark.parametrize("hours", [0, -1, float("nan"), float("inf"), 1e6])
def test_an_impossible_horizon_is_refused(hours):
    with pytest.raises(BadInputError, match="The horizon is"):
        Horizon.ahead(PLANT, AS_OF, hours)
