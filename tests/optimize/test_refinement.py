"""The timing LP and the feed QP, on aisles small enough to work out."""

import pytest

from smeltsched import plan
from smeltsched.aisle.plan import Horizon
from smeltsched.errors import BadInputError
from smeltsched.optimize.feed import steady_feed
from tests.aisles import AS_OF, at, down, feed, furnace, minute, tiny


def taps(result):
    return [minute(task.start_at) for task in result.tasks if task.is_tap]


def idle_feed(hours, level, current=None, windows=(), **limits):
    """The feed of a furnace that is never tapped."""
    plant, state = tiny(furnaces=[furnace(**limits)], windows=windows)
    now = state.furnaces["F"].model_copy(
        update={"level_ladles": level, "feed_ladles_per_h": current}
    )
    state = state.model_copy(update={"furnaces": {"F": now}})
    return steady_feed(plant, state, Horizon.ahead(plant, AS_OF, hours), [])


def test_a_ladle_is_tapped_just_in_time():
    # The charge is at 60. A tap at 20 would do, but one at 45 leaves the ladle waiting least.
    assert taps(plan(*tiny(transfer=(5, 30), windows=[down("A", 0, 60)]), 100 / 60)) == [45]


def test_a_tap_is_no_later_than_the_level_allows():
    # As above, but the furnace is full at 30.
    aisle = tiny(
        furnaces=[furnace(high=50.5, least=1, most=1)],
        transfer=(5, 30),
        windows=[down("A", 0, 60)],
        level=50,
        recipe=[{**tiny()[0].recipe[0].model_dump(), "ladles": 2}],
    )
    assert taps(plan(*aisle, 100 / 60)) == [30]


def test_the_current_rate_is_kept_if_it_can_be():
    assert [row.feed_ladles_per_h for row in idle_feed(24, 10, current=1.3, most=3)] == [1.3, 1.3]


def test_a_change_is_spread_over_the_rows():
    # Two rows of 12 h may add 36 ladles, so a + b = 3. Then (3 - a)^2 + (a - b)^2 is least at 1.8.
    rows = idle_feed(24, 10, current=3, high=46.5, most=3)
    assert [row.feed_ladles_per_h for row in rows] == pytest.approx([1.8, 1.2], abs=1e-4)


def test_among_steady_rates_the_one_that_leaves_most_matte_is_taken_short_of_the_margin():
    (row,) = idle_feed(10, 10, high=20, most=3)
    assert row.level_end_ladles == pytest.approx(19.5, abs=1e-4)


def test_the_margin_gives_way_to_the_feed_range():
    (row,) = idle_feed(10, 10, high=20, least=0.98, most=3)
    assert row.feed_ladles_per_h == 0.98


def test_rows_break_at_windows_and_at_the_period_s_end():
    rows = idle_feed(24, 10, windows=[feed("F", 0, 0, 60, 90)], most=1)
    assert [row.end_at for row in rows] == [at(60), at(90), at(720), at(1440)]
    assert rows[1].feed_ladles_per_h == 0


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"method": "guess"}, "not one of auto, cp-sat, milp, thesis"),
        ({"time_limit": float("nan")}, "should be above 0"),
        ({"work_limit": 0}, "should be above 0"),
    ],
)
def test_a_bad_option_is_named(options, said):
    with pytest.raises(BadInputError, match=said):
        plan(*tiny(), 1, **options)


def test_a_horizon_with_room_for_too_many_stages_is_refused():
    # A cycle takes 40 minutes.
    with pytest.raises(BadInputError, match="could do 1,116 stages"):
        plan(*tiny(), 744)


def test_a_plant_that_could_never_cast_is_planned_with_a_warning(caplog):
    plan(*tiny(furnaces=[furnace(high=0.5)], level=0, max_cycle=39), 1)
    assert caplog.messages == [
        "Warning: converters.max_cycle_minutes is 39, but a cycle takes 40.",
        "Warning: recipe[1].ladles is 1, but a tap gives 0.5 at most.",
    ]
