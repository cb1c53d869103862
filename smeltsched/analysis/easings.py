"""The steps by which `explain` eases each limit, as the settings of `plan --set`."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Literal

from smeltsched.aisle.plan import Plan
from smeltsched.aisle.plant import MOST_CONVERTERS
from smeltsched.aisle.windows import BlowWindow, DownWindow, FeedWindow, Window
from smeltsched.aisle.wording import Clock, number
from smeltsched.analysis.overrides import key_part

# What cannot be counted is eased by this share, so that the steps are of a size.
STEP = 0.25
MOST_WINDOWS_LIFTED = 3

Limit = Literal[
    "emissions", "feed", "cranes", "converters", "caster", "max_cycle", "outage", "washouts"
]


@dataclass(frozen=True)
class Easing:
    """One that is not `lasting` happens once, so it has no long-run gain."""

    limit: Limit
    change: str
    settings: tuple[str, ...]
    lasting: bool = True


def easings(plan: Plan) -> list[Easing]:
    """Those that would change something for this plant and state."""
    kinds = (_blows, _feed, _cranes, _converters, _caster, _max_cycle, _windows, _washout)
    return [easing for kind in kinds for easing in kind(plan)]


def _blows(plan: Plan) -> Iterator[Easing]:
    state, converters = plan.state, len(plan.plant.converters.names)
    limits = {"max_blows": state.max_blows} | {
        f"windows[{n}].value": window.value
        for n, window in _windows_ahead(plan)
        if isinstance(window, BlowWindow)
    }
    tight = {key: n for key, n in limits.items() if n is not None and n < converters}
    if tight:
        settings = tuple(f"{key}={n + 1}" for key, n in tight.items())
        yield Easing("emissions", "one more blow at once", settings, "max_blows" in tight)


def _feed(plan: Plan) -> Iterator[Easing]:
    if settings := tuple(
        f"furnaces.{key_part(furnace.name)}.feed_max_ladles_per_h={_more(most)}"
        for furnace in plan.plant.furnaces
        if (most := furnace.feed_max_ladles_per_h)
    ):
        yield Easing("feed", f"up to {STEP:.0%} more feed", settings)


def _cranes(plan: Plan) -> Iterator[Easing]:
    if gap := plan.plant.cranes.tap_gap_minutes:
        change = f"a crane gap of {_less(gap)} min, not {number(gap)}"
        yield Easing("cranes", change, (f"cranes.tap_gap_minutes={_less(gap)}",))


def _converters(plan: Plan) -> Iterator[Easing]:
    converters = plan.plant.converters
    if rest := converters.standby_minutes:
        change = f"standby of {_less(rest)} min, not {number(rest)}"
        yield Easing("converters", change, (f"converters.standby_minutes={_less(rest)}",))
    if len(converters.names) < MOST_CONVERTERS:
        taken = (*converters.names, *plan.plant.furnace_names)
        name = next(name for n in count(1) if (name := f"extra{n}") not in taken)
        yield Easing("converters", "one more converter", (f"converters.names+={name}",))
    if most := converters.max_cycles:
        setting = f"converters.max_cycles={most + 1}"
        yield Easing("converters", "one more cycle for each converter", (setting,), lasting=False)


def _caster(plan: Plan) -> Iterator[Easing]:
    recipe = plan.plant.recipe
    key, minutes = (
        f"recipe[{len(recipe)}].steps[{len(recipe[-1].steps)}]",
        recipe[-1].steps[-1].minutes,
    )
    change = f"a cast of {_less(minutes)} min, not {number(minutes)}"
    yield Easing("caster", change, (f"{key}.minutes={_less(minutes)}",))


def _max_cycle(plan: Plan) -> Iterator[Easing]:
    longest = plan.plant.converters.max_cycle_minutes
    change = f"cycles of up to {_more(longest)} min, not {number(longest)}"
    yield Easing("max_cycle", change, (f"converters.max_cycle_minutes={_more(longest)}",))


def _windows(plan: Plan) -> Iterator[Easing]:
    """The longest outages and feed cuts, each lifted whole."""
    ahead = sorted(_windows_ahead(plan), key=lambda each: each[1].start_at - each[1].end_at)
    lifted = []
    for n, window in ahead:
        when, settings = Clock.of(plan).day_and_time(window.start_at), (f"windows[{n}]=none",)
        if isinstance(window, DownWindow):
            change = f"no outage of {window.unit} from {when}"
            lifted.append(Easing("outage", change, settings, lasting=False))
        elif isinstance(window, FeedWindow) and (
            window.feed_max_ladles_per_h < plan.plant.furnace(window.unit).feed_max_ladles_per_h
        ):
            change = f"no feed cut on {window.unit} from {when}"
            lifted.append(Easing("feed", change, settings, lasting=False))
    yield from lifted[:MOST_WINDOWS_LIFTED]


def _washout(plan: Plan) -> Iterator[Easing]:
    if any(stage.washout for stage in plan.plant.recipe):
        setting = f"washouts+={plan.state.as_of.isoformat().replace('+00:00', 'Z')}"
        yield Easing("washouts", "one more washout ladle, now", (setting,), lasting=False)


def _windows_ahead(plan: Plan) -> list[tuple[int, Window]]:
    """The windows that reach into the horizon, each with its place in the state's list."""
    return [
        (n, window)
        for n, window in enumerate(plan.state.windows, start=1)
        if window.end_at > plan.horizon.as_of and window.start_at < plan.horizon.horizon_end
    ]


def _more(value: float) -> str:
    return f"{round(value * (1 + STEP), 4):.10g}"


def _less(minutes: float) -> str:
    return f"{round(minutes * (1 - STEP), 1):.10g}"
