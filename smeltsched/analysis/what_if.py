"""What easing each limit would gain, from real re-solves.

Each solve is limited by work, not by the clock, so that it gives the same plan every time.
"""

from dataclasses import dataclass
from datetime import timedelta
from math import ceil

from smeltsched import stages
from smeltsched.aisle.cycles import production
from smeltsched.aisle.plan import Plan, PlanStatus
from smeltsched.aisle.plant import Objective
from smeltsched.analysis.easings import Easing, Limit
from smeltsched.analysis.overrides import apply_settings
from smeltsched.optimize.draft import SolveOptions

# The long run is the two days after the plan's last. A plan this long shows a gain by itself.
LONG_RUN_DAYS, LONG_ENOUGH_HOURS = 2, 72
# A long solve is seldom proved however long it runs, so it gets this share of the work.
LONG_RUN_WORK_SHARE = 0.5
# Far more than the work limit needs. It is only a backstop.
TIME_LIMIT_SECONDS = 600


@dataclass(frozen=True)
class Solved:
    """`flags` make `smeltsched plan` give this again, from the folder's plant and state.

    `cycles` is the production in whole cycles' worth, so that unfinished ones count in part.
    """

    flags: tuple[str, ...]
    horizon_hours: float
    work_limit: float
    status: PlanStatus
    objective: float
    bound: float | None
    casts: int
    cycles: float
    breaches: int


@dataclass(frozen=True)
class Scenario:
    """`casts_per_day` is what the longer solve adds, per day, which leaves out the start-up."""

    solved: Solved
    longer: Solved | None = None
    casts_per_day: float | None = None


@dataclass(frozen=True)
class WhatIf:
    """`gain` is in the objective. It is `proved` if both the plans compared are optimal.

    `least_gain` is the part that the bound proves, where it proves any.
    `mends` is true if a plan keeps every rule with the change, and none does without.
    """

    limit: Limit
    change: str
    settings: tuple[str, ...]
    gain: float
    proved: bool
    least_gain: float | None
    casts_gain: int
    casts_per_day_gain: float | None
    mends: bool
    eased: Scenario


@dataclass(frozen=True)
class Resolver:
    """Solves a plan's plant and state again. `work_limit` is as for `plan`."""

    plan: Plan
    work_limit: float
    long_run: bool

    @property
    def hours(self) -> float:
        horizon = self.plan.horizon
        return round((horizon.horizon_end - horizon.as_of) / timedelta(hours=1), 6)

    def as_it_is(self) -> Scenario:
        """The better of the plan and a fresh solve: what a repair gave up is no easing's gain."""
        solved = _summary(self.plan, self.hours, (), self.work_limit)
        if self.plan.status != "optimal":
            fresh = self._solve((), self.hours, self.work_limit)
            solved = max(solved, fresh, key=lambda each: (not each.breaches, each.objective))
        return self._with_long_run(solved, ())

    def what_if(self, easing: Easing, usual: Scenario) -> WhatIf:
        before, after = usual.solved, self._solve(easing.settings, self.hours, self.work_limit)
        eased = self._with_long_run(after, easing.settings) if easing.lasting else Scenario(after)
        per_day = None
        if eased.casts_per_day is not None and usual.casts_per_day is not None:
            per_day = round(eased.casts_per_day - usual.casts_per_day, 2)
        return WhatIf(
            easing.limit,
            easing.change,
            easing.settings,
            gain=round(after.objective - before.objective, 6),
            proved=before.status == after.status == "optimal",
            least_gain=_least_gain(before, after),
            casts_gain=after.casts - before.casts,
            casts_per_day_gain=per_day,
            mends=bool(before.breaches and not after.breaches),
            eased=eased,
        )

    def _with_long_run(self, solved: Solved, settings: tuple[str, ...]) -> Scenario:
        # A cap on the cycles of one plan would set the longer plan's rate by itself.
        capped = self.plan.plant.converters.max_cycles is not None
        if not self.long_run or capped or self.hours >= LONG_ENOUGH_HOURS:
            return Scenario(solved)
        hours = 24 * (ceil(self.hours / 24) + LONG_RUN_DAYS)
        longer = self._solve(settings, hours, LONG_RUN_WORK_SHARE * self.work_limit)
        per_day = (longer.cycles - solved.cycles) * 24 / (hours - self.hours)
        return Scenario(solved, longer, round(per_day, 2))

    def _solve(self, settings: tuple[str, ...], hours: float, work_limit: float) -> Solved:
        plant, state = apply_settings(self.plan.plant, self.plan.state, settings)
        made = stages.plan(plant, state, hours, TIME_LIMIT_SECONDS, work_limit=work_limit)
        return _summary(made, hours, settings, work_limit)


def _least_gain(before: Solved, after: Solved) -> float | None:
    if before.bound is None or after.breaches or after.objective <= before.bound:
        return None
    return round(after.objective - before.bound, 6)


def _summary(plan: Plan, hours: float, settings: tuple[str, ...], work_limit: float) -> Solved:
    flags = [word for setting in settings for word in ("--set", setting)]
    if hours != SolveOptions.horizon_hours:
        flags += ["--horizon-hours", f"{hours:.10g}"]
    if plan.status != "optimal":
        flags += ["--work-limit", f"{work_limit:.10g}", "--time-limit", str(TIME_LIMIT_SECONDS)]
    worth = (plan.status, plan.objective, plan.bound, plan.casts)
    return Solved(tuple(flags), hours, work_limit, *worth, _cycles(plan), len(plan.breaches))


def _cycles(plan: Plan) -> float:
    whole = sum(stage.weight for stage in plan.plant.recipe)
    no_growth = plan.plant.model_copy(update={"objective": Objective()})
    made = production(no_growth, plan.state, plan.horizon, plan.tasks)
    return round(made / whole, 4) if whole else plan.casts
