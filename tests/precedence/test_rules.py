"""The time lags that each rule gives. A tap takes 10 minutes, a charge 10, a blow 20, a cast 10."""

import pytest

from smeltsched.optimize.solution import tasks_of
from smeltsched.precedence.rules import plant_time_lags, time_lags
from smeltsched.precedence.sequence import LagKind, TaskSequence
from tests.aisles import at, blows, down, stage, started, step
from tests.analysis.plans import RANDOM, random_plan
from tests.mutation.plans import BLOW, CAST, Case, Times, pinned


def sequence_of(case, **given):
    problem, placements = case.posed()
    tasks = tasks_of(problem, placements)
    return TaskSequence(case.plant, case.state, case.horizon, tasks, **given)


def for_the_lp(case):
    return sequence_of(case, fixed=case.posed()[0].fixed)


def lags_of(rule, sequence, kind=LagKind.HARD):
    """Each lag as (earlier, later, minutes). An event is a clock minute, or as "A blow ends"."""

    def name(event):
        if not (task := sequence.task_of(event)):
            return event.minute
        return f"{task.converter} {task.task} {'starts' if event.node % 2 else 'ends'}"

    return [
        (name(lag.earlier), name(lag.later), lag.minutes)
        for lag in time_lags(sequence)
        if (lag.rule, lag.kind) == (rule, kind)
    ]


@pytest.mark.parametrize(("seed", "trouble"), RANDOM)
def test_a_plan_keeps_the_lags_of_every_rule_that_it_does_not_break(seed, trouble):
    plan = random_plan(seed, trouble)
    listed = {breach.rule for breach in plan.breaches}
    for lag in plant_time_lags(TaskSequence.of(plan), ()):
        if lag.rule not in listed:
            assert lag.later.minute - lag.earlier.minute >= lag.minutes - 1 / 60


def test_a_deadline_is_a_lag_read_backwards():
    assert lags_of("transfer", sequence_of(Case(Times("A", 0, 15), transfer=(5, 20)))) == [
        ("A tap ends", "A charge starts", 5),
        ("A charge starts", "A tap ends", -20),
    ]


def test_only_a_ladle_tapped_already_may_wait_too_long():
    held = {"cycle_id": "old", "underway": [{"charge": 1, "tasks": [started("tap", -10, 0, "F")]}]}
    case = Case(Times("A", pour=0, cycle="old"), Times("B", 0), names="AB", converters={"A": held})
    assert lags_of("transfer", sequence_of(case), LagKind.SOFT) == [
        ("A charge starts", "A tap ends", -100)
    ]


def test_the_queue_binds_the_solver_but_not_the_crew():
    case = Case(Times("A", 0), Times("B", 10), names="AB")
    sequence = sequence_of(case, queued={task.stage_key for task in sequence_of(case).tasks})
    assert lags_of("queue", sequence, LagKind.ASSUMED) == [
        ("A charge starts", "B charge starts", 0),
        ("A blow starts", "B blow starts", 0),
    ]
    assert "queue" not in {lag.rule for lag in plant_time_lags(sequence, ())}


def test_a_blow_waits_for_the_slot_that_came_free_first():
    # A blows from 20 to 40, B from 30 to 50, and C from 40.
    case = Case(Times("A", 0), Times("B", 10), Times("C", 20), names="ABC", max_blows=2)
    assert lags_of("emission", sequence_of(case)) == [("A blow ends", "C blow starts", 0)]


def test_a_cut_in_the_limit_is_a_deadline_and_then_a_wait():
    case = Case(Times("A", 0), Times("B", 40), names="AB", max_blows=1, windows=[blows(0, 45, 60)])
    assert lags_of("emission", sequence_of(case)) == [
        ("A blow ends", 45, 0),
        (60, "B blow starts", 0),
    ]


def blowing(until):
    tasks = [started("charge", until - 30, until - 20), started("blow", until - 20, until)]
    return {"underway": [{"charge": 1, "tasks": tasks}]}


def test_after_too_many_blows_the_next_waits_for_them_all():
    case = Case(
        Times("C", 0), names="ABC", max_blows=1, converters={"A": blowing(15), "B": blowing(5)}
    )
    waits = [lag for lag in lags_of("emission", sequence_of(case), LagKind.SOFT) if "C" in lag[1]]
    assert {earlier for earlier, *_ in waits} == {"A blow ends", "B blow ends"}
    # To the LP those blows are fixed, and only take the slot away until the last has ended.
    assert lags_of("emission", for_the_lp(case)) == [(15, "C blow starts", 0)]


@pytest.mark.parametrize(
    ("outage", "lags"),
    [
        # The steps run from 20 to 50, so their middle is at 35.
        ((32, 40), [("A blow ends", 32, 0), ("A cast ends", 32, 0)]),
        ((30, 38), [(38, "A blow starts", 0), (38, "A cast starts", 0)]),
    ],
)
def test_steps_that_overlap_an_outage_all_go_to_the_nearer_side(outage, lags):
    found = lags_of("down", sequence_of(Case(Times("A", 0), windows=[down("A", *outage)])))
    assert set(lags) <= set(found)


def test_a_cast_that_waits_out_an_outage_keeps_its_turn():
    # A's cast is tied to its blow, and is put off until 90. B's was planned for 40.
    case = Case(
        Times("B", 0), names="AB", converters={"A": blowing(5)}, windows=[down("caster", 0, 90)]
    )
    assert lags_of("caster", for_the_lp(case)) == [(100, "B cast starts", 0)]


def test_a_pin_finds_its_step_wherever_the_sequence_has_it():
    recipe = [stage(BLOW, step("skim", 5), BLOW, CAST)]
    case = Case(Times("A", 0, cycle="mine"), recipe=recipe, pins=pinned("blow", 70, step=3))
    pins = [lag for lag in time_lags(sequence_of(case)) if lag.rule == "pin"]
    assert [(lag.earlier.minute, lag.later.minute) for lag in pins] == [(70, 45), (45, 70)]


def test_two_pins_on_one_stages_steps_never_disagree():
    pins = pinned("blow", 20) + pinned("cast", 40, start_at=at(40 + 1 / 60))
    case = Case(Times("A", 0, cycle="mine"), pins=pins)
    assert (40, "A cast starts", 0) in lags_of("pin", sequence_of(case))


def test_a_delay_holds_back_all_that_is_still_to_start():
    lags = lags_of("horizon", sequence_of(Case(Times("A", 0)), delay_minutes=25))
    assert (25, "A tap starts", 0) in lags
