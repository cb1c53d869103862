from dataclasses import replace
from functools import cache

import pytest

from smeltsched.errors import NoPlanError
from smeltsched.thesis import precursor
from smeltsched.thesis.precursor import CASES, schedule


@cache
def solved(name):
    return schedule(CASES[name])


def test_blows_overlap_only_in_case_b():
    assert (solved("A").most_blows_at_once, solved("B").most_blows_at_once) == (1, 2)


@pytest.mark.parametrize("name", CASES)
def test_both_cases_cast_the_same_and_end_at_the_same_level(name):
    # Two cycles of 280 minutes fit on each converter, and they draw what 12 h of feed adds.
    assert (solved(name).cast_ladles, solved(name).end_level_ladles) == (24, 16)


@pytest.mark.parametrize("name", CASES)
def test_a_tap_and_its_charge_run_together(name):
    def times(task):
        return [(each.start, each.end) for each in solved(name).tasks if each.task == task]

    assert times("tap") == times("charge") != []


def test_the_limit_costs_a_cast_when_time_is_short():
    # Case A's last cast ends at minute 680, and Case B's at 580.
    assert [schedule(replace(CASES[name], H_f=600)).cast_ladles for name in "AB"] == [18, 24]


def test_a_furnace_that_must_overflow_has_no_schedule():
    with pytest.raises(NoPlanError):
        schedule(replace(CASES["A"], H_f=60, M_0=24))


def test_the_example_prints_both_cases(capsys, monkeypatch):
    monkeypatch.setattr(precursor, "schedule", lambda data: solved("AB"[data == CASES["B"]]))
    precursor.main()
    out = capsys.readouterr().out
    assert "Case A: 24 ladles cast. Blows at once: 1, of 1 allowed." in out
    assert "Case B: 24 ladles cast. Blows at once: 2, of 2 allowed." in out
