from dataclasses import replace
from random import Random

import highspy
import pytest

from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.levels import feed_spans
from smeltsched.inputs.task_sheet.edited import feed_for
from tests.report.plans import minutes, two_cycles


def moved(plan, by_minutes):
    """The plan with each tap moved, and the feed that is found for it."""
    tasks = []
    for task in plan.tasks:
        by = minutes(by_minutes(task) if task.is_tap else 0)
        tasks.append(replace(task, start_at=task.start_at + by, end_at=task.end_at + by))
    return replace(plan, tasks=tuple(tasks), feed=feed_for(plan, tasks))


def furnace_breaches(plan):
    rules = {"feed_range", "furnace_level"}
    return {(breach.rule, breach.unit) for breach in find_breaches(plan) if breach.rule in rules}


def some_feed_works(plan, furnace):
    """The same question, put to an LP solver."""
    model = highspy.Highs()
    model.silent()
    level = plan.state.furnaces[furnace.name].level_ladles
    for span in feed_spans(furnace, plan.state, plan.horizon, plan.tasks):
        rate = model.addVariable(span.feed_min_ladles_per_h, span.feed_max_ladles_per_h)
        before, level = level, model.addVariable(furnace.min_ladles, furnace.max_ladles)
        model.addConstr(level == before + span.hours * rate - span.drawn_ladles)
    model.run()
    return model.getModelStatus() == highspy.HighsModelStatus.kOptimal


def test_the_plans_feed_is_kept_where_it_still_works():
    edited = moved(two_cycles(), lambda tap: -2 if tap.charge == 3 else 0)
    rates = {row.feed_ladles_per_h for row in edited.feed if row.furnace == "FF1"}
    assert {round(rate, 6) for rate in rates} == {1.2, 0.25}


def test_another_feed_is_found_where_the_plans_would_overflow():
    plan = two_cycles()
    edited = moved(plan, lambda tap: 300 if tap.unit == "FF2" else 0)
    assert ("furnace_level", "FF2") in furnace_breaches(replace(edited, feed=plan.feed))
    assert furnace_breaches(edited) == set()


@pytest.mark.parametrize("seed", range(30))
def test_a_level_is_breached_only_if_no_feed_could_keep_it(seed):
    random = Random(seed)
    spread = random.choice([30, 200, 600])
    plan = two_cycles(furnaces={f: {"level_ladles": random.uniform(2, 12)} for f in ("FF1", "FF2")})
    edited = moved(plan, lambda _: random.uniform(0, spread))
    hopeless = [f.name for f in plan.plant.furnaces if not some_feed_works(edited, f)]
    assert furnace_breaches(edited) == {("furnace_level", name) for name in hopeless}
