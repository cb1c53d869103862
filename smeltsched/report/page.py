"""report.html: the page that operators work from."""

from collections.abc import Sequence

from smeltsched.aisle.plan import Plan
from smeltsched.aisle.revision import Revision
from smeltsched.aisle.wording import Clock
from smeltsched.report import charts, headline
from smeltsched.report.html import Drawing, fill
from smeltsched.report.shift_sheet import shift_sheet

MOST_BYTES = 1_000_000
# About as many tasks as that size holds. Long names take more room, and so further tries.
MOST_TASKS, MOST_TRIES, SHORTER = 2500, 12, 0.6


def render(
    plan: Plan,
    *,
    warnings: Sequence[str] = (),
    filled: Sequence[str] = (),
    revision: Revision | None = None,
) -> str:
    """One page that needs no network. The same plan gives the same bytes.

    `warnings` are about the plant's data, and `filled` names the readings that were carried from
    the last plan. If the page would pass 1 MB, its charts stop short of the horizon and say so.
    """
    as_of = plan.horizon.as_of
    beyond = sorted(task.start_at for task in plan.tasks if task.start_at > as_of)[MOST_TASKS:]
    until = beyond[0] if beyond else plan.horizon.horizon_end
    for _ in range(MOST_TRIES):
        page = fill(
            "report.html",
            plan=plan,
            clock=Clock.of(plan),
            verdict=headline.verdict(plan),
            breaches=headline.breaches(plan),
            restrictions=list(headline.restrictions(plan)),
            warnings=warnings,
            filled=filled,
            revision=revision,
            drawing=Drawing.of(charts.figure(plan, revision=revision, until=until)),
            until=until,
            sheet=shift_sheet(plan),
        )
        if len(page.encode(errors="replace")) <= MOST_BYTES:
            break
        until = as_of + (until - as_of) * SHORTER
    return page
