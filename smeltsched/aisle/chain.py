"""Plans that follow one another, joined into one and checked as one."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.checker import Verdict, describe, find_breaches
from smeltsched.aisle.checker.view import Hindsight, amount
from smeltsched.aisle.cycles import cycles_by_converter, production
from smeltsched.aisle.plan import (
    LEVEL_TOLERANCE_LADLES,
    Breach,
    FeedRow,
    Horizon,
    Plan,
    Task,
    TaskKey,
)
from smeltsched.aisle.state import State
from smeltsched.aisle.underway import stages_underway, written_off_taps
from smeltsched.aisle.windows import (
    BlowWindow,
    DownWindow,
    Window,
    blow_windows,
    down_windows,
    edges,
)

# A plan, and the time until which it is in force.
_Spell = tuple[Plan, datetime]
_LEVEL = "furnace_level"


def join(plans: Sequence[Plan]) -> Plan:
    """Each plan up to the start of the next, and the last up to its period's end."""
    first, end = plans[0], plans[-1].horizon.period_end
    spells, horizon = _spells(plans), Horizon(first.horizon.as_of, end, end)
    tasks = {
        task.key: replace(task, status=horizon.status_of(task.start_at))
        for task in _joined_tasks(spells)
    }
    state = _joined_state(spells)
    breaches = tuple(breach for plan in plans for breach in plan.breaches)
    lost = _written_off(plans)
    return Plan(
        plant=first.plant,
        state=state,
        horizon=horizon,
        tasks=tuple(tasks.values()),
        feed=tuple(row for plan, until in spells for row in _feed_until(plan, until)),
        status="recovery" if breaches else "feasible",
        objective=production(
            first.plant, state, horizon, (task for key, task in tasks.items() if key not in lost)
        ),
        bound=None,
        breaches=breaches,
    )


def check_chain(plans: Sequence[Plan]) -> Verdict:
    """Pass a chain whose joined plan breaks no rule but those that its parts list for that unit.

    Each part answers for the levels from its own start. Where that is not the level which the
    part before led to, the drift is listed: it is a reading, and no plan's fault.
    """
    joined, spells = join(plans), _spells(plans)
    hindsight = Hindsight(_written_off(plans), dict(_foreseen(spells)))
    found = [breach for breach in find_breaches(joined, hindsight) if breach.rule != _LEVEL]
    for plan, until in spells:
        found += (b for b in find_breaches(plan) if b.rule == _LEVEL and b.at < until)
    owned = {(breach.rule, breach.unit) for breach in joined.breaches}
    listed = [breach for breach in found if (breach.rule, breach.unit) in owned]
    faults = [describe(joined, b) for b in found if (b.rule, b.unit) not in owned]
    return Verdict((*listed, *_drifts(plans)), tuple(faults))


def _spells(plans: Sequence[Plan]) -> list[_Spell]:
    ends = [*(plan.horizon.as_of for plan in plans[1:]), plans[-1].horizon.period_end]
    return list(zip(plans, ends, strict=True))


def _written_off(plans: Sequence[Plan]) -> set[TaskKey]:
    """The last plan that has a ladle under way decides: an outage may be lifted in time."""
    lost: set[TaskKey] = set()
    for plan in plans:
        underway = stages_underway(plan.plant, plan.state, plan.horizon)
        lost.difference_update(fact.key for stage in underway for fact in stage.facts)
        lost.update(written_off_taps(underway))
    return lost


def _foreseen(spells: list[_Spell]) -> Iterator[tuple[tuple[str, str], list[DownWindow]]]:
    """Each cycle, with the outages that the plan which opened it saw, as they turned out."""
    outages = down_windows(_joined_state(spells).windows)
    for plan, until in spells:
        by_converter = cycles_by_converter(plan.plant, plan.state, plan.horizon, plan.tasks)
        for name, cycles in by_converter.items():
            known = down_windows(plan.state.windows, name)
            seen = [
                outage
                for outage in outages
                if outage.unit == name
                and outage.start_at < plan.horizon.horizon_end
                and any(window.covers(outage.start_at) for window in known)
            ]
            for cycle in cycles:
                if not cycle.carried and cycle.started_at and cycle.started_at < until:
                    yield (name, cycle.cycle_id), seen


def _drifts(plans: Sequence[Plan]) -> Iterator[Breach]:
    for before, plan in pairwise(plans):
        at = plan.horizon.as_of
        for name, expected in state_at(before, at).furnaces.items():
            drift = plan.state.furnaces[name].level_ladles - expected.level_ladles
            if abs(drift) > LEVEL_TOLERANCE_LADLES:
                side = "above" if drift > 0 else "below"
                message = f"the level reads {amount(abs(drift))} ladles {side} the plan before."
                yield Breach(_LEVEL, name, at, abs(drift), "ladles", message, may_give_way=True)


def _joined_tasks(spells: list[_Spell]) -> list[Task]:
    """A later plan's word on a task replaces an earlier one's, which was only an intention."""
    tasks: list[Task] = []
    for before, (plan, until) in zip([None, *(p for p, _ in spells)], spells, strict=False):
        if before and before.horizon.period_end > plan.horizon.as_of:
            superseded = _superseded(before, plan)
            tasks = [task for task in tasks if task.key not in superseded]
        tasks += (task for task in plan.tasks if task.start_at < until)
    return tasks


def _superseded(old: Plan, repair: Plan) -> set[TaskKey]:
    """The tasks that were due before a repair, and that its state has elsewhere or not begun."""
    expected = state_at(old, repair.horizon.as_of)
    if expected.converters == repair.state.converters:
        return set()
    listed = {task.key[:4] for task in repair.tasks}
    lost = _written_off([old])
    half_a_cycle = len(old.plant.recipe) // 2

    def not_begun(task: Task) -> bool:
        was, now = expected.converter(task.converter), repair.state.converter(task.converter)
        if was.cycle_id != task.cycle_id or task.start_at < old.horizon.as_of:
            return False
        if now.cycle_id == task.cycle_id:
            return task.charge > now.charges_done + len(now.underway)
        # An empty converter has either not begun the cycle or cast it. The nearer is likelier.
        return not (now.charges_done or now.underway) and was.charges_done < half_a_cycle

    return {t.key for t in old.tasks if t.key[:4] in listed or not_begun(t)} - lost


def _joined_state(spells: list[_Spell]) -> State:
    """The first state, with the windows and the washout ladles that later ones brought."""
    first = spells[0][0].state
    washouts = list(first.washouts)
    for (plan, until), (following, _) in pairwise(spells):
        arrived = Counter(following.state.washouts) - Counter(state_at(plan, until).washouts)
        washouts += arrived.elements()
    windows = tuple(window for plan, until in spells for window in _in_force(plan.state, until))
    return first.model_copy(
        update={"max_blows": None, "washouts": tuple(washouts), "windows": windows, "pins": ()}
    )


def _in_force(state: State, until: datetime) -> Iterator[Window]:
    """A state's limits, as windows that hold until the next state takes over."""
    for start_at, end_at in pairwise(edges(blow_windows(state.windows), state.as_of, until)):
        if start_at < end_at and (limit := state.blow_limit(start_at)) is not None:
            yield BlowWindow(value=limit, start_at=start_at, end_at=end_at)
    for window in state.windows:
        start_at, end_at = max(window.start_at, state.as_of), min(window.end_at, until)
        if start_at < end_at and not isinstance(window, BlowWindow):
            yield window.model_copy(update={"start_at": start_at, "end_at": end_at})


def _feed_until(plan: Plan, until: datetime) -> Iterator[FeedRow]:
    for row in plan.feed:
        if row.end_at <= until:
            yield row
        elif row.start_at < until:
            yield replace(row, end_at=until, level_end_ladles=row.level_at(until))
