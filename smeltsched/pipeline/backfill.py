"""Every period in a range of history. Run again, it does only what is missing or has changed."""

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from datetime import datetime
from functools import cache

import pandas as pd

from smeltsched.archive.archive import Archive
from smeltsched.errors import BadInputError, OutOfReachError, SmeltschedError
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.history import History, open_history
from smeltsched.pipeline import readings
from smeltsched.pipeline.job import Job, Setup
from smeltsched.pipeline.outcome import Outcome
from smeltsched.pipeline.solving import complete
from smeltsched.pipeline.spans import chains, stands_alone
from smeltsched.pipeline.workers import workers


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
        run = readings.snapshot(archive, setup, at, events, alone=stands_alone(setup, at))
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
