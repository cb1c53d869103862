"""The rule of thumb: how it works the aisle, and that its tuning makes it a fair rival."""

from dataclasses import replace

import pytest

from smeltsched.simulation import RandomScenario, RuleOfThumb, RuleOfThumbCrew, SimulatedAisle
from smeltsched.simulation.measures import Tally
from smeltsched.simulation.rule_of_thumb import net_casts, tune, work_by_rule
from tests.aisles import EXPECTED, at, blows, case, down, minute, stage, started, step, tiny

DAY = 1440
EXACT = RandomScenario(seed=0, step_spread=0, overrun_chance=0, feed_spread=0)
ENFORCED = {"crane_gap", "standby", "caster", "washout"}


def worked(plant, start, rule, minutes, scenario=EXACT):
    aisle = SimulatedAisle(plant, start, scenario)
    aisle.run_until(start.as_of + (at(minutes) - at(0)), RuleOfThumbCrew(aisle, rule))
    return aisle


def taps(aisle):
    return [(task.converter, minute(task.start_at)) for task in aisle.tasks if task.is_tap]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        # A cycle lasts 50 minutes from its tap, and then its converter rests for 100.
        (RuleOfThumb(10, 0, 3), [("A", 0), ("B", 10), ("C", 20), ("A", 140)]),
        (RuleOfThumb(15, 0, 3), [("A", 0), ("B", 10), ("C", 20), ("A", 135)]),
        (RuleOfThumb(10, 60, 3), [("A", 0), ("B", 60), ("C", 120)]),
        (RuleOfThumb(10, 0, 1), [("A", 0), ("B", 50), ("C", 100)]),
    ],
)
def test_it_keeps_its_lead_its_gap_and_its_most_open_cycles(rule, expected):
    assert taps(worked(*tiny("ABC", standby=100, transfer=(0, 10)), rule, 141)) == expected


@pytest.mark.parametrize(("heeds", "tapped_at"), [(False, 0), (True, 80)])
def test_heeding_a_ban_holds_a_cycle_back_until_it_can_blow(heeds, tapped_at):
    # The blow comes 20 to 40 minutes after the tap.
    aisle = worked(*tiny(windows=[blows(0, 30, 100)]), RuleOfThumb(10, 0, 1, heeds), 120)
    assert taps(aisle)[0] == ("A", tapped_at)
    # Either way, no blow is started that the ban would catch.
    assert [task.start_at for task in aisle.tasks if task.emits] == [at(100)]
    assert Tally.of(aisle).minutes_over_cuts == 0


def test_a_blow_that_runs_into_a_ban_is_counted():
    begun = [started("charge", -10, 0), started("blow", 0, 20)]
    converters = {"A": {"underway": [{"charge": 1, "tasks": begun}]}}
    aisle = worked(
        *tiny(converters=converters, windows=[blows(0, 10, 100)]), RuleOfThumb(10, 0, 1), 60
    )
    assert Tally.of(aisle).minutes_over_cuts == 10


def test_it_opens_no_cycle_that_would_meet_its_converters_outage():
    aisle = worked(*tiny("AB", windows=[down("A", 30, 100)]), RuleOfThumb(10, 0, 2), 45)
    assert {converter for converter, _ in taps(aisle)} == {"B"}


def test_it_pours_a_washout_in_place_of_a_tap():
    recipe = [stage(washout=True), stage(step("cast", 10), washout=True)]
    aisle = worked(*tiny(recipe=recipe, washouts=[at(0)] * 2), RuleOfThumb(10, 99, 1), 30)
    assert [task.task for task in aisle.tasks] == ["washout", "washout", "cast"]


@pytest.mark.parametrize("name", EXPECTED)
def test_it_never_stalls_on_any_stored_aisle(name):
    plant, start = case(name)
    scenario = RandomScenario.draw(plant, start, start.as_of + (at(4 * DAY) - at(0)), seed=1)
    rule = RuleOfThumb(16, 60, len(plant.converters.names), heeds_cuts=True)
    aisle = worked(plant, start, rule, 4 * DAY, scenario)
    last_day = aisle.tasks_since(start.as_of + (at(3 * DAY) - at(0)))
    assert any(task.task == "cast" for task in last_day)
    assert not {breach.rule for breach in aisle.record().breaches()} & ENFORCED


def test_a_late_ladle_or_a_long_cycle_has_a_price_only_beyond_its_limit():
    empty = Tally.of(worked(*tiny(), RuleOfThumb(10, 0, 1), 1))
    within = replace(empty, casts=20, ladles=100, late_ladles=3, cycles=20, long_cycles=2)
    assert net_casts([within]) == pytest.approx(20)
    assert net_casts([replace(within, late_ladles=4, long_cycles=4)]) == pytest.approx(17.5)


def test_the_tuning_uses_only_seeds_that_no_comparison_can():
    seeds = set()

    def mapper(work, runs):
        seeds.update(seed for _, seed in runs)
        return map(work, runs)

    assert tune(*tiny("AB"), 0.1, mapper) == tune(*tiny("AB"), 0.1)
    assert max(seeds) < 0


@pytest.mark.slow
def test_the_tuned_rule_is_a_strong_rival_on_seeds_that_it_never_saw():
    plant, start = case("two-blows")
    rule = tune(plant, start, days=3)
    runs = [work_by_rule(plant, start, 7, rule, seed) for seed in range(4)]
    # A separate simulation of this rule makes 7.85 casts a day, and the cautious crew about 6.
    assert sum(run.casts for run in runs) / 28 > 7.6
    assert sum(run.late_ladles for run in runs) < 0.05 * sum(run.ladles for run in runs)
