"""The Gantt chart: a lane for each furnace and each converter.

`bars` lists what the chart shows, and `panel` draws a list of bars.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from math import inf
from typing import Protocol

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb

from smeltsched.aisle.checker import describe
from smeltsched.aisle.cue_wording import cues_in_words
from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.plant import CAST, CRANES, WASHOUT
from smeltsched.aisle.revision import Revision
from smeltsched.aisle.shortages import waits_of
from smeltsched.aisle.windows import down_windows
from smeltsched.aisle.wording import Clock, duration, shortened, task_details, task_name, task_title
from smeltsched.report.canvas import (
    ALARM,
    BLUE,
    FONT_PT,
    GREEN,
    GRID,
    INK,
    LETTER_PT,
    MUTED,
    ORANGE,
    VIOLET,
    Panel,
    Point,
    TimeAxis,
    attach_tooltips,
    draw_lines,
    margin_label,
)

LANE_PT = 36
LANE_NAME_LETTERS = 16
# The height of the row that says "This shift" and "Outlook", in lanes.
HEADING_LANES = 0.55
# How far towards white the outlook's colours are mixed.
OUTLOOK_WHITE_SHARE = 0.6


@dataclass(frozen=True)
class BarStyle:
    """How one kind of bar is drawn, and its name in the legend.

    Styles differ in height, lightness or hatching, so that they can be told apart without colour.
    `height` is a share of the lane's, and so is `offset`, by which it lies below the middle.
    """

    name: str
    fill: str
    edge: str
    height: float
    hatch: str | None = None
    text_colour: str = INK
    offset: float = 0
    zorder: float = 2


TAP = BarStyle("Tap", INK, INK, 0.62, text_colour="white")
CHARGE = BarStyle("Charge", BLUE, BLUE, 0.8, text_colour="white")
WASHOUT_LADLE = BarStyle("Washout (W)", "#f3c6e0", "#8f2d6b", 0.8)
BLOW = BarStyle("Blow, by charge", ORANGE, "#8a5a00", 0.62)
STEP = BarStyle("Other step", "#d5dae0", MUTED, 0.4)
CASTING = BarStyle("Cast", GREEN, "#00402f", 0.62, text_colour="white")
HOLDING = BarStyle("Waiting with matte", MUTED, MUTED, 0.05, zorder=0.9)
PAUSE = BarStyle("Wait, minutes", "white", INK, 0.4, zorder=1)
STANDBY = BarStyle("Standby", "white", MUTED, 0.22, hatch="|||", zorder=0.9)
OUTAGE = BarStyle("Down", "#fdf0ee", ALARM, 0.94, hatch="xx", zorder=0.6)
OLD_PLAN = BarStyle("Old plan", "white", VIOLET, 0.12, offset=0.42)

IN_LEGEND = (
    TAP,
    CHARGE,
    WASHOUT_LADLE,
    BLOW,
    STEP,
    CASTING,
    HOLDING,
    PAUSE,
    STANDBY,
    OUTAGE,
    OLD_PLAN,
)


@dataclass(frozen=True)
class Bar:
    """An interval in one lane: a task, a wait or an outage. It is `pale` in the outlook."""

    style: BarStyle
    lane: str
    start_at: datetime
    end_at: datetime
    tooltip: str
    label: str = ""
    pale: bool = False


class Shape(Protocol):
    """Anything that is drawn in a bar's style."""

    @property
    def tooltip(self) -> str:
        """What pointing at it shows."""

    @property
    def pale(self) -> bool:
        """Whether it is in the outlook."""


# What the chart shows


def bars(plan: Plan, revision: Revision | None) -> list[Bar]:
    """List a plan's bars, those at the back first. A revision adds where tasks were before it."""
    clock = Clock.of(plan)
    old_plan = _old_plan_bars(revision, clock) if revision else ()
    return [
        *_outage_bars(plan, clock),
        *waiting_bars(plan, clock),
        *pause_bars(plan, clock),
        *_task_bars(plan, clock),
        *old_plan,
    ]


def lanes(plan: Plan) -> list[str]:
    """The lanes' names, from the top.

    The cranes have no tasks of their own, so they get a lane only to show an outage.
    """
    plant = plan.plant
    is_down = down_windows(plan.state.windows, CRANES) and CRANES not in plant.equipment
    return [*plant.furnace_names, *([CRANES] if is_down else []), *plant.converters.names]


def ladle_trips(plan: Plan) -> list[tuple[Task, Task]]:
    """Pair each tap with the pour of its ladle. A ladle that is written off has no pour."""
    by_converter = cycles_by_converter(plan.plant, plan.state, plan.horizon, plan.tasks)
    stages = (s for cycles in by_converter.values() for cycle in cycles for s in cycle.stages)
    return [trip for stage in stages for trip in zip(stage.taps, stage.pours, strict=False)]


def _task_bars(plan: Plan, clock: Clock) -> Iterator[Bar]:
    pinned = {(p.converter, p.cycle_id, p.charge, p.task, p.start_at) for p in plan.state.pins}
    cues = cues_in_words(plan)
    for task in plan.tasks:
        tooltip = task_details(task, plan.plant) + ("\nPinned" if task.key in pinned else "")
        tooltip += f"\nStart {cues[task]}" if task in cues else ""
        yield bar_of(task, tooltip)


def bar_of(task: Task, tooltip: str) -> Bar:
    """A task's bar."""
    style, pale = style_of(task), task.status == "outlook"
    return Bar(
        style, task.unit, task.start_at, task.end_at, tooltip, _task_label(task, style), pale
    )


def style_of(task: Task) -> BarStyle:
    """The style in which every chart draws a task."""
    if task.is_tap:
        return TAP
    if task.is_pour:
        return WASHOUT_LADLE if task.task == WASHOUT else CHARGE
    if task.task == CAST:
        return CASTING
    return BLOW if task.emits else STEP


def _task_label(task: Task, style: BarStyle) -> str:
    labels = {TAP: task.converter, CHARGE: "", WASHOUT_LADLE: "W", BLOW: str(task.charge)}
    return labels.get(style, task.task)


def _outage_bars(plan: Plan, clock: Clock) -> Iterator[Bar]:
    for window in down_windows(plan.state.windows, *lanes(plan)):
        tooltip = f"{window.unit} down\n{clock.span(window.start_at, window.end_at)}"
        yield Bar(OUTAGE, window.unit, window.start_at, window.end_at, tooltip, "down")


def waiting_bars(plan: Plan, clock: Clock) -> Iterator[Bar]:
    """The bars for when each converter holds matte, and when it is on standby."""
    horizon, standby = plan.horizon, timedelta(minutes=plan.plant.converters.standby_minutes)

    def bar(style: BarStyle, name: str, what: str, start_at: datetime, end_at: datetime) -> Bar:
        tooltip = f"{name} {what}\n{clock.span(start_at, end_at)}"
        return Bar(style, name, start_at, end_at, tooltip, pale=start_at >= horizon.period_end)

    for name, cycles in cycles_by_converter(plan.plant, plan.state, horizon, plan.tasks).items():
        if ready_at := plan.state.converter(name).ready_at:
            yield bar(STANDBY, name, "on standby", horizon.as_of, ready_at)
        for cycle in cycles:
            end_at = cycle.cast.end_at if cycle.cast else horizon.horizon_end
            if cycle.started_at:
                yield bar(HOLDING, name, "holds matte", cycle.started_at, end_at)
            if cycle.cast and standby:
                yield bar(STANDBY, name, "on standby", end_at, end_at + standby)


def pause_bars(plan: Plan, clock: Clock) -> Iterator[Bar]:
    """A bar for each wait of a charged converter, in a plant that limits those."""
    for task, (pause, longest) in waits_of(plan).items() if plan.plant.has_waits else ():
        if minutes := clock.minutes_between(pause.since, task.start_at):
            tooltip = f"{task.converter} waits {duration(minutes)} for {task_name(task)}\n"
            tooltip += clock.span(pause.since, task.start_at)
            tooltip += f"\nIt may wait {duration(longest)}" if longest < inf else ""
            outages = down_windows(plan.state.windows, task.unit)
            # An outage has its own label in the same place.
            is_down = any(w.start_at < task.start_at and pause.since < w.end_at for w in outages)
            label = "" if is_down else str(minutes)
            is_pale = pause.since >= plan.horizon.period_end
            yield Bar(PAUSE, task.unit, pause.since, task.start_at, tooltip, label, is_pale)


def _old_plan_bars(revision: Revision, clock: Clock) -> Iterator[Bar]:
    moved = [("Moved", move.before) for move in revision.moved]
    dropped = [("Dropped", task) for task in revision.dropped]
    for change, task in (*moved, *dropped):
        tooltip = f"{change}: {task_title(task)}\nWas {clock.span(task.start_at, task.end_at)}"
        yield Bar(OLD_PLAN, task.unit, task.start_at, task.end_at, tooltip)


# Drawing it


def panel(
    plan: Plan, shown: Sequence[Bar], time_axis: TimeAxis, lane_names: Sequence[str] = ()
) -> Panel:
    """The panel that draws the bars in `shown`, with the plan's ladle trips and breaches."""
    rows = {lane: row for row, lane in enumerate(lane_names or lanes(plan))}

    def draw(axes: Axes) -> None:
        axes.set_ylim(len(rows) - 0.5, -0.5 - HEADING_LANES)
        _draw_lanes(axes, rows, time_axis)
        _draw_headings(axes, plan, time_axis)
        _draw_ladle_trips(axes, plan, rows, time_axis)
        by_style: dict[BarStyle, list[Bar]] = defaultdict(list)
        for bar in shown:
            by_style[bar.style].append(bar)
            if bar.style is not TAP:
                _draw_label(axes, bar, rows[bar.lane], time_axis)
        _draw_tap_labels(axes, by_style.get(TAP, []), rows, time_axis)
        for style, alike in by_style.items():
            _draw_bars(axes, style, alike, rows, time_axis)
        draw_breaches(axes, plan, {n: (y - 0.5, y - 0.14) for n, y in rows.items()}, time_axis)

    return Panel("", (len(rows) + HEADING_LANES) * LANE_PT, draw)


def _draw_lanes(axes: Axes, rows: dict[str, int], time_axis: TimeAxis) -> None:
    borders = [[(0, row - 0.5), (time_axis.hours, row - 0.5)] for row in rows.values()]
    draw_lines(axes, borders, colors=GRID, linewidths=0.8, zorder=0.5)
    for lane, row in rows.items():
        margin_label(axes, row, shortened(lane, LANE_NAME_LETTERS), weight="bold")


def _draw_headings(axes: Axes, plan: Plan, time_axis: TimeAxis) -> None:
    shift_end, y = time_axis.x(plan.horizon.period_end), -0.5 - HEADING_LANES / 2
    headings = ((0, shift_end, "This shift", INK), (shift_end, time_axis.hours, "Outlook", MUTED))
    for left, right, heading, colour in headings:
        if fits(heading, right - left, time_axis):
            x = left + 5 / time_axis.pt_per_hour
            axes.text(x, y, heading, va="center", weight="bold", color=colour)


def _draw_ladle_trips(axes: Axes, plan: Plan, rows: dict[str, int], time_axis: TimeAxis) -> None:
    trips = [trip for trip in ladle_trips(plan) if time_axis.shows(trip[0].end_at, trip[1].end_at)]
    paths = [
        [
            (time_axis.x(tap.end_at), rows[tap.unit] + TAP.height / 2),
            (time_axis.x(pour.start_at), rows[pour.unit] - CHARGE.height / 2),
        ]
        for tap, pour in trips
    ]
    colours = [_paler(MUTED) if tap.status == "outlook" else MUTED for tap, _ in trips]
    draw_lines(axes, paths, colors=colours, linewidths=0.7, zorder=0.8, gid="ladle-trips")


def _draw_bars(
    axes: Axes, style: BarStyle, alike: list[Bar], rows: dict[str, int], time_axis: TimeAxis
) -> None:
    def corners(bar: Bar) -> list[Point]:
        left, right = time_axis.x(bar.start_at), time_axis.x(bar.end_at)
        middle = rows[bar.lane] + style.offset
        top, bottom = middle - style.height / 2, middle + style.height / 2
        return [(left, top), (right, top), (right, bottom), (left, bottom)]

    draw_shapes(axes, style, alike, [corners(bar) for bar in alike])


def draw_shapes(
    axes: Axes, style: BarStyle, alike: Sequence[Shape], outlines: Sequence[Sequence[Point]]
) -> None:
    """Draw shapes of one style, each with its outline and its tooltip."""
    fills = {False: style.fill, True: _paler(style.fill)}
    edges = {False: style.edge, True: _paler(style.edge)}
    shapes = PolyCollection(
        outlines,
        facecolors=[fills[bar.pale] for bar in alike],
        edgecolors=[edges[bar.pale] for bar in alike],
        linewidths=0.7,
        hatch=style.hatch,
        clip_on=False,
        zorder=style.zorder,
    )
    attach_tooltips(shapes, (bar.tooltip for bar in alike))
    axes.add_collection(shapes, autolim=False)


def _draw_tap_labels(
    axes: Axes, taps: list[Bar], rows: dict[str, int], time_axis: TimeAxis
) -> None:
    """Label each tap in the gap before the furnace's next, since a tap is too thin to write in."""
    next_x: dict[str, float] = {}
    for tap in sorted(taps, key=lambda tap: tap.start_at, reverse=True):
        right = time_axis.x(tap.end_at)
        gap_pt = (next_x.get(tap.lane, time_axis.hours) - right) * time_axis.pt_per_hour
        if len(tap.label) * LETTER_PT <= gap_pt:
            x, colour = right + 1 / time_axis.pt_per_hour, MUTED if tap.pale else INK
            axes.text(x, rows[tap.lane], tap.label, va="center", size=FONT_PT - 1, color=colour)
        next_x[tap.lane] = time_axis.x(tap.start_at)


def _draw_label(axes: Axes, bar: Bar, row: int, time_axis: TimeAxis) -> None:
    left, right, size = time_axis.x(bar.start_at), time_axis.x(bar.end_at), FONT_PT - 1
    if bar.style is WASHOUT_LADLE:
        axes.text((left + right) / 2, row, bar.label, ha="center", va="center", weight="bold")
    elif bar.label and fits(bar.label, right - left, time_axis):
        backing = {"color": "white", "pad": 1} if bar.style.hatch else None
        colour = INK if bar.pale else bar.style.text_colour
        font = {"size": size, "color": colour, "bbox": backing, "ha": "center", "va": "center"}
        axes.text((left + right) / 2, row, bar.label, font)


def fits(text: str, hours: float, time_axis: TimeAxis) -> bool:
    """Whether a label has room in so many hours of the axis."""
    return len(text) * LETTER_PT + 2 <= hours * time_axis.pt_per_hour


def draw_breaches(
    axes: Axes, plan: Plan, heights: Mapping[str, tuple[float, float]], time_axis: TimeAxis
) -> None:
    """Draw a triangle where a unit breaks a rule. `heights` has the y of its base and its tip."""
    half = 7 / time_axis.pt_per_hour
    marks = [
        (time_axis.x(breach.at), ys, describe(plan, breach))
        for breach in plan.breaches
        for lane, ys in heights.items()
        if breach.at <= time_axis.end_at and lane in {breach.unit, *breach.unit.split(", ")}
    ]
    if marks:
        triangles = [[(x - half, y), (x + half, y), (x, tip)] for x, (y, tip), _ in marks]
        shapes = PolyCollection(
            triangles, facecolors=ALARM, edgecolors="white", clip_on=False, zorder=4, gid="breaches"
        )
        attach_tooltips(shapes, (f"Rule broken\n{tooltip}" for *_, tooltip in marks))
        axes.add_collection(shapes, autolim=False)


def _paler(colour: str) -> tuple[float, float, float]:
    red, green, blue = (part + (1 - part) * OUTLOOK_WHITE_SHARE for part in to_rgb(colour))
    return red, green, blue
