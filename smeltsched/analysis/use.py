"""How much of each resource a plan takes up, of what the horizon has to give."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal

from smeltsched.aisle import windows
from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.levels import drawn_ladles, feed_spans, taps_of
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.plant import CAST, CASTER, CRANES
from smeltsched.aisle.shifts import minutes_between
from smeltsched.analysis.network.emission import blow_places, claims
from smeltsched.analysis.network.events import Events

Span = tuple[datetime, datetime]


@dataclass(frozen=True)
class Use:
    """`unit` names the furnace or converter. `share` is None where nothing is available."""

    resource: Literal["feed", "cranes", "converters", "emissions", "caster", "washouts"]
    unit: str | None
    used: float
    available: float
    measure: Literal["ladles", "minutes"]
    share: float | None = field(init=False)

    def __post_init__(self) -> None:
        share = round(self.used / self.available, 3) if self.available else None
        object.__setattr__(self, "share", share)


def resource_use(plan: Plan) -> tuple[Use, ...]:
    casts = ((task.start_at, task.end_at) for task in plan.tasks if task.task == CAST)
    gap = timedelta(minutes=plan.plant.cranes.tap_gap_minutes)
    taps = ((task.start_at, task.end_at + gap) for task in plan.tasks if task.is_tap)
    return (
        *_feed(plan),
        Use("cranes", None, *_busy(plan, CRANES, taps), "minutes"),
        *_converters(plan),
        _emissions(plan),
        Use("caster", None, *_busy(plan, CASTER, casts), "minutes"),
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
        yield Use("feed", furnace.name, round(tapped, 2), round(most, 2), "ladles")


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
    events = Events(plan)
    allowed = sum((end - start) * places for start, end, places in blow_places(events))
    blown = sum(
        min(claim.end_minute, events.horizon_minutes) - max(claim.start_minute, 0)
        for claim in claims(events)
    )
    return Use("emissions", None, round(blown, 2), round(allowed, 2), "minutes")


def _washouts(plan: Plan) -> Iterator[Use]:
    if on_hand := sum(at < plan.horizon.horizon_end for at in plan.state.washouts):
        yield Use("washouts", None, plan.washouts_used, on_hand, "ladles")


def _busy(plan: Plan, unit: str, spans: Iterable[Span]) -> tuple[float, float]:
    """The minutes for which a unit is up and taken, and those for which it is up."""
    down = [(w.start_at, w.end_at) for w in windows.down_windows(plan.state.windows, unit)]
    whole = minutes_between(plan.horizon.as_of, plan.horizon.horizon_end)
    lost = _covered_minutes(plan, down)
    return round(_covered_minutes(plan, [*spans, *down]) - lost, 2), round(whole - lost, 2)


def _covered_minutes(plan: Plan, spans: Iterable[Span]) -> float:
    minutes, reached = 0.0, plan.horizon.as_of
    for start_at, end_at in sorted(spans):
        start_at, end_at = max(start_at, reached), min(end_at, plan.horizon.horizon_end)
        if start_at < end_at:
            minutes, reached = minutes + minutes_between(start_at, end_at), end_at
    return minutes
