"""A figure of panels stacked on one time axis.

Every size is set in points and nothing is measured, since matplotlib's layout passes cost more
than the drawing.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from smeltsched.report.svg import to_svg
from smeltsched.report.timeline import Timeline

INK, MUTED, GRID, ALARM, ALLOWED = "#14181c", "#545e68", "#dde1e5", "#b3261e", "#e3eef6"
BLUE, ORANGE = "#00609c", "#f0a30a"

FONT_PT, LETTER_PT = 12, 7
POINTS_PER_INCH = 72
GAP_PT, TIMES_PT, RIGHT_PT, VALUES_PT = 16, 36, 34, 40

_STYLE: dict[Any, Any] = {
    "font.size": FONT_PT,
    "text.color": INK,
    "text.parse_math": False,  # A name may hold dollar signs.
    "text.usetex": False,
    "hatch.linewidth": 0.7,
}

Point = tuple[float, float]


class Chart(Figure):
    """A matplotlib figure that a notebook shows without any set-up."""

    margin_pt: float = 0

    def _repr_svg_(self) -> str:
        return to_svg(self)


@dataclass(frozen=True)
class Panel:
    """`title` stands in the left margin. `draw` gets axes whose x is hours from the start."""

    title: str
    height_pt: float
    draw: Callable[[Axes], None]
    times_below: bool = False


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE):
        yield


def stack(panels: Sequence[Panel], timeline: Timeline, letters: int, top_pt: float = 0) -> Chart:
    """The panels from top to bottom, beside a margin wide enough for that many letters."""
    margin = letters * LETTER_PT + VALUES_PT + 8
    below = [TIMES_PT if p.times_below or p is panels[-1] else GAP_PT for p in panels]
    width = margin + timeline.width_pt + RIGHT_PT
    height = top_pt + TIMES_PT + sum(panel.height_pt for panel in panels) + sum(below)
    chart = Chart(figsize=(width / POINTS_PER_INCH, height / POINTS_PER_INCH))
    chart.margin_pt = margin
    top = height - top_pt - TIMES_PT
    _times(chart, timeline, top + 4, above=True)
    for panel, gap in zip(panels, below, strict=True):
        top -= panel.height_pt
        box = (margin / width, top / height, timeline.width_pt / width, panel.height_pt / height)
        axes = chart.add_axes(box, label=panel.title)
        _frame(axes, timeline)
        if panel.title:
            chart.text(2 / width, (top + panel.height_pt / 2) / height, panel.title, va="center")
        panel.draw(axes)
        if gap == TIMES_PT:
            _times(chart, timeline, top - 4, above=False)
        top -= gap
    return chart


def lines(axes: Axes, paths: Sequence[Sequence[Point]], **style: Any) -> None:
    """Many lines as one artist."""
    if paths:
        axes.add_collection(LineCollection(paths, clip_on=False, **style), autolim=False)


def scale(axes: Axes, low: float, high: float, labels: Mapping[float, str]) -> None:
    """Set the y range and label some values, leaving out any that would overprint an earlier."""
    spare = (high - low or 1) * 0.08
    axes.set_ylim(low - spare, high + spare)
    line_height = (high - low + 2 * spare) * FONT_PT / size_pt(axes)[1]
    shown: list[float] = []
    for value, label in labels.items():
        if all(abs(value - other) >= line_height for other in shown):
            shown.append(value)
            margin_label(axes, value, label, color=MUTED, size=FONT_PT - 1)


def margin_label(axes: Axes, y: float, label: str, **style: Any) -> None:
    beside = axes.get_yaxis_transform()
    axes.text(-6 / size_pt(axes)[0], y, label, transform=beside, ha="right", va="center", **style)


def size_pt(axes: Axes) -> Point:
    points = POINTS_PER_INCH / axes.figure.dpi
    return axes.bbox.width * points, axes.bbox.height * points


def _frame(axes: Axes, timeline: Timeline) -> None:
    # Plain lines and text draw several times faster than ticks and spines.
    axes.set_axis_off()
    axes.set_xlim(0, timeline.hours)
    upright = axes.get_xaxis_transform()
    grid = [[(x, 0), (x, 1)] for x in (0, *timeline.ticks, timeline.hours)]
    grid += [[(0, y), (timeline.hours, y)] for y in (0, 1)]
    lines(axes, grid, transform=upright, colors=GRID, linewidths=0.8, zorder=0.5)
    if timeline.divide_at is not None and timeline.divide_at < timeline.end_at:
        x = timeline.x(timeline.divide_at)
        lines(axes, [[(x, 0), (x, 1)]], transform=upright, colors=INK, linewidths=1.4, zorder=1.5)


def _times(chart: Chart, timeline: Timeline, y_pt: float, *, above: bool) -> None:
    width, height = chart.get_size_inches() * POINTS_PER_INCH
    for hours, (near, far) in timeline.ticks.items():
        x = (chart.margin_pt + hours * timeline.pt_per_hour) / width
        y = y_pt + 2 if above else y_pt - FONT_PT + 2
        chart.text(x, y / height, near, ha="center")
        if far:
            y += (FONT_PT + 2) * (1 if above else -1)
            chart.text(x, y / height, far, ha="center", color=MUTED, size=FONT_PT - 1)
