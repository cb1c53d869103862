"""Feed that an operator would set: a few round rates, in place of the QP's many small changes.

The matte fed so far, drawn against time, must stay in a corridor, and a steady rate is a straight
line. So this looks for a path with few links, each of which is held for as long as it can be.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import accumulate, count, pairwise
from math import ceil, floor, inf, log10
from typing import NamedTuple

from smeltsched.aisle.levels import FeedSpan
from smeltsched.aisle.plant import Furnace
from smeltsched.aisle.state import FurnaceState

# How much further into the margin than the QP's a level may go, as a share of the margin.
MARGIN_SLACK_SHARE = 0.1
# To avoid a change under the least, the margin gives way within these hours of it, fewest first.
_GIVE_WAY_HOURS = (0, 1, 3, 9, inf)
# How many paths that get equally far are tried, when the first has a change under the least.
_WIDE_SEARCH_PATHS = 8
# What a change costs: to a rate on the dial, to any other rate, and one that is under the least.
_ROUND_COST, _ODD_COST, _SMALL_COST = 1.0, 2.5, 1000.0
_EPSILON = 1e-9
_MOST_DECIMALS = 6


class SpanLimits(NamedTuple):
    """The rates that one span of feed may have, and the levels at which it may end."""

    slowest: float
    fastest: float
    lowest: float
    highest: float


class _HeldRate(NamedTuple):
    """A rate that is set as span `first` starts, and can be held until span `until` starts.

    `fed` is the matte fed before it is set, and `cost` is that of all the changes so far.
    """

    cost: float
    first: int
    until: int
    fed: float
    rate: float
    before: "_HeldRate | None"


def stepped_rates(
    furnace: Furnace,
    now: FurnaceState,
    spans: Sequence[FeedSpan],
    limits: Sequence[SpanLimits],
    steadiest: Sequence[float],
    *,
    margin: float,
    least_change: float,
) -> list[float]:
    """One rate for each span, with few changes, each of `least_change` or more if it can be.

    `steadiest` is the QP's rates. The result keeps the same limits, and cuts no more feed.
    """
    if all(allowed.slowest == allowed.fastest for allowed in limits):
        return list(steadiest)
    corridor = _Corridor(furnace, now, spans, limits, steadiest, least_change)
    margins = [margin] * len(corridor.hours)
    rates = corridor.rates(margins, paths=1)
    for hours in _GIVE_WAY_HOURS:
        if not (small := corridor.small_changes(rates)):
            break
        eased = [
            0 if any(abs(at - other) < hours for other in small) else kept
            for at, kept in zip(corridor.hours, margins, strict=True)
        ]
        others = corridor.rates(eased, paths=_WIDE_SEARCH_PATHS)
        if len(corridor.small_changes(others)) < len(small):
            rates, margins = others, eased
    return rates


class _Corridor:
    """The least and the most matte that can have been fed by each edge of the spans.

    Span `n` runs from edge `n` to edge `n + 1`. The QP's feed, the `guide`, is always inside.
    """

    def __init__(
        self,
        furnace: Furnace,
        now: FurnaceState,
        spans: Sequence[FeedSpan],
        limits: Sequence[SpanLimits],
        steadiest: Sequence[float],
        least_change: float,
    ) -> None:
        self.furnace, self.limits, self.least_change = furnace, limits, least_change
        self.present_rate = now.feed_ladles_per_h
        self.hours = [0.0, *accumulate(span.hours for span in spans)]
        self.guide = [0.0, *accumulate(r * s.hours for r, s in zip(steadiest, spans, strict=True))]
        self.unfed = [now.level_ladles - d for d in accumulate(s.drawn_ladles for s in spans)]
        self.is_cut = [r < s.feed_min_ladles_per_h for r, s in zip(steadiest, spans, strict=True)]
        self.ranges = [
            (allowed.slowest, min(allowed.fastest, span.feed_min_ladles_per_h))
            if is_cut
            else (span.feed_min_ladles_per_h, allowed.fastest)
            for span, allowed, is_cut in zip(spans, limits, self.is_cut, strict=True)
        ]
        self.dial = _dial(set(self.ranges), least_change)
        self.low: list[float] = []
        self.high: list[float] = []

    def small_changes(self, rates: Sequence[float]) -> list[float]:
        """The hours at which these rates change by less than the least."""
        start = rates[0] if self.present_rate is None else self.present_rate
        return [
            self.hours[n]
            for n, (before, after) in enumerate(pairwise([start, *rates]))
            if 0 < abs(after - before) < self.least_change - _EPSILON
        ]

    def rates(self, margins: Sequence[float], paths: int) -> list[float]:
        """The cheapest rates found, with a margin for each edge.

        Paths are extended cheapest first. One is dropped if `paths` others have got as far.
        """
        self._narrow_to(margins)
        order, tried = count(), [0] * len(self.hours)
        queue = [(link.cost, -link.until, next(order), link) for link in self._first_links()]
        queue.sort()
        while (link := heappop(queue)[-1]).until < len(self.ranges):
            if sum(tried[link.until :]) < paths:
                tried[link.until] += 1
                for after in self._next_links(link):
                    heappush(queue, (after.cost, -after.until, next(order), after))
        rates: list[float] = []
        last: _HeldRate | None = link
        while last:
            rates += [last.rate] * (len(self.ranges) - last.first - len(rates))
            last = last.before
        return rates[::-1]

    def _narrow_to(self, margins: Sequence[float]) -> None:
        """Set the corridor's walls, so that some feed leads from any point inside to the end."""
        low, high = [0.0], [0.0]
        for allowed, unfed, guide, margin in zip(
            self.limits, self.unfed, self.guide[1:], margins[1:], strict=True
        ):
            slack = MARGIN_SLACK_SHARE * margin
            lowest = min(self.furnace.min_ladles + margin, unfed + guide) - slack
            highest = max(self.furnace.max_ladles - margin, unfed + guide) + slack
            low.append(min(max(lowest, allowed.lowest) - unfed, guide))
            high.append(max(min(highest, allowed.highest) - unfed, guide))
        # A cut is no larger than the QP's if it starts with no more fed, and ends with no less.
        for n, (was_cut, is_cut) in enumerate(pairwise([False, *self.is_cut, False])):
            if is_cut and not was_cut:
                high[n] = self.guide[n]
            if was_cut and not is_cut:
                low[n] = self.guide[n]
        for n, (slowest, fastest) in reversed(list(enumerate(self.ranges))):
            hours = self.hours[n + 1] - self.hours[n]
            low[n] = max(low[n], low[n + 1] - fastest * hours)
            high[n] = min(high[n], high[n + 1] - slowest * hours)
        self.low, self.high = low, high

    def _holdable(self, first: int, fed: float) -> list[tuple[float, float]]:
        """The range of rates that can be held from an edge for one span, for two, and so on."""
        slowest, fastest = 0.0, inf
        found: list[tuple[float, float]] = []
        for n in range(first, len(self.ranges)):
            hours, (least, most) = self.hours[n + 1] - self.hours[first], self.ranges[n]
            slowest = max(slowest, least, (self.low[n + 1] - fed - _EPSILON) / hours)
            fastest = min(fastest, most, (self.high[n + 1] - fed + _EPSILON) / hours)
            if slowest > fastest:
                # Only rounding can close the first span, since every point inside has a way on.
                return found or [(min(slowest, most),) * 2]
            found.append((slowest, fastest))
        return found

    def _first_links(self) -> Iterator[_HeldRate]:
        """The present rate for as long as it can be held, or else the rates to start with."""
        holdable = self._holdable(0, 0)
        if (rate := self.present_rate) is not None:
            yield _HeldRate(0, 0, sum(low <= rate <= high for low, high in holdable), 0, rate, None)
            return
        for cost in (_ROUND_COST, _ODD_COST):
            if found := self._longest(0, 0, holdable, (0, inf), cost, beyond=0):
                yield _HeldRate(cost, 0, found[0], 0, found[1], None)

    def _next_links(self, link: _HeldRate) -> list[_HeldRate]:
        """For each kind of change from a link, the latest of those that last longest."""
        lower, higher = link.rate - self.least_change, link.rate + self.least_change
        ways = (0.0, lower + _EPSILON / 2), (higher - _EPSILON / 2, inf)
        kinds = [(way, cost) for cost in (_ROUND_COST, _ODD_COST) for way in ways]
        kinds.append(((0, inf), _SMALL_COST))
        best = [link._replace(until=0)] * len(kinds)
        # The present rate, which costs nothing, is the only one that may be held for no time.
        for first in range(link.until, link.first - (link.cost == 0), -1):
            fed = link.fed + link.rate * (self.hours[first] - self.hours[link.first])
            holdable = self._holdable(first, fed)
            for n, (way, cost) in enumerate(kinds):
                if found := self._longest(first, fed, holdable, way, cost, beyond=best[n].until):
                    best[n] = _HeldRate(link.cost + cost, first, found[0], fed, found[1], link)
        return [after for after in best if after.until]

    def _longest(
        self,
        first: int,
        fed: float,
        holdable: Sequence[tuple[float, float]],
        way: tuple[float, float],
        cost: float,
        beyond: int,
    ) -> tuple[int, float] | None:
        """The furthest edge past `beyond` that a rate within `way` can be held to, and that rate.

        Of the rates that get so far, it is the one that ends nearest to the QP's level.
        """
        for until in range(first + len(holdable), max(first, beyond), -1):
            slowest, fastest = holdable[until - first - 1]
            slowest, fastest = max(slowest, way[0]), min(fastest, way[1])
            if slowest > fastest:
                continue
            wanted = (self.guide[until] - fed) / (self.hours[until] - self.hours[first])
            if cost != _ROUND_COST:
                return until, _roundest(wanted, slowest, fastest)
            dial = self.dial[bisect_left(self.dial, slowest) : bisect_right(self.dial, fastest)]
            if dial:
                return until, min((abs(rate - wanted), rate) for rate in dial)[1]
        return None


def _dial(ranges: set[tuple[float, float]], least_change: float) -> list[float]:
    """The round rates: each range's ends, and rates of two figures from which both can be set."""
    rates = {float(end) for ends in ranges for end in ends}
    for slowest, fastest in ranges:
        if slowest < fastest:
            decimals = 1 - floor(log10(max(most for _, most in ranges)))
            first = ceil((slowest + least_change) * 10**decimals - _EPSILON)
            last = floor((fastest - least_change) * 10**decimals + _EPSILON)
            rates.update(round(n / 10**decimals, decimals) for n in range(first, last + 1))
    return sorted(rates)


def _roundest(wanted: float, slowest: float, fastest: float) -> float:
    """The rate in a range that has the fewest decimals, from one up, and is next to `wanted`."""
    wanted = min(max(wanted, slowest), fastest)
    for decimals in range(1, _MOST_DECIMALS + 1):
        for near in (wanted, wanted - 10**-decimals, wanted + 10**-decimals):
            if slowest <= (rate := round(near, decimals)) <= fastest:
                return abs(rate)
    return wanted
