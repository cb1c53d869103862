"""Which converter each ladle went to, where the tap signal does not say.

Each charge that an alignment implies needs a ladle, tapped a little before it. That is an
assignment problem, solved as a minimum-weight matching. Costs are as in `alignment`.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from math import inf, log1p

from smeltsched.aisle.plan import Task
from smeltsched.aisle.plant import TAP, Plant
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import StartedTask
from smeltsched.historian.alignment import LADLE_WAIT
from smeltsched.historian.intervals import Ladle

# What it costs to leave a ladle with no converter, and a certain charge with no ladle.
SPARE_LADLE_COST, MISSING_LADLE_COST = 9, 6
# A tap that the last plan has for that charge, from that furnace and at that time, costs this less.
AS_PLANNED_GAIN, AS_PLANNED_MINUTES = 3, 30
# A ladle that comes this many minutes too soon or too late for its pour costs 1.
MISFIT_MINUTES = 4
# A converter that is further than this from the last plan is not taken to be following it.
MAX_OFF_PLAN = timedelta(minutes=45)
# A crew seldom taps for a converter that is not expected to be free before the ladle freezes.
FREEZING_COST = 1.5


@dataclass(frozen=True)
class Demand:
    """A charge that needs a ladle, to be poured between `free_at` and `due_at`.

    `blow_at` is when the blow after it began. If that has not come, `due_at` is the present.
    `reluctance` is what it costs besides to give it a ladle.
    """

    converter: str
    charge: int
    free_at: datetime
    due_at: datetime
    blow_at: datetime | None = None
    reluctance: float = 0

    @property
    def certain(self) -> bool:
        """Whether a blow has confirmed it."""
        return self.blow_at is not None


def assign_ladles(
    plant: Plant, ladles: Sequence[Ladle], demands: Sequence[Demand], planned: Sequence[Task]
) -> dict[Ladle, Demand]:
    """The demand that each ladle most likely met, for those that met one.

    `planned` are the last plan's taps.
    """
    if not (ladles and demands):
        return {}
    # SciPy is slow to load, and most plants never come here.
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    ladles = sorted(ladles, key=lambda ladle: ladle.tap.end_at)
    # Each ladle also has a column of its own, for going spare.
    spare = [(n, len(demands) + n, SPARE_LADLE_COST) for n in range(len(ladles))]
    rows, columns, costs = zip(*_pairs(plant, ladles, demands, planned), *spare, strict=True)
    # The solver takes a weight of 0 for no edge.
    least = min(costs)
    weights = [cost - least + 1 for cost in costs]
    matched = min_weight_full_bipartite_matching(csr_array((weights, (rows, columns))))
    return {ladles[n]: demands[m] for n, m in zip(*matched, strict=True) if m < len(demands)}


def assumed_ladles(
    plant: Plant, demands: Sequence[Demand], planned: Sequence[Task], at: datetime
) -> Iterator[Ladle]:
    """The last plan's taps that have begun by `at`, each moved to suit its converter's air.

    The charges that lead to one blow are all left out if the last of them is far from its plan.
    """
    for _, same_blow in groupby(demands, key=lambda each: (each.converter, each.blow_at)):
        moved = [(each, *_planned_tap(plant, each, planned)) for each in same_blow]
        last, tap, off = moved[-1]
        longest = timedelta(minutes=plant.cranes.transfer_max_minutes)
        if tap and max(off, last.due_at - tap.end_at - longest) > MAX_OFF_PLAN:
            continue
        for demand, tap, off in moved:
            if tap and tap.start_at < at and off <= MAX_OFF_PLAN:
                yield Ladle(tap, demand.converter, assumed=True)


def _planned_tap(
    plant: Plant, demand: Demand, planned: Sequence[Task]
) -> tuple[StartedTask | None, timedelta]:
    """The plan's tap that is nearest to meeting a demand, moved to meet it, and how far that is."""
    earliest = demand.free_at - timedelta(minutes=plant.cranes.transfer_max_minutes)
    latest = demand.due_at - timedelta(minutes=plant.cranes.transfer_min_minutes)

    def shift(tap: Task) -> timedelta:
        end_at = max(tap.end_at, earliest)
        return (min(end_at, latest) if demand.certain else end_at) - tap.end_at

    if not (tap := min(_taps_for(demand, planned), key=lambda t: abs(shift(t)), default=None)):
        return None, timedelta()
    by = shift(tap)
    moved = StartedTask(
        task=TAP, furnace=tap.unit, start_at=tap.start_at + by, end_at=tap.end_at + by
    )
    return moved, abs(by)


def _pairs(
    plant: Plant, ladles: Sequence[Ladle], demands: Sequence[Demand], planned: Sequence[Task]
) -> Iterator[tuple[int, int, float]]:
    """Each ladle that could meet each demand, by their numbers, with the cost."""
    ends = [ladle.tap.end_at for ladle in ladles]
    margin = timedelta(minutes=plant.cranes.transfer_max_minutes + 5 * MISFIT_MINUTES)
    longest = timedelta(minutes=plant.converters.max_cycle_minutes)
    for m, demand in enumerate(demands):
        first = bisect_left(ends, max(demand.free_at, demand.due_at - longest) - margin)
        last = bisect_right(ends, demand.due_at) if demand.certain else len(ends)
        own = _taps_for(demand, planned)
        for n in range(first, last):
            if ladles[n].converter not in {None, demand.converter}:
                continue
            apart = (
                minutes_between(t.end_at, ends[n]) for t in own if t.unit == ladles[n].tap.furnace
            )
            nearness = 1 / (1 + min(map(abs, apart), default=inf) / AS_PLANNED_MINUTES)
            yield n, m, _cost(plant, ends[n], demand) - AS_PLANNED_GAIN * nearness


def _taps_for(demand: Demand, planned: Sequence[Task]) -> list[Task]:
    return [t for t in planned if (t.converter, t.charge) == (demand.converter, demand.charge)]


def _cost(plant: Plant, tapped_at: datetime, demand: Demand) -> float:
    cranes = plant.cranes
    too_soon = minutes_between(tapped_at, demand.free_at) - cranes.transfer_max_minutes
    to_spare = minutes_between(tapped_at, demand.due_at)
    too_late = cranes.transfer_min_minutes - to_spare if demand.certain else 0
    cost = (max(0, too_soon) + max(0, too_late)) / MISFIT_MINUTES + demand.reluctance
    if not demand.certain and too_soon > 0:
        cost += FREEZING_COST
    # A converter seldom stands long with a new charge and no air.
    cost += 2 * log1p(max(0, to_spare - cranes.transfer_max_minutes) / (LADLE_WAIT / 2))
    return cost - MISSING_LADLE_COST if demand.certain else cost
