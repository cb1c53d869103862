"""What truly happened in a simulated aisle."""

from dataclasses import dataclass
from datetime import datetime

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.plan import FeedRow, Horizon, Plan, Task
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import State


@dataclass(frozen=True)
class Record:
    """`start` is the first state, with each cut, outage and washout that came after it.

    Tasks have their true times. They may come from `operate`, or from a plan that was followed.
    """

    plant: Plant
    start: State
    end_at: datetime
    tasks: tuple[Task, ...]
    feed: tuple[FeedRow, ...]

    def state_at(self, at: datetime) -> State:
        """The true state, in which running tasks have the ends that they turned out to have."""
        horizon = Horizon(self.start.as_of, self.end_at, self.end_at)
        as_plan = Plan(self.plant, self.start, horizon, self.tasks, self.feed, "feasible", 0, None)
        return state_at(as_plan, at)
