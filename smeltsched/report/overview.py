"""The page that shows a range of the archive: casts, use of each unit, drift and revisions."""

from collections.abc import Callable
from datetime import datetime
from zoneinfo import ZoneInfo

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from smeltsched.aisle.wording import Clock, count, number, shortened
from smeltsched.errors import BadInputError
from smeltsched.inputs.cells import CellError, quoted
from smeltsched.inputs.local_times import LocalTimes
from smeltsched.report import canvas, looks
from smeltsched.report.canvas import Chart, Panel
from smeltsched.report.html import Drawing, fill
from smeltsched.report.shift_figures import busy_hours, grouping, hours_in
from smeltsched.report.svg import attach_tips
from smeltsched.report.timeline import Timeline

NAME_LETTERS = 12


def render(periods: pd.DataFrame, tasks: pd.DataFrame) -> str:
    """One page that needs no network, from rows of the archive's `periods` and `tasks`."""
    shifts = _shifts(periods)
    busy = busy_hours(shifts, tasks)
    notable = (shifts["revision"] > 1) | (shifts["status"] == "recovery") | shifts["stale"]
    return fill(
        "overview.html",
        plant=shifts["plant"].iloc[-1],
        clock=_clock(shifts),
        shifts=shifts,
        spell=grouping(shifts, _clock(shifts).zone.key)[0],
        drawing=Drawing.of(_chart(shifts, busy)),
        busy=busy.sum().to_dict(),
        blow_hours=hours_in(shifts, tasks[tasks["emits"].astype(bool)]).sum(),
        notable=shifts[notable].iloc[::-1].to_dict("records"),
    )


def figure(periods: pd.DataFrame, tasks: pd.DataFrame) -> Chart:
    """The page's charts as a matplotlib figure."""
    shifts = _shifts(periods)
    return _chart(shifts, busy_hours(shifts, tasks))


def between(periods: pd.DataFrame, start: str | None, end: str | None) -> pd.DataFrame:
    """The periods that start in [start, end). A time with no offset is in the plant's zone."""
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
    if periods.empty:
        raise BadInputError("There are no periods in that range.")
    shifts = periods.sort_values("period_start", ignore_index=True)
    return shifts.assign(
        hours=(shifts["period_end"] - shifts["period_start"]).dt.total_seconds() / 3600,
        drift=shifts["drift_level_ladles"].astype(float),
        rules=shifts["rules_breached"].astype("str").fillna(""),
        stale=shifts.get("stale", False),
    )


def _clock(shifts: pd.DataFrame) -> Clock:
    return Clock(ZoneInfo(shifts["timezone"].iloc[-1]))


def _chart(shifts: pd.DataFrame, busy: pd.DataFrame) -> Chart:
    clock = _clock(shifts)
    bar_of = grouping(shifts, clock.zone.key)[1]
    bars = shifts.groupby(bar_of)
    spans = [
        (start.to_pydatetime(), end.to_pydatetime())
        for start, end in zip(bars["period_start"].min(), bars["period_end"].max(), strict=True)
    ]
    timeline = Timeline(spans[0][0], spans[-1][1], clock)

    def panel(
        title: str, values: pd.Series, colour: str, say: Callable[[float], str], top: float = 1
    ) -> Panel:
        def draw(axes: Axes) -> None:
            known = {span: v for span, v in zip(spans, values, strict=True) if pd.notna(v)}
            _columns(axes, known, timeline, colour, say, top)

        return Panel(title, 36 if top == 100 else 70, draw)

    use = busy.groupby(bar_of).sum().div(bars["hours"].sum(), axis="index") * 100
    casts, revisions = bars["committed_casts"].mean(), bars["revision"].sum() - bars.size()
    panels = [
        panel("Casts\na shift", casts, looks.CASTING.fill, lambda n: f"{count(n, 'cast')} a shift"),
        *(
            panel(
                f"{shortened(unit, NAME_LETTERS)}\nbusy, %",
                use[unit],
                canvas.BLUE,
                lambda percent: f"Busy {percent:.0f}% of the time",
                top=100,
            )
            for unit in use.columns
        ),
        panel("Level\ndrift,\nladles", bars["drift"].max(), canvas.ORANGE, _drift),
        panel("Revisions", revisions, looks.BEFORE.edge, lambda n: count(n, "revision")),
    ]
    with canvas.house_style():
        return canvas.stack(panels, timeline, NAME_LETTERS)


def _drift(ladles: float) -> str:
    return f"A level began up to {count(ladles, 'ladle')} from its plan"


def _columns(
    axes: Axes,
    values: dict[tuple[datetime, datetime], float],
    timeline: Timeline,
    colour: str,
    say: Callable[[float], str],
    least_top: float,
) -> None:
    edges = [(timeline.x(start), timeline.x(end), y) for (start, end), y in values.items()]
    shapes = PolyCollection(
        [[(left, 0), (left, y), (right, y), (right, 0)] for left, right, y in edges],
        facecolors=colour,
        edgecolors="white",
        linewidths=0.8,
        clip_on=False,
    )
    attach_tips(shapes, (f"{say(y)}\n{timeline.clock.span(*span)}" for span, y in values.items()))
    axes.add_collection(shapes, autolim=False)
    top = max([least_top, *values.values()])
    canvas.scale(axes, 0, top, {top: number(top), 0: "0"})
