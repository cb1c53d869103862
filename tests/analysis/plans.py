"""Solved plans, each made once."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

from smeltsched.precedence.sequence import TaskSequence
from smeltsched.stages import plan
from tests.aisles import case, minute
from tests.optimize.random_aisles import random_aisle

RANDOM = [(seed, trouble) for seed in range(15) for trouble in (False, True)]


def solved(aisle, minutes):
    return plan(*aisle, horizon_hours=minutes / 60)


@cache
def half_day():
    return plan(*case("half-day"), horizon_hours=12)


@cache
def random_plan(seed, trouble):
    return plan(*random_aisle(seed, trouble), time_limit=1)


def brief(task):
    return task.task, task.converter, minute(task.start_at)


def cued(plan, lead=None, early=30):
    """A plan with cues: taps may start so many minutes early, and pours and first steps at once."""
    as_of, sequence = plan.horizon.as_of, TaskSequence.of(plan)
    firsts = {task for stage in sequence.stages for task in (*stage.pours, *stage.steps[:1])}

    def with_cue(task):
        if sequence.has_begun(task):
            return task
        if task.is_tap:
            earliest_at = max(as_of, task.start_at - timedelta(minutes=early))
            return replace(task, earliest_at=earliest_at, lead_minutes=lead)
        return replace(task, earliest_at=as_of) if task in firsts else task

    return replace(plan, tasks=tuple(map(with_cue, plan.tasks)))
