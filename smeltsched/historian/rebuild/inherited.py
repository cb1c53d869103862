"""What a measured state keeps from the plan before it: cycle ids, windows and the usual limit."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import ConverterState, State
from smeltsched.aisle.underway import open_cycle
from smeltsched.aisle.windows import BlowWindow, DownWindow, Window, blow_windows
from smeltsched.historian.signals import DOWN
from smeltsched.historian.spells import Spell

# Two starts on one converter are of one cycle if they are within this share of its turnaround.
SAME_CYCLE_SHARE = 0.75


def known_cycles(name: str, fallback: State | None, previous: Plan | None) -> dict[str, datetime]:
    """When each cycle that already has an id began on a converter, or was to begin."""
    known: dict[str, datetime] = {}
    if previous:
        cycles = cycles_by_converter(
            previous.plant, previous.state, previous.horizon, previous.tasks
        )
        for cycle in cycles.get(name, []):
            if cycle.started_at and (cycle.carried or cycle.tasks[0].status != "outlook"):
                known[cycle.cycle_id] = cycle.started_at
    if fallback:
        held = fallback.converter(name)
        for stage in held.underway:
            if stage.charge == 1 and (cycle_id := stage.cycle_id or held.cycle_id):
                known.setdefault(cycle_id, stage.tasks[0].start_at)
        if held_open := open_cycle(fallback, name):
            known[held_open.cycle_id] = held_open.started_at
    return known


def with_cycle_ids(
    plant: Plant, held: ConverterState, known: dict[str, datetime]
) -> ConverterState:
    work_minutes = sum(stage.charge_minutes + stage.steps_minutes(False) for stage in plant.recipe)
    reach = SAME_CYCLE_SHARE * timedelta(minutes=work_minutes + plant.converters.standby_minutes)
    unused = dict(known)

    def take(started_at: datetime) -> str | None:
        nearest = min(unused, key=lambda each: abs(unused[each] - started_at), default=None)
        if nearest is None or abs(unused[nearest] - started_at) > reach:
            return None
        del unused[nearest]
        return nearest

    if not (held.cycle_started_at or held.underway):
        return held
    cycle_id = take(held.cycle_started_at or held.underway[0].tasks[0].start_at)
    underway = tuple(
        stage.model_copy(update={"cycle_id": take(stage.tasks[0].start_at)})
        if place and stage.charge == 1
        else stage
        for place, stage in enumerate(held.underway)
    )
    return held.model_copy(update={"cycle_id": cycle_id, "underway": underway})


def outages_ended(
    name: str, spells: Sequence[Spell], windows: Sequence[Window]
) -> Iterator[Window]:
    """The windows of a converter that has come back from them early."""
    returns = [b.start_at for a, b in pairwise(spells) if a.step == DOWN != b.step]
    if returns and spells[-1].step != DOWN:
        down = (w for w in windows if isinstance(w, DownWindow) and w.unit == name)
        yield from (window for window in down if window.start_at < returns[-1])


def down_since(spells: Sequence[Spell]) -> datetime | None:
    since = None
    for spell in reversed(spells):
        if spell.step != DOWN:
            break
        since = spell.start_at
    return since


def usual_limit(
    in_force: int, windows: Sequence[Window], fallback: State | None, at: datetime
) -> tuple[int | None, list[BlowWindow]]:
    """The limit outside the windows, and any window needed to keep the one now in force."""
    covering = [window for window in blow_windows(windows) if window.covers(at)]
    if not covering:
        return in_force, []
    lowest = min(window.value for window in covering)
    if in_force < lowest:
        end_at = max(window.end_at for window in covering)
        return in_force, [BlowWindow(value=in_force, start_at=at, end_at=end_at)]
    return fallback.max_blows if fallback and in_force == lowest else in_force, []
