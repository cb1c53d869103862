"""Held taps, and the priority rule that orders them."""

import pytest

from smeltsched.aisle.plan import Horizon
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.dispatch import oldest_first
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.holding import HeldTap, holding
from smeltsched.optimize.solution import tasks_of
from smeltsched.optimize.worth import searched
from tests.aisles import HALF_FULL, at, blows, case


def problem_of(hours=24, **changes):
    plant, state = case("base", **changes)
    return Problem.of(plant, state, Horizon.ahead(plant, state.as_of, hours))


def taps_of(candidate):
    tasks = tasks_of(candidate.problem, candidate.incumbent.placements)
    return [task for task in tasks if task.is_tap]


TWO_OPEN = {
    "A": {"charges_done": 3, "cycle_id": "a", "cycle_started_at": at(-140)},
    "B": {"charges_done": 2, "cycle_id": "b", "cycle_started_at": at(-120)},
}


@pytest.mark.parametrize(
    "held",
    [
        [("A", "a", 4, "FF2"), ("B", "b", 3, "FF2"), ("A", "a", 5, "FF1")],
        # B overtakes A, and D opens out of its turn. The queue alone would allow neither.
        [("B", "b", 3, "FF1"), ("D", "any", 1, "FF2"), ("B", "b", 4, "FF1"), ("A", "a", 4, "FF2")],
    ],
)
def test_held_taps_come_first_in_their_order_and_on_their_furnaces(held):
    problem = problem_of(furnaces=HALF_FULL, converters=TWO_OPEN)
    found = searched(problem, [HeldTap(*each) for each in held], Budget(work_limit=1))
    taps = [(tap.converter, tap.charge, tap.unit) for tap in taps_of(found)]
    assert taps[: len(held)] == [(name, charge, unit) for name, _, charge, unit in held]
    assert len(taps) > 30
    assert not any(found.incumbent.breaches)


def test_a_tap_for_a_stage_that_is_done_cannot_be_held():
    assert holding(problem_of(converters=TWO_OPEN), [HeldTap("A", "a", 2)]) is None


def test_taps_that_the_horizon_has_no_time_for_give_no_plan():
    held = [HeldTap("A", "any", charge) for charge in (1, 2, 3)]
    assert searched(problem_of(hours=2), held, Budget(work_limit=1)) is None


def test_the_rule_serves_the_oldest_cycle_that_is_ready():
    # A and B are both ready, and A is older. C then opens while both are blowing. A is ready
    # again at minute 70, so it goes before C's second charge at 90.
    order = oldest_first(problem_of(converters=TWO_OPEN), [], until=100)
    assert [(tap.converter, tap.charge) for tap in order] == [
        ("A", 4),
        ("B", 3),
        ("C", 1),
        ("A", 5),
    ]


def test_the_rule_follows_the_taps_that_it_is_given():
    first = [HeldTap("B", "b", 3, "FF1")]
    order = oldest_first(problem_of(converters=TWO_OPEN), first, until=40)
    assert order == [*first, HeldTap("A", "a", 4)]


def test_the_rule_opens_no_cycle_that_a_ban_would_part():
    # A cycle blows from minute 55 to minute 385 after its first tap.
    assert oldest_first(problem_of(windows=[blows(0, 385, 600)]), [], until=0)
    problem = problem_of(furnaces=HALF_FULL, windows=[blows(0, 384, 600)])
    assert not oldest_first(problem, [], until=544)
    assert oldest_first(problem, [], until=545)
