"""Periods in a chain, as if the plant followed each plan."""

from collections.abc import Iterator
from typing import cast

from smeltsched.aisle.state import State
from smeltsched.aisle.wording import local_text
from smeltsched.archive.archive import Archive
from smeltsched.errors import SmeltschedError
from smeltsched.pipeline.job import Setup
from smeltsched.pipeline.opening import open_following, open_given
from smeltsched.pipeline.outcome import Outcome
from smeltsched.pipeline.run import Run
from smeltsched.pipeline.solving import complete
from smeltsched.pipeline.start import Start, start_from


def roll(archive: Archive, setup: Setup, state: State, periods: int) -> Iterator[Outcome]:
    """Each period's outcome, as it is published. A failure stops the chain, and says where."""
    at = state.as_of
    for done in range(periods):
        try:
            if done:
                run = open_following(archive, setup, at, in_order=True)
            else:
                run = open_given(archive, setup, state)
            outcome = complete(run, _as_handed)
        except SmeltschedError as error:
            if done:
                when = local_text(at, setup.plant.zone)
                error.args = (f"The chain stops at {when}, after {done} of {periods}. {error}",)
            raise
        yield outcome
        at = outcome.period_end or at


def _as_handed(run: Run) -> Start:
    """There are no readings to judge, and the state was checked as it was read."""
    return start_from(run, cast(State, run.request.handed), read_historian=False)
