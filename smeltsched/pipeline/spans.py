"""The periods in a range of history, and which of them must be planned in order."""

from datetime import datetime, timedelta

from smeltsched.aisle.plan import Horizon
from smeltsched.aisle.shifts import previous_shift_start, shift_start_of
from smeltsched.aisle.wording import local_text
from smeltsched.errors import BadInputError
from smeltsched.pipeline.job import MOST_PERIODS, Job, Setup

Span = tuple[datetime, datetime]


def split(job: Job, start: datetime, end: datetime) -> list[Span]:
    """Spans that may run at the same time: calendar weeks, or the whole of a carried chain."""
    firsts = [chain[0] for chain in chains(job.setup(), start, end)]
    return list(zip(firsts, [*firsts[1:], end], strict=True))


def chains(setup: Setup, start: datetime, end: datetime) -> list[list[datetime]]:
    """The starts of the periods in [start, end), in runs that must each be planned in order."""
    period_hours = min(setup.options.horizon_hours, 24 / len(setup.plant.shift_starts))
    if (end - start) / timedelta(hours=period_hours) > MOST_PERIODS:
        raise BadInputError(f"The range holds more than {MOST_PERIODS:,} periods. Shorten it.")
    found: list[list[datetime]] = []
    at = shift_start_of(setup.plant, start)
    while at < end:
        if at >= start:
            if not found or stands_alone(setup, at):
                found.append([])
            found[-1].append(at)
        at = Horizon.ahead(setup.plant, at, setup.options.horizon_hours).period_end
    if not found:
        first, last = (local_text(at, setup.plant.zone) for at in (start, end))
        raise BadInputError(f"No period starts at or after {first} and before {last}.")
    return found


def stands_alone(setup: Setup, at: datetime) -> bool:
    """A measured week's first period takes nothing from the one before, whoever plans that."""
    plant = setup.plant
    if setup.initial_state == "carried" or at != shift_start_of(plant, at):
        return False
    before = previous_shift_start(plant, at)
    weeks = {each.astimezone(plant.zone).isocalendar()[:2] for each in (before, at)}
    return len(weeks) == 2
