"""A level between soundings, and how old a reading may be."""

import pytest

from smeltsched.errors import BadInputError
from smeltsched.historian.survey import Survey
from tests.historian.helpers import PLANT, history, minute, plant_with, snapshot_of, spans, stage

SOUNDINGS = [(-340, "FF1.level", 6), (-220, "FF1.level", 7), (-100, "FF1.level", 8)]
FEED = (-600, "FF1.feed", 1.2)


def snapshot(*events, plant=PLANT, without=()):
    return snapshot_of(history(0, *events, without=("FF1.level", *without)), plant, minute(0))


def level(*events, **options):
    return snapshot(*events, **options).state.furnaces["FF1"].level_ladles


def tap(start, converter="A"):
    return (start, "FF1.tap", converter), (start + 10, "FF1.tap", 0)


def test_a_sounding_is_rolled_forward_by_each_feed_rate_and_that_is_recorded():
    found = snapshot(
        *SOUNDINGS, FEED, (-30, "FF1.feed", 2), (-20, "FF1.feed", 9, False), (-10, "FF1.feed", 2)
    )
    assert found.state.furnaces["FF1"].level_ladles == 8 + 1.4 + 1
    assert found.filled == (
        "FF1.level = 10.4 is rolled forward from 8 at 2026-01-05 05:20 EST, with 2.4 ladles fed "
        "and 0 tapped since.",
    )


def test_a_tap_draws_the_ladles_of_its_own_stage():
    first = (*tap(-60), *stage("A", 1, (-45, "charge"), (-35, "idle")))
    third = (
        *tap(-30, "B"),
        *stage("B", 2, (-200, "charge"), (-190, "blow"), (-130, "skim"), (-120, "idle")),
    )
    assert level(*SOUNDINGS, FEED, *first) == 8 + 2 - 3
    assert level(*SOUNDINGS, FEED, *third) == 8 + 2 - 2


def test_only_the_part_of_a_tap_after_the_sounding_and_before_the_state_counts():
    assert level(*SOUNDINGS, FEED, *tap(-5)) == 8 + 2 - 1.5
    assert level(*SOUNDINGS, FEED, *tap(-104), *stage("A", 1, (-85, "charge"))) == 8 + 2 - 1.8


def test_no_later_event_is_used():
    later = (1, "FF1.level", 2), (1, "FF1.feed", 2.5), *tap(1)
    assert snapshot(*SOUNDINGS, FEED, *later) == snapshot(*SOUNDINGS, FEED)


def test_a_charge_with_no_tap_comes_from_the_furnace_whose_taps_are_not_recorded():
    charge = stage("A", 1, (-45, "charge"), (-35, "idle"))
    assert level(*SOUNDINGS, FEED, *charge, without=["FF2.tap"]) == 10
    assert level(*SOUNDINGS, FEED, *charge) == 10 - 1.5


def test_a_gauge_is_taken_as_read_unless_matte_has_been_tapped_since():
    reading, feed = (-25, "FF1.level", 9), (-600, "FF1.feed", 1)
    assert level(reading, feed) == 9
    assert level(reading, feed, *tap(-24), *stage("A", 1, (-8, "charge"))) == 6.42


@pytest.mark.parametrize(
    ("tapped_at", "ladles"), [(-7, 1.2), (-2, 0.6), (-12, 0.6), (-14, None), (0, None)]
)
def test_a_gauge_follows_any_part_of_a_tap_since_its_sample_with_no_remark(tapped_at, ladles):
    # A tap draws 3 ladles in 10 min, and the 4 min since the sample have fed 0.08.
    found = snapshot((-4, "FF1.level", 9), FEED, *tap(tapped_at))
    expected = 9 if ladles is None else 9 + 0.08 - ladles
    assert found.state.furnaces["FF1"].level_ladles == pytest.approx(expected)
    assert found.filled == ()


def test_soundings_may_be_hours_old_but_a_gauge_may_not():
    gauge = [(at, "FF1.level", 7 + at / 100) for at in range(-300, -95, 5)]
    with pytest.raises(BadInputError, match="100 min old, and max_age_minutes is 30"):
        level(*gauge, FEED)
    with pytest.raises(BadInputError, match="400 min old, and max_age_minutes is 360"):
        level(*((at - 300, tag, value) for at, tag, value in SOUNDINGS), FEED)


def test_soundings_that_are_alike_are_no_frozen_gauge():
    alike = [(at, tag, 7) for at, tag, _ in SOUNDINGS]
    assert snapshot(*alike, FEED, *tap(-300)).doubts == ()


def test_soundings_that_the_feed_never_explains_are_warned_of():
    rising = [(-550 + 90 * n, "FF1.level", 2 + 1.8 * n) for n in range(6)]
    assert not any("usually" in text for text in snapshot(*rising, FEED).warnings)
    (warning,) = snapshot(*rising, (-600, "FF1.feed", 0.12)).warnings
    assert "usually 1.6 ladles from what its feed and its taps" in warning


def test_a_spoilt_sounding_gives_way_to_the_one_before_with_a_warning():
    found = snapshot(*SOUNDINGS, FEED, (-5, "FF1.level", "n/a", False))
    assert found.state.furnaces["FF1"].level_ladles == 10
    assert "Its last good one" in found.doubts[0]


def test_air_that_has_stopped_coming_shows_a_dead_historian_before_a_sounding_would():
    plant = plant_with(tags={"A.blowing": {"tag": "AIR", "above": 300}})
    air = [(at, "AIR", 5) for at in range(-600, -50)]
    others = [(at, "FF2.level", value) for at, _, value in SOUNDINGS]
    absent = ("FF1.level", "FF2.level", "A.charge", "A.step")
    events = history(0, *SOUNDINGS, *others, FEED, *air, without=absent)
    assert [Survey(events, plant, minute(at)).is_blind for at in (-30, 0)] == [False, True]


@pytest.mark.parametrize(("off_at", "ends_at"), [(-45, 50), (-15, 20)])
def test_a_label_that_is_mapped_as_a_pause_lengthens_the_blow(off_at, ends_at):
    steps = stage("A", 2, (-60, "charge"), (-50, "blow"), (off_at, "Rolled out"), (-5, "blow"))
    events = (0, "FF1.level", 7), *stage("A", 1, (-100, "charge")), *steps
    assert '"Rolled out"' in snapshot(*events).doubts[0]
    mapped = plant_with(tags={"A.step": {"states": {"Rolled out": "paused"}}})
    (underway,) = snapshot(*events, plant=mapped).state.converter("A").underway
    assert spans(underway)[-1] == ("blow", -5, ends_at)
