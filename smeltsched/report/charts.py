"""A plan's charts on one time axis, for the page and for a notebook."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Literal, get_args

from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from smeltsched.aisle.plan import Plan
from smeltsched.aisle.revision import Revision
from smeltsched.aisle.wording import Clock
from smeltsched.errors import BadInputError
from smeltsched.report import canvas, curves, gantt, looks
from smeltsched.report.bars import Bar, bars, lanes
from smeltsched.report.canvas import Chart
from smeltsched.report.timeline import Timeline

Part = Literal["gantt", "levels", "feed", "blowing"]
PARTS: tuple[Part, ...] = get_args(Part)

LEGEND_PT, LEAST_PT_PER_HOUR, TITLE_LETTERS = 26, 30, 9


def figure(
    plan: Plan,
    parts: Collection[Part] = PARTS,
    *,
    revision: Revision | None = None,
    until: datetime | None = None,
) -> Chart:
    """A matplotlib figure of the plan, or of its start. Each panel's x is hours from `as_of`."""
    if not parts or not set(parts) <= set(PARTS):
        raise BadInputError(f"The charts asked for are {parts!r}. Choose from {', '.join(PARTS)}.")
    horizon, furnaces = plan.horizon, plan.plant.furnaces
    end_at = until or horizon.horizon_end
    timeline = Timeline(
        horizon.as_of, end_at, Clock.of(plan), horizon.period_end, LEAST_PT_PER_HOUR
    )
    shown = [bar for bar in bars(plan, revision) if timeline.shows(bar.start_at, bar.end_at)]
    panels = {
        "gantt": [gantt.panel(plan, shown, timeline)],
        "levels": [curves.level_panel(plan, furnace, timeline) for furnace in furnaces],
        "feed": [curves.feed_panel(plan, furnace, timeline) for furnace in furnaces],
        "blowing": [curves.blowing_panel(plan, timeline)],
    }
    chosen = [panel for part in PARTS if part in parts for panel in panels[part]]
    letters = max(TITLE_LETTERS, min(max(map(len, lanes(plan))), gantt.NAME_LETTERS))
    with canvas.house_style():
        chart = canvas.stack(chosen, timeline, letters, top_pt=LEGEND_PT)
        _legend(chart, shown if "gantt" in parts else (), bool(plan.breaches))
    return chart


def _legend(chart: Chart, shown: Sequence[Bar], breaches: bool) -> None:
    used = {bar.look for bar in shown}
    keys: list[Artist] = [
        Line2D([], [], color=look.fill, linewidth=2.5, label=look.name)
        if look is looks.HOLDING
        else Patch(facecolor=look.fill, edgecolor=look.edge, hatch=look.hatch, label=look.name)
        for look in looks.IN_LEGEND
        if look in used
    ]
    keys.append(Line2D([], [], color=canvas.ALARM, dashes=(4, 2.5), label="Limit"))
    if breaches and shown:
        keys.append(Line2D([], [], color=canvas.ALARM, marker="v", ls="", label="Rule broken"))
    left = chart.margin_pt / (chart.get_figwidth() * canvas.POINTS_PER_INCH)
    chart.legend(
        handles=keys,
        loc="upper left",
        bbox_to_anchor=(left, 1),
        ncols=len(keys),
        frameon=False,
        borderaxespad=0,
        fontsize=canvas.FONT_PT - 1,
        handlelength=1.4,
        handletextpad=0.4,
        columnspacing=1,
    )
