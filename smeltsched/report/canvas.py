"""What every chart is drawn on: panels stacked on one time axis, and their export as SVG.

Every size is set in points and nothing is measured, since matplotlib's layout passes cost more
than the drawing.
"""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from io import StringIO
from typing import Any
from xml.etree import ElementTree
from zlib import crc32

import matplotlib
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection
from matplotlib.figure import Figure

from smeltsched.aisle.wording import Clock

INK, MUTED, GRID, ALARM, ALLOWED = "#14181c", "#545e68", "#dde1e5", "#b3261e", "#e3eef6"
BLUE, ORANGE, GREEN, VIOLET = "#00609c", "#f0a30a", "#00694d", "#6a3fb5"

POINTS_PER_INCH = 72
FONT_PT = 12
LETTER_PT = 7  # The width allowed for one letter.
PANEL_GAP_PT = 16
TIME_LABELS_PT = 36  # The height of the two rows of labels on a time axis.
VALUE_LABELS_PT = 40  # The width, in the left margin, of the labels on a y axis.
RIGHT_MARGIN_PT = 34
MIN_AXIS_WIDTH_PT = 1040
TICK_SPACING_PT = 64
# A unit's name is shortened to this many letters in a panel's title.
TITLE_NAME_LETTERS = 12

HOUR = timedelta(hours=1)
DAY_MINUTES = 24 * 60
# The distances between ticks that a time axis chooses from.
TICK_MINUTES = (15, 30, 60, 120, 180, 240, 360, 720)
TICK_DAYS = (1, 2, 7, 14, 28, 91, 182, 364)

_STYLE: dict[Any, Any] = {
    "font.size": FONT_PT,
    "text.color": INK,
    "text.parse_math": False,  # A name may hold dollar signs.
    "text.usetex": False,
    "hatch.linewidth": 0.7,
}

_LINK = "{http://www.w3.org/1999/xlink}href"
_FINE_DIGITS = re.compile(r"(\.\d)\d+")
_NOT_IN_XML = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")

Point = tuple[float, float]


class Chart(Figure):
    """A matplotlib figure that shows itself in a notebook.

    `margin_pt` is its left margin. `upper_pt` is its height down to the first times under a panel.
    """

    margin_pt: float = 0
    upper_pt: float = 0

    def _repr_svg_(self) -> str:
        return to_svg(self)


@dataclass(frozen=True)
class Panel:
    """One strip of a chart, not yet drawn.

    `title` stands in the left margin. `draw` is given axes whose x is hours from the start.
    `times_below` repeats the time labels under it, as the last panel does anyway.
    """

    title: str
    height_pt: float
    draw: Callable[[Axes], None]
    times_below: bool = False


@dataclass(frozen=True)
class TimeAxis:
    """A chart's x axis: elapsed hours, labelled by the plant's wall clock.

    `shift_end` is marked by a line. The axis widens to give each hour `min_pt_per_hour`.
    """

    start_at: datetime
    end_at: datetime
    clock: Clock
    shift_end: datetime | None = None
    min_pt_per_hour: float = 0

    @cached_property
    def hours(self) -> float:
        """The axis's length in hours."""
        return (self.end_at - self.start_at) / HOUR

    @property
    def width_pt(self) -> float:
        """The axis's length in points."""
        return max(MIN_AXIS_WIDTH_PT, self.hours * self.min_pt_per_hour)

    @property
    def pt_per_hour(self) -> float:
        """The width of one hour."""
        return self.width_pt / self.hours

    def x(self, at: datetime) -> float:
        """A time's position, in hours from the start. A time off the axis is put at its edge."""
        return min(max((at - self.start_at) / HOUR, 0), self.hours)

    def shows(self, start_at: datetime, end_at: datetime) -> bool:
        """Whether any of this interval is on the axis."""
        return start_at < self.end_at and end_at > self.start_at

    @cached_property
    def ticks(self) -> dict[float, tuple[str, str]]:
        """Each tick's two labels, by its position.

        They are the time and the day, or on a long axis the day and the year. The second is empty
        unless it has changed since the tick before.
        """
        min_minutes = 60 * TICK_SPACING_PT / self.pt_per_hour
        step = next((step for step in TICK_MINUTES if step >= min_minutes), None)
        labelled = self._time_ticks(step) if step else self._day_ticks(min_minutes / DAY_MINUTES)
        ticks, previous = {}, ""
        for at, label, second in labelled:
            ticks[self.x(at)] = (label, "" if second == previous else second)
            previous = second
        return ticks

    def _time_ticks(self, step_minutes: int) -> Iterator[tuple[datetime, str, str]]:
        # Ticks fall on the hour at which the shift changes.
        first_hour = self.clock.local(self.shift_end).hour if self.shift_end else 0
        at = self.start_at.replace(minute=0, second=0, microsecond=0)
        last = at - timedelta(days=1)
        while at <= self.end_at:
            local = self.clock.local(at)
            due = ((local.hour - first_hour) * 60 + local.minute) % step_minutes == 0
            room = (at - last) / HOUR * self.pt_per_hour >= TICK_SPACING_PT * 0.9
            if at >= self.start_at and due and room:
                last = at
                yield at, self.clock.time(at), self.clock.day(at)
            at += HOUR / 4

    def _day_ticks(self, min_days: float) -> Iterator[tuple[datetime, str, str]]:
        step = next((step for step in TICK_DAYS if step >= min_days), round(min_days))
        midnight = self.clock.local(self.start_at).replace(hour=0, minute=0)
        day = midnight if midnight >= self.start_at else midnight + timedelta(days=1)
        while day <= self.end_at:
            yield day, f"{day.day} {day:%b}", str(day.year)
            day += timedelta(days=step)


@contextmanager
def chart_style() -> Iterator[None]:
    """Use smeltsched's matplotlib settings inside the block, and leave the user's as they were."""
    with matplotlib.rc_context(_STYLE):
        yield


def stack(panels: Sequence[Panel], time_axis: TimeAxis, letters: int, top_pt: float = 0) -> Chart:
    """Draw the panels from top to bottom, on one time axis.

    The left margin has room for titles of `letters` letters, and `top_pt` is kept free above.
    """
    margin = letters * LETTER_PT + VALUE_LABELS_PT + 8
    below = [TIME_LABELS_PT if p.times_below or p is panels[-1] else PANEL_GAP_PT for p in panels]
    width = margin + time_axis.width_pt + RIGHT_MARGIN_PT
    height = top_pt + TIME_LABELS_PT + sum(panel.height_pt for panel in panels) + sum(below)
    chart = Chart(figsize=(width / POINTS_PER_INCH, height / POINTS_PER_INCH))
    chart.margin_pt = margin
    top = height - top_pt - TIME_LABELS_PT
    _label_times(chart, time_axis, top + 4, above=True)
    for panel, gap in zip(panels, below, strict=True):
        top -= panel.height_pt
        box = (margin / width, top / height, time_axis.width_pt / width, panel.height_pt / height)
        axes = chart.add_axes(box, label=panel.title)
        _draw_grid(axes, time_axis)
        if panel.title:
            chart.text(2 / width, (top + panel.height_pt / 2) / height, panel.title, va="center")
        panel.draw(axes)
        if gap == TIME_LABELS_PT:
            _label_times(chart, time_axis, top - 4, above=False)
            chart.upper_pt = chart.upper_pt or height - top + gap - FONT_PT / 2
        top -= gap
    return chart


def _draw_grid(axes: Axes, time_axis: TimeAxis) -> None:
    # Plain lines and text draw several times faster than ticks and spines.
    axes.set_axis_off()
    axes.set_xlim(0, time_axis.hours)
    upright = axes.get_xaxis_transform()
    grid = [[(x, 0), (x, 1)] for x in (0, *time_axis.ticks, time_axis.hours)]
    grid += [[(0, y), (time_axis.hours, y)] for y in (0, 1)]
    draw_lines(axes, grid, transform=upright, colors=GRID, linewidths=0.8, zorder=0.5)
    if time_axis.shift_end is not None and time_axis.shift_end < time_axis.end_at:
        x = time_axis.x(time_axis.shift_end)
        draw_lines(
            axes, [[(x, 0), (x, 1)]], transform=upright, colors=INK, linewidths=1.4, zorder=1.5
        )


def _label_times(chart: Chart, time_axis: TimeAxis, y_pt: float, *, above: bool) -> None:
    width, height = chart.get_size_inches() * POINTS_PER_INCH
    for hours, (label, second) in time_axis.ticks.items():
        x = (chart.margin_pt + hours * time_axis.pt_per_hour) / width
        y = y_pt + 2 if above else y_pt - FONT_PT + 2
        chart.text(x, y / height, label, ha="center")
        if second:
            y += (FONT_PT + 2) * (1 if above else -1)
            chart.text(x, y / height, second, ha="center", color=MUTED, size=FONT_PT - 1)


# Drawing in a panel


def draw_lines(axes: Axes, paths: Sequence[Sequence[Point]], **style: Any) -> None:
    """Draw many lines as one matplotlib artist."""
    if paths:
        axes.add_collection(LineCollection(paths, clip_on=False, **style), autolim=False)


def draw_limits(axes: Axes, paths: Sequence[Sequence[Point]]) -> None:
    """Draw limits, which are dashed lines in every chart."""
    draw_lines(axes, paths, colors=ALARM, linewidths=1.3, linestyles=[(0, (4, 2.5))], zorder=2.5)


def set_y_scale(axes: Axes, low: float, high: float, labels: Mapping[float, str]) -> None:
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
    """Write a label in the left margin, level with `y`."""
    beside = axes.get_yaxis_transform()
    axes.text(-6 / size_pt(axes)[0], y, label, transform=beside, ha="right", va="center", **style)


def size_pt(axes: Axes) -> Point:
    """The width and the height of a panel, in points."""
    points = POINTS_PER_INCH / axes.figure.dpi
    return axes.bbox.width * points, axes.bbox.height * points


def attach_tooltips(shapes: Collection, tooltips: Iterable[str]) -> None:
    """Give each shape the text that pointing at it shows.

    A link is all that matplotlib lets one shape of a collection carry. So the text travels as a
    link's fragment, and `to_svg` turns that into a title.
    """
    shapes.set_urls([f"#{tooltip}".replace("\n", "\u2028") for tooltip in tooltips])


# SVG


def to_svg(figure: Figure) -> str:
    """A figure as compact SVG that can stand inside a page, with the same bytes every time."""
    root = ElementTree.fromstring(_NOT_IN_XML.sub("\ufffd", _matplotlib_svg(figure)))
    styles: dict[str, str] = {}
    for element in list(root.iter()):
        element.tag = element.tag.rpartition("}")[2]
        _link_to_title(element)
        _shrink(element, styles)
    sheet = next(root.iter("style"))
    sheet.text = "".join(f".{name}{{{style}}}" for style, name in styles.items())
    root.set("xmlns", "http://www.w3.org/2000/svg")
    root.set("stroke-linejoin", "round")
    return ElementTree.tostring(root, encoding="unicode")


def _matplotlib_svg(figure: Figure) -> str:
    text = StringIO()
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    settings = matplotlib.rc_context(
        {"svg.fonttype": "none", "svg.hashsalt": "smeltsched", "savefig.bbox": "standard"}
    )
    with settings, warnings.catch_warnings():
        # Text stays text, so it is the browser's fonts that need the letters.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(text, format="svg", metadata=no_metadata)
    return text.getvalue()


def _link_to_title(element: ElementTree.Element) -> None:
    link = element.attrib.pop(_LINK, None)
    if link and element.tag == "a":
        element.tag, element.attrib = "g", {"class": "tip"}
        ElementTree.SubElement(element, "title").text = link[1:].replace("\u2028", "\n")
    elif link:
        element.set("href", link)


def _shrink(element: ElementTree.Element, styles: dict[str, str]) -> None:
    """Drop white space and needless digits, and replace an inline style with a shared class."""
    element.tail = None
    if element.tag != "text":
        element.text = None
    if outline := element.get("d"):
        element.set("d", _FINE_DIGITS.sub(r"\1", " ".join(outline.split())))
    if element.get("transform", "").startswith("rotate(-0 "):
        del element.attrib["transform"]
    if style := element.attrib.pop("style", None):
        # Named by content, so that two charts in one page cannot disagree.
        element.set("class", styles.setdefault(style, f"s{crc32(style.encode()):x}"))
