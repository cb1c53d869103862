"""The stored cases, against the best values known for them."""

import pytest

from smeltsched import check, plan
from tests.aisles import EXPECTED, case

# These take seconds to prove, or are not proved in a minute. A work limit keeps them quick.
HARD = {"six-converters", "curtailed-afternoon"}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in HARD)) for name in EXPECTED]
)
def test_a_case_reaches_its_best_known_value(name):
    known, hours = (
        float(EXPECTED[name]["best_known_objective"]),
        float(EXPECTED[name]["horizon_hours"]),
    )
    result = plan(*case(name), hours, time_limit=600, work_limit=8 if name in HARD else None)
    assert check(result)
    assert result.bound >= result.objective >= known
    assert result.status == "optimal" or name in HARD


def test_all_three_washouts_are_used():
    assert plan(*case("washouts")).washouts_used == 3


def test_the_same_input_gives_the_same_plan():
    assert plan(*case("mixed-09")) == plan(*case("mixed-09"))


@pytest.mark.parametrize("name", ["base", "one-blow", "six-converters"])
def test_with_no_time_at_all_there_is_still_a_plan_and_a_true_bound(name):
    result = plan(*case(name), time_limit=1e-6)
    assert result.status == "feasible"
    assert 0 < result.objective <= float(EXPECTED[name]["best_known_objective"]) <= result.bound


@pytest.mark.slow
def test_one_blow_has_a_valid_plan_far_ahead():
    result = plan(*case("one-blow"), horizon_hours=120, time_limit=600, work_limit=1)
    assert result.status == "feasible"


def test_progress_closes_in_on_the_optimum():
    seen = []
    plan(*case("base"), progress=lambda best, bound: seen.append((best, bound)))
    bests, bounds = map(list, zip(*seen, strict=True))
    assert (bests, bounds) == (sorted(bests), sorted(bounds, reverse=True))
    assert seen[-1] == (116, 116)


def test_a_solve_prints_nothing(capfd):
    plan(*case("half-day"), 12)
    assert capfd.readouterr().out == ""
