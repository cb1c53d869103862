"""The relaxations that `explain` tries, each of one limit by one step, and what each gains."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from itertools import count
from math import ceil
from typing import Literal

from smeltsched import stages
from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.cycles import production
from smeltsched.aisle.plan import Plan, PlanStatus
from smeltsched.aisle.plant import CASTER, MAX_CONVERTERS, Objective, Plant, Step
from smeltsched.aisle.tonnage import tonnes
from smeltsched.aisle.windows import BlowWindow, CapacityWindow, DownWindow, FeedWindow, Window
from smeltsched.aisle.wording import Clock, equipment_is, equipment_name, grouped, number
from smeltsched.analysis.overrides import apply_settings, key_part
from smeltsched.optimize.draft import SolveOptions
from smeltsched.optimize.problem.scope import beyond_the_search
from smeltsched.renamed import former_fields

# Counts rise by one. Other limits are relaxed by this share, so that the steps are comparable.
RELAXED_SHARE = 0.25
# Equipment is counted, as cranes are, if some task takes no more than this. Otherwise it is a flow.
MAX_COUNTED_AMOUNT = 2
MAX_WINDOWS_LIFTED = 3
# The long run is the two days after the plan's last. A plan this long shows a gain by itself.
LONG_RUN_DAYS, LONG_ENOUGH_HOURS = 2, 72
# A long solve is seldom proved however long it runs, so it gets this share of the work.
LONG_RUN_WORK_SHARE = 0.5
# For each solve, in the units of `plan --work-limit`. CP-SAT needs more for a good plan.
WORK_LIMIT, CP_SAT_WORK_LIMIT = 4, 30
# Far more than the work limit needs. It is only a backstop.
TIME_LIMIT_SECONDS = 600
# Margins are sized from the limits, and a plan that leaves them is no optimum. Either would blur a
# relaxation's gain, so every solve goes without.
NO_MARGINS_SETTING = "objective.safety_factor=0"

Limit = Literal[
    "emissions",
    "feed",
    "cranes",
    "converters",
    "caster",
    "max_cycle",
    "outage",
    "washouts",
    "equipment",
    "waits",
]


@dataclass(frozen=True)
class Relaxation:
    """One limit loosened by one step: the `change` in words, and its `settings` for `plan --set`.

    One that is not `lasting` happens once, so it has no long-run gain. `unit` names the equipment,
    for the limit `equipment`.
    """

    limit: Limit
    change: str
    settings: tuple[str, ...]
    lasting: bool = True
    unit: str | None = None


def usual_work_limit(plan: Plan) -> float:
    """The work that each further solve of a plan's aisle gets, unless the user gives another."""
    return CP_SAT_WORK_LIMIT if _needs_cp_sat(plan) else WORK_LIMIT


def _needs_cp_sat(plan: Plan) -> bool:
    return any(beyond_the_search(plan.plant, plan.state, plan.horizon))


def relaxations(plan: Plan) -> list[Relaxation]:
    """The relaxations that would change something for this plant and state."""
    kinds = (
        _blows,
        _feed,
        _cranes,
        _converters,
        _caster,
        _equipment,
        _max_cycle,
        _waits,
        _windows,
        _washout,
    )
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
        taken = plan.plant.unit_names
        name = next(name for n in count(1) if (name := f"extra{n}") not in taken)
        yield Relaxation("converters", "one more converter", (f"converters.names+={name}",))
    if most := converters.max_cycles:
        setting = f"converters.max_cycles={most + 1}"
        yield Relaxation(
            "converters", "one more cycle for each converter", (setting,), lasting=False
        )


def _caster(plan: Plan) -> Iterator[Relaxation]:
    """One more caster, or a shorter cast for a plant that has no waits and counts no equipment."""
    if plan.plant.equipment or plan.plant.has_waits:
        yield _more_capacity(plan, CASTER)
        return
    recipe = plan.plant.recipe
    key = f"recipe[{len(recipe)}].steps[{len(recipe[-1].steps)}]"
    minutes = recipe[-1].steps[-1].minutes
    change = f"a cast of {_less(minutes)} min, not {number(minutes)}"
    yield Relaxation("caster", change, (f"{key}.minutes={_less(minutes)}",))


def _equipment(plan: Plan) -> Iterator[Relaxation]:
    """More of each piece of equipment, and shorter holds on it."""
    plant = plan.plant
    for name in plant.capacities:
        if name != CASTER and plant.takers(name):
            yield _more_capacity(plan, name)
        if longest := plant.longest_hold_minutes(name):
            settings = tuple(
                f"{key}.holds.{key_part(name)}={_less(step.holds[name])}"
                for key, step in _steps(plant)
                if step.holds.get(name)
            )
            change = f"{equipment_name(name)} held for {_less(longest)} min, not {number(longest)}"
            yield _of_equipment(name, change, settings)


def _more_capacity(plan: Plan, name: str) -> Relaxation:
    """One more of counted equipment, or a share more of a flow, in its windows too."""
    usual, words = plan.plant.capacities[name], equipment_name(name)
    capacities = {f"equipment.{key_part(name)}": usual} | {
        f"windows[{n}].value": window.value
        for n, window in enumerate(plan.state.windows, start=1)
        if isinstance(window, CapacityWindow) and window.unit == name
    }
    amounts = [amount for _, amount in plan.plant.takers(name)]
    is_whole = not any(amount % 1 for amount in (usual, *amounts))
    if name == CASTER or (is_whole and min(amounts) <= MAX_COUNTED_AMOUNT):
        raised = {key: number(value + 1, 4) for key, value in capacities.items()}
        is_plural = equipment_is(name).endswith(" are")
        more = f"one more {f'of {words}' if is_plural else words.removeprefix('the ')}"
        change = f"{more} ({grouped(usual + 1)}, not {grouped(usual)})"
    else:
        raised = {key: _more(value) for key, value in capacities.items()}
        change = f"{words} at {grouped(float(_more(usual)))}, not {grouped(usual)}"
    return _of_equipment(name, change, tuple(f"{key}={value}" for key, value in raised.items()))


def _of_equipment(
    name: str, change: str, settings: tuple[str, ...], *, lasting: bool = True
) -> Relaxation:
    if name == CASTER:
        return Relaxation("caster", change, settings, lasting)
    return Relaxation("equipment", change, settings, lasting, name)


def _waits(plan: Plan) -> Iterator[Relaxation]:
    """Every limit on a wait at once, since the plant's would cap a step's."""
    limits = {"converters.max_wait_minutes": plan.plant.converters.max_wait_minutes} | {
        f"{key}.may_wait_minutes": step.may_wait_minutes for key, step in _steps(plan.plant)
    }
    if settings := tuple(f"{key}={_more(minutes)}" for key, minutes in limits.items() if minutes):
        yield Relaxation("waits", f"waits of up to {RELAXED_SHARE:.0%} longer", settings)


def _steps(plant: Plant) -> Iterator[tuple[str, Step]]:
    """Each step of the recipe, with its key for `plan --set`."""
    for n, stage in enumerate(plant.recipe, start=1):
        for m, step in enumerate(stage.steps, start=1):
            yield f"recipe[{n}].steps[{m}]", step


def _max_cycle(plan: Plan) -> Iterator[Relaxation]:
    longest = plan.plant.converters.max_cycle_minutes
    change = f"cycles of up to {_more(longest)} min, not {number(longest)}"
    yield Relaxation("max_cycle", change, (f"converters.max_cycle_minutes={_more(longest)}",))


def _windows(plan: Plan) -> Iterator[Relaxation]:
    """The longest outages and cuts in feed or capacity, each lifted whole."""
    ahead = sorted(_windows_ahead(plan), key=lambda each: each[1].start_at - each[1].end_at)
    lifted = []
    for n, window in ahead:
        when, settings = Clock.of(plan).day_and_time(window.start_at), (f"windows[{n}]=none",)
        if isinstance(window, DownWindow):
            is_equipment = window.unit != CASTER and window.unit in plan.plant.equipment
            unit = equipment_name(window.unit) if is_equipment else window.unit
            change = f"no outage of {unit} from {when}"
            lifted.append(Relaxation("outage", change, settings, lasting=False))
        elif isinstance(window, FeedWindow) and (
            window.feed_max_ladles_per_h < plan.plant.furnace(window.unit).feed_max_ladles_per_h
        ):
            change = f"no feed cut on {window.unit} from {when}"
            lifted.append(Relaxation("feed", change, settings, lasting=False))
        elif isinstance(window, CapacityWindow) and (
            window.value < plan.plant.capacities[window.unit]
        ):
            change = f"no cut on {equipment_name(window.unit)} from {when}"
            lifted.append(_of_equipment(window.unit, change, settings, lasting=False))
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
    `tonnes` is what the `casts` weigh, if the plant says.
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
    tonnes: float | None = None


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
    `least_gain` is the part that the bound proves, where it proves any. If CP-SAT's plan is worse
    than the usual one, and that is still valid, the usual one is compared, for a gain of 0.
    `mends` is true if a plan keeps every rule with the change, and none does without. `unit` names
    the equipment, for the limit `equipment`.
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
    unit: str | None = None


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

    @property
    def has_long_run(self) -> bool:
        """Whether a longer solve is asked for, and would say anything true of the plant."""
        # A cap on the cycles of one plan would set the longer plan's rate by itself. And within
        # its work limit, CP-SAT may make less of three days than of one.
        if self.plan.plant.converters.max_cycles is not None or _needs_cp_sat(self.plan):
            return False
        return self.long_run and self.hours < LONG_ENOUGH_HOURS

    def as_it_is(self) -> Scenario:
        """The scenario that gains are measured from."""
        return self._with_long_run(self._usual[1], ())

    @cached_property
    def _usual(self) -> tuple[Plan, Solved]:
        """The better of the plan and a fresh solve, with its figures.

        Otherwise what a repair or the margins gave up would count as every relaxation's gain.
        """
        given = self.plan, _summary(self.plan, self.hours, (), self.work_limit)
        if self.plan.status == "optimal" and not self.drops_margins:
            return given
        fresh = self._solve((), self.hours, self.work_limit)
        # The first wins a tie.
        rivals = (fresh, given) if self.drops_margins else (given, fresh)
        return max(rivals, key=lambda each: (not each[0].breaches, each[0].objective))

    def what_if(self, relaxation: Relaxation, usual: Scenario) -> WhatIf:
        """Solve with the relaxation, and compare the result with the `usual` scenario."""
        before = usual.solved
        made, after = self._solve(relaxation.settings, self.hours, self.work_limit)
        best = after
        if self._stands_against(made):
            is_optimal = after.bound is not None and after.bound <= before.objective
            best = replace(before, status="optimal" if is_optimal else "feasible")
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
            gain=round(best.objective - before.objective, 6),
            proved=before.status == best.status == "optimal",
            least_gain=_least_gain(before, after),
            casts_gain=best.casts - before.casts,
            casts_per_day_gain=per_day,
            mends=bool(before.breaches and not after.breaches),
            relaxed=relaxed,
            unit=relaxation.unit,
        )

    def _stands_against(self, made: Plan) -> bool:
        """Whether the usual plan is valid with the relaxation too, and beats CP-SAT's plan for it.

        A change that takes no plan away cannot lose, wherever the work limit stops the solve.
        """
        usual = self._usual[0]
        if made.objective >= usual.objective or not _needs_cp_sat(usual):
            return False
        return not find_breaches(replace(usual, plant=made.plant, state=made.state))

    def _with_long_run(self, solved: Solved, settings: tuple[str, ...]) -> Scenario:
        if not self.has_long_run:
            return Scenario(solved)
        hours = 24 * (ceil(self.hours / 24) + LONG_RUN_DAYS)
        _, longer = self._solve(settings, hours, LONG_RUN_WORK_SHARE * self.work_limit)
        per_day = (longer.cycles - solved.cycles) * 24 / (hours - self.hours)
        return Scenario(solved, longer, round(per_day, 2))

    def _solve(
        self, settings: tuple[str, ...], hours: float, work_limit: float
    ) -> tuple[Plan, Solved]:
        if self.drops_margins:
            settings = (NO_MARGINS_SETTING, *settings)
        plant, state = apply_settings(self.plan.plant, self.plan.state, settings)
        made = stages.plan(plant, state, hours, TIME_LIMIT_SECONDS, work_limit=work_limit)
        return made, _summary(made, hours, settings, work_limit)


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
    figures = (_cycles(plan), len(plan.breaches), tonnes(plan.casts, plan.plant.cast_tonnes))
    return Solved(tuple(flags), hours, work_limit, *outcome, *figures)


def _cycles(plan: Plan) -> float:
    """The production, counted in whole cycles."""
    whole = sum(stage.weight for stage in plan.plant.recipe)
    no_growth = plan.plant.model_copy(update={"objective": Objective()})
    made = production(no_growth, plan.state, plan.horizon, plan.tasks)
    return round(made / whole, 4) if whole else plan.casts
