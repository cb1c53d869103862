"""Plans that follow one another, joined into one and checked as one."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.checker import Verdict, describe, find_breaches
from smeltsched.aisle.cycles import production
from smeltsched.aisle.plan import FeedRow, Horizon, Plan
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import BlowWindow, Window, blow_windows, edges


def join(plans: Sequence[Plan]) -> Plan:
    """Each plan up to the start of the next, and the last up to its period's end."""
    first, end = plans[0], plans[-1].horizon.period_end
    spells = list(zip(plans, [*(plan.horizon.as_of for plan in plans[1:]), end], strict=True))
    horizon = Horizon(first.horizon.as_of, end, end)
    # A later plan's word on a task under way replaces the earlier plan's intention.
    tasks = {
        task.key: replace(task, status=horizon.status_of(task.start_at))
        for plan, until in spells
        for task in plan.tasks
        if task.start_at < until
    }
    state = _joined_state(spells)
    breaches = tuple(breach for plan in plans for breach in plan.breaches)
    return Plan(
        plant=first.plant,
        state=state,
        horizon=horizon,
        tasks=tuple(tasks.values()),
        feed=tuple(row for plan, until in spells for row in _feed_until(plan, until)),
        status="recovery" if breaches else "feasible",
        objective=production(first.plant, state, horizon, tasks.values()),
        bound=None,
        breaches=breaches,
    )


def check_chain(plans: Sequence[Plan]) -> Verdict:
    """Pass a chain whose joined plan breaks no rule but those that its parts list for that unit."""
    joined = join(plans)
    owned = {(breach.rule, breach.unit) for breach in joined.breaches}
    found = find_breaches(joined, cut_short=True)
    listed = tuple(breach for breach in found if (breach.rule, breach.unit) in owned)
    return Verdict(listed, tuple(describe(joined, b) for b in found if b not in listed))


def _joined_state(spells: list[tuple[Plan, datetime]]) -> State:
    """The first state, with the windows and the washout ladles that later ones brought."""
    first = spells[0][0].state
    washouts = list(first.washouts)
    for (plan, until), (following, _) in pairwise(spells):
        arrived = Counter(following.state.washouts) - Counter(state_at(plan, until).washouts)
        washouts += arrived.elements()
    windows = tuple(window for plan, until in spells for window in _in_force(plan.state, until))
    return first.model_copy(
        update={"max_blows": None, "washouts": tuple(washouts), "windows": windows, "pins": ()}
    )


def _in_force(state: State, until: datetime) -> Iterator[Window]:
    """A state's limits, as windows that hold until the next state takes over."""
    for start_at, end_at in pairwise(edges(blow_windows(state.windows), state.as_of, until)):
        if start_at < end_at and (limit := state.blow_limit(start_at)) is not None:
            yield BlowWindow(value=limit, start_at=start_at, end_at=end_at)
    for window in state.windows:
        start_at, end_at = max(window.start_at, state.as_of), min(window.end_at, until)
        if start_at < end_at and not isinstance(window, BlowWindow):
            yield window.model_copy(update={"start_at": start_at, "end_at": end_at})


def _feed_until(plan: Plan, until: datetime) -> Iterator[FeedRow]:
    for row in plan.feed:
        if row.end_at <= until:
            yield row
        elif row.start_at < until:
            yield replace(row, end_at=until, level_end_ladles=row.level_at(until))
