"""The work under way in a state, as facts: tasks that every plan must list and cannot move."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import takewhile

from smeltsched.aisle.plan import TIME_TOLERANCE, Horizon, StageKey, Task, TaskKey
from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT, Plant, Step
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import StartedStage, State
from smeltsched.aisle.windows import down_windows


@dataclass(frozen=True)
class StepLeft:
    """A step, or the rest of a suspended one, that a stage under way has still to run."""

    index: int
    step: Step
    minutes: float
    is_rest: bool = False


@dataclass(frozen=True)
class StageUnderway:
    """A stage that has begun: its tasks so far, and the steps that it has still to run.

    A step among the `facts` that runs into an outage is cut off there. The stage is `written_off`
    if its ladle cannot be poured before it freezes, because the converter is down.
    """

    converter: str
    cycle_id: str
    charge: int
    facts: tuple[Task, ...]
    steps_left: tuple[StepLeft, ...]
    written_off: bool

    @property
    def key(self) -> StageKey:
        """What identifies the stage."""
        return self.converter, self.cycle_id, self.charge

    @property
    def tap(self) -> Task | None:
        """Its tap, if one was recorded."""
        return next((task for task in self.facts if task.is_tap), None)

    @property
    def pour(self) -> Task | None:
        """Its charge or washout, if that has begun."""
        return next((task for task in self.facts if task.is_pour), None)

    @property
    def steps_tied(self) -> tuple[StepLeft, ...]:
        """The steps left that follow straight on from one that has begun, with no wait."""
        if not self.facts[-1].is_step:
            return ()
        return tuple(takewhile(lambda s: s.is_rest or not s.step.may_wait_minutes, self.steps_left))

    @property
    def steps_to_place(self) -> tuple[StepLeft, ...]:
        """The steps left whose times a plan can choose."""
        return self.steps_left[len(self.steps_tied) :]


@dataclass(frozen=True)
class OpenCycle:
    """A cycle that holds matte at `as_of`."""

    cycle_id: str
    started_at: datetime
    charges_done: int


def name_cycle(converter: str, at: datetime, number: int) -> str:
    """An id for the `number`-th cycle that a plan made at `at` starts on a converter."""
    return f"{converter}-{at:%Y%m%dT%H%M%SZ}-{number}"


def open_cycle(state: State, converter: str) -> OpenCycle | None:
    """The cycle that the converter holds matte for, or None if it is empty."""
    progress = state.converter(converter)
    first = progress.underway[0].tasks if progress.underway else ()
    poured_at = next((task.start_at for task in first if task.task != TAP), None)
    if not (progress.charges_done or poured_at):
        return None
    started_at = (
        progress.cycle_started_at or (None if progress.charges_done else poured_at) or state.as_of
    )
    cycle_id = progress.cycle_id or (progress.underway[0].cycle_id if progress.underway else None)
    return OpenCycle(
        cycle_id or name_cycle(converter, started_at, 0), started_at, progress.charges_done
    )


def stages_underway(plant: Plant, state: State, horizon: Horizon) -> list[StageUnderway]:
    """Every stage under way, by converter and then in the order it will be worked."""
    stages = []
    for converter in plant.converters.names:
        progress, cycle = state.converter(converter), open_cycle(state, converter)
        cycle_id = cycle.cycle_id if cycle else ""
        lost, charge = False, progress.charges_done if cycle else len(plant.recipe)
        for place, started in enumerate(progress.underway):
            is_next_cycle, charge = started.charge <= charge, started.charge
            if is_next_cycle:
                given = started.cycle_id or (None if cycle else progress.cycle_id)
                tapped_at = started.tasks[0].start_at
                cycle_id = given or f"{name_cycle(converter, tapped_at, 0)}.{place + 1}"
            stage = _resolve(plant, state, horizon, converter, cycle_id, started)
            # A ladle cannot be poured once the one before it is lost.
            lost = lost or (not stage.pour and _cannot_be_poured(plant, state, stage.facts[0]))
            stages.append(replace(stage, written_off=lost))
    return stages


def written_off_taps(stages: Iterable[StageUnderway]) -> set[TaskKey]:
    """The taps whose ladles never reach their converter, since it is down."""
    return {fact.key for stage in stages if stage.written_off for fact in stage.facts}


def _cannot_be_poured(plant: Plant, state: State, tap: Task) -> bool:
    """Whether the ladle's converter is down for all of the time in which it could be poured."""
    charge = timedelta(minutes=plant.stage(tap.charge).charge_minutes)
    pour_at = max(state.as_of, tap.end_at + timedelta(minutes=plant.cranes.transfer_min_minutes))
    frozen_at = max(pour_at, tap.end_at + timedelta(minutes=plant.cranes.transfer_max_minutes))
    for window in down_windows(state.windows, tap.converter):
        if window.start_at + TIME_TOLERANCE < pour_at + charge:
            pour_at = max(pour_at, window.end_at)
    return pour_at > frozen_at + TIME_TOLERANCE


def _resolve(
    plant: Plant, state: State, horizon: Horizon, converter: str, cycle_id: str, begun: StartedStage
) -> StageUnderway:
    stage = plant.stage(begun.charge)
    washout = any(task.task == WASHOUT for task in begun.tasks)
    facts, index, left_minutes = [], 0, 0.0
    for task in begun.tasks:
        fact = Task(
            unit=task.furnace if task.task == TAP and task.furnace else converter,
            task=task.task,
            converter=converter,
            cycle_id=cycle_id,
            charge=begun.charge,
            start_at=task.start_at,
            end_at=task.end_at,
            ladles=stage.ladles if task.task in {TAP, CHARGE} else None,
            emits=False,
            status=horizon.status_of(task.start_at),
        )
        if fact.is_step:
            fact = replace(fact, emits=stage.steps[index].emits, end_at=_stopped_at(state, fact))
            left_minutes = task.left_minutes + minutes_between(fact.end_at, task.end_at)
            index += not left_minutes
        facts.append(fact)
    steps_left = [
        StepLeft(i, step, left_minutes, is_rest=True)
        if i == index and left_minutes
        else StepLeft(i, step, step.lasts_minutes(washout))
        for i, step in enumerate(stage.steps)
        if i >= index
    ]
    return StageUnderway(converter, cycle_id, begun.charge, tuple(facts), tuple(steps_left), False)


def _stopped_at(state: State, step: Task) -> datetime:
    """When a running step ends, or when an outage suspends it if that is sooner."""
    stops = [
        max(window.start_at, state.as_of)
        for window in down_windows(state.windows)
        if window.stops(step.task, step.unit) and window.end_at > state.as_of
    ]
    return min([step.end_at, *(at for at in stops if at < step.end_at - TIME_TOLERANCE)])
