"""Days on which the reference aisle is in trouble. `plan` has already checked what it returns."""

import pytest

from smeltsched import plan
from smeltsched.aisle.carry import next_state
from tests.aisles import at, blows, case, down, feed, furnace, minute, stage, started, step, tiny
from tests.chain import check_chain


def planned(**changes):
    return plan(*case("base", **changes), time_limit=600, work_limit=1)


def levels(first, second):
    return {"FF1": {"level_ladles": first}, "FF2": {"level_ladles": second}}


def broken(result):
    return {(breach.rule, breach.unit) for breach in result.breaches}


def rules(result):
    return {breach.rule for breach in result.breaches}


def blowing(charge, since):
    tasks = [started("charge", since - 10, since), started("blow", since, since + 60)]
    return {
        "charges_done": charge - 1,
        "cycle_started_at": at(-40 * charge),
        "underway": [{"charge": charge, "tasks": tasks}],
    }


def test_both_furnaces_full():
    # One is tapped at once. The other waits 30 minutes for the cranes, unfed: half a ladle.
    result = planned(furnaces=levels(12, 12))
    (breach,) = result.breaches
    assert (result.status, result.bound, breach.rule) == ("recovery", None, "feed_range")
    assert breach.size == pytest.approx(0.5, abs=0.01)
    assert result.objective >= 110


def test_a_level_over_its_limit_gets_no_feed_until_it_is_back():
    result = planned(furnaces=levels(16, 6))
    assert broken(result) == {("furnace_level", "FF1"), ("feed_range", "FF1")}
    assert {row.feed_ladles_per_h for row in result.feed if row.level_start_ladles > 12.01} == {0}
    assert result.objective >= 110


def test_a_level_under_its_limit_is_listed():
    assert broken(planned(furnaces=levels(8, 0.5))) == {("furnace_level", "FF2")}


def test_no_blowing_for_six_hours():
    result = planned(furnaces=levels(7, 5), windows=[blows(0, 0, 360)])
    assert not result.breaches
    assert result.casts >= 4


def test_no_blowing_all_day():
    # Four first charges are all the room there is for matte.
    result = planned(max_blows=0)
    assert (rules(result), result.objective, result.casts) == ({"feed_range"}, 4, 0)


def test_the_cranes_out_for_five_hours():
    result = planned(windows=[down("cranes", 0, 300)])
    assert broken(result) == {("feed_range", "FF1")}
    assert result.breaches[0].size == pytest.approx(5, abs=0.01)
    assert result.casts >= 4


def test_a_furnace_off():
    result = planned(windows=[down("FF2", 0, 1440), feed("FF2", 0, 0, 0, 1440)])
    assert not result.breaches
    # The other furnace has 70 ladles to give, and a cycle takes 12 and nine hours.
    assert result.casts >= 4


def test_a_converter_fails_in_mid_blow_with_a_ladle_on_its_way():
    held = blowing(3, since=-40)
    held["underway"].append({"charge": 4, "tasks": [started("tap", -10, 0, "FF1")]})
    result = planned(furnaces=levels(7, 5), converters={"A": held}, windows=[down("A", 0, 480)])
    assert broken(result) == {("recipe", "A"), ("max_cycle", "A"), ("transfer", "A")}
    own = [(t.task, minute(t.start_at), minute(t.end_at)) for t in result.tasks if t.unit == "A"]
    assert own[1:4] == [("blow", -40, 0), ("blow", 480, 500), ("skim", 500, 510)]
    assert result.casts >= 5


def test_a_suspended_step_is_carried_through_a_long_outage():
    first = planned(
        furnaces=levels(7, 5), converters={"A": blowing(3, since=-40)}, windows=[down("A", 0, 800)]
    )
    second = plan(first.plant, next_state(first), time_limit=600, work_limit=1)
    resumed = next(task for task in second.tasks if task.unit == "A" and task.status == "committed")
    assert (resumed.task, minute(resumed.start_at), resumed.minutes) == ("blow", 800, 20)
    assert check_chain([first, second])


def test_four_carried_cycles_that_cannot_all_cast_in_time():
    # They are due at 360. Casts can end at 275, 335, 395 and 455.
    held = {"charges_done": 4, "cycle_started_at": at(-300)}
    result = planned(furnaces=levels(7, 7), converters=dict.fromkeys("ABCD", held))
    assert [(b.rule, round(b.size)) for b in result.breaches] == [
        ("max_cycle", 35),
        ("max_cycle", 95),
    ]
    assert result.casts >= 7


def test_an_open_cycle_already_past_max_cycle_casts_first():
    result = planned(converters={"B": {"charges_done": 4, "cycle_started_at": at(-700)}})
    (breach,) = result.breaches
    assert (breach.rule, breach.unit, breach.size) == ("max_cycle", "B", 40 + 275)


@pytest.mark.parametrize("counting", ["blow", "cycle"])
def test_a_limit_cut_while_three_converters_blow(counting):
    converters = {"A": blowing(4, -50), "B": blowing(3, -30), "C": blowing(2, -10)}
    plant, state = case("base", furnaces=levels(5, 5), converters=converters, max_blows=2)
    plant = plant.model_copy(
        update={"emissions": plant.emissions.model_copy(update={"counting": counting})}
    )
    result = plan(plant, state, time_limit=600, work_limit=1)
    assert [(b.rule, b.at, b.size) for b in result.breaches] == [("emission", at(0), 1)]
    assert result.casts >= 6


def test_a_ladle_is_kept_from_freezing_before_a_cycle_is_kept_short():
    # A's ladle must be poured by 5, which it can be. Then the overdue B takes the caster first.
    recipe = [stage(), stage(step("cast", 30))]
    tapped = {
        "charges_done": 1,
        "underway": [{"charge": 2, "tasks": [started("tap", -10, 0, "F")]}],
    }
    overdue = {"charges_done": 1, "cycle_started_at": at(-200)}
    result = plan(
        *tiny(
            "AB",
            recipe=recipe,
            max_cycle=200,
            transfer=(0, 5),
            converters={"A": tapped, "B": overdue},
        ),
        2,
    )
    assert [(b.rule, b.unit, b.size) for b in result.breaches] == [("max_cycle", "B", 50)]


def test_the_queue_is_dropped_before_any_rule():
    # A is further on and so leads the queue, but B is due first, and both cannot wait for A.
    recipe = [stage(), stage(), stage(step("cast", 60))]
    converters = {"A": {"charges_done": 2}, "B": {"charges_done": 1, "cycle_started_at": at(-100)}}
    result = plan(*tiny("AB", recipe=recipe, max_cycle=200, converters=converters), 4)
    assert not result.breaches
    assert [task.unit for task in result.tasks if task.task == "cast"][:2] == ["B", "A"]


def test_the_milp_method_recovers_too():
    aisle = tiny(furnaces=[furnace(high=50, least=1, most=1)], max_blows=0)
    assert rules(plan(*aisle, 1, method="milp")) == {"feed_range"}
