"""How the inputs of two plans differ: their plants' settings, their states and their windows."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time
from typing import Any

from smeltsched.aisle.plan import Plan
from smeltsched.aisle.wording import Clock, number, task_name, window_title


@dataclass(frozen=True)
class InputChange:
    """One input as each plan has it, in words. It is None in a plan that lacks it.

    `key` is a setting as `plan --set` names it, or else `window` or `pin`.
    """

    key: str
    a: str | None
    b: str | None


def input_changes(a: Plan, b: Plan) -> list[InputChange]:
    """The inputs that differ. Levels and work under way count only if the plans start together."""
    clock = Clock.of(a)
    is_same_start = a.horizon.as_of == b.horizon.as_of
    in_a, in_b = (dict(_flattened("", _settings(plan, is_same_start), clock)) for plan in (a, b))
    changes = [
        InputChange(key, in_a.get(key), in_b.get(key))
        for key in in_a | in_b
        if in_a.get(key) != in_b.get(key)
    ]
    since = max(a.horizon.as_of, b.horizon.as_of)
    until = min(a.horizon.horizon_end, b.horizon.horizon_end)
    of_a, of_b = (list(_windows_and_pins(plan, since, until, clock)) for plan in (a, b))
    changes += (InputChange(key, text, None) for key, text in of_a if (key, text) not in of_b)
    changes += (InputChange(key, None, text) for key, text in of_b if (key, text) not in of_a)
    return changes


def _settings(plan: Plan, with_start: bool) -> dict[str, Any]:
    """What shapes a plan, keyed as in plant.toml and state.json, with units by their names."""
    settings = plan.plant.model_dump(exclude={"historian", "calendar", "repairs"})
    settings["furnaces"] = {each.pop("name"): each for each in settings["furnaces"]}
    # A file leaves these out at their defaults, which would read as "none".
    settings["equipment"] = plan.plant.capacities
    settings["objective"]["timing"] = plan.plant.objective.timing
    settings["max_blows"] = plan.state.max_blows
    if with_start:
        start = plan.state.model_dump(exclude={"windows", "pins"}, exclude_defaults=True)
        for name, furnace in start.pop("furnaces").items():
            settings["furnaces"][name] |= furnace
        # Kept apart from the plant's `[converters]`, as a converter may have any name.
        settings |= {f"converters.{n}": each for n, each in start.pop("converters", {}).items()}
        settings |= start
    return settings


def _flattened(key: str, value: Any, clock: Clock) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            if name != "cycle_id":  # Two plans may name the same cycle differently.
                yield from _flattened(f"{key}.{name}" if key else name, inner, clock)
    elif isinstance(value, tuple | list) and any(isinstance(each, dict) for each in value):
        for place, inner in enumerate(value, start=1):
            yield from _flattened(f"{key}[{place}]", inner, clock)
    elif text := _in_words(value, clock):
        yield key, text


def _in_words(value: Any, clock: Clock) -> str:
    match value:
        case None:
            return ""
        case tuple() | list():
            return ", ".join(_in_words(each, clock) for each in value)
        case datetime():
            return clock.day_and_time(value)
        case time():
            return f"{value:%H:%M}"
        case bool():
            return str(value).lower()
        case int() | float():
            return number(value, 6)
    return str(value)


def _windows_and_pins(
    plan: Plan, since: datetime, until: datetime, clock: Clock
) -> Iterator[tuple[str, str]]:
    """The windows and the pins in the hours that both plans cover."""
    for window in sorted(plan.state.windows, key=lambda window: window.start_at):
        if window.end_at > since and window.start_at < until:
            title = window_title(window, plan.plant.equipment)
            yield "window", f"{title}, {clock.span(window.start_at, window.end_at)}"
    for pin in plan.state.pins:
        if since <= pin.start_at < until:
            yield "pin", f"{task_name(pin)} at {clock.day_and_time(pin.start_at)}"
