"""What a state sheet says is held, such as an anode furnace after a cast.

An equipment's own rows say all that is held of it. Without any, the holds are the plan's, corrected
for the casts that the converters' rows show to be over or not.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from smeltsched.aisle.equipment import claims_of
from smeltsched.aisle.plan import Horizon
from smeltsched.aisle.state import ConverterState, State
from smeltsched.aisle.underway import open_cycle, stages_underway
from smeltsched.aisle.wording import count, grouped
from smeltsched.inputs.state_sheet.cells import SheetCells, is_free, is_held, refuse_all_but
from smeltsched.tabular.tables import InputRow

MINUTE = timedelta(minutes=1)
# Two holds that end this close together may be one, told twice.
SAME_END = 15 * MINUTE
# A planned cast that ended further than this from a converter's is taken for another's.
MAX_CAST_SLIP = 60 * MINUTE


@dataclass
class HeldRows:
    """Reads the rows of the caster and of each piece of equipment, less their outages."""

    rows: Mapping[str, list[InputRow]]
    cells: SheetCells
    _given: dict[str, list[tuple[InputRow, datetime]]] = field(default_factory=dict, init=False)

    def can_be_held(self, name: str) -> bool:
        """Whether a unit is the plant's own equipment, or one that a step holds."""
        plant = self.cells.plant
        return name in plant.equipment or any(name in step.holds for step in plant.steps)

    def read(self) -> None:
        """Take in the rows, and note their faults."""
        for name, usual in self.cells.plant.capacities.items():
            for row in self.rows[name] if self.can_be_held(name) else ():
                self._read(name, row)
            if len(held := self._given.get(name, [])) > max(1, usual):
                said = f"{count(len(held), 'row')} say that {name} is held"
                held[-1][0].fault(f"{said}, but its capacity is {grouped(usual)}.")

    def _read(self, name: str, row: InputRow) -> None:
        doing = row.cells.get("doing", "held" if "until" in row.cells else "")
        if is_free(doing):
            refuse_all_but(row, ("doing", "since"), f"{name} is free. Leave it empty")
            self._given.setdefault(name, [])
        elif is_held(doing):
            refuse_all_but(row, ("doing", "since", "until"), "equipment has none")
            self.cells.past(row, "since")
            if "until" not in row.cells:
                row.fault(f"until is empty, but {name} is held. Say when it will be free.")
            elif until := self.cells.future(row, "until"):
                self._given.setdefault(name, []).append((row, until))
        elif doing:
            row.refuse(
                "doing",
                "but should be down, held or free. A tap or a step goes on its converter's row, "
                "and a lower capacity in the calendar",
            )
        else:
            row.fault(f"doing is empty. Say whether {name} is down, held or free.")

    def held_until(
        self, state: State, expected: State, cast_ends: Mapping[str, datetime | None]
    ) -> dict[str, tuple[datetime, ...]]:
        """When each held unit comes free.

        `state` has the sheet's converters, and `cast_ends` has the end of the last cast of each
        that it lists, if that is known and the converter is empty.
        """
        plant, at = self.cells.plant, self.cells.at
        stages = stages_underway(plant, state, Horizon(at, at, at))
        underway = claims_of(plant, state, (fact for stage in stages for fact in stage.facts))
        held = {}
        for name in plant.capacities:
            if name in self._given:
                own = [claim.end_at for claim in underway[name] if claim.held_minutes]
                ends = list(self._not_underway(name, own))
            else:
                ends = self._after_casts(name, state, expected, cast_ends)
            held[name] = tuple(sorted(end for end in ends if end > at))
        return {name: ends for name, ends in held.items() if ends}

    def _not_underway(self, name: str, underway: list[datetime]) -> Iterator[datetime]:
        """The rows' times, less any that is the hold which a stage under way brings with it."""
        for row, until in self._given[name]:
            if same := next((end for end in underway if abs(end - until) <= SAME_END), None):
                underway.remove(same)
                end = self.cells.clock.time(same)
                row.doubt("until", f"which is taken for the hold of the work in hand, until {end}")
            else:
                yield until

    def _after_casts(
        self, name: str, state: State, expected: State, cast_ends: Mapping[str, datetime | None]
    ) -> list[datetime]:
        plant, ends = self.cells.plant, list(expected.held_until.get(name, ()))
        if (minutes := plant.steps[-1].holds.get(name)) is None:
            return ends
        hold = minutes * MINUTE
        for converter, ended_at in cast_ends.items():
            was, now = expected.converter(converter), state.converter(converter)
            is_in_last = open_cycle(state, converter) and now.charges_done == len(plant.recipe) - 1
            # The plan's own hold for this cast gives way to what the row says.
            if not open_cycle(expected, converter) and (ended_at or is_in_last):
                planned = self._planned_end(was, ended_at) + hold
                nearest = min(ends, key=lambda end: abs(end - planned), default=None)
                if nearest and abs(nearest - planned) <= MAX_CAST_SLIP:
                    ends.remove(nearest)
            ends += [ended_at + hold] if ended_at else []
        return ends

    def _planned_end(self, planned: ConverterState, ended_at: datetime | None) -> datetime:
        """When the plan ended a converter's cast, or else the best guess at that."""
        standby = self.cells.plant.converters.standby_minutes * MINUTE
        if planned.ready_at:
            return planned.ready_at - standby
        return min(ended_at or self.cells.at, self.cells.at - standby)

    def assumed(self, state: State) -> Iterator[str]:
        """What is taken of each piece of equipment that can be held, and has no row."""
        plant, clock = self.cells.plant, self.cells.clock
        for name in plant.capacities:
            if name not in self._given and any(name in step.holds for step in plant.steps):
                ends = [clock.near(at, self.cells.at) for at in state.held_until.get(name, ())]
                taken = f"held until {' and '.join(ends)}" if ends else "free"
                yield f"leaves out {name}, taken as {taken}, apart from the work in hand."
