"""In the tiny aisle, a tap takes 10 minutes, a charge 10, a blow 20 and a cast 10."""

from itertools import pairwise

import pytest

from smeltsched.analysis.critical_path import critical_path, last_cast, slacks
from smeltsched.analysis.explain import resource_use
from smeltsched.precedence.sequence import TaskSequence
from tests.aisles import at, blows, down, furnace, stage, step, tiny
from tests.analysis.plans import RANDOM, brief, half_day, random_plan, solved

LONG_CAST = [stage(step("cast", 30))]
WASHED = [stage(step("cast", 10), washout=True)]


def test_the_chain_of_one_converter_runs_through_its_standby():
    chain = critical_path(TaskSequence.of(solved(tiny(standby=30), 120)))
    assert [(each.task.task, each.rule) for each in chain] == [
        ("tap", "horizon"),
        ("charge", "transfer"),
        ("blow", "recipe"),
        ("cast", "recipe"),
        ("charge", "standby"),
        ("blow", "recipe"),
        ("cast", "recipe"),
    ]


@pytest.mark.parametrize(
    ("rule", "held", "aisle", "minutes"),
    [
        ("crane_gap", ("tap", "B", 25), tiny("AB", gap=15, standby=99), 80),
        ("emission", ("blow", "B", 40), tiny("AB", max_blows=1, standby=99), 80),
        ("emission", ("blow", "A", 45), tiny(windows=[blows(0, 0, 45)]), 80),
        ("caster", ("cast", "B", 50), tiny("AB", recipe=LONG_CAST, standby=99), 80),
        ("down", ("charge", "A", 35), tiny(windows=[down("A", 0, 35)]), 80),
        ("washout", ("washout", "A", 30), tiny(recipe=WASHED, level=0, washouts=[at(30)]), 60),
        # An empty furnace has its first ladle after 30 minutes, which is when the tap may end.
        ("furnace_level", ("tap", "A", 20), tiny(furnaces=[furnace(most=2)], level=0), 80),
    ],
)
def test_the_chain_names_the_rule_that_holds_the_last_cast(rule, held, aisle, minutes):
    chain = critical_path(TaskSequence.of(solved(aisle, minutes)))
    assert (rule, held) in [(each.rule, brief(each.task)) for each in chain]
    assert not any(each.spare_minutes for each in chain)


def test_slack_is_what_the_next_user_of_the_caster_leaves():
    # B is ready at 40, so it casts from 70. A's cast ends at 50, and has 20 minutes in hand.
    plan = solved(tiny("AB", standby=99, converters={"B": {"ready_at": at(40)}}), 85)
    found = {
        brief(each.task): (each.minutes, each.limited_by) for each in slacks(TaskSequence.of(plan))
    }
    assert found["cast", "A", 40] == found["tap", "A", 0] == (20, "last_cast")
    assert {minutes for (_, name, _), (minutes, _) in found.items() if name == "B"} == {0}


def test_slack_ends_where_a_rule_would_break():
    ready = {"B": {"ready_at": at(40)}}
    plan = solved(tiny("AB", standby=99, converters=ready, windows=[down("A", 57, 99)]), 85)
    found = {
        brief(each.task): (each.minutes, each.limited_by) for each in slacks(TaskSequence.of(plan))
    }
    assert found["blow", "A", 20] == (7, "down")


def test_a_plan_with_no_tasks_has_no_chain():
    sequence = TaskSequence.of(solved(tiny(level=0), 60))
    assert critical_path(sequence) == slacks(sequence) == ()


def test_the_chain_of_a_solved_plan_is_tight_from_end_to_end():
    sequence = TaskSequence.of(half_day())
    chain, slack = critical_path(sequence), {each.task: each.minutes for each in slacks(sequence)}
    assert chain[-1].task == last_cast(sequence)
    assert {(each.spare_minutes, slack[each.task]) for each in chain} == {(0, 0)}
    assert all(one.task != other.task for one, other in pairwise(chain))


@pytest.mark.parametrize(("seed", "trouble"), RANDOM)
def test_any_plan_has_a_slack_for_each_task_to_come(seed, trouble):
    plan = random_plan(seed, trouble)
    sequence = TaskSequence.of(plan)
    to_come = [task for task in sequence.tasks if not sequence.has_begun(task)]
    assert [each.task for each in slacks(sequence)] == to_come
    assert all(each.minutes >= 0 and each.limited_by for each in slacks(sequence))
    assert bool(critical_path(sequence)) == bool(plan.tasks)
    if not plan.breaches:
        assert all(0 <= use.used <= use.available + 0.05 for use in resource_use(plan))


def test_use_is_of_the_time_that_a_unit_is_up():
    # Two cycles, charged at 10 and 65. The caster is down for the first 30 of 110 minutes.
    plan = solved(tiny(standby=15, gap=5, max_blows=1, windows=[down("caster", 0, 30)]), 110)
    assert {use.resource: (use.used, use.available) for use in resource_use(plan)} == {
        "feed": (2, 50),
        "cranes": (30, 110),
        "converters": (100, 110),
        "emissions": (40, 110),
        "caster": (20, 80),
    }
