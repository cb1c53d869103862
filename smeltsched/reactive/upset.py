"""What has gone wrong with a plan, and the state and horizon that follow from it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.fields import MOST_COUNT
from smeltsched.aisle.plan import MOST_HORIZON_HOURS, Horizon, Plan
from smeltsched.aisle.state import State
from smeltsched.aisle.state_faults import unknown
from smeltsched.aisle.validation import parse_state
from smeltsched.aisle.windows import BlowWindow, DownWindow, Window
from smeltsched.aisle.wording import local_text, number

MOST_UPSET_MINUTES = MOST_HORIZON_HOURS * 60


@dataclass(frozen=True)
class Upset:
    """`down` gives the minutes for which each unit is out. With no `state`, the plan was followed.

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

    def faults(self, plan: Plan) -> Iterator[str]:
        yield from self._time_faults(plan)
        for name, minutes in ("delay", self.delay_minutes), ("extension", self.extend_minutes):
            if not 0 <= minutes <= MOST_UPSET_MINUTES:
                yield f"The {name} is {minutes:g} min, but should be 0 to {MOST_UPSET_MINUTES}."
        if self.max_blows is not None and not 0 <= self.max_blows <= MOST_COUNT:
            yield f"max_blows is {self.max_blows}, but should be 0 to {MOST_COUNT}."
        for unit, minutes in self.down.items():
            yield from unknown("An outage", unit, plan.plant.unit_names)
            if not 1 / 60 <= minutes <= MOST_UPSET_MINUTES:
                yield (
                    f"{unit} is down for {minutes:g} min, "
                    f"but that should be a second to {MOST_UPSET_MINUTES} min."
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
        end = plan.horizon.horizon_end + timedelta(minutes=self.extend_minutes)
        return replace(plan.horizon, as_of=self.at, horizon_end=end)

    def state_after(self, plan: Plan) -> State:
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
        if self.delay_minutes:
            yield f"Work is delayed by {number(self.delay_minutes)} min."
        if self.max_blows is not None:
            yield f"max_blows is now {self.max_blows}."
        yield from (f"{unit} is down for {number(m)} min." for unit, m in self.down.items())
        if self.state:
            yield "The plant's state was read afresh."
        if self.extend_minutes:
            yield f"The horizon is extended by {number(self.extend_minutes)} min."
