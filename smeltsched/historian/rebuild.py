"""Each converter's state, rebuilt by matching its intervals and the ladles to the recipe.

Real stages stray from the recipe. A step overruns, is suspended or is run again, and the historian
misses a change. The result still lists the recipe's tasks in order, and says what it had to assume.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import pairwise

from smeltsched.aisle.plant import CAST, CHARGE, TAP, WASHOUT, Plant, Stage
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import ConverterState, StartedStage, StartedTask
from smeltsched.aisle.variability import OVERRUN_SHARE
from smeltsched.historian.holds import HeldUnit
from smeltsched.historian.intervals import (
    POURS,
    Ladle,
    SignalInterval,
    expected_end,
    split_by_charge,
)
from smeltsched.historian.signals import DOWN, IDLE, PAUSED

# A step that goes idle before this share of its usual time is suspended, not done.
DONE_SHARE = 0.5
# One that is paused after this share of it is done, if the recipe lets the next step wait.
DONE_IF_PAUSED_SHARE = 0.8
# A ladle that is this much later than the longest transfer is not coming.
LOST_AFTER = timedelta(minutes=60)

# When a ladle was poured, and into which converter.
Pour = tuple[datetime, str]


@dataclass(frozen=True)
class RebuiltConverter:
    """A converter's state as its signals show it, with the end of its last cast.

    `start_seen` is false if the open cycle began before the history, so that its start is a guess.
    Each of `assumptions` is a sentence that lacks only the converter's name at its start.
    `holds` are those of its finished stages, whether or not they have run out.
    """

    state: ConverterState
    cast_ended_at: datetime | None
    start_seen: bool = True
    assumptions: tuple[str, ...] = ()
    holds: tuple[HeldUnit, ...] = ()


def rebuild_converter(
    plant: Plant, intervals: Sequence[SignalInterval], at: datetime
) -> RebuiltConverter:
    """Work out a converter's cycle, standby and stage at `at`. It has no taps or cycle id yet."""
    stages = split_by_charge(intervals)
    rebuilt = _rebuild_cycle(plant, stages, at)
    has_max_wait = plant.converters.max_wait_minutes is not None
    if not (has_max_wait or any(step.holds for step in plant.steps)):
        return rebuilt
    finished, state = list(_finished_stages(plant, stages, at)), rebuilt.state
    if has_max_wait and finished and finished[-1][0] == state.charges_done:
        state = state.model_copy(update={"waiting_since": min(at, finished[-1][1][-1].end_at)})
    holds = (hold for charge, parts in finished for hold in _holds(plant.stage(charge), parts))
    return replace(rebuilt, state=state, holds=tuple(holds))


def _finished_stages(
    plant: Plant, stages: list[list[SignalInterval]], at: datetime
) -> Iterator[tuple[int, list["_TaskPart"]]]:
    """The charge and the parts of each stage that is over, with any steps that were not seen."""
    for stage, following in pairwise(stages):
        if charge := stage[0].charge:
            left_at = following[0].start_at
            # Some counters fall to 0 before the cast.
            rest = [SignalInterval(left_at, charge, IDLE)] if following[0].charge else following
            progress = _follow_stage(plant.stage(charge), [*stage, *rest], at)
            _fill_missed(progress, len(progress.names), max(left_at, progress.parts[-1].end_at))
            yield charge, progress.parts
    if charge := stages[-1][0].charge:
        progress = _follow_stage(plant.stage(charge), stages[-1], at)
        if progress.finished:
            yield charge, progress.parts


def _holds(stage: Stage, parts: Sequence["_TaskPart"]) -> Iterator[HeldUnit]:
    ends = {part.position: part.end_at for part in parts}
    for position, step in enumerate(stage.steps, start=1):
        for name, minutes in step.holds.items():
            yield HeldUnit(name, ends[position] + timedelta(minutes=minutes))


def _rebuild_cycle(
    plant: Plant, stages: list[list[SignalInterval]], at: datetime
) -> RebuiltConverter:
    latest = stages[-1][-1]
    charge, ended_at = latest.charge, _last_cycle_end(stages)
    if not charge:
        return RebuiltConverter(_empty(plant, ended_at, at), ended_at)
    progress = _follow_stage(plant.stage(charge), stages[-1], at)
    tasks, assumptions = progress.tasks, progress.assumptions
    if latest.assumed:
        assumptions.append(f"has signals that disagree, and is taken to be in charge {charge}.")
    if progress.finished and charge == len(plant.recipe):
        return RebuiltConverter(_empty(plant, tasks[-1].end_at, at), tasks[-1].end_at)
    first = _first_stage_of_cycle(stages)
    started_at = tasks[0].start_at if first is stages[-1] else first[0].start_at
    unseen = plant.recipe[: first[0].charge - 1]
    unseen_minutes = sum(stage.charge_minutes + stage.steps_minutes(False) for stage in unseen)
    state = ConverterState(
        charges_done=charge if progress.finished else charge - 1,
        cycle_started_at=started_at - timedelta(minutes=unseen_minutes),
        underway=() if progress.finished else (StartedStage(charge=charge, tasks=tasks),),
    )
    return RebuiltConverter(
        state, ended_at, start_seen=not unseen, assumptions=tuple(dict.fromkeys(assumptions))
    )


def _empty(plant: Plant, cast_ended_at: datetime | None, at: datetime) -> ConverterState:
    if cast_ended_at is None:
        return ConverterState()
    ready_at = cast_ended_at + timedelta(minutes=plant.converters.standby_minutes)
    return ConverterState(ready_at=ready_at if ready_at > at else None)


def _last_cycle_end(stages: list[list[SignalInterval]]) -> datetime | None:
    """When the last cast ended, or when the counter fell if no cast was seen."""
    for stage, following in reversed(list(pairwise(stages))):
        if following[0].charge < stage[0].charge:
            ends = [b.start_at for a, b in pairwise([*stage, following[0]]) if a.step == CAST]
            return ends[-1] if ends else following[0].start_at
    return None


def _first_stage_of_cycle(stages: list[list[SignalInterval]]) -> list[SignalInterval]:
    first = stages[-1]
    for stage in reversed(stages[:-1]):
        if not 0 < stage[0].charge < first[0].charge:
            break
        first = stage
    return first


# The stage under way.


@dataclass(frozen=True)
class _TaskPart:
    """An unbroken part of a task. `position` is 0 for the pour, and counts the steps from 1."""

    position: int
    start_at: datetime
    end_at: datetime
    left_minutes: float = 0


@dataclass
class _StageProgress:
    """How far a stage has got. `names` and `minutes` are the recipe's, by position.

    `may_wait` has the positions of the steps before which a pause is no surprise: those that the
    recipe lets wait, and those that need equipment.
    """

    names: list[str]
    minutes: list[float]
    may_wait: set[int]
    parts: list[_TaskPart] = field(default_factory=list)
    running: bool = False
    assumptions: list[str] = field(default_factory=list)

    @property
    def tasks(self) -> tuple[StartedTask, ...]:
        """The parts begun, as the state lists them."""
        return tuple(
            StartedTask(
                task=self.names[part.position],
                start_at=part.start_at,
                end_at=part.end_at,
                left_minutes=part.left_minutes,
            )
            for part in self.parts
        )

    @property
    def finished(self) -> bool:
        """Whether the stage's last task is done."""
        last = self.parts[-1]
        return last.position == len(self.names) - 1 and not (self.running or last.left_minutes)


def _follow_stage(
    stage: Stage, intervals: Sequence[SignalInterval], at: datetime
) -> _StageProgress:
    """Match the intervals of one charge to its stage of the recipe."""
    washout = stage.washout and any(interval.step == WASHOUT for interval in intervals)
    progress = _StageProgress(
        names=[WASHOUT if washout else CHARGE, *(step.task for step in stage.steps)],
        minutes=[stage.charge_minutes, *(step.lasts_minutes(washout) for step in stage.steps)],
        may_wait={
            position
            for position, step in enumerate(stage.steps, start=1)
            if step.may_wait_minutes or step.uses or step.holds
        },
    )
    for interval, following in zip(intervals, [*intervals[1:], None], strict=True):
        position = interval.position or _position_of(progress, interval.step)
        if position is not None:
            _begin(progress, position, interval.start_at, following.start_at if following else at)
            _end(progress, interval, following, at)
    if not progress.parts:
        # The history begins with the converter at rest, after a stage that it does not show.
        # It still holds its charge, so it has not cast.
        done = [name for name in progress.names if name != CAST]
        _fill_missed(progress, len(done), intervals[0].start_at)
    elif not progress.running:
        if intervals[-1].step == PAUSED and intervals[-1].timed:
            _settle_pause(progress)
        _settle_unrecorded_end(progress)
    return progress


def _position_of(progress: _StageProgress, step: str) -> int | None:
    """Which of the stage's tasks a step signal stands for, if any.

    It is the current task if that has the name, or else the next that has, or else the last. Of
    two steps of one name with a wait between, the second follows once the first is done.
    """
    current = progress.parts[-1].position if progress.parts else 0
    if step in POURS:
        return None if current else 0
    positions = [n for n, name in enumerate(progress.names) if name == step]
    if current + 1 in progress.may_wait.intersection(positions) and _is_nearly_done(progress):
        return current + 1
    ahead = [n for n in positions if n >= current]
    return ahead[0] if ahead else max(positions, default=None)


def _begin(progress: _StageProgress, position: int, start_at: datetime, end_at: datetime) -> None:
    """Add a part, and allow for the tasks that were repeated or missed on the way to it."""
    parts = progress.parts
    last = parts[-1] if parts else None
    resumed = last and position == last.position and last.left_minutes
    if last and position == last.position == 0:
        start_at = parts.pop().start_at
    elif last and position <= last.position and not resumed:
        progress.assumptions.append(
            f"repeated its {progress.names[position]}. The recipe is taken to go on from there."
        )
        parts[:] = [part for part in parts if part.position < position]
    elif not last or position > last.position:
        if last:
            parts[-1] = replace(last, left_minutes=0)
        _fill_missed(progress, position, start_at)
    parts.append(_TaskPart(position, start_at, end_at))


def _end(
    progress: _StageProgress,
    interval: SignalInterval,
    following: SignalInterval | None,
    at: datetime,
) -> None:
    """Settle the latest part's end: it is done, suspended or still running."""
    *earlier, part = progress.parts
    resumed = earlier and earlier[-1].position == part.position
    minutes = earlier[-1].left_minutes if resumed else progress.minutes[part.position]
    left = minutes - minutes_between(part.start_at, part.end_at)
    if interval.assumed and interval.step in POURS and left < 0:
        # No event will end a pour that no event began.
        part = replace(part, end_at=part.start_at + timedelta(minutes=minutes))
    elif following is None:
        progress.running = True
        part = replace(part, end_at=expected_end(part.start_at, minutes, at))
        if left <= -1:
            progress.assumptions.append(
                f"has overrun its {progress.names[part.position]} by {-left:.0f} min. "
                f"It is taken to end in {minutes_between(at, part.end_at):g} min."
            )
    else:
        if following.step == PAUSED:
            left = left if left > 0 else OVERRUN_SHARE * minutes
        is_broken_off = following.step in {DOWN, PAUSED}
        # A blow that is known by its place in the recipe is known to have ended, however short.
        is_too_short = interval.position is None and left > (1 - DONE_SHARE) * minutes
        suspended = (is_broken_off and left > 0) or is_too_short
        if suspended and interval.step not in POURS:
            part = replace(part, left_minutes=round(left, 6))
    progress.parts[-1] = part


def _fill_missed(progress: _StageProgress, position: int, until: datetime) -> None:
    """Put in the tasks before `position` that were never seen, squeezed to fit if need be."""
    last = progress.parts[-1] if progress.parts else None
    missed = range(last.position + 1 if last else 0, position)
    if not missed:
        return
    usual = sum(progress.minutes[last.position : position]) if last else 0
    share = min(1, minutes_between(last.start_at, until) / usual) if last else 1
    starts = [until - timedelta(minutes=share * sum(progress.minutes[n:position])) for n in missed]
    if last:
        progress.parts[-1] = replace(last, end_at=min(last.end_at, starts[0]))
    progress.parts += map(_TaskPart, missed, starts, [*starts[1:], until])
    names = ", ".join(progress.names[n] for n in missed)
    progress.assumptions.append(f"has no record of its {names}, which is taken as done.")


def _is_nearly_done(progress: _StageProgress) -> bool:
    """Whether the latest step has stopped with little or nothing left to do."""
    if not progress.parts:
        return False
    last = progress.parts[-1]
    return last.left_minutes <= (1 - DONE_IF_PAUSED_SHARE) * progress.minutes[last.position]


def _settle_pause(progress: _StageProgress) -> None:
    """Take a step signal's `paused` as the wait before the next step, where that is likely."""
    last = progress.parts[-1]
    if last.left_minutes and last.position + 1 in progress.may_wait and _is_nearly_done(progress):
        progress.parts[-1] = replace(last, left_minutes=0)
        done, due = progress.names[last.position : last.position + 2]
        progress.assumptions.append(
            f"is paused. Its {done} is taken as done, and it as waiting for its {due}."
        )


def _settle_unrecorded_end(progress: _StageProgress) -> None:
    """Take the rest of the stage as done, if the last step lasted long enough to cover it.

    A converter that stands before a step which may wait is doing just that.
    """
    last = progress.parts[-1]
    end = min((n for n in progress.may_wait if n > last.position), default=len(progress.names))
    rest_minutes = sum(progress.minutes[last.position : end])
    long_enough = minutes_between(last.start_at, last.end_at) >= rest_minutes
    if last.position and long_enough and progress.names[end - 1] != CAST:
        _fill_missed(progress, end, last.end_at)


# The ladles.


@dataclass(frozen=True)
class LadleMatches:
    """Where the ladles went: into a converter, on their way to one, or never seen again.

    `poured` holds the tap of each converter's latest stage, where there is one.
    """

    poured: dict[str, StartedTask]
    in_transit: list[Ladle]
    lost: list[Ladle]


def match_ladles(
    plant: Plant,
    ladles: Sequence[Ladle],
    intervals: Mapping[str, Sequence[SignalInterval]],
    at: datetime,
) -> LadleMatches:
    """Give each charge its ladle, in order of time, and see which are left."""
    taken, waiting = pour_in_turn(plant, ladles, charges_poured(intervals))
    latest = {
        name: stage[0].start_at
        for name, own in intervals.items()
        for stage in split_by_charge(own)
        if stage[0].charge
    }
    longest = timedelta(minutes=plant.cranes.transfer_max_minutes)
    overdue = [(ladle, at - ladle.tap.end_at - longest) for ladle in waiting]
    return LadleMatches(
        {
            name: ladle.tap
            for ladle, (poured_at, name) in taken.items()
            if latest[name] == poured_at
        },
        in_transit=[ladle for ladle, late in overdue if late <= LOST_AFTER],
        lost=[ladle for ladle, late in overdue if LOST_AFTER < late <= 2 * LOST_AFTER],
    )


def charges_poured(intervals: Mapping[str, Sequence[SignalInterval]]) -> list[Pour]:
    """The pour of each stage that took a ladle of matte, and not a washout."""
    return [
        (stage[0].start_at, name)
        for name, own in intervals.items()
        for stage in split_by_charge(own)
        if stage[0].charge and all(interval.step != WASHOUT for interval in stage)
    ]


def pour_in_turn(
    plant: Plant, ladles: Sequence[Ladle], charges: Sequence[Pour]
) -> tuple[dict[Ladle, Pour], list[Ladle]]:
    """The charge that each ladle was poured as, and the ladles that may yet be poured."""
    longest = timedelta(minutes=plant.cranes.transfer_max_minutes)
    waiting = sorted(ladles, key=lambda ladle: ladle.tap.start_at)
    poured: dict[Ladle, Pour] = {}
    for poured_at, name in sorted(charges):
        candidates = [
            ladle
            for ladle in waiting
            if ladle.converter in {name, None}
            and ladle.tap.start_at < poured_at <= ladle.tap.end_at + longest + LOST_AFTER
        ]
        if candidates:
            # Ladles are poured in the order tapped, unless an earlier one has had time to freeze.
            taken = next(
                (each for each in candidates if poured_at <= each.tap.end_at + longest),
                candidates[-1],
            )
            poured[taken] = poured_at, name
            passed_over = [each for each in candidates[: candidates.index(taken)] if each.converter]
            waiting = [each for each in waiting if each not in (taken, *passed_over)]
    return poured, waiting


def with_poured(converter: ConverterState, tap: StartedTask) -> ConverterState:
    """The converter, with the tap put before the charge of its stage under way."""
    if not converter.underway or converter.underway[0].tasks[0].task != CHARGE:
        return converter
    stage = converter.underway[0]
    if tap.start_at > stage.tasks[0].start_at:  # The charge was not seen, and its time is a guess.
        return converter
    tapped = stage.model_copy(update={"tasks": (tap, *stage.tasks)})
    return converter.model_copy(update={"underway": (tapped,)})


def with_in_transit(plant: Plant, converter: ConverterState, tap: StartedTask) -> ConverterState:
    """The converter, with a ladle on its way for the next charge that has none."""
    charge = (converter.charges_done + len(converter.underway)) % len(plant.recipe) + 1
    stage = StartedStage(charge=charge, tasks=(tap,))
    return converter.model_copy(update={"underway": (*converter.underway, stage)})


def likeliest_converter(
    plant: Plant, converters: Mapping[str, ConverterState], tap: StartedTask, at: datetime
) -> str:
    """Guess the converter for a tap that names none.

    It is the furthest on of those that can take the ladle in time, or else the one free first.
    """
    frozen_at = max(at, tap.end_at + timedelta(minutes=plant.cranes.transfer_max_minutes))

    def rank(name: str) -> tuple[datetime, int]:
        converter = converters[name]
        charges_begun = converter.charges_done + len(converter.underway)
        return max(frozen_at, _free_at(plant, converter, at)), -charges_begun

    return min(converters, key=rank)


def _free_at(plant: Plant, converter: ConverterState, at: datetime) -> datetime:
    """When a converter should be able to take another ladle."""
    free_at = converter.ready_at or at
    for begun in converter.underway:
        stage = plant.stage(begun.charge)
        usual = [stage.charge_minutes, *(step.minutes for step in stage.steps)]
        done = sum(task.task != TAP and not task.left_minutes for task in begun.tasks)
        rest = plant.converters.standby_minutes if begun.charge == len(plant.recipe) else 0
        free_at = max(free_at, begun.tasks[-1].end_at) + timedelta(minutes=sum(usual[done:]) + rest)
    return free_at
