"""Chapter 4's five case studies: their inputs, and the outcomes that the thesis reports."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import ConverterState, FurnaceState, State
from smeltsched.inputs.settings_files import load_plant

HORIZON_HOURS = 24
START_AT = datetime(2026, 1, 5, 12, tzinfo=UTC)
CONSTANT_LADLES_PER_H = 1.2


@dataclass(frozen=True)
class CycleCounts:
    """A plan's cycles, counted as the thesis reports its case studies.

    `finished` cycles were carried in and cast, and `whole` ones ran from first charge to cast.
    `open_charges` has the charges of each cycle that is left open, most first, or None where the
    thesis does not say.
    """

    finished: int
    whole: int
    open_charges: tuple[int | None, ...]

    @classmethod
    def of(cls, plan: Plan) -> "CycleCounts":
        """Count a plan's cycles."""
        by_converter = cycles_by_converter(plan.plant, plan.state, plan.horizon, plan.tasks)
        cycles = [cycle for each in by_converter.values() for cycle in each]
        cast = Counter(cycle.carried for cycle in cycles if cycle.cast)
        charges = (c.charges_done_before + len(c.stages) for c in cycles if not c.cast)
        return cls(cast[True], cast[False], tuple(sorted(charges, reverse=True)))

    def agrees_with(self, other: "CycleCounts") -> bool:
        """Whether the two are the same wherever both give a figure."""
        mine, theirs = self.open_charges, other.open_charges
        if (self.finished, self.whole, len(mine)) != (other.finished, other.whole, len(theirs)):
            return False
        return all(a == b or None in (a, b) for a, b in zip(mine, theirs, strict=True))

    def __str__(self) -> str:
        carried = f"{self.finished} finished, " if self.finished else ""
        known = ", ".join(str(charges) for charges in self.open_charges if charges)
        detail = f" ({known} charges)" if known else ""
        return f"{carried}{self.whole} whole, {len(self.open_charges)} open{detail}"


@dataclass(frozen=True)
class Study:
    """One case study: how it differs from the base plant, and what the thesis reports for it.

    A study that `follows` another starts where that one's plan ends.
    """

    number: int
    title: str
    reported: CycleCounts
    cplex_seconds: int
    levels_ladles: tuple[float, float] = (12, 2)
    washouts: int = 0
    max_blows: int | None = None
    constant_feed: bool = False
    follows: int | None = None

    def plant(self) -> Plant:
        """The study's plant: the thesis's, with a constant feed if the study has one."""
        plant = load_plant(Path(__file__).with_name("plant.toml"))
        if not self.constant_feed:
            return plant
        ends = ("feed_min_ladles_per_h", "feed_max_ladles_per_h")
        rates = dict.fromkeys(ends, CONSTANT_LADLES_PER_H)
        furnaces = tuple(furnace.model_copy(update=rates) for furnace in plant.furnaces)
        # The thesis lets open cycles wait for matte, so their limit must not bind.
        converters = plant.converters.model_copy(update={"max_cycle_minutes": HORIZON_HOURS * 60.0})
        return plant.model_copy(update={"furnaces": furnaces, "converters": converters})

    def state(self, earlier: Mapping[int, Plan]) -> State:
        """The study's start state. `earlier` holds the plans so far, by their study's number."""
        if self.follows:
            return _end_state(earlier[self.follows])
        levels = zip(self.plant().furnace_names, self.levels_ladles, strict=True)
        return State(
            format=1,
            as_of=START_AT,
            furnaces={name: FurnaceState(level_ladles=level) for name, level in levels},
            max_blows=self.max_blows,
            washouts=(START_AT,) * self.washouts,
        )


STUDIES = (
    Study(1, "Base", CycleCounts(0, 7, (4,)), 3557),
    Study(2, "Three washouts", CycleCounts(0, 7, (4,)), 14517, washouts=3),
    Study(3, "Constant feed", CycleCounts(0, 2, (4, 4, 4)), 251, (3, 2), constant_feed=True),
    Study(4, "Two blows at once", CycleCounts(0, 6, (None, None)), 1640, max_blows=2),
    Study(5, "The day after Case 3", CycleCounts(3, 3, (4, 1)), 504, constant_feed=True, follows=3),
)


def _end_state(plan: Plan) -> State:
    """The plan's end as the thesis carries it: the levels and the charges done, and no clocks."""
    end = state_at(plan, plan.horizon.horizon_end)
    return State(
        format=1,
        as_of=end.as_of,
        furnaces={n: FurnaceState(level_ladles=f.level_ladles) for n, f in end.furnaces.items()},
        converters={
            name: ConverterState(charges_done=held.charges_done, cycle_id=held.cycle_id)
            for name, held in end.converters.items()
            if held.charges_done
        },
    )
