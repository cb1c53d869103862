from dataclasses import replace

import pytest

from smeltsched import check, plan
from smeltsched.errors import BadInputError, NoPlanError
from smeltsched.thesis import stages
from smeltsched.thesis.model import is_stricter
from smeltsched.thesis.symbols import Symbols
from tests.aisles import at, blows, case, feed, furnace, minute, stage, step
from tests.thesis.aisles import BY_CYCLE, random_aisle, recipe, small, start, thesis_plan


def checked(aisle, minutes):
    made = thesis_plan(*aisle, minutes)
    assert check(made).faults == ()
    return made


def starts(made, task):
    return [minute(each.start_at) for each in made.tasks if each.task == task]


@pytest.mark.parametrize(("minutes", "best"), [(5, 0), (129, 10), (130, 15), (140, 16)])
def test_one_converter_does_the_stages_that_fit(minutes, best):
    made = checked(small(), minutes)
    assert (made.objective, made.bound) == (best, best)


def test_the_crane_gap_holds_across_furnaces():
    made = checked(small("AB", furnaces=[furnace("F"), furnace("G")], gap=20), 55)
    assert starts(made, "tap") == [0, 30]


def test_taps_start_as_early_as_the_freezing_limit_allows():
    # The third charge waits for the skim's end at 45, and its ladle may wait 5 minutes.
    made = checked(small(transfer=(0, 5)), 70)
    assert (starts(made, "tap"), starts(made, "charge")) == ([0, 10, 30], [10, 20, 45])


@pytest.mark.parametrize(("ready_at", "used"), [(0, 1), (75, 0)])
def test_a_washout_is_used_unless_it_costs_production(ready_at, used):
    # Four stages end at minute 95, so the third cannot wait until 75.
    made = checked(small(washouts=[at(ready_at)]), 95)
    assert (made.objective, made.washouts_used) == (10, used)


def test_with_no_blows_not_even_a_washout_is_poured():
    aisle = small("AB", max_blows=0, washouts=[at(0)], converters={"A": {"charges_done": 2}})
    assert [task.task for task in checked(aisle, 60).tasks] == ["tap", "charge"]


def test_a_window_over_the_whole_horizon_is_the_limit():
    windows = [blows(0, 0, 60), feed("F", 3, 3, 0, 60)]
    made = checked(small(windows=windows), 60)
    assert (made.objective, {row.feed_ladles_per_h for row in made.feed}) == (1, {3})


def test_an_open_cycle_ages_though_3_70_lets_it_wait():
    # With one ladle the cycle cannot cast, so it may open only in the last 40 minutes.
    assert starts(checked(small(level=1, max_cycle=40), 100), "charge") == [60]


def test_a_carried_cycle_keeps_its_clock_and_its_name():
    # Its cast ends at minute 45 at the soonest.
    def carried(age):
        held = {"charges_done": 4, "cycle_started_at": at(-age), "cycle_id": "kept"}
        return small(max_cycle=100, converters={"A": held})

    assert {task.cycle_id for task in checked(carried(55), 50).tasks} == {"kept"}
    with pytest.raises(NoPlanError, match="no recovery"):
        thesis_plan(*carried(56), 50)


def test_the_bound_covers_a_plan_that_3_69_cuts_off():
    # B could take both ladles while A waits for its washout, but 3.69 makes B wait too.
    aisle = small("AB", level=2, converters={"A": {"charges_done": 2}}, washouts=[at(35)])
    made = checked(aisle, 55)
    assert (made.objective, plan(*aisle, 55 / 60).objective, made.bound) == (4, 6, 6)


def test_the_bound_covers_a_plan_that_3_35_cuts_off():
    # A blows until minute 90. C could take B's place at 70, but 3.35 offers it only A's.
    last = stage(step("blow", 70, emits=True), step("cast", 15), weight=9)
    aisle = small(
        "ABC",
        recipe=[*recipe(blow=30, weights=(5, 5, 1, 1, 9))[:4], last],
        level=5,
        converters={"A": {"charges_done": 4}},
        max_blows=2,
        settings=BY_CYCLE,
    )
    made = checked(aisle, 105)
    assert (made.objective, plan(*aisle, 105 / 60).objective, made.bound) == (24, 29, 29)


def test_the_feed_is_steady_where_it_can_be_and_breaks_at_the_periods_end():
    plant, state = small(furnaces=[furnace(high=2, most=6)], level=1, as_of=at(690))
    made = checked((plant, state), 95)
    rates = [row.feed_ladles_per_h for row in made.feed]
    assert made.horizon.period_end in {row.end_at for row in made.feed[:-1]}
    assert max(rates) - min(rates) < 1e-3


def test_a_stage_changes_only_the_bound_and_the_tasks():
    draft, seen = start(*small(), 50), []
    after = stages.timing(stages.solve(stages.bound(draft), lambda *pair: seen.append(pair)))
    assert replace(after, bound=None, tasks=(), engine=None) == draft
    assert seen == [(None, 3), (3, 3)]


def test_the_method_is_reached_through_plan():
    assert plan(*small(), 1, method="thesis").status == "optimal"
    with pytest.raises(BadInputError, match="cannot express"):
        plan(*small(caster_free_at=at(5)), 1, method="thesis")


@pytest.mark.slow
def test_a_time_limit_leaves_a_true_bound_and_no_plan():
    draft = stages.bound(start(*case("thesis-3"), 12 * 60, time_limit=0.01))
    assert draft.bound >= plan(*case("thesis-3"), 12).objective
    with pytest.raises(NoPlanError, match=r"no plan in 0\.01 s"):
        stages.solve(draft)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_the_printed_model_and_the_fast_solver_agree(seed):
    plant, state, minutes = random_aisle(seed)
    fast = plan(plant, state, minutes / 60)
    if fast.status == "recovery":
        with pytest.raises(NoPlanError):
            thesis_plan(plant, state, minutes)
        return
    made = checked((plant, state), minutes)
    assert made.objective <= fast.objective <= made.bound
    if not is_stricter(Symbols.of(plant, state, made.horizon)):
        assert (made.objective, made.bound) == (fast.objective, fast.objective)
        assert made.washouts_used == fast.washouts_used
