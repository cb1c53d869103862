"""A supervisor's look ahead: when the open cycles should get their equipment, at the usual times.

It is a serial schedule generation scheme. The cycle that is furthest on books first, and each run
of steps that go back to back takes the first time at which all of it fits.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from math import inf
from typing import NamedTuple

from smeltsched.aisle.equipment import AMOUNT_DECIMALS, EMISSION
from smeltsched.aisle.plant import Plant, Stage
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import blow_limit, capacity_at, capacity_windows, edges
from smeltsched.simulation.aisle import SimulatedAisle
from smeltsched.simulation.equipment import taken_by
from smeltsched.simulation.units import (
    HOUR,
    MINUTE,
    SimulatedConverter,
    longest_wait_minutes,
)

# Windows that open later than this are not looked at.
LOOK_AHEAD = 48 * HOUR
# Times are in floating minutes, and two that are this close are the same.
SAME_MINUTES = 1e-6


class _Booking(NamedTuple):
    """An amount of some equipment, between two times in minutes."""

    name: str
    start: float
    end: float
    amount: float


class _BlockNeeds(NamedTuple):
    """A pour, or steps that go back to back. Its `bookings` count from its own start."""

    minutes: float
    bookings: Sequence[_Booking]
    may_wait_minutes: float = inf
    emits: bool = False


def needs_forecast(plant: Plant, start: State) -> bool:
    """Whether there is more to look ahead for than one caster and the emission limit."""
    has_windows = bool(capacity_windows(start.windows) or start.held_until)
    has_equipment = bool(plant.equipment) or not plant.only_casts_take_caster
    return has_equipment or has_windows or plant.has_waits


def minutes_to_pour(plant: Plant) -> float:
    """The least time from a tap's start to its ladle's pour."""
    return min(each.tap_minutes for each in plant.furnaces) + plant.cranes.transfer_min_minutes


class Forecast:
    """The equipment's bookings from now on. Each question adds to them, so ask only one."""

    def __init__(self, aisle: SimulatedAisle) -> None:
        self._aisle, self._plant, self._now = aisle, aisle.plant, aisle.now
        self._booked: dict[str, list[_Booking]] = defaultdict(list)
        self._capacities = dict(aisle.equipment.capacities)
        self._book_windows()
        for name, claim in aisle.equipment.expected_claims(aisle.now):
            self._book([_Booking(name, 0, self._minutes_to(claim.end_at), claim.amount)], 0)
        # For each converter, when its running block should end, and the blocks of its cycle after.
        self._work = {name: self._work_of(each) for name, each in aisle.converters.items()}

    def cycle_wait_minutes(self, first_pour_minutes: float) -> float:
        """The longest wait for equipment of a cycle that is first poured so long from now."""
        self._book_cycles(self._aisle.converters.values())
        return max(self._book_in_turn(self._stage_blocks(self._plant.recipe), first_pour_minutes))

    def delay_minutes(self, converter: SimulatedConverter) -> float:
        """How long a converter's next steps should be held back, if they are free to wait.

        They must be able to run through. A blow must also not end so soon that the steps after it,
        such as the cast, would wait for their equipment for longer than they may.
        """
        block, *later = self._stage_left(converter)
        if delay := self._first_fit(block, 0):
            return delay
        if not (block.emits and later):
            return 0
        self._book(block.bookings, 0)
        done = converter.minutes_done(self._now)
        others = self._aisle.converters.values()
        self._book_cycles(each for each in others if each.minutes_done(self._now) > done)
        wait = self._first_fit(later[0], block.minutes) - block.minutes
        return max(0, wait - later[0].may_wait_minutes)

    def pour_minutes(self, converter: SimulatedConverter, arrives_minutes: float) -> float:
        """How long from now a converter could take a ladle that arrives so long from now."""
        self._book_cycles(e for e in self._aisle.converters.values() if e is not converter)
        free, blocks = self._work[converter.name]
        own = blocks[: len(blocks) - len(self._stage_blocks(self._stages_to_pour(converter)))]
        free += sum(self._book_in_turn(own, free)) + sum(block.minutes for block in own)
        pour = _pour(self._plant.stage(converter.next_charge))
        return self._first_fit(pour, max(free, arrives_minutes))

    def _minutes_to(self, at: datetime) -> float:
        return minutes_between(self._now, at)

    def _book_windows(self) -> None:
        """Take each capacity as the highest that is announced, and book what the windows cut."""
        state, now = self._aisle.start, self._now
        windows = [w for w in state.windows if now < w.end_at and w.start_at < now + LOOK_AHEAD]
        if not windows:
            return
        times = edges(windows, now, now + LOOK_AHEAD)
        minutes = [*map(self._minutes_to, times[:-1]), inf]
        slots = len(self._plant.converters.names)
        limits = (blow_limit(windows, self._aisle.usual_max_blows, at) for at in times[:-1])
        profiles: dict[str, list[float]] = {EMISSION: [slots if n is None else n for n in limits]}
        for name, usual in self._plant.capacities.items():
            profiles[name] = [capacity_at(windows, name, usual, at) for at in times[:-1]]
        for name, profile in profiles.items():
            self._capacities[name] = most = max(profile)
            spans = zip(minutes, minutes[1:], profile, strict=False)
            self._book(
                (_Booking(name, a, b, most - left) for a, b, left in spans if left < most), 0
            )

    def _work_of(self, converter: SimulatedConverter) -> tuple[float, list[_BlockNeeds]]:
        """When a converter's running block should end, which is booked, and the blocks to come."""
        now, free = self._now, max(0.0, self._minutes_to(converter.ready_at))
        blocks = self._stage_left(converter)
        if converter.running(now):
            free = self._minutes_to(converter.stage[-1].expected_end_at(now))
            if blocks and not blocks[0].may_wait_minutes:
                self._book(blocks[0].bookings, free)
                free += blocks.pop(0).minutes
        if converter.ladle and not converter.stage:
            transfer = self._plant.cranes.transfer_min_minutes
            free = max(free, self._minutes_to(converter.ladle.expected_end_at(now)) + transfer)
        return free, [*blocks, *self._stage_blocks(self._stages_to_pour(converter))]

    def _stages_to_pour(self, converter: SimulatedConverter) -> Sequence[Stage]:
        """The stages of its cycle that are not yet poured. A cycle opens with its first tap."""
        if converter.next_charge == 1 and not converter.ladle:
            return ()
        return self._plant.recipe[converter.next_charge - 1 :]

    def _stage_left(self, converter: SimulatedConverter) -> list[_BlockNeeds]:
        """The blocks of the stage that a converter holds, from its next step on."""
        if not (converter.latest and converter.steps_left):
            return []
        minutes = [minutes for _, minutes in converter.steps_left]
        stage = self._plant.stage(converter.latest.charge)
        return list(self._step_blocks(stage, minutes, is_rest=bool(converter.suspended)))

    def _stage_blocks(self, stages: Iterable[Stage]) -> list[_BlockNeeds]:
        return [
            block
            for stage in stages
            for block in (_pour(stage), *self._step_blocks(stage, [s.minutes for s in stage.steps]))
        ]

    def _step_blocks(
        self, stage: Stage, minutes: Sequence[float], is_rest: bool = False
    ) -> Iterator[_BlockNeeds]:
        """The blocks of a stage's last steps, which last these minutes. A rest has its holds."""
        first = len(stage.steps) - len(minutes)
        for indices in stage.blocks:
            if left := [n for n in indices if n >= first]:
                at, bookings = 0.0, list[_Booking]()
                for n in left:
                    step, end = stage.steps[n], at + minutes[n - first]
                    bookings += _used(taken_by(step), at, end)
                    if not (is_rest and n == first):
                        bookings += (_Booking(k, at, end + m, 1) for k, m in step.holds.items())
                    at = end
                emits = any(stage.steps[n].emits for n in left)
                yield _BlockNeeds(
                    at, bookings, longest_wait_minutes(self._plant, stage, left[0]), emits
                )

    def _book_cycles(self, converters: Iterable[SimulatedConverter]) -> None:
        for converter in sorted(converters, key=lambda each: -each.minutes_done(self._now)):
            free, blocks = self._work[converter.name]
            self._book_in_turn(blocks, free)

    def _book_in_turn(self, blocks: Iterable[_BlockNeeds], free: float) -> list[float]:
        """Book blocks one after another, and give the wait before each."""
        waits = []
        for block in blocks:
            start = self._first_fit(block, free)
            waits.append(start - free)
            if start == inf:
                break
            self._book(block.bookings, start)
            free = start + block.minutes
        return waits

    def _book(self, bookings: Iterable[_Booking], at: float) -> None:
        for name, start, end, amount in bookings:
            self._booked[name].append(_Booking(name, at + start, at + end, amount))

    def _first_fit(self, block: _BlockNeeds, at: float) -> float:
        """The first time from `at` at which all of a block finds its equipment, or infinity."""
        while at < inf and (delay := max([0, *(self._clash(b, at) for b in block.bookings)])):
            at += delay
        return at

    def _clash(self, wanted: _Booking, at: float) -> float:
        """How much later than `at` a booking must start to pass the first time with no room."""
        start, end = at + wanted.start + SAME_MINUTES, at + wanted.end - SAME_MINUTES
        others = [
            each for each in self._booked[wanted.name] if start < each.end and each.start < end
        ]
        for instant in sorted({start, *(each.start for each in others if each.start > start)}):
            running = [each for each in others if each.start <= instant < each.end]
            load = round(wanted.amount + sum([each.amount for each in running]), AMOUNT_DECIMALS)
            if load > self._capacities[wanted.name]:
                return min([inf, *(each.end for each in running)]) - at - wanted.start
        return 0


def _pour(stage: Stage) -> _BlockNeeds:
    return _BlockNeeds(stage.charge_minutes, _used(stage.charge_uses, 0, stage.charge_minutes))


def _used(amounts: Mapping[str, float], start: float, end: float) -> list[_Booking]:
    return [_Booking(name, start, end, amount) for name, amount in amounts.items() if amount]


class HeldBack:
    """What a crew is holding back on a forecast, each until it is worth another look."""

    # A forecast goes stale, so nothing is held back for longer than this without a new one.
    MAX_MINUTES = 15

    def __init__(self) -> None:
        self._until: dict[tuple[str, str], datetime] = {}

    def step(self, aisle: SimulatedAisle, converter: SimulatedConverter) -> bool:
        """Whether a converter's next step is to wait. One that may not wait never is."""
        if not (converter.is_before_block and aisle.has_room_for_step(converter)):
            return False
        key = "step", converter.name
        return self._holds(aisle, key) or self._hold(
            aisle, key, Forecast(aisle).delay_minutes(converter)
        )

    def cycle(self, aisle: SimulatedAisle, to_pour_minutes: float, wait_minutes: float) -> bool:
        """Whether a new cycle is to wait, since it would stand for longer than `wait_minutes`."""
        key = "cycle", ""
        return self._holds(aisle, key) or self._hold(
            aisle, key, Forecast(aisle).cycle_wait_minutes(to_pour_minutes) - wait_minutes
        )

    def tap(self, aisle: SimulatedAisle, converter: SimulatedConverter, lead: timedelta) -> bool:
        """Whether a converter's next tap is to wait, since its pour is further off than `lead`."""
        key, soonest = ("tap", converter.name), minutes_to_pour(aisle.plant)
        if self._holds(aisle, key):
            return True
        poured = Forecast(aisle).pour_minutes(converter, soonest)
        return self._hold(aisle, key, poured - max(soonest, lead / MINUTE))

    def look_times(self) -> Iterable[datetime]:
        """When each of them is to be looked at again."""
        return self._until.values()

    def _holds(self, aisle: SimulatedAisle, key: tuple[str, str]) -> bool:
        return aisle.now < self._until.get(key, aisle.now)

    def _hold(self, aisle: SimulatedAisle, key: tuple[str, str], minutes: float) -> bool:
        if is_held := minutes > SAME_MINUTES:
            self._until[key] = aisle.now + max(1, round(min(minutes, self.MAX_MINUTES))) * MINUTE
        return is_held
