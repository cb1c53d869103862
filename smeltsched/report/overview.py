"""The page on a range of the archive: planned against actual, use of units, drift, revisions."""

from collections.abc import Callable
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from numpy.typing import NDArray

from smeltsched.aisle.plant import CAST, CASTER, TAP
from smeltsched.aisle.wording import Clock, count, number, shortened
from smeltsched.errors import BadInputError
from smeltsched.report.canvas import (
    BLUE,
    GREEN,
    ORANGE,
    TITLE_NAME_LETTERS,
    VIOLET,
    Chart,
    Panel,
    TimeAxis,
    attach_tooltips,
    chart_style,
    set_y_scale,
    stack,
)
from smeltsched.report.html import Drawing, fill_template
from smeltsched.report.planned_against_actual import planned_against_actual, total_tonnes
from smeltsched.tabular.cells import CellError, quoted
from smeltsched.tabular.local_times import LocalTimes

HOUR = pd.Timedelta(hours=1)
MAX_BARS = 125
# What one bar may stand for when there are too many shifts, with pandas's code for each.
LONGER_INTERVALS = {"day": "D", "week": "W", "month": "M", "year": "Y"}


def render(periods: pd.DataFrame, tasks: pd.DataFrame, actuals: pd.DataFrame | None = None) -> str:
    """Make the overview: one HTML page on many shifts, which needs no network.

    Parameters
    ----------
    periods
        The shifts to show: rows of the archive's `periods` table, such as `between` selects.
    tasks
        The archive's `tasks` table. Work outside those shifts is ignored.
    actuals
        The archive's `actuals` table. With it, the page also sets the plans against what happened.

    Returns
    -------
    str
        The whole page.

    Raises
    ------
    BadInputError
        If `periods` has no rows.

    Examples
    --------
    >>> archive = smeltsched.open_archive("archive")
    >>> html = overview.render(archive.periods, archive.tasks, archive.actuals)
    """
    shifts = _shifts(periods)
    busy, casts = busy_hours(shifts, tasks), _planned_casts(shifts, tasks)
    notable = (shifts["revision"] > 1) | (shifts["status"] == "recovery") | shifts["stale"]
    return fill_template(
        "overview.html",
        plant=shifts["plant"].iloc[-1],
        clock=_clock(shifts),
        shifts=shifts,
        casts=int(casts.sum()),
        tonnes=total_tonnes(casts, shifts),
        actual=None if actuals is None else planned_against_actual(shifts, actuals),
        bar_interval=_group_into_bars(shifts, _clock(shifts).zone.key)[0],
        drawing=Drawing.of(_chart(shifts, busy)),
        busy=busy.sum().to_dict(),
        available=_available_hours(shifts, busy).sum().to_dict(),
        blow_hours=_hours_in_shifts(shifts, tasks[tasks["emits"].astype(bool)]).sum(),
        notable=shifts[notable].iloc[::-1].to_dict("records"),
    )


def figure(periods: pd.DataFrame, tasks: pd.DataFrame) -> Chart:
    """Draw the overview's charts: casts, the use of each unit, drift in level, and revisions.

    Each bar is a shift, or over a longer range a day, a week, a month or a year.

    Parameters
    ----------
    periods, tasks
        The archive's tables, as for `render`.

    Returns
    -------
    Chart
        A `matplotlib.figure.Figure` that shows itself in a notebook. The x value in each panel is
        hours from the first shift's start.

    Raises
    ------
    BadInputError
        If `periods` has no rows.

    Examples
    --------
    >>> overview.figure(archive.periods, archive.tasks).savefig("overview.png")
    """
    shifts = _shifts(periods)
    return _chart(shifts, busy_hours(shifts, tasks))


def between(periods: pd.DataFrame, start: str | None, end: str | None) -> pd.DataFrame:
    """Select the periods that start at or after `start`, and before `end`.

    A time with no offset is in the plant's zone, and None leaves that end open.
    """
    if periods.empty:
        return periods
    times, starts = LocalTimes.learned(_clock(periods).zone, ()), periods["period_start"]

    def instant(which: str, text: str) -> datetime:
        try:
            return times.start(text)
        except CellError as error:
            raise BadInputError(f"The range's {which} is {quoted(text)}, {error}.") from None

    if start is not None:
        starts = starts[starts >= instant("start", start)]
    if end is not None:
        starts = starts[starts < instant("end", end)]
    return periods.loc[starts.index]


def _shifts(periods: pd.DataFrame) -> pd.DataFrame:
    """The periods in order, with the columns that the page adds."""
    if periods.empty:
        raise BadInputError("There are no periods in that range.")
    shifts = periods.sort_values("period_start", ignore_index=True)
    return shifts.assign(
        hours=(shifts["period_end"] - shifts["period_start"]).dt.total_seconds() / 3600,
        drift=shifts["drift_level_ladles"].astype(float),
        rules=shifts["rules_breached"].astype("str").fillna(""),
        stale=shifts.get("stale", False),
        planned_casts=shifts.get("planned_casts", shifts["committed_casts"]),
        actual_casts=pd.Series(shifts.get("actual_casts"), shifts.index, dtype=float),
        cast_tonnes=pd.Series(shifts.get("cast_tonnes"), shifts.index, dtype=float),
        casters=shifts.get("casters", 1),
    )


def _planned_casts(shifts: pd.DataFrame, tasks: pd.DataFrame) -> pd.Series:
    """The casts that each shift committed. One that ran late and was planned again counts once."""
    if "cycle_id" not in tasks:
        return shifts["committed_casts"]
    casts = tasks[(tasks["task"] == CAST) & tasks["period_start"].isin(shifts["period_start"])]
    counts = casts.drop_duplicates(["converter", "cycle_id"])["period_start"].value_counts()
    return shifts["period_start"].map(counts.to_dict()).fillna(0)


def _clock(shifts: pd.DataFrame) -> Clock:
    return Clock(ZoneInfo(shifts["timezone"].iloc[-1]))


def busy_hours(periods: pd.DataFrame, tasks: pd.DataFrame) -> pd.DataFrame:
    """The hours that each unit works in each shift, with a column for each unit."""
    taps = tasks["task"] == TAP
    work = {
        str(unit): own
        for kind in (tasks[taps], tasks[~taps])
        for unit, own in kind.groupby("unit", observed=True)
    }
    work[CASTER] = tasks[tasks["task"] == CAST]
    return pd.DataFrame(
        {unit: _hours_in_shifts(periods, own) for unit, own in work.items()}, periods.index
    )


def _available_hours(shifts: pd.DataFrame, busy: pd.DataFrame) -> pd.DataFrame:
    """The hours that each unit could work in each shift. Several casters count together."""
    hours = dict.fromkeys(busy.columns, shifts["hours"])
    return pd.DataFrame(hours | {CASTER: shifts["hours"] * shifts["casters"].clip(lower=1)})


def _hours_in_shifts(periods: pd.DataFrame, tasks: pd.DataFrame) -> NDArray[np.float64]:
    """The hours of the tasks that fall in each shift. One that spans a shift change is shared."""
    origin = periods["period_start"].min()

    def hours(times: pd.Series) -> NDArray[np.float64]:
        return np.asarray((pd.to_datetime(times, utc=True) - origin) / HOUR, dtype=float)

    starts, ends = hours(tasks["start_at"]), hours(tasks["end_at"])
    first, last = hours(periods["period_start"]), hours(periods["period_end"])

    def worked_by(times: NDArray[np.float64]) -> NDArray[np.float64]:
        # A task has then worked the hours since its start, less any since its end.
        return _hours_since(starts, times) - _hours_since(ends, times)

    return worked_by(last) - worked_by(first)


def _hours_since(events: NDArray[np.float64], times: NDArray[np.float64]) -> NDArray[np.float64]:
    """At each time, the hours that have passed since each earlier event, summed."""
    events = np.sort(events)
    earlier = np.searchsorted(events, times)
    return np.asarray(earlier * times - np.concatenate(([0], np.cumsum(events)))[earlier])


def _group_into_bars(periods: pd.DataFrame, timezone: str) -> tuple[str, pd.Series]:
    """Choose the shortest interval that gives few enough bars. Returns it, and each shift's bar."""
    if len(periods) <= MAX_BARS:
        return "shift", periods["period_start"]
    local = periods["period_start"].dt.tz_convert(timezone).dt.tz_localize(None)
    choices = [(name, local.dt.to_period(code)) for name, code in LONGER_INTERVALS.items()]
    return next((each for each in choices if each[1].nunique() <= MAX_BARS), choices[-1])


def _chart(shifts: pd.DataFrame, busy: pd.DataFrame) -> Chart:
    clock = _clock(shifts)
    bar_of = _group_into_bars(shifts, clock.zone.key)[1]
    bars = shifts.groupby(bar_of)
    spans = [
        (start.to_pydatetime(), end.to_pydatetime())
        for start, end in zip(bars["period_start"].min(), bars["period_end"].max(), strict=True)
    ]
    time_axis = TimeAxis(spans[0][0], spans[-1][1], clock)

    def panel(
        title: str, values: pd.Series, colour: str, describe: Callable[[float], str], top: float = 1
    ) -> Panel:
        def draw(axes: Axes) -> None:
            known = {span: v for span, v in zip(spans, values, strict=True) if pd.notna(v)}
            _draw_bars(axes, known, time_axis, colour, describe, top)

        return Panel(title, 36 if top == 100 else 70, draw)

    use = 100 * busy.groupby(bar_of).sum() / _available_hours(shifts, busy).groupby(bar_of).sum()
    planned, made = bars["planned_casts"].mean(), bars["actual_casts"].mean()
    revisions = bars["revision"].sum() - bars.size()
    # One scale for both, so that their bars can be compared.
    most = max([1, *planned, *made.dropna()])

    def casts(how: str, values: pd.Series) -> Panel:
        title = f"Casts\n{how}\na shift"
        return panel(title, values, GREEN, lambda n: f"{count(n, 'cast')} {how} a shift", most)

    panels = [
        casts("planned", planned),
        *([casts("made", made)] if made.notna().any() else []),
        *(
            panel(
                f"{shortened(unit, TITLE_NAME_LETTERS)}\nbusy, %",
                use[unit],
                BLUE,
                lambda percent: f"Busy {percent:.0f}% of the time",
                top=100,
            )
            for unit in use.columns
        ),
        panel("Level\ndrift,\nladles", bars["drift"].max(), ORANGE, _drift_text),
        panel("Revisions", revisions, VIOLET, lambda n: count(n, "revision")),
    ]
    with chart_style():
        return stack(panels, time_axis, TITLE_NAME_LETTERS)


def _drift_text(ladles: float) -> str:
    return f"A level began up to {count(ladles, 'ladle')} from its plan"


def _draw_bars(
    axes: Axes,
    values: dict[tuple[datetime, datetime], float],
    time_axis: TimeAxis,
    colour: str,
    describe: Callable[[float], str],
    min_top: float,
) -> None:
    edges = [(time_axis.x(start), time_axis.x(end), y) for (start, end), y in values.items()]
    shapes = PolyCollection(
        [[(left, 0), (left, y), (right, y), (right, 0)] for left, right, y in edges],
        facecolors=colour,
        edgecolors="white",
        linewidths=0.8,
        clip_on=False,
    )
    attach_tooltips(
        shapes, (f"{describe(y)}\n{time_axis.clock.span(*span)}" for span, y in values.items())
    )
    axes.add_collection(shapes, autolim=False)
    top = max([min_top, *values.values()])
    set_y_scale(axes, 0, top, {top: number(top), 0: "0"})
