"""What the changes in the signals show: each converter's intervals, and each furnace's ladles.

A converter's state is rebuilt from these two. Here the intervals come from a charge counter and a
step signal, and `inferred_steps` makes them from blast air.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import groupby, pairwise, takewhile, zip_longest

from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT, Furnace, Plant
from smeltsched.aisle.state import StartedTask
from smeltsched.aisle.variability import OVERRUN_SHARE
from smeltsched.historian.signals import DOWN, FOR_ANY, IDLE, NOT_TAPPING, PAUSED, Reading

POURS = (CHARGE, WASHOUT)
AT_REST = (IDLE, DOWN, PAUSED)

Span = tuple[datetime, datetime]


@dataclass(frozen=True)
class SignalInterval:
    """A time in which a converter's charge and step stay the same. It lasts until the next begins.

    `assumed` is true where the two signals disagreed, and one of them was overruled. It is not
    `timed` if its ends come from the recipe. `position` is its step's place in the stage, if known.
    """

    start_at: datetime
    charge: int
    step: str
    assumed: bool = False
    timed: bool = True
    position: int | None = None


@dataclass(frozen=True)
class Ladle:
    """A ladle that was tapped. `converter` is where it was bound, if that is known.

    One that is `assumed` is the last plan's, from a furnace that has no tap signal.
    """

    tap: StartedTask
    converter: str | None
    assumed: bool = False


def intervals_of(
    plant: Plant, counter: Sequence[Reading], steps: Sequence[Reading]
) -> list[SignalInterval]:
    """Join a converter's charge counter and step signal into intervals, earliest first.

    The two seldom change in the same second, and either may miss a change. Whichever moved first
    is believed.
    """
    recorded = list(_as_recorded(plant, counter, steps))
    intervals = recorded[:1]
    for before, now in pairwise(recorded):
        if now.charge == before.charge:
            intervals.append(_after_step_change(plant, intervals, now))
        elif now.charge == intervals[-1].charge:
            _settle_assumed(intervals, before, now)
        elif now.step == before.step and now.step not in (*POURS, DOWN):
            # The counter moved alone, so the step that goes with it is assumed.
            intervals.append(
                replace(now, step=CHARGE if now.charge else IDLE, assumed=now.charge > 0)
            )
        else:
            intervals.append(now)
    return intervals


def _as_recorded(
    plant: Plant, counter: Sequence[Reading], steps: Sequence[Reading]
) -> Iterator[SignalInterval]:
    """The intervals just as the signals give them.

    Bad readings are passed over, so a change during a dropout is seen when that ends.
    """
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
            yield SignalInterval(at, charge, step)


def _after_step_change(
    plant: Plant, intervals: list[SignalInterval], now: SignalInterval
) -> SignalInterval:
    """The interval that begins when the step changes and the counter does not.

    A pour into an empty converter, or after a stage's steps, opens the next stage.
    """
    charge = intervals[-1].charge
    stage = takewhile(lambda interval: interval.charge == charge, reversed(intervals))
    if now.step in POURS and (not charge or any(s.step not in (*POURS, *AT_REST) for s in stage)):
        charge = charge % len(plant.recipe) + 1
    return replace(now, charge=charge, assumed=charge != now.charge)


def _settle_assumed(
    intervals: list[SignalInterval], before: SignalInterval, now: SignalInterval
) -> None:
    """Correct the latest intervals, now that the counter has reached the charge assumed for them.

    Usually the counter was late. If a new pour comes with it, it was right all along, and the
    earlier pour was a top-up.
    """
    top_up = now.step in POURS and before.step not in POURS
    assumed = list(takewhile(lambda each: each.charge == now.charge, reversed(intervals)))
    first = len(intervals) - len(assumed)
    charge = before.charge if top_up else now.charge
    intervals[first:] = [
        replace(interval, charge=charge, assumed=False) for interval in intervals[first:]
    ]
    if now.step != before.step:
        intervals.append(now)


def with_outages(
    intervals: Sequence[SignalInterval], steps: Sequence[Reading]
) -> list[SignalInterval]:
    """The intervals, with each rest taken as an outage for as long as a step signal reads down."""
    result = list(intervals)
    for change, following in zip_longest(changes := changes_of(steps), changes[1:]):
        if change.label != DOWN:
            continue
        before = [each for each in result if each.start_at < change.at]
        after = [each for each in result if following and each.start_at >= following.at]
        during = result[max(0, len(before) - 1) : len(result) - len(after)] or result[:1]
        if any(each.timed and each.start_at >= change.at for each in during):
            continue  # It blew, so it was not down.
        outage = [SignalInterval(change.at, during[0].charge, DOWN, timed=False)]
        if following and not (after and after[0].start_at == following.at):
            outage.append(replace(during[-1], start_at=following.at, timed=False))
        result = [*before, *outage, *after]
    return result


def changes_of(readings: Sequence[Reading]) -> list[Reading]:
    """A signal's first good reading, and each good one that differs from the one before."""
    known = (reading for reading in readings if reading.good and reading.understood)
    return [next(same) for _, same in groupby(known, lambda each: (each.label, each.number))]


def dropouts_of(readings: Sequence[Reading], until: datetime) -> list[Span]:
    """From each reading that is bad or has no meaning, to the next."""
    return [
        (reading.at, following.at if following else until)
        for reading, following in zip_longest(readings, readings[1:])
        if not (reading.good and reading.understood)
    ]


def overlaps(spans: Sequence[Span], start_at: datetime, end_at: datetime) -> bool:
    """Whether any of the spans touches the time from `start_at` to `end_at`."""
    return any(since <= end_at and start_at <= until for since, until in spans)


def ladles_of(furnace: Furnace, readings: Sequence[Reading], at: datetime) -> list[Ladle]:
    """The ladles that a furnace's tap signal shows. The last may still be filling at `at`."""
    changes = changes_of(readings)
    ladles = []
    for change, following in zip_longest(changes, changes[1:]):
        if change.label != NOT_TAPPING:
            end_at = following.at if following else expected_end(change.at, furnace.tap_minutes, at)
            tap = StartedTask(task=TAP, furnace=furnace.name, start_at=change.at, end_at=end_at)
            ladles.append(Ladle(tap, None if change.label == FOR_ANY else change.label))
    return ladles


def step_fits_charge(plant: Plant, interval: SignalInterval) -> bool:
    """Whether the recipe allows an interval's step during its charge."""
    if interval.step in AT_REST:
        return True
    if not interval.charge:
        return False
    return interval.step in (*POURS, *(step.task for step in plant.stage(interval.charge).steps))


def split_by_charge(intervals: Sequence[SignalInterval]) -> list[list[SignalInterval]]:
    """Group the intervals, with a new group wherever the charge changes."""
    return [list(same) for _, same in groupby(intervals, key=lambda interval: interval.charge)]


def expected_end(start_at: datetime, minutes: float, at: datetime) -> datetime:
    """When a task of `minutes` that is still running at `at` is expected to end."""
    end_at = start_at + timedelta(minutes=minutes)
    return end_at if end_at >= at else at + timedelta(seconds=round(minutes * OVERRUN_SHARE * 60))
