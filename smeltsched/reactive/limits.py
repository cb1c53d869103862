"""How the limits ahead differ between the state that a plan assumed and a later one."""

from collections.abc import Iterator
from datetime import datetime
from math import inf
from typing import NamedTuple

from smeltsched.aisle.plan import Plan
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import down_windows, edges, feed_range
from smeltsched.aisle.wording import Clock, number


class Change(NamedTuple):
    looser: bool
    text: str


def changed_limits(plan: Plan, state: State) -> list[Change]:
    """The first tightening and the first easing of each limit, up to the horizon's end."""
    windows, clock = (*plan.state.windows, *state.windows), Clock.of(plan)
    first: dict[tuple[str, bool], Change] = {}
    for at in edges(windows, state.as_of, plan.horizon.horizon_end)[:-1]:
        when = "now" if at == state.as_of else f"from {clock.day_and_time(at)}"
        for limit, (looser, text) in _changes_at(plan, state, at):
            first.setdefault((limit, looser), Change(looser, f"{text} {when}."))
    return list(first.values())


def _changes_at(plan: Plan, state: State, at: datetime) -> Iterator[tuple[str, Change]]:
    before, after = (_blows(plan, each, at) for each in (plan.state, state))
    if after != before:
        limit = "lifted" if after == inf else f"{after:g}"
        yield "max_blows", Change(after > before, f"max_blows is {limit}")
    were_down, are_down = (_units_down(each, at) for each in (plan.state, state))
    for unit in sorted(were_down ^ are_down):
        back = unit in were_down
        yield f"{unit} down", Change(back, f"{unit} is {'no longer down' if back else 'down'}")
    for furnace in plan.plant.furnaces:
        was, now = (feed_range(each.windows, furnace, at) for each in (plan.state, state))
        if now != was:
            text = f"{furnace.name}'s feed range is {number(now[0])} to {number(now[1])} ladles/h"
            yield f"{furnace.name} feed", Change(now[0] < was[0] or now[1] > was[1], text)


def _blows(plan: Plan, state: State, at: datetime) -> float:
    """A limit that all the converters together cannot exceed is none."""
    limit = state.blow_limit(at)
    return inf if limit is None or limit >= len(plan.plant.converters.names) else limit


def _units_down(state: State, at: datetime) -> set[str]:
    return {window.unit for window in down_windows(state.windows) if window.covers(at)}
