"""A plan's charts on one time axis, for the page and for a notebook.

The Gantt chart comes from `gantt`, and the loads under it from `loads`. The curves under those are
drawn here: each furnace's level and feed rate.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import groupby, pairwise
from math import inf
from typing import Literal, get_args

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from smeltsched.aisle import windows
from smeltsched.aisle.equipment import equipment_of
from smeltsched.aisle.plan import FeedRow, Plan
from smeltsched.aisle.plant import Furnace
from smeltsched.aisle.revision import Revision
from smeltsched.aisle.wording import Clock, number, shortened
from smeltsched.errors import BadInputError
from smeltsched.report import gantt, loads
from smeltsched.report.canvas import (
    ALARM,
    ALLOWED,
    BLUE,
    FONT_PT,
    POINTS_PER_INCH,
    TITLE_NAME_LETTERS,
    Chart,
    Panel,
    Point,
    TimeAxis,
    chart_style,
    draw_limits,
    draw_lines,
    set_y_scale,
    stack,
)

Part = Literal["gantt", "equipment", "blowing", "levels", "feed"]
PARTS: tuple[Part, ...] = get_args(Part)

LEGEND_PT = 26
# The width in the legend of a letter, and of a key with its gaps, in units of the type's size.
LETTER_EM, KEY_EM = 0.55, 2.8
MIN_PT_PER_HOUR = 30
MIN_MARGIN_LETTERS = 9

# A value that holds from one time until another: one piece of a stepped curve.
Stair = tuple[datetime, datetime, float]

# The share of the time axis that the label of a feed rate needs.
LABEL_SHARE = 0.04


def figure(
    plan: Plan,
    parts: Collection[Part] = PARTS,
    *,
    revision: Revision | None = None,
    until: datetime | None = None,
) -> Chart:
    """Draw a plan as a matplotlib figure, whose panels share one time axis.

    Parameters
    ----------
    plan
        The plan to draw.
    parts
        Which of "gantt", "equipment", "blowing", "levels" and "feed" to draw. They always come in
        that order. The caster's load is part of "gantt".
    revision
        What a repair changed. The Gantt chart then also shows where tasks were before it.
    until
        Where the time axis stops. The default is the horizon's end.

    Returns
    -------
    Chart
        A `matplotlib.figure.Figure` that shows itself in a notebook. The x value in each panel is
        hours from the plan's start.

    Raises
    ------
    BadInputError
        If `parts` is empty, or names a chart that does not exist.

    Examples
    --------
    >>> charts.figure(plan, ["gantt"]).savefig("gantt.png")
    """
    if not parts or not set(parts) <= set(PARTS):
        raise BadInputError(f"The charts asked for are {parts!r}. Choose from {', '.join(PARTS)}.")
    horizon, furnaces = plan.horizon, plan.plant.furnaces
    end_at = until or horizon.horizon_end
    time_axis = TimeAxis(horizon.as_of, end_at, Clock.of(plan), horizon.period_end, MIN_PT_PER_HOUR)
    shown = [bar for bar in gantt.bars(plan, revision) if time_axis.shows(bar.start_at, bar.end_at)]
    equipment = equipment_of(plan.plant, plan.state, horizon, plan.tasks)
    caster, *others = (
        loads.of_equipment(plan, resource, plan.state.windows, time_axis)
        for resource in equipment.values()
    )
    by_part = {
        "gantt": [caster],
        "equipment": others,
        "blowing": [loads.of_blowing(plan, time_axis)],
    }
    load_charts = [chart for part, own in by_part.items() if part in parts for chart in own]
    drawn = shown if "gantt" in parts else []
    upper = [gantt.panel(plan, shown, time_axis)] if "gantt" in parts else []
    upper += (loads.panel(plan, chart, time_axis) for chart in load_charts)
    panels = [*upper[:-1], *(replace(panel, times_below=True) for panel in upper[-1:])]
    panels += (_level_panel(plan, furnace, time_axis) for furnace in furnaces if "levels" in parts)
    panels += (_feed_panel(plan, furnace, time_axis) for furnace in furnaces if "feed" in parts)
    if not panels:
        raise BadInputError("The plant has no equipment to draw, apart from the gantt's caster.")
    with chart_style():
        letters = margin_letters(gantt.lanes(plan), load_charts)
        chart = stack(panels, time_axis, letters, top_pt=LEGEND_PT)
        keys = [*bar_keys(drawn, load_charts), limit_key()]
        draw_legend(chart, keys, breaches=bool(plan.breaches and drawn))
    return chart


def margin_letters(lanes: Sequence[str], load_charts: Sequence[loads.LoadChart]) -> int:
    """How many letters the left margin needs room for."""
    longest_lane = min(max(map(len, lanes)), gantt.LANE_NAME_LETTERS)
    return max(MIN_MARGIN_LETTERS, longest_lane, *(chart.margin_letters for chart in load_charts))


def limit_key() -> Artist:
    """The legend's key for a limit or a capacity."""
    return Line2D([], [], color=ALARM, dashes=(4, 2.5), label="Limit")


def bar_keys(
    shown: Sequence[gantt.Bar],
    load_charts: Sequence[loads.LoadChart],
    more_styles: Sequence[gantt.BarStyle] = (),
) -> list[Artist]:
    """The legend's key for each of the styles that some bar or block has."""
    used = {bar.style for bar in shown}
    used |= {block.style for chart in load_charts for block in chart.blocks}
    return [
        Line2D([], [], color=style.fill, linewidth=2.5, label=style.name)
        if style is gantt.HOLDING
        else Patch(facecolor=style.fill, edgecolor=style.edge, hatch=style.hatch, label=style.name)
        for style in (*gantt.IN_LEGEND, *loads.IN_LEGEND, *more_styles)
        if style in used
    ]


def draw_legend(chart: Chart, keys: Sequence[Artist], *, breaches: bool) -> None:
    """Draw the keys in one row above the chart, and that of a breach if it shows any."""
    if breaches:
        keys = [*keys, Line2D([], [], color=ALARM, marker="v", ls="", label="Rule broken")]
    width_pt = chart.get_figwidth() * POINTS_PER_INCH
    ems = sum(len(str(key.get_label())) * LETTER_EM + KEY_EM for key in keys)
    # Many keys spread into the left margin, and then get smaller type.
    font_pt = min(FONT_PT - 1, width_pt / ems)
    left = min(chart.margin_pt, width_pt - ems * font_pt) / width_pt
    chart.legend(
        handles=keys,
        loc="upper left",
        bbox_to_anchor=(left, 1),
        ncols=len(keys),
        frameon=False,
        borderaxespad=0,
        fontsize=font_pt,
        handlelength=1.4,
        handletextpad=0.4,
        columnspacing=1,
    )


def _level_panel(plan: Plan, furnace: Furnace, time_axis: TimeAxis) -> Panel:
    def draw(axes: Axes) -> None:
        rows = _feed_rows(plan, furnace, time_axis)
        curve = [(0.0, plan.state.furnaces[furnace.name].level_ladles)]
        for row in rows:
            at = min(row.end_at, time_axis.end_at)
            curve.append((time_axis.x(at), row.level_at(at)))
        low = [(0.0, furnace.min_ladles), (time_axis.hours, furnace.min_ladles)]
        high = [(0.0, furnace.max_ladles), (time_axis.hours, furnace.max_ladles)]
        _draw_in_band(axes, curve, low, high)

    return Panel(f"{shortened(furnace.name, TITLE_NAME_LETTERS)}\nlevel,\nladles", 70, draw)


def _feed_panel(plan: Plan, furnace: Furnace, time_axis: TimeAxis) -> Panel:
    def draw(axes: Axes) -> None:
        rows = _feed_rows(plan, furnace, time_axis)
        own = windows.feed_windows(plan.state.windows, furnace.name)
        spans = pairwise(windows.edges(own, time_axis.start_at, time_axis.end_at))
        ranges = [(start, end, windows.feed_range(own, furnace, start)) for start, end in spans]
        low = _corners([(start, end, minimum) for start, end, (minimum, _) in ranges], time_axis)
        high = _corners([(start, end, maximum) for start, end, (_, maximum) in ranges], time_axis)
        rates = [(row.start_at, row.end_at, row.feed_ladles_per_h) for row in rows]
        _draw_in_band(axes, _corners(rates, time_axis), low, high)
        _label_rates(axes, rates, time_axis)

    return Panel(f"{shortened(furnace.name, TITLE_NAME_LETTERS)}\nfeed,\nladles/h", 50, draw)


def _feed_rows(plan: Plan, furnace: Furnace, time_axis: TimeAxis) -> list[FeedRow]:
    rows = (r for r in plan.feed if r.furnace == furnace.name and r.start_at < time_axis.end_at)
    return sorted(rows, key=lambda row: row.start_at)


def _corners(stairs: Sequence[Stair], time_axis: TimeAxis) -> list[Point]:
    """The points of a stepped curve."""
    return [(time_axis.x(at), value) for *ends, value in stairs for at in ends]


def _draw_in_band(axes: Axes, curve: list[Point], low: list[Point], high: list[Point]) -> None:
    """Draw a curve over the band that it should stay in."""
    _fill(axes, [*low, *reversed(high)], ALLOWED)
    draw_limits(axes, [low, high])
    draw_lines(axes, [curve], colors=BLUE, linewidths=2, zorder=3)
    limits = [y for _, y in (*high, *low)]
    values = [*limits, *(y for _, y in curve)]
    lowest, highest = min(values), max(values)
    labelled = (max(limits), min(limits), *limits, lowest, highest)
    set_y_scale(axes, lowest, highest, {value: number(value) for value in labelled})


def _label_rates(axes: Axes, rates: Sequence[Stair], time_axis: TimeAxis) -> None:
    """Write the first rate, and each later one that is held long enough to have room."""
    labelled_x = -inf
    for _, stairs in groupby(rates, key=lambda stair: number(stair[2])):
        held = list(stairs)
        start, end = time_axis.x(held[0][0]), time_axis.x(held[-1][1])
        room = min(start - labelled_x, min(end, time_axis.hours) - start)
        if labelled_x < 0 or room >= LABEL_SHARE * time_axis.hours:
            _label_value(axes, labelled_x := start, held[0][2])


def _label_value(axes: Axes, x: float, value: float) -> None:
    """Write a value where it starts, on whichever side of its line has more room."""
    below = value > sum(axes.get_ylim()) / 2
    chart = axes.get_figure(root=True)
    beside = offset_copy(axes.transData, chart, 4, -4 if below else 2, units="points")
    side = "top" if below else "bottom"
    axes.text(x, value, number(value), transform=beside, va=side, color=BLUE, weight="bold")


def _fill(axes: Axes, outline: list[Point], colour: str) -> None:
    area = PolyCollection([outline], facecolors=colour, linewidths=0, clip_on=False, zorder=0.2)
    axes.add_collection(area, autolim=False)
