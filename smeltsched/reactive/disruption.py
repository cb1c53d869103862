"""What has gone wrong with a plan, and how that changes its state, horizon and limits."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from math import inf
from typing import NamedTuple

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.fields import MAX_COUNT
from smeltsched.aisle.limit_wording import (
    LimitWords,
    blow_limit_text,
    capacity_text,
    feed_range_text,
    outage_text,
)
from smeltsched.aisle.plan import MAX_HORIZON_HOURS, Horizon, Plan
from smeltsched.aisle.state import State
from smeltsched.aisle.upsets import StepEnd, upset_text
from smeltsched.aisle.validation import parse_state, unknown
from smeltsched.aisle.windows import (
    BlowWindow,
    DownWindow,
    Window,
    capacity_at,
    capacity_windows,
    down_windows,
    edges,
    feed_range,
)
from smeltsched.aisle.wording import count, grouped, local_text, number
from smeltsched.reactive.calendar_change import CalendarChange
from smeltsched.reactive.reported import with_step_end

MAX_DISRUPTION_MINUTES = MAX_HORIZON_HOURS * 60


@dataclass(frozen=True)
class Disruption:
    """What has gone wrong at time `at`: a delay, a new emission limit, outages, or a new state.

    `down` gives the minutes for which each unit is out. With no `state`, the plant is taken to have
    followed the plan. `extend_minutes` lengthens the horizon.

    A delay is time that must pass before work resumes, unless it is `already_lost`: then it is how
    late the plant runs, and a full solve has nothing to wait for.

    `ends` are the steps that will end at another time. `windows` are further outages, cuts and
    capacities, and `lifted` are those of the plan's that no longer hold. `calendar` is how its rows
    have changed.
    """

    at: datetime
    delay_minutes: float = 0
    extend_minutes: float = 0
    max_blows: int | None = None
    down: Mapping[str, float] = field(default_factory=dict)
    state: State | None = None
    already_lost: bool = False
    ends: tuple[StepEnd, ...] = ()
    windows: tuple[Window, ...] = ()
    lifted: tuple[Window, ...] = ()
    calendar: CalendarChange = field(default_factory=CalendarChange)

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

    @property
    def outages(self) -> list[DownWindow]:
        """The outages of `down`, as windows."""
        return [
            DownWindow(unit=unit, start_at=self.at, end_at=self.at + timedelta(minutes=minutes))
            for unit, minutes in self.down.items()
        ]

    @property
    def calendar_windows(self) -> tuple[Window, ...]:
        """The repair's windows that only the calendar gives, which the next shift reads afresh."""
        own = {*self.outages, *self.windows}
        return tuple(window for window in self.calendar.after if window not in own)

    def state_after(self, plan: Plan) -> State:
        """The repair's state: the one given or else the one planned, with the new ends and limits.

        A state that has been through this already comes out the same.
        """
        state = self.state or state_at(plan, self.at)
        for end in self.ends:
            state = state if _has_end(state, end) else with_step_end(state, end, plan)
        gone = {*self.lifted, *self.calendar.before}.difference(self.calendar.after)
        kept = (w for w in (*state.windows, *self.calendar.after) if w not in gone)
        changes = {
            "max_blows": state.max_blows if self.max_blows is None else self.max_blows,
            "windows": (*dict.fromkeys((*map(self._capped, kept), *self.outages, *self.windows)),),
        }
        return parse_state(state.model_copy(update=changes).model_dump(), plan.plant)

    def _capped(self, window: Window) -> Window:
        """A window replaces the state's limit, so one that is higher would undo a cut."""
        if isinstance(window, BlowWindow) and self.max_blows is not None:
            return window.model_copy(update={"value": min(window.value, self.max_blows)})
        return window

    def reasons(self, plan: Plan) -> Iterator[str]:
        """A sentence in the crew's words for each part of the disruption to a plan."""
        words = LimitWords.of(plan, self.at)
        yield from (upset_text(end, words.clock, self.at) for end in self.ends)
        if self.delay_minutes:
            resumes = words.time(self.at + timedelta(minutes=self.wait_minutes))
            until = f", until {resumes}" if self.wait_minutes else ""
            yield f"Work is delayed by {number(self.delay_minutes)} min{until}."
        if self.max_blows is not None:
            yield f"{blow_limit_text(self.max_blows)} from now on."
        yield from map(words.window, (*self.outages, *self.windows))
        yield from self.calendar.reasons(words, self.horizon_after(plan).horizon_end)
        # After the limits that hold, or "no longer" would seem to cover those too.
        yield from (f"No longer so: {words.window(window)}" for window in self.lifted)
        if self.state:
            yield f"The aisle's state was read afresh at {words.time(self.at)}."
        if self.extend_minutes:
            yield f"The horizon is extended by {number(self.extend_minutes)} min."


def _has_end(state: State, end: StepEnd) -> bool:
    tasks = (task for stage in state.converter(end.converter).underway for task in stage.tasks)
    return any(
        (t.task, t.start_at, t.end_at) == (end.task, end.start_at, end.end_at) for t in tasks
    )


class LimitChange(NamedTuple):
    """A limit that is looser or tighter than the plan assumed, and a sentence that says so."""

    looser: bool
    text: str


def changed_limits(plan: Plan, state: State) -> list[LimitChange]:
    """How the limits ahead differ between the state that a plan assumed and a later one.

    For each limit, it gives the first time that it is tighter and the first that it is looser.
    """
    windows = (*plan.state.windows, *state.windows)
    words = LimitWords.of(plan, state.as_of)
    # No end beyond the horizon is given, since a historian only assumes when an outage ends.
    times = edges(windows, state.as_of, plan.horizon.horizon_end)[:-1]
    first: dict[tuple[str, bool], LimitChange] = {}
    for n, at in enumerate(times):
        for limit, (looser, what) in _changes_at(plan, state, at):
            if (limit, looser) not in first:
                ends = (t for t in times[n:] if not _lasts(plan, state, limit, looser, at, t))
                when = words.span(at, next(ends, None))
                first[limit, looser] = LimitChange(looser, f"{what} {when}.")
    return list(first.values())


def _lasts(
    plan: Plan, state: State, limit: str, looser: bool, since: datetime, at: datetime
) -> bool:
    """Whether a changed limit still holds. A looser one is news only while the plan's differs."""
    now = _limits_at(plan, state, at)[limit]
    is_news = not looser or now != _limits_at(plan, plan.state, at)[limit]
    return is_news and now == _limits_at(plan, state, since)[limit]


def _limits_at(plan: Plan, state: State, at: datetime) -> dict[str, object]:
    """Every limit in force, by the name that `_changes_at` gives it."""
    down, furnaces = _units_down(state, at), plan.plant.furnaces
    return {
        "max_blows": _blow_limit(plan, state, at),
        **{f"{unit} down": unit in down for unit in plan.plant.unit_names},
        **{f"{each.name} feed": feed_range(state.windows, each, at) for each in furnaces},
        **{f"{unit} capacity": _capacity(plan, state, unit, at) for unit in plan.plant.capacities},
    }


def _changes_at(plan: Plan, state: State, at: datetime) -> Iterator[tuple[str, LimitChange]]:
    before, after = (_blow_limit(plan, each, at) for each in (plan.state, state))
    if after < before:
        yield "max_blows", LimitChange(False, blow_limit_text(after))
    elif after > before:
        most = "All the converters" if after == inf else f"Up to {count(after, 'converter')}"
        yield "max_blows", LimitChange(True, f"{most} may blow")
    were_down, are_down = (_units_down(each, at) for each in (plan.state, state))
    for unit in sorted(were_down ^ are_down):
        back = unit in were_down
        what = "no longer to be down" if back else "down"
        yield f"{unit} down", LimitChange(back, outage_text(unit, what, plan.plant.equipment))
    for unit in (unit for unit in plan.plant.capacities if unit not in are_down):
        before, after = (_capacity(plan, each, unit, at) for each in (plan.state, state))
        if after < before:
            yield f"{unit} capacity", LimitChange(False, capacity_text(unit, after))
        elif after > before:
            text = outage_text(unit, f"up to a capacity of {grouped(after)}", [unit])
            yield f"{unit} capacity", LimitChange(True, text)
    for furnace in plan.plant.furnaces:
        was, now = (feed_range(each.windows, furnace, at) for each in (plan.state, state))
        if now != was:
            text = feed_range_text(furnace.name, *now)
            yield f"{furnace.name} feed", LimitChange(now[0] < was[0] or now[1] > was[1], text)


def _blow_limit(plan: Plan, state: State, at: datetime) -> float:
    """A limit that all the converters together cannot exceed is none."""
    limit = state.blow_limit(at)
    return inf if limit is None or limit >= len(plan.plant.converters.names) else limit


def _capacity(plan: Plan, state: State, unit: str, at: datetime) -> float:
    """Equipment's capacity apart from its outages, which are told of in their own words."""
    return capacity_at(capacity_windows(state.windows), unit, plan.plant.capacities[unit], at)


def _units_down(state: State, at: datetime) -> set[str]:
    return {window.unit for window in down_windows(state.windows) if window.covers(at)}
