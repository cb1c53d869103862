"""Periods as they end, and then their table."""

from collections.abc import Iterable
from zoneinfo import ZoneInfo

from smeltsched.aisle.wording import count, local_text, number
from smeltsched.cli.progress import log_line, with_bar
from smeltsched.cli.terminal import print_table, say, warn
from smeltsched.pipeline.outcome import Outcome


def follow(outcomes: Iterable[Outcome], total: int, zone: ZoneInfo) -> list[Outcome]:
    """Show periods as they end, with any new warning. Their table follows, come what may."""
    ended: list[Outcome] = []
    warned: set[str] = set()
    try:
        for outcome in with_bar(outcomes, total, "Planning"):
            ended.append(outcome)
            when = local_text(outcome.period_start, zone)
            log_line(f"{len(ended)}/{total} {when}: {outcome.result}")
            for warning in outcome.warnings:
                if warning not in warned:
                    warn(f"{when}: {warning}")
            warned = set(outcome.warnings)
    finally:
        if ended:
            print_outcomes(ended, zone)
    return ended


def print_outcomes(outcomes: Iterable[Outcome], zone: ZoneInfo) -> None:
    """One line for each period, earliest first, and the casts that they commit."""
    ordered = sorted(outcomes, key=lambda outcome: outcome.period_start)
    numbers = ("Revision", "Objective", "Bound", "Casts")
    rows = (
        (
            local_text(each.period_start, zone),
            each.result,
            each.start_state or "",
            each.status or "",
            *map(_number, (each.revision, each.objective, each.bound, each.committed_casts)),
        )
        for each in ordered
    )
    print_table(("Period", "Result", "Start", "Status", *numbers), rows, numbers)
    casts = sum(each.committed_casts or 0 for each in ordered)
    planned = sum(each.result != "failed" for each in ordered)
    say(f"\n{count(casts, 'cast')} committed in {count(planned, 'period')}.")


def _number(value: float | None) -> str:
    return "" if value is None else number(value)
