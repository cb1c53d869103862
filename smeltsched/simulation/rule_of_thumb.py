"""The rule of thumb: how a good supervisor works the aisle with no planner, and its tuning."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from itertools import product
from math import ceil
from typing import Any, Self

from smeltsched.aisle.plant import CASTER, Plant
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import BlowWindow, blow_windows, down_windows
from smeltsched.simulation.aisle import SimulatedAisle
from smeltsched.simulation.forecast import HeldBack, minutes_to_pour, needs_forecast
from smeltsched.simulation.measures import Tally
from smeltsched.simulation.scenario import RandomScenario
from smeltsched.simulation.units import MINUTE, SimulatedConverter, SimulatedFurnace

# The shares of late ladles and of long cycles that the tuning allows at no cost.
LATE_LADLE_SHARE, LONG_CYCLE_SHARE = 0.03, 0.10
# The same for a converter's long waits, as a number for each cycle.
LONG_WAITS_PER_CYCLE = 0.10
# Where the tuning starts from, for a rule that looks ahead before it opens a cycle.
FIRST_EXPECTED_WAIT_MINUTES = 20
# A rule is tried on runs as long as the real ones, within these limits.
TUNING_DAYS, MAX_TUNING_RUN_DAYS, MAX_TUNING_SEEDS = 56, 28, 8
# Rules race on a quarter of the seeds, and this many go on to the rest.
FINALISTS = 3

# The built-in `map`, or one that spreads its calls over processes.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


@dataclass(frozen=True)
class RuleOfThumb:
    """The numbers that a supervisor works by.

    Attributes
    ----------
    lead_minutes
        A ladle is tapped when its converter is expected to be free within this time.
    gap_minutes
        The least time from one cycle's first tap to the next cycle's.
    max_open_cycles
        The most cycles at once, each from its first tap to the end of its cast.
    heeds_cuts
        Whether a cycle is held back if it would find no emission slot in an announced cut, or
        would cast in an outage of the caster.
    clear_minutes
        How long before such a cut a cycle should have done blowing.
    early_minutes
        How long before the cut's end a new cycle may be ready for its first blow.
    expected_wait_minutes
        A cycle is held back if, behind those that are open, it would wait for longer than this for
        any equipment. With None, it is not.
    """

    lead_minutes: float
    gap_minutes: float
    max_open_cycles: int
    heeds_cuts: bool = False
    clear_minutes: float = 0
    early_minutes: float = 0
    expected_wait_minutes: float | None = None


@dataclass(frozen=True)
class _CycleTimes:
    """The minutes from a cycle's first tap to its milestones, if it has the aisle to itself."""

    first_blow: float
    last_blow_end: float
    cast: float
    end: float
    # The minutes of pours and steps that are left when the last blow ends.
    after_blows: float

    @classmethod
    def of(cls, plant: Plant) -> Self:
        cranes, tap_minutes = plant.cranes, _tap_minutes(plant)
        to_pour = tap_minutes + cranes.transfer_min_minutes
        at = next_tap = cast = after_blows = 0.0
        blows = []
        for stage in plant.recipe:
            at = max(at, next_tap + to_pour)
            next_tap = at - to_pour + tap_minutes + cranes.tap_gap_minutes
            at, after_blows = at + stage.charge_minutes, after_blows + stage.charge_minutes
            for step in stage.steps:
                cast, at = at, at + step.minutes
                after_blows = 0 if step.emits else after_blows + step.minutes
                if step.emits:
                    blows += [cast, at]
        return cls(min(blows, default=0), max(blows, default=0), cast, at, after_blows)


def _tap_minutes(plant: Plant) -> float:
    return min(furnace.tap_minutes for furnace in plant.furnaces)


class RuleOfThumbCrew:
    """A good crew with no planner, which is the rival that a plan has to beat.

    The oldest cycle goes first. A ladle is tapped, from the fullest furnace, so that it arrives as
    its converter should come free, and a washout is used if there is one. The feed is full below
    two thirds of the level's range, and least above. No cycle opens on a converter that is due to
    go down before the cycle would end, and no blow starts that would break an announced cut.

    Where there is equipment or a limit on waits, it also goes by a `Forecast`. It starts no steps
    that could not run through, no blow whose cast would then wait too long for an anode furnace,
    and no tap whose ladle would have to wait for a crane. A ladle that has come is poured first.
    """

    FULL_FEED_SHARE = 2 / 3
    # How often it thinks again about a cycle that it is holding back for a cut or an outage.
    PATIENCE = 5 * MINUTE

    def __init__(self, aisle: SimulatedAisle, rule: RuleOfThumb) -> None:
        self._rule, self._lead = rule, rule.lead_minutes * MINUTE
        self._times = _CycleTimes.of(aisle.plant)
        self._announced_cuts = blow_windows(aisle.start.windows)
        self._cuts = self._announced_cuts if rule.heeds_cuts else []
        self._outages = down_windows(aisle.start.windows)
        self._next_cycle_at, self._cycles_opened = aisle.now, 0
        # Every converter, in the order in which its latest cycle opened.
        self._queue = sorted(
            aisle.converters.values(),
            key=lambda each: (each.cycle_started_at or aisle.now, -each.minutes_done(aisle.now)),
        )
        self._looks: list[datetime | None] = []
        self._held_back = HeldBack() if needs_forecast(aisle.plant, aisle.start) else None

    def act(self, aisle: SimulatedAisle) -> None:
        """Set the feed, move each open cycle on, and open another if the rule allows."""
        self._looks = []
        for furnace in aisle.furnaces.values():
            self._set_feed(furnace, aisle.now)
        for converter in sorted(self._queue, key=_urgency) if self._held_back else self._queue:
            if not converter.running(aisle.now):
                self._pour_or_step(aisle, converter)
        if aisle.cranes_can_tap():
            for converter in self._queue:
                cycle_id = converter.cycle_id
                if cycle_id and converter.next_charge > 1 and self._tap(aisle, converter, cycle_id):
                    break
        self._open_cycle(aisle)

    def look_times(self, aisle: SimulatedAisle) -> Iterable[datetime | None]:
        """The times that its last action found it was waiting for."""
        return [*self._looks, *self._held_back.look_times()] if self._held_back else self._looks

    def _set_feed(self, furnace: SimulatedFurnace, now: datetime) -> None:
        limits, (least, most) = furnace.settings, furnace.feed_range
        mark = limits.min_ladles + self.FULL_FEED_SHARE * (limits.max_ladles - limits.min_ladles)
        furnace.feed_ladles_per_h = most if furnace.level_ladles < mark else least
        self._looks.append(furnace.reaches_at(mark, now))

    def _pour_or_step(self, aisle: SimulatedAisle, converter: SimulatedConverter) -> None:
        if converter.stage:
            is_held = self._held_back and self._held_back.step(aisle, converter)
            if not (is_held or self._would_blow_into_cut(aisle, converter)):
                aisle.start_step(converter)
        elif converter.ladles:
            aisle.pour(converter)
            self._looks += [converter.ladle_arrives_at, converter.ready_at]
        elif converter.cycle_id:
            aisle.pour_washout(converter, converter.cycle_id)
            self._looks.append(converter.ready_at)

    def _would_blow_into_cut(self, aisle: SimulatedAisle, converter: SimulatedConverter) -> bool:
        """Whether its next step, at the usual times, would pass the limit of an announced cut."""
        if not (converter.steps_left and converter.steps_left[0][0].emits):
            return False
        now, (_, minutes) = aisle.now, converter.steps_left[0]
        blowing = (each for each in self._queue if (task := each.running(now)) and task.emits)
        ends = [each.stage[-1].expected_end_at(now) for each in blowing]
        return any(
            sum(end_at > cut.start_at for end_at in ends) >= cut.value
            for cut in self._announced_cuts
            if now < cut.start_at < now + minutes * MINUTE
        )

    def _tap(self, aisle: SimulatedAisle, converter: SimulatedConverter, cycle_id: str) -> bool:
        """Tap a converter's next ladle if it is due, or else note when to look at it again."""
        if converter.ladles or aisle.has_washout_for(converter):
            return False
        due_at = aisle.free_within_at(converter, self._lead)
        if not due_at or due_at > aisle.now:
            self._looks.append(due_at)
            return False
        if self._is_tap_held_back(aisle, converter):
            return False
        ladles = aisle.plant.stage(converter.next_charge).ladles
        for furnace in sorted(aisle.furnaces.values(), key=_room_ladles):
            if aisle.tap(furnace, converter, cycle_id):
                return True
            self._looks.append(furnace.reaches_at(furnace.level_to_tap(ladles), aisle.now))
        return False

    def _is_tap_held_back(self, aisle: SimulatedAisle, converter: SimulatedConverter) -> bool:
        if not self._held_back:
            return False
        if not any(aisle.equipment.has_room(each.tap_uses) for each in aisle.plant.furnaces):
            return True
        if converter.next_charge == 1 and self._is_cycle_held_back(aisle, converter):
            return True
        return self._held_back.tap(aisle, converter, self._lead)

    def _is_cycle_held_back(self, aisle: SimulatedAisle, converter: SimulatedConverter) -> bool:
        """Whether a cycle that opened now would be expected to wait too long for equipment."""
        if not self._held_back or (wait := self._rule.expected_wait_minutes) is None:
            return False
        to_pour = 0 if aisle.has_washout_for(converter) else minutes_to_pour(aisle.plant)
        to_free = (converter.expected_free_at(aisle.now) - aisle.now) / MINUTE
        return self._held_back.cycle(aisle, max(to_pour, to_free), wait)

    def _open_cycle(self, aisle: SimulatedAisle) -> None:
        """Open a cycle on the converter that has waited longest, of those that can take one."""
        now, rule = aisle.now, self._rule
        if now < self._next_cycle_at:
            self._looks.append(self._next_cycle_at)
            return
        busy = [each for each in self._queue if each.cycle_id or each.ladles]
        if len(busy) >= rule.max_open_cycles and len(self._queue) > rule.max_open_cycles:
            return
        for converter in self._queue:
            if converter.next_charge > 1 or converter.ladles:
                continue
            if self._meets_outage(converter, now) or self._meets_cut(busy, now):
                self._looks.append(now + self.PATIENCE)
            elif self._begin_cycle(aisle, converter):
                self._cycles_opened += 1
                self._next_cycle_at = now + rule.gap_minutes * MINUTE
                self._looks.append(self._next_cycle_at)
                self._queue = [*(each for each in self._queue if each is not converter), converter]
                return

    def _begin_cycle(self, aisle: SimulatedAisle, converter: SimulatedConverter) -> bool:
        cycle_id = f"{converter.name}-{self._cycles_opened + 1}"
        if aisle.has_washout_for(converter):
            self._looks.append(converter.ready_at)
            is_held = converter.ready_at <= aisle.now and self._is_cycle_held_back(aisle, converter)
            return not is_held and aisle.pour_washout(converter, cycle_id)
        return aisle.cranes_can_tap() and self._tap(aisle, converter, cycle_id)

    def _meets_outage(self, converter: SimulatedConverter, now: datetime) -> bool:
        """Whether a new cycle would meet an outage of its converter, or one of the caster."""
        if not self._outages:
            return False
        needed_from = {converter.name: now + self._lead}
        if self._rule.heeds_cuts:
            needed_from[CASTER] = now + (self._times.cast + self._rule.early_minutes) * MINUTE
        end_at = now + (self._times.end + max(0, self._rule.clear_minutes)) * MINUTE
        return any(
            w.unit in needed_from and w.start_at < end_at and needed_from[w.unit] < w.end_at
            for w in self._outages
        )

    def _meets_cut(self, busy: Sequence[SimulatedConverter], now: datetime) -> bool:
        """Whether a new cycle would be blowing in an announced cut whose slots are all taken."""
        times, rule = self._times, self._rule
        if not (self._cuts and times.last_blow_end):
            return False
        first_at = now + (times.first_blow + rule.early_minutes) * MINUTE
        last_at = now + (times.last_blow_end + rule.clear_minutes) * MINUTE

        def is_full(cut: BlowWindow) -> bool:
            at = max(cut.start_at, first_at)
            return sum(self._done_blowing_at(each, now) > at for each in busy) >= cut.value

        return any(is_full(c) for c in self._cuts if c.start_at < last_at and first_at < c.end_at)

    def _done_blowing_at(self, converter: SimulatedConverter, now: datetime) -> datetime:
        if not converter.has_blows_left(now):
            return now
        left = converter.work_minutes - self._times.after_blows - converter.minutes_done(now)
        return now + (left + self._rule.clear_minutes) * MINUTE


def _urgency(converter: SimulatedConverter) -> int:
    """Who gets equipment first: a step that may not wait, then a ladle, then any other step."""
    return 2 if converter.is_before_block else 0 if converter.stage else 1


def _room_ladles(furnace: SimulatedFurnace) -> float:
    return furnace.settings.max_ladles - furnace.level_ladles


def work_by_rule(plant: Plant, start: State, days: float, rule: RuleOfThumb, seed: int) -> Tally:
    """Live through the days of one seed by a rule of thumb."""
    end_at = start.as_of + timedelta(days=days)
    aisle = SimulatedAisle(plant, start, RandomScenario.draw(plant, start, end_at, seed))
    aisle.run_until(end_at, RuleOfThumbCrew(aisle, rule))
    return Tally.of(aisle)


def net_casts(tallies: Sequence[Tally]) -> float:
    """What the tuning seeks: casts, less a price for going over the limits.

    Each long cycle over its limit costs a cast, and each late ladle or long wait half of one.
    """
    late = sum(each.late_ladles - LATE_LADLE_SHARE * each.ladles for each in tallies)
    long = sum(each.long_cycles - LONG_CYCLE_SHARE * each.cycles for each in tallies)
    waits = sum((each.long_waits or 0) - LONG_WAITS_PER_CYCLE * each.cycles for each in tallies)
    price = max(0, late) / 2 + max(0, waits) / 2
    return sum(each.casts for each in tallies) - price - max(0, long)


def tune(plant: Plant, start: State, days: float, mapper: Mapper = map) -> RuleOfThumb:
    """The rule with the most `net_casts` on this aisle, by a search that is the same every time.

    It tries a coarse grid, and climbs by a pattern search from the best rule that heeds cuts and
    from the best that does not, and likewise for looking ahead to equipment. Its seeds are
    negative, so no comparison is ever made on a seed that the rule was tuned on.
    """
    met = [w for w in start.windows if w.start_at < start.as_of + timedelta(days=days)]
    # Heeding comes first, so that it wins a tie, as when the cuts lie beyond the tuning's runs.
    choices = (True, False) if blow_windows(met) or down_windows(met, CASTER) else (False,)
    days = min(days, MAX_TUNING_RUN_DAYS)
    seeds = [-1 - n for n in range(min(MAX_TUNING_SEEDS, ceil(TUNING_DAYS / days)))]
    search = _RuleSearch(plant, start, days, seeds, mapper)
    waits = (FIRST_EXPECTED_WAIT_MINUTES, None) if needs_forecast(plant, start) else (None,)
    starts = [search.best(search.finalists(search.grid(*each))) for each in product(choices, waits)]
    return search.best([search.climb(each) for each in starts])


class _RuleSearch:
    """The rules that the tuning has tried on one aisle, and the ones that it tries next."""

    def __init__(
        self, plant: Plant, start: State, days: float, seeds: Sequence[int], mapper: Mapper
    ) -> None:
        self._plant, self._seeds, self._mapper = plant, seeds, mapper
        self._work = partial(_try_rule, plant, start, days)
        self._tallies: dict[tuple[RuleOfThumb, int], Tally] = {}
        self._converters = len(plant.converters.names)
        self._turn_minutes = _CycleTimes.of(plant).end + plant.converters.standby_minutes
        self._longest_lead = _tap_minutes(plant) + plant.cranes.transfer_max_minutes

    def best(self, rules: Iterable[RuleOfThumb]) -> RuleOfThumb:
        """The best of some rules, on all the seeds."""
        return self._ranked(rules, self._seeds)[0]

    def finalists(self, rules: Iterable[RuleOfThumb]) -> list[RuleOfThumb]:
        """The few of some rules that do best on the first seeds."""
        return self._ranked(rules, self._seeds[: ceil(len(self._seeds) / 4)])[:FINALISTS]

    def _ranked(self, rules: Iterable[RuleOfThumb], seeds: Sequence[int]) -> list[RuleOfThumb]:
        """The rules, best first. Those that tie keep their order."""
        rules = list(dict.fromkeys(rules))
        new = [run for run in product(rules, seeds) if run not in self._tallies]
        self._tallies.update(zip(new, self._mapper(self._work, new), strict=True))
        return sorted(rules, key=lambda rule: -net_casts([self._tallies[rule, n] for n in seeds]))

    def grid(self, heeds_cuts: bool, wait_minutes: float | None) -> Iterator[RuleOfThumb]:
        """For each number of open cycles, gaps around the one that would space them evenly."""
        lead = minutes_to_pour(self._plant)
        counts = {ceil(self._converters * sixths / 6) for sixths in range(1, 7)}
        for count, share in product(sorted(counts, reverse=True), (0, 0.4, 0.6, 0.8, 1)):
            gap = round(share * self._turn_minutes / count)
            yield RuleOfThumb(lead, gap, count, heeds_cuts, expected_wait_minutes=wait_minutes)

    def climb(self, rule: RuleOfThumb) -> RuleOfThumb:
        """Move to the best neighbour until none is better, with long strides and then short."""
        for stride in (3, 1):
            last = None
            while rule != last:
                rivals = self.finalists(self._neighbours(rule, stride))
                last, rule = rule, self.best([rule, *rivals])
        return rule

    def _neighbours(self, rule: RuleOfThumb, stride: int) -> Iterator[RuleOfThumb]:
        lead_step = stride * max(1, round(self._longest_lead / 25))
        step = stride * max(1, round(self._turn_minutes / 64))
        for sign in (-1, 1):
            if 0 <= (lead := rule.lead_minutes + sign * lead_step) <= self._longest_lead:
                yield replace(rule, lead_minutes=lead)
                # A longer lead shortens the cycles, which may then allow a shorter gap.
                yield replace(
                    rule, lead_minutes=lead, gap_minutes=max(0, rule.gap_minutes - sign * step)
                )
            if (gap := max(0, rule.gap_minutes + sign * step)) != rule.gap_minutes:
                yield replace(rule, gap_minutes=gap)
            if 1 <= (count := rule.max_open_cycles + sign) <= self._converters:
                yield replace(rule, max_open_cycles=count)
            if (wait := rule.expected_wait_minutes) is not None:
                yield replace(rule, expected_wait_minutes=max(0, wait + sign * step))
            if rule.heeds_cuts:
                yield replace(rule, clear_minutes=rule.clear_minutes + 2 * sign * step)
                yield replace(rule, early_minutes=rule.early_minutes + 2 * sign * step)


def _try_rule(plant: Plant, start: State, days: float, run: tuple[RuleOfThumb, int]) -> Tally:
    return work_by_rule(plant, start, days, *run)
