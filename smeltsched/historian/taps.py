"""A furnace's tap signal, as the ladles that were drawn from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

from smeltsched.aisle.plant import TAP, Furnace
from smeltsched.aisle.state import StartedTask
from smeltsched.historian.signals import FOR_ANY, NOT_TAPPING, Reading
from smeltsched.historian.spells import expected_end


@dataclass(frozen=True)
class Ladle:
    """`converter` is None where the tap signal does not say."""

    tap: StartedTask
    converter: str | None


def ladles_of(furnace: Furnace, readings: Sequence[Reading], at: datetime) -> list[Ladle]:
    known = (reading for reading in readings if reading.good and reading.label is not None)
    changes = [next(same) for _, same in groupby(known, key=lambda reading: reading.label)]
    ladles = []
    for n, change in enumerate(changes, start=1):
        if change.label != NOT_TAPPING:
            ended = n < len(changes)
            end_at = changes[n].at if ended else expected_end(change.at, furnace.tap_minutes, at)
            tap = StartedTask(task=TAP, furnace=furnace.name, start_at=change.at, end_at=end_at)
            ladles.append(Ladle(tap, None if change.label == FOR_ANY else change.label))
    return ladles
