"""The feed QP against SciPy's SLSQP, on a model that is written from the plan's rows."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp, minimize

from smeltsched.aisle.state import FurnaceState
from smeltsched.optimize.feed import steady_feed
from smeltsched.stages import plan
from tests.aisles import case, feed, minute

CASES = {
    "base": {},
    "washouts": {},
    "two-blows": {"windows": [feed("FF1", 0, 0.5, 200, 330)]},
}
NOISE = 1e-3


@cache
def solved(name):
    return plan(*case(name, **CASES[name]), horizon_hours=12)


def fed(name, margin, current):
    """The case's plan, fed again with this margin and current rate."""
    made = solved(name)
    objective = made.plant.objective.model_copy(update={"level_margin_ladles": margin})
    plant = made.plant.model_copy(update={"objective": objective})
    furnaces = {
        name: FurnaceState(level_ladles=now.level_ladles, feed_ladles_per_h=current)
        for name, now in made.state.furnaces.items()
    }
    state = made.state.model_copy(update={"furnaces": furnaces})
    return replace(
        made, plant=plant, state=state, feed=steady_feed(plant, state, made.horizon, made.tasks)
    )


class Profile:
    """One furnace's feed. The levels at the rows' ends are `unfed + hours @ rates`."""

    def __init__(self, made, furnace):
        rows = [row for row in made.feed if row.furnace == furnace.name]
        taps = [task for task in made.tasks if task.unit == furnace.name]
        now, margin = made.state.furnaces[furnace.name], made.plant.objective.level_margin_ladles
        ends = np.array([minute(row.end_at) for row in rows])
        drawn = sum(np.clip((ends - minute(t.start_at)) / t.minutes, 0, 1) * t.ladles for t in taps)
        sources = [
            next(
                (
                    w
                    for w in made.state.windows
                    if w.unit == furnace.name and w.covers(row.start_at)
                ),
                furnace,
            )
            for row in rows
        ]
        self.range = Bounds(
            *np.array([(s.feed_min_ladles_per_h, s.feed_max_ladles_per_h) for s in sources]).T
        )
        self.unfed = now.level_ladles - drawn
        self.hours = np.tril(np.tile(np.diff(ends, prepend=0) / 60, (len(rows), 1)))
        self.rates = np.array([row.feed_ladles_per_h for row in rows])
        self.levels = self.unfed + self.hours @ self.rates
        self.margin = margin
        self.lowest, self.highest = furnace.min_ladles + margin, furnace.max_ladles - margin
        self.current = [] if now.feed_ladles_per_h is None else [now.feed_ladles_per_h]

    def roughness(self, rates):
        return np.sum(np.diff([*self.current, *rates]) ** 2)

    def slope(self, rates):
        changes = np.diff([*(self.current or rates[:1]), *rates, rates[-1]])
        return -2 * np.diff(changes)

    def steadiest(self):
        """From a start of its own, and no further into the margin than the plan goes."""
        lowest, highest = (
            np.minimum(self.lowest, self.levels),
            np.maximum(self.highest, self.levels),
        )
        levels = LinearConstraint(
            self.hours, lowest - self.unfed - 1e-6, highest - self.unfed + 1e-6
        )
        options = {"maxiter": 500, "ftol": 1e-10}
        result = minimize(
            self.roughness,
            self.range.lb,
            method="SLSQP",
            jac=self.slope,
            bounds=self.range,
            constraints=levels,
            options=options,
        )
        assert result.success, result.message
        return result.fun

    def into_margin(self):
        return np.sum(
            np.maximum(0, np.maximum(self.lowest - self.levels, self.levels - self.highest))
        )

    def least_into_margin(self):
        count = len(self.rates)
        above = LinearConstraint(
            np.hstack([self.hours, np.eye(count)]), lb=self.lowest - self.unfed
        )
        below = LinearConstraint(
            np.hstack([self.hours, -np.eye(count)]), ub=self.highest - self.unfed
        )
        bounds = Bounds(
            [*self.range.lb, *[0] * count], [*self.range.ub, *[self.margin + 1e-5] * count]
        )
        return milp([0] * count + [1] * count, bounds=bounds, constraints=[above, below]).fun


def profiles(name, margin, current):
    made = fed(name, margin, current)
    return [Profile(made, furnace) for furnace in made.plant.furnaces]


@pytest.mark.parametrize("current", [None, 1.1])
@pytest.mark.parametrize("margin", [0, 0.5])
@pytest.mark.parametrize("name", CASES)
def test_no_feed_is_steadier(name, margin, current):
    for profile in profiles(name, margin, current):
        assert profile.roughness(profile.rates) == pytest.approx(profile.steadiest(), abs=NOISE)


@pytest.mark.parametrize("name", CASES)
def test_no_feed_keeps_more_of_the_margin(name):
    for profile in profiles(name, 0.5, None):
        assert profile.into_margin() == pytest.approx(profile.least_into_margin(), abs=5 * NOISE)


@pytest.mark.parametrize("name", CASES)
def test_no_feed_as_steady_leaves_more_matte(name):
    for profile in profiles(name, 0.5, None):
        at_full_feed = np.any(profile.rates > profile.range.ub - NOISE)
        assert at_full_feed or np.any(profile.levels > profile.highest - NOISE)
