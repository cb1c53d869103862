"""Plan each shift, look at the plant every few minutes, and repair by one policy."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from benchmarks.closed_loop.floor import Floor
from benchmarks.closed_loop.mishaps import Mishaps
from smeltsched import stages
from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.checker.view import Hindsight
from smeltsched.aisle.plan import Breach, Horizon, Plan
from smeltsched.aisle.plant import CAST, Plant
from smeltsched.aisle.revision import Action
from smeltsched.aisle.state import State
from smeltsched.errors import NoPlanError
from smeltsched.historian.simulation import Record
from smeltsched.optimize.draft import SolveOptions
from smeltsched.reactive.ladder import Ladder, Repair
from smeltsched.reactive.triggers import Tolerances, find_deviation

# The rules that a plan can help the crew to keep. True durations never quite match the recipe.
SCORED_RULES = ("transfer", "max_cycle", "feed_range", "furnace_level")


@dataclass
class Loop:
    """With `only`, a trigger gets that step alone, and the plan stands if the step fails."""

    options: SolveOptions
    only: Action | None = None
    tolerances: Tolerances = field(default_factory=Tolerances)
    look_every: timedelta = timedelta(minutes=5)
    plans: list[Plan] = field(default_factory=list)
    unrepaired: int = 0

    def run(self, plant: Plant, start: State, days: float, seed: int) -> Record:
        end_at = start.as_of + timedelta(days=days)
        floor = Floor(plant, start, Mishaps.draw(plant, start, end_at, seed))
        while floor.now < end_at:
            self._put_in_force(floor, stages.plan(plant, floor.state(), **vars(self.options)))
            self._watch(floor, min(end_at, self.plans[-1].horizon.period_end))
        return floor.record()

    @property
    def repairs(self) -> list[Repair]:
        return [plan for plan in self.plans if isinstance(plan, Repair)]

    @property
    def actions(self) -> Counter[Action]:
        return Counter(repair.action for repair in self.repairs)

    def _watch(self, floor: Floor, until: datetime) -> None:
        while floor.now + self.look_every < until:
            floor.run_until(floor.now + self.look_every)
            if deviation := find_deviation(self.plans[-1], floor.state(), self.tolerances):
                ladder = Ladder(self.plans[-1], deviation.upset, self.options)
                try:
                    self._put_in_force(floor, ladder.climb(self.only, " ".join(deviation.reasons)))
                except NoPlanError:
                    if self.only in {None, "replan"}:
                        raise
                    self.unrepaired += 1
        floor.run_until(until)

    def _put_in_force(self, floor: Floor, plan: Plan) -> None:
        self.plans.append(plan)
        floor.follow(plan)


def casts_of(record: Record) -> int:
    return len({task.cycle_id for task in record.tasks if task.task == CAST})


def breaches_of(record: Record, rules: tuple[str, ...] = SCORED_RULES) -> list[Breach]:
    """What the checker finds in the plant's true history."""
    horizon = Horizon(record.start.as_of, record.end_at, record.end_at)
    lived = Plan(
        record.plant, record.start, horizon, record.tasks, record.feed, "feasible", 0, None
    )
    return [breach for breach in find_breaches(lived, Hindsight()) if breach.rule in rules]
