"""What is counted in a run, the intervals over seeds, and the verdict that they allow."""

from dataclasses import replace

import pytest
from scipy import stats

from smeltsched.simulation import RandomScenario, RuleOfThumb, RuleOfThumbCrew, SimulatedAisle
from smeltsched.simulation.comparison import PolicyResult, verdict_on
from smeltsched.simulation.measures import Estimate, Tally, student_t
from tests.aisles import at, furnace, started, tiny

EXACT = RandomScenario(seed=0, step_spread=0, overrun_chance=0, feed_spread=0)
ONE_CYCLE = RuleOfThumb(lead_minutes=10, gap_minutes=1000, max_open_cycles=1)


def tally(plant_and_state, minutes, rule=ONE_CYCLE):
    aisle = SimulatedAisle(*plant_and_state, EXACT)
    aisle.run_until(at(minutes), RuleOfThumbCrew(aisle, rule))
    return Tally.of(aisle)


def test_a_cycle_that_is_open_at_either_end_counts_by_the_share_done_in_the_run():
    # A cycle is 40 minutes of work. This one has 10 behind it, and the next is poured from 30.
    poured = {"underway": [{"charge": 1, "tasks": [started("charge", -10, 0)]}]}
    aisle = tiny(converters={"A": poured})
    assert tally(aisle, 50).casts == pytest.approx(30 / 40 + 20 / 40)


@pytest.mark.parametrize(
    ("ready", "end", "counts"), [(6, 9, (1, 0)), (7, 9, (1, 1)), (20, 9, (1, 1)), (20, 5, (0, 0))]
)
def test_a_ladle_is_late_a_minute_past_its_limit_even_if_it_still_waits(ready, end, counts):
    tapped = [{"charge": 1, "tasks": [started("tap", -10, 0, "F")]}]
    aisle = tiny(transfer=(0, 5), converters={"A": {"ready_at": at(ready), "underway": tapped}})
    counted = tally(aisle, end)
    assert (counted.ladles, counted.late_ladles) == counts


@pytest.mark.parametrize(
    ("longest", "end", "counts"),
    [(40, 60, (1, 0)), (39, 60, (1, 1)), (30, 45, (1, 1)), (30, 35, (0, 0))],
)
def test_a_cycle_is_long_past_its_limit_even_if_it_is_still_open(longest, end, counts):
    counted = tally(tiny(max_cycle=longest), end)
    assert (counted.cycles, counted.long_cycles) == counts


def test_a_furnace_that_starts_too_full_is_charged_only_with_its_further_rise():
    def overflow(rate):
        full = tiny(furnaces=[furnace(high=40, least=rate, most=rate)], level=50)
        return tally(full, 120).overflow_ladles

    # One ladle is tapped, and two hours are fed.
    assert (overflow(0), overflow(2)) == (0, pytest.approx(3))


def test_feed_changes_count_new_rates_and_not_taps():
    # The feed falls to its least at 60 ladles, after about two hours.
    aisle = tiny(furnaces=[furnace(high=90, least=1, most=5)])
    assert [tally(aisle, minutes).feed_changes for minutes in (120, 180)] == [0, 1]


@pytest.mark.parametrize("degrees", [1, 2, 3, 4, 9, 30, 999])
def test_students_t_is_scipys(degrees):
    assert student_t(degrees) == pytest.approx(stats.t.ppf(0.975, degrees))


def test_an_interval_needs_two_seeds():
    values = [7.5, 8.25, 8, 7.75]
    estimate = Estimate.of(values)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert (estimate.low, estimate.high) == pytest.approx(tuple(expected))
    assert (estimate.text(".2f"), Estimate.of([8]).text(".2f")) == ("7.88 ± 0.51", "8.00")


@pytest.mark.parametrize(
    ("own", "rival", "said"),
    [
        # The seeds differ by far more than the policies, so only pairing shows the gain.
        ((41, 61.1, 50.9), (40, 60, 50), "makes 1.00 more casts a day than the rule of thumb"),
        ((40, 60, 50), (41, 61.1, 50.9), "makes 1.00 fewer casts a day than the rule of thumb"),
        ((45, 59, 55), (40, 60, 50), "cannot be told from the rule of thumb"),
        ((40, 60), (40, 60), "cannot be told from the rule of thumb"),
        ((60,), (40,), "one seed cannot tell"),
        ((40, 60), (), "makes 50.00 casts a day, with"),
    ],
)
def test_the_verdict_claims_a_difference_only_if_its_interval_leaves_out_zero(own, rival, said):
    day = replace(tally(tiny(), 1), days=1)
    runs, rivals = ([replace(day, casts=casts) for casts in each] for each in (own, rival))
    assert said in verdict_on(PolicyResult.of("default", runs, rivals))
