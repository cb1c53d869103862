"""The closed loop: plan each shift, look at the simulated aisle every few minutes, and repair."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from smeltsched import stages
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.revision import Action
from smeltsched.errors import NoPlanError
from smeltsched.optimize.draft import SolveOptions
from smeltsched.reactive.ladder import Ladder, Repair
from smeltsched.reactive.triggers import Tolerances, find_deviation
from smeltsched.simulation.aisle import SimulatedAisle
from smeltsched.simulation.crews import PlanCrew


@dataclass
class ClosedLoop:
    """A planner who keeps a simulated aisle supplied with plans, by one policy of repair.

    Attributes
    ----------
    options
        How each plan and repair is solved.
    only
        The one repair to try at a deviation. If that fails the plan stands, unless it is a full
        replan. With None, the whole repair ladder is tried.
    tolerances
        How far the aisle may stray from the plan before it is repaired.
    look_every
        The time from one look at the aisle to the next.
    plans
        Every plan and repair that has been in force, in order.
    unrepaired
        The number of looks that found a deviation and no repair.
    """

    options: SolveOptions
    only: Action | None = None
    tolerances: Tolerances = field(default_factory=Tolerances)
    look_every: timedelta = timedelta(minutes=5)
    plans: list[Plan] = field(default_factory=list)
    unrepaired: int = 0

    def run(self, aisle: SimulatedAisle, end_at: datetime) -> None:
        """Work the aisle up to a time, with a new plan at each shift start."""
        while aisle.now < end_at:
            plan = stages.plan(aisle.plant, aisle.state(), **vars(self.options))
            crew = self._put_in_force(plan, aisle)
            shift_end_at = min(end_at, plan.horizon.period_end)
            while aisle.now + self.look_every < shift_end_at:
                aisle.run_until(aisle.now + self.look_every, crew)
                if repair := self._look(aisle):
                    crew = self._put_in_force(repair, aisle)
            aisle.run_until(shift_end_at, crew)

    @property
    def repairs(self) -> list[Repair]:
        """Those of the plans that are repairs."""
        return [plan for plan in self.plans if isinstance(plan, Repair)]

    @property
    def actions(self) -> Counter[Action]:
        """How many repairs there were of each kind."""
        return Counter(repair.action for repair in self.repairs)

    def _look(self, aisle: SimulatedAisle) -> Repair | None:
        """A repair of the plan in force, if the aisle has strayed from it and one can be found."""
        deviation = find_deviation(self.plans[-1], aisle.state(), self.tolerances)
        if not deviation:
            return None
        ladder = Ladder(self.plans[-1], deviation.disruption, self.options)
        try:
            return ladder.climb(self.only, " ".join(deviation.reasons))
        except NoPlanError:
            if self.only in {None, "replan"}:
                raise
            self.unrepaired += 1
            return None

    def _put_in_force(self, plan: Plan, aisle: SimulatedAisle) -> PlanCrew:
        self.plans.append(plan)
        return PlanCrew(plan, aisle)
