import pytest

from smeltsched import plan
from smeltsched.errors import BadInputError
from smeltsched.optimize.draft import SolveOptions
from smeltsched.reactive.ladder import Ladder, replan
from smeltsched.reactive.triggers import Tolerances, find_deviation
from tests.aisles import at, blows, down, feed, furnace, stage, started, step, tiny, window
from tests.reactive.plans import one_cycle, solved, stalled, state_of, with_level


def reasons(old, state):
    """What triggers. The repair must put an end to it."""
    if not (deviation := find_deviation(old, state, Tolerances())):
        return ()
    repair = Ladder(old, deviation.disruption, SolveOptions()).climb()
    assert find_deviation(repair, state, Tolerances()) is None
    return deviation.reasons


def underway(*tasks):
    return {"underway": [{"charge": 1, "tasks": tasks}]}


@pytest.mark.parametrize(("name", "hours"), [("half-day", 12), ("carried", 12), ("washouts", 12)])
def test_a_plant_that_follows_its_plan_never_triggers(name, hours):
    old, strict = solved(name, hours), Tolerances(minutes=0.01, ladles=0.001)
    assert not any(find_deviation(old, state_of(old, when), strict) for when in range(5, 720, 5))


def test_a_task_that_has_not_started_triggers_past_the_tolerance():
    # The late tap leaves the level a ladle high, which is no drift.
    old = one_cycle()
    assert find_deviation(old, stalled(old, 0, 10), Tolerances(ladles=0.1)) is None
    assert reasons(old, stalled(old, 0, 14)) == ("The tap of A's charge 1 is 14 min late.",)
    disruption = find_deviation(old, stalled(old, 0, 14), Tolerances()).disruption
    assert (disruption.delay_minutes, disruption.extend_minutes) == (14, 14)


def test_a_step_that_overruns_triggers():
    old = one_cycle()
    tasks = started("tap", 0, 10, "F"), started("charge", 10, 20), started("blow", 20, 55)
    state = state_of(old, 52, converters={"A": underway(*tasks)}, caster_free_at=None)
    assert reasons(old, state) == ("The blow of A's charge 1 is 15 min late.",)


def test_a_task_that_starts_early_triggers_with_no_delay():
    old = replan(one_cycle(), at(0), delay_minutes=20)
    state = state_of(one_cycle(), 5)
    assert reasons(old, state) == ("The tap of A's charge 1 is 20 min early.",)
    assert find_deviation(old, state, Tolerances()).disruption.delay_minutes == 0


@pytest.mark.parametrize(
    ("ladles", "expected"), [(0.9, ()), (-1.5, ("F's level is 1.5 ladles below the plan.",))]
)
def test_a_level_triggers_past_the_tolerance(ladles, expected):
    old = one_cycle()
    assert reasons(old, with_level(state_of(old, 5), "F", ladles)) == expected


def test_lateness_within_the_tolerance_is_no_delay():
    old = one_cycle()
    state = with_level(stalled(old, 0, 3), "F", 2)
    assert find_deviation(old, state, Tolerances()).disruption.delay_minutes == 0


def test_a_tap_out_of_turn_triggers():
    old = plan(*tiny("AB", level=2), 1.25)
    state = stalled(old, 0, 5).model_dump() | {
        "converters": {"B": underway(started("tap", 2, 12, "F"))}
    }
    expected = "The tap of B's charge 1 has gone ahead of the tap of A's charge 1."
    assert reasons(old, state_of(old, 0, **state)) == (expected,)


def test_a_tap_from_another_furnace_triggers():
    old = one_cycle(furnaces=[furnace("F"), furnace("G", low=50)])
    state = state_of(old, 5, converters={"A": underway(started("tap", 0, 10, "G"))})
    found = find_deviation(old, state, Tolerances(ladles=2))
    assert found.reasons == ("The tap of A's charge 1 is from G, not F.",)


def test_work_that_was_never_planned_triggers():
    old = one_cycle()
    state = state_of(old, 55, converters={"A": underway(started("tap", 54, 64, "F"))})
    assert reasons(old, state) == ("The tap of A's charge 1 has begun, but is not in the plan.",)


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ([], [blows(1, 0, 500)], "At most 1 converter may blow from now on."),
        ([blows(1, 0, 500)], [], "All the converters may blow from now on."),
        ([], [down("B", 20, 60)], "B is down until 08:00."),
        ([down("B", 0, 60)], [], "B is no longer to be down until 08:00."),
        ([], [down("caster", 45, 60)], "The caster is down from 07:45 until 08:00."),
        ([], [feed("F", 1, 2, 0, 90)], "F's feed is 1 to 2 ladles/h from now on."),
    ],
)
def test_a_change_of_limit_triggers(before, after, expected):
    old = plan(*tiny("AB", windows=before), 1.25)
    assert reasons(old, state_of(old, 25, windows=after)) == (expected,)


def test_a_limit_that_cannot_bind_or_lies_past_the_horizon_does_not():
    old = one_cycle()
    assert reasons(old, state_of(old, 25, max_blows=3, windows=[down("A", 75, 99)])) == ()


def test_tolerances_are_above_zero():
    with pytest.raises(BadInputError, match=r"minutes is 0(.|\n)*ladles is nan"):
        Tolerances(0, float("nan"))


def with_anode_furnace():
    """A's cast ends at 50 and holds the anode furnace until 150. Its next cast starts then."""
    recipe = [stage(step("blow", 20), step("cast", 10, holds={"anode": 100}))]
    plant, state = tiny(recipe=recipe, standby=70, settings={"equipment": {"anode": 1}})
    return plan(plant, state, horizon_hours=3.5)


@pytest.mark.parametrize(
    ("ends", "expected"),
    [
        ([159], ()),
        ([175], ("The hold on the anode ends 25 min later than planned.",)),
        ([], ("The hold on the anode ends 90 min sooner than planned.",)),
    ],
)
def test_a_hold_that_ends_at_another_time_triggers(ends, expected):
    old = with_anode_furnace()
    assert not any(find_deviation(old, state_of(old, m), Tolerances()) for m in range(0, 210, 5))
    assert reasons(old, state_of(old, 60, held_until={"anode": list(map(at, ends))})) == expected


def test_a_new_capacity_window_triggers():
    old, cut = with_anode_furnace(), window("capacity", 140, 170, unit="anode", value=0)
    expected = "The anode is limited to 0 from 09:20 until 09:50."
    assert reasons(old, state_of(old, 60, windows=[cut])) == (expected,)
