"""The Gantt chart: furnaces, converters and the caster, with each tap tied to its charge."""

from collections import defaultdict
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from smeltsched.aisle.checker import describe
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.wording import shortened
from smeltsched.report import looks
from smeltsched.report.bars import Bar, ladle_trips, lanes
from smeltsched.report.canvas import (
    ALARM,
    FONT_PT,
    GRID,
    INK,
    LETTER_PT,
    MUTED,
    Panel,
    Point,
    lines,
    margin_label,
)
from smeltsched.report.looks import Look
from smeltsched.report.svg import attach_tips
from smeltsched.report.timeline import Timeline

LANE_PT, HEADING_LANES, NAME_LETTERS = 36, 0.55, 16
# The old plan's bars run along the foot of each lane, under the new ones.
FOOT_LANES = 0.42


def panel(plan: Plan, shown: Sequence[Bar], timeline: Timeline) -> Panel:
    rows = {lane: row for row, lane in enumerate(lanes(plan))}

    def draw(axes: Axes) -> None:
        axes.set_ylim(len(rows) - 0.5, -0.5 - HEADING_LANES)
        _lanes(axes, rows, timeline)
        _headings(axes, plan, timeline)
        _trips(axes, plan, rows, timeline)
        by_look: dict[Look, list[Bar]] = defaultdict(list)
        for bar in shown:
            by_look[bar.look].append(bar)
            if bar.look is not looks.TAP:
                _label(axes, bar, rows[bar.lane], timeline)
        _tap_labels(axes, by_look.get(looks.TAP, []), rows, timeline)
        for look, alike in by_look.items():
            _bars(axes, look, alike, rows, timeline)
        _breaches(axes, plan, rows, timeline)

    return Panel("", (len(rows) + HEADING_LANES) * LANE_PT, draw, times_below=True)


def _lanes(axes: Axes, rows: dict[str, int], timeline: Timeline) -> None:
    borders = [[(0, row - 0.5), (timeline.hours, row - 0.5)] for row in rows.values()]
    lines(axes, borders, colors=GRID, linewidths=0.8, zorder=0.5)
    for lane, row in rows.items():
        margin_label(axes, row, shortened(lane, NAME_LETTERS), weight="bold")


def _headings(axes: Axes, plan: Plan, timeline: Timeline) -> None:
    divide, y = timeline.x(plan.horizon.period_end), -0.5 - HEADING_LANES / 2
    spells = ((0, divide, "This shift", INK), (divide, timeline.hours, "Outlook", MUTED))
    for left, right, heading, colour in spells:
        if _fits(heading, right - left, timeline):
            x = left + 5 / timeline.pt_per_hour
            axes.text(x, y, heading, va="center", weight="bold", color=colour)


def _trips(axes: Axes, plan: Plan, rows: dict[str, int], timeline: Timeline) -> None:
    trips = [trip for trip in ladle_trips(plan) if timeline.shows(trip[0].end_at, trip[1].end_at)]
    paths = [
        [
            (timeline.x(tap.end_at), rows[tap.unit] + looks.TAP.height / 2),
            (timeline.x(pour.start_at), rows[pour.unit] - looks.CHARGE.height / 2),
        ]
        for tap, pour in trips
    ]
    colours = [looks.paler(MUTED) if tap.status == "outlook" else MUTED for tap, _ in trips]
    lines(axes, paths, colors=colours, linewidths=0.7, zorder=0.8, gid="ladle-trips")


def _bars(
    axes: Axes, look: Look, alike: list[Bar], rows: dict[str, int], timeline: Timeline
) -> None:
    def corners(bar: Bar) -> list[Point]:
        left, right = timeline.x(bar.start_at), timeline.x(bar.end_at)
        middle = rows[bar.lane] + (FOOT_LANES if look is looks.BEFORE else 0)
        top, bottom = middle - look.height / 2, middle + look.height / 2
        return [(left, top), (right, top), (right, bottom), (left, bottom)]

    fills = {False: look.fill, True: looks.paler(look.fill)}
    edges = {False: look.edge, True: looks.paler(look.edge)}
    shapes = PolyCollection(
        [corners(bar) for bar in alike],
        facecolors=[fills[bar.pale] for bar in alike],
        edgecolors=[edges[bar.pale] for bar in alike],
        linewidths=0.7,
        hatch=look.hatch,
        clip_on=False,
        zorder={looks.OUTAGE: 0.6, looks.HOLDING: 0.9, looks.STANDBY: 0.9}.get(look, 2),
    )
    attach_tips(shapes, (bar.tip for bar in alike))
    axes.add_collection(shapes, autolim=False)


def _tap_labels(axes: Axes, taps: list[Bar], rows: dict[str, int], timeline: Timeline) -> None:
    """A tap is too thin to write in, so its label goes in the gap before the furnace's next."""
    next_x: dict[str, float] = {}
    for tap in sorted(taps, key=lambda tap: tap.start_at, reverse=True):
        right = timeline.x(tap.end_at)
        gap_pt = (next_x.get(tap.lane, timeline.hours) - right) * timeline.pt_per_hour
        if len(tap.label) * LETTER_PT <= gap_pt:
            x, colour = right + 1 / timeline.pt_per_hour, MUTED if tap.pale else INK
            axes.text(x, rows[tap.lane], tap.label, va="center", size=FONT_PT - 1, color=colour)
        next_x[tap.lane] = timeline.x(tap.start_at)


def _label(axes: Axes, bar: Bar, row: int, timeline: Timeline) -> None:
    left, right, size = timeline.x(bar.start_at), timeline.x(bar.end_at), FONT_PT - 1
    if bar.look is looks.WASHOUT_LADLE:
        axes.text((left + right) / 2, row, bar.label, ha="center", va="center", weight="bold")
    elif bar.label and _fits(bar.label, right - left, timeline):
        backing = {"color": "white", "pad": 1} if bar.look.hatch else None
        colour = INK if bar.pale else bar.look.text
        style = {"size": size, "color": colour, "bbox": backing, "ha": "center", "va": "center"}
        axes.text((left + right) / 2, row, bar.label, style)


def _fits(text: str, hours: float, timeline: Timeline) -> bool:
    return len(text) * LETTER_PT + 2 <= hours * timeline.pt_per_hour


def _breaches(axes: Axes, plan: Plan, rows: dict[str, int], timeline: Timeline) -> None:
    """A warning triangle in the lane of each unit that breaks a rule."""
    half = 7 / timeline.pt_per_hour
    marks = [
        (timeline.x(breach.at), row - 0.5, describe(plan, breach))
        for breach in plan.breaches
        for lane, row in rows.items()
        if breach.at <= timeline.end_at and lane in {breach.unit, *breach.unit.split(", ")}
    ]
    if marks:
        triangles = [[(x - half, y), (x + half, y), (x, y + 0.36)] for x, y, _ in marks]
        shapes = PolyCollection(
            triangles, facecolors=ALARM, edgecolors="white", clip_on=False, zorder=4, gid="breaches"
        )
        attach_tips(shapes, (f"Rule broken\n{tip}" for *_, tip in marks))
        axes.add_collection(shapes, autolim=False)
