"""What the raw signals show of one converter: when it blew, and what else bears on its cycle."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise, zip_longest

from smeltsched.aisle.plant import Plant
from smeltsched.aisle.shifts import minutes_between
from smeltsched.historian.intervals import Ladle, Span, changes_of, dropouts_of, overlaps
from smeltsched.historian.signals import ON, Reading, Readings


@dataclass(frozen=True)
class SeenBlow:
    """A time in which the air was on. One that is `running` ends at the log's own end.

    It is not `whole` if the signal was bad or unread at either of its ends.
    """

    start_at: datetime
    end_at: datetime
    running: bool
    whole: bool

    @property
    def minutes(self) -> float:
        """How long the air was on."""
        return minutes_between(self.start_at, self.end_at)


@dataclass(frozen=True)
class BlowLog:
    """One converter's blows from `since` to `at`, and the other evidence of its cycles.

    Attributes
    ----------
    own_ladles, unnamed_ladles
        When the ladles tapped for it, and for no named converter, could have been poured, in order.
    taps_unrecorded
        When some furnace's tap signal was bad or absent.
    new_heats
        When the heat number changed, or None with no heat number.
    washouts_used
        When the count of washout ladles on hand fell, or None with no such count.
    counter
        The changes of its charge counter, if it has one.
    """

    since: datetime
    at: datetime
    blows: Sequence[SeenBlow]
    own_ladles: Sequence[datetime]
    unnamed_ladles: Sequence[datetime]
    taps_unrecorded: Sequence[Span]
    new_heats: Sequence[datetime] | None
    washouts_used: Sequence[datetime] | None
    counter: Sequence[Reading]

    def taps_between(self, start_at: datetime, end_at: datetime) -> tuple[int, float]:
        """The fewest and the most ladles that it can have been given between two times."""
        own = _count(self.own_ladles, start_at, end_at)
        if overlaps(self.taps_unrecorded, start_at, end_at):
            return own, float("inf")
        return own, own + _count(self.unnamed_ladles, start_at, end_at)

    def has_new_heat(self, start_at: datetime, end_at: datetime) -> bool | None:
        """Whether the heat number changed between two times, or None if there is none."""
        return None if self.new_heats is None else _count(self.new_heats, start_at, end_at) > 0

    def has_used_washout(self, start_at: datetime, end_at: datetime) -> bool | None:
        """Whether the aisle used a washout between two times, or None if that is not recorded."""
        used = self.washouts_used
        return None if used is None else _count(used, start_at, end_at) > 0

    def counter_at(self, at: datetime) -> float | None:
        """What the charge counter read, if anything."""
        known = bisect_right(self.counter, at, key=lambda reading: reading.at)
        return self.counter[known - 1].number if known else None


def blow_log(
    plant: Plant,
    name: str,
    readings: Readings,
    ladles: Sequence[Ladle],
    at: datetime,
) -> BlowLog | None:
    """Gather a converter's log, or None if its `blowing` signal has no good reading."""
    air = readings[f"{name}.blowing"]
    if not (changes := changes_of(air)):
        return None
    since = changes[0].at
    unread = [(since, since), *dropouts_of(air, at)]
    blows = []
    for change, following in zip_longest(changes, changes[1:]):
        if change.label == ON:
            end_at = following.at if following else at
            is_cut = any(overlaps(unread, edge, edge) for edge in (change.at, end_at))
            blows.append(SeenBlow(change.at, end_at, running=not following, whole=not is_cut))
    # A heat number that falls to 0 while the converter is empty names no heat.
    heats = changes_of([each for each in readings[f"{name}.heat"] if each.label != "0"])
    charges = range(len(plant.recipe) + 1)
    on_hand = changes_of(readings["washouts"])
    used = [now.at for was, now in pairwise(on_hand) if (now.number or 0) < (was.number or 0)]
    return BlowLog(
        since=since,
        at=at,
        blows=blows,
        own_ladles=sorted(poured_by(plant, each) for each in ladles if each.converter == name),
        unnamed_ladles=sorted(poured_by(plant, each) for each in ladles if not each.converter),
        taps_unrecorded=[
            span
            for furnace in plant.furnace_names
            for span in taps_unrecorded(readings, furnace, at)
        ],
        new_heats=[after.at for _, after in pairwise(heats)] if heats else None,
        washouts_used=used if on_hand else None,
        counter=changes_of([each for each in readings[f"{name}.charge"] if each.number in charges]),
    )


def poured_by(plant: Plant, ladle: Ladle) -> datetime:
    """The time that parts the blows before a ladle's pour from those after it.

    It is half way to the soonest that the pour can end, which leaves room for error on both sides.
    """
    soonest = plant.cranes.transfer_min_minutes + min(each.charge_minutes for each in plant.recipe)
    return ladle.tap.end_at + timedelta(minutes=soonest / 2)


def taps_unrecorded(readings: Readings, furnace: str, at: datetime) -> list[Span]:
    """When a furnace could have been tapped with no record of it."""
    tap = readings[f"{furnace}.tap"]
    before_first = datetime.min.replace(tzinfo=at.tzinfo), tap[0].at if tap else at
    return [before_first, *dropouts_of(tap, at)]


def _count(times: Sequence[datetime], start_at: datetime, end_at: datetime) -> int:
    return max(0, bisect_right(times, end_at) - bisect_right(times, start_at))
