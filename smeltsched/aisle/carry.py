"""The state that a plan leads to, from which the rolling horizon's next plan starts."""

from datetime import datetime, timedelta

from smeltsched.aisle.cycles import Cycle, StageTasks, cycles_by_converter
from smeltsched.aisle.equipment import equipment_of
from smeltsched.aisle.plan import TIME_TOLERANCE, Plan, Task
from smeltsched.aisle.plant import CAST, WASHOUT
from smeltsched.aisle.state import ConverterState, FurnaceState, StartedStage, StartedTask, State
from smeltsched.aisle.underway import StageUnderway, stages_underway, written_off_taps
from smeltsched.aisle.windows import down_windows


def next_state(plan: Plan) -> State:
    """The state that the plan expects at the end of its period."""
    return state_at(plan, plan.horizon.period_end)


def state_at(plan: Plan, at: datetime) -> State:
    """The state that the plan expects at a time. A task that starts just then has not begun."""
    state = plan.state
    if at <= state.as_of:
        return state
    begun = [task for task in plan.tasks if task.start_at < at]
    underway = stages_underway(plan.plant, state, plan.horizon)
    lost = written_off_taps(underway)
    # A tap that is still running has more to draw, so the next plan must hear of it.
    if any(task.key in lost and task.end_at > at for task in begun):
        lost = set()
    cycles = cycles_by_converter(plan.plant, state, plan.horizon, begun, lost)
    left = _minutes_left(state, underway)
    facts = {fact.key for stage in underway for fact in stage.facts}
    washouts_used = sum(task.task == WASHOUT and task.key not in facts for task in begun)
    tap_ends = [task.end_at for task in begun if task.is_tap]
    # A running cast holds the caster as work under way, where an outage can still suspend it.
    cast_ends = [task.end_at for task in begun if task.task == CAST and task.end_at <= at]
    converters = {name: _converter(plan, name, cycles[name], left, at) for name in cycles}
    return State(
        format=1,
        as_of=at,
        furnaces={name: furnace_at(plan, name, at) for name in plan.plant.furnace_names},
        converters=converters,
        max_blows=state.max_blows,
        washouts=tuple(sorted(state.washouts)[washouts_used:]),
        windows=tuple(window for window in state.windows if window.end_at > at),
        last_tap_ended_at=_latest(state.last_tap_ended_at, *tap_ends),
        caster_free_at=_latest(state.caster_free_at, *cast_ends),
        pins=tuple(pin for pin in state.pins if pin.start_at >= at),
        held_until=_held_until(plan, begun, converters, at),
    )


def _held_until(
    plan: Plan, begun: list[Task], converters: dict[str, ConverterState], at: datetime
) -> dict[str, tuple[datetime, ...]]:
    """When each unit of equipment comes free that is still held by a stage which is over."""
    underway = {
        (name, stage.cycle_id or converter.cycle_id, stage.charge)
        for name, converter in converters.items()
        for stage in converter.underway
    }
    over = (task for task in begun if task.stage_key not in underway)
    held = {
        name: tuple(sorted(claim.end_at for claim in resource.claims if claim.end_at > at))
        for name, resource in equipment_of(plan.plant, plan.state, plan.horizon, over).items()
    }
    return {name: ends for name, ends in held.items() if ends}


def _latest(*times: datetime | None) -> datetime | None:
    return max((at for at in times if at), default=None)


def furnace_at(plan: Plan, name: str, at: datetime) -> FurnaceState:
    """The level and the feed rate that the plan expects of a furnace at a time."""
    if at <= plan.state.as_of:
        return plan.state.furnaces[name]
    row = next(r for r in plan.feed if r.furnace == name and r.start_at < at <= r.end_at)
    level = max(0.0, round(row.level_at(at), 9))
    return FurnaceState(level_ladles=level, feed_ladles_per_h=row.feed_ladles_per_h)


def _minutes_left(state: State, underway: list[StageUnderway]) -> dict[Task, float]:
    """The minutes that each suspended step still had to run when it stopped."""
    left = {}
    for stage in underway:
        started_stages = state.converter(stage.converter).underway
        started = {
            (task.task, task.start_at): task for each in started_stages for task in each.tasks
        }
        for fact in filter(lambda fact: fact.is_step, stage.facts):
            task = started[fact.task, fact.start_at]
            cut_off = task.end_at - fact.end_at
            if task.left_minutes or cut_off > TIME_TOLERANCE:
                left[fact] = task.left_minutes + cut_off / timedelta(minutes=1)
    return left


def _converter(
    plan: Plan, name: str, cycles: list[Cycle], left: dict[Task, float], at: datetime
) -> ConverterState:
    """One converter's state, from the tasks of its cycles that began before `at`."""

    def finished(stage: StageTasks) -> bool:
        whole_steps = sum(step not in left for step in stage.steps)
        complete = whole_steps == len(plan.plant.stage(stage.charge).steps)
        return bool(stage.pours) and complete and stage.end_at <= at

    ready_at, unfinished = plan.state.converter(name).ready_at, []
    for cycle in cycles:
        if cycle.cast and finished(cycle.stages[-1]):
            standby = timedelta(minutes=plan.plant.converters.standby_minutes)
            ready_at = _latest(ready_at, cycle.cast.end_at + standby)
        else:
            unfinished.append(cycle)
    ready_at = ready_at if ready_at and ready_at > at else None
    if not unfinished:
        return ConverterState(ready_at=ready_at)
    current, waiting_since = unfinished[0], None
    if plan.plant.converters.max_wait_minutes is not None:
        if ends := [stage.end_at for stage in current.stages if finished(stage)]:
            waiting_since = ends[-1]
        elif current.charges_done_before:
            waiting_since = plan.state.converter(name).waiting_since or plan.state.as_of
    return ConverterState(
        charges_done=current.charges_done_before + sum(map(finished, current.stages)),
        cycle_started_at=current.started_at,
        cycle_id=current.cycle_id,
        ready_at=ready_at,
        underway=tuple(
            StartedStage(
                charge=stage.charge,
                cycle_id=None if cycle is current else cycle.cycle_id,
                tasks=tuple(_started(task, left.get(task, 0.0)) for task in stage.tasks),
            )
            for cycle in unfinished
            for stage in cycle.stages
            if not finished(stage)
        ),
        cast_before=_outage_ahead(plan, unfinished[-1]),
        waiting_since=waiting_since,
    )


def _outage_ahead(plan: Plan, cycle: Cycle) -> datetime | None:
    """The start of the outage that a cycle was opened to end before, unless it is due sooner."""
    name, state = cycle.converter, plan.state
    casts = [t.end_at for t in plan.tasks if (t.cycle_key, t.task) == (cycle.key, CAST)]
    foreseen = state.foreseen_outages(name) if cycle.carried else down_windows(state.windows, name)
    ends_at = max(casts, default=plan.horizon.horizon_end) - TIME_TOLERANCE
    longest = timedelta(minutes=plan.plant.converters.max_cycle_minutes)
    due_at = (cycle.started_at or ends_at) + longest
    return min((w.start_at for w in foreseen if ends_at <= w.start_at < due_at), default=None)


def _started(task: Task, left_minutes: float) -> StartedTask:
    return StartedTask(
        task=task.task,
        furnace=task.unit if task.is_tap else None,
        start_at=task.start_at,
        end_at=task.end_at,
        left_minutes=left_minutes,
    )
