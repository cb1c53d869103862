"""The rules about what the converters share: cranes, caster, emission limit and outages."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from typing import NamedTuple

from smeltsched.aisle.checker.view import View, too_early
from smeltsched.aisle.plan import TIME_TOLERANCE, TOLERANCE_MINUTES, Breach, Task
from smeltsched.aisle.plant import CAST
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.windows import DownWindow, down_windows
from smeltsched.aisle.wording import number, task_name


def crane_gap(view: View) -> Iterator[Breach]:
    """Any two taps are a gap apart, on the same furnace or not (3.1, 3.28, 3.29)."""
    taps = [task for task in view.tasks if task.is_tap]
    gap = timedelta(minutes=view.plant.cranes.tap_gap_minutes)
    for tap, ended_at in _in_turn(view, taps, view.state.last_tap_ended_at):
        yield from too_early("crane_gap", tap, ended_at + gap, "the cranes are busy")


def caster(view: View) -> Iterator[Breach]:
    """Casts do not overlap (3.34)."""
    casts = [task for task in view.tasks if task.task == CAST]
    for cast, ended_at in _in_turn(view, casts, view.state.caster_free_at):
        yield from too_early("caster", cast, ended_at, "the caster is busy")


def _in_turn(
    view: View, tasks: list[Task], busy_until: datetime | None
) -> Iterator[tuple[Task, datetime]]:
    """Each planned task, with the time at which all those before it have ended."""
    for task in sorted(tasks, key=lambda task: not view.is_fact(task)):
        if busy_until and not view.is_fact(task):
            yield task, busy_until
        busy_until = max(task.end_at, busy_until or task.end_at)


class _SlotClaim(NamedTuple):
    """A time during which a converter counts against the emission limit.

    It is `given` if the state forces it, so that the plan had no choice.
    """

    converter: str
    start_at: datetime
    end_at: datetime
    given: bool


def emission(view: View) -> Iterator[Breach]:
    """No more converters emit at once than the limit in force allows (3.16, 3.35, 3.36)."""
    blows = [
        _SlotClaim(task.converter, task.start_at, task.end_at, view.is_fact(task))
        for task in view.tasks
        if task.emits
    ]
    by_instant = list(_over_limit(view, blows))
    if view.plant.emissions.counting == "blow":
        yield from by_instant
    else:
        yield from (breach for breach in by_instant if not breach.is_soft)
        yield from _over_limit(view, list(_cycle_claims(view)))


def _cycle_claims(view: View) -> Iterator[_SlotClaim]:
    """With `counting = "cycle"`, each cycle's claim from its first blow to its last."""
    for cycle in view.cycles:
        if blows := [task for task in cycle.tasks if task.emits]:
            done = view.plant.recipe[: cycle.charges_done_before]
            has_blown = any(stage.emits for stage in done)
            start_at = view.as_of if has_blown else blows[0].start_at
            # A blow that is tied to a step already running is no choice of the plan's either.
            tied = (t for t in cycle.tasks if t.is_step and t.charge == blows[0].charge)
            given = has_blown or any(map(view.is_fact, tied))
            yield _SlotClaim(cycle.converter, start_at, blows[-1].end_at, given)


def _over_limit(view: View, claims: list[_SlotClaim]) -> Iterator[Breach]:
    """One breach for each unbroken time in which the claims exceed the limit."""
    limits = view.state.blow_spans(view.end)
    changes = {view.end, *(each.start_at for each in limits)}
    changes.update(at for claim in claims for at in (claim.start_at, claim.end_at))
    times = sorted(at for at in changes if view.as_of <= at <= view.end)
    holding: list[list[_SlotClaim]] = [[] for _ in times]
    for claim in claims:
        for n in range(bisect_left(times, claim.start_at), bisect_left(times, claim.end_at)):
            holding[n].append(claim)

    def excess(at: datetime, holders: list[_SlotClaim]) -> int:
        limit = limits[bisect_right(limits, at, key=lambda each: each.start_at) - 1].limit
        return 0 if limit is None else len({claim.converter for claim in holders}) - limit

    spans = [
        (span, holders, excess(span[0], holders))
        for span, holders in zip(pairwise(times), holding, strict=False)
    ]
    for over, group in groupby(spans, key=lambda each: each[2] > 0):
        run = list(group)
        start_at, end_at = run[0][0][0], run[-1][0][1]
        if over and end_at - start_at > TIME_TOLERANCE:
            holders = {claim for _, each, _ in run for claim in each}
            unit = ", ".join(sorted({claim.converter for claim in holders}))
            size, minutes = max(n for *_, n in run), number(minutes_between(start_at, end_at))
            message = f"{size} more than the limit allows count as blowing, for {minutes} min."
            given = all(claim.given for claim in holders)
            yield Breach("emission", unit, start_at, size, "converters", message, given)


def down(view: View) -> Iterator[Breach]:
    """No task overlaps a `down` window of its unit, and no cycle spans one that was foreseen."""
    for window in down_windows(view.state.windows):
        for task in (task for task in view.tasks if window.stops(task.task, task.unit)):
            at, minutes = _overlap(view, window, task.start_at, task.end_at)
            if minutes > TOLERANCE_MINUTES:
                message = f"{task_name(task)} runs for {number(minutes)} min of the outage."
                fact = view.is_fact(task)
                yield Breach("down", window.unit, at, minutes, "minutes", message, fact)
    for cycle in view.cycles:
        for window in view.foreseen(cycle):
            at, minutes = _overlap(view, window, cycle.started_at or view.end, view.ended_at(cycle))
            if minutes > TOLERANCE_MINUTES:
                message = f"cycle {cycle.cycle_id} is open for {number(minutes)} min of the outage."
                yield Breach("down", window.unit, at, minutes, "minutes", message, cycle.carried)


def _overlap(
    view: View, window: DownWindow, start_at: datetime, end_at: datetime
) -> tuple[datetime, float]:
    """When a task or cycle first overlaps the outage inside the plan, and for how many minutes."""
    at = max(start_at, window.start_at, view.as_of)
    return at, minutes_between(at, min(end_at, window.end_at))


RULES = (crane_gap, caster, emission, down)
