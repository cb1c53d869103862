"""Plans that follow one another, joined into one."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.cycles import production
from smeltsched.aisle.plan import FeedRow, Horizon, Plan, Task, TaskKey
from smeltsched.aisle.state import State
from smeltsched.aisle.underway import stages_underway, written_off_taps
from smeltsched.aisle.windows import BlowWindow, Window

# A plan, and the time until which it is in force.
PlanInForce = tuple[Plan, datetime]


def join(plans: Sequence[Plan]) -> Plan:
    """One plan from consecutive ones: each up to the next, and the last to its period's end."""
    first, end = plans[0], plans[-1].horizon.period_end
    parts, horizon = in_force_until(plans), Horizon(first.horizon.as_of, end, end)
    tasks = {
        task.key: replace(task, status=horizon.status_of(task.start_at))
        for task in joined_tasks(plans)
    }
    state = _joined_state(parts)
    breaches = tuple(breach for plan in plans for breach in plan.breaches)
    lost = written_off_by(plans)
    return Plan(
        plant=first.plant,
        state=state,
        horizon=horizon,
        tasks=tuple(tasks.values()),
        feed=tuple(row for plan, until in parts for row in _feed_until(plan, until)),
        status="recovery" if breaches else "feasible",
        objective=production(
            first.plant, state, horizon, (task for key, task in tasks.items() if key not in lost)
        ),
        bound=None,
        breaches=breaches,
    )


def in_force_until(plans: Sequence[Plan]) -> list[PlanInForce]:
    """Each plan, with the time at which the next takes over or its period ends."""
    ends = [*(plan.horizon.as_of for plan in plans[1:]), plans[-1].horizon.period_end]
    return list(zip(plans, ends, strict=True))


def written_off_by(plans: Sequence[Plan]) -> set[TaskKey]:
    """The taps whose ladles were lost. An outage may be lifted, so the latest plan decides."""
    lost: set[TaskKey] = set()
    for plan in plans:
        underway = stages_underway(plan.plant, plan.state, plan.horizon)
        lost.difference_update(fact.key for stage in underway for fact in stage.facts)
        lost.update(written_off_taps(underway))
    return lost


def joined_tasks(plans: Sequence[Plan]) -> list[Task]:
    """The tasks of all the plans. Where a repair lists a task again, its version counts."""
    tasks: list[Task] = []
    for n, (plan, until) in enumerate(in_force_until(plans)):
        if n and (before := plans[n - 1]).horizon.period_end > plan.horizon.as_of:
            superseded = _superseded(before, plan, tasks) - written_off_by(plans[:n])
            tasks = [task for task in tasks if task.key not in superseded]
            tasks += _finished_early(before, plan)
        tasks += (task for task in plan.tasks if task.start_at < until)
    return tasks


def _superseded(old: Plan, repair: Plan, so_far: Sequence[Task]) -> set[TaskKey]:
    """The tasks `so_far`, up to the plan `old`, that a repair shows ran late or not at all."""
    expected = state_at(old, repair.horizon.as_of)
    if expected.converters == repair.state.converters:
        return set()
    listed = {(task.stage_key, task.task) for task in repair.tasks}
    half_a_cycle = len(old.plant.recipe) // 2

    def not_begun(task: Task) -> bool:
        was, now = expected.converter(task.converter), repair.state.converter(task.converter)
        if was.cycle_id != task.cycle_id or task.start_at < old.horizon.as_of:
            return False
        if now.cycle_id == task.cycle_id:
            return task.charge > now.charges_done + len(now.underway)
        # An empty converter has either not begun the cycle or cast it. The nearer is likelier.
        return not (now.charges_done or now.underway) and was.charges_done < half_a_cycle

    return {t.key for t in so_far if (t.stage_key, t.task) in listed or not_begun(t)}


def _finished_early(old: Plan, repair: Plan) -> Iterator[Task]:
    """The tasks that the old plan had still to start at the repair, in stages that are over.

    Cues let a crew run ahead of its plan. A state does not list a finished stage, so these tasks
    keep their planned times. A plan with no cues has none, since its crew waits for the clock.
    """
    if not any(task.earliest_at for task in old.tasks):
        return
    at = repair.horizon.as_of
    expected, going_on = state_at(old, at), {task.cycle_key for task in repair.tasks}
    for task in (task for task in old.tasks if task.start_at >= at):
        was, now = expected.converter(task.converter), repair.state.converter(task.converter)
        if now.cycle_id == task.cycle_id:
            is_over = task.charge <= now.charges_done
        else:
            in_last_stage = was.charges_done == len(old.plant.recipe) - 1 and bool(was.underway)
            is_cast = now.charges_done == 0 and task.cycle_key not in going_on
            is_over = was.cycle_id == task.cycle_id and in_last_stage and is_cast
        if is_over:
            yield task


def _joined_state(parts: list[PlanInForce]) -> State:
    """The first state, with the windows and the washout ladles that later ones brought."""
    first = parts[0][0].state
    washouts = list(first.washouts)
    for (plan, until), (following, _) in pairwise(parts):
        arrived = Counter(following.state.washouts) - Counter(state_at(plan, until).washouts)
        washouts += arrived.elements()
    windows = tuple(window for plan, until in parts for window in _in_force(plan.state, until))
    return first.model_copy(
        update={"max_blows": None, "washouts": tuple(washouts), "windows": windows, "pins": ()}
    )


def _in_force(state: State, until: datetime) -> Iterator[Window]:
    """A state's limits, as windows that hold until the next state takes over."""
    for start_at, end_at, limit in state.blow_spans(until):
        if start_at < end_at and limit is not None:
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
