"""The closed loop: plan each shift, and ask every five minutes for the plan to work from."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial
from typing import Self

from smeltsched import stages
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.plant import AssumedSpread, Plant
from smeltsched.aisle.state import State
from smeltsched.errors import NoPlanError
from smeltsched.optimize.draft import SolveOptions
from smeltsched.reactive.policy import revise
from smeltsched.simulation.aisle import SimulatedAisle
from smeltsched.simulation.crews import PlanCrew
from smeltsched.simulation.measures import Tally

# Limited by work, and in effect not by the clock, so that a run is the same on any machine.
LADDER_OPTIONS = SolveOptions(time_limit=3600, work_limit=2)


@dataclass
class ClosedLoop:
    """A planner who keeps the crew of a simulated aisle supplied with plans.

    Attributes
    ----------
    plan
        Makes a shift's plan from the aisle's state.
    revise
        Gives the plan to work from, which is the same object if nothing need change.
    look_every
        The time from one call of `revise` to the next.
    revisions, reorderings
        How often `revise` gave a new plan, and how often that changed the converter, the charge or
        the furnace of any of the next four taps. A shift's new plan is neither.
    failures
        The time and the message of each `NoPlanError`. The crew then keeps the plan that it has.
    """

    plan: Callable[[State], Plan]
    revise: Callable[[Plan, State], Plan]
    look_every: timedelta = timedelta(minutes=5)
    revisions: int = 0
    reorderings: int = 0
    failures: list[tuple[datetime, str]] = field(default_factory=list)

    @classmethod
    def default(cls, plant: Plant) -> Self:
        """The default policy: `plan` and `revise`, with their default options."""
        return cls(partial(stages.plan, plant), revise)

    @classmethod
    def ladder(cls, plant: Plant) -> Self:
        """The thesis's policy: plans with no margins and no cues, repaired by its ladder."""
        repairs = plant.repairs.model_copy(update={"policy": "ladder"})
        exact = plant.model_copy(update={"spread": AssumedSpread(), "repairs": repairs})
        plan = partial(stages.plan, exact, **vars(LADDER_OPTIONS))
        return cls(plan, partial(revise, options=LADDER_OPTIONS))

    def run(self, aisle: SimulatedAisle, end_at: datetime) -> Tally:
        """Work the aisle up to a time, and count what happened.

        Raises `NoPlanError` only if there is no first plan.
        """
        plan = self.plan(aisle.state())
        crew = PlanCrew(plan, aisle)
        while aisle.now < end_at:
            looks = (aisle.now + self.look_every, plan.horizon.period_end, end_at)
            aisle.run_until(min(at for at in looks if at > aisle.now), crew)
            if aisle.now >= end_at:
                break
            try:
                # Each look tries again for a shift's plan that failed.
                if aisle.now >= plan.horizon.period_end:
                    plan = self.plan(aisle.state())
                    crew = PlanCrew(plan, aisle)
                elif (revised := self.revise(plan, aisle.state())) is not plan:
                    plan, crew = revised, self._change_crew(crew, PlanCrew(revised, aisle))
            except NoPlanError as error:
                self.failures.append((aisle.now, str(error)))
        return replace(
            Tally.of(aisle),
            revisions=self.revisions,
            reorderings=self.reorderings,
            failures=len(self.failures),
        )

    def _change_crew(self, old: PlanCrew, new: PlanCrew) -> PlanCrew:
        """Count a revision, and a reordering if it is one."""
        before, after = ([(t.converter, t.charge, t.unit) for t in c.next_taps] for c in (old, new))
        self.revisions += 1
        self.reorderings += after[: len(before)] != before
        return new
