"""The simulated aisle's shared equipment, of which the caster and the emission limit are two."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from math import inf

from smeltsched.aisle.equipment import AMOUNT_DECIMALS, EMISSION, Claim
from smeltsched.aisle.plant import Plant, Step
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import Window, capacity_at
from smeltsched.simulation.units import MINUTE, SimulatedTask


def taken_by(step: Step) -> dict[str, float]:
    """What a step takes while it runs. A blow takes one slot of the emission limit."""
    return step.takes | ({EMISSION: 1} if step.emits else {})


@dataclass
class _Hold:
    """One unit that a step holds, until `minutes` after `part`, which is its latest."""

    name: str
    part: SimulatedTask
    minutes: float

    @property
    def end_at(self) -> datetime | None:
        """When the unit comes free. That is None while the step is suspended."""
        return None if self.part.left_minutes else self.part.task.end_at + self.minutes * MINUTE


class SimulatedEquipment:
    """What the tasks that have begun take of each piece of equipment, against its capacity.

    Attributes
    ----------
    capacities
        The capacity in force, by name. The emission limit's name is `EMISSION`.
    """

    def __init__(self, plant: Plant, start: State) -> None:
        self._usual = plant.capacities
        self.capacities = {**self._usual, EMISSION: inf}
        self._uses: list[tuple[SimulatedTask, Mapping[str, float]]] = []
        self._holds: list[_Hold] = []
        self._held_before = [(name, at) for name, ends in start.held_until.items() for at in ends]

    def set_capacities(self, windows: list[Window], max_blows: int | None, now: datetime) -> None:
        """Apply the windows that are open. A task that is running finishes, even over capacity."""
        self.capacities = {
            name: capacity_at(windows, name, usual, now) for name, usual in self._usual.items()
        } | {EMISSION: inf if max_blows is None else max_blows}

    def has_room(self, uses: Mapping[str, float], holds: Mapping[str, float] | None = None) -> bool:
        """Whether there is room now for the amounts that a task `uses`, and for its `holds`."""
        holds = holds or {}
        for name in (*uses, *holds):
            amount = uses.get(name, 0) + (name in holds)
            if amount and round(self._load(name) + amount, AMOUNT_DECIMALS) > self.capacities[name]:
                return False
        return True

    def use(self, task: SimulatedTask, amounts: Mapping[str, float]) -> None:
        """Take some amounts for as long as a task runs."""
        if amounts:
            self._uses.append((task, amounts))

    def hold(self, part: SimulatedTask, step: Step, resumes: SimulatedTask | None) -> None:
        """Take a step's holds. A part that `resumes` a suspended one keeps those of that."""
        if resumes is None:
            self._holds += (_Hold(name, part, minutes) for name, minutes in step.holds.items())
        for hold in self._holds:
            if hold.part is resumes:
                hold.part = part

    def release(self, now: datetime) -> None:
        """Give back all that has come free."""
        self._uses = [use for use in self._uses if use[0].task.end_at > now]
        if self._holds or self._held_before:
            self._holds = [each for each in self._holds if not each.end_at or each.end_at > now]
            self._held_before = [(name, at) for name, at in self._held_before if at > now]

    def hold_ends(self) -> list[datetime | None]:
        """The times at which held units truly come free."""
        return [*(hold.end_at for hold in self._holds), *(at for _, at in self._held_before)]

    def held_until(self, underway: list[SimulatedTask]) -> dict[str, tuple[datetime, ...]]:
        """When each unit comes free that is held by no task of the stages `underway`."""
        over = (each for each in self._holds if not any(each.part is task for task in underway))
        held = [*self._held_before, *((each.name, each.end_at) for each in over if each.end_at)]
        return {name: tuple(sorted(at for own, at in held if own == name)) for name, _ in held}

    def expected_claims(self, now: datetime) -> Iterator[tuple[str, Claim]]:
        """What is taken now, each with its equipment's name and the end that a crew expects."""
        for task, amounts in self._uses:
            end_at = task.expected_end_at(now)
            yield from ((name, Claim(now, end_at, amount)) for name, amount in amounts.items())
        for hold in self._holds:
            end_at = hold.part.expected_end_at(now)
            if left := hold.part.left_minutes:
                end_at = max(now, end_at) + left * MINUTE
            yield hold.name, Claim(now, end_at + hold.minutes * MINUTE)
        yield from ((name, Claim(now, at)) for name, at in self._held_before)

    def _load(self, name: str) -> float:
        load = sum([amounts.get(name, 0) for _, amounts in self._uses])
        load += sum([hold.name == name for hold in self._holds])
        return load + sum([held == name for held, _ in self._held_before])
