"""`revise`: when it repairs, what it holds, and when it lets go."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import pytest

from smeltsched import check, plan, revise
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.plant import Repairs
from smeltsched.errors import BadInputError
from smeltsched.optimize.draft import SolveOptions
from smeltsched.simulation import RandomScenario, SimulatedAisle
from smeltsched.simulation.closed_loop import ClosedLoop
from tests.aisles import HALF_FULL, at, case, down, minute, with_spread
from tests.optimize.random_aisles import random_aisle
from tests.reactive.plans import disturbed, state_of


@cache
def planned(spread=0.1):
    plant, state = case("two-blows", furnaces=HALF_FULL)
    return plan(with_spread(plant, spread), state)


def with_repairs(old, **settings):
    return replace(old, plant=old.plant.model_copy(update={"repairs": Repairs(**settings)}))


def next_taps(made, since, count=4):
    taps = [task for task in made.tasks if task.is_tap and task.start_at >= at(since)]
    return [(tap.converter, tap.charge, tap.unit) for tap in taps[:count]]


def cranes_held(old, minutes=15):
    """The state just before the sixth tap, when the cranes stop for a while."""
    due = minute([task for task in old.tasks if task.is_tap][5].start_at)
    return state_of(old, due, windows=[down("cranes", due, due + minutes)])


@pytest.mark.parametrize("when", [0, 5, 200, 719])
def test_an_aisle_that_follows_its_plan_keeps_the_same_object(when):
    assert revise(planned(), state_of(planned(), when)) is planned()


@pytest.mark.parametrize("spread", [0, 0.1])
def test_a_short_delay_moves_no_tap_to_another_furnace_or_turn(spread):
    old = planned(spread)
    repair = revise(old, state := cranes_held(old))
    assert (repair.action, repair.breaches, disturbed(old, repair)) == ("retime", (), (0, 0))
    assert disturbed(old, repair, "outlook")[0] == 0
    assert repair.revision.reason == "The cranes are down until 09:45."
    assert any(move.later_minutes == 15 for move in repair.revision.moved)
    assert (repair.margins is not None) == bool(spread)
    assert revise(repair, state) is repair


@pytest.mark.parametrize("window", [down("caster", 1350, 1440), down("FF1", 1000, 1200)])
def test_trouble_in_the_outlook_does_not_reshuffle_this_shift(window):
    repair = revise(planned(), state_of(planned(), 100, windows=[window]))
    assert (repair.action, repair.breaches, disturbed(planned(), repair)) == ("retime", (), (0, 0))
    assert repair.revision.moved


def test_cycles_keep_their_ids():
    old = planned()
    repair = revise(old, cranes_held(old))
    committed = [{t.cycle_id for t in p.tasks if t.status == "committed"} for p in (old, repair)]
    assert committed[1] <= committed[0]


def broken_down(old):
    """The state in which the converter of the next cycle will be ready five hours late."""
    tap = [task for task in old.tasks if task.is_tap and task.charge == 1][2]
    state = state_at(old, tap.start_at)
    converters = state.model_dump()["converters"]
    converters[tap.converter] = {"ready_at": tap.start_at + timedelta(hours=5)}
    return state_of(old, minute(tap.start_at), converters=converters), tap


def test_the_held_taps_are_let_go_when_that_clearly_pays():
    state, tap = broken_down(planned())
    repair, now = revise(planned(), state), minute(state.as_of)
    assert repair.action == "replan"
    assert tap.converter not in [name for name, _, _ in next_taps(repair, now)]
    assert repair.revision.reason.startswith(f"{tap.converter} will be ready 28")
    assert "the next 4 taps as they were" in repair.revision.rejected[-1]


def test_the_ladder_is_a_setting():
    old = with_repairs(planned(), policy="ladder")
    repair = revise(old, cranes_held(old))
    assert repair.revision.rejected[0].startswith("keep fails")
    assert any(task.earliest_at for task in repair.tasks)


def test_a_new_pin_is_kept():
    old = planned()
    blow = [task for task in old.tasks if task.emits][4]
    pin = {"task": "blow", "converter": blow.converter, "cycle_id": blow.cycle_id}
    pin |= {"charge": blow.charge, "start_at": blow.start_at + timedelta(minutes=12)}
    state = state_of(old, 200, pins=[pin])
    repair = revise(old, state)
    assert repair.revision.reason.startswith("There is a new pin on")
    assert any(task.keeps(state.pins[0]) for task in repair.tasks)


def test_after_the_period_the_next_one_is_planned():
    following = revise(planned(), state_of(planned(), 725))
    assert (following.horizon.as_of, following.horizon.period_end) == (at(725), at(1440))


def test_a_state_from_before_the_plan_is_refused():
    with pytest.raises(BadInputError, match="before the plan starts"):
        revise(planned(), planned().state.model_copy(update={"as_of": at(-1)}))


def test_a_straying_day_is_revised_often_but_never_reordered():
    plant, state = planned().plant, planned().state
    scenario = RandomScenario.draw(plant, state, at(1440), seed=3)
    calm = replace(scenario, cuts=(), breakdowns=())
    tally = ClosedLoop.default(plant).run(SimulatedAisle(plant, state, calm), at(1440))
    assert tally.revisions > 5
    assert (tally.reorderings, tally.failures, tally.long_cycles) == (0, 0, 0)


@pytest.mark.parametrize("seed", range(12))
def test_every_revision_on_an_odd_aisle_is_valid_and_settles(seed):
    plant, state, hours = random_aisle(seed, trouble=seed % 2)
    plant, options = with_spread(plant, 0.3), SolveOptions(hours, work_limit=0.3)
    end_at = state.as_of + timedelta(hours=hours)

    def revised(old, now):
        new = revise(old, now, options=options)
        assert check(new).passed
        assert revise(new, now, options=options) is new
        return new

    loop = ClosedLoop(lambda now: plan(plant, now, **vars(options)), revised)
    loop.run(SimulatedAisle(plant, state, RandomScenario.draw(plant, state, end_at, seed)), end_at)
    assert loop.failures == []
