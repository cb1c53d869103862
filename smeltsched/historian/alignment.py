"""Which of the recipe's blows each of a converter's recorded blows was.

This is the Viterbi algorithm on a hidden semi-Markov model. The hidden states are the recipe's
blows. The observations are how long the air was on and off, the taps between, and any heat number
or charge counter. Every cost is a negative log-likelihood, so a cost of 3 is about 1 chance in 20.
The densities have heavy tails, since a recipe may not be calibrated yet and a delay can be long.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import hypot, log, log1p

from smeltsched.aisle.shifts import minutes_between
from smeltsched.historian.blow_log import BlowLog, SeenBlow
from smeltsched.historian.recipe_blows import BlowCycle, Course, RecipeBlow, Transition

# What each departure from the recipe costs. These are judgements, not fitted to a plant.
WASHOUT_COST = 1.5
ROLL_OUT_COST = 2.5
MISSED_TAP_COST = 3.5
STRAY_TAP_COST = 4.5
MISSED_BLOW_COST = 4.5
COURSE_COSTS = {Course.REPEATED: 3.5, Course.CUT_SHORT: 7}
# Air that is no blow of the recipe's: a test of the tuyeres once in ten days, and a spike on the
# meter twice a day. Each is the chance that one begins in a given minute.
STRAY_AIR_COST, SPIKE_COST = 9.5, 6.5
SPIKE_MINUTES = 2
# A heat number or a charge counter that disagrees.
CONTRADICTION_COST = 8

# The usual wait, in minutes: between two steps, for a ladle, rolled out, and between two cycles.
STEP_WAIT, LADLE_WAIT, ROLL_OUT_WAIT, CYCLE_WAIT = 5, 30, 15, 240
# Where the recipe lets steps wait, their usual wait is this share of the longest.
USUAL_WAIT_SHARE = 0.25
# What it costs besides to leave matte waiting for as long as a whole cycle may last.
COLD_MATTE_COST = 6
# A time is never trusted closer than this share of it, plus these minutes for the sampling.
LEAST_SPREAD, SAMPLING_MINUTES = 0.08, 1.5
GAP_SPREAD, REPEAT_SPREAD = 0.15, 0.7
# The most parts that one blow is taken to have, and the most stray bursts of air in a row.
MAX_PARTS, MAX_STRAYS = 5, 40


@dataclass(frozen=True, eq=False)
class AlignedBlow:
    """One of the recipe's blows as it ran: in several `parts` if the converter was rolled out.

    `way_in` leads to it from `previous`, and is None for the first in the history. `cost` is that
    of the whole history up to its end.
    """

    recipe: RecipeBlow
    parts: Sequence[SeenBlow]
    way_in: Transition | None
    previous: "AlignedBlow | None" = field(repr=False)
    cost: float


@dataclass(frozen=True)
class Alignment:
    """One reading of a converter's history, up to the present.

    `last` is None if it has had no blow. `way_out` is what it has been doing since that blow,
    and is None while the blow runs or is `rolled_out`.
    """

    cost: float
    last: AlignedBlow | None
    way_out: Transition | None = None
    rolled_out: bool = False

    @property
    def blows(self) -> list[AlignedBlow]:
        """Its blows, earliest first."""
        blows, blow = [], self.last
        while blow:
            blows.append(blow)
            blow = blow.previous
        return blows[::-1]


def align(cycle: BlowCycle, log: BlowLog) -> list[Alignment]:
    """The best reading of the log for each way that it could end, the likeliest first."""
    return sorted(_Aligner(cycle, log).alignments(), key=lambda each: each.cost)


# The best way to reach a recipe's blow: its cost, the blow before, and the way from there.
_Entry = tuple[float, AlignedBlow | None, Transition | None]


class _Aligner:
    """The dynamic program. `done[n]` holds the best histories that end with the n-th seen blow."""

    def __init__(self, cycle: BlowCycle, log: BlowLog) -> None:
        self.cycle, self.log, self.plant = cycle, log, cycle.plant
        self.entries: list[dict[RecipeBlow, _Entry]] = []
        self.done: list[dict[RecipeBlow, AlignedBlow]] = []
        self.brief_minutes = min(blow.minutes for blow in cycle.blows) / 2

    def alignments(self) -> Iterator[Alignment]:
        for n in range(len(self.log.blows)):
            self.entries.append(self._best_entries(n))
            self.done.append({blow: self._best_ending(n, blow) for blow in self.cycle.blows})
        for n, stray_cost in self._latest_real_blows(len(self.log.blows)):
            if n < 0:
                yield Alignment(stray_cost + self._cost_of_no_blow(), None)
                continue
            for blow in self.cycle.blows:
                yield from self._presents(n, blow, stray_cost)

    def _latest_real_blows(self, n: int) -> Iterator[tuple[int, float]]:
        """Each seen blow that can be the last real one before the n-th, or -1 for none.

        It comes with the cost of the air after it, which is then stray. Only one such may be long.
        """
        cost, long_ones = 0.0, 0
        for earlier in range(n - 1, -1, -1):
            yield earlier, cost
            minutes = self.log.blows[earlier].minutes
            cost += STRAY_AIR_COST if minutes > SPIKE_MINUTES else SPIKE_COST
            cost += _wait_cost(minutes, STEP_WAIT, self.log.blows[earlier].running)
            long_ones += minutes > self.brief_minutes
            if long_ones > 1 or n - earlier > MAX_STRAYS:
                return
        yield -1, cost

    def _best_entries(self, n: int) -> dict[RecipeBlow, _Entry]:
        """For each of the recipe's blows, the best history in which the n-th seen begins it."""
        best: dict[RecipeBlow, _Entry] = {}
        for entry, blow in self._entries(n):
            if blow not in best or entry[0] < best[blow][0]:
                best[blow] = entry
        return best

    def _entries(self, n: int) -> Iterator[tuple[_Entry, RecipeBlow]]:
        log, seen = self.log, self.log.blows[n]
        for earlier, stray_cost in self._latest_real_blows(n):
            before = log.blows[earlier] if earlier >= 0 else None
            # A ladle is often tapped during the blow before its own.
            taps = log.taps_between(before.start_at if before else log.since, seen.start_at)
            off_at = before.end_at if before else log.since
            new_heat = log.has_new_heat(off_at, seen.end_at)
            off_minutes = minutes_between(off_at, seen.start_at)
            # Where the washouts on hand are counted, one that is poured leaves a trace.
            is_untraced = log.has_used_washout(off_at, seen.end_at) is False
            for way in self.cycle.transitions:
                previous = self.done[earlier][way.before] if before else None
                if previous:
                    cost = previous.cost + self._way_cost(way, off_minutes, taps, new_heat)
                elif way.course is Course.BY_RECIPE:
                    cost = self._first_way_cost(way, off_minutes, taps, new_heat)
                else:
                    continue
                if _takes_washout(way):
                    cost += WASHOUT_COST + (MISSED_TAP_COST if is_untraced else 0)
                if seen.minutes <= SPIKE_MINUTES and way.course is not Course.BY_RECIPE:
                    cost += SPIKE_COST  # So little air is no ground for leaving the recipe.
                yield (cost + stray_cost, previous, way if previous else None), way.after

    def _first_way_cost(
        self, way: Transition, off_minutes: float, taps: tuple[int, float], new_heat: bool | None
    ) -> float:
        """The cost of a way that began before the history did."""
        # Of two readings that are alike, the one that has the cycle's start in view is taken.
        prior = log(CYCLE_WAIT) + way.after.number / 100
        return prior + self._way_cost(way, off_minutes, taps, new_heat, seen_in_part=True)

    def _way_cost(
        self,
        way: Transition,
        off_minutes: float,
        taps: tuple[int, float],
        new_heat: bool | None,
        seen_in_part: bool = False,
    ) -> float:
        """The cost of the time from one blow to the next. Part of it can only be too much."""
        cost = COURSE_COSTS.get(way.course, 0) + MISSED_BLOW_COST * way.blows_missed
        cost += STRAY_TAP_COST * max(0, taps[0] - way.taps[1])
        if new_heat is not None and new_heat != way.opens_cycle and (new_heat or not seen_in_part):
            cost += CONTRADICTION_COST
        waited = off_minutes - way.least_minutes
        if way.opens_cycle:
            cost += _wait_cost(max(0, waited), CYCLE_WAIT, seen_in_part)
        else:
            usual = LADLE_WAIT if any(task.is_pour for task in way.tasks) else STEP_WAIT
            allowed = sum(task.may_wait_minutes for task in (*way.tasks, way.after.steps[0]))
            usual_wait = usual + USUAL_WAIT_SHARE * allowed
            cost += self._hot_wait_cost(max(0, waited), usual_wait, seen_in_part)
        if not seen_in_part:
            cost += MISSED_TAP_COST * max(0, way.taps[0] - taps[1])
            if way.opens_cycle and taps[0] >= way.taps[0] > 0:
                # Once its ladles have come, the first blow is due like any other.
                cost -= log(CYCLE_WAIT / LADLE_WAIT)
            if waited < 0:
                cost += 1.5 * _misfit(off_minutes, way.least_minutes, GAP_SPREAD)
        return cost

    def _hot_wait_cost(self, minutes: float, usual_minutes: float, unfinished: bool) -> float:
        """The cost of a wait with matte in the converter."""
        cooling = COLD_MATTE_COST * minutes / self.plant.converters.max_cycle_minutes
        return _wait_cost(minutes, usual_minutes, unfinished) + cooling

    def _cost_of_no_blow(self) -> float:
        log = self.log
        off_minutes, taps = minutes_between(log.since, log.at), log.taps_between(log.since, log.at)
        opening = (way for way in self.cycle.transitions if way.opens_cycle)
        return min(self._way_cost(way, off_minutes, taps, None, True) for way in opening)

    def _best_ending(self, n: int, blow: RecipeBlow, unfinished: bool = False) -> AlignedBlow:
        """The best history in which the n-th seen blow is the latest part of a recipe's blow."""
        seen = self.log.blows
        endings, pauses_cost = [], 0.0
        for first in range(n, max(-1, n - MAX_PARTS), -1):
            cost, previous, way = self.entries[first][blow]
            parts = seen[first : n + 1]
            repeated = bool(way and way.course is Course.REPEATED)
            cost += pauses_cost + self._air_cost(blow, parts, repeated, unfinished)
            endings.append(AlignedBlow(blow, parts, way, previous, cost))
            if first:
                pauses_cost += self._pause_cost(blow, seen[first - 1], seen[first])
        return min(endings, key=lambda each: each.cost)

    def _air_cost(
        self, blow: RecipeBlow, parts: Sequence[SeenBlow], repeated: bool, unfinished: bool
    ) -> float:
        """The cost of a blow's time, and of a charge counter that says it was another."""
        minutes, usual = sum(part.minutes for part in parts), blow.minutes
        spread = hypot(self.plant.spread.of(blow.steps[0].name), LEAST_SPREAD)
        spread = hypot(spread, SAMPLING_MINUTES / usual)
        if repeated:
            usual, spread = usual / 2, REPEAT_SPREAD
        elif not all(part.whole for part in parts):
            spread = REPEAT_SPREAD if minutes < usual else spread
        if unfinished or parts[-1].running:
            cost = 0.75 * _misfit(minutes, usual, spread) if minutes > usual else 0
        else:
            # 2.72 scales Student's t density, with 3 degrees of freedom.
            cost = log(2.72 * spread * (minutes + SAMPLING_MINUTES)) + _misfit(
                minutes, usual, spread
            )
        middle = parts[0].start_at + (parts[0].end_at - parts[0].start_at) / 2
        counted = self.log.counter_at(middle)
        return cost + (CONTRADICTION_COST if counted not in {None, blow.charge} else 0)

    def _pause_cost(self, blow: RecipeBlow, part: SeenBlow, resumed: SeenBlow | None) -> float:
        """The cost of a roll-out after a part of a blow. It may come at any minute of that.

        A pause between two of its steps costs only its length, if the recipe allows one there.
        """
        until = resumed.start_at if resumed else self.log.at
        cost = 0 if blow.wait_after(part.minutes) else ROLL_OUT_COST + log(blow.minutes)
        cost += self._hot_wait_cost(minutes_between(part.end_at, until), ROLL_OUT_WAIT, not resumed)
        cost += STRAY_TAP_COST * self.log.taps_between(part.start_at, until)[0]
        if self.log.has_new_heat(part.end_at, resumed.end_at if resumed else until) and blow.number:
            cost += CONTRADICTION_COST
        return cost

    def _presents(self, n: int, blow: RecipeBlow, stray_cost: float) -> Iterator[Alignment]:
        """What the converter can be doing now, if the n-th seen blow was its last."""
        log, seen, done = self.log, self.log.blows[n], self.done[n][blow]
        if seen.running:
            yield Alignment(done.cost + stray_cost, done)
            return
        halted = self._best_ending(n, blow, unfinished=True)
        if sum(part.minutes for part in halted.parts) < blow.minutes:
            cost = halted.cost + self._pause_cost(blow, seen, None)
            yield Alignment(cost + stray_cost, halted, rolled_out=True)
        off_minutes = minutes_between(seen.end_at, log.at)
        taps, new_heat = (
            log.taps_between(seen.start_at, log.at),
            log.has_new_heat(seen.end_at, log.at),
        )
        for way in self.cycle.ways_out[blow]:
            # A washout or a repeat shows only in the blow that follows it.
            if not (way.course is Course.REPEATED or _takes_washout(way)):
                cost = done.cost + self._way_cost(way, off_minutes, taps, new_heat, True)
                yield Alignment(cost + stray_cost, done, way)


def _takes_washout(way: Transition) -> bool:
    """Whether a washout is poured on this way."""
    return way.after.washout and (way.opens_cycle or way.before.charge != way.after.charge)


def _wait_cost(minutes: float, usual_minutes: float, unfinished: bool) -> float:
    """The cost of a wait whose median is `usual_minutes`, by a Lomax distribution.

    A wait that is `unfinished` is costed by the chance of lasting that long or longer.
    """
    survival = log1p(minutes / usual_minutes)
    return survival if unfinished else log(usual_minutes) + 2 * survival


def _misfit(minutes: float, usual_minutes: float, spread: float) -> float:
    """How badly a time fits the usual one: Student's t on the logarithm of their ratio."""
    deviations = log((minutes + SAMPLING_MINUTES) / (usual_minutes + SAMPLING_MINUTES)) / spread
    return 2 * log1p(deviations**2 / 3)
