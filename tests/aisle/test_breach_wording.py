"""Breaches in words. `tests.report.plans` lists the times of the plan."""

from dataclasses import replace

import pytest

from smeltsched.aisle.breach_wording import breach_text, late_ladles, obstacle_text
from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.plan import Breach
from smeltsched.aisle.wording import Clock, duration
from smeltsched.analysis.overrides import apply_settings
from tests.report.plans import MORNING, minutes, resumed, two_cycles


def with_window(start, end, **keys):
    times = {"start_at": MORNING + minutes(start), "end_at": MORNING + minutes(end)}
    return two_cycles(windows=[times | keys])


def with_settings(*settings):
    plant, _ = apply_settings(two_cycles().plant, two_cycles().state, settings)
    return replace(two_cycles(), plant=plant)


def impatient():
    return with_settings("cranes.transfer_min_minutes=0", "cranes.transfer_max_minutes=1.25")


@pytest.mark.parametrize(
    ("make", "breach", "obstacle"),
    [
        (
            lambda: with_window(12, 28, kind="down", unit="cranes"),
            "A's charge 1 runs for 10 min while the cranes are down, from 07:15.",
            "the cranes are down until 07:28, so A's charge 1 cannot be poured at 07:15",
        ),
        (
            lambda: with_window(26, 29, kind="down", unit="A"),
            "A holds matte for 3 min while A is down, from 07:26.",
            "at 07:26, A holds matte for 3 min while A is down",
        ),
        (
            lambda: with_window(60, 70, kind="max_blows", value=0),
            "The SO2 limit is exceeded for 10 min, with A blowing, from 08:00.",
            "no converter may blow at 08:00, and A would be blowing",
        ),
        (
            impatient,
            "A's ladle for charge 1 waits 4 min too long, from 07:11.",
            "at 07:11, A's ladle for charge 1 would wait 4 min too long",
        ),
        (
            lambda: with_settings("converters.max_cycle_minutes=550"),
            "A's cycle runs 10 min too long, from 16:25.",
            "at 16:25, A's cycle would run 10 min too long",
        ),
    ],
)
def test_a_breach_names_its_unit_and_its_time_in_whole_minutes(make, breach, obstacle):
    plan = make()
    first = find_breaches(plan)[0]
    assert breach_text(first, Clock.of(plan), MORNING) == breach
    assert obstacle_text(plan, first) == obstacle


def test_a_breach_that_another_tool_listed_by_its_rule_alone_is_still_a_sentence():
    listed = Breach("pin", "caster", MORNING, 0, "tasks", "")
    text = breach_text(listed, Clock.of(two_cycles()))
    assert text == "Caster: a rule is broken, from Mon 5 Jan 07:00."


@pytest.mark.parametrize("minute", [0, 12, 20])
def test_the_late_ladles_are_those_that_the_checker_finds(minute):
    plan = resumed(impatient(), minute)
    late, found = late_ladles(plan), [b for b in find_breaches(plan) if b.rule == "transfer"]
    assert set(late.values()) == {breach.size for breach in found} == {3.75}
    assert sum(t.is_tap for t in late) == sum(t.is_pour for t in late) == len(found)
    assert late_ladles(two_cycles()) == {}


def test_a_duration_is_in_whole_minutes_and_never_rounds_to_nothing():
    texts = ["0 min", "under 1 min", "22 min", "119 min", "2 h", "2 h 10 min"]
    assert list(map(duration, (0, 0.3, 21.67, 119, 120, 130))) == texts
