"""The state that a plan expects, corrected by the crew: a step's end, an outage or a level.

An upset is seldom reported the minute that it begins, so a correction may undo work that the plans
took as done. `earlier` are the plans that were in force before the present one, oldest first.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from smeltsched.aisle.carry import furnace_at, state_at
from smeltsched.aisle.equipment import claims_of, equipment_of
from smeltsched.aisle.joining import joined_tasks
from smeltsched.aisle.levels import drawn_ladles
from smeltsched.aisle.plan import TIME_TOLERANCE, Plan, StageKey, Task
from smeltsched.aisle.plant import WASHOUT
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import ConverterState, StartedTask, State
from smeltsched.aisle.underway import stages_underway
from smeltsched.aisle.upsets import Sounding, StepEnd
from smeltsched.aisle.windows import DownWindow, down_windows

# A step that the plan ended this long ago may in truth still be running.
MAX_UNREPORTED_OVERRUN = timedelta(hours=1)


class _Followed:
    """What the aisle is taken to have done by consecutive plans, up to the time `now`."""

    def __init__(self, plans: Sequence[Plan], now: datetime) -> None:
        self.plans, self.now, self.since = plans, now, plans[0].horizon.as_of
        tasks = {task.key: task for task in (*joined_tasks(plans), *plans[-1].tasks)}.values()
        begun = (task for task in tasks if task.start_at < now or task.status == "underway")
        self.begun = sorted(begun, key=lambda task: task.start_at)

    def plan_at(self, at: datetime) -> Plan:
        return next((p for p in reversed(self.plans) if p.horizon.as_of <= at), self.plans[0])

    def stopped_in(self, state: State, step: Task, at: datetime) -> State:
        """The state with a converter where it was at a time during one of its steps."""
        return self._without(state, step.converter, lambda task: task.start_at >= at, at, at)

    def not_begun(self, state: State, first: Task) -> State:
        """The state without a task, nor any that its converter did after it."""
        before = (task for task in self.begun if task.start_at < first.start_at)
        # A stage that is under way goes on without the next one's ladle.
        ahead = set() if first.is_step else {task.stage_key for task in before} - {first.stage_key}

        def is_undone(task: Task) -> bool:
            return task.start_at >= first.start_at and task.stage_key not in ahead

        return self._without(state, first.converter, is_undone, first.start_at, self.now)

    def _without(
        self,
        state: State,
        converter: str,
        is_undone: Callable[[Task], bool],
        since: datetime,
        until: datetime,
    ) -> State:
        """A converter follows the plan of `since` up to `until`, less some tasks.

        Their ladles are put back, and what they would hold is free.
        """
        undone = [task for task in self.begun if task.converter == converter and is_undone(task)]
        for tap in (task for task in undone if task.is_tap):
            state = _with_more(state, tap.unit, drawn_ladles([tap], tap.start_at, self.now))
        washouts = (*(task.start_at for task in undone if task.task == WASHOUT), *state.washouts)
        plan = self.plan_at(since)
        done = tuple(t for t in plan.tasks if t.converter != converter or not is_undone(t))
        then = state_at(replace(plan, tasks=done), min(until, plan.horizon.horizon_end))
        state = with_converter(state, converter, then.converter(converter))
        open_again = {task.stage_key for task in undone}
        open_again |= {s.key for s in stages_underway(plan.plant, then, plan.horizon)}
        held_until = self._held_without(state, {key for key in open_again if key[0] == converter})
        return state.model_copy(update={"washouts": washouts, "held_until": held_until})

    def _held_without(self, state: State, stages: set[StageKey]) -> dict[str, tuple[datetime, ...]]:
        """A state's `held_until`, less the holds of some stages that turn out not to be over."""
        plan, held = self.plans[-1], {name: list(ends) for name, ends in state.held_until.items()}
        tasks = (task for task in self.begun if task.stage_key in stages)
        for name, claims in claims_of(plan.plant, plan.state, tasks).items():
            for claim in claims:
                if claim.held_minutes and claim.end_at in held.get(name, ()):
                    held[name].remove(claim.end_at)
        return {name: tuple(ends) for name, ends in held.items() if ends}


# A step's end


def steps_that_may_end(
    state: State, converter: str, plan: Plan, *, measured: bool, earlier: Sequence[Plan] = ()
) -> list[Task]:
    """The pours and steps of a converter whose end can be reported, the running one first.

    Unless the converter's state was `measured`, it only follows the plans. So the steps that they
    have lately ended come next, unless an outage would have stopped them.
    """
    at = state.as_of
    underway = stages_underway(plan.plant, state, plan.horizon)
    facts = (fact for stage in underway for fact in stage.facts)
    running = [fact for fact in facts if fact.unit == converter and fact.end_at > at]
    if measured:
        return running
    followed = _Followed((*earlier, plan), at)
    since = max(at - MAX_UNREPORTED_OVERRUN, followed.since - TIME_TOLERANCE)
    steps = (task for task in followed.begun if task.unit == converter and task.is_step)
    ended = [step for step in steps if since < step.end_at <= at]
    for outage in (each for each in down_windows(state.windows) if each.covers(at)):
        ended = [step for step in ended if not outage.stops(step.task, step.unit)]
    return [*running, *sorted(ended, key=lambda step: step.end_at, reverse=True)]


def is_running(state: State, upset: StepEnd) -> bool:
    """Whether the step is the latest that its converter has begun, and is not over."""
    stages = state.converter(upset.converter).underway
    if not stages or stages[0].charge != upset.charge:
        return False
    last = stages[0].tasks[-1]
    return _is_reported(last, upset) and last.end_at > state.as_of


def is_in_stage(state: State, upset: StepEnd) -> bool:
    """Whether the step's stage is still under way."""
    stages = state.converter(upset.converter).underway
    return any(_is_reported(task, upset) for stage in stages[:1] for task in stage.tasks)


def _is_reported(step: Task | StartedTask, upset: StepEnd) -> bool:
    """A historian may move a start a little. Another step of the same name starts much later."""
    length = upset.was_to_end_at - upset.start_at
    reach = min(length, MAX_UNREPORTED_OVERRUN) / 2
    return step.task == upset.task and abs(step.start_at - upset.start_at) <= reach


def with_step_end(
    state: State, upset: StepEnd, plan: Plan | None = None, earlier: Sequence[Plan] = ()
) -> State:
    """The state in which a step ends as reported, or now if that time has passed.

    If the state has gone past the step, it is taken back to it by the plans that it followed: what
    had to wait for the step has not begun, and the ladles for that are still in their furnaces.
    With no plan that has the step, such a state stays as it is.
    """
    if not is_running(state, upset):
        if plan is None:
            return state
        followed = _Followed((*earlier, plan), state.as_of)
        own = (task for task in reversed(followed.begun) if task.unit == upset.converter)
        if not (step := next((task for task in own if _is_reported(task, upset)), None)):
            return state
        for held in _held_up(step, followed):
            state = followed.not_begun(state, held)
        state = followed.stopped_in(state, step, min(step.end_at - TIME_TOLERANCE, state.as_of))
    ending = _ending_at(state.converter(upset.converter), upset, state.as_of)
    return with_converter(state, upset.converter, ending)


def _ending_at(converter: ConverterState, upset: StepEnd, now: datetime) -> ConverterState:
    if not converter.underway or converter.underway[0].charge != upset.charge:
        return converter
    tasks = converter.underway[0].tasks
    named = [n for n, task in enumerate(tasks) if _is_reported(task, upset)]
    return _cut_at(converter, named[-1], max(upset.end_at, now), 0) if named else converter


def _cut_at(
    converter: ConverterState, place: int, end_at: datetime, left_minutes: float
) -> ConverterState:
    """A converter whose stage has got no further than one of its tasks, which has a new end."""
    stage, *later = converter.underway
    step = stage.tasks[place].model_copy(update={"end_at": end_at, "left_minutes": left_minutes})
    stage = stage.model_copy(update={"tasks": (*stage.tasks[:place], step)})
    return converter.model_copy(update={"underway": (stage, *later)})


def _held_up(step: Task, followed: _Followed) -> Iterator[Task]:
    """The tasks of other converters that have since been given this one's equipment or slot."""
    since = max(step.end_at - TIME_TOLERANCE, followed.since)
    others = [task for task in followed.begun if task.converter != step.converter]
    held: set[str] = set()
    for task in others:
        if task.converter in held or task.start_at < since:
            continue
        beside = (t for t in others if t.emits and t.start_at <= task.start_at < t.end_at)
        blowing = 1 + len({each.converter for each in beside} - held)
        limit = followed.plan_at(task.start_at).state.blow_limit(task.start_at)
        lacks_slot = step.emits and task.emits and limit is not None and blowing > limit
        going_on = [t for t in others if t.converter not in held and t.start_at <= task.start_at]
        if lacks_slot or _lacks_equipment(task, step, going_on, followed):
            held.add(task.converter)
            yield task


def _lacks_equipment(task: Task, step: Task, others: list[Task], followed: _Followed) -> bool:
    """Whether a task could not have begun beside the `others`, with a step still running."""
    at, plan = task.start_at, followed.plan_at(task.start_at)
    own = (
        t for t in followed.begun if t.stage_key == step.stage_key and t.start_at < step.start_at
    )
    tasks = (*own, still_running := replace(step, end_at=followed.now), *others)
    for resource in equipment_of(plan.plant, plan.state, plan.horizon, tasks).values():
        load = next((each for each in resource.loads() if each.start_at <= at < each.end_at), None)
        takers = {each for claim in load.claims for each in claim.tasks} if load else set()
        if load and load.spare < 0 and takers >= {task, still_running}:
            return True
    return False


# An outage that has begun


def with_outage_so_far(
    state: State, outage: DownWindow, plan: Plan, earlier: Sequence[Plan] = ()
) -> State:
    """The state without the work that an outage has stopped, if it is reported after it began."""
    followed = _Followed((*earlier, plan), state.as_of)
    if (since := max(outage.start_at, followed.since)) >= state.as_of:
        return state
    claims = claims_of(plan.plant, plan.state, followed.begun).get(outage.unit, ())
    takers = {claim.tasks[0] for claim in claims}

    def is_stopped(task: Task) -> bool:
        """A tap or a pour that is running is finished, and so is a step on its equipment."""
        stops = outage.stops(task.task, task.unit)
        if task.start_at >= since:
            return stops or task in takers
        return stops and task.is_step and task.end_at > since

    stopped = list(filter(is_stopped, followed.begun))
    for name in dict.fromkeys(task.converter for task in stopped):
        first = next(task for task in stopped if task.converter == name)
        if first.start_at >= since:
            state = followed.not_begun(state, first)
        else:
            state = followed.stopped_in(state, first, since)
            state = with_converter(state, name, _suspended(state.converter(name), since))
    return state


def _suspended(converter: ConverterState, at: datetime) -> ConverterState:
    tasks = converter.underway[0].tasks if converter.underway else ()
    if not tasks or tasks[-1].end_at <= at:  # The plan of that time had ended it already.
        return converter
    left_minutes = tasks[-1].left_minutes + minutes_between(at, tasks[-1].end_at)
    return _cut_at(converter, len(tasks) - 1, at, left_minutes)


def with_converter(state: State, name: str, converter: ConverterState) -> State:
    """The state with another state of one converter."""
    return state.model_copy(update={"converters": {**state.converters, name: converter}})


# A level


def with_sounding(state: State, upset: Sounding, plan: Plan, earlier: Sequence[Plan] = ()) -> State:
    """The state with a sounded level, rolled forward by the plans that were in force since."""
    change = level_change((*earlier, plan), upset.furnace, upset.sounded_at, state.as_of)
    more = upset.level_ladles + change - state.furnaces[upset.furnace].level_ladles
    return _with_more(state, upset.furnace, more)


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
