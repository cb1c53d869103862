"""A converter's two signals, joined into spells in which neither changes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import groupby, pairwise, takewhile

from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT, Plant
from smeltsched.historian.signals import DOWN, IDLE, Reading

POURS = (CHARGE, WASHOUT)
AT_REST = (IDLE, DOWN)
# A task that has overrun is given this share of its usual time to finish.
OVERRUN_SHARE = 0.1


@dataclass(frozen=True)
class Spell:
    """It lasts until the next begins. `assumed` is true where the two signals disagreed."""

    start_at: datetime
    charge: int
    step: str
    assumed: bool = False


def spells_of(plant: Plant, counter: Sequence[Reading], steps: Sequence[Reading]) -> list[Spell]:
    """The two signals seldom change in the same second, and either may miss a change."""
    read = list(_as_read(plant, counter, steps))
    spells = read[:1]
    for before, now in pairwise(read):
        if now.charge == before.charge:
            spells.append(_after_step_change(plant, spells, now))
        elif now.charge == spells[-1].charge:
            _settle_assumed(spells, before, now)
        elif now.step == before.step and now.step not in (*POURS, DOWN):
            # The counter moved alone, so the step that goes with it is assumed.
            spells.append(replace(now, step=CHARGE if now.charge else IDLE, assumed=now.charge > 0))
        else:
            spells.append(now)
    return spells


def _as_read(plant: Plant, counter: Sequence[Reading], steps: Sequence[Reading]) -> Iterator[Spell]:
    """Bad readings are passed over, so a change during a dropout is seen when that ends."""
    readings = [r for r in counter if r.good and r.number in range(len(plant.recipe) + 1)]
    readings += [r for r in steps if r.good and r.label]
    charge: int | None = None
    step: str | None = None
    for at, together in groupby(sorted(readings, key=lambda r: r.at), key=lambda r: r.at):
        before = charge, step
        for reading in together:
            if reading.label:
                step = IDLE if reading.label == TAP else reading.label
            else:
                charge = int(reading.number or 0)
        if charge is not None and step is not None and (charge, step) != before:
            yield Spell(at, charge, step)


def _after_step_change(plant: Plant, spells: list[Spell], now: Spell) -> Spell:
    """A pour into an empty converter, or after a stage's steps, opens the next stage."""
    charge = spells[-1].charge
    stage = takewhile(lambda spell: spell.charge == charge, reversed(spells))
    if now.step in POURS and (not charge or any(s.step not in (*POURS, *AT_REST) for s in stage)):
        charge = charge % len(plant.recipe) + 1
    return replace(now, charge=charge, assumed=charge != now.charge)


def _settle_assumed(spells: list[Spell], before: Spell, now: Spell) -> None:
    """The counter has reached the charge that was assumed, so it was late.

    If a new pour comes with it, it was right all along, and the earlier pour was a top-up.
    """
    top_up = now.step in POURS and before.step not in POURS
    first = len(spells) - len(list(takewhile(lambda s: s.charge == now.charge, reversed(spells))))
    charge = before.charge if top_up else now.charge
    spells[first:] = [replace(spell, charge=charge, assumed=False) for spell in spells[first:]]
    if now.step != before.step:
        spells.append(now)


def step_fits_charge(plant: Plant, spell: Spell) -> bool:
    if spell.step in AT_REST:
        return True
    if not spell.charge:
        return False
    return spell.step in (*POURS, *(step.task for step in plant.stage(spell.charge).steps))


def stage_runs(spells: Sequence[Spell]) -> list[list[Spell]]:
    """The spells, split wherever the counter changes."""
    return [list(run) for _, run in groupby(spells, key=lambda spell: spell.charge)]


def expected_end(start_at: datetime, minutes: float, at: datetime) -> datetime:
    """When a task that is running at `at` should end."""
    end_at = start_at + timedelta(minutes=minutes)
    return end_at if end_at >= at else at + timedelta(seconds=round(minutes * OVERRUN_SHARE * 60))
