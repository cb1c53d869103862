"""report.html, the page that operators work from, and the notices at its top."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil

from smeltsched.aisle.breach_wording import breach_text
from smeltsched.aisle.plan import Breach, Plan
from smeltsched.aisle.revision import Revision
from smeltsched.aisle.wording import (
    Clock,
    casts_text,
    count,
    margins_text,
    number,
    shift_text,
    window_title,
)
from smeltsched.report import charts
from smeltsched.report.handover import handover
from smeltsched.report.html import Drawing, fill_template
from smeltsched.report.repair_summary import summarise_repair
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
    "max_wait": "Converter waits too long",
    "caster": "Caster over its capacity",
    "equipment": "Equipment over its capacity",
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
    """Make a plan's report: one HTML page with its status, charts, shift sheet and handover.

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
        What a repair changed, from `smeltsched.aisle.revision.compare`. The page then opens with
        what happened, what changes soon and what it costs, and ends with every task that changed.

    Returns
    -------
    str
        The whole page.

    Examples
    --------
    >>> Path("report.html").write_text(page.render(plan), encoding="utf-8")
    """
    if revision and revision.cost and not plan.so_far:
        # A plan that no repair made has only its revision to tell of the shift's earlier casts.
        plan = replace(plan, so_far=revision.cost.so_far)
    clock, as_of, since = Clock.of(plan), plan.horizon.as_of, plan.counted_from
    shift = clock.span(since, plan.horizon.period_end)
    words = {
        "shift": f"{shift}, as of {clock.time(as_of)}" if revision else shift,
        "year": clock.local(since).year,
        "headline": list(_headline(plan, revision)),
        "verdict": _verdict(plan),
        "margins": margins_text(plan),
        "breaches": _breaches(plan),
        "restrictions": list(_restrictions(plan)),
        "warnings": warnings,
        "filled": filled,
        "repair": summarise_repair(plan, revision) if revision else None,
        "sheet": shift_sheet(plan),
        "handover": handover(plan),
    }
    beyond = sorted(task.start_at for task in plan.tasks if task.start_at > as_of)[MAX_TASKS:]
    until = beyond[0] if beyond else plan.horizon.horizon_end
    for _ in range(MAX_TRIES):
        page = fill_template(
            "report.html",
            plan=plan,
            clock=clock,
            revision=revision,
            drawing=Drawing.of(charts.figure(plan, revision=revision, until=until)),
            until=until,
            **words,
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


def _headline(plan: Plan, revision: Revision | None) -> Iterator[Notice]:
    """The casts of the whole shift and of the horizon, those before a repair included."""
    cost = revision.cost if revision else None
    casts, earlier = plan.shift_casts, len(plan.earlier_casts)
    span = shift_text(plan, plan.counted_from)
    caption = f"{span}, {earlier} begun" if earlier else f"to start {span}"
    if cost and cost.shift_casts.before != casts:
        caption += f" (was {cost.shift_casts.before})"
    yield Notice(casts_text(plan.plant, casts), caption)
    end = Clock.of(plan).day_and_time(plan.horizon.horizon_end)
    yield Notice(casts_text(plan.plant, earlier + plan.casts), f"by {end}")
    if washouts := plan.state.washouts:
        yield Notice(count(plan.washouts_used, "washout"), f"planned, of {len(washouts)}")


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
            title = window_title(window, plan.plant.equipment)
            yield Notice(title, f"{clock.span(window.start_at, window.end_at)}.")


def _breach(breach: Breach, clock: Clock) -> Notice:
    heading = BREACH_HEADINGS.get(breach.rule, "Rule broken")
    return Notice(heading, f"{breach_text(breach, clock)} (Rule: {breach.rule})")
