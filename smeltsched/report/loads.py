"""The load charts: what is taken of the caster, the emission limit or equipment, over time.

Each claim is a block as high as its amount, and a dashed line is the capacity. Casts and holds
keep to rows, a row to a unit. Most other blocks are stacked, so that their top is the load.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import accumulate, count, groupby
from textwrap import wrap
from typing import NamedTuple

from matplotlib.axes import Axes

from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.equipment import EMISSION, Claim, Load, Resource, emission_limit
from smeltsched.aisle.plan import TIME_TOLERANCE, Plan
from smeltsched.aisle.plant import CASTER
from smeltsched.aisle.windows import (
    CapacityWindow,
    DownWindow,
    Window,
    capacity_windows,
    down_windows,
)
from smeltsched.aisle.wording import equipment_title, grouped, shortened, task_title, window_title
from smeltsched.report import gantt
from smeltsched.report.canvas import (
    FONT_PT,
    GREEN,
    INK,
    LETTER_PT,
    TITLE_NAME_LETTERS,
    Panel,
    Point,
    TimeAxis,
    draw_limits,
    set_y_scale,
    size_pt,
)
from smeltsched.report.gantt import BarStyle

HELD = BarStyle("Held after a step", "white", GREEN, 1, hatch="\\\\\\")
LIMITED = BarStyle("Capacity cut", "#fff8e8", "#8a5a00", 1, hatch="//", zorder=0.6)
IN_LEGEND = (HELD, LIMITED)

# A panel is this high for each of the smallest claims that fit in it, within these limits.
CLAIM_PT, MIN_HEIGHT_PT, MAX_HEIGHT_PT = 20, 28, 76
MIN_NOTE_LETTERS = 6
# Among more rows of short tasks, the gaps would hide the load.
MAX_ROWS = 2


class Piece(NamedTuple):
    """A rectangle of a block: an interval, and the load under it and with it."""

    start_at: datetime
    end_at: datetime
    low: float
    high: float


@dataclass(frozen=True)
class LoadBlock:
    """One shape of a load chart: a task, a hold after it, or capacity that is lost."""

    style: BarStyle
    pieces: tuple[Piece, ...]
    tooltip: str
    label: str
    pale: bool = False


@dataclass(frozen=True)
class LoadChart:
    """What one resource's panel shows. `limits` lacks the times at which there is no limit."""

    title: str
    resource: Resource
    limits: tuple[Load, ...]
    blocks: tuple[LoadBlock, ...]

    @property
    def scale(self) -> dict[float, str]:
        """The values to label, the most needed first."""
        peak = max((piece.high for block in self.blocks for piece in block.pieces), default=0)
        limits = sorted({limit.capacity for limit in self.limits}, reverse=True)
        return {value: grouped(value) for value in (*limits, peak or max([1, *limits]), 0)}

    @property
    def margin_letters(self) -> int:
        """How many letters the left margin needs for the title, beside values that may be long."""
        longest_value = max(map(len, self.scale.values()))
        return max(map(len, self.title.splitlines())) + max(0, longest_value - 5)


# What the charts show


def of_equipment(
    plan: Plan,
    resource: Resource,
    windows: Sequence[Window],
    time_axis: TimeAxis,
    notes: Mapping[Window, str] | None = None,
) -> LoadChart:
    """The chart of the caster or a piece of equipment, with its outages and capacity cuts."""
    name = resource.name
    usual, lost = plan.plant.capacities[name], []
    own: list[CapacityWindow | DownWindow] = [
        *capacity_windows(windows, name),
        *down_windows(windows, name),
    ]
    for window in own:
        tooltip = f"{window_title(window, [name])}\n"
        tooltip += time_axis.clock.span(window.start_at, window.end_at)
        left = 0 if isinstance(window, DownWindow) else window.value
        if left < usual and time_axis.shows(window.start_at, window.end_at):
            style, label = (LIMITED, f"cut to {grouped(left)}") if left else (gantt.OUTAGE, "down")
            if note := (notes or {}).get(window):
                tooltip, label = f"{tooltip}\n{note}", _with_note(label, note, window, time_axis)
            piece = Piece(window.start_at, window.end_at, left, usual)
            lost.append(LoadBlock(style, (piece,), tooltip, label))
    lines = wrap(shortened(equipment_title(name), 2 * TITLE_NAME_LETTERS), TITLE_NAME_LETTERS)
    limits = (each for each in resource.capacities if time_axis.shows(*each[:2]))
    return LoadChart("\n".join(lines), resource, (*limits,), (*lost, *_blocks(resource, time_axis)))


def _with_note(label: str, note: str, window: Window, time_axis: TimeAxis) -> str:
    """A window's label, with as much of its note as there is room for."""
    hours = time_axis.x(window.end_at) - time_axis.x(window.start_at)
    letters = int(hours * time_axis.pt_per_hour / LETTER_PT) - len(label) - 3
    return f"{label}: {shortened(note, letters)}" if letters >= MIN_NOTE_LETTERS else label


def of_blowing(plan: Plan, time_axis: TimeAxis) -> LoadChart:
    """The chart of the emission limit."""
    resource = blowing(plan)
    limits = tuple(
        Load(start_at, end_at, limit)
        for start_at, end_at, limit in plan.state.blow_spans(time_axis.end_at)
        if limit is not None
    )
    title = "Blowing,\nby cycle" if plan.plant.emissions.counting == "cycle" else "Blowing"
    title += "" if limits else "\n(no limit)"
    return LoadChart(title, resource, limits, tuple(_blocks(resource, time_axis)))


def blowing(plan: Plan) -> Resource:
    """The emission limit, claimed by each blow, or by each cycle if the plant counts those."""
    limit = emission_limit(plan.plant, plan.state, plan.horizon, plan.tasks)
    if plan.plant.emissions.counting == "blow":
        return limit
    claims = []
    for cycles in cycles_by_converter(plan.plant, plan.state, plan.horizon, plan.tasks).values():
        for cycle in cycles:
            if blows := tuple(task for task in cycle.tasks if task.emits):
                blown = any(s.emits for s in plan.plant.recipe[: cycle.charges_done_before])
                start_at = plan.horizon.as_of if blown else blows[0].start_at
                claims.append(Claim(start_at, blows[-1].end_at, 1, blows))
    return replace(limit, claims=tuple(claims))


def _blocks(resource: Resource, time_axis: TimeAxis) -> Iterator[LoadBlock]:
    for claim, pieces in _piled(resource, time_axis):
        work_ends_at = claim.tasks[-1].end_at if claim.tasks else claim.start_at
        name = "Blowing" if resource.name == EMISSION else equipment_title(resource.name)
        if claim.tasks and (working := _between(pieces, claim.start_at, work_ends_at)):
            task, span = claim.tasks[0], time_axis.clock.span(claim.start_at, work_ends_at)
            tooltip = f"{name}: {grouped(claim.amount)}\n{task_title(task)}\n{span}"
            is_pale = task.status == "outlook"
            yield LoadBlock(gantt.style_of(task), working, tooltip, task.converter, is_pale)
        if held := _between(pieces, work_ends_at, claim.end_at):
            yield _held(name, claim, held, time_axis)


def _held(name: str, claim: Claim, pieces: tuple[Piece, ...], time_axis: TimeAxis) -> LoadBlock:
    clock = time_axis.clock
    tooltip = f"{name}: 1 held until {clock.day_and_time(claim.end_at)}"
    label = f"held to {clock.time(claim.end_at)}"
    if not claim.tasks:
        return LoadBlock(HELD, pieces, tooltip, label)
    task = claim.tasks[0]
    tooltip += f"\nAfter {task_title(task)}"
    return LoadBlock(HELD, pieces, tooltip, f"{task.converter}, {label}", task.status == "outlook")


def _piled(resource: Resource, time_axis: TimeAxis) -> Iterator[tuple[Claim, list[Piece]]]:
    """Each claim with its pieces. Two claims may be equal, so they are known by identity."""
    claims, pieces = {id(claim): claim for claim in resource.claims}, defaultdict(list)
    keeps_rows = all(claim.amount == 1 for claim in resource.claims) and (
        resource.name == CASTER
        or any(claim.held_minutes or not claim.tasks for claim in resource.claims)
        or max(each.capacity for each in resource.capacities) <= MAX_ROWS
    )
    lows: dict[int, float] = {}
    for load in resource.loads():
        # One task may end a moment after the next begins. The rules allow that, so it is no spike.
        if load.end_at - load.start_at > TIME_TOLERANCE and time_axis.shows(*load[:2]):
            lows = _in_rows(load, lows) if keeps_rows else _stacked(load)
            for key, low in lows.items():
                pieces[key].append(Piece(*load[:2], low, low + claims[key].amount))
    for key, own in pieces.items():
        level_runs = (list(run) for _, run in groupby(own, key=lambda piece: piece.low))
        yield claims[key], [run[0]._replace(end_at=run[-1].end_at) for run in level_runs]


def _stacked(load: Load) -> dict[int, float]:
    """The load under each claim, with the earliest at the bottom."""
    claims = sorted(load.claims, key=lambda claim: (claim.start_at, claim.end_at))
    lows = accumulate((claim.amount for claim in claims), initial=0.0)
    return dict(zip(map(id, claims), lows, strict=False))


def _in_rows(load: Load, before: Mapping[int, float]) -> dict[int, float]:
    """Each unit's row. It keeps the one that it had, unless the capacity has dropped below that."""
    keys, rows = list(_stacked(load)), max(len(load.claims), int(load.capacity))
    kept = {key: before[key] for key in keys if before.get(key, rows) < rows}
    free = (row for row in count() if row not in kept.values())
    return {key: kept[key] if key in kept else next(free) for key in keys}


def _between(pieces: Iterable[Piece], start_at: datetime, end_at: datetime) -> tuple[Piece, ...]:
    cut = (
        p._replace(start_at=max(p.start_at, start_at), end_at=min(p.end_at, end_at)) for p in pieces
    )
    return tuple(piece for piece in cut if piece.start_at < piece.end_at)


# Drawing them


def panel(plan: Plan, chart: LoadChart, time_axis: TimeAxis) -> Panel:
    """The panel that draws a load chart, with the plan's breaches of that resource."""
    top, name = max(chart.scale), chart.resource.name

    def draw(axes: Axes) -> None:
        set_y_scale(axes, 0, top, chart.scale)
        by_style: dict[BarStyle, list[LoadBlock]] = defaultdict(list)
        for block in chart.blocks:
            by_style[block.style].append(block)
            _draw_label(axes, block, time_axis)
        for style, alike in by_style.items():
            outlines = [_outline(block.pieces, time_axis) for block in alike]
            # Dark blocks that touch would read as one.
            edged = replace(style, edge="white") if style.text_colour == "white" else style
            gantt.draw_shapes(axes, edged, alike, outlines)
        draw_limits(axes, _limit_lines(chart.limits, time_axis))
        size = top * 13 / size_pt(axes)[1]
        gantt.draw_breaches(axes, plan, {name: (top + size / 2, top - size / 2)}, time_axis)

    smallest = min((c.amount for c in chart.resource.claims if c.amount), default=1)
    least_pt = max(MIN_HEIGHT_PT, (FONT_PT + 2) * len(chart.title.splitlines()))
    height_pt = min(max(CLAIM_PT * top / smallest, least_pt), MAX_HEIGHT_PT)
    return Panel(chart.title, height_pt, draw)


def _outline(pieces: Sequence[Piece], time_axis: TimeAxis) -> list[Point]:
    ends = [(time_axis.x(at), piece) for piece in pieces for at in piece[:2]]
    return [*((x, piece.high) for x, piece in ends), *((x, piece.low) for x, piece in ends[::-1])]


def _limit_lines(limits: Sequence[Load], time_axis: TimeAxis) -> list[list[Point]]:
    """The capacity as stepped lines, which break only where there is no limit."""
    lines: list[list[Point]] = []
    for before, limit in zip((None, *limits), limits, strict=False):
        if not before or before.end_at < limit.start_at:
            lines.append([])
        lines[-1] += ((time_axis.x(at), limit.capacity) for at in limit[:2])
    return lines


def _draw_label(axes: Axes, block: LoadBlock, time_axis: TimeAxis) -> None:
    """Write a block's label in its widest piece, if there is room."""
    piece = max(
        block.pieces, key=lambda each: time_axis.x(each.end_at) - time_axis.x(each.start_at)
    )
    left, right = time_axis.x(piece.start_at), time_axis.x(piece.end_at)
    bottom, top = axes.get_ylim()
    is_high_enough = size_pt(axes)[1] * (piece.high - piece.low) / (top - bottom) >= FONT_PT - 1
    if is_high_enough and gantt.fits(block.label, right - left, time_axis):
        font = {
            "size": FONT_PT - 1,
            "color": INK if block.pale else block.style.text_colour,
            "bbox": {"color": "white", "pad": 0.5} if block.style.hatch else None,
        }
        middle = (left + right) / 2, (piece.low + piece.high) / 2
        axes.text(*middle, block.label, font, ha="center", va="center_baseline")
