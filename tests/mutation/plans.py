"""Plans for a tiny aisle, written as three times for each stage.

Unless a case says otherwise, a cycle takes: tap 10, charge 10, blow 20, cast 10.
"""

from typing import NamedTuple

from smeltsched.aisle.plan import Horizon
from smeltsched.aisle.underway import name_cycle
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.solution import Placement
from tests.aisles import AS_OF, at, stage, step, tiny

MINUTES = 150
BLOW, CAST = step("blow", 20, emits=True, washout_minutes=5), step("cast", 10)
TWO_STAGES = [stage(BLOW), stage(CAST)]
WASHABLE = [stage(BLOW, CAST, washout=True)]
WAITING_CAST = [stage(BLOW, step("cast", 10, may_wait_minutes=15))]
ONE_POT = {
    "recipe": [stage(BLOW, step("cast", 10, holds={"pot": 45}))],
    "settings": {"equipment": {"pot": 1}},
}


class Times(NamedTuple):
    """A stage. Its pour follows straight on from its tap, and its steps from its pour.

    `cycle` is an id, or the number of a new cycle. `waits` come before its later blocks of steps.
    """

    converter: str
    tap: float | None = None
    pour: float | None = None
    steps: float | None = None
    cycle: str | int = 1
    charge: int = 1
    furnace: str = "F"
    washout: bool = False
    waits: tuple[float, ...] = ()

    def placed(self, problem):
        named = isinstance(self.cycle, str)
        cycle_id = self.cycle if named else name_cycle(self.converter, AS_OF, self.cycle)
        (candidate,) = (
            s for s in problem.stages if (s.cycle_id, s.charge) == (cycle_id, self.charge)
        )
        pour = self.tap + 10 if self.pour is None else self.pour
        steps = pour + 10 if self.steps is None else self.steps
        furnace = None if self.tap is None else self.furnace
        return Placement(candidate, self.washout, furnace, self.tap, pour, steps, self.waits)


class Case:
    """Stages on a `tiny` aisle, whose ladles may wait unless the settings say otherwise."""

    def __init__(self, *stages, **settings):
        self.stages = stages
        self.plant, self.state = tiny(**{"transfer": (0, 100)} | settings)
        self.horizon = Horizon.ahead(self.plant, AS_OF, MINUTES / 60)

    def posed(self):
        problem = Problem.of(self.plant, self.state, self.horizon)
        return problem, [each.placed(problem) for each in self.stages]


def pinned(task, minute, **rest):
    """Pins for a task of A's cycle "mine"."""
    pin = {"task": task, "converter": "A", "cycle_id": "mine", "charge": 1}
    return [pin | {"start_at": at(minute)} | rest]


def waiting_at_most(minutes):
    """The settings of a `tiny` aisle whose converter A has a limit on its waits."""
    converters = {"names": ["A"], "standby_minutes": 0, "max_cycle_minutes": 1000}
    return {"converters": converters | {"max_wait_minutes": minutes}}


def rule_of(name):
    return name.split(":")[0]


def without(rules, name):
    """All the rules but the one that a case is named for."""
    return tuple(rule for rule in rules if rule.__name__ != rule_of(name))
