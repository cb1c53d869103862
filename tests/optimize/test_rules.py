"""Each rule on a tiny aisle, where the optimum can be reasoned out, by each of the engines.

Unless a test says otherwise, a cycle earns 1 and takes: tap 10, charge 10, blow 20, cast 10.
"""

import pytest

from smeltsched import plan
from smeltsched.aisle import checker
from tests.aisles import at, blows, down, feed, furnace, minute, stage, started, step, tiny, window

BLOW, CAST = step("blow", 20, emits=True), step("cast", 10)


@pytest.fixture(params=["auto", "cp-sat", "milp"])
def best(request):
    def solve(aisle, minutes):
        result = plan(*aisle, horizon_hours=minutes / 60, method=request.param)
        assert (result.status, result.bound) == ("optimal", result.objective)
        return result

    return solve


def starts(result, name):
    return [minute(task.start_at) for task in result.tasks if task.task == name]


def test_every_rule_of_the_checker_has_a_test_here():
    tested = [name for name in globals() if name.startswith("test_")]
    for rule in checker.RULES:
        assert any(name.startswith(f"test_{rule.__name__}_") for name in tested), rule.__name__


def test_horizon_holds_whole_stages_only(best):
    # Casts end at 50 and 90.
    assert best(tiny(), 89).objective == 1
    assert best(tiny(), 90).objective == 2


def test_recipe_orders_the_stages_but_lets_a_tap_go_ahead(best):
    # The rich second stage cannot come first. Its tap runs during the first one's blow, so it is
    # charged at 40 and has cast by 60.
    aisle = tiny(recipe=[stage(BLOW), stage(CAST, weight=10)])
    assert best(aisle, 59).objective == 1
    assert best(aisle, 60).objective == 11


def test_recipe_keeps_steps_back_to_back(best):
    # The caster is out until 80, and the cast cannot wait for it. The blow waits instead, which
    # runs into the ban on blowing from 50. So nothing casts.
    windows = [down("caster", 0, 80), blows(0, 50, 200)]
    assert best(tiny(windows=windows), 120).objective == 0
    assert starts(best(tiny(windows=windows[:1]), 90), "blow") == [60]


def test_transfer_takes_at_least_its_minimum(best):
    # Five minutes on the way move the first cast's end from 50 to 55.
    assert best(tiny(transfer=(5, 15)), 54).objective == 0
    assert best(tiny(transfer=(5, 15)), 55).objective == 1


def test_transfer_takes_at_most_its_maximum(best):
    # The second charge is due at 50, but the furnace is out from 30 on. Its ladle is tapped by
    # then, and has to last for 20 minutes.
    outage = [down("F", 30, 500)]
    assert best(tiny(transfer=(0, 19), windows=outage), 90).objective == 1
    assert best(tiny(transfer=(0, 20), windows=outage), 90).objective == 2


def test_crane_gap_holds_across_furnaces(best):
    # The second tap starts at 10 + 25 on either furnace, so its cast ends at 85.
    aisle = tiny("AB", furnaces=[furnace("F1"), furnace("F2")], gap=25)
    assert best(aisle, 84).objective == 1
    assert best(aisle, 85).objective == 2


def test_crane_gap_counts_from_the_last_tap_before_the_plan(best):
    assert starts(best(tiny(gap=25, last_tap_ended_at=at(-10)), 70), "tap") == [15]


def test_standby_separates_cycles(best):
    # The second charge waits until 50 + 30, and its cast ends at 120.
    assert best(tiny(standby=30), 119).objective == 1
    assert best(tiny(standby=30), 120).objective == 2


def test_max_cycle_opens_a_cycle_late_enough_to_cast(best):
    # The cast cannot end before 110, so a cycle of at most 45 minutes is charged at 65.
    result = best(tiny(max_cycle=45, windows=[down("caster", 0, 100)]), 110)
    assert starts(result, "charge") == [65]


def test_max_cycle_ages_a_cycle_that_stays_open(best):
    # The second stage never fits. The first must then be charged no earlier than 100 - 30, but
    # the cranes are out from 75.
    recipe = [stage(), stage(step("cast", 500))]
    assert (
        best(tiny(recipe=recipe, max_cycle=30, windows=[down("cranes", 75, 200)]), 100).objective
        == 0
    )
    assert (
        best(tiny(recipe=recipe, max_cycle=35, windows=[down("cranes", 75, 200)]), 100).objective
        == 1
    )


def test_max_cycles_caps_each_converter(best):
    converters = {"names": ["A"], "standby_minutes": 0, "max_cycle_minutes": 99, "max_cycles": 2}
    # Four would fit.
    assert best(tiny(settings={"converters": converters}), 170).objective == 2


def test_caster_takes_one_cast_at_a_time(best):
    # Casts of 30 minutes: the first ends at 70, and the second at 100 and not at 80.
    aisle = tiny("AB", recipe=[stage(BLOW, step("cast", 30))])
    assert best(aisle, 99).objective == 1
    assert best(aisle, 100).objective == 2


def test_emission_limits_the_blows_at_once(best):
    # B's blow could start at 30, but waits for A's to end at 40. Its cast ends at 70.
    assert best(tiny("AB", max_blows=2), 60).objective == 2
    assert best(tiny("AB", max_blows=1), 69).objective == 1
    assert best(tiny("AB", max_blows=1), 70).objective == 2


def test_emission_of_zero_forbids_blowing(best):
    assert best(tiny("AB", max_blows=0), 200).objective == 0


def test_emission_by_the_cycle_holds_the_place_between_blows(best):
    # A blows 20-30 and 60-70. By the instant B fits in at 30-40 and 70-80, and has cast by 90.
    # By the cycle it starts at 70, and has cast by 130.
    short = step("blow", 10, emits=True)
    recipe = [stage(short, step("skim", 30), short, CAST)]
    by_cycle = tiny("AB", recipe=recipe, max_blows=1, settings={"emissions": {"counting": "cycle"}})
    assert best(tiny("AB", recipe=recipe, max_blows=1), 90).objective == 2
    assert best(by_cycle, 129).objective == 1
    assert best(by_cycle, 130).objective == 2


def test_emission_window_replaces_the_limit(best):
    # No blowing as a rule, but for one blow's length from 60.
    assert starts(best(tiny(max_blows=0, windows=[blows(1, 60, 80)]), 200), "blow") == [60]


def test_washout_needs_no_matte_and_is_used_once_when_available(best):
    # The furnace is empty. The one washout is poured at 30 and blows for 5, so it has cast by 55.
    recipe = [stage(step("blow", 20, emits=True, washout_minutes=5), CAST, washout=True)]
    aisle = tiny(recipe=recipe, level=0, washouts=[at(30)])
    assert best(aisle, 54).objective == 0
    assert best(aisle, 55).objective == 1
    assert best(aisle, 200).objective == 1


def test_washout_is_used_even_if_it_makes_no_more(best):
    result = best(tiny(recipe=[stage(BLOW, CAST, washout=True)], washouts=[at(0)]), 50)
    assert (result.objective, result.washouts_used) == (1, 1)


def test_feed_range_limits_the_matte(best):
    # An empty furnace fed a ladle an hour ends its first tap at 60, so the cast ends at 100.
    aisle = tiny(furnaces=[furnace(most=1)], level=0)
    assert best(aisle, 99).objective == 0
    assert best(aisle, 100).objective == 1


def test_feed_range_follows_a_window(best):
    # As above, with the feed off for the first 30 minutes.
    aisle = tiny(furnaces=[furnace(most=1)], level=0, windows=[feed("F", 0, 0, 0, 30)])
    assert best(aisle, 129).objective == 0
    assert best(aisle, 130).objective == 1


def test_furnace_level_keeps_a_heel(best):
    # Five ladles above a minimum of three make two cycles, however long the day.
    assert best(tiny(furnaces=[furnace(low=3)], level=5), 300).objective == 2


def test_furnace_level_cannot_store_more_than_its_maximum(best):
    # The converter is out until 120. The furnace could have made two ladles by then but holds
    # one, so the second tap ends an hour after the first began: at 170, too late to cast by 200.
    def aisle(high):
        return tiny(furnaces=[furnace(high=high, most=1)], level=0, windows=[down("A", 0, 120)])

    assert best(aisle(high=1), 200).objective == 1
    assert best(aisle(high=2), 200).objective == 2


def test_furnace_level_forces_a_tap_before_overflow(best):
    # F2 overflows at 6 unless it is tapped first, though F1's tap is the quicker.
    furnaces = [furnace("F1", tap_minutes=5), furnace("F2", high=50.1, least=1, most=1)]
    result = best(tiny(furnaces=furnaces), 50)
    assert [task.unit for task in result.tasks if task.is_tap] == ["F2"]


@pytest.mark.parametrize(
    ("unit", "ends_at"), [("F", 110), ("cranes", 110), ("A", 100), ("caster", 70)]
)
def test_down_delays_the_unit_s_tasks(best, unit, ends_at):
    # The first task to wait until 60 is the tap, the tap, the charge and the cast.
    aisle = tiny(windows=[down(unit, 0, 60)])
    assert best(aisle, ends_at - 1).objective == 0
    assert best(aisle, ends_at).objective == 1


def test_down_is_not_spanned_by_a_new_cycle(best):
    # A charge at 10 and steps from 40 would miss the outage, but leave matte in through it.
    assert starts(best(tiny(windows=[down("A", 30, 40)]), 80), "charge") == [40]


def test_pin_fixes_a_task_and_the_rest_goes_around(best):
    # Unpinned, casts end at 50, 90 and 130. With one pinned to end at 100, only the first fits too.
    pin = {"task": "cast", "converter": "A", "cycle_id": "mine", "charge": 1, "start_at": at(90)}
    assert starts(best(tiny(pins=[pin]), 130), "cast") == [40, 90]


def test_cycle_growth_counts_later_cycles_more(best):
    assert best(tiny(settings={"objective": {"cycle_growth": 1}}), 130).objective == 1 + 2 + 3


def test_a_stage_under_way_is_finished_and_earns_nothing_again(best):
    # The running blow ends at 5 and its cast at 15. One new cycle casts by 55.
    tasks = [started("charge", -25, -15), started("blow", -15, 5)]
    result = best(tiny(converters={"A": {"underway": [{"charge": 1, "tasks": tasks}]}}), 60)
    assert (result.objective, starts(result, "cast")) == (1, [5, 45])


def test_a_new_cycle_takes_whichever_converter_is_free(best):
    # B is not ready until 500, and A does not wait for it.
    assert best(tiny("AB", converters={"B": {"ready_at": at(500)}}), 130).objective == 3


# Waits and shared equipment, which the MILP cannot express.


@pytest.fixture(params=["auto", "cp-sat"])
def most(request):
    def solve(aisle, minutes):
        result = plan(*aisle, horizon_hours=minutes / 60, method=request.param)
        assert (result.status, result.provenance.failed_engines) == ("optimal", ())
        return result.objective

    return solve


def equipped(*args, equipment, **rest):
    return tiny(*args, settings={"equipment": equipment}, **rest)


def test_recipe_lets_a_step_wait_as_long_as_it_may(most):
    # The blow has to end by the ban at 50, and the caster is out until 80. That is a wait of 30.
    windows = [down("caster", 0, 80), blows(0, 50, 200)]
    for may_wait, casts in (29, 0), (30, 1):
        recipe = [stage(BLOW, step("cast", 10, may_wait_minutes=may_wait))]
        assert most(tiny(recipe=recipe, windows=windows), 120) == casts


def test_recipe_can_limit_the_wait_before_a_first_step(most):
    # The cranes stop at 20, so the charge ends by then. The ban holds the blow until 50.
    windows = [down("cranes", 20, 200), blows(0, 0, 50)]
    for may_wait, casts in (29, 0), (30, 1):
        recipe = [stage(step("blow", 20, emits=True, may_wait_minutes=may_wait), CAST)]
        assert most(tiny(recipe=recipe, windows=windows), 120) == casts


def test_max_wait_limits_the_pause_between_stages(most):
    # The first stage ends with its charge at 20. The next tap comes a gap of 40 after the first,
    # so its charge is at 60. Under a lower limit only the first stage is done, since the pause
    # after a plan's last task is not judged.
    for max_wait, made in (39, 1), (40, 11):
        converters = {"names": ["A"], "standby_minutes": 0, "max_cycle_minutes": 999}
        settings = {"converters": converters | {"max_wait_minutes": max_wait}}
        aisle = tiny(recipe=[stage(), stage(CAST, weight=10)], gap=40, settings=settings)
        assert most(aisle, 100) == made


def test_equipment_weighs_what_each_step_uses(most):
    # Two blows of 0.1 and 0.1 fit in 0.2, and B's cast ends at 60. With less, B's blow follows A's
    # at 40, and its cast ends at 70.
    recipe = [stage(step("blow", 20, uses={"gas": 0.1}), CAST)]
    assert most(equipped("AB", recipe=recipe, equipment={"gas": 0.2}), 60) == 2
    assert most(equipped("AB", recipe=recipe, equipment={"gas": 0.19}), 69) == 1
    assert most(equipped("AB", recipe=recipe, equipment={"gas": 0.19}), 70) == 2


def test_equipment_is_used_by_taps_and_charges(most):
    # One crane does A's tap and charge before B's tap, which puts B's cast at 60 to 70.
    crane = {"hoist": 1}
    furnaces, recipe = [furnace() | {"tap_uses": crane}], [stage(BLOW, CAST, charge_uses=crane)]
    aisle = equipped("AB", furnaces=furnaces, recipe=recipe, equipment=crane)
    assert (most(aisle, 69), most(aisle, 70)) == (1, 2)


def test_equipment_is_used_by_a_washout_as_by_its_charge(most):
    # Two washouts need no tap, but one crane pours them in turn. The second blow ends at 40.
    recipe = [stage(BLOW, step("cast", 1), washout=True, charge_uses={"hoist": 1})]
    aisle = equipped("AB", recipe=recipe, level=0, washouts=[at(0)] * 2, equipment={"hoist": 1})
    assert (most(aisle, 40), most(aisle, 41)) == (1, 2)


def test_equipment_is_held_after_its_step_even_past_the_horizon(most):
    # The first cast ends at 50 and holds the pot until 150. The second cast ends at 160.
    recipe = [stage(BLOW, step("cast", 10, holds={"pot": 100}))]
    aisle = equipped(recipe=recipe, equipment={"pot": 1})
    assert (most(aisle, 50), most(aisle, 159), most(aisle, 160)) == (1, 1, 2)


def test_equipment_has_the_lowest_capacity_of_its_windows(most):
    # A window gives the gas plant more than it usually has, but not until the lower one ends at 60.
    recipe = [stage(step("blow", 20, uses={"gas": 5}), CAST)]
    windows = [window("capacity", 0, end, unit="gas", value=v) for end, v in ((500, 5), (60, 4))]
    aisle = equipped(recipe=recipe, windows=windows, equipment={"gas": 1})
    assert (most(aisle, 89), most(aisle, 90)) == (0, 1)


def test_equipment_that_is_down_has_no_capacity(most):
    recipe = [stage(step("blow", 20, uses={"gas": 1}), CAST)]
    aisle = equipped(recipe=recipe, windows=[down("gas", 0, 60)], equipment={"gas": 9})
    assert (most(aisle, 89), most(aisle, 90)) == (0, 1)


def test_caster_may_be_several(most):
    # Casts of 50 run from 20 and 30, and the third takes the first wheel at 70.
    aisle = equipped("ABC", recipe=[stage(step("cast", 50))], equipment={"caster": 2})
    assert (most(aisle, 79), most(aisle, 80), most(aisle, 119), most(aisle, 120)) == (1, 2, 2, 3)
