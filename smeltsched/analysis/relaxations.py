"""The relaxations that `explain` tries, each of one limit by one step, and what each gains."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from itertools import count
from math import ceil
from typing import Literal

from smeltsched import stages
from smeltsched.aisle.cycles import production
from smeltsched.aisle.plan import Plan, PlanStatus
from smeltsched.aisle.plant import MAX_CONVERTERS, Objective
from smeltsched.aisle.windows import BlowWindow, DownWindow, FeedWindow, Window
from smeltsched.aisle.wording import Clock, number
from smeltsched.analysis.overrides import apply_settings, key_part
from smeltsched.optimize.draft import SolveOptions
from smeltsched.renamed import former_fields

# Counts rise by one. Other limits are relaxed by this share, so that the steps are comparable.
RELAXED_SHARE = 0.25
MAX_WINDOWS_LIFTED = 3
# The long run is the two days after the plan's last. A plan this long shows a gain by itself.
LONG_RUN_DAYS, LONG_ENOUGH_HOURS = 2, 72
# A long solve is seldom proved however long it runs, so it gets this share of the work.
LONG_RUN_WORK_SHARE = 0.5
# Far more than the work limit needs. It is only a backstop.
TIME_LIMIT_SECONDS = 600
# Margins are sized from the limits, and a plan that leaves them is no optimum. Either would blur a
# relaxation's gain, so every solve goes without.
NO_MARGINS_SETTING = "objective.safety_factor=0"

Limit = Literal[
    "emissions", "feed", "cranes", "converters", "caster", "max_cycle", "outage", "washouts"
]


@dataclass(frozen=True)
class Relaxation:
    """One limit loosened by one step: the `change` in words, and its `settings` for `plan --set`.

    One that is not `lasting` happens once, so it has no long-run gain.
    """

    limit: Limit
    change: str
    settings: tuple[str, ...]
    lasting: bool = True


def relaxations(plan: Plan) -> list[Relaxation]:
    """The relaxations that would change something for this plant and state."""
    kinds = (_blows, _feed, _cranes, _converters, _caster, _max_cycle, _windows, _washout)
    return [relaxation for kind in kinds for relaxation in kind(plan)]


def _blows(plan: Plan) -> Iterator[Relaxation]:
    state, converters = plan.state, len(plan.plant.converters.names)
    limits = {"max_blows": state.max_blows} | {
        f"windows[{n}].value": window.value
        for n, window in _windows_ahead(plan)
        if isinstance(window, BlowWindow)
    }
    tight = {key: n for key, n in limits.items() if n is not None and n < converters}
    if tight:
        settings = tuple(f"{key}={n + 1}" for key, n in tight.items())
        yield Relaxation("emissions", "one more blow at once", settings, "max_blows" in tight)


def _feed(plan: Plan) -> Iterator[Relaxation]:
    if settings := tuple(
        f"furnaces.{key_part(furnace.name)}.feed_max_ladles_per_h={_more(most)}"
        for furnace in plan.plant.furnaces
        if (most := furnace.feed_max_ladles_per_h)
    ):
        yield Relaxation("feed", f"up to {RELAXED_SHARE:.0%} more feed", settings)


def _cranes(plan: Plan) -> Iterator[Relaxation]:
    if gap := plan.plant.cranes.tap_gap_minutes:
        change = f"a crane gap of {_less(gap)} min, not {number(gap)}"
        yield Relaxation("cranes", change, (f"cranes.tap_gap_minutes={_less(gap)}",))


def _converters(plan: Plan) -> Iterator[Relaxation]:
    converters = plan.plant.converters
    if rest := converters.standby_minutes:
        change = f"standby of {_less(rest)} min, not {number(rest)}"
        yield Relaxation("converters", change, (f"converters.standby_minutes={_less(rest)}",))
    if len(converters.names) < MAX_CONVERTERS:
        taken = (*converters.names, *plan.plant.furnace_names)
        name = next(name for n in count(1) if (name := f"extra{n}") not in taken)
        yield Relaxation("converters", "one more converter", (f"converters.names+={name}",))
    if most := converters.max_cycles:
        setting = f"converters.max_cycles={most + 1}"
        yield Relaxation(
            "converters", "one more cycle for each converter", (setting,), lasting=False
        )


def _caster(plan: Plan) -> Iterator[Relaxation]:
    recipe = plan.plant.recipe
    key = f"recipe[{len(recipe)}].steps[{len(recipe[-1].steps)}]"
    minutes = recipe[-1].steps[-1].minutes
    change = f"a cast of {_less(minutes)} min, not {number(minutes)}"
    yield Relaxation("caster", change, (f"{key}.minutes={_less(minutes)}",))


def _max_cycle(plan: Plan) -> Iterator[Relaxation]:
    longest = plan.plant.converters.max_cycle_minutes
    change = f"cycles of up to {_more(longest)} min, not {number(longest)}"
    yield Relaxation("max_cycle", change, (f"converters.max_cycle_minutes={_more(longest)}",))


def _windows(plan: Plan) -> Iterator[Relaxation]:
    """The longest outages and feed cuts, each lifted whole."""
    ahead = sorted(_windows_ahead(plan), key=lambda each: each[1].start_at - each[1].end_at)
    lifted = []
    for n, window in ahead:
        when, settings = Clock.of(plan).day_and_time(window.start_at), (f"windows[{n}]=none",)
        if isinstance(window, DownWindow):
            change = f"no outage of {window.unit} from {when}"
            lifted.append(Relaxation("outage", change, settings, lasting=False))
        elif isinstance(window, FeedWindow) and (
            window.feed_max_ladles_per_h < plan.plant.furnace(window.unit).feed_max_ladles_per_h
        ):
            change = f"no feed cut on {window.unit} from {when}"
            lifted.append(Relaxation("feed", change, settings, lasting=False))
    yield from lifted[:MAX_WINDOWS_LIFTED]


def _washout(plan: Plan) -> Iterator[Relaxation]:
    if any(stage.washout for stage in plan.plant.recipe):
        setting = f"washouts+={plan.state.as_of.isoformat().replace('+00:00', 'Z')}"
        yield Relaxation("washouts", "one more washout ladle, now", (setting,), lasting=False)


def _windows_ahead(plan: Plan) -> list[tuple[int, Window]]:
    """The windows that reach into the horizon, each with its position in the state's list."""
    return [
        (n, window)
        for n, window in enumerate(plan.state.windows, start=1)
        if window.end_at > plan.horizon.as_of and window.start_at < plan.horizon.horizon_end
    ]


def _more(value: float) -> str:
    return number(value * (1 + RELAXED_SHARE), 4)


def _less(minutes: float) -> str:
    return number(minutes * (1 - RELAXED_SHARE), 1)


@dataclass(frozen=True)
class Solved:
    """The outcome of one solve, in figures.

    `flags` make `smeltsched plan` give it again, from the folder's plant and state.
    `cycles` is the production in whole cycles' outcome, so that unfinished ones count in part.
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
    """One plant and state, `solved` over the plan's horizon and perhaps over a `longer` one.

    `casts_per_day` is what the longer solve adds, per day, which leaves out the start-up.
    """

    solved: Solved
    longer: Solved | None = None
    casts_per_day: float | None = None


@former_fields(eased="relaxed")
@dataclass(frozen=True)
class WhatIf:
    """What one relaxation gains. `relaxed` is the scenario with it.

    `gain` is in the objective, and is `proved` if both the plans compared are optimal.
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
    relaxed: Scenario


@dataclass(frozen=True)
class Resolver:
    """Solves a plan's plant and state again, as they are or with a relaxation.

    Each solve is limited by work and not by the clock, so that it gives the same plan every time.
    None leaves margins, so exact optima are compared.
    """

    plan: Plan
    work_limit: float
    long_run: bool

    @property
    def hours(self) -> float:
        """The length of the plan's horizon."""
        horizon = self.plan.horizon
        return round((horizon.horizon_end - horizon.as_of) / timedelta(hours=1), 6)

    @property
    def drops_margins(self) -> bool:
        """Whether the plant's plans get margins, which these solves must go without."""
        return self.plan.plant.has_spread and self.plan.plant.objective.safety_factor > 0

    def as_it_is(self) -> Scenario:
        """The scenario that gains are measured from: the better of the plan and a fresh solve.

        Otherwise what a repair or the margins gave up would count as every relaxation's gain.
        """
        solved = _summary(self.plan, self.hours, (), self.work_limit)
        if self.drops_margins or self.plan.status != "optimal":
            fresh = self._solve((), self.hours, self.work_limit)
            # The first wins a tie.
            rivals = (fresh, solved) if self.drops_margins else (solved, fresh)
            solved = max(rivals, key=lambda each: (not each.breaches, each.objective))
        return self._with_long_run(solved, ())

    def what_if(self, relaxation: Relaxation, usual: Scenario) -> WhatIf:
        """Solve with the relaxation, and compare the result with the `usual` scenario."""
        before, after = usual.solved, self._solve(relaxation.settings, self.hours, self.work_limit)
        relaxed = (
            self._with_long_run(after, relaxation.settings)
            if relaxation.lasting
            else Scenario(after)
        )
        per_day = None
        if relaxed.casts_per_day is not None and usual.casts_per_day is not None:
            per_day = round(relaxed.casts_per_day - usual.casts_per_day, 2)
        return WhatIf(
            relaxation.limit,
            relaxation.change,
            relaxation.settings,
            gain=round(after.objective - before.objective, 6),
            proved=before.status == after.status == "optimal",
            least_gain=_least_gain(before, after),
            casts_gain=after.casts - before.casts,
            casts_per_day_gain=per_day,
            mends=bool(before.breaches and not after.breaches),
            relaxed=relaxed,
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
        if self.drops_margins:
            settings = (NO_MARGINS_SETTING, *settings)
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
    outcome = (plan.status, plan.objective, plan.bound, plan.casts)
    return Solved(tuple(flags), hours, work_limit, *outcome, _cycles(plan), len(plan.breaches))


def _cycles(plan: Plan) -> float:
    """The production, counted in whole cycles."""
    whole = sum(stage.weight for stage in plan.plant.recipe)
    no_growth = plan.plant.model_copy(update={"objective": Objective()})
    made = production(no_growth, plan.state, plan.horizon, plan.tasks)
    return round(made / whole, 4) if whole else plan.casts
