"""report.html, the page that operators work from, and the notices at its top."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil

from smeltsched.aisle.plan import Breach, Plan
from smeltsched.aisle.plant import CASTER, CRANES
from smeltsched.aisle.revision import Revision
from smeltsched.aisle.windows import BlowWindow, DownWindow, Window
from smeltsched.aisle.wording import Clock, count, margins_text, number
from smeltsched.report import charts
from smeltsched.report.html import Drawing, fill_template
from smeltsched.report.shift_sheet import shift_sheet

MAX_BYTES = 1_000_000
# The charts start with at most this many tasks, which is about what MAX_BYTES holds.
MAX_TASKS = 2500
# Long names take more room. While the page is too large, the charts are cut to this share of their
# hours, and it is drawn again.
SHRINK_FACTOR, MAX_TRIES = 0.6, 12

BREACH_HEADINGS = {
    "transfer": "Ladle not poured in time",
    "feed_range": "Feed outside its range",
    "furnace_level": "Level outside its limits",
    "max_cycle": "Cycle too long",
    "recipe": "Steps interrupted",
    "emission": "Over the emission limit",
    "down": "Work during an outage",
}


def render(
    plan: Plan,
    *,
    warnings: Sequence[str] = (),
    filled: Sequence[str] = (),
    revision: Revision | None = None,
) -> str:
    """Make a plan's report: one HTML page with its status, its charts and its shift sheet.

    The page needs no network, and the same plan gives the same bytes. If it would be over 1 MB,
    its charts stop short of the horizon, and it says so.

    Parameters
    ----------
    plan
        The plan to show.
    warnings
        Doubts about the plant's data, to list at the top.
    filled
        The readings that were carried from the last plan instead of measured, to list there too.
    revision
        What a repair changed, from `smeltsched.aisle.revision.compare`. The page then also says
        why the plan was repaired, and which tasks moved, were added or were dropped.

    Returns
    -------
    str
        The whole page.

    Examples
    --------
    >>> Path("report.html").write_text(page.render(plan), encoding="utf-8")
    """
    as_of = plan.horizon.as_of
    beyond = sorted(task.start_at for task in plan.tasks if task.start_at > as_of)[MAX_TASKS:]
    until = beyond[0] if beyond else plan.horizon.horizon_end
    for _ in range(MAX_TRIES):
        page = fill_template(
            "report.html",
            plan=plan,
            clock=Clock.of(plan),
            verdict=_verdict(plan),
            margins=margins_text(plan),
            breaches=_breaches(plan),
            restrictions=list(_restrictions(plan)),
            warnings=warnings,
            filled=filled,
            revision=revision,
            drawing=Drawing.of(charts.figure(plan, revision=revision, until=until)),
            until=until,
            sheet=shift_sheet(plan),
        )
        if len(page.encode(errors="replace")) <= MAX_BYTES:
            break
        until = as_of + (until - as_of) * SHRINK_FACTOR
    return page


@dataclass(frozen=True)
class Notice:
    """An item at the top of the page: a heading in bold, and its text."""

    heading: str
    text: str


def _verdict(plan: Plan) -> Notice:
    """Say whether the plan is optimal, or how far from the best it may be."""
    valid = f"Keeps every rule, with a production score of {number(plan.objective)}."
    if plan.status == "recovery":
        breaches = count(len(plan.breaches), "breach")
        return Notice("Recovery", f"No plan was found that keeps every rule. This has {breaches}.")
    if plan.status == "optimal":
        text = f"{valid} No plan that takes the cycles in turn makes more."
        return Notice("Optimal", text)
    if not plan.bound:
        return Notice("Valid", f"{valid} A better plan may exist.")
    if plan.margins and plan.margins.objective_without == plan.bound:
        # The whole gap is the margins' cost, which has a notice of its own.
        return Notice("Valid, with margins", valid)
    # Rounded up, so that the page never claims more than is proved. The inner `round` drops
    # floating-point noise, which `ceil` would turn into a whole step.
    percent = ceil(round(1000 * max(0, 1 - plan.objective / plan.bound), 6)) / 10
    rival = "With no margins, a plan" if plan.margins else "The best plan"
    text = f"{valid} {rival} may score up to {number(plan.bound)}."
    return Notice(f"Within {percent:g}% of the best", text)


def _breaches(plan: Plan) -> list[Notice]:
    clock = Clock.of(plan)
    return [_breach(breach, clock) for breach in sorted(plan.breaches, key=lambda b: b.at)]


def _restrictions(plan: Plan) -> Iterator[Notice]:
    """The cuts, outages and feed limits that touch the horizon, earliest first."""
    clock, horizon = Clock.of(plan), plan.horizon
    for window in sorted(plan.state.windows, key=lambda window: window.start_at):
        if window.start_at < horizon.horizon_end and window.end_at > horizon.as_of:
            yield Notice(_restriction(window), f"{clock.span(window.start_at, window.end_at)}.")


def _breach(breach: Breach, clock: Clock) -> Notice:
    what = BREACH_HEADINGS.get(breach.rule, "Rule broken")
    text = f"From {clock.day_and_time(breach.at)}, {breach.message} (Rule: {breach.rule})"
    return Notice(f"{breach.unit}: {what.lower()}", text)


def _restriction(window: Window) -> str:
    if isinstance(window, BlowWindow):
        converters = count(window.value, "converter")
        return f"At most {converters} blowing" if window.value else "No blowing"
    if isinstance(window, DownWindow):
        unit = window.unit.capitalize() if window.unit in {CASTER, CRANES} else window.unit
        return f"{unit} down"
    low, high = number(window.feed_min_ladles_per_h), number(window.feed_max_ladles_per_h)
    if not window.feed_max_ladles_per_h:
        return f"No feed to {window.unit}"
    return f"{window.unit} fed at {low if low == high else f'{low} to {high}'} ladles/h"
