"""What has gone wrong with a plan, and how that changes its state, horizon and limits."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from math import inf
from typing import NamedTuple

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.fields import MAX_COUNT
from smeltsched.aisle.plan import MAX_HORIZON_HOURS, Horizon, Plan
from smeltsched.aisle.state import State
from smeltsched.aisle.validation import parse_state, unknown
from smeltsched.aisle.windows import BlowWindow, DownWindow, Window, down_windows, edges, feed_range
from smeltsched.aisle.wording import Clock, local_text, number

MAX_DISRUPTION_MINUTES = MAX_HORIZON_HOURS * 60


@dataclass(frozen=True)
class Disruption:
    """What has gone wrong at time `at`: a delay, a new emission limit, outages, or a new state.

    `down` gives the minutes for which each unit is out. With no `state`, the plant is taken to have
    followed the plan. `extend_minutes` lengthens the horizon.

    A delay is time that must pass before work resumes, unless it is `already_lost`: then it is how
    late the plant runs, and a full solve has nothing to wait for.
    """

    at: datetime
    delay_minutes: float = 0
    extend_minutes: float = 0
    max_blows: int | None = None
    down: Mapping[str, float] = field(default_factory=dict)
    state: State | None = None
    already_lost: bool = False

    @property
    def wait_minutes(self) -> float:
        """The part of the delay that has still to pass before work may resume."""
        return 0 if self.already_lost else self.delay_minutes

    def faults(self, plan: Plan) -> Iterator[str]:
        """A sentence for each value that is out of range, or does not fit the plan."""
        yield from self._time_faults(plan)
        for name, minutes in ("delay", self.delay_minutes), ("extension", self.extend_minutes):
            if not 0 <= minutes <= MAX_DISRUPTION_MINUTES:
                yield f"The {name} is {minutes:g} min, but should be 0 to {MAX_DISRUPTION_MINUTES}."
        if self.max_blows is not None and not 0 <= self.max_blows <= MAX_COUNT:
            yield f"max_blows is {self.max_blows}, but should be 0 to {MAX_COUNT}."
        for unit, minutes in self.down.items():
            yield from unknown("An outage", unit, plan.plant.unit_names)
            if not 1 / 60 <= minutes <= MAX_DISRUPTION_MINUTES:
                yield (
                    f"{unit} is down for {minutes:g} min, "
                    f"but that should be a second to {MAX_DISRUPTION_MINUTES} min."
                )

    def _time_faults(self, plan: Plan) -> Iterator[str]:
        horizon, zone = plan.horizon, plan.plant.zone
        at, start, end = (local_text(t, zone) for t in (self.at, horizon.as_of, horizon.period_end))
        if self.at < horizon.as_of:
            yield f"The time is {at}, before the plan starts ({start})."
        elif self.at >= horizon.period_end:
            yield f"The time is {at}, but the period ends at {end}. Plan the next period instead."
        if self.state and self.state.as_of != self.at:
            given = local_text(self.state.as_of, zone)
            yield f"The state's as_of is {given}, but should be the time of the repair ({at})."

    def horizon_after(self, plan: Plan) -> Horizon:
        """The repair's horizon: from `at` to the plan's end, plus the extension."""
        end = plan.horizon.horizon_end + timedelta(minutes=self.extend_minutes)
        return replace(plan.horizon, as_of=self.at, horizon_end=end)

    def state_after(self, plan: Plan) -> State:
        """The repair's state: the one given or else the one planned, with the new limits."""
        state = self.state or state_at(plan, self.at)
        outages = (
            DownWindow(unit=unit, start_at=self.at, end_at=self.at + timedelta(minutes=minutes))
            for unit, minutes in self.down.items()
        )
        changes = {
            "max_blows": state.max_blows if self.max_blows is None else self.max_blows,
            "windows": (*map(self._capped, state.windows), *outages),
        }
        return parse_state(state.model_copy(update=changes).model_dump(), plan.plant)

    def _capped(self, window: Window) -> Window:
        """A window replaces the state's limit, so one that is higher would undo a cut."""
        if isinstance(window, BlowWindow) and self.max_blows is not None:
            return window.model_copy(update={"value": min(window.value, self.max_blows)})
        return window

    def reasons(self) -> Iterator[str]:
        """A sentence for each part of the disruption, as a revision gives its reason."""
        if self.delay_minutes:
            yield f"Work is delayed by {number(self.delay_minutes)} min."
        if self.max_blows is not None:
            yield f"max_blows is now {self.max_blows}."
        yield from (f"{unit} is down for {number(m)} min." for unit, m in self.down.items())
        if self.state:
            yield "The plant's state was read afresh."
        if self.extend_minutes:
            yield f"The horizon is extended by {number(self.extend_minutes)} min."


class LimitChange(NamedTuple):
    """A limit that is looser or tighter than the plan assumed, and a sentence that says so."""

    looser: bool
    text: str


def changed_limits(plan: Plan, state: State) -> list[LimitChange]:
    """How the limits ahead differ between the state that a plan assumed and a later one.

    For each limit, it gives the first time that it is tighter and the first that it is looser.
    """
    windows, clock = (*plan.state.windows, *state.windows), Clock.of(plan)
    first: dict[tuple[str, bool], LimitChange] = {}
    for at in edges(windows, state.as_of, plan.horizon.horizon_end)[:-1]:
        when = "now" if at == state.as_of else f"from {clock.day_and_time(at)}"
        for limit, (looser, text) in _changes_at(plan, state, at):
            first.setdefault((limit, looser), LimitChange(looser, f"{text} {when}."))
    return list(first.values())


def _changes_at(plan: Plan, state: State, at: datetime) -> Iterator[tuple[str, LimitChange]]:
    before, after = (_blow_limit(plan, each, at) for each in (plan.state, state))
    if after != before:
        limit = "lifted" if after == inf else f"{after:g}"
        yield "max_blows", LimitChange(after > before, f"max_blows is {limit}")
    were_down, are_down = (_units_down(each, at) for each in (plan.state, state))
    for unit in sorted(were_down ^ are_down):
        back = unit in were_down
        yield f"{unit} down", LimitChange(back, f"{unit} is {'no longer down' if back else 'down'}")
    for furnace in plan.plant.furnaces:
        was, now = (feed_range(each.windows, furnace, at) for each in (plan.state, state))
        if now != was:
            text = f"{furnace.name}'s feed range is {number(now[0])} to {number(now[1])} ladles/h"
            yield f"{furnace.name} feed", LimitChange(now[0] < was[0] or now[1] > was[1], text)


def _blow_limit(plan: Plan, state: State, at: datetime) -> float:
    """A limit that all the converters together cannot exceed is none."""
    limit = state.blow_limit(at)
    return inf if limit is None or limit >= len(plan.plant.converters.names) else limit


def _units_down(state: State, at: datetime) -> set[str]:
    return {window.unit for window in down_windows(state.windows) if window.covers(at)}
