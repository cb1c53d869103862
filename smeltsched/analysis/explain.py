"""Why a plan makes no more: its bottleneck, its use of each resource, and its critical path."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal

from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.equipment import Resource
from smeltsched.aisle.levels import drawn_ladles, feed_spans, taps_of
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.plant import CAST, CASTER, CRANES
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.tonnage import tonnes
from smeltsched.aisle.windows import down_windows
from smeltsched.aisle.wording import margins_cost
from smeltsched.analysis.critical_path import ChainStep, Slack, critical_path, slacks
from smeltsched.analysis.relaxations import (
    Limit,
    Relaxation,
    Resolver,
    Scenario,
    WhatIf,
    relaxations,
    usual_work_limit,
)
from smeltsched.errors import BadInputError, NoPlanError
from smeltsched.precedence.equipment import blow_claims, cycle_claims, emission_capacity
from smeltsched.precedence.sequence import TaskSequence

# Where two horizons happen to end in a cycle moves the long-run rate by about this much.
NOISE_CASTS_PER_DAY = 0.15

_Interval = tuple[datetime, datetime]


@dataclass(frozen=True)
class Explanation:
    """What holds a plan back.

    `limit` is the bottleneck, or None if no one relaxation gains. `what_ifs` are the relaxations'
    gains over `usual`, best first, and `left_out` says which could not be solved, and why. `use`
    is how busy each resource is. `chain` is the critical path, and `slack` is that of each task.

    `usual` and the relaxations are solved with no margins. `margins_cost` is the production that
    the plan's own margins cost, or None if it has none or that is not known. `unit` names the
    equipment, if the limit is `equipment`.
    """

    limit: Limit | None
    usual: Scenario
    what_ifs: tuple[WhatIf, ...]
    left_out: tuple[str, ...]
    use: tuple["Use", ...]
    chain: tuple[ChainStep, ...]
    slack: tuple[Slack, ...]
    margins_cost: float | None = None
    unit: str | None = None


def explain(
    plan: Plan,
    *,
    work_limit: float | None = None,
    long_run: bool = True,
    follow: Callable[[Sequence[Relaxation]], Iterable[Relaxation]] = iter,
) -> Explanation:
    """Find a plan's bottleneck, by solving again with each limit relaxed by one step.

    Parameters
    ----------
    plan
        A plan that passes the check.
    work_limit
        The work that each solve may do, as in `plan`. More proves more of the gains. By default
        it is 4, or 30 for an aisle with waits or shared equipment.
    long_run
        Whether to solve each lasting relaxation over two more days too, for its casts a day.
    follow
        Is given the list of relaxations and yields them, so that it can show a progress bar.

    Returns
    -------
    Explanation
        The bottleneck and each relaxation's gain, the use of each resource, the critical path and
        the slack. These are the values that `smeltsched explain --json` prints.

    Raises
    ------
    BadInputError
        If `work_limit` is not above 0.
    NoPlanError
        If the plant and state cannot be solved again as they are. A relaxation that cannot be
        solved raises nothing, and is listed in `left_out`.

    Examples
    --------
    >>> found = explain(plan, long_run=False)
    >>> print(found.limit, found.what_ifs[0].change, found.what_ifs[0].gain)
    """
    work_limit = usual_work_limit(plan) if work_limit is None else work_limit
    resolver, what_ifs, left_out = Resolver(plan, work_limit, long_run), [], []
    usual = resolver.as_it_is()
    for relaxation in follow(relaxations(plan)):
        try:
            what_ifs.append(resolver.what_if(relaxation, usual))
        except (BadInputError, NoPlanError) as error:
            left_out.append(f"There is no plan with {relaxation.change}. {error}")
    what_ifs.sort(key=_merit, reverse=True)
    sequence, best = TaskSequence.of(plan), bottleneck(what_ifs)
    return Explanation(
        best.limit if best else None,
        usual,
        tuple(what_ifs),
        tuple(left_out),
        resource_use(plan),
        critical_path(sequence),
        slacks(sequence),
        margins_cost(plan),
        best.unit if best else None,
    )


def bottleneck(ranked: Iterable[WhatIf]) -> WhatIf | None:
    """The first of the ranked relaxations that gains anything.

    A washout relaxes several limits at once, so it is never the bottleneck.
    """
    for each in ranked:
        if each.limit != "washouts" and _merit(each)[:3] > (False, 0, NOISE_CASTS_PER_DAY):
            return each
    return None


def _merit(what_if: WhatIf) -> tuple[float, ...]:
    """The key that ranks relaxations. Keeping the rules comes before production, as in a plan."""
    return what_if.mends, what_if.gain, what_if.casts_per_day_gain or 0, what_if.casts_gain


@dataclass(frozen=True)
class Use:
    """How much of one resource a plan takes up, of what the horizon has to give.

    `unit` names the furnace, converter or equipment. `share` is None where nothing is available.
    Equipment gives its mean load and capacity, its `peak` load, and the `full_minutes` in which it
    has no room for even its smallest task. Matte is in tonnes too, if the plant gives them.
    """

    resource: Literal[
        "feed", "cranes", "converters", "emissions", "caster", "washouts", "equipment"
    ]
    unit: str | None
    used: float
    available: float
    measure: Literal["ladles", "minutes", "mean load"]
    share: float | None = field(init=False)
    peak: float | None = None
    full_minutes: float | None = None
    used_tonnes: float | None = None
    available_tonnes: float | None = None

    def __post_init__(self) -> None:
        share = round(self.used / self.available, 3) if self.available else None
        object.__setattr__(self, "share", share)


def resource_use(plan: Plan) -> tuple[Use, ...]:
    """The use of the furnaces, cranes, converters, emissions, caster, equipment and washouts."""
    gap = timedelta(minutes=plan.plant.cranes.tap_gap_minutes)
    taps = ((task.start_at, task.end_at + gap) for task in plan.tasks if task.is_tap)
    return (
        *_feed(plan),
        Use("cranes", None, *_busy(plan, CRANES, taps), "minutes"),
        *_converters(plan),
        _emissions(plan),
        *_equipment(plan),
        *_washouts(plan),
    )


def _feed(plan: Plan) -> Iterator[Use]:
    """Matte tapped, of what is above the minimum now and what the fastest feed would add."""
    horizon = plan.horizon
    for furnace in plan.plant.furnaces:
        spans = feed_spans(furnace, plan.state, horizon, ())
        held = plan.state.furnaces[furnace.name].level_ladles - furnace.min_ladles
        most = max(0, held + sum(span.feed_max_ladles_per_h * span.hours for span in spans))
        tapped = drawn_ladles(taps_of(furnace, plan.tasks), horizon.as_of, horizon.horizon_end)
        yield Use(
            "feed",
            furnace.name,
            round(tapped, 2),
            round(most, 2),
            "ladles",
            used_tonnes=tonnes(tapped, plan.plant.ladle_tonnes),
            available_tonnes=tonnes(most, plan.plant.ladle_tonnes),
        )


def _converters(plan: Plan) -> Iterator[Use]:
    """A converter is taken from its first charge to the end of its standby."""
    horizon, rest = plan.horizon, timedelta(minutes=plan.plant.converters.standby_minutes)
    for name, cycles in cycles_by_converter(plan.plant, plan.state, horizon, plan.tasks).items():
        taken = [(horizon.as_of, plan.state.converter(name).ready_at or horizon.as_of)]
        taken += [
            (cycle.started_at, cycle.cast.end_at + rest if cycle.cast else horizon.horizon_end)
            for cycle in cycles
            if cycle.started_at
        ]
        yield Use("converters", name, *_busy(plan, name, taken), "minutes")


def _emissions(plan: Plan) -> Use:
    """Minutes that count as blowing, of those that the limit allows."""
    sequence = TaskSequence.of(plan)
    allowed = sum((end - start) * slots for start, end, slots in emission_capacity(sequence))
    claims = cycle_claims if plan.plant.emissions.counting == "cycle" else blow_claims
    blown = sum(
        min(end.minute, sequence.horizon_end.minute) - max(start.minute, 0)
        for start, end in claims(sequence)
    )
    return Use("emissions", None, round(blown, 2), round(allowed, 2), "minutes")


def _equipment(plan: Plan) -> Iterator[Use]:
    """The caster, in minutes if there is only one, and then each piece of equipment."""
    sequence = TaskSequence.of(plan)
    for name, resource in sequence.equipment.items():
        if name == CASTER and sequence.has_one_caster:
            casts = ((task.start_at, task.end_at) for task in plan.tasks if task.task == CAST)
            yield Use("caster", None, *_busy(plan, CASTER, casts), "minutes")
        else:
            yield _load(plan, resource)


def _load(plan: Plan, resource: Resource) -> Use:
    """A resource's load against its capacity, inside the horizon."""
    name, horizon = resource.name, plan.horizon
    down = [(w.start_at, w.end_at) for w in down_windows(plan.state.windows, name)]
    smallest = min((amount for _, amount in plan.plant.takers(name)), default=0)
    used = available = peak = full_minutes = 0.0
    for load in (each for each in resource.loads() if each.start_at < horizon.horizon_end):
        until = min(load.end_at, horizon.horizon_end)
        minutes = minutes_between(load.start_at, until)
        # The caster's capacity may not show its outages, which the rule `down` keeps.
        lost = _covered_minutes(plan, ((max(a, load.start_at), min(b, until)) for a, b in down))
        used += minutes * load.amount
        available += (minutes - lost) * load.capacity
        peak = max(peak, load.amount)
        full_minutes += minutes if load.spare < smallest else lost
    whole = minutes_between(horizon.as_of, horizon.horizon_end)
    return Use(
        "caster" if name == CASTER else "equipment",
        None if name == CASTER else name,
        round(used / whole, 3),
        round(available / whole, 3),
        "mean load",
        peak,
        round(full_minutes, 2),
    )


def _washouts(plan: Plan) -> Iterator[Use]:
    if on_hand := sum(at < plan.horizon.horizon_end for at in plan.state.washouts):
        yield Use("washouts", None, plan.washouts_used, on_hand, "ladles")


def _busy(plan: Plan, unit: str, intervals: Iterable[_Interval]) -> tuple[float, float]:
    """The minutes for which a unit is up and taken, and those for which it is up."""
    down = [(w.start_at, w.end_at) for w in down_windows(plan.state.windows, unit)]
    whole = minutes_between(plan.horizon.as_of, plan.horizon.horizon_end)
    lost = _covered_minutes(plan, down)
    return round(_covered_minutes(plan, [*intervals, *down]) - lost, 2), round(whole - lost, 2)


def _covered_minutes(plan: Plan, intervals: Iterable[_Interval]) -> float:
    minutes, reached = 0.0, plan.horizon.as_of
    for start_at, end_at in sorted(intervals):
        start_at, end_at = max(start_at, reached), min(end_at, plan.horizon.horizon_end)
        if start_at < end_at:
            minutes, reached = minutes + minutes_between(start_at, end_at), end_at
    return minutes
