import pytest

from smeltsched.aisle.fields import MAX_MINUTES
from smeltsched.aisle.validation import parse_state
from smeltsched.analysis.explain import explain
from smeltsched.analysis.overrides import apply_settings
from smeltsched.analysis.relaxations import relaxations
from smeltsched.stages import plan
from tests.aisles import at, case, down, furnace, stage, step, tiny
from tests.analysis.plans import RANDOM, random_plan, solved


@pytest.mark.slow
@pytest.mark.parametrize(("name", "limit"), [("constant-feed", "feed"), ("one-blow", "emissions")])
def test_the_limit_of_a_day(name, limit):
    made = plan(*case(name), work_limit=1)
    found = explain(made, work_limit=1, long_run=False)
    assert found.limit == limit
    assert 0 < found.what_ifs[0].least_gain <= found.what_ifs[0].gain


@pytest.mark.parametrize(
    ("limit", "aisle"),
    [
        ("feed", tiny("AB", furnaces=[furnace(most=1.2)], level=0)),
        ("emissions", tiny("ABC", max_blows=1)),
        ("cranes", tiny("ABC", gap=30)),
        ("converters", tiny(standby=20)),
        ("caster", tiny("ABC", recipe=[stage(step("cast", 40))])),
        ("outage", tiny(windows=[down("cranes", 0, 200)])),
        ("max_cycle", tiny(max_cycle=35)),
        (None, tiny(level=0)),
    ],
)
def test_the_limit_is_the_one_that_was_built_in(limit, aisle):
    assert explain(solved(aisle, 240), long_run=False).limit == limit


@pytest.mark.slow
def test_the_long_run_shows_a_gain_that_a_short_plan_cannot():
    # 2 hours hold one cast either way. The feed makes 3 ladles a day, and then 3.75.
    aisle = tiny(furnaces=[furnace(most=0.125)], level=1.25)
    found = explain(solved(aisle, 120))
    best = found.what_ifs[0]
    assert (found.limit, best.gain, best.proved) == ("feed", 0, True)
    assert found.usual.casts_per_day == pytest.approx(3, abs=0.35)
    assert best.relaxed.casts_per_day == pytest.approx(3.75, abs=0.35)


@pytest.mark.slow
def test_margins_count_as_no_gain():
    plant, state = case("one-blow")
    spread, _ = apply_settings(plant, state, ["spread.default=0.2"])
    exact, robust = (plan(each, state, 12) for each in (plant, spread))
    without, found = (explain(made, long_run=False) for made in (exact, robust))
    assert found.margins_cost == exact.objective - robust.objective > 0
    assert without.margins_cost is None
    gains = [[(w.change, w.gain, w.proved) for w in each.what_ifs] for each in (found, without)]
    assert gains[0] == gains[1]
    assert all("objective.safety_factor=0" in w.relaxed.solved.flags for w in found.what_ifs)


def test_keeping_every_rule_comes_before_any_gain():
    # The open cycle needs 40 minutes more and has 20 left. A second converter only makes more.
    recipe = [stage(), stage(step("cast", 20))]
    held = {"A": {"charges_done": 1, "cycle_started_at": at(-80)}}
    found = explain(
        solved(tiny(recipe=recipe, max_cycle=100, converters=held), 240), long_run=False
    )
    assert (found.limit, found.what_ifs[0].mends) == ("max_cycle", True)
    assert found.what_ifs[1].gain > found.what_ifs[0].gain
    assert not any(each.proved for each in found.what_ifs)


def test_a_step_that_cannot_be_taken_is_left_out_with_its_reason():
    found = explain(solved(tiny(max_cycle=MAX_MINUTES), 60), long_run=False)
    assert [each.limit for each in found.what_ifs] == ["converters", "caster"]
    assert "converters.max_cycle_minutes is 658800" in found.left_out[0]


def test_a_pin_begins_the_chain():
    plant, state = tiny()
    first = solved((plant, state), 60).tasks[0]
    pin = {"task": "tap", "converter": "A", "cycle_id": first.cycle_id, "charge": 1}
    state = parse_state(state.model_dump() | {"pins": [pin | {"start_at": at(5)}]}, plant)
    found = explain(solved((plant, state), 60), long_run=False)
    assert found.chain[0].rule == "pin"


@pytest.mark.parametrize(("seed", "trouble"), RANDOM)
def test_each_step_is_a_valid_change(seed, trouble):
    made = random_plan(seed, trouble)
    for relaxation in relaxations(made):
        assert apply_settings(made.plant, made.state, relaxation.settings) != (
            made.plant,
            made.state,
        )
