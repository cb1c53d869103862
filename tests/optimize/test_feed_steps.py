"""Feed in steps of a least size: worked cases, the example's shifts, and random aisles."""

from dataclasses import replace
from functools import cache
from random import Random

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from smeltsched import example, plan
from smeltsched.aisle.carry import next_state
from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.levels import feed_changes, feed_spans
from smeltsched.aisle.plan import FeedRow, Horizon
from smeltsched.aisle.state import FurnaceState
from smeltsched.inputs.settings_files import load_plant_and_state
from smeltsched.optimize.feed import steady_feed
from smeltsched.optimize.feed_steps import MARGIN_SLACK_SHARE
from tests.aisles import AS_OF, at, feed, furnace, tiny
from tests.optimize.random_aisles import random_aisle

NOISE = 1e-3


def with_least(plant, least, margin=0.5):
    settings = {"least_feed_change_ladles_per_h": least, "level_margin_ladles": margin}
    return plant.model_copy(update={"objective": plant.objective.model_copy(update=settings)})


def fed(made, least, margin=0.5):
    """The same tasks, fed again with this least change."""
    plant = with_least(made.plant, least, margin)
    return replace(made, plant=plant, feed=steady_feed(plant, made.state, made.horizon, made.tasks))


def changes(made, name):
    return feed_changes(made.feed, name, made.state.furnaces[name].feed_ladles_per_h)


def idle_rates(present, least_change, windows=(), **limits):
    """The rates of a furnace that starts with 10 ladles and is never tapped, over two shifts."""
    plant, state = tiny(furnaces=[furnace(**limits)], windows=windows)
    now = FurnaceState(level_ladles=10, feed_ladles_per_h=present)
    state = state.model_copy(update={"furnaces": {"F": now}})
    rows = steady_feed(with_least(plant, least_change), state, Horizon.ahead(plant, AS_OF, 24), [])
    return [row.feed_ladles_per_h for row in rows]


def test_a_present_rate_that_will_do_is_kept_though_it_is_not_round():
    assert idle_rates(1.37, 0.3, most=3) == [1.37, 1.37]


def test_one_change_replaces_a_ramp_and_is_made_as_late_as_it_can_be():
    # The two shifts may add 36 ladles, so their rates add up to 3. The QP sets 1.6 and then 1.4.
    assert idle_rates(2, 0.3, high=46.5, most=3) == [2, 1]


def test_a_change_that_is_needed_is_made_large_enough():
    # As above. Going from 1.55 to 1.45 would do.
    assert idle_rates(1.55, 0.5, high=46.5, most=3) == [1.55, 1]


def test_with_no_present_rate_a_round_one_is_chosen():
    # The QP sets 1.54, which ends at the margin.
    assert idle_rates(None, 0.3, high=47.5, most=3) == [1.5, 1.5]


def test_a_window_can_force_a_small_change():
    assert idle_rates(1, 0.3, [feed("F", 0.9, 0.9, 0, 1440)], most=3) == [0.9, 0.9]


def test_the_margin_gives_way_before_a_small_change_is_made():
    # A rate of 1 would keep the margin. That of 1.02 ends at 34.48, just under the limit.
    assert idle_rates(1.02, 0.3, high=34.5, least=1, most=3) == [1.02, 1.02]


def test_the_limit_does_not_give_way():
    assert idle_rates(1.02, 0.3, high=34.4, least=1, most=3)[-1] == 1


def test_only_real_changes_of_one_furnace_are_listed():
    rates = [("F", 1), ("F", 1.00001), ("G", 3), ("F", 2)]
    rows = [FeedRow(name, at(n), at(n + 1), rate, 0, 0) for n, (name, rate) in enumerate(rates)]
    assert feed_changes(rows, "F") == feed_changes(rows, "F", 1) == [(at(3), 1.00001, 2)]
    assert feed_changes(rows, "G", 0) == [(at(2), 0, 3)]


def into_margin(made, margin):
    """How far each row's end is into the margin."""
    return np.array(
        [
            max(0, each.min_ladles + margin - level, level - each.max_ladles + margin)
            for row in made.feed
            for each, level in [(made.plant.furnace(row.furnace), row.level_end_ladles)]
        ]
    )


@pytest.mark.parametrize("margin", [0.5, 1.5, 2.5])
def test_a_shift_of_the_example_has_a_few_changes_and_keeps_its_margin(margin):
    plant, state = load_plant_and_state(example.PLANT, example.STATE)
    for _ in range(3):
        made = plan(plant, state)
        made, steadiest = fed(made, 0.3, margin), fed(made, 0, margin)
        assert not find_breaches(made)
        for name in plant.furnace_names:
            assert sum(when < made.horizon.period_end for when, *_ in changes(made, name)) <= 4
            assert all(abs(new - old) > 0.3 - NOISE for _, old, new in changes(made, name))
        further = into_margin(made, margin) - into_margin(steadiest, margin)
        assert further.max() < MARGIN_SLACK_SHARE * margin + NOISE
        state = next_state(made)


@cache
def random_plan(seed):
    return plan(*random_aisle(seed, trouble=seed % 2), work_limit=1)


def cut_ladles(made, each):
    spans = feed_spans(each, made.state, made.horizon, made.tasks)
    rates = [row.feed_ladles_per_h for row in made.feed if row.furnace == each.name]
    return sum(
        max(0, s.feed_min_ladles_per_h - r) * s.hours for s, r in zip(spans, rates, strict=True)
    )


def has_a_feed_with_no_small_change(made, each, least):
    """Ask a MILP, in which each row has a rate, and binaries for a step up and a step down."""
    spans = feed_spans(each, made.state, made.horizon, made.tasks)
    now, count = made.state.furnaces[each.name], len(spans)
    if now.level_ladles > each.max_ladles:
        return False  # It may not be fed until it is back inside, which the MILP does not know.
    none, one = np.zeros((count, count)), np.eye(count)
    unfed = now.level_ladles - np.cumsum([span.drawn_ladles for span in spans])
    hours = np.tril(np.tile([span.hours for span in spans], (count, 1)))
    step, present = one - np.eye(count, k=-1), one[0] * (now.feed_ladles_per_h or 0)
    first, large = int(now.feed_ladles_per_h is None), 10
    rules = [
        LinearConstraint(
            np.hstack([hours, none, none]), each.min_ladles - unfed, each.max_ladles - unfed
        ),
        LinearConstraint(np.hstack([step, -least * one, large * one])[first:], lb=present[first:]),
        LinearConstraint(np.hstack([step, -large * one, least * one])[first:], ub=present[first:]),
        LinearConstraint(np.hstack([none, one, one]), ub=1),
    ]
    bounds = Bounds(
        [span.feed_min_ladles_per_h for span in spans] + [0] * 2 * count,
        [span.feed_max_ladles_per_h for span in spans] + [1] * 2 * count,
    )
    integers = [0] * count + [1] * 2 * count
    return milp([0] * 3 * count, bounds=bounds, constraints=rules, integrality=integers).success


@pytest.mark.parametrize("seed", range(60))
def test_steps_break_no_more_rules_and_are_small_only_if_they_must_be(seed):
    random = Random(f"feed{seed}")
    least, margin = random.choice([0.1, 0.3, 0.5, 1]), random.choice([0, 0.5, 1.5])
    steadiest, made = fed(random_plan(seed), 0, margin), fed(random_plan(seed), least, margin)
    kinds = [{(b.rule, b.unit, b.is_soft) for b in find_breaches(one)} for one in (made, steadiest)]
    assert kinds[0] <= kinds[1]
    for each in made.plant.furnaces:
        assert cut_ladles(made, each) < cut_ladles(steadiest, each) + 1e-6
        if any(abs(new - old) < least - NOISE for _, old, new in changes(made, each.name)):
            assert not has_a_feed_with_no_small_change(made, each, least)
