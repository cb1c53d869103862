"""A converter's cycle, standby and stage under way, from its spells."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from smeltsched.aisle.plant import CAST, Plant
from smeltsched.aisle.state import ConverterState, StartedStage
from smeltsched.historian.rebuild.stage import follow_stage
from smeltsched.historian.spells import Spell, stage_runs


@dataclass(frozen=True)
class Rebuilt:
    """`start_seen` is false if the open cycle began before the history, so its clock is a guess."""

    state: ConverterState
    cast_ended_at: datetime | None
    start_seen: bool = True
    assumptions: tuple[str, ...] = ()


def rebuild_converter(plant: Plant, spells: Sequence[Spell], at: datetime) -> Rebuilt:
    """The converter at `at`, with no taps and no cycle id."""
    runs = stage_runs(spells)
    charge, ended_at = spells[-1].charge, _last_cycle_end(runs)
    if not charge:
        return Rebuilt(_empty(plant, ended_at, at), ended_at)
    progress = follow_stage(plant.stage(charge), runs[-1], at)
    tasks, assumptions = progress.tasks, progress.assumptions
    if spells[-1].assumed:
        assumptions.append(f"has signals that disagree, and is taken to be in charge {charge}.")
    if progress.finished and charge == len(plant.recipe):
        return Rebuilt(_empty(plant, tasks[-1].end_at, at), tasks[-1].end_at)
    first = _first_run_of_cycle(runs)
    started_at = tasks[0].start_at if first is runs[-1] else first[0].start_at
    unseen = plant.recipe[: first[0].charge - 1]
    unseen_minutes = sum(stage.charge_minutes + stage.steps_minutes(False) for stage in unseen)
    state = ConverterState(
        charges_done=charge - (not progress.finished),
        cycle_started_at=started_at - timedelta(minutes=unseen_minutes),
        underway=() if progress.finished else (StartedStage(charge=charge, tasks=tasks),),
    )
    return Rebuilt(state, ended_at, not unseen, tuple(dict.fromkeys(assumptions)))


def _empty(plant: Plant, cast_ended_at: datetime | None, at: datetime) -> ConverterState:
    if cast_ended_at is None:
        return ConverterState()
    ready_at = cast_ended_at + timedelta(minutes=plant.converters.standby_minutes)
    return ConverterState(ready_at=ready_at if ready_at > at else None)


def _last_cycle_end(runs: list[list[Spell]]) -> datetime | None:
    """When the last cast ended, or when the counter fell if no cast was seen."""
    for run, following in reversed(list(pairwise(runs))):
        if following[0].charge < run[0].charge:
            ends = [b.start_at for a, b in pairwise([*run, following[0]]) if a.step == CAST]
            return ends[-1] if ends else following[0].start_at
    return None


def _first_run_of_cycle(runs: list[list[Spell]]) -> list[Spell]:
    first = runs[-1]
    for run in reversed(runs[:-1]):
        if not 0 < run[0].charge < first[0].charge:
            break
        first = run
    return first
