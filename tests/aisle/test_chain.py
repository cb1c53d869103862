"""Plans that follow one another, checked as one."""

from dataclasses import replace

import pytest

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.checker.view import Hindsight
from smeltsched.aisle.joining import join
from smeltsched.aisle.levels import feed_rows, feed_spans
from smeltsched.aisle.validation import parse_state
from tests.aisle.written import CONVERTERS, ONE, RECIPE, begun, cycle, going_on, rows, written
from tests.aisles import at, down, stage
from tests.chain import check_chain
from tests.report.plans import cued

PAUSED = rows("tap 0 10, charge 10 20, blow 20 39, blow 60 61, cast 61 71")


def then(before, when, tasks, **changes):
    """The plan that takes over at a minute, from the state that was due with some keys replaced."""
    state = parse_state(state_at(before, at(when)).model_dump() | changes, before.plant)
    horizon, (furnace,) = replace(before.horizon, as_of=at(when)), before.plant.furnaces
    tasks = tuple(replace(task, status=horizon.status_of(task.start_at)) for task in tasks)
    spans = feed_spans(furnace, state, horizon, tasks)
    feed = tuple(feed_rows(furnace, state, spans, [0] * len(spans)))
    plan = replace(before, state=state, horizon=horizon, tasks=tasks, feed=feed)
    return replace(plan, breaches=tuple(b for b in find_breaches(plan) if b.is_soft))


def listed(*plans):
    verdict = check_chain(plans)
    assert verdict.faults == ()
    return [(breach.rule, breach.size) for breach in verdict.listed]


def test_a_ladle_that_a_later_plan_wrote_off_is_tapped_again():
    first = written(ONE)
    second = then(first, 5, ONE[:1] + cycle("A", 1, 60), windows=[down("A", 5, 60)])
    assert listed(first, second) == [("transfer", 1)]
    assert join([first, second]).objective == 1


def test_a_ladle_that_is_written_off_while_it_is_tapped_still_leaves_the_furnace():
    first = going_on("tap -2 8", "", windows=[down("A", 0, 60)])
    first = replace(first, breaches=find_breaches(first))
    second = then(first, 4, first.tasks)
    assert find_breaches(second) == first.breaches
    assert second.feed[-1].level_end_ladles == first.feed[-1].level_end_ladles
    assert state_at(second, at(8)).converter("A").underway == ()


def test_a_ladle_is_not_lost_if_the_outage_is_lifted_in_time():
    first = going_on("tap -2 8", "", windows=[down("A", 0, 60)])
    assert listed(first, then(first, 4, cycle("A", 1, -2), windows=[])) == []


def test_a_cycle_may_span_an_outage_only_if_that_was_news():
    outage, waits = [down("A", 50, 60)], cycle("A", 1, 0, blow=60)
    unaware, aware = written(ONE), written(ONE, windows=outage)
    assert listed(unaware, then(unaware, 15, waits, windows=outage)) == []
    (breach,) = check_chain([aware, then(aware, 15, waits)]).listed
    assert breach.message == "cycle A1 is open for 10 min of the outage."
    assert listed(aware, then(aware, 15, waits, windows=[])) == []


def test_a_drift_in_level_is_listed_and_the_limits_hold_from_the_reading():
    first = written(ONE, level=1)

    def read(ladles):
        return then(first, 60, cycle("A", 2, 60), furnaces={"F": {"level_ladles": ladles}})

    assert listed(first, read(1)) == [("furnace_level", 1)]
    (fault,) = check_chain([first, read(0.5)]).faults
    assert fault.endswith("the level is below its limit, by up to 0.5 ladles.")


CUT_SHORT = {
    "ends late": written(cycle("A", 1, 195)),
    "only tapped": written(rows("tap 230 240")),
    "not cast": written(ONE[:3]),
    "a fact that ran on": written(
        rows("charge -5 6, blow 6 26, cast 26 36"), converters=begun("charge -5 5")
    ),
    "more cycles than one plan may have": written(
        ONE + cycle("A", 2, 40), settings={"converters": CONVERTERS | {"max_cycles": 1}}
    ),
}


@pytest.mark.parametrize("name", CUT_SHORT)
def test_only_one_plan_has_to_be_whole(name):
    assert find_breaches(CUT_SHORT[name])
    assert find_breaches(CUT_SHORT[name], Hindsight()) == ()


def test_steps_need_their_charge_even_so():
    (breach,) = find_breaches(written(ONE[2:]), Hindsight())
    assert breach.message.endswith("has no charge in its stage.")


@pytest.mark.parametrize(
    ("tasks", "outage", "hindsight", "said"),
    [
        (PAUSED, down("A", 39, 60), Hindsight(), "waits 21 min"),
        (PAUSED, down("A", 39, 60), None, "lasts 19 min"),
        (PAUSED, down("B", 39, 60), Hindsight(), "lasts 19 min"),
        (cycle("A", 1, 0, cast=60), down("A", 40, 60), Hindsight(), "waits 20 min"),
    ],
    ids=["suspended", "in one plan", "another's outage", "between steps"],
)
def test_a_step_is_in_two_parts_only_if_an_outage_cut_it_off(tasks, outage, hindsight, said):
    breaches = find_breaches(written(tasks, windows=[outage]), hindsight)
    assert said in next(breach.message for breach in breaches if breach.rule == "recipe")


@pytest.mark.parametrize(
    ("when", "kept"),
    [
        (35, ["tap", "charge", "blow", "cast"]),
        (5, []),
    ],
    ids=["cast early", "not begun"],
)
def test_work_that_a_crew_finished_early_stays_in_the_period(when, kept):
    # An empty converter has cast if it was due to be in its last stage, and not begun if not.
    first = cued(written(cycle("A", 1, 0 if kept else 10)))
    joined = join([first, then(first, when, [], converters={})])
    assert [task.task for task in joined.tasks] == kept


def test_a_stage_that_is_done_before_its_planned_start_stays_in_the_period():
    first = cued(written(rows("tap 20 30, charge 30 40"), recipe=[stage(), *RECIPE]))
    done = {"A": {"cycle_id": "A1", "charges_done": 1, "cycle_started_at": at(8)}}
    assert join([first, then(first, 19, [], converters=done)]).tasks == first.tasks
