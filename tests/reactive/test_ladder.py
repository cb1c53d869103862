from datetime import datetime
from random import Random

import pytest

from smeltsched import check, plan
from smeltsched.errors import BadInputError, NoPlanError
from smeltsched.reactive.ladder import replan
from tests.aisles import at, blows, down, furnace, minute, started, tiny
from tests.reactive.plans import joined_breaches, one_cycle, solved, starts, state_of, with_level


def test_a_plan_that_holds_is_kept_with_its_feed():
    old = solved()
    repair = replan(old, at(125))
    assert (repair.action, repair.status, repair.revision.moved) == ("keep", "feasible", ())
    assert repair.bound >= repair.objective
    later = [row for row in old.feed if row.start_at >= at(125)]
    assert [r.feed_ladles_per_h for r in repair.feed if r.start_at > at(125)] == [
        row.feed_ladles_per_h for row in later
    ]
    assert joined_breaches(old, repair) == set()


def test_a_drift_in_level_alone_is_a_shift_by_zero():
    old = solved()
    repair = replan(old, at(300), state=with_level(state_of(old, 300), "FF1", 0.4))
    assert (repair.action, repair.revision.moved, repair.breaches) == ("shift", (), ())
    assert repair.revision.rejected == ("keep fails: FF1's level is 0.4 ladles off the plan.",)


def test_a_shift_leaves_steps_attached_to_the_one_running():
    old = one_cycle(2)  # Two cycles. The second is tapped at 40.
    repair = replan(old, at(25), delay_minutes=7)
    assert repair.action == "shift"
    assert [minute(t.start_at) for t in repair.tasks if t.task == "cast"] == [40, 87]


def test_retiming_moves_only_what_it_must():
    # The ladle may wait until 25. A shift would start its charge at 22, and retiming does at 17.
    old = one_cycle(1, transfer=(0, 15))
    repair = replan(old, at(5), delay_minutes=12)
    assert (repair.action, repair.revision.longest_delay_minutes) == ("retime", 15)
    assert starts(repair) == {"tap": 0, "charge": 17, "blow": 27, "cast": 47}


def test_the_thesis_objective_starts_everything_last():
    repair = replan(one_cycle(1, transfer=(0, 5)), at(5), only="retime", latest_starts=True)
    assert starts(repair) == {"tap": 0, "charge": 15, "blow": 30, "cast": 50}


@pytest.mark.parametrize(
    ("delay", "action", "breaches"), [(5, "shift", []), (8, "retime", []), (12, "shift", [7])]
)
def test_a_shift_with_breaches_is_taken_only_if_retiming_fails(delay, action, breaches):
    old = one_cycle(transfer=(0, 5))
    repair = replan(old, at(5), delay_minutes=delay)
    assert (repair.action, [breach.size for breach in repair.breaches]) == (action, breaches)
    assert joined_breaches(old, repair) == ({"transfer"} if breaches else set())


def test_a_shift_never_cuts_the_feed():
    # The furnace gains a ladle an hour, and is full at minute 12.
    old = one_cycle(furnaces=[furnace(high=50.2, least=1, most=1)], hours=1.2)
    with pytest.raises(NoPlanError, match=r"shift fails: .*rule: feed_range"):
        replan(old, at(0), delay_minutes=20, only="shift")


def test_a_full_solve_waits_out_the_delay_and_bounds_the_plan_without_it():
    repair = replan(one_cycle(1.5), at(0), delay_minutes=20)
    assert (repair.action, repair.status) == ("replan", "feasible")
    assert (starts(repair)["tap"], repair.objective, repair.bound) == (20, 1, 2)


def test_a_full_solve_keeps_the_old_times_and_ids_where_it_can():
    late = replan(one_cycle(), at(0), delay_minutes=15)
    repair = replan(late, at(5), only="replan")
    assert (repair.status, repair.tasks) == ("optimal", late.tasks)


@pytest.mark.parametrize(("names", "action"), [("AB", "replan"), ("A", "keep")])
def test_a_looser_limit_brings_a_full_solve_only_if_that_makes_more(names, action):
    old = plan(*tiny(names, windows=[down("F", 5 if names == "AB" else 30, 75)]), 1.25)
    repair = replan(old, at(2), state=state_of(old, 2, windows=[]))
    assert repair.action == action
    assert "replan" in repair.seconds


def test_a_finished_plan_gets_more_work_if_there_is_room():
    repair = replan(one_cycle(), at(55), extend_minutes=40)
    assert (repair.action, repair.objective, len(repair.revision.added)) == ("replan", 1, 4)


def test_a_cut_holds_through_a_window_with_a_higher_limit():
    old = plan(*tiny("ABC", max_blows=3, windows=[blows(2, 30, 90)]), 2)
    assert replan(old, at(5), max_blows=1).state.blow_limit(at(60)) == 1


def test_work_is_retimed_behind_an_outage():
    repair = replan(one_cycle(), at(0), down={"cranes": 22})
    assert (repair.action, starts(repair)["tap"]) == ("retime", 22)


def test_a_blow_waits_for_one_that_has_overrun():
    old = plan(*tiny("AB", max_blows=1, transfer=(0, 30), level=2), 1.5)
    state = state_of(old, 35).model_dump()
    state["converters"]["A"]["underway"][0]["tasks"][-1]["end_at"] = at(46)
    repair = replan(old, at(35), state=state_of(old, 35, converters=state["converters"]))
    assert repair.action == "retime"
    assert [minute(t.start_at) for t in repair.tasks if t.task == "blow"] == [20, 46]


def test_a_ladle_that_has_frozen_already_is_no_reason_to_replan():
    old = one_cycle()
    waiting = {"A": {"underway": [{"charge": 1, "tasks": [started("tap", 0, 10, "F")]}]}}
    repair = replan(old, at(18), state=state_of(old, 18, converters=waiting))
    assert (repair.action, [(b.rule, b.size) for b in repair.breaches]) == (
        "retime",
        [("transfer", 8)],
    )


def test_a_listed_breach_is_kept_and_not_made_worse():
    frozen = replan(one_cycle(transfer=(0, 5)), at(5), delay_minutes=12)
    assert replan(frozen, at(6), only="keep").breaches == frozen.breaches
    repair = replan(frozen, at(18), delay_minutes=2)
    assert (repair.action, [breach.size for breach in repair.breaches]) == ("retime", [5])


def test_a_charge_that_is_pouring_when_its_converter_fails_keeps_its_tap():
    old = one_cycle(3)
    assert joined_breaches(old, replan(old, at(15), down={"A": 60})) == {"down"}


def test_a_state_with_no_cycle_ids_is_matched_to_the_plan():
    old = solved()
    held = state_of(old, 400).model_dump()["converters"]
    unnamed = {name: each | {"cycle_id": None} for name, each in held.items()}
    repair = replan(old, at(400), state=state_of(old, 400, converters=unnamed))
    assert (repair.action, repair.tasks) == ("keep", replan(old, at(400)).tasks)


def pinned_at_20():
    pin = {"task": "tap", "converter": "A", "cycle_id": "mine", "charge": 1, "start_at": at(20)}
    return one_cycle(1.4, pins=[pin])


def test_a_pinned_task_stays_where_it_is():
    repair = replan(pinned_at_20(), at(5), delay_minutes=10)
    assert (repair.action, starts(repair)["tap"], repair.warnings) == ("retime", 20, ())


@pytest.mark.parametrize("disruption", [{"delay_minutes": 20}, {"down": {"F": 20}}])
def test_a_pin_that_cannot_be_kept_is_let_go_with_a_warning(disruption):
    repair = replan(pinned_at_20(), at(5), **disruption)
    assert repair.casts == 1
    assert repair.warnings == (
        "The pin on the tap of A's charge 1 at 2026-01-05 07:20 EST was let go.",
    )


def test_a_time_with_no_offset_is_the_plants():
    local = datetime.fromisoformat("2026-01-05T07:05")
    assert replan(one_cycle(), local).horizon.as_of == at(5)


def test_all_faults_are_named_at_once():
    old = one_cycle()
    with pytest.raises(BadInputError, match="has 8 faults") as refused:
        replan(
            old,
            at(75),
            delay_minutes=-1,
            extend_minutes=float("nan"),
            max_blows=-1,
            down={"castor": 5},
            state=old.state,
            only="mend",
            method="thesis",
        )
    assert "Did you mean caster?" in str(refused.value)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["washouts", "thesis-4", "carried", "mixed-05"])
def test_repairs_of_repairs_join_into_one_plan(name):
    chain, random = [solved(name)], Random(name)
    units = [*chain[0].plant.converters.names, "FF1", "caster", "cranes"]
    disruptions = [
        {"delay_minutes": 15, "extend_minutes": 15},
        {"down": {random.choice(units): 90}},
        {"max_blows": 1},
        {"delay_minutes": 5},
    ]
    random.shuffle(disruptions)
    for when, disruption in zip(
        sorted(random.sample(range(200, 700), 4)), disruptions, strict=True
    ):
        chain.append(replan(chain[-1], at(when), time_limit=2, **disruption))
        assert check(chain[-1]).passed
        assert joined_breaches(*chain) <= {b.rule for each in chain for b in each.breaches}
