"""Starts and settings on which a solver's shortcuts could lose the best plan, or all plans."""

from datetime import timedelta

import pytest

from benchmarks.solver.cases import calendar_case
from smeltsched import check, plan
from smeltsched.aisle.carry import next_state, state_at
from smeltsched.aisle.validation import parse_state
from smeltsched.optimize import engines
from tests.aisles import at, blows, case, down, furnace, minute, stage, started, step, tiny
from tests.chain import check_chain

BLOW, CAST = step("blow", 20, emits=True), step("cast", 10)


@pytest.fixture(params=["auto", "cp-sat", "milp"])
def best(request):
    def solve(aisle, minutes):
        result = plan(*aisle, horizon_hours=minutes / 60, method=request.param)
        assert (result.status, result.provenance.failed_engines) == ("optimal", ())
        return result

    return solve


def pin(task, converter, start, cycle_id="mine", charge=1):
    where = {"converter": converter, "cycle_id": cycle_id, "charge": charge}
    return {"task": task, "start_at": at(start)} | where


def converters(**settings):
    return {
        "converters": {"names": ["A"], "standby_minutes": 0, "max_cycle_minutes": 600} | settings
    }


def test_a_converter_in_its_last_stage_may_come_free_last(best):
    # B is due at 140, so its cast of 100 minutes must go before A's, which ends at 230. B is free
    # from 130, and takes two charges of a new cycle besides the two of its own.
    held = {
        "A": {
            "charges_done": 2,
            "cycle_started_at": at(-40),
            "underway": [{"charge": 3, "tasks": [started("charge", -10, 0)]}],
        },
        "B": {"charges_done": 1, "cycle_started_at": at(-160)},
    }
    recipe = [stage(), stage(), stage(step("cast", 100))]
    aisle = tiny("AB", recipe=recipe, max_cycle=300, transfer=(0, 10), converters=held)
    assert best(aisle, 234).objective == 4


def test_a_ladle_may_wait_out_another_converters_tap_and_pour(best):
    # B's first charge is poured before A's blow, though A's second ladle was tapped before it. The
    # cranes have time for nine taps, and each gets its stage.
    pins = [
        pin("tap", "A", 0),
        pin("blow", "A", 55),
        pin("tap", "A", 30, charge=2),
        pin("tap", "B", 40),
        pin("charge", "B", 50),
    ]
    recipe = [stage(step("blow", 5, emits=True)), stage(step("cast", 5))]
    aisle = tiny("AB", recipe=recipe, transfer=(0, 24), max_blows=1, pins=pins)
    assert best(aisle, 105).objective == 9


def test_pours_may_leave_the_order_of_their_taps(best):
    pins = [pin("tap", "A", 0), pin("tap", "B", 10), pin("charge", "B", 20), pin("charge", "A", 30)]
    assert best(tiny("AB", transfer=(0, 20), pins=pins), 70).objective == 2


@pytest.mark.parametrize("weight", [2 / 3, 0.1, 1e-9, 1.0000005, 99_999.9])
def test_weights_of_any_size_and_precision_add_up(best, weight):
    result = best(tiny(recipe=[stage(BLOW, CAST, weight=weight)]), 130)
    assert (result.casts, result.bound) == (3, result.objective)
    assert result.objective == pytest.approx(3 * weight, rel=1e-4)


def test_a_cycle_that_is_not_ready_is_overtaken(best):
    # B leads the queue by a minute, but waits until 60. Behind it, A could not cast by 105.
    held = {
        "A": {"charges_done": 1, "cycle_started_at": at(-30)},
        "B": {"charges_done": 1, "cycle_started_at": at(-31), "ready_at": at(60)},
    }
    recipe = [stage(weight=0), stage(step("cast", 30))]
    assert best(tiny("AB", recipe=recipe, standby=999, converters=held), 105).objective == 2


def test_a_cycles_tap_may_be_pinned_before_the_last_ones_cast(best):
    pins = [pin("cast", "A", 40, "first"), pin("tap", "A", 35, "second")]
    assert best(tiny(transfer=(0, 10), pins=pins), 90).objective == 2


def test_cycles_before_a_pin_count_toward_max_cycles(best):
    aisle = tiny(settings=converters(max_cycles=2), pins=[pin("charge", "A", 200)])
    assert best(aisle, 360).objective == 2


def test_cycles_before_a_pin_count_toward_cycle_growth(best):
    # There is time for one cycle before the pin and one after it. They earn 1, 2 and 3.
    aisle = tiny(settings={"objective": {"cycle_growth": 1}}, pins=[pin("charge", "A", 70)])
    assert best(aisle, 150).objective == 6


@pytest.mark.parametrize("seconds", [-0.45, 0.45])
def test_a_pin_that_was_rounded_to_the_second_is_kept(best, seconds):
    # With no time to wait, the charge must be as long after the tap's start as the tap lasts.
    furnaces = [furnace(tap_minutes=10 + seconds / 60)]
    result = best(tiny(furnaces=furnaces, pins=[pin("tap", "A", 5), pin("charge", "A", 15)]), 60)
    assert [minute(task.start_at) for task in result.tasks[:2]] == [5, 15]


def test_a_hold_is_counted_after_its_converter_has_begun_another():
    # Three converters share one slot for a while, and cycles follow one another closely.
    blow = step("blow", 8, emits=True)
    recipe = [stage(blow), stage(step("rest", 35)), stage(blow), stage(CAST)]
    for start in range(60, 240, 30):
        cut = {"windows": [blows(1, start, start + 60)]}
        aisle = tiny("ABC", recipe=recipe, settings={"emissions": {"counting": "cycle"}}, **cut)
        assert not plan(*aisle, 6, work_limit=0.3).provenance.failed_engines


def test_a_furnace_with_no_feed_is_tapped_for_its_stock():
    # The caster's outage calls for anchors, which must not take the stock for spent.
    furnaces = [furnace("F", most=1.5), furnace("G")]
    levels = {"F": {"level_ladles": 0}, "G": {"level_ladles": 4}}
    plant, state = tiny("AB", furnaces=furnaces, max_cycle=45, windows=[down("caster", 60, 100)])
    state = parse_state(state.model_dump() | {"furnaces": levels}, plant)
    assert plan(plant, state, 3).objective == plan(plant, state, 3, method="cp-sat").objective


def test_a_cycle_that_was_opened_to_end_before_an_outage_does():
    # The first plan has A cast before its outage. The second would gain by letting B go first.
    recipe = [stage(step("blow", 60, emits=True)), stage(step("cast", 200), weight=3)]
    plant, state = tiny(
        "AB",
        recipe=recipe,
        standby=780,
        max_cycle=600,
        transfer=(0, 10),
        converters={"A": {"ready_at": at(680)}, "B": {"ready_at": at(690)}},
        windows=[down("A", 1000, 1010), down("cranes", 1000, 1500), down("A", 1440, 3000)],
    )
    first = plan(plant, state)
    assert next_state(first).converter("A").cast_before == at(1000)
    assert check_chain([first, plan(plant, next_state(first))])


def test_a_cast_that_an_outage_splits_is_committed_once():
    plant, state = tiny(recipe=[stage(step("blow", 690), step("cast", 60))], max_cycle=1000)
    first = plan(plant, state)
    split = next_state(first).model_dump() | {"windows": [down("caster", 730, 760)]}
    second = plan(plant, parse_state(split, plant), 12)
    assert [task.status for task in second.tasks if task.task == "cast"] == [
        "underway",
        "committed",
    ]
    assert (first.committed_casts, second.committed_casts) == (1, 0)


def test_a_ladle_that_is_tapped_before_the_washout_ahead_of_it_is_carried():
    # The furnace is out from 10, so the second ladle is tapped before the washout is there.
    recipe = [stage(washout=True), stage(CAST)]
    outage = {"windows": [down("F", 10, 99)], "washouts": [at(20)]}
    first = plan(*tiny(recipe=recipe, transfer=(0, 30), **outage), 1)
    state = parse_state(state_at(first, at(15)).model_dump(), first.plant)
    assert [each.charge for each in state.converter("A").underway] == [2]
    second = plan(first.plant, state, 0.75)
    assert (second.status, second.casts) == ("optimal", 1)
    assert check(second)


@pytest.mark.slow
def test_branching_proves_a_day_on_which_max_cycle_meets_a_cut(monkeypatch):
    monkeypatch.setattr(engines, "MAX_CP_SAT_STAGES", 0)
    day = calendar_case(566)
    assert plan(day.plant, day.state, work_limit=60).status == "optimal"


def test_a_recovery_keeps_to_a_small_work_limit(monkeypatch):
    budgets, best_plan = [], engines.best_plan

    def watched(problem, options, budget, *rest):
        budgets.append(budget)
        return best_plan(problem, options, budget, *rest)

    monkeypatch.setattr("smeltsched.optimize.stages.best_plan", watched)
    _, state = case("carried")
    ban = blows(0, 0, 1440) | {"start_at": state.as_of, "end_at": state.as_of + timedelta(hours=12)}
    result = plan(*case("carried", windows=[ban]), work_limit=0.05)
    assert result.status == "recovery"
    # A first graph and a first beam are made whatever the limit.
    assert budgets[0].work < 500_000
