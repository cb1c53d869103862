"""Each cure is carried out as a user would, and the risk is measured again on other runs."""

import pytest

from smeltsched.aisle.plant import Spread
from smeltsched.aisle.state import Pin
from smeltsched.analysis.cures import _cost, cures
from smeltsched.analysis.overrides import apply_settings
from smeltsched.analysis.stress import stress
from tests.aisles import case, down, stage, started, step, tiny
from tests.analysis.plans import solved

TWO_STAGES = [stage(step("blow", 60), step("skim", 10)), stage(step("cast", 10))]


def cure_of(plan, rule, spread=None):
    found = stress(plan, 200, spread=spread)
    named = cures(plan, found)
    assert [cure.rule for cure in named] == [risk.rule for risk in found.breaches]
    return next(cure for cure in named if cure.rule == rule)


def breaches(plan, rule, spread=None):
    found = stress(plan, 1000, seed=1, spread=spread).breaches
    return sum(risk.share * risk.tasks_at_risk for risk in found if risk.rule == rule)


def planned_again(plan, cure):
    minutes = (plan.horizon.horizon_end - plan.horizon.as_of).total_seconds() / 60
    return solved(apply_settings(plan.plant, plan.state, cure.settings), minutes)


def blowing(**converter):
    """A has just begun the blow of its first stage."""
    tasks = [started("charge", -11, -1), started("blow", -1, 59)]
    return {"A": {"underway": [{"charge": 1, "tasks": tasks}], **converter}}


def test_a_pin_that_cannot_be_kept_is_dropped():
    plant, state = tiny(recipe=TWO_STAGES, transfer=(0, 60), standby=999)
    cast = next(task for task in solved((plant, state), 200).tasks if task.task == "cast")
    pin = Pin(task="cast", converter="A", cycle_id=cast.cycle_id, charge=2, start_at=cast.start_at)
    plan = solved((plant, state.model_copy(update={"pins": (pin,)})), 200)
    cure = cure_of(plan, "pin")
    assert cure.advice.startswith("Drop the pin on the cast of A's charge 2 at 08:40")
    assert breaches(plan, "pin") > 0.4
    assert breaches(planned_again(plan, cure), "pin") == 0


def test_a_cycle_that_is_already_open_needs_a_steadier_blow():
    # It ends at 89 with no wait at all, which leaves 5 minutes, and only the blow varies.
    aisle = tiny(
        recipe=TWO_STAGES, transfer=(0, 60), standby=999, max_cycle=105, converters=blowing()
    )
    plan, spread = solved(aisle, 200), Spread(default=0, tasks={"blow": 0.1})
    cure = cure_of(plan, "max_cycle", spread)
    assert cure.settings is None
    assert cure.advice.startswith("A's cycle is already open")
    assert "each blow to a spread of 5%" in cure.advice
    steadier = breaches(plan, "max_cycle", Spread(default=0, tasks={"blow": 0.05}))
    assert steadier == pytest.approx(cure.breaches_after, abs=0.03)
    assert steadier < breaches(plan, "max_cycle", spread) / 2


def test_where_nothing_helps_the_cure_says_how_late_to_expect_the_task():
    # As above, with nothing in hand. Half of all runs are late, whatever the spread.
    aisle = tiny(
        recipe=TWO_STAGES, transfer=(0, 60), standby=999, max_cycle=100, converters=blowing()
    )
    cure = cure_of(solved(apply_settings(*aisle, ["spread.default=0.1"]), 200), "max_cycle")
    assert (cure.settings, cure.breaches_after) == (None, None)
    assert "be ready for the cast of A's charge 2 to be up to" in cure.advice


def test_the_cost_of_a_cure_counts_a_delay_that_production_hides():
    prompt = solved(tiny(standby=999), 200)
    held_up = solved(tiny(standby=999, windows=[down("cranes", 0, 25)]), 200)
    assert _cost(prompt, held_up) == "for the same production, but with the last cast 25 min later"
    assert _cost(held_up, prompt) == "at no cost in production"


def test_work_that_runs_past_the_horizon_needs_no_cure():
    cure = cure_of(solved(tiny(), 50), "horizon")
    assert cure.settings is None
    assert cure.advice.startswith("Nothing need change")


def test_each_setting_that_is_named_lowers_its_risk_on_a_real_plan():
    plant, state = case("base")
    plan = solved((plant.model_copy(update={"spread": Spread(default=0.02)}), state), 1440)
    drawn = Spread(default=0.1)
    named = [cure for cure in cures(plan, stress(plan, 200, spread=drawn)) if cure.settings]
    assert named
    for cure in named:
        assert "spread.default=0.1" in cure.settings
        again = planned_again(plan, cure)
        assert again.objective == cure.objective_after
        assert breaches(again, cure.rule, drawn) < 0.9 * breaches(plan, cure.rule, drawn)
