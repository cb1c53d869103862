"""Plans many periods as a rolling horizon.

Each plan looks a whole horizon ahead but commits only its own period, and the next plan starts
where that period ends. `roll` takes each start state from the previous plan. `run_span`, the
backfill, reads recorded history. Run again, either does only what is missing or has changed.
"""

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from datetime import datetime
from functools import cache
from typing import TYPE_CHECKING, cast

import pandas as pd

from smeltsched.aisle.state import State
from smeltsched.aisle.wording import local_text
from smeltsched.archive.archive import Archive
from smeltsched.errors import BadInputError, OutOfReachError, SmeltschedError
from smeltsched.historian.credentials import Credentials
from smeltsched.pipeline.job import Job, Setup, chains, starts_chain
from smeltsched.pipeline.period import complete, open_on_events, validate
from smeltsched.pipeline.publishing import Outcome
from smeltsched.pipeline.run import Run, SolveStart, open_following, open_given, solve_start
from smeltsched.pipeline.workers import workers

if TYPE_CHECKING:
    from smeltsched.historian.history import History


def roll(archive: Archive, setup: Setup, state: State, periods: int) -> Iterator[Outcome]:
    """Plan `periods` periods from `state`, as if the plant followed each plan exactly.

    Yields each outcome as it is published. A failure is raised, and says where the chain stopped.
    """
    at = state.as_of
    for done in range(periods):
        try:
            if done:
                run = open_following(archive, setup, at, in_order=True)
            else:
                run = open_given(archive, setup, state)
            outcome = complete(run, _start_from_previous_state)
        except SmeltschedError as error:
            if done:
                when = local_text(at, setup.plant.zone)
                error.args = (f"The chain stops at {when}, after {done} of {periods}. {error}",)
            raise
        yield outcome
        at = outcome.period_end or at


def _start_from_previous_state(run: Run) -> SolveStart:
    """The validate stage of a roll. It has no readings, and its state was checked when read."""
    return solve_start(run, cast(State, run.request.previous_state), read_historian=False)


def run_span(
    job: Job,
    start: datetime,
    end: datetime,
    *,
    credentials: Credentials | None = None,
    jobs: int = 1,
) -> Iterator[Outcome]:
    """Plan every period that starts in [start, end) from the history, up to `jobs` at once.

    Yields each period's outcome as it ends. A failure stops a carried chain, but not a measured
    one. A source or a store that is out of reach raises, since every other period would fail too.
    """
    from smeltsched.historian.history import open_history  # `roll` needs no historian's client.

    setup = job.setup()
    waiting = chains(setup, start, end)
    history = open_history(job.historian, setup.plant, credentials=credentials)
    archive = Archive.open(job.archive)
    archive.prepare_to_write()
    if min(jobs, len(waiting)) > 1:
        yield from _in_parallel(archive, setup, history, waiting, min(jobs, len(waiting)))
        return
    for at in (at for chain in waiting for at in chain):
        outcome = _plan_period(archive, setup, at, _events_or_error(history, at))
        yield outcome
        if outcome.error and setup.initial_state == "carried":
            return


def _in_parallel(
    archive: Archive, setup: Setup, history: "History", waiting: list[list[datetime]], jobs: int
) -> Iterator[Outcome]:
    """Plan the `waiting` chains in worker processes, each chain in order.

    The history is parsed once, in this process. A worker is sent one period's events at a time.
    """
    running: dict[Future[Outcome], list[datetime]] = {}
    with workers(jobs) as pool:
        while waiting or running:
            while waiting and len(running) < jobs:
                at, *rest = waiting.pop(0)
                work = (archive.store.uri, setup, at, _events_or_error(history, at))
                running[pool.submit(_plan_period_in_worker, *work)] = rest
            for done in wait(running, return_when=FIRST_COMPLETED).done:
                yield done.result()
                if rest := running.pop(done):
                    waiting.insert(0, rest)


def _events_or_error(history: "History", at: datetime) -> pd.DataFrame | BadInputError:
    """A period's events. A fault in them is returned, so that it fails that period alone."""
    try:
        return history.events(at)
    except BadInputError as error:
        return error


def _plan_period(
    archive: Archive, setup: Setup, at: datetime, events: pd.DataFrame | BadInputError
) -> Outcome:
    """Plan and publish one period of a backfill. Only an `OutOfReachError` is raised."""
    if isinstance(events, BadInputError):
        return Outcome.failed(at, events)
    try:
        run = open_on_events(archive, setup, at, events, ignore_previous=starts_chain(setup, at))
        return complete(run, validate)
    except OutOfReachError:
        raise
    except SmeltschedError as error:
        return Outcome.failed(at, error)


# A worker opens the archive once, not for each period.
_open_once = cache(Archive.open)


def _plan_period_in_worker(
    archive_uri: str, setup: Setup, at: datetime, events: pd.DataFrame | BadInputError
) -> Outcome:
    return _plan_period(_open_once(archive_uri), setup, at, events)
