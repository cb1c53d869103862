"""Aisles with waits and shared equipment: the stored cases, their chains, and the engines."""

import csv
from datetime import timedelta
from itertools import pairwise

import pytest

from smeltsched import check, plan
from smeltsched.aisle.carry import next_state, state_at
from smeltsched.aisle.joining import join
from smeltsched.aisle.plan import Horizon
from smeltsched.errors import BadInputError
from smeltsched.optimize import cp_sat
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.waits_and_equipment import relaxation
from tests.aisles import AS_OF, CASES, at, case, down, minute, stage, started, step, tiny, window
from tests.optimize.test_rolling import assert_valid, roll

ROWS = csv.DictReader((CASES / "real-aisles" / "expected.csv").read_text().split())
EXPECTED = {row["case"]: float(row["objective"]) for row in ROWS}
BLOW, CAST = step("blow", 20, emits=True), step("cast", 10)
WAITING_CAST = step("cast", 10, may_wait_minutes=30)


def real(name, **changes):
    return case(f"real-aisles/{name}", **changes)


def starts(result, name):
    return [minute(task.start_at) for task in result.tasks if task.task == name]


def limited(minutes, names="A"):
    converters = {"names": list(names), "standby_minutes": 0, "max_cycle_minutes": 200}
    return {"converters": converters | {"max_wait_minutes": minutes}}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_case_is_proved_at_its_known_value(name):
    result = plan(*real(name), time_limit=600)
    assert check(result)
    assert (result.status, result.provenance.failed_engines) == ("optimal", ())
    assert result.objective >= EXPECTED[name]


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_a_rolled_week_joins_into_one_valid_plan(name):
    plans = roll(*real(name), 14, work_limit=5)
    assert_valid(plans)
    assert sum(each.committed_casts for each in plans) == join(plans).casts
    if name == "anode-furnaces":
        assert any(each.state.held_until.get("anode_furnaces") for each in plans)


def test_three_days_make_more_than_two_single_ones_with_little_work():
    result = plan(*real("anode-furnaces"), horizon_hours=72, time_limit=600, work_limit=12)
    assert result.objective > 2 * EXPECTED["anode-furnaces"]


def test_a_hold_carries_into_the_next_plan():
    # The first cast ends at 50 and holds the pot until 150, when the next may begin.
    recipe = [stage(BLOW, step("cast", 10, holds={"pot": 100}))]
    plant, state = tiny(recipe=recipe, settings={"equipment": {"pot": 1}})
    first = plan(plant, state, horizon_hours=1)
    assert next_state(first).held_until == {"pot": (at(150),)}
    assert starts(plan(plant, next_state(first), horizon_hours=2), "cast") == [150]
    # While the cast runs, its stage brings the hold, which is not counted twice.
    running = state_at(first, at(45))
    assert running.held_until == {}
    assert starts(plan(plant, running, horizon_hours=2), "cast") == [40, 150]


def test_a_wait_is_counted_across_the_start_of_a_plan():
    plant, state = tiny(recipe=[stage(BLOW), stage(CAST)], settings=limited(30))
    first = plan(plant, state, horizon_hours=50 / 60)
    assert next_state(first).converter("A").waiting_since == at(40)
    # The cranes are out until 65, so the next ladle is poured at 75, which is 35 after the blow.
    stuck = next_state(first).model_dump() | {"windows": [down("cranes", 50, 65)]}
    following = plan(plant, type(state).model_validate(stuck), horizon_hours=4)
    assert [(b.rule, b.at, b.size) for b in following.breaches] == [("max_wait", at(70), 5)]


def paused(since):
    """A's blow ended at this minute, and its cast is still to come."""
    tasks = [started("charge", since - 30, since - 20), started("blow", since - 20, since)]
    return {"A": {"underway": [{"charge": 1, "tasks": tasks}]}}


def test_the_rest_of_a_stage_under_way_may_still_wait():
    aisle = tiny(
        recipe=[stage(BLOW, WAITING_CAST)], converters=paused(-10), windows=[down("caster", 0, 20)]
    )
    result = plan(*aisle, horizon_hours=0.5)
    assert (result.status, starts(result, "cast")) == ("optimal", [20])


def test_a_step_that_cannot_help_waiting_too_long_is_a_recovery():
    aisle = tiny(
        recipe=[stage(BLOW, WAITING_CAST)], converters=paused(-10), windows=[down("caster", 0, 27)]
    )
    result = plan(*aisle, horizon_hours=1)
    assert [(b.rule, b.at, b.size) for b in result.breaches] == [("recipe", at(20), 7)]


def test_a_step_that_runs_into_a_cut_in_capacity_is_finished_and_listed():
    recipe = [stage(step("blow", 20, uses={"gas": 2}), CAST)]
    cut = [window("capacity", 5, 100, unit="gas", value=1)]
    aisle = tiny(
        recipe=recipe, settings={"equipment": {"gas": 2}}, converters=paused(15), windows=cut
    )
    result = plan(*aisle, horizon_hours=1)
    assert [(b.rule, b.unit, b.at, b.size) for b in result.breaches] == [
        ("equipment", "gas", at(5), 10)
    ]
    assert starts(result, "blow") == [-5]


def test_the_search_alone_proves_a_plan_that_the_equipment_does_not_spoil(monkeypatch):
    monkeypatch.delattr(cp_sat, "best_valid")
    result = plan(*tiny("AB", settings=limited(30, "AB")), horizon_hours=1.5)
    assert (result.status, result.provenance.engine) == ("optimal", "search")
    assert result.provenance.failed_engines == ()


def test_the_search_takes_several_casters():
    aisle = tiny("ABC", recipe=[stage(step("cast", 50))], settings={"equipment": {"caster": 2}})
    # Casts run 20 to 70, 30 to 80, and then 70 to 120 and 80 to 130.
    result = plan(*aisle, horizon_hours=130 / 60)
    assert (result.status, result.provenance.engine) == ("optimal", "search")
    assert starts(result, "cast") == [20, 30, 70, 80]


@pytest.mark.parametrize(
    "changes",
    [
        {"windows": [window("capacity", 0, 60, unit="caster", value=2)]},
        {"windows": [down("A", 30, 40)], "recipe": [stage(BLOW, WAITING_CAST)]},
    ],
)
def test_the_search_gives_no_bound_where_the_settings_add_plans_that_it_cannot_see(changes):
    plant, state = tiny("AB", **changes)
    assert relaxation(Problem.of(plant, state, Horizon.ahead(plant, AS_OF, 2))) is None


@pytest.mark.parametrize("method", ["milp", "thesis"])
def test_a_method_names_what_it_cannot_express(method):
    with pytest.raises(BadInputError) as refusal:
        plan(*real("two-wheels"), method=method)
    for name in (
        "max_wait_minutes",
        "may_wait_minutes",
        "equipment.aisle_cranes",
        "equipment.caster",
    ):
        assert name in str(refusal.value)


def test_equipment_that_nothing_uses_changes_nothing():
    aisle = tiny(settings={"equipment": {"spare_crane": 1, "caster": 1}})
    assert plan(*aisle, horizon_hours=1.5, method="milp").tasks == plan(*tiny(), 1.5).tasks


def test_a_horizon_that_is_too_long_for_cp_sat_is_refused():
    with pytest.raises(BadInputError, match="Shorten the horizon"):
        plan(*real("two-wheels"), horizon_hours=31 * 24)


def test_with_no_time_at_all_there_is_still_a_plan():
    result = plan(*real("anode-furnaces"), time_limit=1e-6)
    assert 0 < result.objective <= EXPECTED["anode-furnaces"] <= result.bound


def test_when_cp_sat_fails_there_is_still_a_plan(monkeypatch):
    monkeypatch.setattr(cp_sat, "RULES", [None])
    result = plan(*real("anode-furnaces"), horizon_hours=8)
    assert check(result)
    assert [each.engine for each in result.provenance.failed_engines] == ["cp-sat"]


def test_margins_leave_room_under_each_limit_on_a_wait():
    plant, state = real("anode-furnaces")
    spread = type(plant).model_validate(plant.model_dump() | {"spread": {"default": 0.1}})
    result = plan(spread, state, time_limit=600)
    longest = timedelta(minutes=45 - min(result.margins.wait_minutes, 22.5), seconds=1)
    assert result.margins.wait_minutes > 10
    for name in plant.converters.names:
        own = [task for task in result.tasks if task.unit == name]
        for before, task in pairwise(own):
            assert task.cycle_id != before.cycle_id or task.start_at - before.end_at <= longest
    copper_blows = [task for task in result.tasks if task.task == "copper_blow"]
    # The cast after one may wait 30 min. An early start leaves the margin on that, which is half.
    early = [task.start_at - task.earliest_at for task in copper_blows]
    assert timedelta() < max(early) <= timedelta(minutes=15)
    # Nor is a cycle tapped earlier than its copper blow could follow.
    ahead = {task.cycle_key: minutes for task, minutes in zip(copper_blows, early, strict=True)}
    for tap in (task for task in result.tasks if task.is_tap and task.cycle_key in ahead):
        assert tap.start_at - tap.earliest_at <= ahead[tap.cycle_key] + timedelta(minutes=1)
