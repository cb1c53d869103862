"""The charge that each ladle went to, or is still bound for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT, Plant
from smeltsched.aisle.state import ConverterState, StartedStage, StartedTask
from smeltsched.historian.spells import Spell, stage_runs
from smeltsched.historian.taps import Ladle

# A ladle that is this much later than the longest transfer is not coming.
LOST_AFTER = timedelta(minutes=60)


@dataclass(frozen=True)
class Ladles:
    """`poured` holds the tap of each converter's latest stage, where there is one."""

    poured: dict[str, StartedTask]
    in_transit: list[Ladle]
    lost: list[Ladle]


def follow_ladles(
    plant: Plant, ladles: Sequence[Ladle], spells: Mapping[str, Sequence[Spell]], at: datetime
) -> Ladles:
    """Give each charge its ladle, in order of time, and see which are left."""
    longest = timedelta(minutes=plant.cranes.transfer_max_minutes)
    waiting = sorted(ladles, key=lambda ladle: ladle.tap.start_at)
    stages = [
        (run[0].start_at, name, any(spell.step == WASHOUT for spell in run))
        for name, own in spells.items()
        for run in stage_runs(own)
        if run[0].charge
    ]
    poured: dict[str, StartedTask] = {}
    for poured_at, name, washout in sorted(stages):
        poured.pop(name, None)
        able = [
            ladle
            for ladle in waiting
            if ladle.converter in {name, None}
            and ladle.tap.start_at < poured_at <= ladle.tap.end_at + longest + LOST_AFTER
        ]
        if able and not washout:
            # Ladles are poured in the order tapped, unless an earlier one has had time to freeze.
            taken = next(
                (each for each in able if poured_at <= each.tap.end_at + longest), able[-1]
            )
            poured[name] = taken.tap
            passed_over = [each for each in able[: able.index(taken)] if each.converter]
            waiting = [each for each in waiting if each not in (taken, *passed_over)]
    overdue = [(ladle, at - ladle.tap.end_at - longest) for ladle in waiting]
    return Ladles(
        poured,
        in_transit=[ladle for ladle, late in overdue if late <= LOST_AFTER],
        lost=[ladle for ladle, late in overdue if LOST_AFTER < late <= 2 * LOST_AFTER],
    )


def with_poured(held: ConverterState, tap: StartedTask) -> ConverterState:
    """The converter, with the tap put before the charge of its stage under way."""
    if not held.underway or held.underway[0].tasks[0].task != CHARGE:
        return held
    stage = held.underway[0]
    if tap.start_at > stage.tasks[0].start_at:  # The charge was not seen, and its time is a guess.
        return held
    tapped = stage.model_copy(update={"tasks": (tap, *stage.tasks)})
    return held.model_copy(update={"underway": (tapped,)})


def with_in_transit(plant: Plant, held: ConverterState, tap: StartedTask) -> ConverterState:
    charge = (held.charges_done + len(held.underway)) % len(plant.recipe) + 1
    stage = StartedStage(charge=charge, tasks=(tap,))
    return held.model_copy(update={"underway": (*held.underway, stage)})


def likeliest_converter(
    plant: Plant, converters: Mapping[str, ConverterState], tap: StartedTask, at: datetime
) -> str:
    """Of those that can take the ladle in time the furthest on, or else the one free first."""
    frozen_at = max(at, tap.end_at + timedelta(minutes=plant.cranes.transfer_max_minutes))

    def rank(name: str) -> tuple[datetime, int]:
        held = converters[name]
        return max(frozen_at, _free_at(plant, held, at)), -held.charges_done - len(held.underway)

    return min(converters, key=rank)


def _free_at(plant: Plant, held: ConverterState, at: datetime) -> datetime:
    free_at = held.ready_at or at
    for begun in held.underway:
        stage = plant.stage(begun.charge)
        usual = [stage.charge_minutes, *(step.minutes for step in stage.steps)]
        done = sum(task.task != TAP and not task.left_minutes for task in begun.tasks)
        rest = plant.converters.standby_minutes * (begun.charge == len(plant.recipe))
        free_at = max(free_at, begun.tasks[-1].end_at) + timedelta(minutes=sum(usual[done:]) + rest)
    return free_at
