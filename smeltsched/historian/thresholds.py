"""An on/off signal from a measurement: a threshold, and a least duration against flicker."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import groupby, zip_longest

from smeltsched.aisle.historian_settings import TagSettings


def is_on(value: float, settings: TagSettings) -> bool:
    """Whether a scaled value is past its tag's threshold, or between its two."""
    is_above = settings.above is None or value > settings.above
    return is_above and (settings.below is None or value < settings.below)


def debounced(
    states: Sequence[tuple[datetime, str]], min_minutes: float, at: datetime, trusted: str | None
) -> list[str]:
    """The state at each time, where a change counts only if it lasts for `min_minutes`.

    One that counts is dated from its start. The latest change has not had its time yet, and counts
    already if it is to the `trusted` state.
    """
    runs = [list(same) for _, same in groupby(states, key=lambda each: each[1])]
    least = timedelta(minutes=min_minutes)
    held: list[str] = []
    for run, following in zip_longest(runs, runs[1:]):
        start_at, state = run[0]
        lasts = (following[0][0] if following else at) - start_at >= least
        counts = lasts or not held or (not following and state == trusted)
        held += [state if counts else held[-1]] * len(run)
    return held
