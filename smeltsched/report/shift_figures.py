"""The archive's tables, boiled down to a row of figures for each shift and for each bar."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from smeltsched.aisle.plant import CAST, CASTER, TAP

HOUR = pd.Timedelta(hours=1)
MOST_BARS = 125
_CALENDAR = {"day": "D", "week": "W", "month": "M", "year": "Y"}


def busy_hours(periods: pd.DataFrame, tasks: pd.DataFrame) -> pd.DataFrame:
    """The hours that each unit works in each shift, with a column for each unit."""
    taps = tasks["task"] == TAP
    work = {
        str(unit): own
        for kind in (tasks[taps], tasks[~taps])
        for unit, own in kind.groupby("unit", observed=True)
    }
    work[CASTER] = tasks[tasks["task"] == CAST]
    return pd.DataFrame({unit: hours_in(periods, own) for unit, own in work.items()}, periods.index)


def hours_in(periods: pd.DataFrame, tasks: pd.DataFrame) -> NDArray[np.float64]:
    """The hours of the tasks that fall in each shift. One that spans a shift change is shared."""
    origin = periods["period_start"].min()

    def hours(times: pd.Series) -> NDArray[np.float64]:
        return np.asarray((pd.to_datetime(times, utc=True) - origin) / HOUR, dtype=float)

    starts, ends = hours(tasks["start_at"]), hours(tasks["end_at"])
    first, last = hours(periods["period_start"]), hours(periods["period_end"])
    worked = [_since(starts, at) - _since(ends, at) for at in (first, last)]
    return worked[1] - worked[0]


def _since(events: NDArray[np.float64], times: NDArray[np.float64]) -> NDArray[np.float64]:
    """At each time, the hours that have passed since each earlier event, summed."""
    events = np.sort(events)
    earlier = np.searchsorted(events, times)
    return np.asarray(earlier * times - np.concatenate(([0], np.cumsum(events)))[earlier])


def grouping(periods: pd.DataFrame, timezone: str) -> tuple[str, pd.Series]:
    """The shortest spell that gives few enough bars to read, and each shift's bar."""
    if len(periods) <= MOST_BARS:
        return "shift", periods["period_start"]
    local = periods["period_start"].dt.tz_convert(timezone).dt.tz_localize(None)
    choices = [(spell, local.dt.to_period(code)) for spell, code in _CALENDAR.items()]
    return next((each for each in choices if each[1].nunique() <= MOST_BARS), choices[-1])
