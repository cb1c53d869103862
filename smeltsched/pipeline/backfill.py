"""Every period in a range of history. Run again, it does only what is missing or has changed."""

from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from datetime import datetime, timedelta
from functools import cache

import pandas as pd

from smeltsched.aisle.plan import Horizon
from smeltsched.aisle.shifts import local_text, previous_shift_start, shift_start_of
from smeltsched.archive.archive import Archive
from smeltsched.errors import BadInputError, NoPlanError, OutOfReachError, SmeltschedError
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.history import History, open_history
from smeltsched.pipeline import readings
from smeltsched.pipeline.job import MOST_PERIODS, Job, Setup
from smeltsched.pipeline.outcome import Outcome
from smeltsched.pipeline.solving import complete
from smeltsched.pipeline.workers import workers

Span = tuple[datetime, datetime]

MOST_FAILURES_SHOWN = 20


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
            if not found or _stands_alone(setup, at):
                found.append([])
            found[-1].append(at)
        at = Horizon.ahead(setup.plant, at, setup.options.horizon_hours).period_end
    if not found:
        first, last = (local_text(at, setup.plant.zone) for at in (start, end))
        raise BadInputError(f"No period starts at or after {first} and before {last}.")
    return found


def _stands_alone(setup: Setup, at: datetime) -> bool:
    """A measured week's first period takes nothing from the one before, whoever plans that."""
    plant = setup.plant
    if setup.initial_state == "carried" or at != shift_start_of(plant, at):
        return False
    before = previous_shift_start(plant, at)
    weeks = {each.astimezone(plant.zone).isocalendar()[:2] for each in (before, at)}
    return len(weeks) == 2


def run_span(
    job: Job,
    start: datetime,
    end: datetime,
    *,
    credentials: Credentials | None = None,
    jobs: int = 1,
) -> Iterator[Outcome]:
    """Each period's outcome, as it ends. A carried chain stops at its first failure.

    A source or a store that is out of reach raises, since every other period would fail too.
    """
    setup = job.setup()
    waiting = chains(setup, start, end)
    history = open_history(job.historian, setup.plant, credentials=credentials)
    archive = Archive.open(job.archive)
    archive.require_fit_to_write()
    if min(jobs, len(waiting)) > 1:
        yield from _in_parallel(archive, setup, history, waiting, min(jobs, len(waiting)))
        return
    for at in (at for chain in waiting for at in chain):
        outcome = _plan_period(archive, setup, at, _events(history, at))
        yield outcome
        if outcome.error and setup.initial_state == "carried":
            return


def _in_parallel(
    archive: Archive, setup: Setup, history: History, waiting: list[list[datetime]], jobs: int
) -> Iterator[Outcome]:
    """The history stays here, parsed once. Each worker is sent one period's events at a time."""
    running: dict[Future[Outcome], list[datetime]] = {}
    with workers(jobs) as pool:
        while waiting or running:
            while waiting and len(running) < jobs:
                at, *rest = waiting.pop(0)
                work = (archive.store.uri, setup, at, _events(history, at))
                running[pool.submit(_plan_period_in_worker, *work)] = rest
            for done in wait(running, return_when=FIRST_COMPLETED).done:
                yield done.result()
                if rest := running.pop(done):
                    waiting.insert(0, rest)


def _events(history: History, at: datetime) -> pd.DataFrame | BadInputError:
    """A fault in one period's events fails that period alone."""
    try:
        return history.events(at)
    except BadInputError as error:
        return error


def _plan_period(
    archive: Archive, setup: Setup, at: datetime, events: pd.DataFrame | BadInputError
) -> Outcome:
    if isinstance(events, BadInputError):
        return Outcome.failed(at, events)
    try:
        run = readings.snapshot(archive, setup, at, events, alone=_stands_alone(setup, at))
        return complete(run, readings.validate)
    except OutOfReachError:
        raise
    except SmeltschedError as error:
        return Outcome.failed(at, error)


_opened_once = cache(Archive.open)


def _plan_period_in_worker(
    archive_uri: str, setup: Setup, at: datetime, events: pd.DataFrame | BadInputError
) -> Outcome:
    return _plan_period(_opened_once(archive_uri), setup, at, events)


def raise_failures(outcomes: Iterable[Outcome], not_tried: int = 0) -> None:
    """One error that names the failed periods, with the highest of their exit codes."""
    failed = sorted((o for o in outcomes if o.error), key=lambda outcome: outcome.period_start)
    if not failed:
        return
    lines = ["1 period failed:" if len(failed) == 1 else f"{len(failed)} periods failed:"]
    for outcome in failed[:MOST_FAILURES_SHOWN]:
        reason = str(outcome.error).replace("\n", "\n    ")
        lines.append(f"  {outcome.period_start:%Y-%m-%dT%H:%MZ}: {reason}")
    if len(failed) > MOST_FAILURES_SHOWN:
        lines.append(f"  And {len(failed) - MOST_FAILURES_SHOWN} more.")
    if not_tried:
        lines.append(f"The carried chain stops there, with {not_tried} more not planned.")
    bad_input = all(outcome.exit_code == BadInputError.exit_code for outcome in failed)
    raise (BadInputError if bad_input else NoPlanError)("\n".join(lines))
