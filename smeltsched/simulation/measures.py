"""What a run of the simulated aisle achieved, and how sure a mean over several seeds is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import groupby, pairwise
from math import atan, cos, pi, sin, sqrt
from statistics import fmean, stdev
from typing import Self

from smeltsched.aisle.plan import FEED_TOLERANCE_LADLES_PER_H, LEVEL_TOLERANCE_LADLES, FeedRow
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.windows import blow_windows
from smeltsched.simulation.aisle import SimulatedAisle

# A ladle is late if it waits this much longer than `transfer_max_minutes`. So is a converter.
LATE_AFTER_MINUTES = 1
CONFIDENCE = 0.95


@dataclass(frozen=True)
class Tally:
    """The totals of one run.

    Attributes
    ----------
    days, shifts, furnaces
        The size of the run, for turning totals into rates.
    casts
        The cycles worked. One that is open at either end counts by the share done in the run.
    ladles, late_ladles
        Ladles poured or written off, and those of them that waited too long. One that still waits
        at the end counts in both if it is late already, and otherwise in neither.
    cycles, long_cycles
        Cycles finished, and those that passed `max_cycle_minutes`. An open one counts likewise.
    overflows, overflow_ladles
        The times that a level rose past its maximum, and the sum of the heights that it reached.
    feed_cut_ladles
        The feed that was held back by setting a rate below a furnace's minimum.
    feed_changes
        Changes of feed rate, on all furnaces together.
    minutes_over_cuts
        Minutes of blowing beyond what an announced cut allowed, summed over converters.
    revisions, reorderings
        New plans within a shift, and those of them that changed any of the next four taps.
    failures
        The times that the planner gave an error, so that the crew kept the plan that it had.
    long_waits, standing_minutes
        The times that a charged converter stood for longer than `may_wait_minutes` or
        `max_wait_minutes`, and all the time that they stood. None if the plant gives neither limit.
    matte_tonnes, cast_tonnes
        The matte tapped, and the product of `casts`. None if the plant gives no such weight.
    """

    days: float
    shifts: float
    furnaces: int
    casts: float
    ladles: int
    late_ladles: int
    cycles: int
    long_cycles: int
    overflows: int
    overflow_ladles: float
    feed_cut_ladles: float
    feed_changes: int
    minutes_over_cuts: float
    revisions: int = 0
    reorderings: int = 0
    failures: int = 0
    long_waits: int | None = None
    standing_minutes: float | None = None
    matte_tonnes: float | None = None
    cast_tonnes: float | None = None

    @classmethod
    def of(cls, aisle: SimulatedAisle) -> Self:
        """Count what has happened on an aisle so far. The counts of plans are left at 0."""
        plant, now, converters = aisle.plant, aisle.now, aisle.converters.values()
        days = (now - aisle.start.as_of) / timedelta(days=1)
        ladles, late_ladles = _count_over(
            plant.cranes.transfer_max_minutes + LATE_AFTER_MINUTES,
            [minutes for each in converters for minutes in each.wait_minutes],
            [minutes_between(tap.task.end_at, now) for each in converters for tap in each.ladles],
        )
        cycles, long_cycles = _count_over(
            plant.converters.max_cycle_minutes,
            [minutes for each in converters for minutes in each.cycle_minutes],
            [minutes_between(each.cycle_started_at or now, now) for each in converters],
        )
        feeds = [(each.settings, each.rows(now)) for each in aisle.furnaces.values()]
        heights = [h for furnace, rows in feeds for h in _overflows(rows, furnace.max_ladles)]
        pauses = [p for each in converters for p in (*each.pauses, each.pause(now)) if p]
        long_waits = sum(minutes > most + LATE_AFTER_MINUTES for minutes, most in pauses)
        tapped = sum(t.ladles or 0 for t in aisle.tasks_since(aisle.start.as_of) if t.is_tap)
        return cls(
            days=days,
            shifts=days * len(plant.shift_starts),
            furnaces=len(feeds),
            casts=aisle.cycles_done,
            ladles=ladles,
            late_ladles=late_ladles,
            cycles=cycles,
            long_cycles=long_cycles,
            overflows=len(heights),
            overflow_ladles=sum(heights),
            feed_cut_ladles=sum(each.cut_ladles for each in aisle.furnaces.values()),
            feed_changes=sum(_feed_changes(rows) for _, rows in feeds),
            minutes_over_cuts=_minutes_over_cuts(aisle),
            long_waits=long_waits if plant.has_waits else None,
            standing_minutes=sum(minutes for minutes, _ in pauses) if plant.has_waits else None,
            matte_tonnes=plant.ladle_tonnes and tapped * plant.ladle_tonnes,
            cast_tonnes=plant.cast_tonnes and aisle.cycles_done * plant.cast_tonnes,
        )

    def rates(self) -> dict[str, float]:
        """The measures by which policies are compared, which do not grow with the run's length."""
        weeks = self.days / 7
        if_given = {
            "cast_tonnes_per_day": (self.cast_tonnes, self.days),
            "matte_tonnes_per_day": (self.matte_tonnes, self.days),
            "long_waits_per_week": (self.long_waits, weeks),
            "standing_minutes_per_cast": (self.standing_minutes, max(1, self.casts)),
        }
        return {
            "casts_per_day": self.casts / self.days,
            "late_ladles_per_week": self.late_ladles / weeks,
            "late_ladle_share": self.late_ladles / max(1, self.ladles),
            "long_cycles_per_week": self.long_cycles / weeks,
            "long_cycle_share": self.long_cycles / max(1, self.cycles),
            "overflows_per_week": self.overflows / weeks,
            "overflow_ladles_per_week": self.overflow_ladles / weeks,
            "feed_cut_ladles_per_week": self.feed_cut_ladles / weeks,
            "minutes_over_cuts_per_week": self.minutes_over_cuts / weeks,
            "feed_changes_per_furnace_shift": self.feed_changes / self.furnaces / self.shifts,
            "reorderings_per_shift": self.reorderings / self.shifts,
            "revisions_per_shift": self.revisions / self.shifts,
        } | {name: total / per for name, (total, per) in if_given.items() if total is not None}


def _count_over(limit: float, ended: list[float], unfinished: list[float]) -> tuple[int, int]:
    """How many times can be judged against a limit, and how many of them are over it."""
    already_over = sum(minutes > limit for minutes in unfinished)
    return len(ended) + already_over, sum(minutes > limit for minutes in ended) + already_over


def _overflows(rows: Sequence[FeedRow], max_ladles: float) -> Iterator[float]:
    """How far each overflow rose past the maximum, or past the first level if that was higher."""
    levels = [*(row.level_start_ladles for row in rows[:1]), *(r.level_end_ladles for r in rows)]
    brim = max_ladles + LEVEL_TOLERANCE_LADLES
    for n, (is_over, spell) in enumerate(groupby(levels, key=lambda level: level > brim)):
        height = max(spell) - (max_ladles if n else levels[0])
        if is_over and height > LEVEL_TOLERANCE_LADLES:
            yield height


def _feed_changes(rows: Sequence[FeedRow]) -> int:
    rates = (row.feed_ladles_per_h for row in rows)
    return sum(abs(b - a) > FEED_TOLERANCE_LADLES_PER_H for a, b in pairwise(rates))


def _minutes_over_cuts(aisle: SimulatedAisle) -> float:
    cuts, total = blow_windows(aisle.start.windows), 0.0
    blows = [task for task in aisle.tasks if task.emits] if cuts else []
    for since, until, limit in aisle.start.blow_spans(aisle.now):
        if limit is not None and any(cut.covers(since) for cut in cuts):
            inside = [blow for blow in blows if blow.start_at < until and blow.end_at > since]
            edges = {at for b in inside for at in (max(since, b.start_at), min(until, b.end_at))}
            for at, next_at in pairwise(sorted(edges)):
                running = sum(blow.start_at <= at < blow.end_at for blow in inside)
                total += max(0, running - limit) * minutes_between(at, next_at)
    return total


@dataclass(frozen=True)
class Estimate:
    """A mean over seeds, with its 95% confidence interval by Student's t. One seed gives none."""

    mean: float
    low: float | None
    high: float | None

    @classmethod
    def of(cls, values: Sequence[float]) -> Self:
        """The estimate from one value for each seed."""
        mean, count = fmean(values), len(values)
        if count < 2:
            return cls(mean, None, None)
        half_width = student_t(count - 1) * stdev(values) / sqrt(count)
        return cls(mean, mean - half_width, mean + half_width)

    def over(self, whole: float) -> "Estimate":
        """The estimate as a share of something."""
        low, high = (None if end is None else end / whole for end in (self.low, self.high))
        return Estimate(self.mean / whole, low, high)

    def text(self, spec: str) -> str:
        """The mean and the interval's half width, in a format such as `.2f`: `8.01 ± 0.07`."""
        if self.high is None:
            return f"{self.mean:{spec}}"
        return f"{self.mean:{spec}} ± {self.high - self.mean:{spec.lstrip('+')}}"


def student_t(degrees: int) -> float:
    """The t that Student's distribution stays within, on either side, with 95% probability."""
    low, high = 0.0, 100.0
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if _chance_within(middle, degrees) < CONFIDENCE else (low, middle)
        )
    return high


def _chance_within(t: float, degrees: int) -> float:
    """P(|T| < t), which for whole degrees of freedom is a finite series in cosines."""
    angle, is_odd = atan(t / sqrt(degrees)), degrees % 2
    series, term = 0.0, cos(angle) if is_odd else 1.0
    for power in range(is_odd, degrees - 1, 2):
        series += term
        term *= cos(angle) ** 2 * (power + 1) / (power + 2)
    return 2 / pi * (angle + sin(angle) * series) if is_odd else sin(angle) * series
