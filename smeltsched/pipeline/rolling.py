"""Plans many periods as a rolling horizon.

Each plan looks a whole horizon ahead but commits only its own period, and the next plan starts
where that period ends. `roll` takes each start state from the previous plan. `run_span`, the
backfill, reads recorded history. Run again, either does only what is missing or has changed.
"""

from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from functools import cache
from typing import TYPE_CHECKING, cast

import pandas as pd

from smeltsched.aisle.plan import Horizon
from smeltsched.aisle.state import State
from smeltsched.aisle.wording import local_text
from smeltsched.archive.archive import Archive
from smeltsched.errors import AccessRefusedError, BadInputError, OutOfReachError, SmeltschedError
from smeltsched.historian.credentials import Credentials
from smeltsched.pipeline.job import Job, Setup, chains, starts_chain
from smeltsched.pipeline.opening import open_following, open_given
from smeltsched.pipeline.period import complete, open_on_events, validate
from smeltsched.pipeline.publishing import Outcome
from smeltsched.pipeline.run import Run, SolveStart, solve_start
from smeltsched.pipeline.workers import workers

if TYPE_CHECKING:
    from smeltsched.historian.history import History

# Each period's outcome, with the time that it was planned from.
Outcomes = Generator[tuple[datetime, Outcome], None, None]


def roll(archive: Archive, setup: Setup, state: State, periods: int) -> Iterator[Outcome]:
    """Plan `periods` periods from `state`, as if the plant followed each plan exactly.

    Yields each outcome as it is published. A failure is raised, and says where the chain stopped.
    """
    at = state.as_of
    for done in range(periods):
        try:
            if done:
                outcome = carry_on(archive, setup, at)
            else:
                outcome = complete(open_given(archive, setup, state), _start_from_previous_state)
        except SmeltschedError as error:
            if done:
                when = local_text(at, setup.plant.zone)
                error.args = (f"The chain stops at {when}, after {done} of {periods}. {error}",)
            raise
        yield outcome
        at = outcome.period_end or at


def carry_on(archive: Archive, setup: Setup, at: datetime) -> Outcome:
    """Plan the period at `at` from the state in which the archive's plan before it ends."""
    return complete(open_following(archive, setup, at, in_order=True), _start_from_previous_state)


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

    Yields each period's outcome once its actuals are recorded too. A failure stops a carried chain,
    but not a measured one. A source or a store that is out of reach or refuses raises, since every
    other period would fail too.
    """
    # `roll` needs no historian's client.
    from smeltsched.historian.history import open_history
    from smeltsched.pipeline.recording import record_between

    setup = job.setup()
    waiting = chains(setup, start, end)
    history = open_history(job.historian, setup.plant, credentials=credentials)
    archive = Archive.open(job.archive)
    archive.prepare_to_write()
    if (jobs := min(jobs, len(waiting))) > 1:
        outcomes = _in_parallel(archive, setup, history, waiting, jobs)
    else:
        outcomes = _in_order(archive, setup, history, waiting)
    with closing(outcomes):
        for at, outcome in outcomes:
            period_end = Horizon.ahead(setup.plant, at, setup.options.horizon_hours).period_end
            try:
                casts = record_between(archive, history, at, period_end)
                outcome = replace(outcome, actual_casts=casts)
            except AccessRefusedError:
                raise
            except BadInputError as error:
                warning = f"What happened in it was not recorded. {error}"
                outcome = replace(outcome, warnings=(*outcome.warnings, warning))
            yield outcome


def _in_order(
    archive: Archive, setup: Setup, history: "History", waiting: list[list[datetime]]
) -> Outcomes:
    for at in (at for chain in waiting for at in chain):
        outcome = _plan_period(archive, setup, at, _events_or_error(history, at))
        yield at, outcome
        if outcome.error and setup.initial_state == "carried":
            return


def _in_parallel(
    archive: Archive, setup: Setup, history: "History", waiting: list[list[datetime]], jobs: int
) -> Outcomes:
    """Plan the `waiting` chains in worker processes, each chain in order.

    The history is parsed once, in this process. A worker is sent one period's events at a time.
    """
    running: dict[Future[Outcome], list[datetime]] = {}
    finished: list[tuple[datetime, Outcome]] = []
    with workers(jobs) as pool:
        while waiting or running:
            while waiting and len(running) < jobs:
                chain = waiting.pop(0)
                work = (archive.store.uri, setup, chain[0], _events_or_error(history, chain[0]))
                running[pool.submit(_plan_period_in_worker, *work)] = chain
            # Only now, so that no worker is idle while the caller records the actuals.
            yield from finished
            finished = []
            for done in wait(running, return_when=FIRST_COMPLETED).done:
                at, *rest = running.pop(done)
                finished.append((at, done.result()))
                if rest:
                    waiting.insert(0, rest)
        yield from finished


def _events_or_error(history: "History", at: datetime) -> pd.DataFrame | BadInputError:
    """A period's events. A fault in them is returned, so that it fails that period alone."""
    try:
        return history.events(at)
    except BadInputError as error:
        return error


def _plan_period(
    archive: Archive, setup: Setup, at: datetime, events: pd.DataFrame | BadInputError
) -> Outcome:
    """Plan and publish one period of a backfill. Only a fault of the store is raised."""
    if isinstance(events, BadInputError):
        return Outcome.failed(at, events)
    try:
        run = open_on_events(archive, setup, at, events, ignore_previous=starts_chain(setup, at))
        return complete(run, validate)
    except (OutOfReachError, AccessRefusedError):
        raise
    except SmeltschedError as error:
        return Outcome.failed(at, error)


# A worker opens the archive once, not for each period.
_open_once = cache(Archive.open)


def _plan_period_in_worker(
    archive_uri: str, setup: Setup, at: datetime, events: pd.DataFrame | BadInputError
) -> Outcome:
    return _plan_period(_open_once(archive_uri), setup, at, events)
