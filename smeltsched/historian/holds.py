"""The equipment that finished stages still hold: as the history shows it, or as it was planned."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from smeltsched.aisle.equipment import claims_of
from smeltsched.aisle.plan import Horizon
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import State
from smeltsched.aisle.underway import stages_underway
from smeltsched.aisle.upsets import StepEnd

# A measured hold is the one that the last plan expected, if their ends are this close.
SAME_HOLD = timedelta(minutes=60)


class HeldUnit(NamedTuple):
    """One unit of some equipment that a step holds, and when it comes free."""

    equipment: str
    end_at: datetime


def held_until(holds: Iterable[HeldUnit], at: datetime) -> dict[str, tuple[datetime, ...]]:
    """The holds that outlast a time, as a state gives them."""
    left = sorted(hold for hold in holds if hold.end_at > at)
    return {name: tuple(end_at for own, end_at in left if own == name) for name, _ in left}


def with_reported_end(plant: Plant, holds: Sequence[HeldUnit], end: StepEnd) -> list[HeldUnit]:
    """A converter's holds, with those of a step that blast air cannot time counted from its report.

    The step's own hold is the one that ends nearest, within half a cycle.
    """
    moved, reach = list(holds), timedelta(minutes=plant.shortest_cycle_minutes / 2)
    steps = (s for s in plant.stage(end.charge).steps if s.task == end.task and not s.has_air)
    for name, minutes in (hold for step in steps for hold in step.holds.items()):
        end_at = end.end_at + timedelta(minutes=minutes)
        gaps = {n: abs(h.end_at - end_at) for n, h in enumerate(moved) if h.equipment == name}
        if gaps and gaps[nearest := min(gaps, key=gaps.__getitem__)] <= reach:
            moved[nearest] = HeldUnit(name, end_at)
    return moved


class HoldsSeen:
    """The holds that the converters' signals show. All are shown from `seen_from` on."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.units: list[HeldUnit] = []
        self.seen_from = datetime.min.replace(tzinfo=UTC)

    def add(self, units: Iterable[HeldUnit], seen_from: datetime) -> None:
        """Add the holds of a converter whose signals show its steps from a time on."""
        self.units += units
        self.seen_from = max(self.seen_from, seen_from)

    def may_miss(self, at: datetime) -> list[str]:
        """The equipment that a step from before `seen_from` could still hold at a time."""
        seen_minutes, plant = minutes_between(self.seen_from, at), self.plant
        return [
            name for name in plant.capacities if seen_minutes < plant.longest_hold_minutes(name)
        ]

    def unseen(self, measured: State, expected: State) -> list[HeldUnit]:
        """The expected holds that the signals cannot show, since their steps ended too long ago.

        A state does not say whose each hold is. So one is left out if a measured hold ends near it,
        or if the measured ones leave no unit for it.
        """
        plant, at, unseen = self.plant, measured.as_of, list[HeldUnit]()
        stages = stages_underway(plant, measured, Horizon(at, at, at))
        claims = claims_of(plant, measured, (fact for stage in stages for fact in stage.facts))
        for name, capacity in plant.capacities.items():
            seen = [each.end_at for each in claims[name] if each.held_minutes and each.end_at > at]
            seen += measured.held_until.get(name, ())
            last_unseen_at = self.seen_from + timedelta(minutes=plant.longest_hold_minutes(name))
            ends = _unmatched([end for end in expected.held_until.get(name, ()) if end > at], seen)
            left = [HeldUnit(name, end_at) for end_at in ends if end_at <= last_unseen_at]
            unseen += left[: max(0, int(capacity) - len(seen))]
        return unseen


def _unmatched(expected: Sequence[datetime], seen: Iterable[datetime]) -> list[datetime]:
    """The expected ends, latest first, less the nearest to each that was seen."""
    left = sorted(expected, reverse=True)
    for end_at in seen:
        gaps = [abs(each - end_at) for each in left]
        if gaps and min(gaps) <= SAME_HOLD:
            del left[gaps.index(min(gaps))]
    return left
