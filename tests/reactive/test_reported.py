"""A plan's state, corrected by a report that comes late."""

from datetime import timedelta
from itertools import pairwise
from random import Random

import pytest

from smeltsched import check, plan, replan
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.upsets import StepEnd
from smeltsched.aisle.validation import require_match
from smeltsched.aisle.windows import DownWindow
from smeltsched.reactive.reported import (
    is_running,
    steps_that_may_end,
    with_outage_so_far,
    with_step_end,
)
from tests.aisles import at, case

MINUTE = timedelta(minutes=1)


@pytest.fixture(scope="module")
def one_blow():
    plant, state = case("one-blow")
    all_day = plant.model_copy(update={"shift_starts": plant.shift_starts[:1]})
    return plan(all_day, state, work_limit=0.05)


def matte(state, old):
    """The ladles in the furnaces, less those that are still to be drawn for the stages begun."""
    drawn = 0.0
    for name, converter in state.converters.items():
        before = old.state.converter(name).charges_done
        drawn += sum(s.ladles for s in old.plant.recipe[before : converter.charges_done])
        for stage in converter.underway:
            first, ladles = stage.tasks[0], old.plant.stage(stage.charge).ladles
            share = (state.as_of - first.start_at) / (first.end_at - first.start_at)
            drawn += ladles * min(1, share) * (first.task == "tap")
    return drawn + sum(furnace.level_ladles for furnace in state.furnaces.values())


def test_a_blow_that_overran_has_kept_the_next_one_from_starting(one_blow):
    blows = sorted((task for task in one_blow.tasks if task.emits), key=lambda t: t.start_at)
    first, second = next(
        (a, b)
        for a, b in pairwise(blows)
        if a.converter != b.converter and b.start_at - a.end_at <= 10 * MINUTE
    )
    planned = state_at(one_blow, first.end_at + 15 * MINUTE)
    state = with_step_end(planned, StepEnd.of(first, first.end_at + 30 * MINUTE), one_blow)
    assert is_running(planned, StepEnd.of(second, second.end_at))
    assert not is_running(state, StepEnd.of(second, second.end_at))
    repair = replan(one_blow, state.as_of, state=state)
    assert "emission" not in {breach.rule for breach in repair.breaches}
    waited = next(t for t in repair.tasks if t.emits and t.converter == second.converter)
    assert waited.start_at >= first.end_at + 30 * MINUTE


def test_a_step_that_an_outage_stopped_has_the_rest_of_its_work_left(one_blow):
    blow = next(task for task in one_blow.tasks if task.emits)
    since, now = blow.start_at + 20 * MINUTE, blow.end_at + 30 * MINUTE
    outage = DownWindow(unit=blow.unit, start_at=since, end_at=now + 60 * MINUTE)
    state = with_outage_so_far(state_at(one_blow, now), outage, one_blow)
    stopped = state.converter(blow.unit).underway[0].tasks[-1]
    assert (stopped.task, stopped.end_at) == (blow.task, since)
    assert stopped.left_minutes == pytest.approx(blow.minutes - 20)


@pytest.mark.parametrize("seed", range(4))
def test_any_late_report_gives_a_valid_state_that_has_lost_no_matte(one_blow, seed):
    random, plant = Random(seed), one_blow.plant
    first_cast = min(task.start_at for task in one_blow.tasks if task.task == "cast")
    for n in range(60):
        planned = state_at(one_blow, at(random.randrange(1, 720)))
        now, names = planned.as_of, plant.converters.names
        steps = steps_that_may_end(planned, random.choice(names), one_blow, measured=False)
        if steps and n % 2:
            upset = StepEnd.of(random.choice(steps), now + random.randrange(1, 90) * MINUTE)
            state = with_step_end(planned, upset, one_blow)
            assert is_running(state, upset)
        else:
            since = now - random.randrange(1, 180) * MINUTE
            outage = DownWindow(unit=random.choice(plant.unit_names), start_at=since, end_at=now)
            state = with_outage_so_far(planned, outage, one_blow)
        require_match(plant, state)
        if now < first_cast:
            assert matte(state, one_blow) == pytest.approx(matte(planned, one_blow))
        if n < 2:
            assert check(replan(one_blow, now, state=state, time_limit=2)).passed
