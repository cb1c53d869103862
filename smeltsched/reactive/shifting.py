"""The steps that choose no times: keep the plan, or shift it whole (5.2.2)."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.levels import feed_rows, feed_spans
from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, FeedRow, Plan, Task
from smeltsched.aisle.wording import count, number
from smeltsched.optimize.feed import steady_feed
from smeltsched.reactive.allowance import WAITS
from smeltsched.reactive.situation import Situation, StepFailedError

_FEED_RULES = ("feed_range", "furnace_level")


def keep(situation: Situation) -> Plan:
    """The same tasks at the same times, and the same feed."""
    if (delay := situation.upset.delay_minutes) and situation.backlog:
        raise StepFailedError(f"work is delayed by {number(delay)} min.")
    tasks = _shifted(situation)
    expected = state_at(situation.old, situation.horizon.as_of).furnaces
    for name, furnace in situation.state.furnaces.items():
        drift = abs(furnace.level_ladles - expected[name].level_ladles)
        if drift > LEVEL_TOLERANCE_LADLES:
            raise StepFailedError(f"{name}'s level is {count(drift, 'ladle')} off the plan.")
    if situation.upset.extend_minutes:
        raise StepFailedError("its feed does not cover the longer horizon.")
    return situation.accepted(situation.plan_of(tasks, list(_old_feed(situation, tasks))))


def shift(situation: Situation) -> Plan:
    """Unstarted work later by exactly the delay, and a new feed. Only `WAITS` may give way."""
    tasks = _shifted(situation)
    feed = steady_feed(situation.plant, situation.state, situation.horizon, tasks)
    plan = situation.plan_of(tasks, feed)
    beyond = situation.allowance.beyond(plan.breaches)
    situation.require_none([b for b in beyond if not (b.is_soft and b.rule in WAITS)])
    return plan


def _shifted(situation: Situation) -> tuple[Task, ...]:
    """The tasks, unless they break a rule that no feed could mend."""
    delay = timedelta(minutes=situation.upset.delay_minutes)
    tasks = situation.with_fixed(
        replace(task, start_at=task.start_at + delay, end_at=task.end_at + delay)
        for task in situation.backlog
    )
    unfed = situation.plan_of(tasks, feed=()).breaches
    situation.require_none([b for b in unfed if not (b.is_soft or b.rule in _FEED_RULES)])
    return tasks


def _old_feed(situation: Situation, tasks: tuple[Task, ...]) -> Iterator[FeedRow]:
    for furnace in situation.plant.furnaces:
        rows = [row for row in situation.old.feed if row.furnace == furnace.name]
        spans = feed_spans(furnace, situation.state, situation.horizon, tasks)
        rates = [
            next(row.feed_ladles_per_h for row in rows if span.start_at < row.end_at)
            for span in spans
        ]
        yield from feed_rows(furnace, situation.state, spans, rates)
