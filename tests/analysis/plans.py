"""Solved plans, each made once."""

from functools import cache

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
