"""A furnace's level between two soundings: the last one, plus the feed, less the taps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise, zip_longest
from statistics import fmean, median
from typing import NamedTuple

from smeltsched.aisle.plant import Furnace, Plant
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import ConverterState
from smeltsched.historian.blow_log import taps_unrecorded
from smeltsched.historian.intervals import overlaps, split_by_charge
from smeltsched.historian.rebuild import charges_poured, pour_in_turn
from smeltsched.historian.signals import Reading, Readings
from smeltsched.historian.work import AisleWork

# With fewer soundings than this, a missed tap or two could pass for a wrong scale.
MIN_SOUNDINGS = 6


class Draw(NamedTuple):
    """Matte that left a furnace, at a steady rate. It is not `recorded` if no tap shows it."""

    start_at: datetime
    end_at: datetime
    ladles: float
    recorded: bool = True

    def ladles_between(self, since: datetime, until: datetime) -> float:
        """How much of it left between two times."""
        if self.start_at == self.end_at:
            return self.ladles if since < self.end_at <= until else 0
        shared = min(until, self.end_at) - max(since, self.start_at)
        return self.ladles * max(0, shared / (self.end_at - self.start_at))


@dataclass(frozen=True)
class MassBalance:
    """What went into a furnace and out of it since a reading, in ladles.

    `unrecorded` is the part of `drawn` that charges imply, but no tap shows.
    """

    fed: float
    drawn: float
    unrecorded: float


def draws_of(
    plant: Plant,
    work: AisleWork,
    readings: Readings,
    converters: Mapping[str, ConverterState],
    at: datetime,
) -> dict[str, list[Draw]]:
    """What each furnace has given. A tap draws the ladles of the stage that it is for.

    A charge with no tap is shared among the furnaces whose taps were not being recorded, or else
    among all.
    """
    ladles = [each for own in work.ladles.values() for each in own]
    pours = charges_poured(work.intervals)
    poured, _ = pour_in_turn(plant, ladles, pours)
    charge_of_pour = {
        (stage[0].start_at, name): stage[0].charge
        for name, own in work.intervals.items()
        for stage in split_by_charge(own)
    }
    charges = {ladle.tap: charge_of_pour[pour] for ladle, pour in poured.items()}
    charges |= {s.tasks[0]: s.charge for each in converters.values() for s in each.underway}
    usual = fmean(stage.ladles for stage in plant.recipe)
    draws = {
        name: [
            Draw(
                tap.start_at,
                tap.end_at,
                plant.stage(charges[tap]).ladles if tap in charges else usual,
            )
            for tap in (ladle.tap for ladle in own)
        ]
        for name, own in work.ladles.items()
    }
    unrecorded = {name: taps_unrecorded(readings, name, at) for name in plant.furnace_names}
    transfer = timedelta(minutes=plant.cranes.transfer_min_minutes)
    for pour in sorted(set(pours) - set(poured.values())):
        end_at = pour[0] - transfer
        blind = [f for f in plant.furnaces if overlaps(unrecorded[f.name], end_at, end_at)]
        for furnace in (givers := blind or plant.furnaces):
            share = plant.stage(charge_of_pour[pour]).ladles / len(givers)
            start_at = end_at - timedelta(minutes=furnace.tap_minutes)
            draws[furnace.name].append(Draw(start_at, end_at, share, recorded=False))
    return draws


def mass_balance(
    furnace: Furnace,
    feed: Sequence[Reading],
    usual_feed_ladles_per_h: float,
    draws: Sequence[Draw],
    since: datetime,
    until: datetime,
) -> MassBalance:
    """The feed and the draws between two times.

    Each good feed reading holds until the next. Before the first, the usual rate stands in.
    """
    rates = [(since, usual_feed_ladles_per_h)]
    rates += [
        (max(since, each.at), max(0, each.number))
        for each in feed
        if each.good
        and each.number is not None
        and each.number <= 2 * furnace.feed_max_ladles_per_h
        and each.at < until
    ]
    fed = sum(
        rate * minutes_between(start_at, following[0] if following else until) / 60
        for (start_at, rate), following in zip_longest(rates, rates[1:])
    )
    return MassBalance(
        fed=fed,
        drawn=sum(draw.ladles_between(since, until) for draw in draws),
        unrecorded=sum(draw.ladles_between(since, until) for draw in draws if not draw.recorded),
    )


def typical_imbalance(
    furnace: Furnace,
    levels: Sequence[Reading],
    feed: Sequence[Reading],
    usual_feed_ladles_per_h: float,
    draws: Sequence[Draw],
) -> float:
    """The median distance of a sounding from the one before, rolled forward. Too few give 0."""
    soundings = [(each.at, each.number) for each in levels if each.good and each.number is not None]
    offs = []
    for (since, before), (until, after) in pairwise(soundings):
        balance = mass_balance(furnace, feed, usual_feed_ladles_per_h, draws, since, until)
        offs.append(abs(after - before - balance.fed + balance.drawn))
    return median(offs) if len(soundings) >= MIN_SOUNDINGS else 0
