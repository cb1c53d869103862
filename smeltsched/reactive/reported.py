"""The aisle's state, corrected by what the crew has reported of a step's end or of a level."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from smeltsched.aisle.carry import furnace_at, state_at
from smeltsched.aisle.levels import drawn_ladles
from smeltsched.aisle.plan import TIME_TOLERANCE, Plan, Task
from smeltsched.aisle.plant import CAST, TAP, WASHOUT
from smeltsched.aisle.state import ConverterState, State
from smeltsched.aisle.underway import stages_underway
from smeltsched.aisle.upsets import Sounding, StepEnd

# A step that the plan ended this long ago may in truth still be running.
MAX_UNREPORTED_OVERRUN = timedelta(hours=1)


def steps_that_may_end(state: State, converter: str, plan: Plan, *, measured: bool) -> list[Task]:
    """The pours and steps of a converter whose end can be reported, the running one first.

    Unless the converter's state was `measured`, it only follows the plan. So the steps that the
    plan has lately ended come next, since an overrun is seldom noticed before it begins.
    """
    at = state.as_of
    underway = stages_underway(plan.plant, state, plan.horizon)
    facts = (fact for stage in underway for fact in stage.facts)
    running = [fact for fact in facts if fact.unit == converter and fact.end_at > at]
    if measured:
        return running
    since = max(at - MAX_UNREPORTED_OVERRUN, plan.horizon.as_of - TIME_TOLERANCE)
    steps = (task for task in plan.tasks if task.unit == converter and task.is_step)
    ended = [step for step in steps if since < step.end_at <= at]
    return [*running, *sorted(ended, key=lambda step: step.end_at, reverse=True)]


def is_running(state: State, upset: StepEnd) -> bool:
    """Whether the step is the latest that its converter has begun, and is not over."""
    stages = state.converter(upset.converter).underway
    if not stages or stages[0].charge != upset.charge:
        return False
    last = stages[0].tasks[-1]
    # A historian may move a start a little. A later step of the same name starts much later.
    is_same = last.task == upset.task and last.start_at < upset.start_at + _half(upset)
    return is_same and last.end_at > state.as_of


def _half(upset: StepEnd) -> timedelta:
    return (max(upset.end_at, upset.was_to_end_at) - upset.start_at) / 2


def with_step_end(state: State, upset: StepEnd, plan: Plan) -> State:
    """The state in which a step ends as reported, or now if that time has passed.

    If the state has gone past the step, it is taken back to it by the plan: what had to wait for
    the step has not begun, and the ladles for that are still in their furnaces. If the plan does
    not have the step either, the state stays as it is.
    """
    if not is_running(state, upset):
        begun = (task for task in plan.tasks if task.start_at < state.as_of)
        wanted = upset.converter, upset.charge, upset.task
        alike = [task for task in begun if (task.unit, task.charge, task.task) == wanted]
        step = min(alike, key=lambda task: abs(task.start_at - upset.start_at), default=None)
        if step is None or abs(step.start_at - upset.start_at) >= _half(upset):
            return state
        ended_at = min(step.end_at - TIME_TOLERANCE, state.as_of)
        for converter, since in ((step.converter, ended_at), *_held_up(state, step, plan)):
            state = _as_it_was(state, converter, since, plan)
    converter_state = _ending_at(state.converter(upset.converter), upset, state.as_of)
    converters = {**state.converters, upset.converter: converter_state}
    return state.model_copy(update={"converters": converters})


def _ending_at(converter: ConverterState, upset: StepEnd, now: datetime) -> ConverterState:
    if not converter.underway or converter.underway[0].charge != upset.charge:
        return converter
    stage, *later = converter.underway
    named = [n for n, task in enumerate(stage.tasks) if task.task == upset.task != TAP]
    if not named:
        return converter
    place = min(named, key=lambda n: abs(stage.tasks[n].start_at - upset.start_at))
    step = stage.tasks[place].model_copy(
        update={"end_at": max(upset.end_at, now), "left_minutes": 0}
    )
    stage = stage.model_copy(update={"tasks": (*stage.tasks[:place], step)})
    return converter.model_copy(update={"underway": (stage, *later)})


def _held_up(state: State, step: Task, plan: Plan) -> Iterator[tuple[str, datetime]]:
    """The converter that the plan has since given the step's caster or emission slot, and when."""
    since = max(step.end_at - TIME_TOLERANCE, plan.horizon.as_of)
    others = [task for task in plan.tasks if task.is_step and task.converter != step.converter]
    held: set[str] = set()
    for task in sorted(others, key=lambda task: task.start_at):
        if task.converter in held or not since <= task.start_at < state.as_of:
            continue
        beside = (t for t in others if t.emits and t.start_at <= task.start_at < t.end_at)
        blowing = 1 + len({each.converter for each in beside} - held)
        limit = plan.state.blow_limit(task.start_at)
        lacks_slot = step.emits and task.emits and limit is not None and blowing > limit
        if lacks_slot or step.task == task.task == CAST:
            held.add(task.converter)
            yield task.converter, task.start_at


def _as_it_was(state: State, converter: str, since: datetime, plan: Plan) -> State:
    """The state, with one converter where the plan had it at an earlier time."""
    undone = [t for t in plan.tasks if t.converter == converter and since <= t.start_at]
    undone = [task for task in undone if task.start_at < state.as_of]
    for tap in (task for task in undone if task.is_tap):
        state = _with_more(state, tap.unit, drawn_ladles([tap], since, state.as_of))
    washouts = (task.start_at for task in undone if task.task == WASHOUT)
    converters = {**state.converters, converter: state_at(plan, since).converter(converter)}
    return state.model_copy(
        update={"converters": converters, "washouts": (*washouts, *state.washouts)}
    )


def with_sounding(state: State, upset: Sounding, plans: Sequence[Plan]) -> State:
    """The state with a sounded level, rolled forward by the plans that were in force since."""
    level = upset.level_ladles + level_change(plans, upset.furnace, upset.sounded_at, state.as_of)
    return _with_more(state, upset.furnace, level - state.furnaces[upset.furnace].level_ladles)


def level_change(plans: Sequence[Plan], furnace: str, since: datetime, until: datetime) -> float:
    """The feed less the taps between two times, by consecutive plans, each up to the next."""
    ends = [*(plan.horizon.as_of for plan in plans[1:]), until]
    return sum(
        furnace_at(plan, furnace, end_at).level_ladles
        - furnace_at(plan, furnace, since).level_ladles
        for plan, end_at in zip(plans, ends, strict=True)
        if since < end_at
    )


def _with_more(state: State, furnace: str, ladles: float) -> State:
    level = max(0.0, round(state.furnaces[furnace].level_ladles + ladles, 9))
    changed = state.furnaces[furnace].model_copy(update={"level_ladles": level})
    return state.model_copy(update={"furnaces": {**state.furnaces, furnace: changed}})
