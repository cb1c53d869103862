"""The board's Gantt and load charts: what happened up to the now line, and the plan after it."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from threading import Lock

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from smeltsched.aisle.plan import Task
from smeltsched.aisle.plant import CRANES
from smeltsched.aisle.windows import BlowWindow, CapacityWindow, DownWindow, Window
from smeltsched.aisle.wording import Clock, shortened, task_title, window_title
from smeltsched.board.screen import Screen
from smeltsched.report import charts, gantt, loads
from smeltsched.report.canvas import (
    ALARM,
    INK,
    LETTER_PT,
    VIOLET,
    TimeAxis,
    chart_style,
    draw_lines,
    stack,
)
from smeltsched.report.gantt import Bar, BarStyle
from smeltsched.report.html import Drawing

# The chart shows the whole shift, and always this far past now.
AHEAD = timedelta(hours=4)
MIN_PT_PER_HOUR = 125
LIMIT_LANE = "SO2 limit"
FIRST_PLAN = replace(
    gantt.OLD_PLAN, name="Shift's first plan", fill=VIOLET, edge="white", height=0.12
)
LIMIT = BarStyle("Cut or feed limit", "#fff8e8", "#8a5a00", 0.94, hatch="//", zorder=0.6)

# Matplotlib's settings are global, and each aisle's board draws in a thread of its own.
_DRAWING = Lock()


def draw(screen: Screen) -> tuple[Drawing, float]:
    """The chart, and where the now line is in it, as a share of its width."""
    progress, plan = screen.progress, screen.progress.plan
    start_at = max(screen.joined.horizon.as_of, screen.at - timedelta(hours=12))
    end_at = min(plan.horizon.horizon_end, max(plan.horizon.period_end, screen.at + AHEAD))
    axis = TimeAxis(start_at, end_at, screen.clock, plan.horizon.period_end, MIN_PT_PER_HOUR)
    windows = [*_past_windows(screen), *screen.windows]
    shared = plan.plant.capacities
    in_lanes = [(window, note) for window, note in windows if _lane_of(window) not in shared]
    shown = [bar for bar in _bars(screen, in_lanes) if axis.shows(bar.start_at, bar.end_at)]
    used = {bar.lane for bar in shown}
    lanes = [*plan.plant.furnace_names, CRANES, *plan.plant.converters.names, LIMIT_LANE]
    lanes = [lane for lane in lanes if lane in used or lane not in {CRANES, LIMIT_LANE}]
    pinned = [each.task for each in progress.next if each.is_pinned]
    # Only the ladles to come get a line, since the plan's earlier ones may not be what happened.
    tasks_to_come = replace(plan, tasks=tuple(progress.to_come))
    panel = gantt.panel(tasks_to_come, shown, axis, lanes)

    load_charts = [
        loads.of_equipment(plan, resource, [window for window, _ in windows], axis, dict(windows))
        for resource in screen.equipment.values()
    ]

    def draw_gantt(axes: Axes) -> None:
        panel.draw(axes)
        _draw_pins(axes, [task for task in pinned if task.start_at < end_at], lanes, axis)
        _draw_notes(axes, in_lanes, shown, lanes, axis)
        _label_now(axes, screen, axis)

    with _DRAWING, chart_style():
        panels = [replace(panel, draw=draw_gantt)]
        panels += (loads.panel(plan, each, axis) for each in load_charts)
        chart = stack(panels, axis, charts.margin_letters(lanes, load_charts), charts.LEGEND_PT)
        for axes in chart.axes:
            _draw_now(axes, screen, axis)
        keys = [*charts.bar_keys(shown, load_charts, (LIMIT, FIRST_PLAN)), charts.limit_key()]
        if pinned:
            keys.append(Line2D([], [], color=INK, marker="D", ls="", label="Pinned"))
        charts.draw_legend(chart, keys, breaches=bool(plan.breaches))
        drawing = Drawing.of(chart)
    return drawing, (drawing.margin_pt + axis.x(screen.at) * axis.pt_per_hour) / drawing.width_pt


def _past_windows(screen: Screen) -> Iterator[tuple[Window, str]]:
    """The outages and the cuts of the shift so far, up to now, with no notes."""
    for window in screen.joined.state.windows:
        # The joined plan holds the standing limit as a window too, and that is no cut.
        is_shown = isinstance(window, DownWindow | CapacityWindow) or _is_cut(window, screen)
        if is_shown and window.start_at < screen.at:
            yield window.model_copy(update={"end_at": min(window.end_at, screen.at)}), ""


def _bars(screen: Screen, windows: list[tuple[Window, str]]) -> Iterator[Bar]:
    """The bars, those at the back first."""
    progress, clock, now = screen.progress, screen.clock, screen.at
    yield from (_window_bar(window, note, clock) for window, note in windows)
    for bar in gantt.waiting_bars(progress.plan, clock):
        yield from [replace(bar, start_at=max(bar.start_at, now))] if bar.end_at > now else ()
    yield from (bar for bar in gantt.pause_bars(progress.plan, clock) if bar.end_at > now)
    how = "By the historian" if screen.actuals is not None else "As planned, not measured"
    running = {(task.unit, task.task) for task in progress.running}
    for task in progress.begun:
        if task.end_at < now or (task.unit, task.task) not in running:
            yield gantt.bar_of(replace(task, end_at=min(task.end_at, now)), _told(task, clock, how))
    for task in progress.running:
        yield gantt.bar_of(task, _told(task, clock, "Running. Its end is as expected now"))
    for each in progress.next:
        cue = f"Start {each.cue}" if each.cue else "Planned"
        pin = "\nPinned" if each.is_pinned else ""
        yield gantt.bar_of(each.task, _told(each.task, clock, cue + pin))
    for task in progress.first_plan.tasks:
        tooltip = _told(task, clock, "In the shift's first plan")
        yield Bar(FIRST_PLAN, task.unit, task.start_at, task.end_at, tooltip)


def _is_cut(window: Window, screen: Screen) -> bool:
    usual = screen.progress.state.max_blows
    return isinstance(window, BlowWindow) and (usual is None or window.value < usual)


def _told(task: Task, clock: Clock, remark: str) -> str:
    return f"{task_title(task)}\n{clock.span(task.start_at, task.end_at)}\n{remark}"


def _window_bar(window: Window, note: str, clock: Clock) -> Bar:
    title = window_title(window)
    tooltip = f"{title}\n{clock.span(window.start_at, window.end_at)}\n{note}".rstrip()
    style, label = (gantt.OUTAGE, "down") if isinstance(window, DownWindow) else (LIMIT, "")
    if isinstance(window, BlowWindow):
        label = f"{window.value or 'None'} may blow"
    return Bar(style, _lane_of(window), window.start_at, window.end_at, tooltip, label)


def _lane_of(window: Window) -> str:
    return LIMIT_LANE if isinstance(window, BlowWindow) else window.unit


def _draw_notes(
    axes: Axes,
    windows: list[tuple[Window, str]],
    shown: list[Bar],
    lanes: list[str],
    axis: TimeAxis,
) -> None:
    """Write each window's note after its bar, or else in it, as far as there is room."""
    for window, note in windows:
        if not (note and axis.shows(window.start_at, window.end_at)):
            continue
        lane, left, right = _lane_of(window), axis.x(window.start_at), axis.x(window.end_at)
        later = (b for b in shown if b.lane == lane and b.style is not FIRST_PLAN)
        next_x = min(
            (axis.x(b.start_at) for b in later if b.end_at > window.end_at), default=axis.hours
        )
        # A bar's own label takes its middle.
        x, hours = max(
            (right, next_x - right), (left, (right - left) / 2 - 0.4), key=lambda room: room[1]
        )
        if (letters := int(hours * axis.pt_per_hour / LETTER_PT) - 1) >= loads.MIN_NOTE_LETTERS:
            font = {"va": "center", "style": "italic", "bbox": {"color": "white", "pad": 1}}
            axes.text(x + 5 / axis.pt_per_hour, lanes.index(lane), shortened(note, letters), font)


def _draw_pins(axes: Axes, pinned: list[Task], lanes: list[str], axis: TimeAxis) -> None:
    if pinned:
        xs = [axis.x(task.start_at) for task in pinned]
        ys = [lanes.index(task.unit) - 0.36 for task in pinned]
        marks = Line2D(xs, ys, color=INK, marker="D", markeredgecolor="white", markersize=9, ls="")
        marks.set(zorder=5, clip_on=False, gid="pins")
        axes.add_artist(marks)


def _draw_now(axes: Axes, screen: Screen, axis: TimeAxis) -> None:
    x, upright = axis.x(screen.at), axes.get_xaxis_transform()
    line = [[(x, 0), (x, 1)]]
    draw_lines(axes, line, transform=upright, colors=ALARM, linewidths=2.2, zorder=6, gid="now")


def _label_now(axes: Axes, screen: Screen, axis: TimeAxis) -> None:
    x, upright = axis.x(screen.at), axes.get_xaxis_transform()
    backing = {"color": ALARM, "pad": 2}
    label = {"color": "white", "weight": "bold", "ha": "center", "va": "top", "bbox": backing}
    axes.text(x, 0.99, f"Now {screen.time_of_day}", label, transform=upright, zorder=7)
