"""The MILP's rules for the taps, which fill one list of slots, and for the furnaces."""

from collections.abc import Generator, Iterator
from itertools import pairwise

from smeltsched.optimize.milp.model import Aisle, Inequality, Interval, no_later
from smeltsched.optimize.problem.candidates import CandidateStage
from smeltsched.optimize.problem.furnaces import FurnaceData
from smeltsched.optimize.solvers import Expression


def slots(aisle: Aisle) -> Iterator[Inequality]:
    """Each tap has a slot, and each slot one tap at most, in order of the work (3.1-3.3, 3.48)."""
    for job, by in aisle.by.items():
        yield (by[-1] if by else 0) == aisle.stages[job].tapped
        yield from (earlier <= later for earlier, later in pairwise(by))
        for before in aisle.order.taps_just_before(job):
            no_tap = aisle.stages[before].washout
            yield from (
                by[n] <= (aisle.by[before][n - 1] if n else 0) + no_tap for n in range(len(by))
            )
    for n, slot in enumerate(aisle.slots):
        yield slot.used <= (aisle.slots[n - 1].used if n else 1)
        for ladles in sorted({size for _, size in slot.draws}):
            drawn = sum(chosen for (_, size), chosen in slot.draws.items() if size == ladles)
            yield drawn == sum(
                _in_slot(aisle, job, n) for job in aisle.by if job.recipe.ladles == ladles
            )


def transfer(aisle: Aisle) -> Iterator[Inequality]:
    """A ladle needs time to reach its converter, and freezes if it waits too long (3.30, 3.31)."""
    soonest, latest = (
        aisle.plant.cranes.transfer_min_minutes,
        aisle.plant.cranes.transfer_max_minutes,
    )
    for job, stage in aisle.stages.items():
        if job.tapped_at is not None:
            yield from (
                stage.pour_at >= job.tapped_at + soonest,
                stage.pour_at <= job.tapped_at + latest,
            )
    for job, by in aisle.by.items():
        stage = aisle.stages[job]
        for n in range(aisle.order.first_slot[job], len(by)):
            this_or_later = stage.tapped - (by[n - 1] if n else 0)
            yield from no_later(aisle.slots[n].end_at + soonest, stage.pour_at, this_or_later)
            yield from no_later(stage.pour_at, aisle.slots[n].end_at + latest, by[n])


def crane_gap(aisle: Aisle) -> Iterator[Inequality]:
    """Any two taps are a gap apart (3.28, 3.29)."""
    for before, slot in pairwise(aisle.slots):
        yield slot.start_at >= before.end_at + aisle.plant.cranes.tap_gap_minutes * slot.used
    yield from (slot.end_at <= aisle.problem.end for slot in aisle.slots[-1:])


def furnace_level(aisle: Aisle) -> Iterator[Inequality]:
    """Fed within its range, a furnace is inside its limits at every slot's ends (3.37-3.47)."""
    for supply in aisle.problem.furnaces:
        lowest, highest = supply.first_levels
        floor, ceiling = (
            min(lowest, supply.min_ladles),
            min(supply.max_ladles, highest + supply.most_fed(aisle.problem.end)),
        )
        yield not supply.starts_over
        level = aisle.real(lowest, highest)
        since = supply.least_fed(supply.tapped_until), supply.most_fed(supply.tapped_until)
        marks: list[tuple[Expression, Expression]] = []
        for slot in aisle.slots:
            drawn = sum(size * x for (name, size), x in slot.draws.items() if name == supply.name)
            marks += [(slot.start_at, 0), (slot.end_at, drawn)]
        for n, (at, drawn) in enumerate([*marks, (aisle.problem.end, 0)]):
            until = yield from _fed_by(aisle, supply, at)
            before, level = level, aisle.real(floor, ceiling)
            yield level - before + drawn >= until[0] - since[0]
            yield level - before + drawn <= until[1] - since[1]
            since = until
            if n % 2:
                yield from no_later(supply.min_ladles, level, aisle.slots[n // 2].on(supply.name))


def tap_outages(aisle: Aisle) -> Iterator[Inequality]:
    """The taps' share of `down`."""
    for slot in aisle.slots:
        tap = Interval(slot.start_at, slot.end_at)
        for span in aisle.problem.cranes_down:
            yield from aisle.apart(tap, span, slot.used)
        for supply in aisle.problem.furnaces:
            for span in supply.down:
                yield from aisle.apart(tap, span, slot.on(supply.name))


def tap_pins(aisle: Aisle) -> Iterator[Inequality]:
    """The taps' share of `pin`."""
    names = [supply.name for supply in aisle.problem.furnaces]
    for job in aisle.by:
        if (at := job.pinned.tap_at) is None:
            continue
        for n, slot in enumerate(aisle.slots):
            here = _in_slot(aisle, job, n)
            yield from no_later(at, slot.start_at, here)
            yield from no_later(slot.start_at, at + aisle.problem.tap_leeway_minutes, here)
            if job.pinned.furnace in names:
                yield here <= slot.on(job.pinned.furnace)


def _in_slot(aisle: Aisle, job: CandidateStage, n: int) -> Expression:
    return aisle.by[job][n] - (aisle.by[job][n - 1] if n else 0)


def _fed_by(
    aisle: Aisle, supply: FurnaceData, at: Expression
) -> Generator[Inequality, None, tuple[Expression, Expression]]:
    """The least and the most that a furnace has been fed by a time, which `feed` windows bend."""
    if len(supply.feed) == 1:
        return supply.feed[0].least * at, supply.feed[0].most * at
    spent = {piece: aisle.real(0, piece.end - piece.start) for piece in supply.feed}
    yield sum(spent.values()) == at
    for piece, following in pairwise(supply.feed):
        passed = aisle.binary()
        yield spent[piece] >= (piece.end - piece.start) * passed
        yield spent[following] <= (following.end - following.start) * passed
    return sum(p.least * minutes for p, minutes in spent.items()), sum(
        p.most * minutes for p, minutes in spent.items()
    )
