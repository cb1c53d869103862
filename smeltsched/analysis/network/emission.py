"""Which blow waits for which."""

from collections.abc import Iterator
from typing import NamedTuple

from smeltsched.aisle.plan import Task
from smeltsched.analysis.network.events import ORIGIN, Events, Link


class Claim(NamedTuple):
    """A hold on an emission place, with its planned minutes. Fixed ends have the event `ORIGIN`."""

    start_minute: float
    end_minute: float
    start: int
    end: int
    # A converter's name, or the number of a place that a lower limit takes away.
    holder: str | int


def emission(events: Events) -> Iterator[Link]:
    """With n places, a claim waits for all before it but the n - 1 that the plan ends last."""
    limits = list(blow_places(events))
    places = max(1, *(limit for *_, limit in limits))
    taken_away = [
        Claim(start, end, ORIGIN, ORIGIN, place)
        for start, end, limit in limits
        for place in range(limit, places)
    ]
    latest: dict[str | int, Claim] = {}
    for claim in sorted([*claims(events), *taken_away], key=lambda claim: claim[:4]):
        latest.pop(claim.holder, None)
        for ahead in sorted(latest.values(), key=lambda other: -other.end_minute)[places - 1 :]:
            fixed_end = ahead.end_minute if ahead.end == ORIGIN else 0
            fixed_start = claim.start_minute if claim.start == ORIGIN else 0
            yield Link(ahead.end, claim.start, fixed_end - fixed_start, "emission")
        latest[claim.holder] = claim


def blow_places(events: Events) -> Iterator[tuple[float, float, int]]:
    """From which minute to which, how many may blow. With no limit, every converter may."""
    converters = len(events.plant.converters.names)
    for start_at, end_at, limit in events.state.blow_spans(events.plan.horizon.horizon_end):
        places = converters if limit is None else min(limit, converters)
        yield events.minute(start_at), events.minute(end_at), places


def claims(events: Events) -> Iterator[Claim]:
    for cycle in events.cycles:
        blows = [task for task in cycle.tasks if task.emits and task.end_at > events.state.as_of]
        if events.plant.emissions.counting == "blow":
            yield from (_claim(events, blow, blow) for blow in blows)
        elif blows:
            claim = _claim(events, blows[0], blows[-1])
            done = events.plant.recipe[: cycle.charges_done_before]
            has_blown = any(stage.emits for stage in done) or any(
                task.emits and events.has_begun(task) for task in cycle.tasks
            )
            yield claim._replace(start_minute=0, start=ORIGIN) if has_blown else claim


def _claim(events: Events, first: Task, last: Task) -> Claim:
    start, end = events.start(first), events.end(last)
    return Claim(events.planned[start], events.planned[end], start, end, first.converter)
