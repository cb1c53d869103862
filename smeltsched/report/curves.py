"""The charts under the Gantt chart: levels, feed rates, and converters blowing."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.transforms import offset_copy

from smeltsched.aisle import windows
from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.plan import TIME_TOLERANCE, FeedRow, Plan
from smeltsched.aisle.plant import Furnace
from smeltsched.aisle.wording import number, shortened
from smeltsched.report.canvas import ALARM, ALLOWED, BLUE, INK, ORANGE, Panel, Point, lines, scale
from smeltsched.report.timeline import Timeline

NAME_LETTERS = 12

Stair = tuple[datetime, datetime, float]


def level_panel(plan: Plan, furnace: Furnace, timeline: Timeline) -> Panel:
    def draw(axes: Axes) -> None:
        rows = _rows(plan, furnace, timeline)
        curve = [(0.0, plan.state.furnaces[furnace.name].level_ladles)]
        for row in rows:
            at = min(row.end_at, timeline.end_at)
            curve.append((timeline.x(at), row.level_at(at)))
        low, high = ([(0.0, y), (timeline.hours, y)] for y in _limits(furnace))
        _within(axes, curve, low, high)

    return Panel(f"{shortened(furnace.name, NAME_LETTERS)}\nlevel,\nladles", 70, draw)


def feed_panel(plan: Plan, furnace: Furnace, timeline: Timeline) -> Panel:
    def draw(axes: Axes) -> None:
        rows = _rows(plan, furnace, timeline)
        own = windows.feed_windows(plan.state.windows, furnace.name)
        spans = list(pairwise(windows.edges(own, timeline.start_at, timeline.end_at)))
        low, high = (
            _stairs([(a, b, windows.feed_range(own, furnace, a)[end]) for a, b in spans], timeline)
            for end in (0, 1)
        )
        rates = [(row.start_at, row.end_at, row.feed_ladles_per_h) for row in rows]
        _within(axes, _stairs(rates, timeline), low, high)
        _write_start(axes, rows[0].feed_ladles_per_h)

    return Panel(f"{shortened(furnace.name, NAME_LETTERS)}\nfeed,\nladles/h", 50, draw)


def blowing_panel(plan: Plan, timeline: Timeline) -> Panel:
    def draw(axes: Axes) -> None:
        curve = _stairs(blowing(plan), timeline)
        _fill(axes, [(0, 0), *curve, (timeline.hours, 0)], ORANGE)
        lines(axes, [curve], colors=INK, linewidths=0.8, gid="blowing")
        limits = _blow_limits(plan, timeline)
        _limit(axes, [_stairs([limit], timeline) for limit in limits])
        most = round(max(1, *(y for _, y in curve), *(limit for *_, limit in limits)))
        labelled = (*(limit for *_, limit in limits), 0, *range(most, 0, -1))
        scale(axes, 0, most, {value: number(value) for value in labelled})

    by_cycle = plan.plant.emissions.counting == "cycle"
    title = "Blowing,\nby cycle" if by_cycle else "Blowing"
    return Panel(title if _blow_limits(plan, timeline) else f"{title}\n(no limit)", 60, draw)


def blowing(plan: Plan) -> list[Stair]:
    """How many converters count against the emission limit, as the plant counts them."""
    start_at, end_at = plan.horizon.as_of, plan.horizon.horizon_end
    spells = _emitting_spells(plan)
    inner = {at for spell in spells for at in spell if start_at < at < end_at}
    # One blow may end a moment after the next begins. The rules allow that, so it is no spike.
    return [
        (a, b, sum(begins <= a < ends for begins, ends in spells))
        for a, b in pairwise([start_at, *sorted(inner), end_at])
        if b - a > TIME_TOLERANCE
    ]


def _emitting_spells(plan: Plan) -> list[tuple[datetime, datetime]]:
    if plan.plant.emissions.counting == "blow":
        return [(task.start_at, task.end_at) for task in plan.tasks if task.emits]
    spells = []
    for cycles in cycles_by_converter(plan.plant, plan.state, plan.horizon, plan.tasks).values():
        for cycle in cycles:
            if blows := [task for task in cycle.tasks if task.emits]:
                blown = any(s.emits for s in plan.plant.recipe[: cycle.charges_done_before])
                start_at = plan.horizon.as_of if blown else blows[0].start_at
                spells.append((start_at, blows[-1].end_at))
    return spells


def _blow_limits(plan: Plan, timeline: Timeline) -> list[Stair]:
    cuts = windows.blow_windows(plan.state.windows)
    spans = pairwise(windows.edges(cuts, timeline.start_at, timeline.end_at))
    return [(a, b, limit) for a, b in spans if (limit := plan.state.blow_limit(a)) is not None]


def _limits(furnace: Furnace) -> tuple[float, float]:
    return furnace.min_ladles, furnace.max_ladles


def _rows(plan: Plan, furnace: Furnace, timeline: Timeline) -> list[FeedRow]:
    rows = (r for r in plan.feed if r.furnace == furnace.name and r.start_at < timeline.end_at)
    return sorted(rows, key=lambda row: row.start_at)


def _stairs(stairs: Sequence[Stair], timeline: Timeline) -> list[Point]:
    return [(timeline.x(at), value) for *ends, value in stairs for at in ends]


def _within(axes: Axes, curve: list[Point], low: list[Point], high: list[Point]) -> None:
    """A curve over the band that it should stay in."""
    _fill(axes, [*low, *reversed(high)], ALLOWED)
    _limit(axes, [low, high])
    lines(axes, [curve], colors=BLUE, linewidths=2, zorder=3)
    limits = [y for _, y in (*high, *low)]
    values = [*limits, *(y for _, y in curve)]
    lowest, highest = min(values), max(values)
    labelled = (max(limits), min(limits), *limits, lowest, highest)
    scale(axes, lowest, highest, {value: number(value) for value in labelled})


def _write_start(axes: Axes, value: float) -> None:
    """The value at the start, on whichever side of its line has more room."""
    below = value > sum(axes.get_ylim()) / 2
    chart = axes.get_figure(root=True)
    beside = offset_copy(axes.transData, chart, 4, -4 if below else 2, units="points")
    side = "top" if below else "bottom"
    axes.text(0, value, number(value), transform=beside, va=side, color=BLUE, weight="bold")


def _fill(axes: Axes, outline: list[Point], colour: str) -> None:
    area = PolyCollection([outline], facecolors=colour, linewidths=0, clip_on=False, zorder=0.2)
    axes.add_collection(area, autolim=False)


def _limit(axes: Axes, paths: list[list[Point]]) -> None:
    lines(axes, paths, colors=ALARM, linewidths=1.3, linestyles=[(0, (4, 2.5))], zorder=2.5)
