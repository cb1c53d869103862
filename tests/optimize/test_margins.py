"""Plans for a plant that gives a spread: the room that they leave, and what they claim."""

from functools import cache

import pytest

from smeltsched import check, plan
from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.plan import Margins
from tests.aisles import (
    HALF_FULL,
    at,
    blows,
    case,
    down,
    minute,
    stage,
    started,
    step,
    tiny,
    with_spread,
)
from tests.optimize.random_aisles import random_aisle


@cache
def planned(name="two-blows", spread=0.1, **objective):
    plant, state = case(name, furnaces=HALF_FULL)
    return plan(with_spread(plant, spread, **objective) if spread else plant, state)


def cycles_of(made):
    by_converter = cycles_by_converter(made.plant, made.state, made.horizon, made.tasks)
    return [cycle for cycles in by_converter.values() for cycle in cycles]


def test_a_plant_with_no_spread_gets_no_margins_and_no_cues():
    made = planned(spread=None)
    assert (made.status, made.margins) == ("optimal", None)
    assert {(task.earliest_at, task.lead_minutes) for task in made.tasks} == {(None, None)}


def test_the_margins_are_sized_from_the_spread():
    # A cycle strays by 16.7 min and a stage's blows by 6.3. With waiting, 1.4 deviations are 33
    # and 13 min. Full feed adds 1.4 ladles in 33 min. A lead of 16 is a wait of 6 min, not 15.
    exact = planned(spread=None).objective
    assert planned().margins == Margins(9, 33, 1.4, 13, share=1, objective_without=exact)
    assert planned(spread=0.05).margins.cycle_minutes == 17
    # Four converters share the one slot, which doubles the deviation.
    assert planned("one-blow").margins.cycle_minutes == 47


@pytest.mark.parametrize("name", ["two-blows", "one-blow"])
def test_the_plan_leaves_its_margins(name):
    made = planned(name)
    stages = [each for cycle in cycles_of(made) for each in cycle.stages]
    waits = [minute(each.pours[0].start_at) - minute(each.taps[0].end_at) for each in stages]
    lengths = [minute(c.cast.end_at) - minute(c.started_at) for c in cycles_of(made) if c.cast]
    assert max(waits) <= 6.02
    assert max(lengths) <= 660.02 - made.margins.cycle_minutes
    assert max(row.level_end_ladles for row in made.feed) <= 12.01 - made.margins.level_ladles


def test_the_bound_ignores_the_margins():
    made, exact = planned("one-blow"), planned("one-blow", spread=None)
    assert made.objective < made.margins.objective_without <= exact.objective <= made.bound
    assert made.status == "feasible"


def test_the_safety_factor_trades_production_for_room():
    bold, usual, careful = (planned("one-blow", safety_factor=each) for each in (0, 0.5, 1.4))
    assert (bold.status, bold.objective) == ("optimal", planned("one-blow", spread=None).objective)
    assert bold.objective > usual.objective > careful.objective
    assert 0 == bold.margins.cycle_minutes < usual.margins.cycle_minutes
    assert usual.margins.cycle_minutes < careful.margins.cycle_minutes


def blow_ends(made):
    return [minute(task.end_at) for task in made.tasks if task.emits]


def test_no_blow_ends_just_before_a_cut():
    # Blows end at 40 and 80. The margin is 1.4 x sqrt(2) x 2 = 4 min.
    for cut_at, ends in (83, [40]), (84, [40, 80]):
        plant, state = tiny(max_cycle=60, windows=[blows(0, cut_at, 200)])
        assert blow_ends(plan(plant, state, 2)) == [40, 80]
        assert blow_ends(plan(with_spread(plant), state, 2)) == ends


def test_a_margin_gives_way_rather_than_make_an_open_cycle_late():
    # The blow fits before the ban with a minute to spare. After it, the cycle would be too long.
    poured = {"underway": [{"charge": 1, "tasks": [started("charge", -10, 0)]}]}
    plant, state = tiny(max_cycle=60, converters={"A": poured}, windows=[blows(0, 21, 90)])
    made = plan(with_spread(plant), state, 3)
    assert (made.breaches, blow_ends(made)[0]) == ((), 20)
    assert (made.margins.share, made.margins.cut_minutes) == (0.5, 0)
    assert made.margins.cycle_minutes > 0


def test_no_margin_writes_a_ladle_off():
    # The converter is back 14 min after the tap ends, which is just in time.
    tapped = {"underway": [{"charge": 1, "tasks": [started("tap", -10, 0, "F")]}]}
    recipe = [stage(step("blow", 60, emits=True), step("cast", 10))]
    plant, state = tiny(
        recipe=recipe, transfer=(0, 15), converters={"A": tapped}, windows=[down("A", 0, 14)]
    )
    made = plan(with_spread(plant), state, 3)
    assert made.breaches == ()
    assert next(task.start_at for task in made.tasks if task.is_pour) == at(14)


@pytest.mark.parametrize("seed", range(40))
def test_margins_add_no_breach_and_no_false_claim(seed):
    plant, state, hours = random_aisle(seed, trouble=seed % 2)
    exact = plan(plant, state, hours, work_limit=1)
    made = plan(with_spread(plant, (0.05, 0.1, 0.4)[seed % 3]), state, hours, work_limit=1)
    assert check(made).passed
    assert len(made.breaches) <= len(exact.breaches)
    assert made.breaches or exact.breaches or made.bound >= exact.objective
    for task in made.tasks:
        assert task.earliest_at is None or state.as_of <= task.earliest_at <= task.start_at
        assert task.lead_minutes is None or task.is_tap
