"""The state that a plan expects, corrected by the crew: a step's end, an outage or a level."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from smeltsched.aisle.carry import furnace_at, state_at
from smeltsched.aisle.levels import drawn_ladles
from smeltsched.aisle.plan import TIME_TOLERANCE, Plan, Task
from smeltsched.aisle.plant import CAST, WASHOUT
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import ConverterState, StartedTask, State
from smeltsched.aisle.underway import stages_underway
from smeltsched.aisle.upsets import Sounding, StepEnd
from smeltsched.aisle.windows import DownWindow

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
    return _is_reported(last, upset) and last.end_at > state.as_of


def _is_reported(step: Task | StartedTask, upset: StepEnd) -> bool:
    """A historian may move a start a little. Another step of the same name starts much later."""
    length = upset.was_to_end_at - upset.start_at
    reach = min(length, MAX_UNREPORTED_OVERRUN) / 2
    return step.task == upset.task and abs(step.start_at - upset.start_at) <= reach


def with_step_end(state: State, upset: StepEnd, plan: Plan | None = None) -> State:
    """The state in which a step ends as reported, or now if that time has passed.

    If the state has gone past the step, it is taken back to it by the `plan` that it followed: what
    had to wait for the step has not begun, and the ladles for that are still in their furnaces.
    With no plan that has the step, such a state stays as it is.
    """
    if not is_running(state, upset):
        own = (task for task in plan.tasks if task.unit == upset.converter) if plan else ()
        step = next((task for task in own if _is_reported(task, upset)), None)
        if not (plan and step and step.start_at < state.as_of):
            return state
        for held in _held_up(state, step, plan):
            state = _not_begun(state, held, plan)
        state = _stopped_in(state, step, min(step.end_at - TIME_TOLERANCE, state.as_of), plan)
    ending = _ending_at(state.converter(upset.converter), upset, state.as_of)
    return with_converter(state, upset.converter, ending)


def _ending_at(converter: ConverterState, upset: StepEnd, now: datetime) -> ConverterState:
    if not converter.underway or converter.underway[0].charge != upset.charge:
        return converter
    stage, *later = converter.underway
    place = next((n for n, task in enumerate(stage.tasks) if _is_reported(task, upset)), None)
    if place is None:
        return converter
    step = stage.tasks[place].model_copy(
        update={"end_at": max(upset.end_at, now), "left_minutes": 0}
    )
    stage = stage.model_copy(update={"tasks": (*stage.tasks[:place], step)})
    return converter.model_copy(update={"underway": (stage, *later)})


def _held_up(state: State, step: Task, plan: Plan) -> Iterator[Task]:
    """The steps of other converters that the plan has since given this one's caster or slot."""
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
            yield task


def with_outage_so_far(state: State, outage: DownWindow, plan: Plan) -> State:
    """The state without the work that an outage has stopped, if it is reported after it began."""
    since = max(outage.start_at, plan.horizon.as_of)
    if since >= state.as_of:
        return state
    stopped = [
        task
        for task in sorted(plan.tasks, key=lambda task: task.start_at)
        if outage.stops(task.task, task.unit) and task.start_at < state.as_of
        # A ladle that is being tapped or poured is finished.
        if task.start_at >= since or (task.is_step and task.end_at > since)
    ]
    for name in dict.fromkeys(task.converter for task in stopped):
        first = next(task for task in stopped if task.converter == name)
        if first.start_at >= since:
            state = _not_begun(state, first, plan)
        else:
            state = _stopped_in(state, first, since, plan)
            state = with_converter(state, name, _suspended(state.converter(name), since))
    return state


def _suspended(converter: ConverterState, at: datetime) -> ConverterState:
    stage, *later = converter.underway
    *done, step = stage.tasks
    left = step.left_minutes + minutes_between(at, step.end_at)
    step = step.model_copy(update={"end_at": at, "left_minutes": left})
    stage = stage.model_copy(update={"tasks": (*done, step)})
    return converter.model_copy(update={"underway": (stage, *later)})


def _stopped_in(state: State, step: Task, at: datetime, plan: Plan) -> State:
    """The state with a converter where the plan had it at a time during one of its steps."""
    later = [t for t in plan.tasks if t.converter == step.converter and t.start_at >= at]
    return _undone(state, step.converter, later, plan, at)


def _not_begun(state: State, first: Task, plan: Plan) -> State:
    """The state without a task, nor any that its converter was to do after it."""
    own = [task for task in plan.tasks if task.converter == first.converter]
    # A stage that is under way goes on without the next one's ladle.
    ahead = {task.stage_key for task in own if task.start_at < first.start_at} - {first.stage_key}
    later = [t for t in own if t.start_at >= first.start_at]
    later = [task for task in later if first.is_step or task.stage_key not in ahead]
    return _undone(state, first.converter, later, plan, state.as_of)


def _undone(state: State, converter: str, tasks: list[Task], plan: Plan, at: datetime) -> State:
    """The state with a converter as it is at `at` without some tasks, whose ladles are put back."""
    begun = [task for task in tasks if task.start_at < state.as_of]
    for tap in (task for task in begun if task.is_tap):
        state = _with_more(state, tap.unit, drawn_ladles([tap], tap.start_at, state.as_of))
    washouts = (*(task.start_at for task in begun if task.task == WASHOUT), *state.washouts)
    without = replace(plan, tasks=tuple(task for task in plan.tasks if task not in begun))
    state = with_converter(state, converter, state_at(without, at).converter(converter))
    return state.model_copy(update={"washouts": washouts})


def with_converter(state: State, name: str, converter: ConverterState) -> State:
    """The state with another state of one converter."""
    return state.model_copy(update={"converters": {**state.converters, name: converter}})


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
