"""A converter's two signals, joined into spells in which neither changes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby

from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT, Plant
from smeltsched.historian.signals import DOWN, IDLE, Reading

POURS = (CHARGE, WASHOUT)
AT_REST = (IDLE, DOWN)


@dataclass(frozen=True)
class Spell:
    """It lasts until the next begins. `assumed` is true where the two signals disagreed."""

    start_at: datetime
    charge: int
    step: str
    assumed: bool = False


def spells_of(plant: Plant, counter: Sequence[Reading], steps: Sequence[Reading]) -> list[Spell]:
    """Bad readings are passed over, so a change during a dropout is seen when that ends."""
    charges = range(len(plant.recipe) + 1)
    readings = [r for r in counter if r.good and r.number in charges]
    readings += [r for r in steps if r.good and r.label]
    spells: list[Spell] = []
    charge, step = None, None
    for at, together in groupby(sorted(readings, key=lambda r: r.at), key=lambda r: r.at):
        charge_before, step_before = charge, step
        for reading in together:
            if reading.label:
                step = IDLE if reading.label == TAP else reading.label
            else:
                charge = int(reading.number or 0)
        if charge is None or step is None or (charge, step) == (charge_before, step_before):
            continue
        if spells and step == step_before and step not in (*POURS, DOWN):
            # The counter moved alone: the step signal is late, or missed the change.
            spells.append(
                Spell(at, charge, CHARGE if charge else IDLE, assumed=step != IDLE or charge > 0)
            )
        else:
            spells.append(Spell(at, charge, step))
    return _with_late_counter(plant, spells)


def _with_late_counter(plant: Plant, spells: list[Spell]) -> list[Spell]:
    """A pour into an empty converter, or after a stage's steps, opens the next stage."""
    settled = spells[:1]
    worked = False
    for spell in spells[1:]:
        last = settled[-1]
        worked = (worked or last.step not in (*POURS, *AT_REST)) and spell.charge == last.charge
        if spell.step in POURS and (worked or not spell.charge):
            spell = replace(spell, charge=spell.charge % len(plant.recipe) + 1, assumed=True)
        elif last.assumed and last.charge == spell.charge + 1 and spell.charge:
            spell = replace(spell, charge=last.charge, assumed=True)
        settled.append(spell)
    return settled


def step_fits_charge(plant: Plant, spell: Spell) -> bool:
    if spell.step in AT_REST:
        return True
    if not spell.charge:
        return False
    return spell.step in (*POURS, *(step.task for step in plant.stage(spell.charge).steps))


def stage_runs(spells: Sequence[Spell]) -> list[list[Spell]]:
    """The spells, split wherever the counter changes."""
    return [list(run) for _, run in groupby(spells, key=lambda spell: spell.charge)]
