"""What the top of the page says, in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

from smeltsched.aisle.plan import Breach, Plan
from smeltsched.aisle.plant import CASTER, CRANES
from smeltsched.aisle.windows import BlowWindow, DownWindow, Window
from smeltsched.aisle.wording import Clock, count, number

_RULES = {
    "transfer": "Ladle not poured in time",
    "feed_range": "Feed outside its range",
    "furnace_level": "Level outside its limits",
    "max_cycle": "Cycle too long",
    "recipe": "Steps interrupted",
    "emission": "Over the emission limit",
    "down": "Work during an outage",
}


@dataclass(frozen=True)
class Notice:
    heading: str
    text: str


def verdict(plan: Plan) -> Notice:
    """Whether the plan is optimal, or how far off it may be."""
    valid = f"Keeps every rule, with a production score of {number(plan.objective)}."
    if plan.status == "recovery":
        breaches = "1 breach" if len(plan.breaches) == 1 else f"{len(plan.breaches)} breaches"
        return Notice("Recovery", f"No plan was found that keeps every rule. This has {breaches}.")
    if plan.status == "optimal":
        text = f"{valid} No plan that takes the cycles in turn makes more."
        return Notice("Optimal", text)
    if not plan.bound:
        return Notice("Valid", f"{valid} A better plan may exist.")
    # Rounded up, so that the page never claims more than is proved.
    percent = ceil(round(1000 * max(0, 1 - plan.objective / plan.bound), 6)) / 10
    text = f"{valid} The best plan may score up to {number(plan.bound)}."
    return Notice(f"Within {percent:g}% of the best", text)


def breaches(plan: Plan) -> list[Notice]:
    clock = Clock.of(plan)
    return [_breach(breach, clock) for breach in sorted(plan.breaches, key=lambda b: b.at)]


def restrictions(plan: Plan) -> Iterator[Notice]:
    """The windows that touch the horizon, earliest first."""
    clock, horizon = Clock.of(plan), plan.horizon
    for window in sorted(plan.state.windows, key=lambda window: window.start_at):
        if window.start_at < horizon.horizon_end and window.end_at > horizon.as_of:
            yield Notice(_restriction(window), f"{clock.span(window.start_at, window.end_at)}.")


def _breach(breach: Breach, clock: Clock) -> Notice:
    what = _RULES.get(breach.rule, "Rule broken")
    text = f"From {clock.day_and_time(breach.at)}, {breach.message} (Rule: {breach.rule})"
    return Notice(f"{breach.unit}: {what.lower()}", text)


def _restriction(window: Window) -> str:
    if isinstance(window, BlowWindow):
        most = count(window.value, "converter")
        return f"At most {most} blowing" if window.value else "No blowing"
    if isinstance(window, DownWindow):
        return {CASTER: "Caster down", CRANES: "Cranes down"}.get(
            window.unit, f"{window.unit} down"
        )
    low, high = number(window.feed_min_ladles_per_h), number(window.feed_max_ladles_per_h)
    if not window.feed_max_ladles_per_h:
        return f"No feed to {window.unit}"
    return f"{window.unit} fed at {low if low == high else f'{low} to {high}'} ladles/h"
