"""One stage's spells, matched to the recipe.

Real stages stray from it. A step overruns, is suspended or is run again, and the historian misses
a change. The result still lists the recipe's tasks in order, and says what it had to assume.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from smeltsched.aisle.plant import CAST, CHARGE, WASHOUT, Stage
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import StartedTask
from smeltsched.historian.signals import DOWN
from smeltsched.historian.spells import POURS, Spell, expected_end

# A step that goes idle before this share of its usual time is suspended, not done.
DONE_SHARE = 0.5


@dataclass(frozen=True)
class _Part:
    """An unbroken part of a task. `place` is 0 for the pour, and counts the steps from 1."""

    place: int
    start_at: datetime
    end_at: datetime
    left_minutes: float = 0


@dataclass
class StageProgress:
    names: list[str]
    minutes: list[float]
    parts: list[_Part] = field(default_factory=list)
    running: bool = False
    assumptions: list[str] = field(default_factory=list)

    @property
    def tasks(self) -> tuple[StartedTask, ...]:
        return tuple(
            StartedTask(
                task=self.names[part.place],
                start_at=part.start_at,
                end_at=part.end_at,
                left_minutes=part.left_minutes,
            )
            for part in self.parts
        )

    @property
    def finished(self) -> bool:
        last = self.parts[-1]
        return last.place == len(self.names) - 1 and not (self.running or last.left_minutes)


def follow_stage(stage: Stage, spells: Sequence[Spell], at: datetime) -> StageProgress:
    washout = stage.washout and any(spell.step == WASHOUT for spell in spells)
    progress = StageProgress(
        names=[WASHOUT if washout else CHARGE, *(step.task for step in stage.steps)],
        minutes=[stage.charge_minutes, *(step.lasts_minutes(washout) for step in stage.steps)],
    )
    for spell, following in zip(spells, [*spells[1:], None], strict=True):
        if (place := _place_of(progress, spell.step)) is not None:
            _begin(progress, place, spell.start_at, following.start_at if following else at)
            _end(progress, spell, following, at)
    if not progress.parts:
        # The history begins with the converter at rest, after a stage that it does not show.
        _fill_missed(
            progress, len(progress.names) - (progress.names[-1] == CAST), spells[0].start_at
        )
    elif not progress.running:
        _settle_unrecorded_end(progress)
    return progress


def _place_of(progress: StageProgress, step: str) -> int | None:
    """The step in hand if it has that name, or else the next that has, or else the last."""
    now = progress.parts[-1].place if progress.parts else 0
    if step in POURS:
        return None if now else 0
    places = [place for place, name in enumerate(progress.names) if name == step]
    return next((place for place in places if place >= now), max(places, default=None))


def _begin(progress: StageProgress, place: int, start_at: datetime, end_at: datetime) -> None:
    parts = progress.parts
    last = parts[-1] if parts else None
    if last and place == last.place == 0:
        start_at = parts.pop().start_at
    elif last and place <= last.place and not (place == last.place and last.left_minutes):
        progress.assumptions.append(
            f"repeated its {progress.names[place]}. The recipe is taken to go on from there."
        )
        parts[:] = [part for part in parts if part.place < place]
    elif not last or place > last.place:
        if last:
            parts[-1] = replace(last, left_minutes=0)
        _fill_missed(progress, place, start_at)
    parts.append(_Part(place, start_at, end_at))


def _end(progress: StageProgress, spell: Spell, following: Spell | None, at: datetime) -> None:
    *earlier, part = progress.parts
    resumed = earlier and earlier[-1].place == part.place
    minutes = earlier[-1].left_minutes if resumed else progress.minutes[part.place]
    left = minutes - minutes_between(part.start_at, part.end_at)
    if spell.assumed and spell.step in POURS and left < 0:
        # No event will end a pour that no event began.
        part = replace(part, end_at=part.start_at + timedelta(minutes=minutes))
    elif following is None:
        progress.running = True
        part = replace(part, end_at=expected_end(part.start_at, minutes, at))
        if left <= -1:
            progress.assumptions.append(
                f"has overrun its {progress.names[part.place]} by {-left:.0f} min. "
                f"It is taken to end in {minutes_between(at, part.end_at):g} min."
            )
    elif part.place and left > (0 if following.step == DOWN else (1 - DONE_SHARE) * minutes):
        part = replace(part, left_minutes=round(left, 6))
    progress.parts[-1] = part


def _fill_missed(progress: StageProgress, place: int, until: datetime) -> None:
    """Put in the tasks before `place` that were never seen, squeezed to fit if need be."""
    last = progress.parts[-1] if progress.parts else None
    missed = range(last.place + 1 if last else 0, place)
    if not missed:
        return
    usual = sum(progress.minutes[last.place : place]) if last else 0
    share = min(1, minutes_between(last.start_at, until) / usual) if last else 1
    starts = [until - timedelta(minutes=share * sum(progress.minutes[n:place])) for n in missed]
    if last:
        progress.parts[-1] = replace(last, end_at=min(last.end_at, starts[0]))
    progress.parts += map(_Part, missed, starts, [*starts[1:], until])
    names = ", ".join(progress.names[n] for n in missed)
    progress.assumptions.append(f"has no record of its {names}, which is taken as done.")


def _settle_unrecorded_end(progress: StageProgress) -> None:
    """A step that lasted long enough to hold the rest of the stage is taken to have held it."""
    last = progress.parts[-1]
    held_the_rest = minutes_between(last.start_at, last.end_at) >= sum(
        progress.minutes[last.place :]
    )
    if last.place and held_the_rest and progress.names[-1] != CAST:
        _fill_missed(progress, len(progress.names), last.end_at)
