"""Repairs of plans on aisles with waits and shared equipment."""

from datetime import timedelta

import pytest

from smeltsched import check, plan, replan, revise
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.validation import parse_state
from smeltsched.errors import BadInputError
from tests.aisles import at, case, minute, stage, step, tiny, with_spread
from tests.chain import check_chain

WAITING_CAST = [stage(step("blow", 20, emits=True), step("cast", 10, may_wait_minutes=30))]


def starts(result, name):
    return [minute(task.start_at) for task in result.tasks if task.task == name]


@pytest.fixture(scope="module")
def one_cycle():
    """The blow runs from 20 to 40, and the cast follows. There is no matte for a second cycle."""
    return plan(*tiny(recipe=WAITING_CAST, level=1), horizon_hours=3)


@pytest.fixture(scope="module")
def copper():
    return plan(*case("real-aisles/anode-furnaces"), time_limit=600)


def test_a_step_that_may_wait_does_so_for_an_outage(one_cycle):
    repair = replan(one_cycle, at(25), down={"caster": 45})
    assert (repair.action, repair.breaches, starts(repair, "cast")) == ("retime", (), [70])


def test_a_wait_that_has_to_be_too_long_is_listed(one_cycle):
    repair = replan(one_cycle, at(25), down={"caster": 50})
    assert [(b.rule, b.size) for b in repair.breaches] == [("recipe", 5)]
    assert starts(repair, "cast") == [75]


def test_a_delay_moves_the_step_that_may_wait(one_cycle):
    repair = replan(one_cycle, at(25), delay_minutes=12)
    assert (repair.action, repair.breaches, starts(repair, "cast")) == ("shift", (), [52])


@pytest.mark.parametrize("minutes", [95, 333, 610])
def test_a_plan_is_kept_when_nothing_has_happened(copper, minutes):
    assert replan(copper, at(minutes)).action == "keep"


@pytest.mark.parametrize("unit", ["aisle_cranes", "anode_furnaces"])
def test_a_repair_for_an_outage_of_equipment_joins_the_plan(copper, unit):
    repair = replan(copper, at(200), down={unit: (at(260), at(350))}, time_limit=600)
    assert check(repair)
    assert check_chain([copper, repair]).faults == ()
    assert repair.tasks != replan(copper, at(200)).tasks


def test_the_milp_is_refused_for_a_repair_too(copper):
    with pytest.raises(BadInputError, match="max_wait_minutes"):
        replan(copper, at(200), only="replan", method="milp")


@pytest.fixture(scope="module")
def with_margins():
    plant, state = case("real-aisles/anode-furnaces")
    return plan(with_spread(plant), state, time_limit=600)


def test_a_late_blow_is_repaired_with_no_wait_too_long(with_margins):
    blow = next(task for task in with_margins.tasks if task.task == "copper_blow")
    raw = state_at(with_margins, blow.start_at + timedelta(minutes=100)).model_dump()
    raw["converters"][blow.converter]["underway"][0]["tasks"][-1]["end_at"] += timedelta(minutes=15)
    repair = revise(with_margins, parse_state(raw, with_margins.plant))
    cast = next(t for t in repair.tasks if (t.cycle_key, t.task) == (blow.cycle_key, "cast"))
    assert (repair.breaches, cast.start_at >= blow.end_at + timedelta(minutes=15)) == ((), True)


def test_a_new_level_is_repaired_with_the_next_taps_held(with_margins):
    raw = state_at(with_margins, at(283)).model_dump()
    raw["furnaces"]["F1"]["level_ladles"] += 1.5
    repair = revise(with_margins, parse_state(raw, with_margins.plant))

    def next_taps(each):
        return [t.stage_key for t in each.tasks if t.is_tap and t.start_at >= at(283)][:4]

    assert repair is not with_margins
    assert (repair.breaches, next_taps(repair)) == ((), next_taps(with_margins))
